"""Sequential Gaussian simulation."""

from __future__ import annotations

from dataclasses import replace

from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.package import core
from .adapters.reading.study import model_output
from .adapters.simulation import Answer, Request, read_request, simulation_parameters, write_answer
from .adapters.writing import styles
from .adapters.writing.blocks import blocks_output
from .adapters.writing.rasters import write_raster
from .adapters.writing.summaries import MAPS, Map, map_outputs, mean_outputs, write_maps
from .reports.simulation import report_simulation
from .reports.summaries import mean_sentence


class Simulate(Algorithm):
    """Equally likely maps that honour the samples, the histogram and the variogram."""

    title = "Simulate"
    section = Group.MAPS
    keywords = "sequential Gaussian simulation, SGS, sgsim, realizations, stochastic"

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
            *simulation_parameters(histogram, mean_std, variogram, *declare.advanced(conditional)),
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

    def perform(self, job: Job) -> None:
        histogram = job.choice("HISTOGRAM", list(core.HistogramChoice))
        posterior = histogram is core.HistogramChoice.POSTERIOR
        request = read_request(job, posterior, *MAPS, "OUTPUT", "INCREASE", "REPORT")
        inputs, settings = request.inputs, request.settings
        parameters = _draw_parameters(job, request, histogram)
        end = 0.6 if job.outputs.wanted("INCREASE") else 0.85
        realizations = core.simulate(
            inputs.study, settings, parameters, job.step("Simulating", 0.4, end)
        )
        answer = write_answer(job, request, realizations, end)
        increase = _increase(job, request, answer)
        write_maps(job, inputs.name, inputs.area, increase, first_visible=False)
        _write_stack(job, "OUTPUT", "realizations", request, realizations.cells)
        _write_stack(job, "OUTPUT_SCORES", "realizations in scores", request, realizations.scores)
        if job.outputs.wanted("REPORT"):
            report_simulation(
                job, request, replace(answer, maps={**answer.maps, **increase}), realizations
            )
        job.note(mean_sentence(inputs.name, answer.mean, request.question))


def _draw_parameters(
    job: Job, request: Request, histogram: core.HistogramChoice
) -> core.Parameters:
    uncertain_variogram = job.flag("VARIOGRAM_UNCERTAINTY")
    fixed = histogram is core.HistogramChoice.FIXED and not uncertain_variogram
    if histogram is core.HistogramChoice.POSTERIOR and not uncertain_variogram:
        job.warn(
            "All realizations share one variogram. For the whole posterior model, as in Assess "
            "uncertainty, turn VARIOGRAM_UNCERTAINTY on."
        )
    if fixed and job.outputs.wanted("INCREASE"):
        job.warn("No parameter is uncertain, so INCREASE is zero everywhere.")
    return core.draw_parameters(
        request.inputs.study,
        request.settings,
        job.step("Drawing parameters", 0.32, 0.4),
        histogram=histogram,
        mean_std=job.number("MEAN_STD"),
        variogram_uncertainty=uncertain_variogram,
    )


def _increase(job: Job, request: Request, answer: Answer) -> dict[str, Map]:
    if not job.outputs.wanted("INCREASE"):
        return {}
    progress = job.step("Simulating with fixed parameters", 0.65, 0.9)
    std = answer.maps["STD"].values
    values = core.std_increase(request.inputs.study, request.settings, std, progress)
    return {
        "INCREASE": Map("increase in deviation", values, styles.Scale.over(styles.SIGNED, values))
    }


def _write_stack(
    job: Job, output: str, title: str, request: Request, ensemble: core.Ensemble | None
) -> None:
    if ensemble is None or not job.outputs.wanted(output):
        return
    inputs, labels = request.inputs, [f"realization {n + 1}" for n in range(len(ensemble))]
    scale = styles.Scale.over(styles.VALUES, ensemble.values[0])
    look = styles.raster(f"{inputs.name}: {title}", scale, visible=not job.outputs.wanted("MEAN"))
    tags = {
        "VARIOGRAM": str(inputs.study.variogram),
        "CONDITIONAL": str(request.settings.conditional),
    }
    write_raster(
        job, output, inputs.area.domain, inputs.area.plane.crs, ensemble.values, labels, look, tags
    )
