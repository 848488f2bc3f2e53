"""Histograms in a report, and the reports on declustering and normal scores."""

from __future__ import annotations

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.package import core
from ..adapters.reading.ground import Area
from ..adapters.writing.colours import VALUES, Scale, with_unit
from ..adapters.writing.summaries import Map
from .page.document import Report, figure_text
from .page.figures import GREY, INK, ORANGE, TEAL, Axes, Panel, render, use_log_scale
from .page.maps import point_panel


def bars_panel(samples: core.Samples) -> Panel:
    """The histogram with the weights, over the one without."""

    def draw(axes: Axes) -> None:
        bins = np.histogram_bin_edges(samples.values, min(max(int(len(samples) ** 0.5) * 2, 6), 30))
        equal = np.full(len(samples), 100 / len(samples))
        weights = 100 * samples.weights
        if np.ptp(weights) > 0:
            axes.hist(
                samples.values, bins, weights=equal, histtype="step", color=INK, label="As sampled"
            )
        label = "Declustered" if np.ptp(weights) > 0 else None
        style = {"color": TEAL, "alpha": 0.75, "label": label, "histtype": "stepfilled"}
        axes.hist(samples.values, bins, weights=weights, **style)
        axes.set(title="Histogram", xlabel="Value", ylabel="Share (%)")

    return draw


def add_histogram(
    report: Report, name: str, study: core.ZoneModel, cells: core.Ensemble, question: core.Question
) -> None:
    """The realizations' own histograms over the domain, against the samples."""
    samples = study.samples.with_weights(study.ground)
    values, shares = core.shares_below(samples)
    probabilities, step = np.linspace(0.002, 0.998, 250), 1 + len(values) // 300
    some = np.random.default_rng(0).permutation(study.domain.size)[:2000]
    curves = core.Ensemble(cells.values[:200, np.sort(some)].T).quantiles(probabilities.tolist()).T
    low, high = core.Ensemble(curves).quantiles(question.probabilities)

    def cumulative(axes: Axes) -> None:
        label = f"{question.interval:g} % of the maps"
        axes.fill_betweenx(100 * probabilities, low, high, color=TEAL, alpha=0.3, lw=0, label=label)
        axes.plot(curves[:10].T, 100 * probabilities, color=TEAL, alpha=0.5, linewidth=0.6)
        axes.plot(values[::step], 100 * shares[::step], ".", color=INK, ms=3, label="Samples")
        axes.set(title="Cumulative distribution", xlabel="Value", ylabel="Share below (%)")
        axes.set_ylim(0, 101)
        if len(values) and use_log_scale(axes, "x", values):
            axes.set_xlim(values[0] / 2, 2 * values[-1])

    report.section(
        "Histogram",
        f"{study.describe().histogram} Each map has a histogram of its own.",
    )
    caption = (
        f"The distribution of {name}. On the right, the dots are the samples, each with its "
        "weight, and they should lie in or near the band."
    )
    if limited := np.count_nonzero(samples.sides):
        report.text(f"Samples that are only known to lie beyond a limit: {limited:,}.")
    if np.any(samples.sides < 0):
        caption += " On the left, a non-detect stands at half its limit."
    report.figure(render(bars_panel(samples), cumulative), caption)


def _statistics(
    report: Report, samples: core.Samples, debiased: core.Debiased | None = None
) -> None:
    rows, kinds = [], {"As sampled": samples.with_weights(None), "Declustered": samples}
    if debiased:
        kinds["Debiased"] = core.Samples(debiased.scores, debiased.values)
    for label, each in kinds.items():
        quartiles = core.Distribution.from_values(each.values, each.weights).quantile(
            [0.25, 0.5, 0.75]
        )
        rows.append([label, *map(figure_text, (each.mean, each.std, *quartiles))])
    report.table(["", "Mean", "Standard deviation", "P25", "Median", "P75"], rows)


def report_declustering(
    job: Job,
    name: str,
    samples: core.Samples,
    area: Area,
    scan: tuple[np.ndarray, np.ndarray] | None,
    debiased: core.Debiased | None,
) -> None:
    kind, mean = ("debiased", debiased.mean) if debiased else ("declustered", samples.mean)
    report = Report(
        job,
        f"The {kind} mean of {name} is {with_unit(figure_text(mean), job.unit)}, where the "
        f"samples themselves average {figure_text(samples.values.mean())}.",
    )
    _statistics(report, samples, debiased)
    report.section("Weights")
    weighted = samples.with_weights(debiased.weights) if debiased else samples
    weights = weighted.weights * len(samples)
    shown = Map("weight", weights, Scale.over(VALUES, weights))
    report.figure(
        render(point_panel(area, samples.coordinates, shown), bars_panel(weighted), height=3.8),
        "Samples in clusters weigh less than 1, and lone ones more."
        + (" So do those whose values the covariates show to be commoner." if debiased else ""),
    )
    if scan is not None:

        def curve(axes: Axes) -> None:
            axes.plot(*scan, "o-", color=TEAL, markersize=4)
            axes.axhline(samples.values.mean(), color=GREY, linestyle="--", label="As sampled")
            axes.plot(job.chosen["CELL_SIZE"], samples.mean, "D", color=ORANGE, label="Used")
            axes.set(xlabel=f"Cell size ({area.plane.unit})", ylabel="Declustered mean")

        report.section("Cell size")
        report.figure(
            render(curve),
            "How the mean depends on the cell size. Its lowest point is the right choice only if "
            "high values were sampled on purpose.",
        )
    report.write()


def report_scores(
    job: Job, name: str, samples: core.Samples, distribution: core.Distribution
) -> None:
    low, high = map(figure_text, distribution.limits)
    report = Report(
        job,
        f"The {len(samples):,} values of {name} now have normal scores, with tails that end at "
        f"{low} and {high}.",
    )
    _statistics(report, samples)

    def transform(axes: Axes) -> None:
        reach = max(3.5, np.abs(distribution.scores).max() + 0.5)
        scores = np.linspace(-reach, reach, 400)
        axes.plot(
            scores, distribution.from_scores(scores), color=TEAL, label="Transform, with tails"
        )
        step = 1 + len(samples) // 2000
        axes.plot(
            distribution.scores[::step],
            distribution.values[::step],
            ".",
            color=INK,
            ms=3,
            label="Samples",
        )
        axes.set(title="Transform", xlabel="Normal score", ylabel="Value")

    report.section("Transform")
    report.figure(
        render(bars_panel(samples), transform),
        "Beyond the last samples the curve follows the tail models. Tied values share the score "
        "at the middle of their probability.",
    )
    report.write()
