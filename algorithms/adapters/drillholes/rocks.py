"""The table of logged rocks, whose intervals are its own."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..files.headings import is_usual
from ..frame.job import Job
from ..package import core
from .assays import OWN_FIELDS
from .collars import Collars
from .intervals import Intervals, Spans, read_rock_names, read_spans
from .tables import Problems, Table

ROCK_COLUMNS = {
    "ROCK_HOLE_FIELD": "Hole",
    "ROCK_FROM_FIELD": "From",
    "ROCK_TO_FIELD": "To",
    "LOGGED_ROCK_FIELD": "Rock type",
}


@dataclass(frozen=True, eq=False)
class RockTable:
    """The intervals, and the rock of each as its number among the ``names``, whose first is empty.

    ``field`` is the heading over the rocks.
    """

    spans: Spans
    field: str
    rocks: np.ndarray
    names: np.ndarray


def read_rock_table(job: Job, collars: Collars, problems: Problems) -> RockTable | None:
    if not job.given("ROCKS"):
        return None
    table = Table(job, "ROCKS")
    hole, start, end, _ = ROCK_COLUMNS
    spans = read_spans(job, table, (hole, start, end), collars, problems)
    column = _rock_column(job, table, spans.columns)
    table.tell()
    names, rocks = read_rock_names(job, table, column)
    if len(names) == 1:
        raise core.InputError(
            f"The column '{table.names[column]}' of ROCKS is empty. Choose another as "
            "LOGGED_ROCK_FIELD."
        )
    return RockTable(spans, table.names[column], rocks, names)


def _rock_column(job: Job, table: Table, taken: list[int]) -> int:
    parameter = "ROCK_FIELD" if job.given("ROCK_FIELD") else "LOGGED_ROCK_FIELD"
    others = [
        n for n, name in enumerate(table.names) if n not in taken and not is_usual(name, "other")
    ]
    if len(others) == 1 and table.find(parameter, "rock") is None:
        job.note(f"In ROCKS: rock is '{table.names[others[0]]}', which is its only other column.")
        return others[0]
    column = table.need(parameter, "rock")
    if column in taken or table.names[column].lower() in OWN_FIELDS:
        raise core.InputError(
            f"{parameter} cannot be '{table.names[column]}', which tells where an interval lies. "
            "Choose the column of rock types."
        )
    return column


def rock_logs(
    table: RockTable,
    scale: float,
    intervals: Intervals,
    hole_ends: dict[str, float],
    problems: Problems,
) -> dict[str, core.RockLog]:
    """One for each hole that is logged or assayed. The ``scale`` gives the assays' unit."""
    rows_by_hole, starts, ends = table.spans.rows, *(scale * x for x in table.spans.depths)
    unknown = [math.nan] * len(rows_by_hole)
    everything = np.ones(len(ends), dtype=bool)
    slips = core.mended_ends(starts, ends, everything, list(rows_by_hole.values()), unknown) != ends
    logs, none = {}, np.empty(0, dtype=int)
    for hole in sorted(rows_by_hole.keys() | intervals.rows.keys()):
        rows, assayed = rows_by_hole.get(hole, none), intervals.rows.get(hole, none)
        deepest = intervals.ends[assayed].max(initial=0)
        if hole in hole_ends:
            limit = max(hole_ends[hole], deepest)
            past = core.past_the_end(ends[rows], limit)
            what = "Logged rocks past the end of their hole, which are cut there"
        else:
            limit, past = deepest, slips[rows] & (ends[rows] > deepest)
            what = (
                "Logged rocks that run far below the others, which are cut at the last assay (if "
                "they are right, give COLLARS a column of the holes' depths)"
            )
        for row in rows[past]:
            problems.add(what, hole, starts[row], ends[row])
        bottoms = np.where(past, limit, ends[rows])
        rows, bottoms = rows[bottoms > starts[rows]], bottoms[bottoms > starts[rows]]
        depths = np.concatenate([starts[rows], bottoms, intervals.starts[assayed]])
        if not len(depths):
            continue
        span = depths.min(), max(depths.max(), deepest)
        log = logs[hole] = core.RockLog.of(starts[rows], bottoms, table.rocks[rows], span)
        gap = "Gaps in the rock log" if len(rows) else "Holes that the rock log lacks"
        for start, end in log.gaps:
            problems.add(f"{gap}, where the composites have no rock", hole, start, end)
        for start, end in log.overlaps:
            what = "Overlaps in the rock log, where the deeper or shorter interval holds"
            problems.add(what, hole, start, end)
    return logs
