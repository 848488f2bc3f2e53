"""Conditional simulation at the same scattered points, again and again, from new sample scores.

It is sequential simulation conditioned by kriging, with all that does not depend on the scores
worked out once. The path takes a patch of points at a time, given the near points of earlier
patches, so a step is one matrix product and needs no compiled loop. A point then has over a hundred
neighbours, which is enough for the nugget to stay on the path.
"""

from __future__ import annotations

import numpy as np

from ..arrays import slices
from ..gaussian.averages import covariance_factor, covariance_matrix
from ..gaussian.layout import Layout
from ..runtime.products import Factor, product
from ..runtime.progress import Progress
from ..runtime.threads import in_threads, run_in_threads
from ..space.search import RankedTree
from ..variogram.model import Variogram

_FIRST_PATCH, _PATCH, _MOST_NEIGHBOURS = 256, 80, 320
_NEIGHBOURS = 16  # of each point; a patch pools them
_GROWTH = 4  # of the number of points, from one level of the path to the next


def stored_bytes(samples: int, targets: int) -> int:
    """The most that a `RepeatedSimulation` holds."""
    return 4 * (samples + targets) * (samples + _PATCH + _MOST_NEIGHBOURS)


class RepeatedSimulation:
    """The weights of one variogram, for the ``wanted`` targets of a layout. Those may repeat."""

    def __init__(
        self,
        layout: Layout,
        wanted: np.ndarray,
        variogram: Variogram,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        patches = _patches(layout.metric.stretch(layout.points), rng)
        path = np.concatenate(patches)
        points, edges = layout.points[path], np.cumsum([0, *map(len, patches)])
        scaled = layout.metric.stretch(points)
        ranks = np.repeat(np.arange(len(patches), dtype=np.int32), np.diff(edges))
        tree = RankedTree(scaled, ranks, progress)

        def step(patch: slice) -> tuple[slice, np.ndarray, np.ndarray]:
            neighbours = tree.nearest(scaled[patch], ranks[patch], _NEIGHBOURS, np.inf).T
            near, first = np.unique(neighbours[neighbours >= 0], return_index=True)
            near = near[first.argsort()[:_MOST_NEIGHBOURS]]
            rows = np.append(near, np.arange(patch.start, patch.stop))
            matrix = covariance_matrix(variogram, points[rows], None, progress)
            return patch, rows, _patch_weights(matrix, len(near))

        self._steps = list(in_threads(step, list(map(slice, edges, edges[1:])), progress))
        pinned, places = layout.pinned[wanted], path.argsort()
        rows = np.where(pinned >= 0, pinned, layout.known + wanted)
        self._samples, self._targets = places[: layout.known], places[rows]
        self._kriging = _kriging_weights(layout, rows, variogram, progress)

    def unconditional(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """So many fields, a row each, at the samples and at the targets. Threads may ask."""
        field = np.empty((self._steps[-1][0].stop, count), dtype=np.float32)
        _fill_with_noise(field.ravel(), rng)
        for patch, rows, weights in self._steps:
            field[patch] = product(weights, field.take(rows, axis=0))
        at_targets = np.empty((count, len(self._targets)), dtype=np.float32)
        for part in slices(len(self._targets), 512):
            at_targets[:, part] = field.take(self._targets[part], axis=0).T
        return field[self._samples].T, at_targets

    def condition(
        self, at_samples: np.ndarray, at_targets: np.ndarray, scores: np.ndarray
    ) -> np.ndarray:
        """Make each of those fields pass through its row of sample scores, in place."""
        misfits = (scores - at_samples).astype(np.float32)
        return product(misfits, self._kriging.T, add_to=at_targets)


def _patches(points: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """The path, from coarse to fine: ever larger random levels, each cut into compact patches."""
    order, start = rng.permutation(len(points)), _FIRST_PATCH
    patches = [order[:start]]
    while start < len(points):
        level, pending = [], [order[start : _GROWTH * start]]
        while pending:
            members = pending.pop()
            parts = -(-len(members) // _PATCH)
            if parts == 1:
                level.append(members)
                continue
            along = points[members, np.ptp(points[members], axis=0).argmax()]
            pending += np.split(
                members[along.argsort(kind="stable")], [len(members) * (parts // 2) // parts]
            )
        patches += [level[number] for number in rng.permutation(len(level))]
        start *= _GROWTH
    return patches


def _patch_weights(matrix: np.ndarray, near: int) -> np.ndarray:
    """What turns the first ``near`` points' values, and noise at the others, into the others'."""
    factor = Factor(matrix[:near, :near])
    explained = factor.whiten(matrix[:near, near:])
    left = Factor(matrix[near:, near:] - product(explained.T, explained))
    kriging = factor.whiten(explained, transposed=True).T
    return _single(np.hstack([kriging, left.correlate(np.eye(len(kriging)))]))


def _kriging_weights(
    layout: Layout, rows: np.ndarray, variogram: Variogram, progress: Progress
) -> np.ndarray:
    """For these rows of the layout's points, the simple kriging weights of all the samples."""
    samples = layout.points[: layout.known]
    factor = covariance_factor(variogram, samples, progress)
    weights = np.empty((len(rows), len(samples)), dtype=np.float32)

    def solve(part: slice) -> None:
        cross = covariance_matrix(variogram, layout.points[rows[part]], samples, progress)
        on = np.flatnonzero(rows[part] < len(samples))
        cross[on, rows[part][on]] = variogram.sill
        weights[part] = _single(factor.solve(cross.T).T)

    run_in_threads(solve, slices(len(rows), 512), progress)
    return weights


def _single(weights: np.ndarray) -> np.ndarray:
    """In single precision, without the subnormal numbers that slow some processors down."""
    return np.where(np.abs(weights) > 1e-20, weights, 0).astype(np.float32)


def _fill_with_noise(numbers: np.ndarray, rng: np.random.Generator) -> None:
    """On whole arrays, Box and Muller's transform is thrice as fast as NumPy's own normal draws."""
    for part in slices(len(numbers), 65_536):  # pieces that stay in the CPU's cache
        first, second = np.array_split(numbers[part], 2)
        whole = rng.bit_generator.random_raw(len(first)).view(np.int32)
        radius, angle = whole.astype(np.float32).reshape(2, -1)
        np.abs(radius, out=radius)
        radius += np.float32(0.5)
        radius *= np.float32(2.0**-31)
        np.log(radius, out=radius)
        radius *= np.float32(-2)
        np.sqrt(radius, out=radius)
        angle *= np.float32(np.pi * 2.0**-31)
        np.multiply(np.cos(angle), radius, out=first)
        np.multiply(np.sin(angle)[: len(second)], radius[: len(second)], out=second)
