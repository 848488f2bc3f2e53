"""The intercepts above a cut-off: their parameters, and their table."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..files.tables import meant_by
from ..frame import declare
from ..frame.job import Job
from ..package import core
from .assays import Assays
from .database import Drillholes

_DETAILS = ("CUTOFF_FIELD", "MIN_LENGTH", "MAX_WASTE")


def intercept_parameters() -> list[declare.Definition]:
    return [
        declare.number(
            "CUTOFF",
            "Cut-off of the intercepts",
            "Lists the stretches of each hole that are above it, from the assays themselves.",
        ),
        *declare.advanced(
            declare.field(
                "CUTOFF_FIELD",
                "Column that the cut-off is for",
                "Empty is the first of the values.",
                "INPUT",
            ),
            declare.number(
                "MIN_LENGTH",
                "Least length of an intercept",
                "Along the hole, in the unit of the intervals' depths. Empty keeps them all.",
            ),
            declare.number(
                "MAX_WASTE",
                "Longest waste within an intercept",
                "The longest stretch that may be unsampled, or not above the cut-off. It dilutes "
                "the grade. Empty allows none.",
            ),
        ),
        _check,
    ]


def _check(job: Job) -> None:
    for name in _DETAILS:
        job.refuse_without(name, "CUTOFF")
    if min(job.real("MIN_LENGTH", 0), job.real("MAX_WASTE", 0)) < 0:
        raise core.InputError("MIN_LENGTH and MAX_WASTE cannot be below zero.")


def read_rule(job: Job, assays: Assays) -> core.InterceptRule | None:
    if not job.given("CUTOFF"):
        return None
    if not job.outputs.wanted("OUTPUT_INTERCEPTS"):
        job.warn("CUTOFF changes nothing, since OUTPUT_INTERCEPTS is not asked for.")
        return None
    name = job.text("CUTOFF_FIELD") or assays.names[0]
    column = assays.names.index(name) if name in assays.names else meant_by(name, assays.names)
    if column < 0:
        raise core.InputError(
            f"CUTOFF_FIELD names '{name}', which is not among the values: "
            f"{', '.join(map(repr, assays.names))}. Add it to FIELDS, or choose another."
        )
    lengths = job.real("MIN_LENGTH", 0), job.real("MAX_WASTE", 0)
    return core.InterceptRule(job.real("CUTOFF"), *lengths, column)


def intercept_columns(job: Job, holes: Drillholes, rule: core.InterceptRule) -> dict[str, Any]:
    intervals, assays = holes.intervals, holes.intervals.assays
    by_hole = [
        rule.find(intervals.starts[rows], intervals.ends[rows], assays.values[rows], assays.fillers)
        for rows in intervals.rows.values()
    ]
    starts, ends, values, waste, unsampled = (
        np.concatenate([getattr(each, name) for each in by_hole])
        for name in ("starts", "ends", "values", "waste", "unsampled")
    )
    counts, name = [len(each.starts) for each in by_hole], assays.names[rule.column]
    above = f"'{name}' above {core.readable(rule.cutoff)}"
    if len(starts):
        job.note(f"Intercepts of {above}: {len(starts):,}, in {np.count_nonzero(counts):,} holes.")
    else:
        job.warn(f"There is no intercept of {above}. Check the unit of CUTOFF, and MIN_LENGTH.")
    if unsampled.any() and np.isnan(assays.fillers[rule.column]):
        job.note(
            f"Intercepts with unsampled core, which counts as holding no '{name}': "
            f"{np.count_nonzero(unsampled):,}."
        )
    taken = {each.lower() for each in assays.names}
    lengths = {"waste": waste, "unsampled": unsampled}
    return {
        "hole": np.repeat(list(intervals.rows), counts),
        "from": starts,
        "to": ends,
        "length": (ends - starts).round(6),
        **dict(zip(assays.names, values.T)),
        **{key + "_1" * (key in taken): column for key, column in lengths.items()},
    }
