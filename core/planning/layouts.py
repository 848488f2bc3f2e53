"""Ways to place a number of samples."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy.spatial import cKDTree

from ..runtime.progress import Progress
from ..runtime.seeds import Seed, generator
from .grids import grid_of, unsampled
from .ground import Stratum, SurveyGround

MAIN, PAIR, EXTRA = "main", "close pair", "extra"

_NODES_EACH, _LEAST_NODES, _LEAST_IN_STRATUM, _ROUNDS = 16, 3000, 100, 15
_FEW_IN_STRATUM = 3
_PAIR_GAPS = (0.04, 0.3)  # in spacings


class Design(Enum):
    """How the samples are laid out."""

    OPTIMISED = "optimised"
    SQUARE = "square grid"
    TRIANGULAR = "triangular grid"
    STRATIFIED = "stratified random"


@dataclass(frozen=True, eq=False)
class Layout:
    """Points in plan, each of one of the ``kinds``; and the ``spacing``, if they are a grid."""

    points: np.ndarray
    kinds: tuple[str, ...]
    spacing: float | None = None

    @classmethod
    def of(cls, points: np.ndarray, spacing: float | None = None) -> Layout:
        return cls(points, (MAIN,) * len(points), spacing)

    def plus(self, points: np.ndarray, kind: str) -> Layout:
        kinds = self.kinds + (kind,) * len(points)
        return Layout(np.vstack([self.points, points]), kinds, self.spacing)


@dataclass(frozen=True, eq=False)
class _Nodes:
    """Points that stand for a stratum, each with the number of samples that it deserves; and those
    that it still lacks, given the ``fixed`` samples that the stratum has."""

    stratum: Stratum
    points: np.ndarray
    deserved: np.ndarray
    lacking: np.ndarray
    fixed: np.ndarray
    count: int


class Layouts:
    """On some ground. A survey for a hot spot is a ``search``, to which all ground is alike.

    An optimised layout is even in the space that the ``metric`` maps the plan to.
    """

    def __init__(
        self, ground: SurveyGround, search: bool, metric: np.ndarray, seed: Seed, progress: Progress
    ) -> None:
        self._ground, self._search, self._metric = ground, search, metric
        self._seed, self._progress = seed, progress
        self._strata = [ground.whole] if search else ground.strata
        self._shifts = generator(seed, "start").random(2).tolist()

    def options(self, design: Design, count: int) -> Iterator[Layout]:
        """One or more of this design, to take the best of. A search may need fewer points."""
        if design is Design.STRATIFIED:
            yield self._stratified(count)
        elif design is not Design.OPTIMISED:
            yield from self._grids(count, design is Design.TRIANGULAR)
        else:
            nodes = self._nodes(count)
            yield Layout.of(np.vstack([self._relaxed(x, self._start(x)) for x in nodes]))
            if self._ground.sampled or len(nodes) > 1:
                return
            for triangular in (False, True):
                start = self._filled(self._grid(count, triangular, (0.5, 0.5)), count)
                yield Layout.of(self._relaxed(nodes[0], start.points))
                yield from self._grids(count, triangular) if self._search else ()

    def _grid(self, count: int, triangular: bool, shift: tuple[float, float]) -> Layout:
        middle = np.mean(self._ground.whole.access.bounds, axis=0)
        return Layout.of(*grid_of(self._ground, count, triangular, middle, shift))

    def _grids(self, count: int, triangular: bool) -> Iterator[Layout]:
        """A random start makes the mean unbiased. A search gains more from even margins."""
        self._progress.check()
        anchor = self._ground.whole.access.spread(1000, self._shifts)[int(1000 * self._shifts[1])]
        layout = Layout.of(*grid_of(self._ground, count, triangular, anchor))
        if not self._search:
            yield self._filled(layout, count)
            return
        yield layout
        for across in (0.25, 0.75) if triangular else (0.0, 0.5):
            yield from (self._grid(count, triangular, (across, up)) for up in (0.0, 0.5))

    def _filled(self, layout: Layout, count: int) -> Layout:
        """With extra points up to the count: in strata that have none, then in the widest gaps."""
        ground = self._ground
        for number in [] if self._search else unsampled(ground, layout.points):
            places = ground.strata[number].access.spread(_LEAST_IN_STRATUM)
            middle = np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()
            layout = layout.plus(places[[middle]], EXTRA)
        if len(layout.points) >= count:
            return layout
        nodes, taken = ground.whole.access.spread(max(4 * count, _LEAST_NODES)), []
        others = np.vstack([ground.places, layout.points])
        gaps = cKDTree(others).query(nodes)[0] if len(others) else np.full(len(nodes), np.inf)
        for _ in range(count - len(layout.points)):
            taken.append(int(gaps.argmax()))
            gaps = np.minimum(gaps, np.linalg.norm(nodes - nodes[taken[-1]], axis=1))
        return layout.plus(nodes[taken], EXTRA)

    def _nodes(self, count: int, *, random: bool = False) -> list[_Nodes]:
        """Of the strata that get any. A ``random`` design favours no place within one."""
        ground, parts = self._ground, []
        total = max(_NODES_EACH * (count + min(ground.sampled, 5000)), _LEAST_NODES)
        for stratum in self._strata:
            tract = stratum.access if random else stratum.tract
            number = max(
                round(total * stratum.tract.size / ground.whole.tract.size), _LEAST_IN_STRATUM
            )
            points = tract.spread(number, self._shifts if random else (0.5, 0.5))
            density = np.ones(number) if self._search else ground.density(points)
            density = np.full(number, density.mean()) if random else density
            fixed = ground.places[stratum.tract.contains(ground.places)]
            parts.append((stratum, points, density * stratum.tract.size / number, fixed))
        lacking = _lacking([each[1:] for each in parts], count, evenly=random)
        least = min(_FEW_IN_STRATUM, count // len(parts))
        floors = [max(least - len(fixed), not len(fixed)) for *_, fixed in parts]
        counts = _apportioned(np.array([x.sum() for x in lacking]), np.array(floors, int), count)
        return [
            _Nodes(
                stratum, points, deserved, lack + 1e-9 * deserved / deserved.sum(), fixed, number
            )
            for (stratum, points, deserved, fixed), lack, number in zip(parts, lacking, counts)
            if number
        ]

    def _stratified(self, count: int) -> Layout:
        """One at random in each of so many compact cells of equal area."""
        rng, points = generator(self._seed, "stratified", count), []
        for nodes in self._nodes(count, random=True):
            for cell in _cells(nodes.points, nodes.lacking, nodes.count):
                totals = nodes.lacking[cell].cumsum()
                points.append(nodes.points[cell[totals.searchsorted(rng.random() * totals[-1])]])
        return Layout.of(np.array(points))

    def _start(self, nodes: _Nodes) -> np.ndarray:
        points, weights = nodes.points, nodes.lacking
        cells = _cells(points @ self._metric, weights, nodes.count)
        if len(nodes.fixed):  # the middle of such a cell may be a sample
            return points[[cell[weights[cell].argmax()] for cell in cells]]
        return np.array([np.average(points[x], axis=0, weights=weights[x]) for x in cells])

    def _relaxed(self, nodes: _Nodes, start: np.ndarray) -> np.ndarray:
        """Lloyd's algorithm moves each point to the middle of the ground that is nearest to it.

        The density of the points then follows the root of the weights.
        """
        origin, count, metric = nodes.points[0], len(start), self._metric
        places, fixed = (nodes.points - origin) @ metric, (nodes.fixed - origin) @ metric
        access, weights = nodes.stratum.access, (nodes.deserved / nodes.deserved.mean()) ** 2
        allowed = access.spread(len(places))
        tree, points = cKDTree((allowed - origin) @ metric, balanced_tree=False), start
        for _ in range(_ROUNDS):
            self._progress.check()
            moved = (points - origin) @ metric
            owners = cKDTree(np.vstack([moved, fixed])).query(places)[1]
            totals = np.bincount(owners, weights, count)[:count]
            sums = [np.bincount(owners, weights * x, count)[:count] for x in places.T]
            moved[totals > 0] = np.transpose(sums)[totals > 0] / totals[totals > 0, None]
            points = origin + moved @ np.linalg.inv(metric)
            barred = np.flatnonzero(~access.contains(points))
            points[barred] = allowed[_distinct_nearest(tree, moved[barred])]
        return points

    def with_pairs(self, layout: Layout, count: int) -> Layout:
        """With so many more, each close to one of the others, at distances that differ.

        An even layout has no short lags, and so cannot tell the nugget from a short range.
        """
        rng, points, ground = generator(self._seed, "pairs"), layout.points, self._ground
        cells = _cells(points, np.ones(len(points)), count)
        gaps = ground.spacing(len(points)) * rng.permutation(np.geomspace(*_PAIR_GAPS, count))
        partners = []
        for cell, gap in zip(cells, gaps):
            point = points[rng.choice(cell)]
            strata = (x for x in ground.strata if x.access.contains(point[None])[0])
            turns = gap * np.exp(2j * np.pi * rng.random(60)) * 0.85 ** (np.arange(60) - 12).clip(0)
            tried = point + np.column_stack([turns.real, turns.imag])
            partners.append(tried[next(strata, ground.whole).access.contains(tried).argmax()])
        return layout.plus(np.array(partners), PAIR)


def _lacking(parts: list[tuple[np.ndarray, ...]], count: int, evenly: bool) -> list[np.ndarray]:
    """The new samples that each node deserves. A stratum has nodes, weights and existing samples.

    Each of those fills the need of its nearest ground by one. What that ground still lacks is
    spread over it ``evenly``, or else goes mostly to its farthest corners.
    """
    shares, owners, needs, filled = [], [], [], []
    for points, weights, fixed in parts:
        gaps, nearest = np.ones(len(points)), np.zeros(len(points), dtype=int)
        if len(fixed):
            gaps, nearest = cKDTree(fixed).query(points)
        parted = weights if evenly else weights * (gaps + 1e-9 * gaps.max()) ** 2
        shares.append(parted / np.bincount(nearest, parted)[nearest])
        owners.append(nearest)
        needs.append(np.bincount(nearest, weights))
        filled.append(np.full(len(needs[-1]), min(len(fixed), 1)))
    need, have = np.concatenate(needs), np.concatenate(filled)
    low, high = 0.0, (count + have.sum()) / need.sum()
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (
            (low, middle) if (middle * need - have).clip(0).sum() > count else (middle, high)
        )
    return [
        share * (high * need - have).clip(0)[owner]
        for share, owner, need, have in zip(shares, owners, needs, filled)
    ]


def _apportioned(wanted: np.ndarray, floors: np.ndarray, count: int) -> np.ndarray:
    """Whole numbers that add up to the count, near those that are wanted and not below floors."""
    counts = np.maximum(np.floor(wanted).astype(int), floors)
    while counts.sum() < count:
        counts[np.argmax(wanted - counts)] += 1
    while counts.sum() > count:
        counts[np.argmax(np.where(counts > floors, counts / (wanted + 1e-9), -1))] -= 1
    return counts


def _cells(points: np.ndarray, weights: np.ndarray, count: int) -> list[np.ndarray]:
    """The points' numbers in so many groups of equal weight, by halving along the longer side."""
    cells, pending = [], [(np.arange(len(points)), count)]
    while pending:
        members, number = pending.pop()
        if number == 1:
            cells.append(members)
            continue
        places, half = points[members], number // 2
        members = members[np.argsort(places[:, places.std(axis=0).argmax()], kind="stable")]
        totals = weights[members].cumsum()
        cut = totals.searchsorted(totals[-1] * half / number * (1 + 1e-9), "right")
        cut = min(max(cut, half), len(members) - (number - half))
        pending += [(members[:cut], half), (members[cut:], number - half)]
    return cells


def _distinct_nearest(tree: cKDTree, points: np.ndarray) -> list[int]:
    """For each point the nearest in the tree that no earlier one has taken."""
    taken: dict[int, None] = {}
    for point, nearest in zip(points, tree.query(points)[1].tolist()):
        if nearest in taken:
            near = tree.query(point, len(taken) + 1)[1].tolist()
            nearest = next(each for each in near if each not in taken)
        taken[nearest] = None
    return list(taken)
