"""The data that the posterior model cannot take, and those that resampling serves better."""

from __future__ import annotations

import numpy as np

from ..data.samples import Samples
from .evidence import Bounds, Evidence

_FEWEST, _FEWEST_VALUES, _MOST = 10, 3, 100_000


def beyond_posterior(samples: Samples, bounds: Bounds = (None, None)) -> str | None:
    """Why `infer` refuses these samples, as a clause; or None."""
    if len(samples) < _FEWEST:
        return f"there are only {len(samples)} samples, and it needs {_FEWEST}"
    evidence = Evidence.of(samples, bounds)
    if len(np.unique(evidence.numbers[evidence.measured])) < _FEWEST_VALUES:
        return f"it needs {_FEWEST_VALUES} different measured values, apart from limits and zeros"
    return None


def better_resampled(samples: Samples) -> str | None:
    """Why `Study.prepare` is the better choice for these samples, as a clause; or None."""
    if len(samples) > _MOST:
        return f"over {_MOST:,} samples leave little to infer, and it would take many minutes"
    return None
