"""The hot spots of each realization: those that samples met, and those that lie between them.

Each body that was met is a sign of more of its size and height. They cover, on average, as much
ground as its samples stand for, with the doubt of a count of one. Those that would have met a
sample are taken out, so dense sampling leaves no room for any.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.special import gammaln

from ..inference.hotspots import FALL, HotSpotPrior
from ..runtime.seeds import Seed, generator
from ..space.boxes import points_in_boxes

_MOST_UNSEEN = 1000  # expected in one realization; beyond that they are made fewer and larger
_EVEN = {1: 1.618033988749895, 2: 1.324717957244746, 3: 1.2207440846057596}  # see `_spread_out`
_STEEPEST, _OUTLINED = 50.0, 3  # a power; and a number of samples
_WIDE, _MANY_POINTS = 0.08, 200  # a share of some points, and their number
_CLEARLY = 20  # times the cut


@dataclass(frozen=True, eq=False)
class Signs:
    """What each sample says of hot spots elsewhere: the ``ground`` that it stands for, over an
    average sample's; and its ``level`` above the origin, over the background's mean."""

    ground: np.ndarray
    level: np.ndarray


@dataclass(frozen=True, eq=False)
class Met:
    """The ``rows`` of one draw's bodies."""

    prior: HotSpotPrior
    rows: np.ndarray
    signs: Signs | None = None


@dataclass(frozen=True, eq=False)
class Bodies:
    """The bodies of some realizations. Each has one of the ``rows`` of a table of those."""

    prior: HotSpotPrior
    signs: Signs | None
    rows: np.ndarray
    cold: np.ndarray
    log_heights: np.ndarray
    powers: np.ndarray
    centres: np.ndarray
    matrices: np.ndarray
    reaches: np.ndarray

    @classmethod
    def of(cls, draws: Sequence[Met | None]) -> Bodies | None:
        """Those that were met, if there are any."""
        some = [each for each in draws if each and len(each.rows)]
        if not some:
            return None
        prior, table = some[0].prior, np.vstack([each.rows for each in some])
        rows = np.repeat(np.arange(len(draws)), [len(x.rows) if x else 0 for x in draws])
        return cls(prior, some[0].signs, rows, table[:, 1] > 0, table[:, 2], *prior.frames(table))

    def select(self, which: np.ndarray) -> Bodies:
        return replace(self, **{x.name: getattr(self, x.name)[which] for x in fields(self)[2:]})

    def joined(self, others: Bodies) -> Bodies:
        names = [each.name for each in fields(self)[2:]]
        return replace(
            self, **{x: np.concatenate([getattr(self, x), getattr(others, x)]) for x in names}
        )

    @property
    def sizes(self) -> np.ndarray:
        """The length, area or volume of each core."""
        ball = (2, math.pi, 4 * math.pi / 3)[self.centres.shape[1] - 1]
        return np.asarray(ball / np.linalg.det(self.matrices))

    @property
    def _depths(self) -> np.ndarray:
        return np.maximum((self.log_heights - math.log(self.prior.enrichment.cut)) / FALL, 1)

    def _reached(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Bodies, the points that they reach, and the distances in their own radii; in batches."""
        edges = self._depths ** (1 / self.powers)
        reaches = self.reaches * edges[:, None]
        for bodies, places in points_in_boxes(
            points, self.centres - reaches, self.centres + reaches
        ):
            lags = np.einsum(
                "pab,pb->pa", self.matrices[bodies], points[places] - self.centres[bodies]
            )
            distances = np.sqrt(np.einsum("pa,pa->p", lags, lags))
            inside = distances < edges[bodies]
            yield bodies[inside], places[inside], distances[inside]

    def _heights(self, bodies: np.ndarray, distances: np.ndarray) -> np.ndarray:
        logs = self.log_heights[bodies] - FALL * distances ** self.powers[bodies]
        return np.maximum(np.exp(logs) - self.prior.enrichment.cut, 0)

    def _sums(self, points: np.ndarray, count: int) -> np.ndarray:
        """The heights of the hot and of the cold ones, by realization and point in one row."""
        sums = np.zeros((2, count * len(points)), dtype=np.float32)
        wide = self._share_reached(points) > max(_WIDE, _MANY_POINTS / len(points))
        narrow = self.select(~wide)
        for bodies, places, distances in narrow._reached(points):
            entries = (narrow.cold[bodies] * count + narrow.rows[bodies]) * len(points) + places
            sums += np.bincount(entries, narrow._heights(bodies, distances), sums.size).reshape(
                2, -1
            )
        if wide.any():
            self.select(wide)._add_everywhere(sums.reshape(2, count, -1), points)
        return sums

    def _share_reached(self, points: np.ndarray) -> np.ndarray:
        """Of the box around some points, by that around each body. Only the plan is searched."""
        lower, upper = points.min(axis=0) - 1e-6, points.max(axis=0) + 1e-6
        reaches = self.reaches * (self._depths ** (1 / self.powers))[:, None]
        ends = np.clip([self.centres - reaches, self.centres + reaches], lower, upper)
        shares = (ends[1] - ends[0]) / (upper - lower)
        return np.asarray(shares[:, :2].prod(axis=1) * shares.all(axis=1))

    def _add_everywhere(self, sums: np.ndarray, points: np.ndarray) -> None:
        """For a wide body that is ten times quicker than finding the points that it reaches."""
        axes = np.ascontiguousarray((points - points[0]).T, dtype=np.float32)
        centres, matrices = (
            x.astype(np.float32) for x in (self.centres - points[0], self.matrices)
        )
        numbers = self.cold.astype(int), self.rows, self.powers, self.log_heights, self._depths
        for centre, matrix, (cold, row, power, log_height, depth) in zip(
            centres, matrices, zip(*(x.tolist() for x in numbers))
        ):
            lags = np.einsum("ab,bp->ap", matrix, axes - centre[:, None])
            squares = np.einsum("ap,ap->p", lags, lags).clip(
                1e-3 ** (20 / max(power, 2)), depth ** (2 / power)
            )
            heights = np.exp(log_height - FALL * np.exp(np.log(squares) * (power / 2)))
            sums[cold, row] += (heights - 1.0001 * self.prior.enrichment.cut).clip(0)

    def lines(self, points: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """As `Enrichment.line`, for each of so many realizations and each point."""
        return self.prior.enrichment.line(*self._sums(points, count).reshape(2, count, -1))

    def enrich(self, table: np.ndarray, points: np.ndarray, limits: Sequence) -> np.ndarray:
        """Change the background in place. It has a row for each realization, with the two
        ``limits`` of that, and a column for each point."""
        sums = self._sums(points, len(table))
        entries = np.flatnonzero(sums[0] + sums[1])
        shifts, factors = self.prior.enrichment.line(*sums[:, entries].astype(float))
        rows, columns = np.divmod(entries, len(points))
        values = shifts + factors * table[rows, columns]
        least, greatest = np.asarray(limits)[rows].T
        table[rows, columns] = np.clip(values, least, np.maximum(greatest, self.prior.greatest))
        return table

    def _clearly_in(self) -> tuple[np.ndarray, np.ndarray]:
        """Bodies, and the samples that they change by more than the background's deviation."""
        parts, least = [np.empty((2, 0), int)], _CLEARLY * self.prior.enrichment.cut
        for bodies, places, distances in self._reached(self.prior.places):
            parts.append(np.array([bodies, places])[:, self._heights(bodies, distances) > least])
        bodies, places = np.hstack(parts)
        return bodies, places

    def raising(self) -> np.ndarray:
        """In how many realizations each sample lies well within a hot body; and a cold one."""
        (bodies, places), count = self._clearly_in(), len(self.prior.places)
        entries = np.unique((2 * self.rows[bodies] + self.cold[bodies]) * count + places)
        return np.bincount(entries % (2 * count), minlength=2 * count).reshape(2, count)

    def known_without_any(self, groups: np.ndarray) -> Bodies:
        """Those that would be known if any one group of samples were left out: the others in them
        are as many as the numbers that make a body."""
        (bodies, places), count = self._clearly_in(), groups.max() + 1
        pairs, sizes = np.unique(bodies * count + groups[places], return_counts=True)
        most = np.zeros(len(self.rows))
        np.maximum.at(most, pairs // count, sizes)
        others = np.bincount(bodies, minlength=len(most)) - most
        return self.select(others > self.centres.shape[1] + self.prior.size)

    def _others_like(self, signs: Signs) -> tuple[np.ndarray, np.ndarray]:
        """How many like each are expected in a unit of ground, before any are taken out; and their
        log heights. Those give them its values, whether it lies on high background or on low.

        Together they hold what its samples suggest, and their skirts count towards that.
        """
        ground, levels, factors, counts = np.zeros((4, len(self.rows)))
        for bodies, places, distances in self._reached(self.prior.places):
            bodies, places, distances = (x[distances < 1] for x in (bodies, places, distances))
            parts = signs.ground[places], signs.level[places], 1 + self._heights(bodies, distances)
            for total, part in zip((ground, levels, factors, counts), (*parts, None)):
                total += np.bincount(bodies, part, len(total))
        gains = np.log(np.maximum(levels, 1e-9) / np.maximum(factors, 1)) * ~self.cold
        whole = np.exp(self.log_heights + self._log_fill(self._powers_unseen))
        ground *= np.minimum((factors / np.maximum(counts, 1) - 1).clip(0) / whole, 1)
        return ground / (len(signs.ground) * self.sizes), self.log_heights + gains

    def _log_fill(self, powers: np.ndarray) -> np.ndarray:
        """A whole body's height if it were spread evenly over its core, over that at its centre."""
        exponents = self.centres.shape[1] / powers
        return np.asarray(gammaln(1 + exponents) - exponents * math.log(FALL))

    @property
    def _powers_unseen(self) -> np.ndarray:
        """One with a long skirt would have been met."""
        return np.maximum(self.powers, 2)

    def evident(self) -> Bodies:
        """Without those whose samples are probably background."""
        kept = (
            self._others_like(self.signs)[0] > 0 if self.signs else np.zeros(len(self.rows), bool)
        )
        return self.select(kept)

    def with_unseen(
        self, lower: np.ndarray, upper: np.ndarray, seed: Seed, *, alone: bool = False
    ) -> Bodies:
        """With those that no sample met, all over a box; or, for ground that is like this one but
        has no samples, such bodies ``alone``."""
        if not self.signs:
            return self.select(np.full(len(self.rows), not alone))
        rng, axes = generator(seed, "unseen"), len(lower)
        rates, log_heights = self._others_like(self.signs)
        crowding = np.bincount(self.rows, rates * np.prod(upper - lower)) / _MOST_UNSEEN
        growth = np.maximum(crowding[self.rows], 1) ** (1 / axes)
        like = replace(
            self,
            log_heights=log_heights,
            powers=self._powers_unseen,
            matrices=self.matrices / growth[:, None, None],
            reaches=self.reaches * growth[:, None],
        )
        expected = rates / growth**axes * np.prod(upper - lower + 2 * like.reaches, axis=1)
        counts = rng.poisson(expected * rng.standard_exponential(len(rates)))
        parents = np.repeat(np.arange(len(counts)), counts)
        unseen = like.select(parents)
        shares = _spread_out(np.log(unseen.sizes) + unseen.log_heights, axes, rng)
        centres = lower - unseen.reaches + shares * (upper - lower + 2 * unseen.reaches)
        unseen = replace(unseen, centres=centres)
        if alone:
            return unseen
        outlined = np.bincount(self._clearly_in()[0], minlength=len(rates)) >= _OUTLINED
        return self.joined(unseen._clear_of_samples(outlined[parents]))

    def _clear_of_samples(self, outlined: np.ndarray) -> Bodies:
        """Those that no sample would have shown, each made steep enough to end short of them all.

        Unless samples have ``outlined`` it, a body's skirt is a guess, and only its core must be
        free. A steeper one is made lower, so that it holds as much.
        """
        nearest = np.full(len(self.rows), np.inf)
        for bodies, _, distances in self._reached(self.prior.places):
            np.minimum.at(nearest, bodies, distances)
        needed = np.log(self._depths) / np.log(np.maximum(nearest, 1 + 1e-9))
        powers = np.clip(needed, self.powers, _STEEPEST)
        lower = self.log_heights + self._log_fill(self.powers) - self._log_fill(powers)
        steeper = replace(self, powers=powers, log_heights=lower)
        shown = (
            self._heights(np.arange(len(nearest)), nearest) > _CLEARLY * self.prior.enrichment.cut
        )
        return steeper.select((nearest > 1) & (needed < _STEEPEST) & ~(outlined & shown))


def _spread_out(masses: np.ndarray, axes: int, rng: np.random.Generator) -> np.ndarray:
    """A random place in the unit cube for each, such that those of like mass lie evenly. That
    keeps the maps from being mottled by chance."""
    ranks = np.argsort(np.argsort(masses + 0.2 * rng.standard_normal(len(masses))))
    return (rng.random(axes) + ranks[:, None] * _EVEN[axes] ** -np.arange(1.0, axes + 1)) % 1
