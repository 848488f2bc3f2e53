"""The sequential step of simulation, for many realizations at once.

``field`` has a row per point and a column per realization. The row of each target holds standard
normal noise, and becomes ``deviation x noise + weights . neighbours`` in the order of ``targets``.
The columns from ``edges[g]`` up to ``edges[g + 1]`` take ``weights[g]`` and ``deviations[g]``.
"""

from __future__ import annotations

import numpy as np

from .backend import Kernel


def _loops(
    field: np.ndarray,
    edges: np.ndarray,
    targets: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    deviations: np.ndarray,
) -> None:
    flat, length = field.reshape(-1), field.shape[1]
    total = np.empty(length, dtype=np.float32)
    for step in range(len(targets)):
        for group in range(len(weights)):
            # Unsigned indices need no test for wrapping around, so the inner loops vectorise.
            start, width = edges[group], np.uint64(edges[group + 1] - edges[group])
            own = np.uint64(targets[step] * length + start)
            for column in range(width):
                total[column] = deviations[group, step] * flat[own + column]
            near, slot = neighbours[step], 0
            while slot + 3 < len(near) and near[slot + 3] >= 0:  # four loads under way at once
                a, b = (
                    np.uint64(near[slot] * length + start),
                    np.uint64(near[slot + 1] * length + start),
                )
                c, d = (
                    np.uint64(near[slot + 2] * length + start),
                    np.uint64(near[slot + 3] * length + start),
                )
                wa, wb = weights[group, step, slot], weights[group, step, slot + 1]
                wc, wd = weights[group, step, slot + 2], weights[group, step, slot + 3]
                for column in range(width):
                    term = total[column] + wa * flat[a + column] + wb * flat[b + column]
                    total[column] = term + wc * flat[c + column] + wd * flat[d + column]
                slot += 4
            for rest in range(slot, len(near)):
                if near[rest] < 0:
                    break
                known = np.uint64(near[rest] * length + start)
                weight = weights[group, step, rest]
                for column in range(width):
                    total[column] += weight * flat[known + column]
            for column in range(width):
                flat[own + column] = total[column]


def _twin(
    field: np.ndarray,
    edges: np.ndarray,
    targets: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    deviations: np.ndarray,
) -> None:
    """Work in waves: each takes every target whose neighbours are all known by now."""
    waiting = np.zeros(len(field) + 1, dtype=bool)  # the last entry answers for the padding, -1
    waiting[targets] = True
    steps = np.arange(len(targets))
    while len(steps):
        blocked = waiting[neighbours[steps]].any(axis=1)
        wave, steps = steps[~blocked], steps[blocked]
        known, total = field[neighbours[wave]], field[targets[wave]]
        for group, (start, stop) in enumerate(zip(edges, edges[1:])):
            total[:, start:stop] *= deviations[group, wave, None]
            total[:, start:stop] += (weights[group, wave, None] @ known[:, :, start:stop])[:, 0]
        field[targets[wave]] = total
        waiting[targets[wave]] = False


sweep = Kernel(_loops, _twin, "(f4[:,::1], i8[::1], i4[::1], i4[:,::1], f4[:,:,::1], f4[:,::1])")
