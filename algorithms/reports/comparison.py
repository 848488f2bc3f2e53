"""The report that compares the methods."""

from __future__ import annotations

from collections.abc import Sequence

from ..adapters.frame.job import Job
from ..adapters.package import core
from ..adapters.reading.zones import Zones
from .page.document import Report, figure_text
from .page.figures import ORANGE, TEAL, Axes, render
from .page.summaries import SUMMARY_HEADER, summary_cells
from .page.zones import add_zones


def report_comparison(
    job: Job,
    zones: Zones,
    by_zone: Sequence[Sequence[core.Comparison]],
    rows: Sequence[core.Comparison],
    question: core.Question,
) -> None:
    """``rows`` are those for all the zones."""
    given = {row.method: row.summary for row in rows if row.case == rows[0].case and row.summary}
    deviations = [float(summary.std) for summary in given.values()]
    report = Report(
        job,
        f"The methods put the standard deviation of mean {zones.name} between "
        f"{figure_text(min(deviations), min(deviations))} and "
        f"{figure_text(max(deviations), min(deviations))}.",
    )

    def intervals(axes: Axes) -> None:
        for place, (method, summary) in enumerate(given.items()):
            colour = ORANGE if method == rows[-1].method else TEAL
            axes.plot(
                [summary.lower, summary.upper], [place] * 2, "|-", color=colour, lw=2.5, ms=8, mew=2
            )
            axes.plot(summary.mean, place, "o", color=colour)
        axes.set(yticks=range(len(given)), yticklabels=list(given), xlabel="Mean over the domain")
        axes.invert_yaxis()

    report.figure(
        render(intervals, height=3.6), f"Each method's mean and {question.interval:g} % interval."
    )
    report.table(
        ["Method", *SUMMARY_HEADER], [[name, *summary_cells(each)] for name, each in given.items()]
    )
    preferred = rows[-1].method
    best = [next(x.summary for x in table if x.method == preferred) for table in (*by_zone, rows)]
    header = [f"Posterior model: {SUMMARY_HEADER[0].lower()}", *SUMMARY_HEADER[1:]]
    add_zones(report, zones, header, [summary_cells(x) if x else ["–"] * 4 for x in best])
    report.section(
        "Why they differ",
        "The conventional bootstrap and the stochastic trend take the samples as independent. The "
        "spatial bootstrap lets them repeat each other, but forgets that they lie in this very "
        "domain, so a longer range widens its interval.",
        "CFD and simulation honour the samples inside a bounded domain, so a longer range narrows "
        "theirs. CFD depends on how far the samples may move, and on the tails.",
        "The domain variance and simulation with a fixed histogram take the parameters as known, "
        "and are too narrow with few samples.",
        "The last two rows are the methods of Assess uncertainty. The one under that name "
        "resamples histograms. The posterior model is its default, does best against known truths, "
        "and is the one to quote.",
    )
    cases = list(dict.fromkeys(row.case for row in rows))
    if len(cases) > 1:
        report.section(
            "Sensitivity", "The standard deviation of the mean, when one thing is changed."
        )
        cells: dict[str, list[str]] = {}
        for row in rows:
            std = float(row.summary.std) if row.summary else float("nan")
            cells.setdefault(row.method, []).append(figure_text(std, min(deviations)))
        report.table(["Method", *cases], [[method, *texts] for method, texts in cells.items()])
    report.write()
