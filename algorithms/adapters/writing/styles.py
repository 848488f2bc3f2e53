"""How layers look when they arrive on the canvas."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsExpression,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsMarkerSymbol,
    QgsPalettedRasterRenderer,
    QgsPalLayerSettings,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ..compat import DISCRETE, LABEL_CENTRED, POINT_GEOMETRY
from ..frame.look import Look
from ..package import core
from .colours import SPREAD, VALUES, Bivariate, Palette, Scale, along, with_unit

_MOST_LABELS = 60


def raster(name: str, scale: Scale | Bivariate | Palette, *, visible: bool = True) -> Look:
    def style(layer: Any) -> None:
        if not isinstance(scale, Scale):
            classes = [
                QgsPalettedRasterRenderer.Class(n, QColor(x), text) for n, x, text in scale.legend()
            ]
            layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))
            return
        low, high, colours = scale.edges[0], scale.edges[-1], [*map(QColor, scale.colours)]
        stops = [*map(QgsGradientStop, np.linspace(0, 1, len(colours)).tolist(), colours)]
        ramp = QgsGradientColorRamp(colours[0], colours[-1], False, stops[1:-1])
        colouring = QgsColorRampShader(low, high, ramp, DISCRETE)
        colouring.setColorRampItemList(
            [
                *map(
                    QgsColorRampShader.ColorRampItem,
                    [*scale.edges, math.inf],
                    colours,
                    scale.labels,
                )
            ]
        )
        shader = QgsRasterShader(low, high)
        shader.setRasterShaderFunction(colouring)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        layer.setRenderer(renderer)

    return Look(name, style, visible)


def graduated(name: str, field: str, scale: Scale) -> Look:
    """Points or polygons in the classes of a field."""

    def style(layer: Any) -> None:
        far = 1e9 * max(map(abs, scale.edges))  # QGIS cannot filter on an infinite bound
        edges = [-far, *scale.edges, far]
        symbols = [plain_symbol(layer, QColor(x)) for x in scale.colours]
        ranges = [*map(QgsRendererRange, edges, edges[1:], symbols, scale.labels)]
        layer.setRenderer(QgsGraduatedSymbolRenderer(QgsExpression.quotedColumnRef(field), ranges))

    return Look(name, style)


def blocks(name: str, summary: core.Summary, unit: str, title: str | None = None) -> Look:
    """Many blocks are coloured by their mean. A few are outlined and labelled, so the map shows.

    The label starts with any field that holds a ``title``.
    """
    if len(summary.mean) > _MOST_LABELS:
        return graduated(name, "mean", Scale.over(VALUES, summary.mean, unit=unit))

    def style(layer: Any) -> None:
        symbol = QgsFillSymbol.createSimple(
            {"style": "no", "outline_color": "#222222", "outline_width": "0.9"}
        )
        inner = symbol.symbolLayer(0).clone()
        inner.setStrokeColor(QColor("white"))
        inner.setStrokeWidth(0.4)
        symbol.appendSymbolLayer(inner)
        layer.setRenderer(QgsSingleSymbolRenderer(symbol))
        widths = summary.upper - summary.lower
        digits = decimals(float(np.nanmedian(np.where(np.isinf(widths), summary.std, widths))))
        mean, lower, upper = (f'round("{part}", {digits})' for part in ("mean", "lower", "upper"))
        lower, upper = (f"coalesce({each}, '?')" for each in (lower, upper))
        start = f"{QgsExpression.quotedColumnRef(title)} || ': ' || " if title else ""
        mean += f" || {QgsExpression.quotedString(with_unit('', unit))}"
        label(layer, f"{start}{mean} || '\\n(' || {lower} || ' to ' || {upper} || ')'")

    return Look(name, style, on_top=True)


def categories(name: str, field: str, labels: dict[int, str]) -> Look:
    """A colour for each whole number of a field, from light to dark."""
    colours = [along(SPREAD, share) for share in np.linspace(0.15, 0.9, len(labels))]
    return _categorised(name, field, list(zip(labels, colours, labels.values())))


def named(name: str, field: str, palette: Palette) -> Look:
    """A colour for each name in a field."""
    return _categorised(name, field, [(text, colour, text) for _, colour, text in palette.legend()])


def _categorised(name: str, field: str, legend: list[tuple[Any, str, str]]) -> Look:
    def style(layer: Any) -> None:
        classes = [
            QgsRendererCategory(value, plain_symbol(layer, QColor(colour)), text)
            for value, colour, text in legend
        ]
        layer.setRenderer(
            QgsCategorizedSymbolRenderer(QgsExpression.quotedColumnRef(field), classes)
        )

    return Look(name, style)


def outlines(name: str, field: str, kinds: dict[str, tuple[str, str, str]]) -> Look:
    """For each text in a field, a line with no fill: its label, its colour and its style."""

    def style(layer: Any) -> None:
        classes = []
        for value, (text, colour, dashes) in kinds.items():
            line = {"outline_color": colour, "outline_style": dashes, "joinstyle": "miter"}
            width = "0.9" if dashes == "solid" else "0.6"
            symbol = QgsFillSymbol.createSimple({"style": "no", "outline_width": width, **line})
            classes.append(QgsRendererCategory(value, symbol, text))
        layer.setRenderer(
            QgsCategorizedSymbolRenderer(QgsExpression.quotedColumnRef(field), classes)
        )

    return Look(name, style, on_top=True)


def numbered(name: str, field: str) -> Look:
    """Orange dots, each labelled with a field."""

    def style(layer: Any) -> None:
        layer.setRenderer(QgsSingleSymbolRenderer(plain_symbol(layer, QColor("#e08214"))))
        label(layer, QgsExpression.quotedColumnRef(field))

    return Look(name, style, on_top=True)


def outlined(name: str) -> Look:
    """White dots, or polygons with no fill."""

    def style(layer: Any) -> None:
        symbol = plain_symbol(layer, QColor("white"))
        if layer.geometryType() == POINT_GEOMETRY:
            symbol.setSize(1.6)
        else:
            symbol = QgsFillSymbol.createSimple({"style": "no", "outline_color": "#333333"})
        layer.setRenderer(QgsSingleSymbolRenderer(symbol))

    return Look(name, style, on_top=True)


def with_units(look: Look, units: dict[str, str]) -> Look:
    """The same look, in which tables and dialogs show each field's unit beside its name."""

    def style(layer: Any) -> None:
        if look.style is not None:
            look.style(layer)
        for name, unit in units.items():
            if unit and (index := layer.fields().indexOf(name)) >= 0:
                layer.setFieldAlias(index, f"{name} ({unit})")

    return Look(look.name, style, look.visible, look.on_top)


def dots(name: str) -> Look:
    """Very many points, small and faint."""

    def style(layer: Any) -> None:
        properties = {"color": "33,145,140,110", "size": "0.8", "outline_style": "no"}
        layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(properties)))

    return Look(name, style, on_top=True)


def plain_symbol(layer: Any, colour: QColor) -> Any:
    """A dot or a fill of one colour, as suits the layer."""
    properties = {"color": colour.name(), "outline_color": "#333333", "outline_width": "0.1"}
    if layer.geometryType() == POINT_GEOMETRY:
        return QgsMarkerSymbol.createSimple({**properties, "size": "2.4"})
    return QgsFillSymbol.createSimple({**properties, "outline_color": "51,51,51,70"})


def label(layer: Any, expression: str) -> None:
    """Label features in dark text on a white halo."""
    text = QgsTextFormat()
    text.setSize(9)
    text.buffer().setEnabled(True)
    text.buffer().setSize(0.7)
    text.buffer().setColor(QColor("white"))
    text.setColor(QColor("#1f2430"))
    settings = QgsPalLayerSettings()
    settings.fieldName, settings.isExpression = expression, True
    settings.multilineAlign = LABEL_CENTRED
    settings.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def decimals(spread: float) -> int:
    """How many decimals show a spread to two digits."""
    return min(max(1 - math.floor(math.log10(spread)), 0), 20) if 0 < spread < math.inf else 2
