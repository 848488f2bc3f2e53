"""The table of intervals: their depths, rocks and assays."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ..compat import FIELD_NAMES
from ..files.headings import name_of, unit_in
from ..files.tables import meant_by
from ..frame.job import Job
from ..package import core
from .assays import Assays, read_assays
from .collars import Collars
from .lengths import factor
from .tables import Problems, Table


@dataclass(frozen=True, eq=False)
class Intervals:
    """Each hole's usable ``rows``. The depths are in the unit of ``heading``."""

    rows: dict[str, np.ndarray]
    heading: str
    starts: np.ndarray
    ends: np.ndarray
    assays: Assays
    rocks: np.ndarray
    rock_names: np.ndarray

    def depths(self) -> dict[str, float]:
        """How deep each hole is logged."""
        return {hole: float(self.ends[rows].max()) for hole, rows in self.rows.items()}


@dataclass(frozen=True, eq=False)
class Spans:
    """Where the intervals of a table lie: each one's hole, and a row of starts and one of ends.

    Those ``depths`` are in the unit of ``heading``. Each hole has its usable ``rows``, and the
    ``columns`` are those that were read.
    """

    holes: list[str]
    depths: np.ndarray
    heading: str
    rows: dict[str, np.ndarray]
    columns: list[int]


def read_spans(
    job: Job, table: Table, parameters: tuple[str, str, str], collars: Collars, problems: Problems
) -> Spans:
    """The ``parameters`` may name the columns of the hole, the start and the end."""
    hole, start, end = parameters
    holes = collars.matched(job, table.holes(hole))
    columns = [table.need(start, "from"), table.need(end, "to")]
    starts, ends = map(table.numbers, columns)
    headings = [table.names[column] for column in columns]
    from_unit, to_unit = map(unit_in, headings)
    if from_unit and to_unit:
        ends = ends * factor(to_unit, from_unit)
    where = "" if table.parameter == "INPUT" else " in the rock log"
    rows = _rows_by_hole(holes, starts, ends, collars, problems, where)
    if not rows:
        table.tell()
        problems.tell(job)
        raise core.InputError(
            f"No usable interval{where} has a collar. Check {hole}, {start} and {end}."
        )
    heading = headings[1 if to_unit and not from_unit else 0]
    columns.append(table.need(hole, "hole", "name"))
    return Spans(holes, np.array([starts, ends]), heading, rows, columns)


def read_intervals(
    job: Job, collars: Collars, problems: Problems, logged_field: str | None
) -> Intervals:
    """If the rocks have a table of their own, ``logged_field`` is their heading there."""
    table = Table(job, "INPUT")
    spans = read_spans(job, table, ("HOLE_FIELD", "FROM_FIELD", "TO_FIELD"), collars, problems)
    table.tell()
    holes, (starts, ends), taken = spans.holes, spans.depths, list(spans.columns)
    rock_names, rocks = np.array([""]), np.zeros(len(holes), dtype=int)
    if logged_field and (column := meant_by(logged_field, table.names)) >= 0:
        if logged_field.lower() in map(str.lower, job.read(FIELD_NAMES, "FIELDS") or ()):
            raise core.InputError(
                f"The composites take '{logged_field}' from ROCKS. Take it out of FIELDS."
            )
        job.note(f"The rocks are those of ROCKS, and not the '{table.names[column]}' of INPUT.")
        taken.append(column)
    elif not logged_field and (rock := job.text("ROCK_FIELD")):
        taken.append(table.index(rock))
        rock_names, rocks = read_rock_names(job, table, taken[-1])
    used = np.isin(np.arange(len(holes)), np.concatenate(list(spans.rows.values())))
    places = np.array([f"{start:g} in '{hole}'" for hole, start in zip(holes, starts.tolist())])
    numbered = np.column_stack([np.unique(holes, return_inverse=True)[1], starts, ends])
    assays = read_assays(job, table, taken, np.where(used[:, None], numbered, np.nan), places)
    return Intervals(spans.rows, spans.heading, starts, ends, assays, rocks, rock_names)


def _rows_by_hole(
    holes: list[str],
    starts: np.ndarray,
    ends: np.ndarray,
    collars: Collars,
    problems: Problems,
    where: str,
) -> dict[str, np.ndarray]:
    rows = defaultdict(list)
    for row, (hole, start, end) in enumerate(zip(holes, starts.tolist(), ends.tolist())):
        if 0 <= start < end - 1e-6 < math.inf:
            rows[hole].append(row)
        else:
            what = f"Intervals{where} that are reversed or have no length, left out"
            problems.add(what, hole, start, end)
    for hole in sorted(rows.keys() - collars.places.keys() - collars.left_out):
        span = starts[rows[hole]].min(), ends[rows[hole]].max()
        problems.add(f"Holes{where} with no collar, which are left out", hole, *span)
    return {hole: np.array(rows[hole]) for hole in sorted(rows.keys() & collars.places.keys())}


def read_rock_names(job: Job, table: Table, column: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct names, of which the first is empty; and each row's number among them."""
    rocks = _one_spelling(job, [name_of(each) for each in table.cells(column)])
    names, numbers = np.unique(["", *rocks], return_inverse=True)
    return names, numbers[1:]


def _one_spelling(job: Job, rocks: list[str]) -> list[str]:
    """Codes that differ only in case or in spaces take the commonest of their spellings."""
    counts, spellings = Counter(rocks), defaultdict(list)
    for rock in sorted(counts, key=lambda rock: (-counts[rock], rock)):
        spellings["".join(rock.casefold().split())].append(rock)
    for first, *others in spellings.values():
        if others:
            job.note(f"The rock '{first}' is also spelled {' and '.join(map(repr, others))}.")
    usual = {rock: names[0] for names in spellings.values() for rock in names}
    return [usual[rock] for rock in rocks]


def within_holes(
    intervals: Intervals, hole_ends: dict[str, float], problems: Problems
) -> Intervals:
    """Name the intervals that run past their hole's end, and take out those that are slips."""
    starts, ends, assays = intervals.starts, intervals.ends, intervals.assays
    counted = np.isfinite(assays.values).any(axis=1) | np.isfinite(assays.fillers).any()
    limits = [hole_ends.get(hole, math.nan) for hole in intervals.rows]
    mended = core.mended_ends(starts, ends, counted, list(intervals.rows.values()), limits)
    kept = {}
    for (hole, rows), end in zip(intervals.rows.items(), limits):
        for row in rows[mended[rows] != ends[rows]]:
            where = "past the end of their hole" if hole in hole_ends else "below the others"
            fate = "left out" if np.isnan(mended[row]) else "cut at the next interval or that end"
            if hole not in hole_ends:
                fate = "left out" if np.isnan(mended[row]) else "cut at the next interval"
                fate += " (if they are right, give COLLARS a column of the holes' depths)"
            problems.add(f"Intervals that run far {where}, {fate}", hole, starts[row], ends[row])
        usable = rows[np.isfinite(mended[rows])]
        if len(past := usable[core.past_the_end(mended[usable], end)]):
            problems.add(
                "Intervals past the end of their hole, used as they are, so check its depth in "
                "COLLARS",
                hole,
                starts[past].min(),
                mended[past].max(),
            )
        if len(usable):
            kept[hole] = usable
    return replace(intervals, rows=kept, ends=mended)
