"""What the algorithms that simulate a grid read and write alike."""

from __future__ import annotations

from dataclasses import dataclass

from .frame import declare
from .frame.job import Job
from .package import core
from .reading.blocks import BlockLayer, any_blocks, block_parameters, read_blocks
from .reading.domain import domain_parameters
from .reading.method import read_model
from .reading.question import (
    interval_parameter,
    random_parameters,
    read_question,
    threshold_parameter,
)
from .reading.samples import SampleLayer, error_parameters, sample_parameters
from .reading.study import Inputs, model_parameters, read_search, search_parameters
from .writing.blocks import write_blocks
from .writing.rasters import check_rasters
from .writing.summaries import MAPS, Map, standard_maps, write_maps, write_mean


def simulation_parameters(
    *own: declare.Definition, threshold: bool = True
) -> list[declare.Definition]:
    """The common inputs, with an algorithm's own after the essential ones."""
    return [
        *sample_parameters(),
        *domain_parameters(),
        *block_parameters(),
        *([threshold_parameter()] if threshold else []),
        *own,
        *interval_parameter(),
        *random_parameters(),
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
        *model_parameters(),
        *error_parameters(),
    ]


@dataclass(frozen=True, eq=False)
class Request:
    """A simulation as the parameters describe it."""

    inputs: Inputs
    blocks: BlockLayer | None
    question: core.Question
    settings: core.Settings


@dataclass(frozen=True, eq=False)
class Answer:
    """The summaries of a simulation. Maps and blocks are there only if something needs them."""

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
    inputs = read_model(job, posterior, held, layer)
    area = inputs.area
    check_rasters(job, area.domain.grid, area.plane.crs, OUTPUT=count, OUTPUT_SCORES=count)
    blocks = read_blocks(job, inputs.area) if blocks_only or any_blocks(job) else None
    study, conditional = inputs.study, job.flag("CONDITIONAL", default=True)
    known = study.samples if conditional else None
    settings = core.Settings(
        count,
        job.integer("SEED"),
        search,
        conditional=conditional,
        blocks=blocks.support(job, study.variogram, known, shared=True, start=0.3)
        if blocks
        else None,
        keep_cells=keep_cells,
        keep_scores=keep_scores,
        engine=job.choice("ENGINE", list(core.Engine)),
        keep_mean=not blocks_only,
    )
    question.check_count(count, job.progress)
    return Request(inputs, blocks, question, settings)


def write_answer(
    job: Job, request: Request, realizations: core.Realizations, start: float = 0.85
) -> Answer:
    """Summarise the realizations, and write the maps, the mean and the blocks.

    Takes 5 % of the progress, from ``start``.
    """
    progress = job.step("Summarising", start, start + 0.05)
    question, inputs = request.question, request.inputs
    mean, maps, blocks = realizations.domain_mean.summary(question), {}, None
    write_mean(job, mean)
    if realizations.cells and job.outputs.wanted(*MAPS, "INCREASE", "REPORT"):
        maps = standard_maps(realizations.cells.summary(question, progress), question)
        write_maps(job, inputs.name, inputs.area, maps)
    if request.blocks and realizations.blocks:
        blocks = realizations.blocks.summary(question)
        write_blocks(job, inputs.name, request.blocks, blocks)
    return Answer(mean, maps, blocks)
