"""Writing the blocks' figures."""

from __future__ import annotations

import numpy as np

from ..compat import POLYGONS
from ..frame import declare
from ..frame.job import Job
from ..frame.look import Look
from ..package import core
from ..reading.blocks import BLOCK_INPUTS, read_percentiles
from ..reading.volumes import BlockLayer
from . import styles
from .colours import VALUES, Scale
from .scene import extruded
from .vectors import summary_columns, write_layer

FIELDS = "the mean, std, lower, upper and p_above of each one's average"
_WITH_AMOUNT = f"{FIELDS}; and as amount its area or volume inside the domain"


def blocks_output(fields: str = _WITH_AMOUNT, *, always: bool = False) -> declare.Definition:
    return declare.layer_output(
        "OUTPUT_BLOCKS",
        "Block averages",
        f"The blocks, with {fields}.",
        POLYGONS,
        needs=() if always else BLOCK_INPUTS,
    )


def write_blocks(
    job: Job,
    name: str,
    layer: BlockLayer,
    ensemble: core.Ensemble,
    summary: core.Summary,
    extra: dict[str, np.ndarray] | None = None,
    look: Look | None = None,
) -> None:
    """Write ``OUTPUT_BLOCKS`` from a summary and other columns, each with a value per volume."""
    by_volume, percentiles = {**summary_columns(summary), **(extra or {})}, read_percentiles(job)
    columns = {key: values[layer.volume_of_row] for key, values in by_volume.items()}
    title = f"{name}: block averages"
    if layer.prisms[0].heights:
        given = [(job.text(x) or "").lower() for x in ("BOTTOM_FIELD", "TOP_FIELD")]
        if given != ["bottom", "top"]:
            columns["bottom"], columns["top"] = np.array([x.heights for x in layer.prisms]).T
        if job.samples and job.samples.layers:
            columns["to"], columns["from"] = 0.0 - np.array([x.heights for x in layer.prisms]).T
            columns["to"] = columns.pop("to")
        fields = (None, None) if layer.solids else ("bottom", "top")
        scale = Scale.over(VALUES, summary.mean, unit=job.unit)
        look = extruded(look or styles.graduated(title, "mean", scale), *fields)
    if percentiles:
        quantiles = ensemble.quantiles(list(percentiles.values()))
        columns.update(zip(percentiles, quantiles[:, layer.volume_of_row]))
    # Scripts may read an input's own field of that name, which ours would push aside.
    if "amount" not in columns and layer.rows.fields.lookupField("amount") < 0:
        columns["amount"] = layer.sizes[layer.volume_of_row]
    look = look or styles.blocks(title, summary, job.unit)
    write_layer(job, "OUTPUT_BLOCKS", columns, look, layer.rows)
