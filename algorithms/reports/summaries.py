"""Summaries of a distribution in a report: sentences, tables and histograms."""

from __future__ import annotations

import numpy as np

from ..adapters.package import core
from ..adapters.reading.blocks import BlockLayer
from .document import Report, figure_text, percent
from .figures import ORANGE, TEAL, Axes, render

SUMMARY_HEADER = ["Mean", "Standard deviation", "Lower limit", "Upper limit"]


def interval_sentence(subject: str, summary: core.Summary, question: core.Question) -> str:
    mean, _, lower, upper = summary_cells(summary)[:4]
    return (
        f"{subject} is {mean}, and lies between {lower} and {upper} with "
        f"{question.interval:g} % probability."
    )


def mean_sentence(name: str, summary: core.Summary, question: core.Question) -> str:
    return interval_sentence(f"Mean {name} over the domain", summary, question)


def summary_cells(summary: core.Summary, index: int | tuple[()] = ()) -> list[str]:
    """One row of a summary as text, with the probability last if there is one."""
    spread = float(summary.std[index])
    parts = (summary.mean, summary.std, summary.lower, summary.upper)
    above = [] if summary.probability is None else [percent(summary.probability[index])]
    return [figure_text(part[index], spread) for part in parts] + above


def summary_header(question: core.Question) -> list[str]:
    above = [] if question.threshold is None else [f"Probability above {question.threshold:g}"]
    return SUMMARY_HEADER + above


def add_outcomes(
    report: Report, means: dict[str, core.Ensemble], question: core.Question, caption: str
) -> None:
    """One or two distributions of a figure over the domain, as a table and as histograms."""
    summaries = {label: ensemble.summary(question) for label, ensemble in means.items()}
    rows = [[label, *summary_cells(summary)] for label, summary in summaries.items()]
    report.table(["", *summary_header(question)], rows)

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
        axes.set(xlabel="Value", ylabel="Share of outcomes (%)")

    report.figure(
        render(draw, height=2.9), f"{caption} A bar marks the {question.interval:g} % interval."
    )


def add_blocks(
    report: Report, layer: BlockLayer, summary: core.Summary, question: core.Question
) -> None:
    """The blocks as a table, the highest first."""
    _, rows = np.unique(layer.volume_of_row, return_index=True)
    report.section(
        "Blocks",
        f"The average over each block, with its {question.interval:g} % interval, highest first. "
        "An average is better known than a single spot, so these intervals are narrower than a "
        "cell's.",
    )
    table = []
    for volume in np.argsort(-summary.mean):
        heights = layer.prisms[rows[volume]].heights
        span = f", {heights[0]:g} to {heights[1]:g}" if heights else ""
        table.append([layer.labels[rows[volume]] + span, *summary_cells(summary, int(volume))])
    report.table(["Block", *summary_header(question)], table)
