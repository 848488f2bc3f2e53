"""GeoUncertainty: how sure can you be? A QGIS Processing plugin, and the library under it."""


def classFactory(iface: object) -> object:
    """The entry point that QGIS calls."""
    from .provider.plugin import Plugin

    return Plugin()
