"""Where to sample next."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial import cKDTree
from scipy.special import owens_t

from ..arrays import slices, touching_distance
from ..errors import InputError
from ..gaussian.averages import covariance_matrix, covariance_within
from ..mean.variance import covariances_to_domain, factor_samples, slope_of
from ..runtime.products import product
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import in_threads
from ..space.domain import Domain
from ..study import Study

MAX_COUNT, MAX_CANDIDATES = 500, 10_000

_CANDIDATES, _JUDGED_CELLS = 2500, 1000
_HOLES, _PER_HOLE = 400, 12


@dataclass(frozen=True, eq=False)
class Infill:
    """New locations, best first.

    Attributes
    ----------
    points, chosen
        Their coordinates, and their numbers among the candidates.
    remaining
        The uncertainty with none of them, then with the first, the first two, and so on.
    """

    points: np.ndarray
    chosen: np.ndarray
    remaining: np.ndarray

    @property
    def gains(self) -> np.ndarray:
        """What each takes off the uncertainty, after those before it."""
        return -np.diff(self.remaining)


def propose_infill(
    study: Study,
    count: int,
    candidates: np.ndarray | None = None,
    threshold: float | None = None,
    progress: Progress = QUIET,
) -> Infill:
    """Add, one at a time, the location that reduces the uncertainty most.

    That is the variance of the domain's mean, as `domain_variance` gives it. With a ``threshold``
    it is the domain's mean of ``p (1 - p)``, where p is the probability of exceeding it, expected
    over what the new samples may show. Candidates default to a lattice of the domain's cells.
    """
    places = candidate_cells(study.domain) if candidates is None else candidates
    owners = np.zeros((len(places), 1), dtype=int)
    return propose_in_zones([study], [1.0], count, places[:, None], owners, threshold, progress)


def propose_in_zones(
    studies: Sequence[Study],
    sizes: Sequence[float] | np.ndarray,
    count: int,
    candidates: np.ndarray,
    owners: np.ndarray,
    threshold: float | None,
    progress: Progress,
) -> Infill:
    """As `propose_infill`, over zones of these sizes, for candidates that are rows of points.

    ``owners`` has the zone of each point, or -1 where there is none. Scores cannot be added across
    zones, so there the variance is about that of the values' mean.
    """
    if np.sum(owners >= 0) > MAX_CANDIDATES or not 1 <= count <= min(len(owners), MAX_COUNT):
        raise InputError(
            f"Cannot choose {count:,} of {len(owners):,} candidates. COUNT may be at most the "
            f"number of candidates and {MAX_COUNT}, and their points at most {MAX_CANDIDATES:,}."
        )
    weights = np.divide(sizes, np.sum(sizes))
    if threshold is None and len(studies) > 1:
        weights = (weights * [slope_of(x.histogram) if x.transformed else 1 for x in studies]) ** 2
    zones = [
        _Zone(x, candidates, owners == n, threshold, progress.silent) for n, x in enumerate(studies)
    ]
    chosen, remaining = [], [weights @ [each.goal.now() for each in zones]]
    if remaining[0] < 1e-9 * (threshold is not None):
        raise InputError("The threshold is so far from the values that no cell is in doubt.")
    for step in range(count):
        progress(0.3 + 0.7 * step / count)
        offered = np.any([each.open.any(axis=1) for each in zones], axis=0)
        if not offered.any():
            raise InputError(f"Only {step} candidates are apart from the samples and each other.")
        after = np.where(offered, weights @ np.array([each.after_each() for each in zones]), np.inf)
        # Rounding must not choose between candidates that are equally good.
        chosen.append(int(np.argmax(after <= after.min() + 1e-9 * remaining[0])))
        for each in zones:
            each.observe(chosen[-1])
        remaining.append(weights @ [each.goal.now() for each in zones])
    firsts = candidates[chosen, (owners[chosen] >= 0).argmax(axis=1)]
    return Infill(firsts, np.array(chosen), np.array(remaining))


class _Zone:
    """What a zone's goal would gain from each candidate. ``open`` points would tell it."""

    def __init__(
        self,
        study: Study,
        candidates: np.ndarray,
        own: np.ndarray,
        threshold: float | None,
        progress: Progress,
    ) -> None:
        self._model, self._progress = study.variogram, progress
        # The last point stands for those that a candidate lacks.
        self._points = np.vstack([candidates[own], study.samples.coordinates[:1]])
        self._numbers = np.where(own, own.cumsum().reshape(own.shape) - 1, -1)
        self.goal, self._known = _goal(study, self._points, threshold, progress)
        self.open = own & ~_on_any(self._points, study.samples.coordinates)[self._numbers]
        self._rows = np.flatnonzero(self.open.any(axis=1))
        places, known = (
            self._points[self._numbers[self._rows]],
            self._known.T[self._numbers[self._rows]],
        )
        self._within = self._model.stabilised().covariance(places[:, :, None] - places[:, None])
        self._within -= np.einsum("cas,cbs->cab", known, known)

    def after_each(self) -> np.ndarray:
        after, used = np.full(len(self.open), self.goal.now()), self.open[self._rows]
        least = np.eye(used.shape[1]) * self._model.sill
        within = np.where(used[:, :, None] & used[:, None], self._within + 1e-9 * least, least)
        whiten = np.linalg.inv(np.linalg.cholesky(within)) * used[:, None]

        def losses(part: slice) -> np.ndarray:
            cross = self.goal.cross[:, self._numbers[self._rows[part]]]
            told = np.einsum("cab,gcb->gca", whiten[part], cross)
            return self.goal.loss(self.goal.variances[:, None] - np.sum(told**2, axis=2))

        parts = slices(len(self._rows), 1 + 256 // used.shape[1])
        after[self._rows] = np.concatenate([[], *in_threads(losses, parts, self._progress)])
        return after

    def observe(self, candidate: int) -> None:
        for number in self._numbers[candidate, self.open[candidate]]:
            point = self._points[[number]]
            row = covariance_matrix(self._model, point, self._points, self._progress)[0]
            row[number] = self._model.sill
            row -= product(self._known[:, number], self._known)
            deviation = np.sqrt(max(row[number], 1e-9 * self._model.sill))
            self._known = np.vstack([self._known, row / deviation])
            self.goal.observe(self.goal.cross[:, number] / deviation, self._known[-1])
            self.open &= ~_on_any(self._points, point)[self._numbers]
            told = self._known[-1][self._numbers[self._rows]]
            self._within -= told[:, :, None] * told[:, None]


def _goal(
    study: Study, candidates: np.ndarray, threshold: float | None, progress: Progress
) -> tuple[_MeanGoal, np.ndarray]:
    """With the candidates' covariances to the samples, whitened."""
    model, samples = study.variogram, study.samples.coordinates
    factor, to_domain = factor_samples(study, progress.part(0, 0.1))

    def whitened(points: np.ndarray) -> np.ndarray:
        progress.check()
        return solve_triangular(
            factor, covariance_matrix(model, samples, points, progress), lower=True
        )

    known = whitened(candidates)
    if threshold is None:
        cross = (
            covariances_to_domain(study, candidates, progress.part(0.1, 0.3)) - to_domain @ known
        )
        variance = covariance_within(study.domain, model, progress.silent) - to_domain @ to_domain
        goal = _MeanGoal(cross[None], np.array([variance]))
    else:
        cells = _lattice(study.domain, _JUDGED_CELLS)
        at_cells, scores = whitened(cells), study.histogram.to_scores(study.samples.values)
        means = solve_triangular(factor, scores, lower=True) @ at_cells
        left = np.maximum(model.sill - np.sum(at_cells**2, axis=0), 1e-12 * model.sill)
        scale = study.in_scores(model).sill / model.sill
        margins = np.clip(
            (means - study.histogram.score_above(threshold)) / np.sqrt(scale * left), -40, 40
        )
        cross = covariance_matrix(model, cells, candidates, progress) - product(at_cells.T, known)
        goal = _ThresholdGoal(cross, left, margins)
    return goal, known


class _MeanGoal:
    """Quantities of interest: their variances, and their covariances to the candidates."""

    def __init__(self, cross: np.ndarray, variances: np.ndarray) -> None:
        self.cross, self.variances = cross, variances.copy()

    def loss(self, variances: np.ndarray) -> np.ndarray:
        """The uncertainty for each column of variances."""
        return variances[0]

    def now(self) -> float:
        return float(self.loss(self.variances[:, None])[0])

    def observe(self, on_goals: np.ndarray, on_candidates: np.ndarray) -> None:
        self.variances -= on_goals**2
        self.cross -= np.outer(on_goals, on_candidates)


class _ThresholdGoal(_MeanGoal):
    """With a share s of a cell's variance left, the expected p (1 - p) is a value of Owen's T."""

    _STEPS = 512

    def __init__(self, cross: np.ndarray, variances: np.ndarray, margins: np.ndarray) -> None:
        super().__init__(cross, variances)
        self._initial, roots = variances[:, None], np.linspace(0, 1, self._STEPS + 1)
        self._table = 2 * owens_t(margins[:, None], roots / np.sqrt(2 - roots**2))

    def loss(self, variances: np.ndarray) -> np.ndarray:
        places = np.sqrt(np.clip(variances / self._initial, 0, 1 - 1e-12)) * self._STEPS
        below, above = (
            np.take_along_axis(self._table, places.astype(int) + up, 1) for up in (0, 1)
        )
        return np.mean(below + (above - below) * (places % 1), axis=0)


def candidate_cells(domain: Domain) -> np.ndarray:
    return _lattice(domain, _CANDIDATES)


def candidate_holes(domain: Domain, places: np.ndarray | None = None) -> np.ndarray:
    """Upright holes through a domain, at places in plan or on a lattice.

    Each is a row of up to twelve points on its levels, from the top down, and then NaN.
    """
    grid, columns = domain.grid, domain.mask.reshape(domain.grid.counts[2], -1)
    if places is None:
        places = _lattice(Domain(grid.plan, domain.mask.any(axis=0)), _HOLES)
    holes = np.full((len(places), _PER_HOLE, 3), np.nan)
    for hole, place, column in zip(holes, places, grid.plan.locate(places)):
        levels = np.flatnonzero(columns[:, column] & (column >= 0))
        levels = levels[
            np.linspace(0, len(levels) - 1, min(len(levels), _PER_HOLE)).round().astype(int)
        ]
        hole[: len(levels), :2] = place
        hole[: len(levels), 2] = grid.corner[2] - (levels + 0.5) * grid.cell_size[2]
    return holes


def _lattice(domain: Domain, most: int) -> np.ndarray:
    """The centres of evenly spaced cells of the domain, about ``most`` of them at the most."""
    indices = domain.grid.indices(domain.cells)
    for stride in range(1, max(domain.grid.counts) + 1):
        steps = np.minimum(stride, domain.grid.counts)
        kept = np.all(indices % steps == steps // 2, axis=1)
        if 0 < kept.sum() <= most:
            return domain.grid.centres(domain.cells[kept])
    return domain.grid.centres(domain.cells[:: 1 + domain.size // most])


def _on_any(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    return cKDTree(others).query(points)[0] <= touching_distance(points, others)
