"""How layers look when they arrive on the canvas."""

from __future__ import annotations

import math
from dataclasses import dataclass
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

from ..compat import LABEL_CENTRED, POINT_GEOMETRY
from ..frame.look import Look
from ..package import core

# Even steps along perceptually uniform ramps: viridis, magma and inferno by van der Walt and Smith,
# and ColorBrewer's blue to red for values with a sign.
VALUES = (
    "#440154",
    "#472d7b",
    "#3b528b",
    "#2c728e",
    "#21918c",
    "#28ae80",
    "#5ec962",
    "#addc30",
    "#fde725",
)
SPREAD = (
    "#000004",
    "#1d1147",
    "#51127c",
    "#832681",
    "#b73779",
    "#e75263",
    "#fc8961",
    "#fec488",
    "#fcfdbf",
)
CHANCE = ("#fcffa4", "#f9cb35", "#f98e09", "#e45a31", "#bc3754", "#8a226a", "#57106e", "#210c4a")
SIGNED = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")

_MOST_LABELS = 60


@dataclass(frozen=True)
class Scale:
    """Colours, and the values at their two ends."""

    colours: tuple[str, ...]
    low: float
    high: float

    @classmethod
    def over(cls, colours: tuple[str, ...], *arrays: np.ndarray) -> Scale:
        """Round limits around all but the most extreme 2 % of the values."""
        known = [array[np.isfinite(array)] for array in arrays]
        ends = np.array([np.percentile(each, [2, 98]) for each in known if each.size] or [[0, 1]])
        low, high = float(ends.min()), float(ends.max())
        if colours is SIGNED:
            low, high = -max(-low, high), max(-low, high)
        if high - low <= 1e-6 * abs(high):
            low, high = low - (abs(low) or 1) / 10 * (low != 0), high + (abs(high) or 1) / 10
        step = 10.0 ** math.floor(math.log10((high - low) / 3))
        return cls(colours, math.floor(low / step) * step, math.ceil(high / step) * step)

    def ramp(self) -> QgsGradientColorRamp:
        places = np.linspace(0, 1, len(self.colours))
        stops = [QgsGradientStop(at, QColor(colour)) for at, colour in zip(places, self.colours)]
        return QgsGradientColorRamp(stops[0].color, stops[-1].color, False, stops[1:-1])


def raster(name: str, scale: Scale, *, visible: bool = True) -> Look:
    def style(layer: Any) -> None:
        places = np.linspace(scale.low, scale.high, len(scale.colours)).tolist()
        colouring = QgsColorRampShader(scale.low, scale.high, scale.ramp())
        colouring.setColorRampItemList(
            [
                QgsColorRampShader.ColorRampItem(value, QColor(colour), f"{value:.4g}")
                for value, colour in zip(places, scale.colours)
            ]
        )
        shader = QgsRasterShader(scale.low, scale.high)
        shader.setRasterShaderFunction(colouring)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
        renderer.setClassificationMin(scale.low)
        renderer.setClassificationMax(scale.high)
        layer.setRenderer(renderer)

    return Look(name, style, visible)


def graduated(name: str, field: str, values: np.ndarray, colours: tuple[str, ...] = VALUES) -> Look:
    """Points or polygons in five classes of a field, with about as many in each."""

    def style(layer: Any) -> None:
        known = values[np.isfinite(values)]
        edges = np.unique(np.quantile(known, np.linspace(0, 1, 6))).tolist()
        edges = edges * 2 if len(edges) == 1 else edges
        digits = decimals(edges[-1] - edges[0])
        ramp, ranges = Scale(colours, 0, 1).ramp(), []
        slack = 1e-6 * max(map(abs, edges))  # a format that rounds must not lose the extremes
        for number, (low, high) in enumerate(zip(edges, edges[1:])):
            symbol = plain_symbol(layer, ramp.color((number + 0.5) / (len(edges) - 1)))
            label = f"{low:.{digits}f} to {high:.{digits}f}"
            ranges.append(QgsRendererRange(low - slack, high + slack, symbol, label))
        layer.setRenderer(QgsGraduatedSymbolRenderer(QgsExpression.quotedColumnRef(field), ranges))

    return Look(name, style, on_top=True)


def blocks(name: str, summary: core.Summary, title: str | None = None) -> Look:
    """Many blocks are coloured by their mean. A few are outlined and labelled, so the map shows.

    The label starts with any field that holds a ``title``.
    """
    if len(summary.mean) > _MOST_LABELS:
        return graduated(name, "mean", summary.mean)

    def style(layer: Any) -> None:
        symbol = QgsFillSymbol.createSimple(
            {"style": "no", "outline_color": "#222222", "outline_width": "0.9"}
        )
        inner = symbol.symbolLayer(0).clone()
        inner.setStrokeColor(QColor("white"))
        inner.setStrokeWidth(0.4)
        symbol.appendSymbolLayer(inner)
        layer.setRenderer(QgsSingleSymbolRenderer(symbol))
        digits = decimals(float(np.nanmedian(summary.upper - summary.lower)))
        mean, lower, upper = (f'round("{part}", {digits})' for part in ("mean", "lower", "upper"))
        start = f"{QgsExpression.quotedColumnRef(title)} || ': ' || " if title else ""
        label(layer, f"{start}{mean} || '\\n(' || {lower} || ' to ' || {upper} || ')'")

    return Look(name, style, on_top=True)


def categories(name: str, field: str, labels: dict[int, str]) -> Look:
    """A colour for each whole number of a field, from light to dark."""

    def style(layer: Any) -> None:
        ramp = Scale(VALUES[::-1], 0, 1).ramp()
        colours = [ramp.color(share) for share in np.linspace(0, 0.85, len(labels))]
        classes = [
            QgsRendererCategory(value, plain_symbol(layer, colour), text)
            for (value, text), colour in zip(labels.items(), colours)
        ]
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

    return Look(name, style)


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
    return QgsFillSymbol.createSimple(properties)


def label(layer: Any, expression: str) -> None:
    """Label features in white text on a dark halo."""
    text = QgsTextFormat()
    text.setSize(9)
    text.buffer().setEnabled(True)
    text.buffer().setSize(0.7)
    text.buffer().setColor(QColor("#1f2430"))
    text.setColor(QColor("white"))
    settings = QgsPalLayerSettings()
    settings.fieldName, settings.isExpression = expression, True
    settings.multilineAlign = LABEL_CENTRED
    settings.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def decimals(spread: float) -> int:
    """How many decimals show a spread to two digits."""
    return min(max(1 - math.floor(math.log10(spread)), 0), 20) if 0 < spread < math.inf else 2
