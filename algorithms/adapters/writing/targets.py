"""Writing the estimates at target points."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..compat import POINTS
from ..frame import declare
from ..frame.job import Job
from ..package import core
from ..reading.targets import Points
from . import styles
from .colours import VALUES, Scale
from .vectors import summary_columns, write_layer


def targets_output() -> declare.Definition:
    return declare.layer_output(
        "OUTPUT",
        "Estimates at the targets",
        "The targets, with their mean, std, lower, upper and p_above.",
        POINTS,
        needs=["TARGETS"],
    )


def write_targets(
    job: Job, name: str, targets: Points, summary: core.Summary, extra: Mapping[str, np.ndarray]
) -> None:
    """Write ``OUTPUT``: every target, with NULL for those that have no location."""
    columns = {}
    for key, values in {**summary_columns(summary), **extra}.items():
        columns[key] = np.full(len(list(targets.rows.features)), np.nan)
        columns[key][targets.numbers] = values
    write_layer(
        job,
        "OUTPUT",
        columns,
        styles.graduated(
            f"{name}: estimates", "mean", Scale.over(VALUES, summary.mean, unit=job.unit)
        ),
        targets.rows,
    )
