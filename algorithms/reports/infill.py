"""The report on new sample locations."""

from __future__ import annotations

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.package import core
from ..adapters.reading.volumes import BlockLayer
from ..adapters.reading.zones import Zones
from ..adapters.writing.colours import Scale
from .page.document import Report, figure_text
from .page.figures import GREY, INK, ORANGE, TEAL, Axes, render
from .page.maps import STACKED, add_lead, colour_bar, colouring, fill_blocks, frame

_SETTLED = "No more samples are needed: they would not change the decision on any block."


def _what(job: Job) -> str:
    return "holes" if job.flag("HOLES") else "samples"


def worth_sentence(job: Job, plan: core.Information) -> str:
    cost, what = job.real("COST_SAMPLE"), _what(job)
    count, saved = plan.worthwhile(cost), plan.remaining[0] - plan.remaining
    if not len(plan.points):
        return _SETTLED
    if not count:
        return (
            f"No more {what} are worth taking: the best would save {figure_text(saved[1])}, and "
            f"costs {figure_text(cost)}."
        )
    sums = f"for {figure_text(count * cost)}, to save an expected {figure_text(saved[count])}"
    if count < len(plan.points):
        return f"Take the first {count} of the {what}, {sums}. The rest would not pay."
    return f"Take all {count}, {sums}. More {what} may pay too: ask for a larger number."


def report_infill(job: Job, zones: Zones, plan: core.Infill, layer: BlockLayer | None) -> None:
    """Samples for a decision have its ``layer`` of blocks."""
    what, area = _what(job), zones.area
    decision = plan if isinstance(plan, core.Information) else None
    report = _of_decision(job, zones, decision) if decision else _of_doubt(job, zones, plan)

    def places(axes: Axes) -> None:
        from matplotlib.patheffects import withStroke

        if decision and layer:
            scale = Scale.of_chance()
            colour_bar(
                axes,
                fill_blocks(axes, area, layer, decision.probabilities, **colouring(scale)),
                scale,
            )
        axes.scatter(*zones.layer.samples.coordinates[:, :2].T, 5, color=GREY, linewidths=0)
        fill = "white" if decision else ORANGE
        rim = {"edgecolors": INK, "linewidths": 0.8 * bool(decision)}
        axes.scatter(*plan.points[:, :2].T, 25, color=fill, zorder=4, **rim)
        style = {"fontsize": 8, "path_effects": [withStroke(linewidth=2, foreground="white")]}
        for rank, point in enumerate(plan.points[: 20 if decision else 40], 1):
            axes.annotate(str(rank), point[:2], xytext=(3, 3), textcoords="offset points", **style)
        for zone in zones.parts:
            frame(axes, zone.area, "")
        frame(axes, area, f"new {what}")

    caption = f"The new {what} by rank, among the present samples in grey."
    if decision:
        caption += (
            f" The colour is each block's probability of being above.{STACKED * bool(area.heights)}"
        )
    add_lead(report, area, places, caption)
    if len(plan.points):
        _add_gains(report, plan)
    report.write()


def _of_doubt(job: Job, zones: Zones, plan: core.Infill) -> Report:
    threshold, goal = job.number("THRESHOLD"), f"the variance of mean {zones.name}"
    if threshold is not None:
        goal = f"the doubt about where {zones.name} exceeds {core.readable(threshold)}"
    gained = 100 * (1 - plan.remaining[-1] / plan.remaining[0])
    report = Report(
        job, f"These {len(plan.points)} new {_what(job)} would reduce {goal} by {gained:.0f} %."
    )
    scores = threshold is None and len(zones.parts) == 1 and zones.parts[0].model.transformed
    report.text(
        "The variogram is taken as known, and the new samples as exact."
        + " The variance is on the scale of normal scores." * scores
    )
    return report


def _of_decision(job: Job, zones: Zones, plan: core.Information) -> Report:
    if not len(plan.points):
        return Report(job, _SETTLED)
    before, after = (figure_text(each) for each in plan.remaining[[0, -1]])
    start = f"These {len(plan.points)} new {_what(job)} would lower"
    if job.given("COST_TREAT"):
        answer = f"{start} the expected loss from {before} to {after}."
        meaning = (
            "The loss is the cost of the blocks that are treated, and of those that are missed. "
            f"With every block known it would still be {figure_text(plan.least)}, so no sampling "
            f"can save more than {figure_text(plan.remaining[0] - plan.least)}."
        )
    else:
        unit = zones.area.plane.unit + ("³" if zones.area.heights else "²")
        answer = f"{start} the ground in doubt from {before} to {after} {unit}."
        meaning = (
            "That is the ground which is expected to be on the wrong side, if each block is taken "
            "as above or below, whichever is the more likely."
        )
    worth = job.given("COST_SAMPLE")
    report = Report(job, worth_sentence(job, plan) if worth else answer)
    report.text(
        *[answer] * worth,
        f"{meaning} The gains are averages over what the new {_what(job)} may show, and take them "
        "as exact.",
    )
    return report


def _add_gains(report: Report, plan: core.Infill) -> None:
    job, money = report.job, report.job.given("COST_TREAT")
    saved, cost = plan.remaining[0] - plan.remaining, job.real("COST_SAMPLE")
    gained = saved if money else 100 * saved / plan.remaining[0]

    def curve(axes: Axes) -> None:
        axes.plot(
            gained, "o-", color=TEAL, markersize=4, label="Expected saving" if cost > 0 else None
        )
        if cost > 0:
            axes.plot(cost * np.arange(len(saved)), color=ORANGE, label=f"Cost of the {_what(job)}")
        label = "Expected saving" if money else "Reduction (%)"
        axes.set(title="Gain", xlabel=f"Number of new {_what(job)}", ylabel=label, ylim=(0, None))
        axes.xaxis.get_major_locator().set_params(integer=True)

    caption = "Stop where one more sample is no longer worth its cost."
    report.figure(
        render(curve), "Stop where the saving is furthest above the cost." if cost > 0 else caption
    )
    report.text(
        "Each location is the best one after those before it, so the list can be cut anywhere."
    )
    report.table(
        ["Rank", *"xyz"[: plan.points.shape[1]], "Saving so far" if money else "Reduction so far"],
        [
            [
                rank,
                *(f"{x:.10g}" for x in point),
                figure_text(gained[rank]) if money else f"{gained[rank]:.1f} %",
            ]
            for rank, point in enumerate(plan.points, 1)
        ],
    )
