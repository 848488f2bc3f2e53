"""What erratic samples add to a realization.

Each lies in a patch of its own value, which reaches at most halfway to the next sample. It also
stands for patches that no sample met, over about its share of the domain. Those have no place, so
they enter every mean, and no cell's limits.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..data.samples import Samples
from ..ensemble import Ensemble, Question, Summary
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import Seed, generator
from ..space.domain import Domain
from ..variogram.model import Variogram
from .parameters import Draw

Patch = tuple[np.ndarray, float]  # some points, and their value


class ErraticPatches:
    """An entry for each erratic sample of each draw."""

    def __init__(
        self, samples: Samples, domain: Domain, variogram: Variogram, draws: Sequence[Draw]
    ) -> None:
        """The samples are in the order of their locations."""
        grid = domain.grid
        self._rows = np.repeat(np.arange(len(draws)), [len(each.erratic) for each in draws])
        self._count, self._metric = len(draws), variogram.main_ellipsoid
        which = np.concatenate([each.erratic for each in draws])
        self._origin, axes = samples.coordinates[0], samples.dimensions
        places = self._metric.scale(samples.coordinates - self._origin)
        self._places = places[which]
        self._values = np.clip(samples.values[which], *draws[0].histogram.limits)
        reaches, weights = np.concatenate([each.patches for each in draws]).T
        gaps = cKDTree(places).query(self._places, 2)[0][:, 1] if len(which) else reaches
        self._radii = np.where(np.isfinite(gaps), gaps, 0) / 2 * reaches
        scales = np.linalg.svd(self._metric.matrix[:, :axes], compute_uv=False)
        self._sizes = (2, math.pi, 4 * math.pi / 3)[axes - 1] * self._radii**axes / scales.prod()
        seen = self._sizes / (domain.size * math.prod(grid.cell_size))
        ground = np.concatenate([each.ground for each in draws])
        self._shares = weights * np.maximum(ground - seen, 0)
        # A sample on a cell's centre fills that cell, however small its patch.
        erratic = samples.coordinates[which]
        offsets = (
            np.abs(erratic - grid.centres(np.maximum(grid.locate(erratic), 0))) / grid.cell_size
        )
        filled = np.all(offsets < 1e-6, axis=1) / domain.size
        self._of_cells = weights * np.maximum(ground - np.maximum(seen, filled), 0)

    def __bool__(self) -> bool:
        return len(self._rows) > 0

    def patches(self, points: np.ndarray) -> list[list[Patch]]:
        """For each draw, among these points."""
        patches: list[list[Patch]] = [[] for _ in range(self._count)]
        tree = cKDTree(self._metric.scale(points - self._origin), balanced_tree=False)
        within = tree.query_ball_point(self._places, self._radii + 1e-9)
        for row, inside, value in zip(self._rows, within, self._values.tolist()):
            patches[row] += [(np.array(inside), value)] if inside else []
        return patches

    def add_unseen(self, means: np.ndarray, sizes: np.ndarray | None, seed: Seed) -> None:
        """Change means over volumes of these sizes; a row per draw. Small ones meet few patches."""
        rng, shares = generator(seed, "unseen"), self._of_cells if sizes is None else self._shares
        for row, share, size, value in zip(self._rows, shares, self._sizes, self._values):
            if sizes is not None:
                expected = np.clip(share * sizes / max(size, 1e-100), 1e-9, 1e9)
                share = share * rng.poisson(expected) / expected
            means[row] += np.minimum(share, 1) * (value - means[row])

    def over(self, points: Ensemble) -> Ensemble:
        return _WithUnseen(
            points.values, self._of_cells / self._count, self._values, self._rows, self._count
        )


@dataclass(frozen=True, eq=False)
class _WithUnseen(Ensemble):
    """Values at points, each of which is one of the ``spikes`` instead with these ``chances``.

    Each belongs to one of the ``draws``, of which there are ``count`` with equally many rows.

    Drawing them would speckle the maps, so the mean and the probability allow for them exactly.
    """

    chances: np.ndarray
    spikes: np.ndarray
    draws: np.ndarray
    count: int

    def summary(self, question: Question = Question(), progress: Progress = QUIET) -> Summary:
        summary, total = super().summary(question, progress), self.chances.sum()
        unknown, above = summary.std > 0, summary.probability  # the others lie on samples
        resolved = total > 0.5 / len(self)  # less is lost among the realizations' own steps
        if above is not None and question.threshold is not None and resolved:
            extra = self.chances[self.spikes > question.threshold].sum() - total * above
            above = above + unknown * extra
        gain, rows = self.chances @ self.spikes, len(self) // self.count
        for draw, chance in enumerate(np.bincount(self.draws, self.chances)):
            gain -= chance * self.values[draw * rows :][:rows].mean(axis=0) if chance else 0
        mean = summary.mean + unknown * gain
        return replace(summary, mean=mean, probability=above)
