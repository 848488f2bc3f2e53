"""Where to sample next."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtr, ndtri, owens_t

from ..arrays import as_points, slices, touching_distance
from ..errors import InputError
from ..histogram.distribution import Transform
from ..kriging.conditioned import Conditioned, check_sample_count, conditioned, kriged_mean
from ..kriging.variance import EVEN_SCORES, slope_of
from ..models.division import Division
from ..models.hotspots import Bodies
from ..models.interface import ZoneModel
from ..models.model import Fitted, Site
from ..models.parameters import Parameters
from ..runtime.products import product
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import in_threads
from ..space.domain import Domain

MAX_COUNT, MAX_CANDIDATES = 500, 10_000

_CANDIDATES, _JUDGED_CELLS = 2500, 1000
_HOLES, _PER_HOLE = 400, 12
_FAR = 5  # in scores: draws that put a threshold beyond it all agree that nothing exceeds that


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
    study: Fitted,
    count: int,
    candidates: np.ndarray | None = None,
    threshold: float | None = None,
    progress: Progress = QUIET,
) -> Infill:
    """Add, one at a time, the location that reduces the uncertainty most.

    ``study`` is a model over its domain, from `Model.over`; or a `Study`. The uncertainty is the
    variance of the domain's mean, on the scale of normal scores. Scores cannot be added across
    zones, so there it is on the scale of the values. With a ``threshold`` it is the domain's mean
    of ``p (1 - p)``, where p is the probability of exceeding it, expected over what the new
    samples may show.

    Candidates default to a lattice of the domain's cells. Each may be a row of points, padded with
    NaN, as `candidate_holes` gives them.
    """
    site = Site.of(study, None, progress.silent)
    division, (preparing, choosing) = site.division, progress.split(1, 1)
    if not division.given:
        raise InputError("Infill needs the domain. Give it model.over(domain).")
    candidates = candidate_cells(division.domain) if candidates is None else as_points(candidates)
    candidates = candidates[:, None] if candidates.ndim == 2 else candidates
    if candidates.shape[2] != division.domain.grid.dimensions:
        raise InputError(f"Each candidate needs {division.domain.grid.dimensions} coordinates.")
    owners, weights = candidate_zones(division, candidates, count, progress), division.shares
    if threshold is None and len(site.parts) > 1:
        weights = (
            weights * [slope_of(x.histogram) if x.transformed else 1 for x in site.parts]
        ) ** 2
    masks = [owners == number for number in range(len(site.parts))]
    zones = site.map(
        lambda x, mask, share: _Zone(x, candidates, mask, threshold, share), preparing, masks
    )
    chosen, remaining = [], [weights @ [each.goal.now() for each in zones]]
    if remaining[0] < 1e-9 * (threshold is not None):
        raise InputError("The threshold is so far from the values that no cell is in doubt.")
    for step in range(count):
        choosing(step / count)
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


def candidate_zones(
    division: Division, candidates: np.ndarray, count: int, progress: Progress
) -> np.ndarray:
    """The number of each point's zone, or -1. It refuses a job that is too large."""
    present = np.isfinite(candidates[..., 0])
    inside = np.full(present.sum(), -1)
    for number, rows in enumerate(
        division.points(candidates[present], "candidates", progress).places
    ):
        inside[rows] = number
    if np.sum(inside >= 0) > MAX_CANDIDATES or not 1 <= count <= min(len(present), MAX_COUNT):
        raise InputError(
            f"Cannot choose {count:,} of {len(present):,} candidates. COUNT may be at most the "
            f"number of candidates and {MAX_COUNT}, and their points at most {MAX_CANDIDATES:,}."
        )
    check_sample_count(max(map(len, division.samples.places)))
    owners = np.full(present.shape, -1)
    owners[present] = inside
    return owners


class _Zone:
    """What a zone's goal would gain from each candidate. ``open`` points would tell it.

    Two points have their covariance given the samples, plus the product of their columns of
    ``_doubts``, less that of their columns of ``_told``, which has a row for each new sample.
    """

    def __init__(
        self,
        study: ZoneModel,
        candidates: np.ndarray,
        mask: np.ndarray,
        threshold: float | None,
        progress: Progress,
    ) -> None:
        self._model, self._progress = study.variogram, progress.silent
        # The last point stands for those that a candidate lacks.
        self._points = np.vstack([candidates[mask], study.samples.coordinates[:1]])
        self._numbers = np.where(mask, mask.cumsum().reshape(mask.shape) - 1, -1)
        self.goal, self._given, self._doubts = _goal(study, self._points, threshold, progress)
        self._told = np.empty((0, len(self._points)))
        self.open = mask & ~on_any(self._points, study.samples.coordinates)[self._numbers]
        self._rows = np.flatnonzero(self.open.any(axis=1))
        self._within = _within(self._given, self._numbers[self._rows] % len(self._points))
        doubts = self._doubts.T[self._numbers[self._rows]]
        self._within += np.einsum("cas,cbs->cab", doubts, doubts)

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
            row = self._given.covariances(np.arange(len(self._points)), np.array([number]))[:, 0]
            row -= np.einsum("d,dc->c", self._told[:, number], self._told)
            row += np.einsum("d,dc->c", self._doubts[:, number], self._doubts)
            deviation = np.sqrt(max(row[number], 1e-9 * self._model.sill))
            self._told = np.vstack([self._told, row / deviation])
            self.goal.observe(self.goal.cross[:, number] / deviation, self._told[-1])
            self.open &= ~on_any(self._points, point)[self._numbers]
            told = self._told[-1][self._numbers[self._rows]]
            self._within -= told[:, :, None] * told[:, None]


@dataclass(frozen=True, eq=False)
class _Sum:
    """Of independent fields, each given its own samples."""

    parts: Sequence[Conditioned]

    def covariances(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return reduce(np.add, (each.covariances(rows, columns) for each in self.parts))


def _within(given: _Sum, groups: np.ndarray) -> np.ndarray:
    """The covariance matrix of each row of points' numbers."""
    size = groups.shape[1]
    blocks = np.empty((len(groups), size, size))
    for part in slices(len(groups), 1 + 100 // size):
        numbers = groups[part].ravel()
        matrix = given.covariances(numbers, numbers).reshape(-1, size, len(numbers) // size, size)
        blocks[part] = np.einsum("cacb->cab", matrix)
    return blocks


def _goal(
    model: ZoneModel, candidates: np.ndarray, threshold: float | None, progress: Progress
) -> tuple[_MeanGoal, _Sum, np.ndarray]:
    """With the candidates given the samples; and how their kriged scores vary between draws of the
    level, the covariates' effects and the latent scores. By the law of total variance, that
    variation adds to the kriging covariance."""
    variogram, domain = model.variogram, model.domain
    drawing, conditioning, averaging = progress.split(2, 1, 3 * (threshold is None))
    linear, progress = model.linear_form(drawing), progress.silent
    drawn, count = linear.parameters, len(linear.parameters.histograms)
    # Each draw has scores of its own, so all are measured from those of one value.
    mark = float(model.histogram.from_scores(0)) if threshold is None else threshold
    marks = np.clip([each.score_above(mark) for each in drawn.histograms], -40, 40)
    near = np.clip(marks, -_FAR, _FAR)

    cells = _lattice(domain, _JUDGED_CELLS)
    points = np.vstack([candidates, cells])
    offered, judged = np.split(np.arange(len(points)), [len(candidates)])
    parts, fields, shares = [], [], conditioning.split(*[1] * len(linear.fields))
    for (own, known, values), share in zip(linear.fields, shares):
        parts.append(conditioned(own, known, points, share))
        columns = [parts[-1].means(values[:, x].astype(float)) for x in slices(count, 20)]
        fields.append(np.hstack(columns))
    given, means = _Sum(parts), linear.scores(fields, points)
    if hot_spots := Bodies.of([each.hot_spots for each in drawn.draws]):
        means += _raised(hot_spots, drawn, points, mark, marks)
    varying = (means - near).T
    varying = (varying - varying.mean(axis=0)) / np.sqrt(max(count - 1, 1))
    doubts, of_cells, margins = varying[:, offered], varying[:, judged], means[judged] - marks
    left = np.maximum(_within(given, judged[:, None]).ravel(), 1e-12 * variogram.sill)
    chances = ndtr(margins / np.sqrt(left / model.score_scale)[:, None]).mean(axis=1)
    left += np.sum(of_cells**2, axis=0)
    if threshold is not None:
        cross = np.ascontiguousarray(given.covariances(offered, judged).T)
        cross += product(of_cells.T, doubts)
        return _ThresholdGoal(cross, left, np.clip(ndtri(chances), -40, 40)), given, doubts
    slopes, weights = np.ones(len(cells)), None
    if count > 1:  # where the values are low, or below a limit, their scores hardly matter
        scores = margins.mean(axis=1) + model.histogram.score_above(mark)
        slopes = _slopes(model.histogram, scores, np.sqrt(left))
        weights = slopes[cKDTree(cells).query(domain.centres())[1]]
    kriged = [
        kriged_mean(own, known, domain, share, weights, candidates)
        for (own, known, _), share in zip(linear.fields, averaging.split(*[1] * len(parts)))
    ]
    of_domain = of_cells @ slopes / len(cells)
    cross = sum(each.to_points for each in kriged) + of_domain @ doubts
    variance = sum(each.variance for each in kriged) + of_domain @ of_domain
    return _MeanGoal(cross[None], np.array([variance])), given, doubts


def _raised(
    hot_spots: Bodies, drawn: Parameters, points: np.ndarray, mark: float, marks: np.ndarray
) -> np.ndarray:
    """By point and draw: how much lower a score reaches a value, where a hot spot lies."""
    shifts, factors = hot_spots.lines(points, len(marks))
    needed = [x.to_scores(row) for x, row in zip(drawn.histograms, (mark - shifts) / factors)]
    return np.where(factors.T == 1, 0, marks - np.clip(np.transpose(needed), -_FAR, 40))


def _slopes(histogram: Transform, means: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """How much each expected value rises with its score, over how much it does on average."""
    values = histogram.from_scores(means[:, None] + deviations[:, None] * EVEN_SCORES[2::5])
    steps = EVEN_SCORES[2::5] - EVEN_SCORES[2::5].mean()
    return np.mean(values * steps, axis=1) / deviations / slope_of(histogram)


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


def on_any(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    return cKDTree(others).query(points)[0] <= touching_distance(points, others)
