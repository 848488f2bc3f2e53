"""The frame and the colours that all figures share.

Names from the user's data stay out of figures, where matplotlib would read ``$`` as mathematics
and lack most scripts. They go in the captions.
"""

from __future__ import annotations

import base64
import io
import threading
from collections.abc import Callable, Sequence
from typing import Any

from ..adapters.package import libraries

Axes = Any
Panel = Callable[[Axes], None]

INK, GREY, TEAL, ORANGE, PURPLE = "#1f2430", "#8a91a0", "#21918c", "#e08214", "#5e4fa2"
SERIES = (TEAL, ORANGE, PURPLE, "#c2415d", "#4d9221", "#3288bd")

WIDTH, DPI = 9.0, 150
_ONE_AT_A_TIME = threading.Lock()  # matplotlib is not thread-safe


def render(
    *panels: Panel, columns: int | None = None, height: float = 3.3, width: float = WIDTH
) -> str:
    """Draw panels in rows of ``columns``, each row ``height`` inches; a PNG in base 64."""
    # matplotlib imports more as it draws, which is safe only on a thread of Python's own.
    drawing = libraries.in_background(lambda: _draw(panels, columns or len(panels), height, width))
    return base64.b64encode(drawing.result()).decode()


def _draw(panels: Sequence[Panel], columns: int, height: float, width: float) -> bytes:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    rows = -(-len(panels) // columns)
    with _ONE_AT_A_TIME:
        figure = Figure(figsize=(width, height * rows), dpi=DPI, constrained_layout=True)
        canvas = FigureCanvasAgg(figure)
        for number, panel in enumerate(panels):
            axes = figure.add_subplot(rows, columns, number + 1)
            for side in ("top", "right"):
                axes.spines[side].set_visible(False)
            axes.tick_params(labelsize=8.5, color=GREY)
            panel(axes)
            for text, size in (
                (axes.xaxis.label, 9.5),
                (axes.yaxis.label, 9.5),
                (axes.title, 10.5),
            ):
                text.set_fontsize(size)
            if axes.get_legend_handles_labels()[0]:
                axes.legend(frameon=False, fontsize=8.5)
        image = io.BytesIO()
        canvas.print_png(image, metadata={"Software": None})  # savefig would draw it twice
    return image.getvalue()


def accuracy_panel(intervals: Any, shares: Any, what: str) -> Panel:
    """The share of things that each central interval holds, against the diagonal."""

    def draw(axes: Axes) -> None:
        axes.plot([0, 100], [0, 100], color=GREY, linestyle="--", linewidth=1)
        axes.plot(100 * intervals, 100 * shares, "o-", color=TEAL, markersize=4, clip_on=False)
        axes.set(xlabel="Probability of the interval (%)", ylabel=f"Share of {what} inside (%)")
        axes.set(title="Accuracy", xlim=(0, 100), ylim=(0, 100), aspect="equal")

    return draw
