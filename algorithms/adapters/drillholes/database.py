"""The three tables of a drillhole database, read and checked against each other."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane
from .collars import read_collars
from .intervals import Intervals, read_intervals, within_holes
from .lengths import DepthUnits, factor, read_units
from .surveys import desurvey, name_deep_surveys, read_surveys
from .tables import Problems


@dataclass(frozen=True, eq=False)
class Drillholes:
    """The holes' paths on a plane, and what was logged along them."""

    plane: Plane
    traces: dict[str, core.Trace]
    intervals: Intervals
    units: DepthUnits

    def at(self, hole: str, depths: np.ndarray) -> np.ndarray:
        """The points at these depths, which are in the unit of the intervals."""
        return self.traces[hole].at(depths * factor(self.units.intervals, self.units.plan))


def read_drillholes(job: Job, problems: Problems) -> Drillholes:
    collars = read_collars(job, problems)
    surveys = read_surveys(job, collars, problems)
    intervals = read_intervals(job, collars, problems)
    shares = [
        x / collars.ends[hole] for hole, x in intervals.depths().items() if hole in collars.ends
    ]
    headings = intervals.heading, surveys.heading, collars.end_heading
    units = read_units(job, collars.frame, *headings, np.array(shares), bends=surveys.bends)
    ends = {hole: x * factor(units.ends, units.intervals) for hole, x in collars.ends.items()}
    intervals = within_holes(intervals, ends, problems)
    if not any(np.isfinite(intervals.assays.values[x]).any() for x in intervals.rows.values()):
        problems.tell(job)
        raise core.InputError("No assay lies within its hole. Check END_FIELD and the depths.")
    name_deep_surveys(surveys, units, ends, intervals.depths(), problems)
    return Drillholes(collars.plane, desurvey(collars, surveys, units, problems), intervals, units)
