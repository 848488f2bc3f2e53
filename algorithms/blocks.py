"""The uncertainty of block averages."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.modelling.estimation import estimation_parameters
from .adapters.modelling.fitting import fitted, read_for_kriging
from .adapters.modelling.question import random_parameters, read_question
from .adapters.modelling.scores import (
    KrigedScores,
    read_score_points,
    read_scores,
    score_parameters,
)
from .adapters.modelling.settings import model_output, model_parameters, read_search
from .adapters.modelling.supports import read_supports
from .adapters.package import core
from .adapters.reading.block_layers import ModelLayer
from .adapters.reading.blocks import any_blocks, block_parameters, read_blocks
from .adapters.reading.ground import Area
from .adapters.reading.lattice import lattice_grid
from .adapters.reading.polygons import Volume
from .adapters.reading.volumes import BlockLayer, whole_block
from .adapters.reading.zones import Zone
from .adapters.writing.blocks import blocks_output, write_blocks
from .adapters.writing.rasters import check_rasters
from .adapters.writing.summaries import MAPS, map_outputs, standard_maps, write_maps
from .reports.blocks import report_blocks


class Blocks(Algorithm):
    """The distribution of the average over each parcel, panel or production volume."""

    title = "Block uncertainty"
    section = Group.MAPS
    keywords = "upscaling, change of support, block kriging, probability field, POSTMG"
    shown = ("BLOCK_SIZE",)

    def declare(self) -> list[declare.Definition]:
        method = declare.choice(
            "METHOD",
            "Method",
            "The probability field is the paper's. Its intervals are too wide where samples "
            "are dense.",
            ["Conditional", "Probability field"],
        )
        points = declare.count(
            "POINTS",
            "Points per block",
            "At least about so many. Empty gives enough for the true average.",
            None,
        )
        kriging = declare.choice(
            "KRIGING",
            "Kriging",
            "Simple takes the mean as known. Ordinary estimates it around each block, which "
            "follows a trend, and widens the intervals where samples are few.",
            ["Simple", "Ordinary"],
            optional=True,
        )
        return [
            *estimation_parameters(
                points,
                kriging,
                *random_parameters(),
                places=[*block_parameters(), method],
                needs_samples=False,
            ),
            *model_parameters(),
            *score_parameters(),
            blocks_output(always=True),
            *map_outputs(made=False, of_blocks=True),
            declare.report_output(),
            model_output(),
        ]

    def perform(self, job: Job) -> None:
        question, name = read_question(job), job.text("FIELD") or "value"
        question.check_count(job.integer("REALIZATIONS"), job.progress)
        read = _from_samples if job.given("INPUT") else _from_scores
        area, layer, ensemble = (_from_points if job.given("VARIANCE_FIELD") else read)(job)
        summary = ensemble.summary(question, job.step(Stage.SUMMARISING, "Summarising"))
        if np.isnan(summary.mean).all():
            raise core.InputError("No block has enough samples in reach. Widen the search.")
        write_blocks(job, name, layer, ensemble, summary)
        if job.outputs.wanted(*MAPS) and not _is_lattice(layer):
            job.warn(
                "Rasters are made only of regular blocks, as BLOCK_SIZE gives them, that are not "
                "turned."
            )
        elif job.outputs.wanted(*MAPS):
            _write_lattice(job, name, area, layer, summary)
        if job.outputs.wanted("REPORT"):
            report_blocks(job, name, area, layer, summary, question)


def _is_lattice(layer: BlockLayer) -> bool:
    return layer.regular and not isinstance(layer, ModelLayer)


def _read_blocks(job: Job, area: Area) -> BlockLayer:
    layer = read_blocks(job, area)
    if job.outputs.wanted(*MAPS) and _is_lattice(layer):
        core.check_capacity(lattice_grid(job, area), share=0.0)
        check_rasters(job, lattice_grid(job, area), area.plane.crs)
    return layer


def _from_samples(job: Job) -> tuple[Area, BlockLayer, core.Ensemble]:
    search, zones = read_search(job), read_for_kriging(job)
    layer, count = _read_blocks(job, zones.area), job.integer("REALIZATIONS")
    zones, least = fitted(job, zones), round(job.real("POINTS", 1))
    supports = read_supports(job, zones, layer, shared=False, least=least)
    ordinary = job.choice("KRIGING", [False, True])
    progress = job.step(Stage.COMPUTING, "Simulating")

    def simulate(
        zone: Zone, support: core.Support | None, progress: core.Progress
    ) -> core.Ensemble | None:
        study, seed, (kriging, rest) = zone.model, zone.seed, progress.split(1, 2)
        if support is None:
            return None
        if job.choice("METHOD", ["conditional", "field"]) == "conditional":
            return core.conditional_blocks(
                study, support, count, search, seed, progress, ordinary=ordinary
            )
        local = core.krige(
            study, support.coordinates(), search, ordinary=ordinary, progress=kriging
        )
        return core.probability_field_blocks(local, study.variogram, support, count, seed, rest)

    parts = zones.map(simulate, progress, supports.parts)
    return zones.area, layer, supports.blocks.ensemble(parts)


def _from_scores(job: Job) -> tuple[Area, BlockLayer, core.Ensemble]:
    scores = read_scores(job)
    layer, domain = _read_blocks(job, scores.area), scores.area.domain
    progress, least = job.step(Stage.PREPARING, "Blocks"), round(job.real("POINTS", 1))
    support = core.Support.of(
        layer.regions, scores.variogram, None, progress, shared=False, least=least
    )
    cells = domain.locate(support.coordinates())
    support = support.where(cells >= 0)
    layer.count_empty(job, support.counts)
    return scores.area, layer, _probability_field(job, scores, support, cells[cells >= 0])


def _from_points(job: Job) -> tuple[Area, BlockLayer, core.Ensemble]:
    """A block is the plain average of the points in it. Without blocks, they are all one volume."""
    scores, points = read_score_points(job)
    layer = _read_blocks(job, scores.area) if any_blocks(job) else whole_block(scores.area)
    members = layer.members(job, points)
    counts = np.array([len(each) for each in members])
    if not counts.any():
        raise core.InputError("No point lies in a block. Check the CRS of BLOCKS.")
    layer.count_empty(job, counts, "with no point")
    used = np.concatenate(members)
    job.note(
        f"The blocks hold {counts[counts > 0].min():,} to {counts.max():,} points each. Points in "
        f"no block: {len(points) - len(np.unique(used)):,}."
    )
    places = [points[each] for each in members]
    return scores.area, layer, _probability_field(job, scores, places, used)


def _probability_field(
    job: Job, scores: KrigedScores, points: core.Support | list[np.ndarray], rows: np.ndarray
) -> core.Ensemble:
    if job.choice("METHOD", ["conditional", "field"]) == "conditional":
        job.warn("The conditional method needs the samples, so the probability field is used.")
    return core.probability_field_blocks(
        scores.local.select(rows),
        scores.variogram,
        points,
        job.integer("REALIZATIONS"),
        job.integer("SEED"),
        job.step(Stage.COMPUTING, "Simulating"),
    )


def _write_lattice(
    job: Job, name: str, area: Area, layer: BlockLayer, summary: core.Summary
) -> None:
    grid = lattice_grid(job, area)
    centres = np.array([np.mean(Volume([prism]).bounds, axis=0) for prism in layer.prisms])
    if job.given("BLOCK_HEIGHT"):
        area = replace(area, layers=())
    if area.layers:
        centres[:, 2] = (
            grid.corner[2] - (area.layer_numbers(centres[:, 2]) + 0.5) * grid.cell_size[2]
        )
    cells = grid.locate(centres)
    lattice = core.Domain(grid, np.isin(np.arange(grid.size), cells).reshape(grid.shape))
    maps = {
        key: replace(each, title=f"block {each.title}", values=each.values[np.argsort(cells)])
        for key, each in standard_maps(job, summary, read_question(job)).items()
    }
    write_maps(job, name, replace(area, domain=lattice), maps)
