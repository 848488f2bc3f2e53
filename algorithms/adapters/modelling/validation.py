"""Cross-validation of the model that a run has fitted."""

from __future__ import annotations

from typing import Any

from ..package import core


def validate(
    site: core.Site,
    question: core.Question,
    progress: core.Progress,
    *,
    compare: bool = True,
    **options: Any,
) -> tuple[core.Validation, core.Validation | None]:
    """As `core.cross_validate`. To ``compare``, it is done without any covariates too."""
    options["question"] = question
    validation = core.cross_validate(site, progress=progress, **options)
    if not (compare and (plain := core.without_covariates(site, progress))):
        return validation, None
    return validation, core.cross_validate(plain, progress=progress.silent, **options)
