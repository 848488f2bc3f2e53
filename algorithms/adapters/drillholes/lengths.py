"""The units of the depths in drillhole tables, against that of the coordinates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..files.headings import CENTIMETRE, FOOT, METRE, MILLIMETRE, unit_in
from ..frame.job import Job
from ..package import core
from ..units import Unit

UNITS = {
    "Automatic": None,
    "Metres": METRE,
    "Feet": FOOT,
    "Centimetres": CENTIMETRE,
    "Millimetres": MILLIMETRE,
}


@dataclass(frozen=True)
class Frame:
    """The unit of x and y, if a CRS or their headings tell; and the heading of the elevations."""

    unit: Unit | None
    z_heading: str | None


@dataclass(frozen=True)
class DepthUnits:
    """The unit of x and y, and that of each table's depths."""

    plan: Unit
    intervals: Unit
    surveys: Unit
    ends: Unit
    rocks: Unit


def factor(unit: Unit, other: Unit) -> float:
    """What takes lengths from one unit to the other."""
    return unit.metres / other.metres if unit.differs(other) else 1.0


def plan_unit_like(unit: Unit) -> Unit:
    """What coordinates are in, where other lengths are in this unit."""
    return FOOT if unit.name in ("ft", "in") else METRE


def read_units(
    job: Job,
    frame: Frame,
    intervals: str,
    surveys: str | None,
    ends: str | None,
    drilled_shares: np.ndarray,
    *,
    bends: bool,
    rocks: str | None,
) -> DepthUnits:
    """From the headings of the depths. That of the surveys is needed only if some hole ``bends``.

    ``drilled_shares`` are the holes' deepest intervals over their ends, as both are written.
    """
    asked = job.choice("DEPTH_UNITS", list(UNITS.values()))
    stated = {heading: unit_in(heading) for heading in (intervals, surveys, rocks) if heading}
    if surveys and surveys not in (intervals, rocks) and not (bends or asked or stated[surveys]):
        del stated[surveys]
    plan = frame.unit or _guess_plan(job, [frame.z_heading, *stated], asked)
    units = _with_asked(job, stated, asked, plan) if asked else _with_plan(stated, plan)
    unit, unsaid = units[intervals], not (asked or any(stated.values()))

    def misfit(end_unit: Unit, interval_unit: Unit) -> float:
        shares = drilled_shares * factor(interval_unit, end_unit)
        return abs(float(np.median(np.log(shares)))) if len(shares) else 0.0

    end_unit = unit_in(ends or "")
    if unsaid and frame.unit and end_unit and misfit(end_unit, end_unit) < misfit(end_unit, unit):
        raise _only_one_states(ends or "", intervals)
    if not frame.unit and unsaid:  # all that is known is that the depths are like x and y
        end_unit = None
    # The ends only serve as a check, so the reading that agrees with the intervals will do.
    end_unit = end_unit or min((unit, asked or plan), key=lambda each: misfit(each, unit))
    z_unit = unit_in(frame.z_heading or "")
    if unsaid and z_unit and frame.unit and plan_unit_like(z_unit).differs(plan):
        job.warn(
            f"The collars' '{frame.z_heading}' is in {z_unit.name}, but the depths state no unit, "
            f"and are taken to be in {plan.name} like the coordinates. Set DEPTH_UNITS to confirm "
            "or change that."
        )
    for heading, each in units.items():
        if (scale := factor(each, plan)) != 1:
            job.note(
                f"The depths under '{heading}' are {core.readable(scale)} {plan.name} each."
                + f" The elevations state no unit, and are taken to be in {plan.name}."
                * (z_unit is None)
            )
        elif frame.unit:
            job.note(f"Depths are taken to be in {plan.name}, like the coordinates.")
    of_surveys, of_rocks = (units.get(heading or "", unit) for heading in (surveys, rocks))
    return DepthUnits(plan, unit, of_surveys, end_unit, of_rocks)


def _guess_plan(job: Job, headings: list[str | None], asked: Unit | None) -> Unit:
    if asked:
        raise core.InputError(
            "DEPTH_UNITS cannot be converted, since the collars have no CRS. Give CRS, or "
            "leave it Automatic if the depths are in the unit of the coordinates."
        )
    likely = {x: plan_unit_like(unit) for x in headings if x and (unit := unit_in(x))}
    if len(set(likely.values())) > 1:
        raise core.InputError(
            f"The headings {' and '.join(map(repr, likely))} mix metres and feet, and the collars "
            "do not say which x and y are in. Give CRS, or state it in their headings, as "
            "in x_m."
        )
    for heading, unit in likely.items():
        job.warn(
            f"The collars have no coordinate system, so x and y are taken to be in {unit.name}, "
            f"as '{heading}' suggests. If they are not, give CRS."
        )
        return unit
    job.warn("The collars have no CRS, so depths are taken to be in the unit of x and y.")
    return Unit()


def _with_asked(
    job: Job, stated: dict[str, Unit | None], asked: Unit, plan: Unit
) -> dict[str, Unit]:
    """The parameter fills in for headings that state no unit. If all do, it corrects them."""
    corrects = all(stated.values())
    for heading, unit in stated.items():
        if unit and unit.differs(asked) and corrects:
            job.warn(f"'{heading}' is read in {asked.name}, as DEPTH_UNITS asks, despite its name.")
        elif unit and unit.differs(asked):
            # Where the headings raised no question, the parameter may have been meant for all.
            log = job.note if unit.differs(plan) else job.warn
            log(f"'{heading}' is read in {unit.name}. DEPTH_UNITS serves the depths with no unit.")
    return {heading: asked if corrects else unit or asked for heading, unit in stated.items()}


def _with_plan(stated: dict[str, Unit | None], plan: Unit) -> dict[str, Unit]:
    others = [heading for heading, unit in stated.items() if unit and unit.differs(plan)]
    silent = [heading for heading, unit in stated.items() if not unit]
    if others and silent:
        raise _only_one_states(others[0], silent[0])
    return {heading: unit or plan for heading, unit in stated.items()}


def _only_one_states(stating: str, silent: str) -> Exception:
    return core.InputError(
        f"The heading '{stating}' states another unit than that of the coordinates, and "
        f"'{silent}' states none. Give the unit of '{silent}' as DEPTH_UNITS, or in its heading."
    )
