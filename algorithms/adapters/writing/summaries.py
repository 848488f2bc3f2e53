"""The standard outputs: the maps and the mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..frame import declare
from ..frame.job import Job
from ..frame.look import Look
from ..package import core
from ..reading.ground import Area
from . import styles
from .colours import SIGNED, SPREAD, VALUES, Bivariate, Palette, Scale
from .rasters import write_raster

MAPS = ("MEAN", "STD", "LOWER", "UPPER", "PROBABILITY", "COMBINED")


def map_outputs(*, made: bool = True, of_blocks: bool = False) -> list[declare.Definition]:
    """The maps. The dialog asks for the limits only if ``made``, and for none ``of_blocks``."""
    place, main = ("regular block", False) if of_blocks else ("cell", True)
    return [
        declare.raster_output(
            "MEAN", "Mean map", f"The expected value in each {place}.", made=main
        ),
        declare.raster_output(
            "STD", "Standard deviation map", f"How uncertain each {place} is.", made=main
        ),
        declare.raster_output("LOWER", "Lower limit map", "The interval's low end.", made=made),
        declare.raster_output("UPPER", "Upper limit map", "The interval's high end.", made=made),
        declare.raster_output(
            "PROBABILITY",
            "Probability map",
            f"The probability that each {place} exceeds the threshold.",
            made=main,
            needs=["THRESHOLD"],
        ),
        declare.raster_output(
            "COMBINED",
            "Map of the value and its uncertainty",
            "Four classes of the mean, which fade as the interval widens: in per cent of the mean, "
            "unless it reaches below zero. A cell holds ten times the first class, plus the "
            "second.",
            made=made,
        ),
    ]


def mean_outputs() -> list[declare.Definition]:
    return [
        declare.number_output("DOMAIN_MEAN", "Mean over the domain"),
        declare.number_output("DOMAIN_STD", "Standard deviation of that mean"),
        declare.number_output("DOMAIN_LOWER", "Lower limit of that mean"),
        declare.number_output("DOMAIN_UPPER", "Upper limit of that mean"),
    ]


def write_mean(job: Job, summary: core.Summary) -> None:
    write_interval(job, "DOMAIN_MEAN", "DOMAIN", summary)
    job.outputs.results["DOMAIN_STD"] = float(summary.std)


def with_open_ends(job: Job, summary: core.Summary) -> core.Summary:
    """Of the domain's mean, or of each zone's and then that. A limit that only an assumption would
    give, since the results lie beyond the laboratory's range, becomes infinite."""
    limits = {}
    for side, name in ((-1, "lower"), (1, "upper")):
        zones = [side in each for each in cast(core.Prediction, job.prediction).open_sides]
        unknown = np.array([*zones, any(zones)] if np.ndim(summary.mean) else any(zones))
        limits[name] = np.where(unknown, side * np.inf, getattr(summary, name))
    return replace(summary, **limits)


def interval_outputs(name: str, stem: str, label: str) -> list[declare.Definition]:
    """A number, and the two limits whose names start with a ``stem``."""
    limits = (
        declare.number_output(f"{stem}_{x.upper()}", f"{label}: {x} limit")
        for x in ("lower", "upper")
    )
    return [declare.number_output(name, label), *limits]


def write_interval(job: Job, name: str, stem: str, summary: core.Summary) -> None:
    names = (name, f"{stem}_LOWER", f"{stem}_UPPER")
    figures = (summary.mean, summary.lower, summary.upper)
    job.outputs.results.update(zip(names, map(float, figures)))


@dataclass(frozen=True, eq=False)
class Map:
    """Values by cell, with what both the canvas and the report need to show them."""

    title: str
    values: np.ndarray
    scale: Scale | Bivariate | Palette


def standard_maps(job: Job, summary: core.Summary, question: core.Question) -> dict[str, Map]:
    """The maps of a summary, by output name. The mean and its limits share their colours."""
    mean, lower, upper, unit = summary.mean, summary.lower, summary.upper, job.unit
    signed = job.formula and np.any(mean < 0) and np.any(mean > 0)  # as a change is
    shared = Scale.over(SIGNED if signed else VALUES, *[mean] * 6, lower, upper, unit=unit)
    low, high = (f"P{100 * probability:g}" for probability in question.probabilities)
    maps = {
        "MEAN": Map("mean", mean, shared),
        "STD": Map("standard deviation", summary.std, Scale.over(SPREAD, summary.std, unit=unit)),
        "LOWER": Map(f"lower limit ({low})", lower, shared),
        "UPPER": Map(f"upper limit ({high})", upper, shared),
    }
    if summary.probability is not None:
        title = f"probability above {core.readable(question.threshold)}"
        maps["PROBABILITY"] = Map(title, summary.probability, Scale.of_chance())
    if job.outputs.wanted("COMBINED", "REPORT"):
        key, codes = Bivariate.of(mean, lower, upper, unit)
        maps["COMBINED"] = Map("value and uncertainty", codes, key)
    return maps


def write_maps(
    job: Job, name: str, area: Area, maps: dict[str, Map], *, first_visible: bool = True
) -> None:
    """Write those of the maps that are wanted. Only the first arrives switched on."""
    wanted = [output for output in maps if job.outputs.wanted(output)]
    for output in wanted:
        each = maps[output]
        look = styles.raster(
            f"{name}: {each.title}", each.scale, visible=first_visible and output == wanted[0]
        )
        if area.layers:
            _write_by_layer(job, output, area, each, look)
        else:
            write_raster(
                job, output, area.domain, area.plane.crs, [each.values], [each.title], look
            )


def _write_by_layer(job: Job, output: str, area: Area, shown: Map, look: Look) -> None:
    """A band for each layer. If they are equally thick, they are also the levels of a 3-D grid."""
    domain, unit, thicknesses = area.domain, area.plane.unit, -np.diff(area.layers)
    bands = domain.to_grid(shown.values)[area.layer_levels].reshape(len(thicknesses), -1)
    tags = {"DEPTHS": ", ".join(f"{0.0 - each:.10g}" for each in area.layers)}
    if np.allclose(thicknesses, thicknesses[0]):
        tags.update(
            LEVELS=str(len(bands)), Z_MAX=str(area.layers[0]), Z_SIZE=f"{thicknesses[0]:.10g}"
        )
    titles = [f"{shown.title}, {each} {unit} deep" for each in area.layer_titles]
    look = replace(look, name=f"{look.name} (band 1 is {area.layer_titles[0]} {unit} deep)")
    write_raster(
        job, output, core.Domain(domain.grid.plan), area.plane.crs, bands, titles, look, tags
    )


def write_statistic(
    job: Job,
    sizes: np.ndarray,
    statistic: core.Statistic,
    outcomes: Sequence[core.Ensemble],
    summaries: Sequence[core.Summary],
    question: core.Question,
) -> list[core.Summary]:
    """Write the figures of a statistic over zones of these sizes. Gives each zone's, then those."""
    whole = summaries[0]
    if len(sizes) > 1:
        whole = core.with_average(outcomes, sizes).column(-1).summary(question)
    if len(sizes) > 1 and not statistic.additive:
        job.warn(
            f"The {statistic} does not add up across zones, so there is no figure for the domain. "
            "OUTPUT and the report have each zone's."
        )
        whole = core.Summary(*np.full(4, np.nan))
    else:
        write_mean(job, whole)
    return [*summaries, whole]
