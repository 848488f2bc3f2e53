"""Declustering weights."""

from __future__ import annotations

import numpy as np

from .adapters.compat import POINTS, TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.frame.look import Look
from .adapters.package import core
from .adapters.reading.covariates import covariate_parameters, finest, read_covariates
from .adapters.reading.domain import domain_parameters, read_area
from .adapters.reading.ground import Area
from .adapters.reading.samples import read_samples, sample_parameters
from .adapters.writing import styles
from .adapters.writing.colours import VALUES, Scale
from .adapters.writing.vectors import write_layer
from .reports.histogram import report_declustering


class Decluster(Algorithm):
    """Weights that stop clustered samples from biasing the mean and the histogram."""

    title = "Decluster"
    section = Group.DATA
    keywords = "weights, preferential sampling, polygons of influence, Voronoi, declus, debias"

    def declare(self) -> list[declare.Definition]:
        return [
            *sample_parameters(),
            *domain_parameters(cell_size=False),
            declare.choice(
                "METHOD",
                "Method",
                "Polygons weight a sample by the part of the domain nearest to it. Cells weight it "
                "by how few samples share its cell, and suit a domain with no clear edge.",
                ["Polygons of influence", "Cells"],
            ),
            declare.distance(
                "CELL_SIZE", "Cell size", "For the cell method. Empty has it chosen by the rule."
            ),
            *declare.advanced(
                declare.choice(
                    "CELL_RULE",
                    "Rule for the cell size",
                    "The least mean is right only if high values were sampled on purpose, and the "
                    "greatest only if low ones were. Otherwise they bias the mean.",
                    ["Spacing of the sparse samples", "Least mean", "Greatest mean"],
                )
            ),
            *covariate_parameters(),
            declare.layer_output(
                "OUTPUT", "Weighted samples", "The samples, with a weight that averages 1.", POINTS
            ),
            declare.layer_output(
                "TABLE",
                "Debiased histogram",
                "With covariates: a transformation table, with the fields value and score.",
                TABLE,
                needs=["COVARIATES", "CLASS_COVARIATES"],
            ),
            declare.report_output(),
            declare.number_output("DOMAIN_MEAN", "Declustered or debiased mean"),
        ]

    def perform(self, job: Job) -> None:
        layer = read_samples(job, whole=job.outputs.wanted("OUTPUT"))
        covariates, samples, scan, debiased = read_covariates(job, layer), layer.samples, None, None
        area = read_area(job, layer, size_name=None, finest=finest(covariates))
        progress = job.step(Stage.PREPARING, "Declustering")
        if job.choice("METHOD", ["polygons", "cells"]) == "cells":
            weights, scan = _by_cells(job, samples, area, progress)
        else:
            if job.given("CELL_SIZE"):
                job.warn("CELL_SIZE is for the cell method. Polygons of influence do not use it.")
            weights = core.polygon_weights(samples, area.domain, progress)
        samples = samples.with_weights(weights)
        job.outputs.results["DOMAIN_MEAN"] = samples.mean
        if covariates:
            debiased = core.debias(
                samples, area.domain, covariates, job.step(Stage.COMPUTING, "Debiasing")
            )
            weights, job.outputs.results["DOMAIN_MEAN"] = debiased.weights, debiased.mean
            table = {"value": debiased.values, "score": debiased.scores}
            write_layer(job, "TABLE", table, Look(f"{layer.name}: debiased histogram"))
        column = layer.per_feature(weights, shared=True)
        column /= np.nanmean(column)
        look = styles.graduated(
            f"{layer.name}: declustering weights", "weight", Scale.over(VALUES, column)
        )
        write_layer(job, "OUTPUT", {"weight": column}, look, layer.records.rows)
        if job.outputs.wanted("REPORT"):
            report_declustering(job, layer.name, samples, area, scan, debiased)


def _by_cells(
    job: Job, samples: core.Samples, area: Area, progress: core.Progress
) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
    height = area.domain.grid.cell_size[2] if samples.dimensions == 3 else None
    spacing = core.sparse_spacing(samples, area.domain)
    sizes, means = core.cell_size_scan(samples, spacing, height, progress)
    size = job.number("CELL_SIZE")
    if size is None:
        size = float(
            job.choice("CELL_RULE", [spacing, sizes[means.argmin()], sizes[means.argmax()]])
        )
        job.note(f"Chose a declustering cell of {core.readable(size)} {area.plane.unit}.")
    job.chosen["CELL_SIZE"] = size
    return core.cell_weights(samples, size, height), (sizes, means)
