"""The sequential step of simulation, for many realizations at once.

``field`` has a row per point and a column per realization. The row of each target holds standard
normal noise, and becomes ``deviation x noise + weights . neighbours`` in the order of ``targets``.
Only the columns from ``start`` up to ``stop`` change.
"""

from __future__ import annotations

import numpy as np

from .backend import Kernel


def _loops(
    field: np.ndarray,
    start: int,
    stop: int,
    targets: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    deviations: np.ndarray,
) -> None:
    width = stop - start
    total = np.empty(width, dtype=np.float32)
    for step in range(len(targets)):
        own = field[targets[step], start:stop]
        deviation = np.float32(deviations[step])
        for column in range(width):
            total[column] = deviation * own[column]
        for slot in range(neighbours.shape[1]):
            if neighbours[step, slot] < 0:
                break
            known = field[neighbours[step, slot], start:stop]
            weight = np.float32(weights[step, slot])
            for column in range(width):
                total[column] += weight * known[column]
        for column in range(width):
            own[column] = total[column]


def _twin(
    field: np.ndarray,
    start: int,
    stop: int,
    targets: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    deviations: np.ndarray,
) -> None:
    """Work in waves: each takes every target whose neighbours are all known by now."""
    columns = field[:, start:stop]
    waiting = np.zeros(len(field) + 1, dtype=bool)  # the last entry answers for the padding, -1
    waiting[targets] = True
    steps = np.arange(len(targets))
    while len(steps):
        blocked = waiting[neighbours[steps]].any(axis=1)
        wave, steps = steps[~blocked], steps[blocked]
        total = deviations[wave, None].astype(np.float32) * columns[targets[wave]]
        for known, weight in zip(neighbours[wave].T, weights[wave].T.astype(np.float32)):
            total += weight[:, None] * columns[known]
        columns[targets[wave]] = total
        waiting[targets[wave]] = False


sweep = Kernel(_loops, _twin, "(f4[:,::1], i8, i8, i4[::1], i4[:,::1], f8[:,::1], f8[::1])")
