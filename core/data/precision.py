"""The errors of measurements: checking them, and weighing repeated measurements by them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.progress import Progress
from ..wording import readable
from .naming import Names
from .samples import Samples


def usable_errors(errors: Any, kept: np.ndarray, names: Names) -> np.ndarray:
    """A standard deviation for each record. Only those that are ``kept`` need a valid one."""
    errors = np.asarray(errors, dtype=float)
    if errors.shape not in ((), kept.shape):
        raise InputError("Give one measurement error for all the records, or one for each.")
    errors = np.where(kept, errors, 0.0)
    wrong = (errors < 0) | np.isinf(errors)
    if wrong.any():
        raise InputError(
            f"Measurement errors that are negative or infinite: {names.some(wrong, values=errors)}."
            " Each is a standard deviation in the units of the values, and 0 for an exact one."
        )
    if np.isnan(errors).any():
        raise InputError(
            f"Records with a value but no measurement error: {names.some(np.isnan(errors))}. Fill "
            "them in, or give ERROR_STD to serve for them; 0 takes them as exact."
        )
    return errors


def relative_precisions(errors: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Inverse variances, as shares of that of the ``least`` error. Beside an exact one, zero.

    >>> relative_precisions(np.array([1.0, 2, 0, 3]), np.array([1.0, 1, 0, 0])).tolist()
    [1.0, 0.25, 1.0, 0.0]
    """
    return np.divide(least, errors, out=np.ones(len(errors)), where=errors > 0) ** 2


def warn_of_large_errors(samples: Samples, progress: Progress) -> None:
    """Errors are part of the values' variance, so they cannot well exceed it."""
    typical, spread = np.median(samples.errors), samples.values.std()
    if typical > spread:
        progress.warn(
            f"The measurement errors, typically {readable(typical, 4)}, exceed the standard "
            f"deviation of the values themselves, {readable(spread, 4)}, which leaves no variation "
            "to the ground. They are probably variances or percentages. Give standard deviations, "
            "in the units of the values."
        )
