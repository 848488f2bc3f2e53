"""What the algorithms that simulate a grid read and write alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from .frame import declare
from .frame.job import Job
from .modelling.method import read_model
from .modelling.question import (
    interval_parameter,
    random_parameters,
    read_question,
)
from .modelling.study import Inputs, Studies, model_parameters, read_search, search_parameters
from .modelling.supports import Supports, read_supports
from .package import core
from .reading.blocks import any_blocks, block_parameters, read_blocks
from .reading.covariates import covariate_parameters
from .reading.domain import domain_parameters
from .reading.samples import SampleLayer, error_parameters, sample_parameters
from .reading.volumes import BlockLayer
from .reading.zones import zone_parameters
from .writing.blocks import write_blocks
from .writing.rasters import check_rasters
from .writing.summaries import MAPS, Map, standard_maps, write_maps, write_mean


def simulation_parameters(
    *own: declare.Definition, realizations: int = 200
) -> list[declare.Definition]:
    """The common inputs, with an algorithm's own after the essential ones."""
    return [
        *sample_parameters(),
        *domain_parameters(),
        *block_parameters(),
        *own,
        *covariate_parameters(),
        *zone_parameters(),
        *interval_parameter(),
        *random_parameters(realizations),
        *declare.advanced(
            declare.choice(
                "ENGINE",
                "Engine",
                "Fourier is exact, and mostly the faster. Sequential suits a thin domain in a "
                "large box, and alone has a search. Automatic chooses, and logs its choice.",
                ["Automatic", "Sequential", "Fourier"],
                optional=True,
            )
        ),
        *search_parameters(minimum=False),
        *model_parameters(zones=False),
        *error_parameters(),
    ]


@dataclass(frozen=True, eq=False)
class Request:
    """A simulation as the parameters describe it, with ``settings`` for each zone."""

    studies: Studies
    blocks: BlockLayer | None
    supports: Supports | None
    question: core.Question
    settings: Sequence[core.Settings]


@dataclass(frozen=True, eq=False)
class Answer:
    """The summaries of a simulation. Maps and blocks are there only if something needs them.

    ``means`` has a column for each zone, and a last one for all.
    """

    means: core.Ensemble
    mean: core.Summary
    maps: dict[str, Map]
    blocks: core.Summary | None


def read_request(
    job: Job, posterior: bool | None, *of_cells: str, layer: SampleLayer | None = None
) -> Request:
    """Read the inputs, to 32 % of the progress.

    ``of_cells`` are the outputs that need every cell's values. A job with none is about blocks.
    """
    question, search, wanted = read_question(job), read_search(job), job.outputs.wanted
    blocks_only, keep_cells, keep_scores = not of_cells, wanted(*of_cells), wanted("OUTPUT_SCORES")
    count = job.integer("REALIZATIONS")
    held = count * (keep_cells + keep_scores) + min(count, core.Settings.batch_size)
    studies = read_model(job, posterior, held, layer)
    area = studies.area
    check_rasters(job, area.domain.grid, area.plane.crs, OUTPUT=count, OUTPUT_SCORES=count)
    blocks = read_blocks(job, area) if blocks_only or any_blocks(job) else None
    if job.given("PERCENTILES") and not blocks:
        job.warn("PERCENTILES changes nothing without BLOCKS or BLOCK_SIZE.")
    supports = read_supports(job, studies, blocks, shared=True, start=0.3) if blocks else None
    settings = [
        core.Settings(
            count,
            inputs.seed,
            search,
            conditional=job.flag("CONDITIONAL", default=True),
            blocks=supports.parts[number] if supports else None,
            keep_cells=keep_cells,
            keep_scores=keep_scores,
            engine=job.choice("ENGINE", list(core.Engine)),
            keep_mean=not blocks_only,
        )
        for number, inputs in enumerate(studies.parts)
    ]
    question.check_count(count, job.progress)
    return Request(studies, blocks, supports, question, settings)


def simulate_blocks(job: Job, request: Request) -> list[core.Ensemble | None]:
    """Each zone's joint realizations of its blocks, to 85 % of the progress."""

    def simulate(inputs: Inputs, settings: core.Settings) -> core.Ensemble | None:
        if not settings.blocks:
            return None
        return core.assess(
            inputs.study,
            settings,
            parameter_uncertainty=job.flag("PARAMETER_UNCERTAINTY", default=True),
            progress=job.step("Simulating", 0.32, 0.85),
        ).realizations.blocks

    return request.studies.map(job, 0.32, 0.85, simulate, request.settings)


def write_answer(
    job: Job, request: Request, realizations: Sequence[core.Realizations], start: float = 0.85
) -> Answer:
    """Summarise the zones' realizations, and write the maps, the mean and the blocks.

    Takes 5 % of the progress, from ``start``.
    """
    question, studies = request.question, request.studies
    means = core.with_average([each.domain_mean for each in realizations], studies.sizes)
    mean, maps, blocks = means.column(-1).summary(question), {}, None
    write_mean(job, mean)

    def summarise(_: Inputs, cells: core.Ensemble) -> core.Summary:
        return cells.summary(question, job.step("Summarising", start, start + 0.05))

    if job.outputs.wanted(*MAPS, "INCREASE", "REPORT"):
        parts = studies.map(job, start, start + 0.05, summarise, [x.cells for x in realizations])
        maps = standard_maps(job, studies.cells.summary(parts), question)
        write_maps(job, studies.name, studies.area, maps)
    if request.blocks and request.supports:
        ensemble = request.supports.blocks.ensemble(x.blocks for x in realizations)
        blocks = ensemble.summary(question)
        write_blocks(job, studies.name, request.blocks, ensemble, blocks)
    return Answer(means, mean, maps, blocks)
