"""What the algorithms that draw realizations read and write alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from .frame import declare
from .frame.job import Job, Stage
from .modelling.amounts import read_class_densities
from .modelling.fitting import data_parameters, fit_parameters, fitted
from .modelling.formulas import formula_parameter, read_formula
from .modelling.nearest import CHECKED, Comparison, compare_with_nearest
from .modelling.question import interval_parameter, random_parameters, read_question
from .modelling.settings import read_search, search_parameters
from .modelling.supports import read_supports
from .package import core
from .reading.blocks import any_blocks, block_parameters, read_blocks
from .reading.domain import domain_parameters
from .reading.volumes import BlockLayer
from .reading.zones import Inputs, Zones, read_zones
from .writing.blocks import write_blocks
from .writing.rasters import check_rasters
from .writing.summaries import MAPS, Map, standard_maps, with_open_ends, write_maps, write_mean


def prediction_parameters(
    *extra: declare.Definition, realizations: int = 200
) -> list[declare.Definition]:
    """The common inputs, with an algorithm's own after the essential ones."""
    return [
        *data_parameters(),
        *formula_parameter(),
        *domain_parameters(),
        *block_parameters(),
        *extra,
        *fit_parameters(),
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
        _read_settings,
    ]


@dataclass(frozen=True, eq=False)
class Request:
    """What the parameters ask of a model."""

    zones: Zones
    blocks: BlockLayer | None
    question: core.Question
    settings: core.Settings


@dataclass(frozen=True, eq=False)
class Answer:
    """The summaries of a prediction. Maps and blocks are there only if something needs them."""

    mean: core.Summary
    maps: dict[str, Map]
    blocks: core.Summary | None
    nearest: Comparison | None


def _read_settings(job: Job) -> core.Settings:
    return core.Settings(
        job.integer("REALIZATIONS"),
        job.integer("SEED"),
        read_search(job),
        conditional=job.flag("CONDITIONAL", default=True),
        engine=job.choice("ENGINE", list(core.Engine)),
    )


def read_request(
    job: Job, inputs: Inputs, *of_cells: str, variables: Sequence[str] = ()
) -> Request:
    """``of_cells`` are the outputs that need each cell's values. A job with none is on blocks.

    The ``variables`` are those whose own blocks are wanted too.
    """
    settings = replace(
        _read_settings(job),
        keep_cells=job.outputs.wanted(*of_cells),
        keep_scores=job.outputs.wanted("OUTPUT_SCORES"),
        keep_mean=bool(of_cells),
        variables=variables,
        densities=read_class_densities(job, inputs.data),
        formula=read_formula(job, inputs.data.names),
    )
    count, question = settings.realizations, read_question(job)
    held = count * (settings.keep_cells + settings.keep_scores) + min(count, settings.batch_size)
    zones = read_zones(job, inputs, held + 4 * sum(len(x.names) for x in inputs.data.covariates))
    area = zones.area
    check_rasters(job, area.domain.grid, area.plane.crs, OUTPUT=count, OUTPUT_SCORES=count)
    blocks = read_blocks(job, area) if not of_cells or any_blocks(job) else None
    for name in filter(job.given, () if blocks else ("PERCENTILES", "BLOCK_AZIMUTH")):
        job.warn(f"{name} changes nothing without BLOCKS or BLOCK_SIZE or BLOCK_MODEL.")
    question.check_count(count, job.progress)
    return Request(zones, blocks, question, settings)


def predict(
    job: Job, request: Request, uncertainty: core.Uncertainty | None = None, *, steady: bool = False
) -> tuple[Request, core.Prediction]:
    """Fit the model, unless it is stored, and draw. The request gets its zones' models.

    For ``steady`` limits, the domain's mean is drawn further.
    """
    zones, settings, supports = fitted(job, request.zones), request.settings, None
    if request.blocks:
        options = {"conditional": settings.conditional, "with_cells": settings.keep_mean}
        supports = read_supports(job, zones, request.blocks, **options)
    progress = job.step(Stage.COMPUTING, "Simulating")
    steady = steady and zones.site.settings.parameter_uncertainty  # without, it is plain simulation
    drawing, steadying = progress.split(2, steady)
    prediction = core.predict(
        zones.site, None, settings, drawing, blocks=supports, uncertainty=uncertainty
    )
    job.prediction = prediction.steadied(steadying) if steady else prediction
    return replace(request, zones=zones), job.prediction


def write_answer(job: Job, request: Request, prediction: core.Prediction) -> Answer:
    """Summarise the realizations, and write the maps, the mean and the blocks."""
    question = request.question
    zones = request.zones
    progress = job.step(Stage.SUMMARISING, "Summarising")
    mean, maps, blocks = prediction.domain_mean.summary(question), {}, None
    write_mean(job, with_open_ends(job, mean))
    if job.formula and mean.std > (mean.upper - mean.lower) / 2 > 0:
        job.warn(
            "The formula's mean hangs on a few extreme values, as that of a ratio does where its "
            "divisor comes near zero, so another SEED moves it far. Quote its limits or its "
            "median, or bound the divisor, as in a / max(b, 0.1)."
        )
    if job.outputs.wanted(*MAPS, "INCREASE", "REPORT"):
        maps = standard_maps(
            job, cast(core.Ensemble, prediction.cells).summary(question, progress), question
        )
        write_maps(job, zones.name, zones.area, maps)
        if (share := np.mean(maps["MEAN"].values > maps["UPPER"].values)) > 0.01:
            job.note(
                f"In {100 * share:.0f} % of the cells the mean lies above the upper limit, since a "
                "few realizations are far higher there than the rest."
            )
    if request.blocks and prediction.blocks:
        blocks = prediction.blocks.summary(question)
        write_blocks(job, zones.name, request.blocks, prediction.blocks, blocks)
    nearest = None
    if request.settings.conditional and not job.formula:
        nearest = compare_with_nearest(
            job, zones, prediction.zone_means.summary(core.Question(CHECKED))
        )
    return Answer(mean, maps, blocks, nearest)
