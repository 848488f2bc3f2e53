"""Summaries of a distribution in a report: sentences, tables and histograms."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from ...adapters.frame.job import Job
from ...adapters.package import core
from ...adapters.reading.volumes import BlockLayer
from ...adapters.writing.colours import with_unit
from ...adapters.writing.summaries import with_open_ends
from .document import Report, figure_text, percent
from .figures import ORANGE, TEAL, Axes, drawable, render

SUMMARY_HEADER = ["Mean", "Standard deviation", "Lower limit", "Upper limit"]

_LISTED, _FEWEST_FOR_ERRORS = 12, 40
_CHANCES = {
    "Very likely above": 0.95,
    "Likely above": 0.5,
    "Likely below": 0.05,
    "Very likely below": -1,
}


def interval_sentence(
    subject: str, summary: core.Summary, question: core.Question, unit: str
) -> str:
    mean, _, lower, upper = summary_cells(summary)[:4]
    return (
        f"{subject} is {with_unit(mean, unit)}, and lies between {lower} and "
        f"{with_unit(upper, unit)} with {question.interval:g} % probability."
    )


def mean_sentence(job: Job, name: str, summary: core.Summary, question: core.Question) -> str:
    """It says where the samples only bound the mean, since the figures are then assumptions."""
    site, subject = cast(core.Site, job.site), f"Mean {name} over the domain"
    sentence = interval_sentence(subject, summary, question, job.unit)
    ends = with_open_ends(job, summary)
    known = {"at least": ends.lower, "at most": ends.upper}
    known = {words: limit for words, limit in known.items() if np.isfinite(limit)}
    if not known:
        sentence = f"{subject} cannot be bounded, since some results lie beyond a limit."
    elif len(known) == 1:
        words, limit = known.popitem()
        figure = with_unit(figure_text(limit, abs(float(limit)) / 10), job.unit)
        sentence = (
            f"{subject} is {words} {figure}, with {50 + question.interval / 2:g} % probability."
        )
    return " ".join([sentence, *bound_sentences(site)])


def bound_sentences(site: core.Site) -> list[str]:
    sentences = []
    for side, bound in ((-1, "an upper"), (1, "a lower")):
        names = [
            name
            for name, part in zip(site.division.names, site.parts)
            if any(x.tail.only_bounded and x.tail.side == side for x in part.unmeasured)
        ]
        if names == [None]:
            sentences.append(f"The samples give only {bound} bound.")
        elif names:
            zones = f"zone{'s' * (len(names) > 1)} {', '.join(map(repr, names))}"
            sentences.append(f"In the {zones} the samples give only {bound} bound.")
    return sentences


def total_sentence(
    job: Job, size: float, unit: str, total: core.Summary, question: core.Question
) -> str:
    subject = f"The total, which is the mean times {figure_text(size)} {unit},"
    return interval_sentence(subject, total, question, f"{job.unit} × {unit}" if job.unit else "")


def error_sentence(job: Job, means: core.Ensemble, question: core.Question) -> str:
    """How far another seed would move the domain's mean and its limits."""
    if len(means) < _FEWEST_FOR_ERRORS:
        return "There are too few realizations to tell the Monte Carlo error. Raise REALIZATIONS."
    errors = means.monte_carlo_errors(question.probabilities)
    mean, lower, upper = (with_unit(figure_text(x, x), job.unit) for x in errors)
    return (
        f"The Monte Carlo standard error is about {mean} for the domain's mean, {lower} for its "
        f"lower limit and {upper} for its upper limit. Another SEED can move each by two or three "
        f"times that. The limits rest on {len(means):,} draws, and more REALIZATIONS add to those."
    )


def unit_of(job: Job) -> str:
    """That of the figure that the run is about, which may be a proportion."""
    return (
        ""
        if job.choice("STATISTIC", list(core.Measure)) is core.Measure.PROPORTION_ABOVE
        else job.unit
    )


def headed(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def span_texts(mean: float, lower: float, upper: float) -> list[str]:
    """A figure and its limits, to the digits that those deserve."""
    spread = max(upper - lower, mean - lower, upper - mean, abs(mean) / 1000)
    return [figure_text(each, spread) for each in (mean, lower, upper)]


def span_cell(*figures: Any) -> str:
    texts = span_texts(*map(float, figures))
    return "–" if set(texts) == {"–"} else "{} ({} to {})".format(*texts)


def summary_cells(summary: core.Summary, index: int | tuple[()] = ()) -> list[str]:
    """One row of a summary as text, with the probability last if there is one."""
    spread = float(summary.std[index])
    parts = (summary.mean, summary.std, summary.lower, summary.upper)
    above = [] if summary.probability is None else [percent(summary.probability[index])]
    return [figure_text(part[index], spread) for part in parts] + above


def summary_header(job: Job, question: core.Question) -> list[str]:
    above = (
        []
        if question.threshold is None
        else [f"Probability above {core.readable(question.threshold)}"]
    )
    return [headed(SUMMARY_HEADER[0], unit_of(job)), *SUMMARY_HEADER[1:], *above]


def add_outcomes(
    report: Report, means: dict[str, core.Ensemble], question: core.Question, caption: str
) -> None:
    """One or two distributions of a figure over the domain, as a table and as histograms."""
    summaries = {label: ensemble.summary(question) for label, ensemble in means.items()}
    rows = [[label, *summary_cells(summary)] for label, summary in summaries.items()]
    report.table(["", *summary_header(report.job, question)], rows)

    def draw(axes: Axes) -> None:
        bins = np.histogram_bin_edges(np.concatenate([each.values for each in means.values()]), 36)
        top = 0.0
        for (label, ensemble), colour in zip(means.items(), (TEAL, ORANGE)):
            shares = np.full(len(ensemble), 100 / len(ensemble))
            heights = axes.hist(
                ensemble.values, bins, weights=shares, color=colour, alpha=0.6, label=label
            )
            top = max(top, heights[0].max())
        for row, (summary, colour) in enumerate(zip(summaries.values(), (TEAL, ORANGE))):
            level = top * (1.16 - 0.08 * row)
            axes.plot(
                [summary.lower, summary.upper], [level] * 2, "|-", color=colour, lw=2, ms=8, mew=2
            )
            axes.plot(summary.mean, level, "o", color=colour)
        axes.set(
            xlabel=headed("Value", drawable(unit_of(report.job))), ylabel="Share of outcomes (%)"
        )

    report.figure(
        render(draw, height=2.9), f"{caption} A bar marks the {question.interval:g} % interval."
    )


def add_blocks(
    report: Report, layer: BlockLayer, summary: core.Summary, question: core.Question
) -> None:
    """A few blocks in full. Many are counted, and only those that need a look are listed."""
    _, rows = np.unique(layer.volume_of_row, return_index=True)
    report.section(
        "Blocks",
        f"The average over each block, with its {question.interval:g} % interval. An average is "
        "better known than a single spot, so these intervals are narrower than a cell's.",
    )
    order, chances = np.argsort(-summary.mean), summary.probability
    if len(order) > 2 * _LISTED:
        which = "highest"
        if chances is not None:
            _add_counts(report, layer, chances, question)
            if np.nanmin(np.abs(chances - 0.5)) < 0.45:
                order, which = np.argsort(np.abs(chances - 0.5), kind="stable"), "most in doubt"
                order = order[np.abs(chances[order] - 0.5) < 0.45]
        order = order[:_LISTED]
        report.text(f"Of the {len(rows):,} in the output layer, these are the {which}.")
    table = []
    for volume in order:
        heights = layer.prisms[rows[volume]].heights
        span = f", bench {heights[0]:g} to {heights[1]:g}" if heights else ""
        table.append([layer.labels[rows[volume]] + span, *summary_cells(summary, int(volume))])
    first = "Block, by its centre" if layer.regular else "Block"
    report.table([first, *summary_header(report.job, question)], table)


def _add_counts(
    report: Report, layer: BlockLayer, chances: np.ndarray, question: core.Question
) -> None:
    sizes, table, upper = layer.counted, [], 1.0
    for label, lower in _CHANCES.items():
        in_class = (lower < chances) & (chances <= upper)
        share = sizes[in_class].sum() / sizes.sum()
        span = f"{core.readable(100 * max(lower, 0))} to {core.readable(100 * upper)} %"
        table.append([label, span, f"{in_class.sum():,}", f"{100 * share:.0f} %"])
        upper = lower
    limit = with_unit(core.readable(question.threshold), report.job.unit)
    report.table([f"Against {limit}", "Probability above", "Blocks", "Share of the ground"], table)
