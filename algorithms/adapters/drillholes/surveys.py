"""The directions of holes, from the surveys and the collars, as their paths."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from ..files.headings import usual_column
from ..frame.job import Job
from ..package import core
from .collars import Collars
from .lengths import DepthUnits, factor
from .tables import Problems, Table

DIPS = ["Automatic", "Negative downwards", "Positive downwards", "From the vertical"]

_SHARP_TURN, _NO_AZIMUTH = 30, -99
_FAR_BELOW = 3  # times the depth of all else in the hole

Direction = tuple[float, float]  # an azimuth, and a dip that is negative downwards


@dataclass(frozen=True, eq=False)
class Surveys:
    """Each hole's directions, by their depths as they are written, from the top.

    ``heading`` is that of the depths. Unless some hole ``bends``, their unit changes nothing.
    """

    stations: dict[str, dict[float, Direction]]
    heading: str | None
    bends: bool


def read_surveys(job: Job, collars: Collars, problems: Problems) -> Surveys:
    """A direction in the collars' table is a survey at the collar."""
    stations: dict[str, dict[float, Direction]] = defaultdict(dict)
    heading = None
    if job.given("SURVEYS"):
        table = Table(job, "SURVEYS")
        holes = collars.matched(job, table.holes("SURVEY_HOLE_FIELD"))
        column = table.need("DEPTH_FIELD", "depth")
        heading, depths = table.names[column], table.numbers(column)
        columns = table.need("AZIMUTH_FIELD", "azimuth"), table.need("DIP_FIELD", "dip")
        if len({column, *columns}) < 3:
            raise core.InputError("DEPTH_FIELD, AZIMUTH_FIELD and DIP_FIELD must all differ.")
        angles = _angles(job, table, columns, holes, depths)
        table.tell()
        for hole, depth, (azimuth, dip) in zip(holes, depths.tolist(), angles.tolist()):
            if not (0 <= depth < math.inf and math.isfinite(azimuth + dip)):
                problems.add("Surveys without a depth, an azimuth or a dip, left out", hole, depth)
            elif stations[hole].setdefault(depth, (azimuth, dip)) != (azimuth, dip):
                raise core.InputError(
                    f"The hole '{hole}' has two surveys at {core.readable(depth)}. Remove one."
                )
        for hole in sorted(stations.keys() - collars.places.keys() - collars.left_out):
            problems.add("Holes with surveys but no collar", hole)
    azimuths, dips = (usual_column(collars.table.names, role) for role in ("azimuth", "dip"))
    lacking = {hole: row for hole, row in collars.rows.items() if 0 not in stations[hole]}
    if lacking and azimuths is not None and dips is not None:
        holes = collars.table.holes("COLLAR_HOLE_FIELD")
        angles = _angles(job, collars.table, (azimuths, dips), holes, np.zeros(len(holes)))
        for hole, row in lacking.items():
            if np.isfinite(angles[row]).all():
                stations[hole][0.0] = angles[row, 0], angles[row, 1]
    ordered = {hole: dict(sorted(stations[hole].items())) for hole in collars.places}
    bends = any(len(set(each.values())) > 1 for each in ordered.values())
    return Surveys(ordered, heading, bends)


def name_deep_surveys(
    surveys: Surveys,
    units: DepthUnits,
    ends: dict[str, float],
    logged: dict[str, float],
    problems: Problems,
) -> None:
    """Against each hole's end, or else how deep it is ``logged``, both in the intervals' unit."""
    scale, deepest = factor(units.surveys, units.intervals), max(logged.values())
    lasts = Counter(max(each) for each in surveys.stations.values() if each)
    for hole, stations in surveys.stations.items():
        depths, directions = np.array(list(stations)), list(stations.values())
        # Some programs close every hole by repeating its last direction at one great depth.
        if len(depths) > 1 and directions[-1] == directions[-2] and lasts[depths[-1]] > 1:
            depths = depths[:-1]
        if hole in ends:
            for depth in depths[core.past_the_end(scale * depths, ends[hole])]:
                problems.add("Surveys past the end of their hole, used as they are", hole, depth)
        elif len(depths) and hole in logged:
            known = max(logged[hole], scale * depths[:-1].max(initial=0))
            if scale * depths[-1] > max(_FAR_BELOW * known, 1.5 * deepest):
                what = "Surveys far below all else in their hole, used as they are"
                problems.add(what, hole, depths[-1])


def desurvey(
    collars: Collars, surveys: Surveys, units: DepthUnits, problems: Problems
) -> dict[str, core.Trace]:
    """A trace for each collar."""
    traces, scale = {}, factor(units.surveys, units.plan)
    for hole, place in collars.places.items():
        stations = surveys.stations[hole] or {0.0: (0.0, -90.0)}
        if not surveys.stations[hole]:
            problems.add("Holes with no survey, which are taken as vertical", hole)
        elif min(stations) > 0 and len(stations) == 1:
            problems.add("Holes with one survey, below the collar, taken as straight", hole)
        try:
            traces[hole] = core.Trace(
                place, scale * np.array(list(stations)), *zip(*stations.values())
            )
        except core.InputError as error:
            raise core.InputError(f"In the hole '{hole}': {error}") from None
        if traces[hole].turns.max() > _SHARP_TURN:
            problems.add(f"Holes that turn by over {_SHARP_TURN}° between two surveys", hole)
        if any(dip > 0 for _, dip in stations.values()):
            problems.add("Holes that point upwards, by the sign of their dips", hole)
    return traces


def _angles(
    job: Job, table: Table, columns: tuple[int, int], holes: list[str], depths: np.ndarray
) -> np.ndarray:
    """A direction for each row."""
    azimuths, dips = map(table.numbers, columns)
    if set(azimuths[azimuths < 0]) == {_NO_AZIMUTH}:
        azimuths[azimuths < 0] = np.nan
    convention, readings = job.choice("DIPS", DIPS), defaultdict(list)
    for row in np.argsort(depths, kind="stable"):
        if np.isfinite(dips[row]):
            readings[holes[row]].append(dips[row])
    if convention == DIPS[0] and readings:
        convention = _convention(job, table.names[columns[1]], [*map(np.array, readings.values())])
    dips = {DIPS[2]: -dips, DIPS[3]: dips - 90}.get(convention, dips)
    for values, column, most in ((dips, columns[1], 90), (azimuths, columns[0], 360)):
        if np.any(np.abs(values) > most):
            row = int(np.argmax(np.abs(values) > most))
            raise core.InputError(
                f"Record {row + 1}, of the hole '{holes[row]}', has an impossible "
                f"'{table.names[column]}'. Correct it, or check DIPS."
            )
    return np.column_stack([np.where(np.abs(dips) == 90, 0, azimuths % 360), dips])


def _convention(job: Job, heading: str, holes: list[np.ndarray]) -> str:
    """A dip is from the horizontal. An inclination is too in mines, but not in wells."""
    if (
        re.search("(from|off).?vert|zenith", heading, re.IGNORECASE)
        and min(map(np.min, holes)) >= 0
    ):
        job.note(f"The angles under '{heading}' are taken from the vertical, as it says.")
        return DIPS[3]
    from_level = re.search("dip|plunge|horiz", heading, re.IGNORECASE)
    sign = core.downward_sign(holes, may_be_from_vertical=not from_level)
    if not sign:
        raise core.InputError(
            f"The holes do not settle how '{heading}' is measured: from the horizontal, with "
            "either sign downwards, or from the vertical. Say which, with DIPS."
        )
    convention = DIPS[2 if sign > 0 else 1]
    job.note(f"The dips under '{heading}' are taken as {convention.lower()}, as in most holes.")
    return convention
