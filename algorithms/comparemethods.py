"""All the methods for the uncertainty in the mean, side by side."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .adapters.compat import TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.frame.look import Look
from .adapters.modelling.fitting import fitted, read_for_kriging
from .adapters.modelling.question import interval_parameter, random_parameters, read_question
from .adapters.modelling.settings import model_output, model_parameters
from .adapters.package import core
from .adapters.reading.domain import domain_parameters
from .adapters.reading.samples import sample_parameters
from .adapters.reading.zones import Zone
from .adapters.writing.vectors import write_layer
from .reports.comparison import report_comparison


class CompareMethods(Algorithm):
    """The papers' methods for the mean, and those of Assess uncertainty, on one data set."""

    title = "Compare methods"
    section = Group.PARAMETERS
    keywords = "sensitivity, bootstrap, CFD, trend, uncertainty in the mean"

    def declare(self) -> list[declare.Definition]:
        return [
            *sample_parameters(),
            *domain_parameters(),
            declare.flag(
                "SENSITIVITY",
                "Vary the range, the nugget and the domain's size",
                "Runs every method in six more cases, and so takes seven times as long.",
                False,
            ),
            *interval_parameter(),
            *random_parameters(),
            *model_parameters(transform=False),
            declare.layer_output("OUTPUT", "Comparison", "A row per method and case.", TABLE),
            declare.report_output(),
            model_output(),
        ]

    def perform(self, job: Job) -> None:
        question = read_question(job)
        settings = core.Settings(job.integer("REALIZATIONS"), job.integer("SEED"))
        question.check_count(settings.realizations, job.progress)
        zones = fitted(job, read_for_kriging(job))
        if reason := core.against_posterior(zones.inputs.settings):
            job.warn(f"The row of the posterior model is as with the defaults: {reason}.")

        def compare(zone: Zone, progress: core.Progress) -> list[core.Comparison]:
            return core.compare_methods(
                zone.model,
                replace(settings, seed=zone.seed),
                question,
                sensitivity=job.flag("SENSITIVITY"),
                fitted=zone.data.variogram is None,
                cap=job.number("CAP"),
                lent=zone.data.pooled,
                progress=progress,
            )

        by_zone = zones.map(compare, job.step(Stage.COMPUTING, "Running the methods"))
        whole = core.compared_over(by_zone, zones.sizes)
        table = zones.table([_table(each) for each in by_zone], _table(whole))
        write_layer(job, "OUTPUT", table, Look(f"{zones.name}: methods compared"))
        if job.outputs.wanted("REPORT"):
            report_comparison(job, zones, by_zone, whole, question)


def _table(rows: Sequence[core.Comparison]) -> dict[str, Any]:
    names = {"method": [row.method for row in rows], "case": [row.case for row in rows]}
    figures = {
        part: [float(getattr(row.summary, part, math.nan)) for row in rows]
        for part in ("mean", "std", "lower", "upper")
    }
    return {**names, **figures}
