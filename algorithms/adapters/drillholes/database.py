"""The tables of a drillhole database, read and checked against each other."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane
from .collars import read_collars
from .intervals import Intervals, read_intervals, within_holes
from .lengths import DepthUnits, factor, read_units
from .rocks import read_rock_table, rock_logs
from .surveys import desurvey, name_deep_surveys, read_surveys
from .tables import Problems


@dataclass(frozen=True, eq=False)
class Drillholes:
    """The holes' paths on a plane, and what was logged along them.

    There are ``logs`` if the rocks have a table of their own. The names of the rocks are those of
    the ``intervals`` either way, and ``rock_field`` is their heading.
    """

    plane: Plane
    traces: dict[str, core.Trace]
    intervals: Intervals
    units: DepthUnits
    logs: dict[str, core.RockLog]
    rock_field: str | None

    def depths(self) -> dict[str, float]:
        """How deep each hole is assayed or logged."""
        logged = {hole: float(log.contacts[-1]) for hole, log in self.logs.items()}
        return logged or self.intervals.depths()

    def at(self, hole: str, depths: np.ndarray) -> np.ndarray:
        """The points at these depths, which are in the unit of the intervals."""
        return self.traces[hole].at(depths * factor(self.units.intervals, self.units.plan))


def read_drillholes(job: Job, problems: Problems) -> Drillholes:
    collars = read_collars(job, problems)
    surveys = read_surveys(job, collars, problems)
    rocks = read_rock_table(job, collars, problems)
    intervals = read_intervals(job, collars, problems, rocks.field if rocks else None)
    for hole in sorted(collars.places.keys() - intervals.rows.keys()):
        logged = rocks and hole in rocks.spans.rows
        problems.add(
            "Holes with rocks and no assays" if logged else "Holes with no intervals", hole
        )
    shares = [
        x / collars.ends[hole] for hole, x in intervals.depths().items() if hole in collars.ends
    ]
    headings = intervals.heading, surveys.heading, collars.end_heading
    units = read_units(
        job,
        collars.frame,
        *headings,
        np.array(shares),
        bends=surveys.bends,
        rocks=rocks.spans.heading if rocks else None,
    )
    ends = {hole: x * factor(units.ends, units.intervals) for hole, x in collars.ends.items()}
    intervals = within_holes(intervals, ends, problems)
    if not any(np.isfinite(intervals.assays.values[x]).any() for x in intervals.rows.values()):
        problems.tell(job)
        raise core.InputError("No assay lies within its hole. Check END_FIELD and the depths.")
    logs, field = {}, job.text("ROCK_FIELD")
    if rocks:
        logs = rock_logs(rocks, factor(units.rocks, units.intervals), intervals, ends, problems)
        intervals, field = replace(intervals, rock_names=rocks.names), field or rocks.field
    holes = Drillholes(collars.plane, {}, intervals, units, logs, field)
    name_deep_surveys(surveys, units, ends, holes.depths(), problems)
    return replace(holes, traces=desurvey(collars, surveys, units, problems))
