"""Results in which a formula is undefined."""

from __future__ import annotations

from typing import cast

import numpy as np

from ..ensemble import Ensemble
from ..errors import InputError
from ..runtime.progress import Progress
from .settings import Realizations

DEFINED = ""  # among a class's variables: the share of the ground on which its formula is defined


def empty_undefined(outcome: Realizations, progress: Progress) -> None:
    """An average that some realizations lack cannot be added to the others."""
    if 0 < np.isnan(outcome.domain_mean.values).sum() < len(outcome.domain_mean):
        raise InputError(
            "In some realizations the formula is undefined everywhere, so there is no mean. Make "
            "it give a value everywhere, such as with ELSE 0."
        )
    if outcome.blocks:
        undefined = np.isnan(outcome.blocks.values)
        laid = np.isfinite(cast(Ensemble, next(iter(outcome.variables.values())).blocks).values[0])
        if (emptied := undefined.any(axis=0) & laid).any():
            for each in (outcome, *outcome.variables.values()):
                cast(Ensemble, each.blocks).values[:, emptied] = np.nan
            progress.warn(
                "Blocks in which the formula is nowhere defined in some realizations, and which "
                f"are left empty: {emptied.sum():,}."
            )
