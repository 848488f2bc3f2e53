"""Sequential Gaussian simulation."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain

from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.modelling.fitting import (
    check_method,
    model_tags,
    read_inputs,
)
from .adapters.modelling.question import threshold_parameter
from .adapters.modelling.settings import model_output
from .adapters.package import core
from .adapters.prediction import (
    Answer,
    predict,
    prediction_parameters,
    read_request,
    write_answer,
)
from .adapters.reading.zones import Zones
from .adapters.writing import styles
from .adapters.writing.blocks import blocks_output
from .adapters.writing.colours import SIGNED, VALUES, Scale
from .adapters.writing.rasters import write_raster
from .adapters.writing.summaries import MAPS, Map, map_outputs, mean_outputs, write_maps
from .reports.page.summaries import error_sentence, mean_sentence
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
            *prediction_parameters(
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
        if job.formula and job.given("OUTPUT_SCORES"):
            raise core.InputError("FORMULA has no normal scores. Skip OUTPUT_SCORES.")
        if job.given("CATEGORY_FIELD") and job.given("OUTPUT_SCORES"):
            raise core.InputError(
                "Each class of CATEGORY_FIELD has normal scores of its own. Skip OUTPUT_SCORES."
            )
        _read_uncertainty(job)
        check_method(job, _read_method(job))

    def perform(self, job: Job) -> None:
        inputs, uncertainty = read_inputs(job, _read_method(job)), _read_uncertainty(job)
        joint = (
            "CATEGORY_FIELD" if inputs.data.categories else "MORE_FIELDS" * bool(inputs.data.more)
        )
        if joint and uncertainty.histogram is core.HistogramChoice.FIXED:
            uncertainty = replace(uncertainty, histogram=core.HistogramChoice.POSTERIOR)
            job.note(f"With {joint}, the first HISTOGRAM means: posterior.")
        if inputs.model and uncertainty.histogram is core.HistogramChoice.FIXED:
            uncertainty = replace(uncertainty, histogram=core.default_histogram(inputs.settings))
            job.note(
                f"With FITTED_MODEL, the first HISTOGRAM means: {uncertainty.histogram.value}."
            )
        _warn_of_fixed(job, uncertainty.histogram)
        request = read_request(job, inputs, *MAPS, "OUTPUT", "INCREASE", "REPORT")
        request, prediction = predict(job, request, uncertainty)
        zones, answer = request.zones, write_answer(job, request, prediction)
        increase = _increase(job, prediction, answer) if job.outputs.wanted("INCREASE") else {}
        write_maps(job, zones.name, zones.area, increase, first_visible=False)
        _write_stack(job, "OUTPUT", "realizations", zones, prediction.cells)
        _write_stack(job, "OUTPUT_SCORES", "realizations in scores", zones, prediction.scores)
        if job.outputs.wanted("REPORT"):
            report_simulation(
                job, request, replace(answer, maps={**answer.maps, **increase}), prediction
            )
        job.note(error_sentence(job, prediction.domain_mean, request.question))
        job.note(mean_sentence(job, zones.name, answer.mean, request.question))


def _read_uncertainty(job: Job) -> core.Uncertainty:
    histogram = job.choice("HISTOGRAM", list(core.HistogramChoice))
    return core.Uncertainty(histogram, job.flag("VARIOGRAM_UNCERTAINTY"), job.number("MEAN_STD"))


def _read_method(job: Job) -> core.Method:
    """The first option is the default, which leaves the choice to a stored or a joint model."""
    chosen = any(map(job.given, ("FITTED_MODEL", "MORE_FIELDS", "CATEGORY_FIELD")))
    first = core.Method.AUTOMATIC if chosen else core.Method.RESAMPLED
    return job.choice("HISTOGRAM", [first, *[core.Method.RESAMPLED] * 3, core.Method.POSTERIOR])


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


def _increase(job: Job, prediction: core.Prediction, answer: Answer) -> dict[str, Map]:
    progress = job.step(Stage.COMPUTING, "Simulating with fixed parameters")
    fixed = prediction.cells_under(core.Uncertainty.of(False), progress)
    values = answer.maps["STD"].values - fixed.summary(progress=progress.silent).std
    return {
        "INCREASE": Map("increase in deviation", values, Scale.over(SIGNED, values, unit=job.unit))
    }


def _write_stack(
    job: Job, output: str, title: str, zones: Zones, stack: core.Ensemble | None
) -> None:
    if not (stack and job.outputs.wanted(output)):
        return
    rows = stack.rows()
    first, labels = next(rows), [f"realization {n + 1}" for n in range(job.integer("REALIZATIONS"))]
    scale, area = Scale.over(VALUES, first, unit=job.unit * (output == "OUTPUT")), zones.area
    look = styles.raster(f"{zones.name}: {title}", scale, visible=not job.outputs.wanted("MEAN"))
    tags = {"CONDITIONAL": str(job.flag("CONDITIONAL")), **model_tags(zones)}
    if job.formula or zones.parts[0].model.covariates:  # the variogram is not theirs
        tags.pop("VARIOGRAM", None)
    write_raster(job, output, area.domain, area.plane.crs, chain([first], rows), labels, look, tags)
