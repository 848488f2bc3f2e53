"""Cross-validation."""

from __future__ import annotations

import numpy as np

from .adapters.compat import POINTS
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.modelling.method import check_method, read_model
from .adapters.modelling.question import interval_parameter, read_question
from .adapters.modelling.study import (
    kriging_parameter,
    model_output,
    model_parameters,
    read_search,
    search_parameters,
)
from .adapters.modelling.validation import validate
from .adapters.package import core
from .adapters.reading.covariates import covariate_parameters
from .adapters.reading.domain import domain_parameters
from .adapters.reading.samples import SampleLayer, error_parameters, read_samples, sample_parameters
from .adapters.writing import styles
from .adapters.writing.colours import SIGNED, Scale
from .adapters.writing.vectors import write_layer
from .reports.validation import report_validation


class CrossValidate(Algorithm):
    """Predicts each sample from the others, to see whether the intervals can be believed."""

    title = "Cross-validate"
    section = Group.DECISIONS
    keywords = "validation, leave one out, accuracy plot, CRPS, residuals, jackknife"

    def declare(self) -> list[declare.Definition]:
        return [
            *sample_parameters(),
            *domain_parameters(),
            declare.field(
                "GROUP_FIELD",
                "Group field (such as the drillhole)",
                "Samples that share a value are left out together. Empty leaves out each "
                "drillhole, or in 2-D each sample.",
                "INPUT",
            ),
            declare.count(
                "FOLDS", "Spatial folds", "Leave out so many compact areas, one at a time.", None, 2
            ),
            *declare.advanced(kriging_parameter(posterior=True)),
            *interval_parameter(),
            *search_parameters(),
            *covariate_parameters(),
            *model_parameters(),
            *error_parameters(),
            declare.layer_output(
                "OUTPUT", "Residuals", "The samples, with their predictions and residuals.", POINTS
            ),
            declare.report_output(),
            declare.number_output("RMSE", "Root mean square error"),
            declare.number_output("COVERAGE", "Share of the samples inside their interval"),
            declare.number_output("CRPS", "Mean continuous ranked probability score"),
            model_output(),
        ]

    def check(self, job: Job) -> None:
        job.refuse_both("GROUP_FIELD", "FOLDS")
        check_method(job, job.choice("METHOD", [False, False, True]))

    def perform(self, job: Job) -> None:
        question, search = read_question(job), read_search(job)
        layer = read_samples(
            job, extra_fields=["GROUP_FIELD"], whole=job.outputs.wanted("OUTPUT"), defer=True
        )
        method, groups = (
            job.choice("METHOD", ["simple", "ordinary", "posterior"]),
            _groups(job, layer),
        )
        studies = read_model(job, method == "posterior", layer=layer)

        def predict(study: core.Study, groups: np.ndarray) -> core.Validation:
            ordinary, progress = method == "ordinary", job.step("Predicting", 0.3, 0.8)
            return core.cross_validate(
                study, groups, search, question, ordinary=ordinary, progress=progress
            )

        reported = job.outputs.wanted("REPORT")
        found, without = validate(job, studies, 0.3, 0.8, predict, groups, compare=reported)
        job.outputs.results.update(
            RMSE=found.rmse, COVERAGE=found.coverage, CRPS=float(np.nanmean(found.crps))
        )
        by_sample = {
            part: getattr(found.predicted, part) for part in ("mean", "std", "lower", "upper")
        }
        by_sample.update(residual=found.residuals, crps=found.crps)
        by_sample.update({"fold": groups + 1} if job.given("FOLDS") and groups is not None else {})
        columns = {key: layer.per_feature(values) for key, values in by_sample.items()}
        look = styles.graduated(
            f"{layer.name}: residuals",
            "residual",
            Scale.over(SIGNED, found.residuals, unit=job.unit),
        )
        write_layer(job, "OUTPUT", columns, look, layer.records.rows)
        if reported:
            report_validation(job, studies, found, without, question)


def _groups(job: Job, layer: SampleLayer) -> np.ndarray | None:
    if job.given("FOLDS"):
        return core.spatial_folds(layer.samples, job.integer("FOLDS"), layer.holes)
    if not job.given("GROUP_FIELD"):
        return None
    labels, unnamed = layer.groups("GROUP_FIELD")
    if unnamed:
        job.warn(f"Samples with no group, each left out on its own: {unnamed:,}.")
    return labels
