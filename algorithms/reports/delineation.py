"""The report on where to dig."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.modelling.amounts import Amounts
from ..adapters.package import core
from ..adapters.prediction import Request
from ..adapters.reading.ground import Area
from ..adapters.reading.polygons import rings
from ..adapters.reading.volumes import BlockLayer
from ..adapters.writing.colours import Scale, with_unit
from ..adapters.writing.depths import Dig
from ..adapters.writing.outlines import outline_around
from ..adapters.writing.summaries import Map, standard_maps
from .analytes import add_detections
from .classes import add_classes, each_population
from .layers import add_dig
from .page.document import Report, figure_text, percent
from .page.figures import INK, Axes, Panel, drawable
from .page.maps import STACKED, add_block_maps, add_lead, fill_blocks, frame
from .page.sections import add_block_sections
from .page.summaries import add_blocks, span_cell, span_texts
from .page.zones import add_each_zone
from .validation import add_check
from .variables import formula_sentences
from .variogram import add_variogram

_MOST_MAPS = 9
_FILLS = {"Outside": "#eef0f3", "Outer outline": "#fdc777", "Inner outline": "#d7301f"}
_WAYS = {
    "treat": "The least expected loss",
    "outer": "The outer outline",
    "inner": "The inner outline",
    "likely": "Blocks that are more likely above than not",
    "known": "With perfect knowledge",
}


@dataclass(frozen=True, eq=False)
class Decision:
    """The amounts ``above`` the threshold, the ``chosen`` sets of blocks, and any ``losses``.

    With ``limits`` in place of a threshold, ``several`` tells of each. If samples met hot spots,
    ``unseen`` has the probability that others put untreated blocks above, and their size if so.
    Samples in layers give the depth to ``dig``.
    """

    outlines: core.Delineation
    amounts: Amounts
    above: dict[str, core.Summary]
    chosen: dict[str, np.ndarray]
    losses: dict[str, core.Summary]
    limits: dict[str, float] = field(default_factory=dict)
    several: core.Exceedance | None = None
    unseen: tuple[float, core.Summary | None] | None = None
    dig: Dig | None = None

    @property
    def ways(self) -> dict[str, str]:
        """What each set of blocks is called."""
        return {**_WAYS, "treat": "What the samples point to"} if self.unseen else _WAYS

    def totals(self, blocks: np.ndarray) -> list[str]:
        return [figure_text(*[amount[blocks].sum()] * 2) for amount in self.amounts.kinds.values()]


def limit_text(job: Job, *, unit: bool = True) -> str:
    if job.given("LIMITS"):
        return "its limit"
    return with_unit(core.readable(job.real("THRESHOLD")), job.unit * unit)


def decision_sentence(job: Job, name: str, decision: Decision) -> str:
    limit = limit_text(job)
    sure = f"{job.real('INTERVAL'):g} %"
    blocks, amounts = decision.chosen.get("treat", decision.outlines.outer), decision.amounts
    total, count = f"{decision.totals(blocks)[-1]} {amounts.units[amounts.main]}", blocks.sum()
    what = (
        f"Treat {count:,} block{'s' * int(count > 1)}, {total} in all"
        if count
        else "Treat no block"
    )
    if decision.losses:
        loss = decision.losses["treat"]
        mean, lower, upper = span_texts(*map(float, (loss.mean, loss.lower, loss.upper)))
        verdict = "That has the least expected loss:"
        if decision.unseen:
            verdict = "That is where the samples make it worth the cost. The expected loss is"
        return f"{what}. {verdict} {mean}, and between {lower} and {upper} with {sure} probability."
    if decision.unseen:
        return (
            f"{what}, which is where the samples point to {name} above {limit}. A hot spot between "
            f"them puts more blocks above with a probability of {percent(decision.unseen[0])}."
        )
    return f"{what}. With {sure} probability, that leaves no block with {name} above {limit}."


def unseen_sentence(job: Job, request: Request, decision: Decision) -> str:
    zones, amounts = request.zones, decision.amounts
    if not decision.unseen:
        radius = core.missed_radius(zones.layer.samples, zones.area.domain)
        return (
            "The outlines allow for no hot spot between the samples, since none was found that "
            "would tell how common they are. The samples would more often miss than meet a round "
            f"one with a radius under {core.readable(radius, 2)} {zones.area.plane.unit}."
        )
    (chance, size), unit = decision.unseen, amounts.units[next(iter(amounts.kinds))]
    text = (
        f"With a probability of {percent(chance)}, a hot spot that no sample met puts other blocks "
        "above too"
    )
    if size:
        figures = job.outputs.results["UNSEEN_AREA"], float(size.lower), float(size.upper)
        median, lower, upper = span_texts(*figures)
        text += f": typically {median} {unit}, and from {lower} to {upper} {unit}"
    return f"{text}. Only more samples can find it, such as those of Where to sample next."


def report_delineation(
    job: Job, request: Request, decision: Decision, blocks: core.Summary
) -> None:
    zones, question, layer = request.zones, request.question, cast(BlockLayer, request.blocks)
    area, amounts, samples = zones.area, decision.amounts, zones.layer.samples
    report = Report(job, decision_sentence(job, zones.name, decision))
    limit = limit_text(job)
    above, unit = decision.above[amounts.main], amounts.units[amounts.main]
    mean, lower, upper = span_texts(*map(float, (above.mean, above.lower, above.upper)))
    report.text(
        f"The blocks with {zones.name} above {limit} amount to {mean} {unit}, and to between "
        f"{lower} and {upper} {unit} with {question.interval:g} % probability. Which ones they are "
        "is known less well than how many.",
        unseen_sentence(job, request, decision),
        "A block is judged on its average, so one that is left may still hold higher spots.",
        *formula_sentences(job),
    )
    limit = "a limit" if decision.limits else limit
    caption = (
        f"With {question.interval:g} % probability, no block outside the outer outline is above "
        f"{limit}; and likewise every block in the inner one is.{STACKED * bool(area.heights)}"
    )
    add_lead(report, area, _decision_panel(area, layer, decision), caption, samples)
    add_detections(report, zones, question.threshold, decision.limits)
    if decision.dig:
        add_dig(report, area, layer, decision.dig, decision.outlines)
    _add_outlines(report, decision, question, limit)
    if decision.losses:
        _add_losses(report, decision, question)
    if decision.several:
        _add_limits(report, request, decision, decision.several, blocks)
    else:
        maps = standard_maps(job, blocks, question)
        add_block_maps(report, area, layer, [maps["PROBABILITY"], maps["MEAN"]])
        add_block_sections(report, area, layer, [maps["PROBABILITY"], maps["MEAN"]], samples)
        add_blocks(report, layer, blocks, question)
    add_check(report, zones, question)
    add_classes(report, question)

    def add(report: Report, zone: Any, part: core.Realizations) -> None:
        for model, _ in each_population(report, zone.model, part.parameters):
            add_variogram(report, model, area.plane.unit)

    add_each_zone(report, zones, add, cast(core.Prediction, job.prediction).parts)
    report.write()


def _add_limits(
    report: Report,
    request: Request,
    decision: Decision,
    several: core.Exceedance,
    blocks: core.Summary,
) -> None:
    area, layer, amounts = request.zones.area, cast(BlockLayer, request.blocks), decision.amounts
    held, treated = (
        amounts.kinds[amounts.main],
        decision.chosen.get("treat", decision.outlines.outer),
    )
    chances = {"any limit": cast(np.ndarray, blocks.probability), **several.probabilities}
    report.section(
        "The limits",
        "A block fails if any of its averages is above its limit. Its driver is the field that is "
        "the most likely to fail it. The fields can fail the same ground, so their amounts do not "
        "add up.",
    )
    header = f"Expected {amounts.main} above it ({amounts.units[amounts.main]})"
    rows = [
        [
            name,
            core.readable(limit),
            figure_text(*[np.nansum(held * several.probabilities[name])] * 2),
            f"{np.sum(treated & (several.drivers == name)):,}",
        ]
        for name, limit in decision.limits.items()
    ]
    report.table(["Field", "Limit", header, "Blocks to treat that it drives"], rows, most=None)
    maps = [Map(f"probability above {name}", x, Scale.of_chance()) for name, x in chances.items()]
    maps[1:] = [
        replace(
            each,
            title=f"chance of {drawable(name) or f'field {number}'} above {core.readable(limit)}",
        )
        for number, (each, (name, limit)) in enumerate(zip(maps[1:], decision.limits.items()), 1)
    ]
    add_block_maps(report, area, layer, maps[:_MOST_MAPS])
    add_block_sections(report, area, layer, maps[:1], request.zones.layer.samples)


def _decision_panel(area: Area, layer: BlockLayer, decision: Decision) -> Panel:
    outlines, held = decision.outlines, decision.amounts.kinds[decision.amounts.main] > 0
    treated = np.flatnonzero(decision.chosen.get("treat", held & False)[layer.volume_of_row])
    outline = outline_around(area, layer, treated)

    def draw(axes: Axes) -> None:
        from matplotlib.colors import ListedColormap, Normalize

        classes = np.where(held, 1.0 * outlines.outer + outlines.inner, np.nan)
        colours = ListedColormap([*_FILLS.values()])
        fill_blocks(axes, area, layer, classes, cmap=colours, norm=Normalize(0, 2))
        for label, colour in list(_FILLS.items())[:0:-1]:
            axes.fill([], [], color=colour, label=label)
        for number, ring in enumerate([] if outline.isEmpty() else rings(outline)):
            axes.plot(*ring.T, color=INK, linewidth=1.2, label=None if number else "To treat")
        frame(axes, area, " ")
        axes.legend(
            loc="lower center",
            bbox_to_anchor=(0.5, 0.98),
            ncol=3,
            frameon=False,
            fontsize=8.5,
            columnspacing=1,
            handlelength=1.2,
        )

    return draw


def _add_outlines(report: Report, decision: Decision, question: core.Question, limit: str) -> None:
    outlines, amounts = decision.outlines, decision.amounts
    titles = [f"{kind.capitalize()} ({amounts.units[kind]})" for kind in amounts.kinds]
    report.section(
        "Outlines",
        "Many blocks that are each nearly sure to be below are not surely all below. So the outer "
        "outline is mostly wider than a line on the probability map.",
    )
    sets = {
        **{decision.ways[key]: chosen for key, chosen in decision.chosen.items()},
        "The line at 5 % probability": outlines.probability >= 0.05,
        "All the blocks": amounts.kinds[amounts.main] > 0,
    }

    def held(blocks: np.ndarray) -> str:
        """The outer outline was drawn on these realizations, which would flatter it."""
        return (
            f"{question.interval:g} % or more"
            if np.array_equal(blocks, outlines.outer)
            else percent(outlines.holds(blocks))
        )

    report.table(
        ["", "Blocks", *titles, "Probability that none is missed"],
        [
            [key, f"{chosen.sum():,}", *decision.totals(chosen), held(chosen)]
            for key, chosen in sets.items()
        ],
    )
    report.table(
        [f"Above {limit}", f"Expected, with its {question.interval:g} % interval"],
        zip(titles, (span_cell(x.mean, x.lower, x.upper) for x in decision.above.values())),
    )


def _add_losses(report: Report, decision: Decision, question: core.Question) -> None:
    job, losses = report.job, decision.losses
    treating, missing = job.real("COST_TREAT"), job.real("COST_MISS")
    saving = job.outputs.results["SAVING"]
    report.section(
        "Costs",
        f"Treating a block costs {treating:,.10g}, and missing one {missing:,.10g}. So a block is "
        "worth treating if its probability of being above exceeds "
        f"{core.readable(min(100 * treating / missing, 100), 3)} %. Perfect knowledge would save "
        f"{figure_text(saving, saving)}, which is the most that more samples can be worth.",
    )
    report.table(
        ["What is treated", f"Loss, with its {question.interval:g} % interval"],
        [
            [text, span_cell(*(getattr(losses[key], x) for x in ("mean", "lower", "upper")))]
            for key, text in decision.ways.items()
        ],
    )
