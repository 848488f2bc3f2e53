"""The ground of a survey: its zones, what can be reached, and what has been sampled."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import touching_distance
from ..data.samples import Samples
from ..space.domain import Domain
from .tracts import Tract
from .variability import Variability

_NEYMAN = 0.8  # the best density of samples grows with this power of the deviation


@dataclass(frozen=True, eq=False)
class Stratum:
    """Ground in plan whose samples tell of itself alone, and the part that can be sampled."""

    tract: Tract
    access: Tract


@dataclass(frozen=True, eq=False)
class Population:
    """The cells of one zone, which has a mean of its own."""

    cells: Domain
    variability: Variability

    def _by_cell(self, ratios: np.ndarray | None) -> np.ndarray:
        if ratios is None:
            return np.ones(self.cells.size)
        return np.asarray(np.nan_to_num(ratios[self.cells.mask], nan=1))

    @cached_property
    def deviations(self) -> np.ndarray:
        return self._by_cell(self.variability.deviations)

    @cached_property
    def levels(self) -> np.ndarray:
        return self._by_cell(self.variability.levels)


@dataclass(frozen=True, eq=False)
class SurveyGround:
    """In 3-D each new sample is an upright hole, which passes through all the zones.

    Attributes
    ----------
    whole, strata
        All of the ground in plan, and its parts. In 3-D there is one part.
    populations
        The zones whose mean is wanted, on one grid.
    existing, places
        The samples that there are; and in plan, with one row for a hole.
    per_level
        How many samples a new hole has in each level of the grid.
    """

    whole: Stratum
    strata: Sequence[Stratum]
    populations: Sequence[Population]
    existing: np.ndarray
    places: np.ndarray
    per_level: float = 1.0

    def with_existing(self, places: np.ndarray, pilot: Samples | None = None) -> SurveyGround:
        """With samples at these places in plan, and those of a pilot. One in both counts once."""
        if pilot is None:
            return replace(self, existing=self.samples_at(places), places=places)
        plan = pilot.coordinates[:, :2]
        apart = max(touching_distance(plan), pilot.spacing() / 100)
        places = places[cKDTree(plan).query(places)[0] > apart] if len(places) else places
        existing = np.vstack([pilot.coordinates, self.samples_at(places)])
        return replace(self, existing=existing, places=np.vstack([pilot.places(), places]))

    @cached_property
    def domain(self) -> Domain:
        masks = [each.cells.mask for each in self.populations]
        return Domain(self.populations[0].cells.grid, np.any(masks, axis=0))

    @cached_property
    def sampled(self) -> int:
        """The number of existing samples or holes within it."""
        return int(self.whole.tract.contains(self.places).sum())

    @property
    def bordering(self) -> int:
        """The number of existing samples in 2-D that lie outside it, but count all the same."""
        outside = self.places[~self.whole.tract.contains(self.places)]
        return int(np.sum(self.cells_of(outside) >= 0))

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.domain.centres() / self.domain.grid.cell_size, balanced_tree=False)

    def cells_of(self, points: np.ndarray) -> np.ndarray:
        """A point just beyond the cells goes to the nearest, and others have -1."""
        cells = self.domain.locate(points)
        if (beyond := cells < 0).any():
            gaps, nearest = self._tree.query(points[beyond] / self.domain.grid.cell_size)
            near = gaps < 1.5
            if self.domain.grid.dimensions == 2:
                near |= self.whole.tract.contains(points[beyond])
            cells[beyond] = np.where(near, nearest, -1)
        return cells

    def spacing(self, count: int) -> float:
        """That of a square grid with as many points as there would be with so many new ones."""
        return math.sqrt(self.whole.access.size / max(count + self.sampled, 1))

    def samples_at(self, places: np.ndarray) -> np.ndarray:
        """The points that these places in plan give: themselves, or one in each level."""
        grid = self.domain.grid
        if grid.dimensions == 2:
            return places
        levels = grid.corner[2] - (np.arange(grid.counts[2]) + 0.5) * grid.cell_size[2]
        points = np.column_stack([places.repeat(len(levels), axis=0), np.tile(levels, len(places))])
        return points[self.domain.locate(points) >= 0]

    def ends_of(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The elevations at which each hole would leave the domain, and enter it."""
        grid = self.domain.grid
        columns = self.domain.mask.reshape(grid.counts[2], -1)
        filled = np.flatnonzero(columns.any(axis=0))
        levels = columns[:, filled[cKDTree(grid.plan.centres(filled)).query(places)[1]]]
        lowest, highest = len(levels) - levels[::-1].argmax(axis=0), levels.argmax(axis=0)
        return grid.corner[2] + grid.steps[2] * lowest, grid.corner[2] + grid.steps[2] * highest

    def density(self, places: np.ndarray) -> np.ndarray:
        """In proportion to how densely each place is best sampled for the mean."""
        tree, densities = self._densities
        return densities[tree.query(places)[1]]

    @cached_property
    def _densities(self) -> tuple[cKDTree, np.ndarray]:
        plan = self.domain.grid.plan
        sums = np.zeros(plan.size)
        for each in self.populations:
            deviations = each.deviations * math.sqrt(each.variability.typical.sill)
            sums += np.bincount(each.cells.cells % plan.size, deviations, plan.size)
        filled = np.flatnonzero(sums)
        tree = cKDTree(plan.centres(filled), balanced_tree=False, compact_nodes=False)
        return tree, np.maximum(sums[filled] / sums[filled].mean(), 0.05) ** _NEYMAN
