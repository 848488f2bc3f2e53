"""Cross-validation of the model that a run has fitted."""

from __future__ import annotations

from functools import partial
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
    check = partial(core.cross_validate, question=question, **options)
    validation = check(site, progress=progress)
    plain = core.without_covariates(site, progress) if compare else None
    return validation, check(plain, progress=progress.silent) if plain else None
