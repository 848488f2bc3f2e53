"""The report on the stochastic trend."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.package import core
from ..adapters.reading.zones import Zone
from ..adapters.writing.colours import SIGNED, Scale
from ..adapters.writing.summaries import Map
from .page.document import Report, figure_text
from .page.figures import GREY, TEAL, Axes, render
from .page.maps import add_lead, add_maps, level_shown, point_panel, raster_panel
from .page.summaries import add_outcomes, interval_sentence


def report_trend(
    job: Job, question: core.Question, zone: Zone, trend: core.Trend, maps: Sequence[Map]
) -> Report:
    layer, area, subject = zone.layer, zone.area, f"Mean {zone.name} over {zone.ground}"
    report = Report(
        job, interval_sentence(subject, trend.domain_mean(question), question, job.unit)
    )
    report.text(
        "This is the mean of the trend. It takes the residuals around the trend as independent."
    )
    add_lead(
        report,
        area,
        raster_panel(area, maps[0]),
        f"The fitted trend.{level_shown(area)}",
        layer.samples,
    )
    report.section("Maps")
    add_maps(
        report,
        area,
        maps[1:],
        "The trend is least certain far from the samples' centre.",
        layer.samples,
    )
    report.section("Coefficients", "The output layer has their correlations.")
    deviations = np.sqrt(np.diag(trend.covariance))
    report.table(
        ["Term", "Value", "Standard deviation"],
        [
            [
                term,
                figure_text(value, std),
                figure_text(std, std),
            ]
            for term, value, std in zip(trend.terms, trend.coefficients, deviations)
        ],
        most=None,
    )
    report.section(
        "Adequacy of the fit",
        f"The trend explains {100 * trend.r_squared:.0f} % of the variance (p = "
        f"{trend.p_value:.2g} against no trend). Neighbouring residuals have a correlation of "
        f"{trend.neighbour_correlation:.2f}, where the method assumes none.",
    )

    def against_trend(axes: Axes) -> None:
        axes.axhline(0, color=GREY, linewidth=1)
        axes.plot(layer.samples.values - trend.residuals, trend.residuals, ".", color=TEAL)
        axes.set(xlabel="Trend", ylabel="Residual")

    residuals = Map("residual", trend.residuals, Scale.over(SIGNED, trend.residuals, unit=job.unit))
    report.figure(
        render(point_panel(area, layer.samples.coordinates, residuals), against_trend, height=3.8),
        "Patches of one colour, or a curve or a fan, show what the trend misses.",
    )
    report.section("Drawn trends")
    drawn = trend.draw_means(job.integer("REALIZATIONS"), zone.seed)
    caption = "The domain's mean for drawn coefficients. The answer above is the closed form."
    add_outcomes(report, {"Drawn trends": drawn}, question, caption)
    return report
