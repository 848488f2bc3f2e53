"""The back-transform of a field through a table of evenly spaced scores.

Each score takes the nearest level. With a thousand levels from the least score to the greatest,
that adds a few millionths to their variance, and spares most of the work of an exact transform.
"""

from __future__ import annotations

import numpy as np

from ..runtime.backend import Kernel


def _loops(
    scores: np.ndarray, least: float, scale: float, table: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The value of each score, and the weight at each level. ``scale`` is levels per unit."""
    places, last = np.empty(len(scores), dtype=np.uint32), np.float32(len(table) - 1)
    for i in range(np.uint64(len(scores))):  # apart from the rest, so that it vectorises
        place = (scores[i] - np.float32(least)) * np.float32(scale) + np.float32(0.5)
        places[i] = np.int32(place if 0 <= place <= last else last)
    values, totals = np.empty(len(scores)), np.zeros(len(table))
    for i in range(np.uint64(len(scores))):
        values[i] = table[places[i]]
        totals[places[i]] += weights[i]
    return values, totals


def _twin(
    scores: np.ndarray, least: float, scale: float, table: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    steps = scores - np.float32(least)
    steps *= np.float32(scale)
    steps += np.float32(0.5)
    places = steps.astype(np.intp)
    return table.take(places, mode="clip"), np.bincount(places, weights, len(table))


at_levels = Kernel(_loops, _twin, "(f4[::1], f8, f8, f8[::1], f8[::1])")
