"""The reports on the bootstrap, CFD and the analytic variance."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.package import core
from ..adapters.reading.zones import Zone, Zones
from .page.document import Report, figure_text
from .page.figures import GREY, INK, ORANGE, TEAL, Axes, Panel, render
from .page.maps import add_lead, frame
from .page.summaries import add_outcomes, interval_sentence, unit_of
from .page.zones import write_by_zone
from .variogram import add_variogram, direction_title


def report_bootstrap(
    job: Job,
    statistic: core.Statistic,
    question: core.Question,
    zone: Zone,
    bootstrap: core.Bootstrap,
    *,
    spatial: bool,
) -> Report:
    samples, subject = zone.model.samples, f"The {statistic} of {zone.name}"
    spread = core.with_pooling(samples, zone.data.pooled).std
    report = Report(
        job,
        interval_sentence(subject, bootstrap.statistics.summary(question), question, unit_of(job)),
    )
    report.text(
        f"The {len(samples):,} samples have an effective sample size of "
        f"{figure_text(bootstrap.effective_count, 9)}: for their "
        f"{'correlation and their ' if spatial else ''}weights, they tell as much as that many "
        "independent ones. In theory the mean normal score then has a variance of "
        f"{figure_text(bootstrap.variance)}, and the mean a standard deviation of about "
        f"{figure_text(spread / bootstrap.effective_count**0.5)}.",
        "This is the uncertainty about an unbounded field. It ignores that the samples lie in this "
        "very domain, so it is too wide for a domain that they cover well."
        if spatial
        else "It takes the samples as independent, which is right if they were placed at random.",
    )
    report.section("Resamples")
    add_outcomes(
        report, {"Resamples": bootstrap.statistics}, question, f"The {statistic} of each resample."
    )
    if spatial:
        add_variogram(report, zone.model, zone.area.plane.unit)
    return report


def report_cfd(
    job: Job,
    statistic: core.Statistic,
    question: core.Question,
    zone: Zone,
    placed: core.Configurations,
    result: core.FiniteDomain,
    variograms: core.ReferenceVariograms,
) -> Report:
    summary, area = result.summary(question), zone.area
    report = Report(
        job,
        interval_sentence(
            f"The {statistic} of {zone.name} over {zone.ground}",
            summary,
            question,
            unit_of(job),
        ),
    )
    report.text(
        f"Its standard deviation is {figure_text(summary.std)}, from the orders after the first "
        f"{result.burn_in}. The chain's own mean settles at "
        f"{figure_text(result.estimate + result.drift)}, a drift of "
        f"{core.readable(result.drift, 3)}. Only the spread is used, around the samples' own value."
    )

    def by_order(values: np.ndarray, level: float, title: str, label: str) -> Panel:
        def draw(axes: Axes) -> None:
            axes.axvspan(0, result.burn_in + 0.5, color=GREY, alpha=0.2, lw=0, label="Burn-in")
            axes.plot(np.arange(len(values)) + 1, values, color=TEAL)
            axes.axhline(level, color=ORANGE, linestyle="--", label=label)
            axes.set(title=title, xlabel="Order", xlim=(0, len(values)))
            axes.set_ylim(0 if values is result.spreads else None, None)

        return draw

    report.section("The chain")
    report.figure(
        render(
            by_order(result.spreads, float(summary.std), "Standard deviation", "Result"),
            by_order(result.means, result.estimate, "Mean", "The samples"),
        ),
        "The spread should rise and then level off.",
    )

    def configurations(axes: Axes) -> None:
        moved = placed.points[placed.inside]
        axes.scatter(
            *moved[:: 1 + len(moved) // 30_000, :2].T, 1.5, color=TEAL, alpha=0.4, linewidths=0
        )
        axes.scatter(*zone.model.samples.coordinates[:, :2].T, 5, color=INK, linewidths=0)
        frame(axes, area, "")

    add_lead(
        report,
        area,
        configurations,
        f"The samples in black, and their {len(placed.points)} moved copies. "
        f"{100 * placed.acceptance:.0f} % of the moves tried were accepted.",
    )
    add_variogram(report, zone.model, area.plane.unit)
    lags = variograms.model

    def references(row: int) -> Panel:
        def draw(axes: Axes) -> None:
            known = lags.pairs[row] > 0
            distances, gammas = lags.distance[row, known], variograms.gammas[:100, row, known]
            axes.plot(distances, gammas.T, color=GREY, alpha=0.35, linewidth=0.6)
            axes.plot(distances, lags.gamma[row, known], color=TEAL, linewidth=2.2, label="Model")
            axes.set(xlabel=f"Distance ({area.plane.unit})", ylabel="Semivariance", ylim=(0, None))
            axes.set(title=direction_title(lags.directions[row]), xlim=(0, None))

        return draw

    report.figure(
        render(*map(references, range(len(lags.directions)))),
        "The variograms of the scores behind the last reference distributions. Where they stray "
        "from the model, its uncertainty matters.",
    )
    return report


def report_domain_variance(
    job: Job, zones: Zones, by_zone: Sequence[core.DomainVariance], whole: core.DomainVariance
) -> None:
    write_by_zone(
        job,
        zones,
        partial(_domain_variance, job),
        by_zone,
        answer=_expectation(zones.parts[0], "all the zones", whole),
        header=["Expected mean", "Variance"],
        rows=[
            [figure_text(x.expected, x.variance**0.5), core.readable(x.variance, 3)]
            for x in (*by_zone, whole)
        ],
    )


def _expectation(zone: Zone, ground: str, result: core.DomainVariance) -> str:
    of = f"{'normal score of ' if zone.model.transformed else ''}{zone.name}"
    return (
        f"The mean {of} over {ground} is expected to be "
        f"{figure_text(result.expected, result.variance**0.5)}, with a variance of "
        f"{core.readable(result.variance, 3)}."
    )


def _domain_variance(job: Job, zone: Zone, result: core.DomainVariance) -> Report:
    report = Report(job, _expectation(zone, zone.ground, result))
    given, without = result.variance, result.unconditional_variance
    report.text(
        f"The samples remove {100 * (1 - given / without):.0f} % of the variance that it would "
        "have without them. This is how much the means of simulated realizations vary when the "
        "histogram and the variogram are taken as known."
    )
    cases = (("Given the samples", given), ("Without them", without))
    rows = [[label, figure_text(variance), figure_text(variance**0.5)] for label, variance in cases]
    report.table(["", "Variance", "Standard deviation"], rows)
    add_variogram(report, zone.model, zone.area.plane.unit)
    return report
