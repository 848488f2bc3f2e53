"""Sequential Gaussian simulation."""

from __future__ import annotations

from .adapters import declare, styles
from .adapters.base import Algorithm, Group
from .adapters.blocks import blocks_output
from .adapters.job import Job
from .adapters.package import core
from .adapters.rasters import check_bands, write_raster
from .adapters.simulation import read_request, simulation_parameters, write_answer
from .adapters.study import Inputs, model_output
from .adapters.summaries import map_outputs, mean_outputs
from .reports.simulation import mean_sentence, report_simulation

_STACKS = ("OUTPUT", "OUTPUT_SCORES")


class Simulate(Algorithm):
    """Equally likely maps that honour the samples, the histogram and the variogram."""

    title = "Simulate"
    section = Group.MAPS
    keywords = "sequential Gaussian simulation, SGS, sgsim, realizations, stochastic"

    def declare(self) -> list[declare.Definition]:
        histogram = declare.choice(
            "HISTOGRAM",
            "Histogram",
            "Fixed takes the samples' histogram as known. The spatial bootstrap gives each "
            "realization one of its own.",
            ["Fixed", "Spatial bootstrap"],
        )
        conditional = declare.flag(
            "CONDITIONAL",
            "Honour the samples",
            "Off gives fields with the samples' histogram and variogram, but not their values.",
            True,
        )
        return [
            *simulation_parameters(histogram, *declare.advanced(conditional)),
            declare.raster_output(
                "OUTPUT",
                "Realizations",
                "One band per realization; in 3-D, each one's levels in turn.",
            ),
            *map_outputs(made=False),
            blocks_output(),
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
        request = read_request(job)
        inputs, settings = request.inputs, request.settings
        for name in filter(job.outputs.wanted, _STACKS):
            check_bands(name, settings.realizations, inputs.area.domain.grid)
        parameters = None
        if job.choice("HISTOGRAM", [False, True]):
            progress = job.step("Drawing parameters", 0.12, 0.2)
            parameters = core.draw_parameters(inputs.study, settings, progress)
        realizations = core.simulate(
            inputs.study, settings, parameters, job.step("Simulating", 0.2, 0.85)
        )
        answer = write_answer(job, request, realizations)
        _write_stack(job, "OUTPUT", "realizations", inputs, realizations.cells)
        _write_stack(job, "OUTPUT_SCORES", "realizations in scores", inputs, realizations.scores)
        if job.outputs.wanted("REPORT"):
            report_simulation(job, request, answer, realizations)
        job.note(mean_sentence(inputs.name, answer.mean, request.question))


def _write_stack(
    job: Job, output: str, title: str, inputs: Inputs, ensemble: core.Ensemble | None
) -> None:
    if ensemble is None or not job.outputs.wanted(output):
        return
    labels = [f"realization {number + 1}" for number in range(len(ensemble))]
    scale = styles.Scale.over(styles.VALUES, ensemble.values[0])
    look = styles.raster(f"{inputs.name}: {title}", scale, visible=not job.outputs.wanted("MEAN"))
    area = inputs.area
    write_raster(job, output, area.domain, area.plane.crs, ensemble.values, labels, look)
