"""Cross-validation of the model that a run has fitted."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..package import core


def validate(
    site: core.Site,
    question: core.Question,
    progress: core.Progress,
    groups: np.ndarray | None = None,
    *,
    compare: bool = True,
    **options: Any,
) -> tuple[core.Validation, core.Validation | None]:
    """By default whole holes are left out. To ``compare``, it is done without covariates too."""
    if groups is None and (groups := site.division.data.groups()) is not None:
        progress.note(
            "Cross-validation leaves out whole drillholes, of which there are "
            f"{groups.max() + 1:,}."
        )
    options.update(groups=groups, question=question)
    validation = core.cross_validate(site, progress=progress, **options)
    plain = core.without_covariates(site, progress) if compare else None
    return validation, core.cross_validate(
        plain, progress=progress.silent, **options
    ) if plain else None
