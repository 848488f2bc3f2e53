"""Writing the blocks' figures."""

from __future__ import annotations

import numpy as np

from ..compat import POLYGONS
from ..frame import declare
from ..frame.job import Job
from ..frame.look import Look
from ..package import core
from ..reading.blocks import BLOCK_INPUTS, BlockLayer
from . import styles
from .scene import extruded
from .vectors import summary_columns, write_layer


def blocks_output(*, always: bool = False) -> declare.Definition:
    return declare.layer_output(
        "OUTPUT_BLOCKS",
        "Block averages",
        "The blocks, with the mean, std, lower, upper and p_above of each one's average.",
        POLYGONS,
        needs=() if always else BLOCK_INPUTS,
    )


def write_blocks(
    job: Job,
    name: str,
    layer: BlockLayer,
    summary: core.Summary,
    extra: dict[str, np.ndarray] | None = None,
    look: Look | None = None,
) -> None:
    """Write ``OUTPUT_BLOCKS`` from a summary and other columns, each with a value per volume."""
    by_volume = {**summary_columns(summary), **(extra or {})}
    columns = {key: values[layer.volume_of_row] for key, values in by_volume.items()}
    title = f"{name}: block averages"
    if layer.prisms[0].heights:
        own = [(job.text(x) or "").lower() for x in ("BOTTOM_FIELD", "TOP_FIELD")] == [
            "bottom",
            "top",
        ]
        if not own:
            columns["bottom"], columns["top"] = np.array([x.heights for x in layer.prisms]).T
        fields = (None, None) if layer.solids else ("bottom", "top")
        look = extruded(look or styles.graduated(title, "mean", summary.mean), *fields)
    look = look or styles.blocks(title, summary)
    write_layer(job, "OUTPUT_BLOCKS", columns, look, layer.rows)
