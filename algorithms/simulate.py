"""Sequential Gaussian simulation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.modelling.method import check_method
from .adapters.modelling.question import threshold_parameter
from .adapters.modelling.study import Inputs, Studies, model_output, model_tags
from .adapters.package import core
from .adapters.simulation import Answer, Request, read_request, simulation_parameters, write_answer
from .adapters.writing import styles
from .adapters.writing.blocks import blocks_output
from .adapters.writing.colours import SIGNED, VALUES, Scale
from .adapters.writing.rasters import write_raster
from .adapters.writing.summaries import MAPS, Map, map_outputs, mean_outputs, write_maps
from .reports.page.summaries import mean_sentence
from .reports.simulation import report_simulation


class Simulate(Algorithm):
    """Equally likely maps that honour the samples, the histogram and the variogram."""

    title = "Simulate"
    section = Group.MAPS
    keywords = "sequential Gaussian simulation, SGS, sgsim, realizations, stochastic"
    shown = ("CELL_SIZE",)

    def declare(self) -> list[declare.Definition]:
        histogram = declare.choice(
            "HISTOGRAM",
            "Histogram",
            "Fixed takes the samples' histogram as known. The others give each realization "
            "one of its own. The fourth resamples them, as Assess uncertainty does with its method "
            "set to that. The last draws them from the posterior model, which is its default.",
            [
                "Fixed",
                "Spatial bootstrap",
                "Given uncertainty in the mean",
                "As in Assess uncertainty",
                "Posterior model",
            ],
        )
        mean_std = declare.number(
            "MEAN_STD",
            "Standard deviation of the mean",
            "For the third kind of histogram: DOMAIN_STD from the bootstrap, CFD or the trend.",
        )
        variogram = declare.flag(
            "VARIOGRAM_UNCERTAINTY",
            "Include variogram uncertainty",
            "Each run of up to ten realizations draws a plausible variogram of its own.",
            False,
        )
        conditional = declare.flag(
            "CONDITIONAL",
            "Honour the samples",
            "Off gives fields with the samples' histogram and variogram, but not their values.",
            True,
        )
        return [
            *simulation_parameters(
                threshold_parameter(),
                histogram,
                mean_std,
                variogram,
                *declare.advanced(conditional),
            ),
            declare.raster_output(
                "OUTPUT",
                "Realizations",
                "One band per realization; in 3-D, each one's levels in turn.",
            ),
            *map_outputs(made=False),
            blocks_output(),
            declare.raster_output(
                "INCREASE",
                "Increase from parameter uncertainty",
                "Each cell's standard deviation, less what it is with fixed parameters on the same "
                "random numbers.",
                made=False,
            ),
            declare.raster_output(
                "OUTPUT_SCORES",
                "Realizations in normal scores",
                "Before the back-transform.",
                made=False,
            ),
            declare.report_output(),
            *mean_outputs(),
            model_output(),
        ]

    def check(self, job: Job) -> None:
        if job.given("ZONES") and job.given("MEAN_STD"):
            raise core.InputError(
                "MEAN_STD is one number, but each of the ZONES has a mean of its own. Choose "
                "another HISTOGRAM, or run one zone at a time."
            )
        histogram = job.choice("HISTOGRAM", list(core.HistogramChoice))
        core.check_mean_std(histogram, job.number("MEAN_STD"))
        check_method(job, histogram is core.HistogramChoice.POSTERIOR)

    def perform(self, job: Job) -> None:
        histogram = job.choice("HISTOGRAM", list(core.HistogramChoice))
        posterior = histogram is core.HistogramChoice.POSTERIOR
        request = read_request(job, posterior, *MAPS, "OUTPUT", "INCREASE", "REPORT")
        studies = request.studies
        end = 0.6 if job.outputs.wanted("INCREASE") else 0.85
        _warn_of_fixed(job, histogram)

        def simulate(inputs: Inputs, settings: core.Settings) -> core.Realizations:
            parameters = core.draw_parameters(
                inputs.study,
                settings,
                job.step("Drawing parameters", 0.32, 0.4),
                histogram=histogram,
                mean_std=job.number("MEAN_STD"),
                variogram_uncertainty=job.flag("VARIOGRAM_UNCERTAINTY"),
            )
            progress = job.step("Simulating", 0.4, end)
            return core.simulate(inputs.study, settings, parameters, progress)

        realizations = studies.map(job, 0.32, end, simulate, request.settings)
        answer = write_answer(job, request, realizations, end)
        increase = _increase(job, request, answer)
        write_maps(job, studies.name, studies.area, increase, first_visible=False)
        _write_stack(job, "OUTPUT", "realizations", studies, [x.cells for x in realizations])
        scores = [each.scores for each in realizations]
        _write_stack(job, "OUTPUT_SCORES", "realizations in scores", studies, scores)
        if job.outputs.wanted("REPORT"):
            report_simulation(
                job, request, replace(answer, maps={**answer.maps, **increase}), realizations
            )
        job.note(mean_sentence(job, studies.name, answer.mean, request.question))


def _warn_of_fixed(job: Job, histogram: core.HistogramChoice) -> None:
    if job.flag("VARIOGRAM_UNCERTAINTY"):
        return
    if histogram is core.HistogramChoice.POSTERIOR:
        job.warn(
            "All realizations share one variogram. For the whole posterior model, as in Assess "
            "uncertainty, turn VARIOGRAM_UNCERTAINTY on."
        )
    if histogram is core.HistogramChoice.FIXED and job.outputs.wanted("INCREASE"):
        job.warn("No parameter is uncertain, so INCREASE is zero everywhere.")


def _increase(job: Job, request: Request, answer: Answer) -> dict[str, Map]:
    if not job.outputs.wanted("INCREASE"):
        return {}

    def increase(inputs: Inputs, settings: core.Settings, cells: np.ndarray) -> np.ndarray:
        progress = job.step("Simulating with fixed parameters", 0.65, 0.9)
        return core.std_increase(inputs.study, settings, answer.maps["STD"].values[cells], progress)

    cells = request.studies.cells
    values = cells.join(
        request.studies.map(job, 0.65, 0.9, increase, request.settings, cells.places)
    )
    return {
        "INCREASE": Map("increase in deviation", values, Scale.over(SIGNED, values, unit=job.unit))
    }


def _write_stack(
    job: Job, output: str, title: str, studies: Studies, parts: Sequence[core.Ensemble | None]
) -> None:
    if not job.outputs.wanted(output):
        return
    rows = studies.cells.rows(parts)
    first, labels = next(rows), [f"realization {n + 1}" for n in range(job.integer("REALIZATIONS"))]
    scale, area = Scale.over(VALUES, first, unit=job.unit * (output == "OUTPUT")), studies.area
    look = styles.raster(f"{studies.name}: {title}", scale, visible=not job.outputs.wanted("MEAN"))
    tags = {"CONDITIONAL": str(job.flag("CONDITIONAL")), **model_tags(studies)}
    if studies.parts[0].study.covariates:  # the variogram is that of only a part of them
        tags.pop("VARIOGRAM", None)
    write_raster(job, output, area.domain, area.plane.crs, chain([first], rows), labels, look, tags)
