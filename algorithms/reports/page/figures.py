"""The frame and the colours that all figures share.

Names from the user's data stay out of figures, where matplotlib would read ``$`` as mathematics
and lack most scripts. They go in the captions.
"""

from __future__ import annotations

import base64
import io
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...adapters.package import libraries

Axes = Any
Panel = Callable[[Axes], None]

INK, GREY, TEAL, ORANGE, PURPLE = "#1f2430", "#8a91a0", "#21918c", "#e08214", "#5e4fa2"
SERIES = (TEAL, ORANGE, PURPLE, "#c2415d", "#4d9221", "#3288bd")

WIDTH, DPI = 9.0, 150
_GAP, _TICK, _BAR_GAP = 0.06, 0.1, 0.12
_ALONE, _LONG_TAIL = 6.4, 10
_ONE_AT_A_TIME = threading.Lock()  # matplotlib is not thread-safe


@dataclass(frozen=True)
class Figure:
    """A PNG in base 64 for each panel, so that a narrow screen can stack them; and their width."""

    images: Sequence[str]
    inches: float


def render(
    *panels: Panel, columns: int | None = None, height: float = 3.3, width: float | None = None
) -> Figure:
    """Draw panels in rows of ``columns``, each row ``height`` inches."""
    across = columns or len(panels)
    whole = width or (WIDTH if across > 1 else _ALONE)
    # matplotlib imports more as it draws, which is safe only on a thread of Python's own.
    drawing = libraries.in_background(lambda: _draw(panels, across, height, whole))
    return Figure([base64.b64encode(each).decode() for each in drawing.result()], whole / across)


def drawable(text: str) -> str:
    """A user's short text as matplotlib should get it; nothing if its font may lack the letters."""
    known = len(text) <= 12 and all(" " <= x <= "~" or x in "°µμ²³‰·" for x in text)
    return text.replace("$", r"\$") if known else ""


def _draw(panels: Sequence[Panel], columns: int, height: float, width: float) -> list[bytes]:
    """The margins are worked out here: matplotlib's own layout takes as long as all the rest."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure as Sheet

    rows = -(-len(panels) // columns)
    with _ONE_AT_A_TIME:
        figure = Sheet(figsize=(width, height * rows), dpi=DPI)
        canvas, size = FigureCanvasAgg(figure), np.array([width / columns, height])
        cells = [
            _Cell(figure, panel, size * (number % columns, rows - 1 - number // columns), size)
            for number, panel in enumerate(panels)
        ]
        ends = np.max([cell.margins[1] for cell in cells], axis=0)
        for number, cell in enumerate(cells):
            sides = np.max([each.margins[0] for each in cells[number % columns :: columns]], axis=0)
            cell.place(np.array([sides, ends]))
        canvas.draw()
        strips = np.array_split(np.asarray(canvas.buffer_rgba()), rows)
        parts = [part for strip in strips for part in np.array_split(strip, columns, axis=1)]
        return [_png(part) for part in parts[: len(panels)]]


class _Cell:
    """A panel in its part of a figure. Lengths are in inches.

    ``margins`` are what its texts need: left and right, then below and above.
    """

    def __init__(self, figure: Any, panel: Panel, corner: np.ndarray, size: np.ndarray) -> None:
        self._corner, self._size, self._bar = corner, size, None
        self._axes = axes = figure.add_axes((0, 0, 1, 1), label=str(corner))
        for side in ("top", "right"):
            axes.spines[side].set_visible(False)
        axes.tick_params(labelsize=8.5, color=GREY)
        panel(axes)
        axes.set_title(axes.get_title(), fontsize=10.5, y=1)  # a given height is not searched for
        if axes.get_legend_handles_labels()[0] and not axes.get_legend():
            axes.legend(frameon=False, fontsize=8.5)
        self.margins = np.full((2, 2), _GAP)
        self.margins[1, 1] += 0.21 * len(axes.get_title().splitlines()) or 0.1
        if axes.axison:
            # Ticks are chosen for the length of their axis, so first guess what the texts leave.
            self.margins[0, 1] += 0.18  # for half of the last tick's label
            self.place(self.margins + np.array([[0.5, 0], [0.4, 0]]))
            self.margins[0, 0] += _settle(axes.yaxis, -1)
            self.place(self.margins + np.array([[0, 0], [0.4, 0]]))
            self.margins[1, 0] += _settle(axes.xaxis, -1)
        if figure.axes[-1] is not axes:
            self._bar = figure.axes[-1]
            self.place(self.margins)
            self.margins[0, 1] += (
                _BAR_GAP + self._bar.inches[0] + max(_settle(self._bar.yaxis, 1), 0.36)
            )

    def place(self, margins: np.ndarray) -> None:
        whole = np.tile(self._axes.figure.get_size_inches(), 2)
        inner = np.maximum(self._size - margins.sum(axis=1), 0.2)
        self._axes.set_position(np.append(self._corner + margins[:, 0], inner) / whole)
        self._axes.apply_aspect()
        if self._bar is not None:
            left, bottom, width, height = self._axes.get_position().bounds * whole
            across, length = self._bar.inches[0], min(0.72 * inner[1], self._bar.inches[1])
            box = (left + width + _BAR_GAP, bottom + (height - length) / 2, across, length)
            self._bar.set_position(box / whole)


def _settle(axis: Any, side: int) -> float:
    """Fix an axis's ticks, and its label beyond them. Gives the inches that they take up."""
    from matplotlib.ticker import FixedLocator, MaxNLocator
    from matplotlib.transforms import offset_copy

    places, (low, high) = np.asarray(axis.get_majorticklocs()), sorted(axis.get_view_interval())
    if isinstance(axis.get_major_locator(), MaxNLocator):
        places = places[np.abs(places - (low + high) / 2) <= (0.5 + 1e-9) * (high - low)]
        axis.set_major_locator(FixedLocator(places))
    figure, upright = axis.axes.figure, axis.axis_name == "y"
    tick, renderer = axis.get_major_ticks(1)[0].label1, figure.canvas.get_renderer()
    depth, font = 1.2 * tick.get_fontsize() / 72, tick.get_fontproperties()
    if upright or tick.get_rotation():
        lines = "\n".join(axis.get_major_formatter().format_ticks(places)).splitlines()
        widths = (renderer.get_text_width_height_descent(line, font, False)[0] for line in lines)
        depth = max(widths, default=0) / DPI
    depth += _TICK + _GAP
    across, shift = max(side, 0), {"x" if upright else "y": side * depth}
    beyond = offset_copy(axis.axes.transAxes, figure, **shift)
    axis.set_label_coords(*((across, 0.5) if upright else (0.5, across)), transform=beyond)
    axis.label.set_fontsize(9.5)
    return depth + 0.15 * len(axis.label.get_text().splitlines())


def _png(pixels: np.ndarray) -> bytes:
    from PIL import Image  # which matplotlib needs too

    file = io.BytesIO()
    Image.fromarray(pixels).convert("RGB").save(file, "PNG", compress_level=3)
    return file.getvalue()


def add_colour_bar(axes: Axes, image: Any, **options: Any) -> Any:
    """The key to a panel's colours, which `render` puts on its right."""
    return axes.figure.colorbar(image, cax=add_key(axes), **options)


def add_key(axes: Axes, inches: tuple[float, float] = (0.11, 2.2)) -> Axes:
    """Room on a panel's right, which is at most so wide and high."""
    key = axes.figure.add_axes((0, 0, 1, 1), label=f"key to {axes.get_label()}")
    key.tick_params(labelsize=8)
    key.inches = inches
    return key


def use_log_scale(axes: Axes, axis: str, values: np.ndarray) -> bool:
    """On the axis x or y, if the values are positive and would crowd at its low end."""
    suits = bool(values.min() > 0 and values.max() > _LONG_TAIL * np.quantile(values, 0.4))
    if suits:
        axes.set(**{f"{axis}scale": "log"})
        getattr(axes, f"{axis}axis").set_major_formatter("{x:g}")
        getattr(axes, f"{axis}axis").set_minor_formatter("")
    return suits


def accuracy_panel(intervals: Any, shares: Any, what: str) -> Panel:
    """The share of things that each central interval holds, against the diagonal."""

    def draw(axes: Axes) -> None:
        axes.plot([0, 100], [0, 100], color=GREY, linestyle="--", linewidth=1)
        axes.plot(100 * intervals, 100 * shares, "o-", color=TEAL, markersize=4, clip_on=False)
        axes.set(xlabel="Probability of the interval (%)", ylabel=f"Share of {what} inside (%)")
        axes.set(title="Accuracy", xlim=(0, 100), ylim=(0, 100), aspect="equal")

    return draw
