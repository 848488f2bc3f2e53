"""The report on new sample locations."""

from __future__ import annotations

from ..adapters.frame.job import Job
from ..adapters.package import core
from ..adapters.reading.zones import Zones
from .page.document import Report
from .page.figures import GREY, ORANGE, TEAL, Axes, render
from .page.maps import add_lead, frame


def report_infill(job: Job, zones: Zones, plan: core.Infill) -> None:
    threshold, area = job.number("THRESHOLD"), zones.area
    goal = f"the variance of mean {zones.name}"
    if threshold is not None:
        goal = f"the doubt about where {zones.name} exceeds {core.readable(threshold)}"
    what = "holes" if job.flag("HOLES") else "samples"
    gained = 100 * (1 - plan.remaining / plan.remaining[0])
    report = Report(
        job, f"These {len(plan.points)} new {what} would reduce {goal} by {gained[-1]:.0f} %."
    )
    scores = threshold is None and len(zones.parts) == 1 and zones.parts[0].model.transformed
    report.text(
        "The variogram is taken as known, and the new samples as exact."
        + " The variance is on the scale of normal scores." * scores,
        "Each location is the best one after those before it, so the list can be cut anywhere.",
    )

    def places(axes: Axes) -> None:
        axes.scatter(*zones.layer.samples.coordinates[:, :2].T, 5, color=GREY, linewidths=0)
        axes.scatter(*plan.points[:, :2].T, 25, color=ORANGE, linewidths=0)
        for rank, point in enumerate(plan.points[:40], 1):
            axes.annotate(
                str(rank), point[:2], xytext=(3, 3), textcoords="offset points", fontsize=8
            )
        for zone in zones.parts:
            frame(axes, zone.area, "")
        frame(axes, area, f"new {what}")

    def curve(axes: Axes) -> None:
        axes.plot(gained, "o-", color=TEAL, markersize=4)
        axes.set(
            title="Gain", xlabel=f"Number of new {what}", ylabel="Reduction (%)", ylim=(0, None)
        )
        axes.xaxis.get_major_locator().set_params(integer=True)

    add_lead(report, area, places, f"The new {what} by rank, among the present samples in grey.")
    report.figure(render(curve), "Stop where one more sample is no longer worth its cost.")
    report.table(
        ["Rank", *"xyz"[: plan.points.shape[1]], "Reduction so far"],
        [
            [rank, *(f"{x:.10g}" for x in point), f"{gained[rank]:.1f} %"]
            for rank, point in enumerate(plan.points, 1)
        ],
    )
    report.write()
