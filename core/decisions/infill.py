"""Where to sample next."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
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
_NONE = -1, np.inf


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
    return propose_in_zones([study], [1.0], count, [candidates], threshold, progress)


def propose_in_zones(
    studies: Sequence[Study],
    sizes: Sequence[float] | np.ndarray,
    count: int,
    candidates: Sequence[np.ndarray | None],
    threshold: float | None,
    progress: Progress,
) -> Infill:
    """As `propose_infill`, over zones of these sizes. Their candidates are numbered on end.

    Scores cannot be added across zones, so there the variance is about that of the values' mean.
    """
    own = [_lattice(x.domain, _CANDIDATES) if y is None else y for x, y in zip(studies, candidates)]
    points, starts = np.vstack(own), np.cumsum([0, *map(len, own)])
    if max(map(len, own)) > MAX_CANDIDATES or not 1 <= count <= min(len(points), MAX_COUNT):
        raise InputError(
            f"Cannot choose {count:,} of {len(points):,} candidates. COUNT may be at most the "
            f"number of candidates and {MAX_COUNT}, and the candidates at most {MAX_CANDIDATES:,}."
        )
    weights = np.divide(sizes, np.sum(sizes))
    if threshold is None and len(studies) > 1:
        weights = (weights * [slope_of(x.histogram) if x.transformed else 1 for x in studies]) ** 2
    zones = [_best_first(x, y, threshold, progress.silent) for x, y in zip(studies, own)]
    now = np.array([next(each)[1] for each in zones])
    if weights @ now < 1e-9 * (threshold is not None):
        raise InputError("The threshold is so far from the values that no cell is in doubt.")
    chosen, remaining = [], [weights @ now]
    offers = [next(each, _NONE) for each in zones]
    for step in range(count):
        progress(0.3 + 0.7 * step / count)
        best = int(np.argmax(weights * (now - [after for _, after in offers])))
        if offers[best] is _NONE:
            raise InputError(f"Only {step} candidates are apart from the samples and each other.")
        chosen.append(starts[best] + offers[best][0])
        now[best], offers[best] = offers[best][1], next(zones[best], _NONE)
        remaining.append(weights @ now)
    return Infill(points[chosen], np.array(chosen), np.array(remaining))


def _best_first(
    study: Study, candidates: np.ndarray, threshold: float | None, progress: Progress
) -> Iterator[tuple[int, float]]:
    """The uncertainty now; then each candidate in its turn, with what it leaves."""
    candidates = candidates if len(candidates) else study.samples.coordinates[:1]  # which is taken
    model, samples = study.variogram, study.samples.coordinates
    factor, to_domain = factor_samples(study, progress.part(0, 0.1))

    def whitened(points: np.ndarray) -> np.ndarray:
        progress.check()
        return solve_triangular(
            factor, covariance_matrix(model, samples, points, progress), lower=True
        )

    known = whitened(candidates)
    variances = model.sill - np.sum(known**2, axis=0)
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
    first, updates, taken = goal.now(), np.empty((0, len(candidates))), _on_any(candidates, samples)
    yield -1, first
    while not taken.all():
        after = goal.after_each(np.maximum(variances, 1e-9 * model.sill), progress.silent)
        # Rounding must not choose between candidates that are equally good.
        after = np.where(taken, np.inf, after)
        best = int(np.argmax(after <= after.min() + 1e-9 * first))
        row = covariance_matrix(model, candidates[[best]], candidates, progress)[0]
        row -= product(known[:, best], known) + product(updates[:, best], updates)
        deviation = np.sqrt(max(variances[best], 1e-9 * model.sill))
        updates = np.vstack([updates, row / deviation])
        goal.observe(goal.cross[:, best] / deviation, updates[-1])
        variances = variances - updates[-1] ** 2
        taken |= _on_any(candidates, candidates[[best]])
        yield best, goal.now()


class _MeanGoal:
    """Quantities of interest: their variances, and their covariances to the candidates."""

    def __init__(self, cross: np.ndarray, variances: np.ndarray) -> None:
        self.cross, self.variances = cross, variances.copy()

    def loss(self, variances: np.ndarray) -> np.ndarray:
        """The uncertainty for each column of variances."""
        return variances[0]

    def now(self) -> float:
        return float(self.loss(self.variances[:, None])[0])

    def after_each(self, own_variances: np.ndarray, progress: Progress) -> np.ndarray:
        def losses(part: slice) -> np.ndarray:
            return self.loss(
                self.variances[:, None] - self.cross[:, part] ** 2 / own_variances[part]
            )

        return np.concatenate(list(in_threads(losses, slices(len(own_variances), 256), progress)))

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
