"""The table of intervals, with its assays as numbers."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..compat import FIELD_NAMES
from ..files.headings import is_usual, name_of
from ..frame.job import Job
from ..package import core
from ..reading.samples import read_rules
from .tables import Problems, Table

_OWN = ("hole", "from", "to", "length")
_UNSAMPLED = (-9, -99, -999, -9999)


@dataclass(frozen=True, eq=False)
class Intervals:
    """Each hole's usable ``rows``. ``values`` has a column for each of the ``names``."""

    rows: dict[str, np.ndarray]
    heading: str
    starts: np.ndarray
    ends: np.ndarray
    names: list[str]
    values: np.ndarray
    rocks: np.ndarray
    rock_names: np.ndarray


def read_intervals(
    job: Job, table: Table, holes: list[str], traces: dict[str, core.Trace], problems: Problems
) -> Intervals:
    taken = [table.need("FROM_FIELD", "from"), table.need("TO_FIELD", "to")]
    starts, ends = map(table.numbers, taken)
    heading, rows = table.names[taken[0]], defaultdict(list)
    table.tell()
    for row, (hole, start, end) in enumerate(zip(holes, starts.tolist(), ends.tolist())):
        if 0 <= start < end - 1e-6 < math.inf:
            rows[hole].append(row)
        else:
            problems.add(
                "Intervals that are reversed or have no length, left out", hole, start, end
            )
    for hole in sorted(rows.keys() - traces.keys()):
        own = rows.pop(hole)
        problems.add(
            "Holes with no collar, which are left out", hole, starts[own].min(), ends[own].max()
        )
    for hole in sorted(traces.keys() - rows.keys()):
        problems.add("Holes with no intervals", hole)
    if not rows:
        problems.tell(job)
        raise core.InputError(
            "No usable interval has a collar. Check HOLE_FIELD, FROM_FIELD and TO_FIELD."
        )
    taken.append(table.need("HOLE_FIELD", "hole", "name"))
    kinds = [""] * len(holes)
    if rock := job.text("ROCK_FIELD"):
        taken.append(table.index(rock))
        kinds = [name_of(each) for each in table.cells(taken[-1])]
    used = np.isin(np.arange(len(holes)), np.concatenate(list(rows.values())))
    places = np.array([f"{start:g} in '{hole}'" for hole, start in zip(holes, starts.tolist())])
    values = _values(job, table, taken, used, places)
    rock_names, rocks = np.unique(kinds, return_inverse=True)
    by_hole = {hole: np.array(rows[hole]) for hole in sorted(rows)}
    table_of_values = np.column_stack(list(values.values()))
    return Intervals(
        by_hole, heading, starts, ends, list(values), table_of_values, rocks, rock_names
    )


def _values(
    job: Job, table: Table, taken: list[int], used: np.ndarray, places: np.ndarray
) -> dict[str, np.ndarray]:
    """Each column as numbers, with NaN where there is no sample."""
    asked, found = [table.index(name) for name in job.read(FIELD_NAMES, "FIELDS") or ()], {}
    others = [
        n for n, name in enumerate(table.names) if n not in taken and not is_usual(name, "other")
    ]
    for index in asked or others:
        name = table.names[index]
        try:
            numbers, sides = core.read_results(table.cells(index), name, job.progress)
        except core.InputError as error:
            if asked:
                raise
            job.warn(f"'{name}' is left out. {error}")
            continue
        rows = np.flatnonzero(used & (np.isfinite(numbers) | (sides != 0)))
        if not len(rows) or np.isin(numbers[rows], _UNSAMPLED).all():
            job.warn(f"'{name}' is left out, since it is empty, or holds only a code for that.")
            continue
        if name.lower() in _OWN:
            raise core.InputError(
                f"The composites have their own field '{name}'. Rename the column."
            )
        told = replace(job.progress, warn=partial(_warn_of, job, name))
        names, rules = core.Names(rows + 1, places[rows]), read_rules(job)
        try:
            values, *_, kept = core.clean_values(
                rows[:, None], numbers[rows], sides[rows], rules, names, told, fewest=1
            )
        except core.InputError as error:
            raise core.InputError(f"In '{name}': {error}") from None
        found[name] = np.full(len(used), np.nan)
        found[name][rows[kept]] = values[kept]
    if not found:
        raise core.InputError("No column of INPUT holds values. Choose them as FIELDS.")
    return found


def _warn_of(job: Job, name: str, message: str) -> None:
    job.warn(f"In '{name}': {message}")
