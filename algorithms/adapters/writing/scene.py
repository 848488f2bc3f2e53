"""How blocks look in the 3-D view."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

from qgis.core import (
    QgsAbstract3DSymbol,
    QgsExpression,
    QgsFeatureRequest,
    QgsGraduatedSymbolRenderer,
    QgsProperty,
    QgsRuleBasedRenderer,
)

from ..compat import absolute_altitude, member
from ..frame.look import Look


def extruded(look: Look, bottom: str | None, top: str | None) -> Look:
    """The same in 3-D, between the elevations in two fields. Solids keep their own shapes."""

    def style(layer: Any) -> None:
        if look.style:
            look.style(layer)
        _highest_on_top(layer.renderer())
        with suppress(ImportError):  # QGIS can be built without its 3-D view
            layer.setRenderer3D(_renderer(layer, bottom, top))

    return replace(look, style=style)


def _highest_on_top(renderer: Any) -> None:
    """Otherwise the deepest of stacked blocks would show, and clean ground might hide the rest."""
    if isinstance(renderer, QgsGraduatedSymbolRenderer):
        rising = QgsFeatureRequest.OrderByClause(renderer.classAttribute(), True, True)
        renderer.setOrderBy(QgsFeatureRequest.OrderBy([rising]))
        renderer.setOrderByEnabled(True)


def _renderer(layer: Any, bottom: str | None, top: str | None) -> Any:
    from qgis import _3d

    root = _3d.QgsRuleBased3DRenderer.Rule(None)
    classes = QgsRuleBasedRenderer.convertFromRenderer(layer.renderer())
    for each in classes.rootRule().children():
        symbol, material = _3d.QgsPolygon3DSymbol(), _3d.QgsPhongMaterialSettings()
        material.setDiffuse(each.symbol().color())
        material.setAmbient(each.symbol().color().darker())
        (getattr(symbol, "setMaterialSettings", None) or symbol.setMaterial)(material)
        symbol.setAltitudeClamping(absolute_altitude(_3d))
        if bottom and top:
            low, high = map(QgsExpression.quotedColumnRef, (bottom, top))
            properties, keys = symbol.dataDefinedProperties(), QgsAbstract3DSymbol
            for name, text in (("Height", low), ("ExtrusionHeight", f"{high} - {low}")):
                key = member(keys, f"Property.{name}", f"Property{name}")
                properties.setProperty(key, QgsProperty.fromExpression(text))
            symbol.setDataDefinedProperties(properties)
        root.appendChild(
            _3d.QgsRuleBased3DRenderer.Rule(symbol, each.filterExpression(), each.label())
        )
    return _3d.QgsRuleBased3DRenderer(root)
