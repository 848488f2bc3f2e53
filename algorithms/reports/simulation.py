"""The reports of assess and simulate."""

from __future__ import annotations

import numpy as np

from ..adapters.blocks import BlockLayer
from ..adapters.job import Job
from ..adapters.package import core
from ..adapters.polygons import rings
from ..adapters.simulation import Answer, Request
from ..adapters.styles import VALUES, Scale
from ..adapters.summaries import Map
from .document import Report, figure_text, percent
from .figures import ORANGE, TEAL, Axes, render
from .histogram import add_histogram
from .maps import add_maps
from .variogram import add_variogram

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


def add_means(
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
        axes.set(xlabel="Value over the domain", ylabel="Share of outcomes (%)")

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
        "An average is better known than a single spot, so these intervals are narrower than the "
        "maps'.",
    )
    table = []
    for volume in np.argsort(-summary.mean):
        heights = layer.prisms[rows[volume]].heights
        span = f", {heights[0]:g} to {heights[1]:g}" if heights else ""
        table.append([layer.labels[rows[volume]] + span, *summary_cells(summary, int(volume))])
    report.table(["Block", *summary_header(question)], table)


def _start(job: Job, request: Request, answer: Answer) -> Report:
    """The answer, the maps and the blocks."""
    inputs, question, blocks = request.inputs, request.question, request.blocks
    report = Report(job, mean_sentence(inputs.name, answer.mean, question))
    unit, samples = inputs.area.plane.unit, inputs.study.samples
    report.text(
        f"This rests on {len(samples):,} samples, and on {request.settings.realizations:,} equally "
        f"likely maps of the {figure_text(inputs.area.outline.area())} {unit}² of the domain. It "
        "assumes that the measurements are unbiased, and that one histogram and one variogram "
        "describe the whole domain."
    )
    report.section("Maps")
    few = blocks is not None and len(blocks.prisms) <= 200
    add_maps(
        report,
        inputs.area,
        list(answer.maps.values()),
        f"A new sample of {inputs.name} would fall between the lower and the upper limit of its "
        f"cell with about {question.interval:g} % probability. North is up."
        + (" The blocks are outlined in red." if few else ""),
        samples,
        [ring for prism in blocks.prisms for ring in rings(prism.geometry)]
        if blocks and few
        else [],
    )
    if blocks and answer.blocks:
        add_blocks(report, blocks, answer.blocks, question)
    return report


def _add_model(report: Report, request: Request, parameters: core.Parameters) -> None:
    inputs = request.inputs
    add_histogram(report, inputs.name, inputs.study, parameters.histograms, request.question)
    add_variogram(report, inputs.study, inputs.area.plane.unit, parameters.variograms)


def report_assessment(
    job: Job, request: Request, answer: Answer, assessment: core.Assessment
) -> None:
    report = _start(job, request, answer)
    both = {
        "With parameter uncertainty": assessment.uncertain_mean,
        "Without (usual practice)": assessment.fixed_mean,
    }
    uncertain = assessment.realizations.domain_mean is assessment.uncertain_mean
    report.section(
        "The mean over the domain",
        "Usual practice treats the histogram and the variogram as known, although they come from "
        "the same few samples. "
        + ("The answer above allows for that." if uncertain else "The answer above does so too."),
    )
    means = {label: each for label, each in both.items() if each is not None}
    add_means(report, means, request.question, "The mean of each realization.")
    _add_model(report, request, assessment.realizations.parameters)
    report.write()


def report_simulation(
    job: Job, request: Request, answer: Answer, realizations: core.Realizations
) -> None:
    report = _start(job, request, answer)
    if realizations.cells:
        first = realizations.cells.values[:3]
        scale = Scale.over(VALUES, *first)
        report.section("Realizations")
        add_maps(
            report,
            request.inputs.area,
            [Map(f"realization {number + 1}", row, scale) for number, row in enumerate(first)],
            "Each is as likely as the others, and as rough as the ground is thought to be.",
        )
    report.section("The mean over the domain")
    means = {"Simulated": realizations.domain_mean}
    add_means(report, means, request.question, "The mean of each realization.")
    _add_model(report, request, realizations.parameters)
    report.write()
