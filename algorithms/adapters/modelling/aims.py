"""What a survey is to achieve, and the number of samples that this takes."""

from __future__ import annotations

import math
from collections.abc import Callable

from ..frame import declare
from ..frame.job import Job, Stage
from ..package import core
from ..reading.samples import is_deep
from .planning import USUAL_VARIATION, Survey
from .question import read_question

AIMS = ("COUNT", "PRECISION", "HOT_SPOT_RADIUS")
_USUAL_PAIRS, _FEW = 10, 10


def aim_parameters() -> list[declare.Definition]:
    return [
        declare.count("COUNT", "Aim: a number of new samples", "Give one of the three aims.", None),
        declare.number(
            "PRECISION",
            "Aim: a precision of the mean (± %)",
            "The half-width of the mean's interval, in per cent of the mean.",
        ),
        declare.distance(
            "HOT_SPOT_RADIUS",
            "Aim: the radius of a hot spot to hit",
            "For an ellipse, half of its length.",
        ),
        declare.choice(
            "DESIGN",
            "Design",
            "Optimised fits the samples to the ground and to what is known of it. The others are "
            "those that regulators ask for, and start at random.",
            ["Optimised", "Square grid", "Triangular grid", "Stratified random"],
        ),
        *declare.advanced(
            declare.number(
                "HOT_SPOT_PROBABILITY",
                "Probability of hitting the hot spot (%)",
                "That at least one sample lies in it, wherever in the domain its centre is.",
                95,
            ),
            declare.number(
                "HOT_SPOT_SHAPE", "Width of the hot spot over its length", "1 is a circle.", 1
            ),
            declare.number(
                "HOT_SPOT_AZIMUTH",
                "Azimuth of the hot spot's length",
                "In degrees, clockwise from north. Empty takes every direction as equally likely.",
            ),
            declare.number(
                "CLOSE_PAIRS",
                "Close pairs (% of the samples)",
                "Samples that lie close to another, so that a variogram can be learnt. Empty gives "
                f"{_USUAL_PAIRS} to an optimised survey of the mean that has no fitted model.",
            ),
            declare.number("COST_SAMPLE", "Cost of a sample", "Or of a hole, with its analyses."),
            declare.number(
                "PRODUCTION",
                "A year's production",
                "Adds a drill spacing study. In tonnes with a density, and otherwise as a volume "
                "or an area. With no other aim, the count is that of the widest spacing at which "
                "nine tenths of the production would be known to within 15 % over a year.",
            ),
            declare.text(
                "SPACINGS", "Spacings to study (with commas between)", "Empty takes round ones."
            ),
            declare.distance(
                "THICKNESS", "Thickness", "In 2-D, turns areas into volumes.", horizontal=False
            ),
            declare.number("DENSITY", "Density (t/m³)", "Turns volumes into tonnes."),
        ),
        _check,
    ]


def _check(job: Job) -> None:
    if not any(map(job.given, (*AIMS, "PRODUCTION"))):
        raise core.InputError("Give one aim: COUNT, PRECISION or HOT_SPOT_RADIUS.")
    for name in ("SPACINGS", "THICKNESS", "DENSITY"):
        job.refuse_without(name, "PRODUCTION")
    for name in ("PRECISION", "COST_SAMPLE", "PRODUCTION", "THICKNESS", "DENSITY"):
        if job.real(name, 1) <= 0:
            raise core.InputError(f"{name} must be above zero.")
    if job.given("HOT_SPOT_AZIMUTH") and job.real("HOT_SPOT_SHAPE") == 1:
        raise core.InputError("A circle has no HOT_SPOT_AZIMUTH. Set HOT_SPOT_SHAPE below 1.")
    if job.given("DENSITY") and not (job.given("THICKNESS") or is_deep(job)):
        raise core.InputError("In 2-D, DENSITY needs THICKNESS.")
    if job.given("THICKNESS") and is_deep(job):
        raise core.InputError("FITTED_MODEL is in 3-D, and THICKNESS is for 2-D. Empty it.")
    job.numbers("SPACINGS")
    read_survey_settings(job)


def read_survey_settings(job: Job, *, search: bool = True) -> core.SurveySettings:
    """Unless it is for a ``search``, the hot spot has no radius."""
    design, radius = job.choice("DESIGN", list(core.Design)), job.number("HOT_SPOT_RADIUS")
    shape = job.real("HOT_SPOT_SHAPE"), job.number("HOT_SPOT_AZIMUTH")
    spot = core.HotSpot(radius if search else None, *shape, job.real("HOT_SPOT_PROBABILITY") / 100)
    learning = design is core.Design.OPTIMISED and not (spot.radius or job.given("FITTED_MODEL"))
    pairs = job.real("CLOSE_PAIRS", _USUAL_PAIRS * learning) / 100
    return core.SurveySettings(
        design, spot, read_question(job).interval, pairs, job.integer("SEED")
    )


def is_guessed(job: Job) -> bool:
    """Whether not even the variation was given."""
    return not (job.given("FITTED_MODEL") or job.given("VARIATION"))


def count_for_aim(job: Job, planner: core.Planner, study: core.SpacingStudy | None) -> int:
    job.step(Stage.COMPUTING, "Placing the samples")
    aims = list(filter(job.given, AIMS))
    if aims[1:]:
        raise _several_aims(job, planner, aims)
    if is_guessed(job) and (study or job.given("PRECISION")):
        job.warn(
            f"With no VARIATION or FITTED_MODEL, the variation is taken to be {USUAL_VARIATION} %. "
            "The number of samples grows with its square, so give a better guess if you have one."
        )
    elif is_guessed(job):
        job.note(f"Any precision that is shown supposes a variation of {USUAL_VARIATION} %.")
    if job.real("VARIATION") < 3:
        job.warn("VARIATION is in per cent: for a standard deviation of half the mean, give 50.")
    if study and not aims:
        row = study.widest()
        if study.holes[row]:
            job.note(f"The count is that of a spacing of {core.readable(study.spacings[row])}.")
        return max(int(study.holes[row]), planner.fewest)
    return _counters(job, planner)[aims[0]]()


def _counters(job: Job, planner: core.Planner) -> dict[str, Callable[[], int]]:
    return {
        "COUNT": lambda: planner.check_count(job.integer("COUNT")),
        "PRECISION": lambda: planner.count_for_precision(job.real("PRECISION") / 100),
        "HOT_SPOT_RADIUS": planner.count_for_hot_spot,
    }


def _several_aims(job: Job, planner: core.Planner, aims: list[str]) -> core.InputError:
    """With what each would take, and what the count would reach."""
    of_the_mean = planner.with_settings(read_survey_settings(job, search=False))
    planners, takes = {"PRECISION": of_the_mean, "HOT_SPOT_RADIUS": planner}, {}
    for aim in filter(planners.get, aims):
        try:
            takes[aim] = len(planners[aim].layout(_counters(job, planners[aim])[aim]()).points)
        except core.InputError as error:
            return core.InputError(f"Give one aim, since each sets the number of samples. {error}")
    needs = " and ".join(f"{aim} takes {count:,}" for aim, count in takes.items())
    message = f"Give one aim, since each sets the number of samples: {needs}."
    if "COUNT" not in aims:
        return core.InputError(f"{message} Keep {max(takes, key=takes.__getitem__)}, the harder.")
    count = of_the_mean.check_count(job.integer("COUNT"))
    reached = {
        "PRECISION": lambda: f"± {core.readable(100 * of_the_mean.plan(count).precision, 3)} %",
        "HOT_SPOT_RADIUS": lambda: f"a radius of {core.readable(planner.plan(count).radius, 3)}",
    }
    nearest = " or ".join(reached[aim]() for aim in takes)
    return core.InputError(f"{message} The nearest that {count:,} samples can meet is {nearest}.")


def _warn_of_few(job: Job, survey: Survey, count: int) -> None:
    total = count + survey.ground.sampled
    if total < _FEW and not (job.given("HOT_SPOT_RADIUS") or survey.area.heights):
        job.warn(
            "So few samples cannot tell how the values vary, so the interval that they give "
            f"will be wider than planned. Take at least {_FEW}, and better 30."
        )


def warn_of_plan(job: Job, survey: Survey, plan: core.SurveyPlan) -> None:
    _warn_of_few(job, survey, len(plan.points))
    across = math.dist(*survey.ground.whole.tract.bounds)
    if job.real("HOT_SPOT_RADIUS", 0) * job.real("HOT_SPOT_SHAPE") > across:
        job.warn(
            f"The hot spot is larger than the whole domain, which is {core.readable(across, 3)} "
            f"{survey.area.plane.unit} across. Check HOT_SPOT_RADIUS, and the domain's CRS."
        )
    if job.real("CLOSE_PAIRS", 0) and len(plan.points) and "close pair" not in plan.kinds:
        job.warn("The plan has too few samples to spare any for CLOSE_PAIRS, so it has none.")


def study_spacings(job: Job, survey: Survey, planner: core.Planner) -> core.SpacingStudy | None:
    if not job.given("PRODUCTION"):
        return None
    area = survey.area
    held = area.size * job.real("THICKNESS", 1)
    held *= job.real("DENSITY") * area.plane.metres**3 if job.given("DENSITY") else 1
    progress = job.step(Stage.COMPUTING, "Studying the spacings")
    return core.study_spacings(
        planner, job.real("PRODUCTION") / held, job.numbers("SPACINGS"), progress
    )
