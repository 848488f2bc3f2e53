"""Hotelling's test of variogram reproduction."""

from __future__ import annotations

from .adapters.compat import TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.frame.look import Look
from .adapters.modelling.settings import declustered, read_tails, tail_parameters, weight_parameters
from .adapters.modelling.variography import azimuths_parameter, dips_parameter, read_directions
from .adapters.package import core
from .adapters.planes.crs import Plane
from .adapters.reading.rasters import Stack, read_raster
from .adapters.reading.samples import read_samples, sample_parameters
from .adapters.writing.vectors import write_layer
from .reports.reproduction import report_reproduction


class VariogramReproduction(Algorithm):
    """Tests whether realizations, ours or another program's, have the model's variogram."""

    title = "Variogram reproduction test"
    section = Group.VARIOGRAM
    keywords = "Hotelling, check realizations, validate simulation"

    def declare(self) -> list[declare.Definition]:
        return [
            declare.raster(
                "INPUT",
                "Realizations",
                "One band per realization, in normal scores or in data units.",
                optional=False,
            ),
            declare.text(
                "VARIOGRAM",
                "Variogram that they should have",
                "The one that was simulated, such as 0.2 nug + 0.8 sph(400). Empty takes it from "
                "a raster made by Simulate.",
            ),
            *sample_parameters(
                "SAMPLES", "Those that conditional realizations honour.", optional=True
            ),
            azimuths_parameter("the axes of the model"),
            *declare.advanced(
                dips_parameter(),
                declare.number(
                    "LAG", "Lag (raster units)", "Empty spreads the lags over the range."
                ),
                declare.count(
                    "LAG_COUNT", "Number of lags", "Lag 0 has no pairs, so 5 tests four.", 5, 2
                ),
                declare.number(
                    "SIGNIFICANCE",
                    "Significance level (%)",
                    "How often a correct set is rejected.",
                    5,
                ),
                declare.choice(
                    "UNITS",
                    "Units of the realizations",
                    "Data units are turned into scores through the samples' histogram, or else "
                    "through their own.",
                    ["Detect", "Normal scores", "Data units"],
                ),
                declare.flag(
                    "TRANSFORM",
                    "Work on normal scores",
                    "Off uses the realizations, the samples and the variogram as they are.",
                    True,
                ),
                declare.flag(
                    "SNAP",
                    "The samples were moved to cell centres",
                    "As GSLIB's sgsim does when it assigns data to nodes. Simulate does not.",
                    False,
                ),
            ),
            *weight_parameters("SAMPLES"),
            *tail_parameters(),
            declare.layer_output(
                "OUTPUT", "Test results", "A row per direction, and one for all.", TABLE
            ),
            declare.report_output(),
            declare.number_output("T2", "Hotelling's T² over all directions"),
            declare.number_output("CRITICAL", "Its critical value"),
            declare.number_output("P_VALUE", "Its p-value"),
        ]

    def perform(self, job: Job) -> None:
        stack = read_raster(job, "INPUT")
        for code in core.missing_codes(stack.values[0].astype(float)):
            raise core.InputError(
                f"INPUT holds {code:g}, a code for missing data. Set it as the raster's nodata."
            )
        text = job.text("VARIOGRAM") or stack.tags.get("VARIOGRAM")
        if text is None:
            raise core.InputError(
                "Give VARIOGRAM: the raster does not say which one was simulated."
            )
        model = core.parse_variogram(text)
        plane = Plane.of_raster(job, stack.crs, stack.domain.grid)
        job.chosen["VARIOGRAM"] = str(model)
        job.note(f"Testing {len(stack.values):,} realizations against {model}.")
        scores, samples = core.comparable_scores(
            core.Ensemble(stack.values),
            model,
            _samples(job, stack, plane),
            are_scores=job.choice("UNITS", [None, True, False]),
            transform=job.flag("TRANSFORM"),
            tails=read_tails(job),
            progress=job.step(Stage.PREPARING, "Transforming"),
        )
        if samples is not None and job.flag("SNAP"):
            samples = core.snap_to_cells(samples, stack.domain, job.progress)
        dimensions = stack.domain.grid.dimensions
        directions = read_directions(job, dimensions) or core.principal_directions(
            model, dimensions
        )
        reproduction = core.variogram_reproduction(
            scores,
            stack.domain,
            model,
            directions,
            lag=job.number("LAG"),
            steps=job.integer("LAG_COUNT") - 1,
            samples=samples,
            progress=job.step(Stage.COMPUTING, "Measuring the realizations"),
        )
        level = job.real("SIGNIFICANCE") / 100
        tests = {
            str(each): reproduction.test(number, level)
            for number, each in enumerate(reproduction.directions)
        }
        together = tests["together"] = reproduction.test(level=level)
        job.outputs.results.update(
            T2=together.t2, CRITICAL=together.critical, P_VALUE=together.p_value
        )
        columns = {
            key: [getattr(test, key) for test in tests.values()]
            for key in ("lags", "t2", "critical", "p_value")
        }
        write_layer(
            job,
            "OUTPUT",
            {"direction": list(tests), **columns},
            Look("Variogram reproduction"),
        )
        if job.outputs.wanted("REPORT"):
            report_reproduction(job, reproduction, model, list(tests.values()), plane.unit)


def _samples(job: Job, stack: Stack, plane: Plane) -> core.Samples | None:
    if not job.given("SAMPLES"):
        if stack.tags.get("CONDITIONAL") == "True":
            job.warn(
                "These realizations are conditional, so they do not average to the model, and the "
                "test is likely to reject them wrongly. Give SAMPLES."
            )
        return None
    samples = read_samples(job, "SAMPLES", plane=plane).samples
    if samples.dimensions != stack.domain.grid.dimensions:
        raise core.InputError(
            f"The raster is {stack.domain.grid.dimensions}-D, but the samples are "
            f"{samples.dimensions}-D. Check Z_FIELD and USE_Z."
        )
    if stack.domain.grid.locate(samples.coordinates).max() < 0:
        raise core.InputError("No sample lies on the raster. Check the CRS of each.")
    return declustered(job, samples, stack.domain)
