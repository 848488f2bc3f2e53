"""GeoUncertainty: how sure can you be? A QGIS Processing plugin, and the library under it."""

import sys

# On an upgrade, QGIS forgets only the modules that it saw being imported, which leaves out the
# core. Any that are here before this file has run belong to the version that was unloaded.
for _name in [name for name in sys.modules if name.startswith(f"{__name__}.")]:
    del sys.modules[_name]


def classFactory(iface: object) -> object:
    """The entry point that QGIS calls."""
    from .provider.plugin import Plugin

    return Plugin()
