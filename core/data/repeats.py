"""Whether results at one place agree as well as duplicates do."""

from __future__ import annotations

import numpy as np

_FEWEST_REPEATS = 5
_MOST_VARIANCE = 0.4  # as a share of the population's; unrelated values have all of it


def disagree(values: np.ndarray, places: np.ndarray, population: np.ndarray) -> bool:
    """Whether the values at a place vary nearly as much as the whole population does.

    Ranks are compared, so that a few high values do not decide.

    >>> pairs, values = np.arange(20) // 2, np.arange(20.0)
    >>> disagree(values, pairs, values), disagree(values, np.arange(20) % 10, values)
    (False, True)
    """
    places, ordered = np.unique(places, return_inverse=True)[1], np.sort(population)
    repeats = len(values) - places.max() - 1
    ranks = midranks(values, ordered)
    means = np.bincount(places, ranks) / np.bincount(places)
    limit = _MOST_VARIANCE * repeats * midranks(ordered, ordered).var()
    return bool(repeats >= _FEWEST_REPEATS and np.sum((ranks - means[places]) ** 2) > limit)


def midranks(values: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    """The ranks of some values among all, counted from one. Ties share the mean of theirs."""
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right") + 1) / 2
