"""The sequential step of simulation, for many realizations at once.

``field`` has a row per point and a column per realization. The row of each target holds standard
normal noise, and becomes ``deviation x noise + weights . neighbours`` in the order of ``targets``.
The columns from ``edges[g]`` up to ``edges[g + 1]`` take ``weights[g]`` and ``deviations[g]``.
"""

from __future__ import annotations

import numpy as np

from ..arrays import slices
from ..runtime.backend import Kernel

_CACHED = 150_000


def _loops(
    field: np.ndarray,
    edges: np.ndarray,
    targets: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    deviations: np.ndarray,
) -> None:
    # Unsigned indices need no test for wrapping around. Five columns at a time, summed in
    # registers, beat a vectorised loop, above all for narrow groups.
    flat, length = field.reshape(-1), np.uint64(field.shape[1])
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    rows = np.empty(neighbours.shape[1], dtype=np.uint64)
    for step in range(len(targets)):
        count = 0
        while count < len(rows) and neighbours[step, count] >= 0:
            rows[count] = np.uint64(neighbours[step, count]) * length
            count += 1
        offset = np.uint64(targets[step]) * length
        for group in range(len(weights)):
            start, stop, deviation = edges[group], edges[group + 1], deviations[group, step]
            rest = stop - (stop - start) % 5
            for column in range(start, rest, 5):
                at = offset + np.uint64(column)
                a, b = deviation * flat[at], deviation * flat[at + one]
                c, d = deviation * flat[at + two], deviation * flat[at + three]
                e = deviation * flat[at + four]
                for slot in range(np.uint64(count)):
                    weight, known = weights[group, step, slot], rows[slot] + np.uint64(column)
                    a += weight * flat[known]
                    b += weight * flat[known + one]
                    c += weight * flat[known + two]
                    d += weight * flat[known + three]
                    e += weight * flat[known + four]
                flat[at], flat[at + one], flat[at + two] = a, b, c
                flat[at + three], flat[at + four] = d, e
            for column in range(rest, stop):
                a = deviation * flat[offset + np.uint64(column)]
                for slot in range(np.uint64(count)):
                    a += weights[group, step, slot] * flat[rows[slot] + np.uint64(column)]
                flat[offset + np.uint64(column)] = a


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
    order = np.zeros(len(field) + 1, dtype=np.int32)
    order[targets] = np.arange(1, len(targets) + 1)
    steps = np.arange(len(targets))
    # The neighbour that comes last is the likeliest to keep a target waiting, so it is asked first.
    last = neighbours[steps, order[neighbours].argmax(axis=1)]
    # Padding has no weight, but must not point at a row that is still unset: it may hold NaN.
    near = np.where(neighbours < 0, targets[:, None], neighbours)
    groups = np.repeat(np.arange(len(weights)), np.diff(edges))
    while len(steps):
        ready = ~waiting[last[steps]]
        ready[ready] = ~waiting[neighbours[steps[ready]]].any(axis=1)
        wave, steps = steps[ready], steps[~ready]
        for part in slices(len(wave), max(1, _CACHED // (near.shape[1] * field.shape[1]))):
            members = wave[part]
            known, total = field.take(near[members], axis=0), field[targets[members]]
            if len(weights) == 1:
                total *= deviations[0, members, None]
                total += np.einsum("wk,wkc->wc", weights[0, members], known)
            else:
                total *= deviations[:, members][groups].T
                total += np.einsum("cwk,wkc->wc", weights[:, members][groups], known)
            field[targets[members]] = total
        waiting[targets[wave]] = False


sweep = Kernel(_loops, _twin, "(f4[:,::1], i8[::1], i4[::1], i4[:,::1], f4[:,:,::1], f4[:,::1])")
