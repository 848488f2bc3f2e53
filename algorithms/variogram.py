"""The experimental variogram, its map and a fitted model."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .adapters.compat import TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.frame.look import Look
from .adapters.modelling.settings import model_output, transform_parameter
from .adapters.modelling.variography import Variography, lag_parameters, read_variography, table_of
from .adapters.package import core
from .adapters.reading.samples import sample_parameters
from .adapters.writing import styles
from .adapters.writing.colours import VALUES, Scale
from .adapters.writing.rasters import write_raster
from .adapters.writing.vectors import write_layer
from .reports.variogram import report_variogram

_SHAPES = ["Spherical", "Exponential", "Gaussian"]


class Variogram(Algorithm):
    """How samples differ with distance and direction, and a model of that."""

    title = "Variogram"
    section = Group.VARIOGRAM
    keywords = "semivariogram, fit, anisotropy, range, nugget, sill, gamv, varmap"

    def declare(self) -> list[declare.Definition]:
        return [
            *sample_parameters(),
            *lag_parameters(),
            *transform_parameter(),
            *declare.advanced(
                declare.choice(
                    "SHAPE",
                    "Shape",
                    "Automatic chooses the shapes, and one structure or two.",
                    ["Automatic", *_SHAPES],
                ),
                declare.choice(
                    "SECOND_SHAPE",
                    "Shape of a second, longer structure",
                    "Needs a shape for the first.",
                    ["None", *_SHAPES],
                ),
                declare.number(
                    "NUGGET", "Nugget", "From 0 to 1 for normal scores. Empty has it fitted."
                ),
                declare.flag(
                    "ANISOTROPY",
                    "Look for anisotropy",
                    "The range may then differ by azimuth, and in 3-D the axes may dip, if a test "
                    "finds that the samples show it.",
                    True,
                ),
            ),
            declare.layer_output(
                "OUTPUT",
                "Experimental variogram",
                "A row per direction and lag, and without AZIMUTHS the lags down drillholes.",
                TABLE,
            ),
            declare.raster_output(
                "MAP", "Variogram map", "By separation, drawn around the centre of the samples."
            ),
            declare.report_output(),
            model_output(),
        ]

    def check(self, job: Job) -> None:
        if job.read("Enum", "SECOND_SHAPE") and not job.read("Enum", "SHAPE"):
            raise core.InputError("SECOND_SHAPE needs a SHAPE for the first structure.")

    def perform(self, job: Job) -> None:
        shapes = [job.choice(name, [None, *core.Shape]) for name in ("SHAPE", "SECOND_SHAPE")]
        options = core.FitOptions(
            tuple(filter(None, shapes)), job.number("NUGGET"), job.flag("ANISOTROPY")
        )
        data = read_variography(job)
        name, progress = data.layer.name, job.step(Stage.FITTING, "Fitting")
        model = core.settle_variogram(
            data.layer.samples,
            None,
            data.transformed,
            progress,
            lags=data.experimental.lags,
            options=options,
        )
        job.outputs.results["MODEL"] = str(model)
        table, holes, downhole = data.columns(), data.layer.holes, None
        if holes is not None:
            downhole = core.downhole_variogram(data.samples, holes, job.progress.silent)
        if downhole is not None and not job.given("AZIMUTHS"):
            rows = table_of(downhole[0], "downhole")
            table = {key: np.append(column, rows[key]) for key, column in table.items()}
        write_layer(job, "OUTPUT", table, Look(f"{name}: variogram"))
        if not job.outputs.wanted("MAP", "REPORT"):
            return
        level = core.Direction(
            dip_tolerance=job.real("DIP_TOLERANCE"),
            vertical_bandwidth=job.real(
                "VERTICAL_BANDWIDTH",
                model.main_ellipsoid.ranges[2] / 8 if model.structures else math.inf,
            ),
        )
        progress = job.step(Stage.COMPUTING, "Mapping the variogram")
        surface = core.variogram_map(data.samples, data.experimental.lags, level, progress)
        _write_map(job, data, surface)
        if job.outputs.wanted("REPORT"):
            report_variogram(job, data, model, surface, downhole)


def _write_map(job: Job, data: Variography, surface: core.VariogramMap) -> None:
    centre = data.samples.coordinates[:, :2].mean(axis=0)
    domain = core.Domain(replace(surface.grid, corner=tuple(centre + surface.grid.corner)))
    if job.outputs.wanted("MAP") and not surface.pairs.all():
        job.note("Cells of the variogram map that have no pairs are nodata.")
    look = styles.raster(f"{data.layer.name}: variogram map", Scale.over(VALUES, surface.gamma))
    write_raster(
        job, "MAP", domain, data.layer.plane.crs, [surface.gamma.ravel()], ["semivariance"], look
    )
