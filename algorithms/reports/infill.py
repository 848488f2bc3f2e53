"""The report on new sample locations."""

from __future__ import annotations

from ..adapters.frame.job import Job
from ..adapters.modelling.study import Studies
from ..adapters.package import core
from .page.document import Report
from .page.figures import GREY, ORANGE, TEAL, Axes, render
from .page.maps import add_lead, frame


def report_infill(job: Job, inputs: Studies, found: core.Infill) -> None:
    threshold, area = job.number("THRESHOLD"), inputs.area
    goal = f"the variance of mean {inputs.name}"
    if threshold is not None:
        goal = f"the doubt about where {inputs.name} exceeds {core.readable(threshold)}"
    what = "holes" if job.flag("HOLES") else "samples"
    gained = 100 * (1 - found.remaining / found.remaining[0])
    report = Report(
        job, f"These {len(found.points)} new {what} would reduce {goal} by {gained[-1]:.0f} %."
    )
    report.text(
        "The histogram and the variogram are taken as known, and the variance is that of the "
        "normal scores. "
        if threshold is None and len(inputs.parts) == 1 and inputs.parts[0].study.transformed
        else "The histogram and the variogram are taken as known. ",
        "Each location is the best one after those before it, so the list can be cut anywhere.",
    )

    def places(axes: Axes) -> None:
        axes.scatter(*inputs.layer.samples.coordinates[:, :2].T, 5, color=GREY, linewidths=0)
        axes.scatter(*found.points[:, :2].T, 25, color=ORANGE, linewidths=0)
        for rank, point in enumerate(found.points[:40], 1):
            axes.annotate(
                str(rank), point[:2], xytext=(3, 3), textcoords="offset points", fontsize=8
            )
        for zone in inputs.parts:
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
        ["Rank", *"xyz"[: found.points.shape[1]], "Reduction so far"],
        [
            [rank, *(f"{x:.10g}" for x in point), f"{gained[rank]:.1f} %"]
            for rank, point in enumerate(found.points, 1)
        ],
    )
    report.write()
