"""The report on a planned survey."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.modelling.aims import is_guessed
from ..adapters.modelling.planning import USUAL_NUGGET, USUAL_VARIATION, Survey, read_guess
from ..adapters.package import core
from ..adapters.reading.polygons import rings
from .page.document import Report, figure_text, percent
from .page.figures import GREY, INK, ORANGE, PURPLE, TEAL, Axes, render
from .page.maps import add_lead, frame

_MORE, _LABELLED, _LISTED = 10, 60, 300
_VARIATIONS = (2 / 3, 1, 1.5)


def _what(survey: Survey) -> str:
    return "holes" if survey.area.heights else "samples"


def _width(share: float) -> str:
    return f"± {core.readable(100 * share, 3 if share >= 0.1 else 2)} %"


def _length(survey: Survey, length: float) -> str:
    return f"{float(f'{length:.3g}'):,.15g} {survey.area.plane.unit}".strip()


def _chance(share: float) -> str:
    return (
        "> 99.9 %" if share > 0.999 else f"{100 * share:.1f} %" if share > 0.99 else percent(share)
    )


def _spot(job: Job, survey: Survey, radius: float) -> str:
    if job.real("HOT_SPOT_SHAPE") == 1:
        return f"a hot spot with a radius of {_length(survey, radius)}"
    width = core.readable(2 * radius * job.real("HOT_SPOT_SHAPE"), 3)
    return f"an elliptical hot spot of {width} by {_length(survey, 2 * radius)}"


def _take(job: Job, survey: Survey, plan: core.SurveyPlan) -> str:
    count, design = len(plan.points), job.choice("DESIGN", list(core.Design))
    if not count:
        return f"The existing {_what(survey)} are enough."
    what = "more " * bool(survey.ground.sampled) + _what(survey)[: None if count > 1 else -1]
    spacing, cost = _length(survey, plan.spacing), figure_text(job.real("COST_SAMPLE") * count)
    how = f", about {spacing} apart" * (count + survey.ground.sampled > 1)
    if "grid" in design.value and (nodes := int(np.sum(plan.kinds == "main"))):
        how = f", {f'{nodes:,} of them ' * (nodes < count)}on a {design.value} of {spacing}"
    return f"Take {count:,} {what}{how}{f', at a cost of {cost}' * job.given('COST_SAMPLE')}."


def plan_sentence(job: Job, survey: Survey, plan: core.SurveyPlan) -> str:
    start = _take(job, survey, plan)
    if plan.detection is not None or (is_guessed(job) and not job.given("PRECISION")):
        spot = _spot(job, survey, job.real("HOT_SPOT_RADIUS", plan.radius))
        chance = _chance(plan.detection or job.real("HOT_SPOT_PROBABILITY") / 100)
        return f"{start} The survey would hit {spot} with a probability of {chance}."
    return (
        f"{start} The mean would be known to {_width(plan.precision)}, with a probability of "
        f"{job.real('INTERVAL'):g} %."
    )


def report_survey(
    job: Job,
    survey: Survey,
    planner: core.Planner,
    plan: core.SurveyPlan,
    prospects: core.Prospects,
    study: core.SpacingStudy | None,
    columns: Mapping[str, Any],
) -> None:
    report = Report(job, plan_sentence(job, survey, plan))
    report.text(
        _basis(job, survey, plan), *_ten_more(job, survey, prospects), *_remarks(survey, plan)
    )
    _add_map(report, survey, plan)
    _add_counts(report, survey, prospects)
    if not job.given("FITTED_MODEL"):
        _add_guesses(report, survey, planner, plan, prospects)
    if study:
        _add_spacings(report, survey, study)
    if len(plan.points):
        _add_designs(report, survey, planner, plan, prospects.radius)
        _add_points(report, survey, columns)
    report.write()


def _basis(job: Job, survey: Survey, plan: core.SurveyPlan) -> str:
    if job.given("FITTED_MODEL"):
        lower, upper = np.quantile(plan.precisions, [0.1, 0.9])
        return (
            f"The precision rests on the model of {'this' if survey.pilot else 'a like'} site. Its "
            f"parameters are uncertain, so eight times in ten it would lie between {_width(lower)} "
            f"and {_width(upper)}."
        )
    reach, nugget = job.real("RANGE", 0), job.real("NUGGET", USUAL_NUGGET)
    related = f"a range of {_length(survey, reach)} and a nugget of {nugget:g} %"
    return (
        f"The precision of the mean, {_width(plan.precision)}, rests on a guess: a coefficient of "
        f"variation of {job.real('VARIATION', USUAL_VARIATION):g} %, with "
        f"{related if reach else 'no correlation between the samples'}."
    )


def _ten_more(job: Job, survey: Survey, prospects: core.Prospects) -> list[str]:
    counts, now = prospects.counts, prospects.planned
    if counts[now] + _MORE > counts[-1]:
        return []
    width, chance = prospects.at(counts[now] + _MORE)
    cost = f", for {figure_text(_MORE * job.real('COST_SAMPLE'))}," * job.given("COST_SAMPLE")
    return [
        f"Ten more {_what(survey)}{cost} would give {_width(width)}. They would take the chance of "
        f"hitting {_spot(job, survey, prospects.radius)} from {_chance(prospects.detections[now])} "
        f"to {_chance(chance)}."
    ]


def _remarks(survey: Survey, plan: core.SurveyPlan) -> list[str]:
    pairs, extra = (int(np.sum(plan.kinds == kind)) for kind in ("close pair", "extra"))
    missed = ", and in any zone that it misses" * bool(survey.outlines)
    remarks = {
        f"Of the {_what(survey)}, {pairs:,} lie close to another, so that the variogram can be "
        "learnt. Take them as carefully as the rest.": pairs,
        f"The grid has {len(plan.points) - pairs - extra:,} points here. The other {extra:,} lie "
        f"in its widest gaps{missed}.": extra,
        "The ground that cannot be sampled is taken to be like the rest, which no sample can "
        "check.": not survey.access.excluded.isEmpty(),
    }
    return [text for text, applies in remarks.items() if applies]


def _add_map(report: Report, survey: Survey, plan: core.SurveyPlan) -> None:
    points, places, excluded = plan.points, survey.ground.places, survey.access.excluded
    size = float(np.clip(1500 / max(len(points), 1), 1, 22))

    def draw(axes: Axes) -> None:
        from matplotlib.patches import PathPatch
        from matplotlib.path import Path

        if not excluded.isEmpty():
            paths = (Path(ring, closed=True) for ring in rings(excluded.forceRHR()))
            axes.add_patch(PathPatch(Path.make_compound_path(*paths), color="#dcdfe5", lw=0))
        for stratum in survey.ground.strata if survey.outlines else ():
            for ring in (x for part in stratum.tract.parts for x in (part.outer, *part.holes)):
                axes.plot(*ring.T, color=GREY, linewidth=0.5)
        axes.plot(*points.T, color=ORANGE, linewidth=0.5, alpha=0.6)
        axes.scatter(*places.T, min(size, 6), color=INK, linewidths=0)
        colours = np.where(plan.kinds == "close pair", PURPLE, ORANGE)
        axes.scatter(*points.T, size, color=colours, linewidths=0, zorder=3)
        labelled = np.flatnonzero(plan.kinds != "close pair").tolist()
        for number in labelled if len(points) <= _LABELLED else (0, len(points) - 1):
            axes.annotate(
                str(number + 1),
                points[number],
                xytext=(3, 3),
                textcoords="offset points",
                fontsize=7,
            )
        frame(axes, survey.area, f"planned {_what(survey)}")

    keys = {
        "Close pairs are purple.": "close pair" in plan.kinds,
        f"Existing {_what(survey)} are black.": len(places),
        "Grey ground cannot be sampled.": not excluded.isEmpty(),
    }
    walk = f"The line is the walk, of {_length(survey, plan.walk)} as the crow flies."
    add_lead(report, survey.area, draw, " ".join([walk, *filter(keys.get, keys)]))


def _add_counts(report: Report, survey: Survey, prospects: core.Prospects) -> None:
    job, counts, now = report.job, prospects.counts, prospects.planned
    cost, (lower, middle, upper) = job.number("COST_SAMPLE"), 100 * prospects.precisions

    def against_count(axes: Axes, values: np.ndarray, **labels: Any) -> None:
        axes.plot(counts, values, color=TEAL)
        axes.plot(counts[now], values[now], "o", color=ORANGE, clip_on=False)
        what = f"New {_what(survey)}"
        axes.set(xlabel=f"\n{what}, and their cost" if cost else what, **labels)
        axes.xaxis.get_major_locator().set_params(integer=True, nbins=5)
        if cost:
            axes.xaxis.set_major_formatter(lambda x, _: f"{x:,.0f}\n{figure_text(x * cost)}")

    def precision(axes: Axes) -> None:
        axes.fill_between(counts, lower, upper, color=TEAL, alpha=0.18, linewidth=0)
        against_count(axes, middle, title="Precision of the mean", ylabel="± %", ylim=(0, None))

    def detection(axes: Axes) -> None:
        chances = 100 * prospects.detections
        against_count(axes, chances, title="Detection", ylabel="Probability (%)", ylim=(0, 101))

    report.section(f"What more or fewer {_what(survey)} would buy")
    band = " The band holds eight outcomes in ten." * job.given("FITTED_MODEL")
    report.figure(
        render(precision, detection),
        f"The dot is this plan. Detection is of {_spot(job, survey, prospects.radius)}.{band}",
    )
    sure = f"Radius hit with {job.real('HOT_SPOT_PROBABILITY'):g} %"
    report.table(
        [f"New {_what(survey)}", *["Cost"] * bool(cost), "Precision", "Detection", sure],
        [
            [
                f"{count:,}" + " (this plan)" * (row == now),
                *[figure_text(count * (cost or 0))] * bool(cost),
                _width(middle[row] / 100),
                _chance(prospects.detections[row]),
                _length(survey, prospects.radii[row]),
            ]
            for row, count in enumerate(counts.tolist())
        ],
    )


def _add_guesses(
    report: Report,
    survey: Survey,
    planner: core.Planner,
    plan: core.SurveyPlan,
    prospects: core.Prospects,
) -> None:
    job, rows = report.job, []
    reach, side = job.real("RANGE", 0), survey.access.outline.area() ** 0.5
    others = [reach / 2, reach, 2 * reach] if reach else [float(f"{side / x:.1g}") for x in (10, 3)]
    for each in (0, *others):
        curve = prospects.under(planner, read_guess(job, each), job.progress)
        cells = []
        for factor in _VARIATIONS:
            needed = prospects.count_for(factor * curve, plan.precision)
            cells.append(f"{_width(factor * curve[prospects.planned])} ({needed:,.0f})")
        rows.append(
            [(_length(survey, each) if each else "None") + " (guessed)" * (each == reach), *cells]
        )
    report.section(
        "How much hangs on the guess",
        "Each cell has the precision that this plan would give if the ground were otherwise. In "
        f"brackets is about the number of {_what(survey)} that {_width(plan.precision)} would then "
        "take. If those differ by more than you can afford, take a pilot survey of 30 and plan the "
        "rest from its model.",
    )
    variation = job.real("VARIATION", USUAL_VARIATION)
    report.table(
        ["Range", *(f"Variation of {core.readable(x * variation, 3)} %" for x in _VARIATIONS)], rows
    )


def _add_designs(
    report: Report, survey: Survey, planner: core.Planner, plan: core.SurveyPlan, radius: float
) -> None:
    figures = core.compare_designs(planner, plan, radius)
    report.section(
        "The other designs",
        f"With as many {_what(survey)}"
        + ", and as many close pairs" * ("close pair" in plan.kinds)
        + ". "
        "Another seed moves a random design's figures a little.",
    )
    report.table(
        ["Design", "Precision", "Detection"],
        [
            [
                design.value.capitalize() + " (this plan)" * (design is planner.settings.design),
                _width(width),
                _chance(chance),
            ]
            for design, (width, chance) in figures.items()
        ],
    )


def _add_spacings(report: Report, survey: Survey, study: core.SpacingStudy) -> None:
    cost, unit = report.job.number("COST_SAMPLE"), survey.area.plane.unit

    def draw(axes: Axes) -> None:
        axes.plot(study.spacings, 100 * study.year, "o-", color=TEAL, label="Over a year", ms=4)
        axes.plot(
            study.spacings, 100 * study.quarter, "o-", color=ORANGE, label="Over a quarter", ms=4
        )
        axes.set(
            title="Production that is known to within 15 %", ylabel="Share (%)", ylim=(-2, 102)
        )
        axes.set(xlabel=f"Spacing of the holes ({unit})", xlim=(0, None))

    report.section(
        "Drill spacing study",
        "Resources puts a block in class 1 if the grade of a quarter's production around it is "
        "known to within 15 % with a probability of 90 %, and in class 2 if that of a year's is. "
        "These are the shares that would meet each rule with upright holes on a square grid"
        + ", besides those that exist" * bool(survey.ground.sampled)
        + ". The rule is one input to a competent person's classification.",
    )
    report.figure(render(draw), "The share over a year includes that over a quarter.")
    report.table(
        ["Spacing", "New holes", *["Cost"] * bool(cost), "Over a quarter", "Over a year"],
        [
            [
                _length(survey, spacing) if spacing > 0 else "As drilled now",
                f"{holes:,}",
                *[figure_text(holes * (cost or 0))] * bool(cost),
                *map(percent, shares),
            ]
            for spacing, holes, *shares in zip(
                study.spacings, study.holes, study.quarter, study.year
            )
        ],
        None,
    )


def _add_points(report: Report, survey: Survey, columns: Mapping[str, Any]) -> None:
    crs = survey.area.plane.crs.authid()
    formats = {
        "x": ".2f",
        "y": ".2f",
        "bottom": ".1f",
        "top": ".1f",
        "longitude": ".7f",
        "latitude": ".7f",
    }
    names = [name for name in columns if name != "number"]
    report.section(
        "The points, in walking order",
        f"The x and y are in {crs or 'the CRS of the layer of points'}."
        + " Longitude and latitude are on WGS 84." * ("longitude" in columns),
    )
    report.table(
        [name if name in "xy" else name.capitalize() for name in names],
        zip(*([format(x, formats.get(name, "")) for x in columns[name]] for name in names)),
        _LISTED,
    )
