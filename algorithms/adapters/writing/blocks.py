"""Writing the blocks' figures."""

from __future__ import annotations

import itertools

import numpy as np

from ..compat import POLYGONS
from ..frame import declare
from ..frame.job import Job
from ..frame.look import Look
from ..package import core
from ..reading.block_layers import ModelLayer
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
    given = layer.given if isinstance(layer, ModelLayer) else None
    goes_back = bool(given) and job.outputs.suffix("OUTPUT_BLOCKS") == ".csv"
    if layer.prisms[0].heights and not goes_back:
        ends = [(job.text(x) or "").lower() for x in ("BOTTOM_FIELD", "TOP_FIELD")]
        if ends != ["bottom", "top"]:
            columns["bottom"], columns["top"] = layer.heights().T
        if job.samples and job.samples.layers:
            columns["from"], columns["to"] = 0.0 - layer.heights().T[::-1]
        fields = (None, None) if layer.solids else ("bottom", "top")
        scale = Scale.over(VALUES, summary.mean, unit=job.unit)
        look = extruded(look or styles.graduated(title, "mean", scale), *fields)
    if percentiles:
        quantiles = ensemble.quantiles(list(percentiles.values()))
        columns.update(zip(percentiles, quantiles[:, layer.volume_of_row]))
    # Scripts may read an input's own field of that name, which ours would push aside.
    if "amount" not in columns and layer.rows.fields.lookupField("amount") < 0:
        columns["amount"] = layer.sizes[layer.volume_of_row]
    if isinstance(layer, ModelLayer) and layer.distances is not None:
        columns["distance"] = layer.distances[layer.volume_of_row]
    if given and goes_back:
        columns, look, text = _beside(job, columns, layer), Look(title), given.table.text
        if text and job.outputs.in_place("OUTPUT_BLOCKS") is None:
            lines = text.with_columns(columns, job.progress.check)
            job.outputs.write_text("OUTPUT_BLOCKS", lines, text.encoding, text.line_end)
            if text.start > 1:
                job.outputs.withhold("OUTPUT_BLOCKS")
            job.outputs.present("OUTPUT_BLOCKS", look)
            return
    look = look or styles.blocks(title, summary, job.unit)
    write_layer(job, "OUTPUT_BLOCKS", columns, look, layer.rows)


def _beside(job: Job, columns: dict[str, np.ndarray], layer: BlockLayer) -> dict[str, np.ndarray]:
    """A mine package knows its columns by name, so here it is ours that give way."""
    theirs, renamed = {name.lower() for name in layer.rows.fields.names()}, {}
    taken = theirs | {name.lower() for name in columns}
    for name in columns:
        options = (f"{name}_{number}" for number in itertools.count(1))
        if name.lower() in theirs:
            renamed[name] = next(each for each in options if each.lower() not in taken)
    if pairs := [f"'{old}' is called '{new}'" for old, new in renamed.items()]:
        job.warn(f"BLOCK_MODEL keeps the names of its columns, so our {', '.join(pairs)}.")
    return {renamed.get(name, name): values for name, values in columns.items()}
