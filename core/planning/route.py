"""An order in which to visit points."""

from __future__ import annotations

import numpy as np

from ..runtime.progress import Progress

_PASSES, _LONGEST_TURNED = 8, 1000


def walking_order(points: np.ndarray, progress: Progress) -> np.ndarray:
    """From the south-west, always to the nearest point that is left. Stretches of that path are
    then reversed for as long as that shortens it, which is known as 2-opt.

    >>> walking_order(np.array([[2.0, 0], [0, 0], [3, 0], [1, 0]]), Progress()).tolist()
    [1, 3, 0, 2]
    """
    if len(points) < 2:
        return np.arange(len(points))
    places = (points - points.min(axis=0)) @ np.array([1, 1j])
    order, last = np.arange(len(points)), 0j
    for step in range(len(order)):
        progress.check()
        nearest = step + np.abs(places[step:] - last).argmin()
        for each in (order, places):
            each[[step, nearest]] = each[[nearest, step]]
        last = places[step]
    least = 1e-9 * np.abs(places).max()
    for number in range(_PASSES):
        progress(number / _PASSES)
        if not _shorten(places, order, least):
            break
    return order


def _shorten(places: np.ndarray, order: np.ndarray, least: float) -> bool:
    """One pass, in place. The path is open, so a stretch at its end has only one leg to change."""
    shortened = False
    for start in range(1, len(places) - 1):
        before, first = places[start - 1], places[start]
        lasts = places[start + 1 : start + 1 + _LONGEST_TURNED]
        after = places[start + 2 : start + 2 + _LONGEST_TURNED]
        savings = abs(first - before) - np.abs(lasts - before)
        savings[: len(after)] += np.abs(after - lasts[: len(after)]) - np.abs(after - first)
        if savings[best := int(savings.argmax())] > least:
            for each in (order, places):
                each[start : start + best + 2] = each[start : start + best + 2][::-1].copy()
            shortened = True
    return shortened
