"""The normal-score transform."""

from __future__ import annotations

from .adapters.compat import POINTS, TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.frame.look import Look
from .adapters.modelling.settings import (
    declustered,
    needs_declustering,
    read_tails,
    tail_parameters,
    weight_parameters,
)
from .adapters.package import core
from .adapters.reading.domain import domain_parameters, read_area
from .adapters.reading.samples import read_samples, sample_parameters
from .adapters.writing import styles
from .adapters.writing.colours import SIGNED, Scale
from .adapters.writing.vectors import write_layer
from .reports.histogram import report_scores


class NormalScores(Algorithm):
    """The standard normal value at the same rank as each sample, and the table that leads back."""

    title = "Normal scores"
    section = Group.DATA
    keywords = "transform, Gaussian anamorphosis, nscore, tails, histogram"

    def declare(self) -> list[declare.Definition]:
        return [
            *sample_parameters(),
            *domain_parameters(),
            *weight_parameters(),
            *tail_parameters(),
            declare.layer_output("OUTPUT", "Scored samples", "The samples, with a score.", POINTS),
            declare.layer_output(
                "TABLE",
                "Transformation table",
                "The value and score of each sample, rising.",
                TABLE,
            ),
            declare.report_output(),
            declare.number_output("TAIL_MIN", "Lower tail limit"),
            declare.number_output("TAIL_MAX", "Upper tail limit"),
        ]

    def perform(self, job: Job) -> None:
        layer = read_samples(job, whole=job.outputs.wanted("OUTPUT"))
        samples = layer.samples
        if needs_declustering(job):
            samples = declustered(job, samples, read_area(job, layer).domain)
        distribution = core.settle_histogram(samples, read_tails(job), job.progress)
        job.outputs.results.update(zip(("TAIL_MIN", "TAIL_MAX"), distribution.limits))
        scores = layer.per_feature(distribution.to_scores(samples.values))
        look = styles.graduated(f"{layer.name}: normal scores", "score", Scale.over(SIGNED, scores))
        write_layer(job, "OUTPUT", {"score": scores}, look, layer.records.rows)
        table = {"value": distribution.values, "score": distribution.scores}
        write_layer(job, "TABLE", table, Look(f"{layer.name}: transformation table"))
        if job.outputs.wanted("REPORT"):
            report_scores(job, layer.name, samples, distribution)
