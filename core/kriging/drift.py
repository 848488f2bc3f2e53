"""Kriging with an external drift: the scores' mean is linear in some covariates.

It is simple kriging of the residuals and of the drift's own columns, with a term for the error of
the coefficients. Those come from all the samples, or afresh from each neighbourhood. If every
sample is a neighbour the two are the same, and exact.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import in_three_dimensions, slices
from ..covariates.design import Design
from ..covariates.sources import values_at
from ..covariates.terms import Classes
from ..gaussian.averages import covariance_matrix
from ..gaussian.local import krige_locally
from ..runtime.products import Factor, product
from ..runtime.progress import Progress
from ..space.search import Neighbours, Search
from ..variogram.model import Variogram
from .external import NOTHING, ExternalDrift, stretches_at

_NEIGHBOURS_PER_TERM, _SPARE_NEIGHBOURS = 3, 3
_AT_ONCE, _ENTRIES = 3000, 20_000_000


def krige_with_drift(
    study: ExternalDrift,
    scores: np.ndarray,
    variogram: Variogram,
    noise: np.ndarray,
    targets: np.ndarray | None,
    search: Search,
    local: bool,
    progress: Progress,
    groups: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of the score at the targets, or in the domain's cells.

    With ``groups`` the targets are the samples. Each group is left out of the drift's fit too.
    """
    design, places = study.design, study.samples.coordinates
    points = study.domain.centres() if targets is None else targets
    values = values_at(study.sources, study.domain if targets is None else targets)
    if targets is not None and groups is None:
        design.tell_of(values, "Targets", progress)
    stretches = stretches_at(design, design.values, study.rough, variogram.sill)
    table = np.column_stack([np.ones(len(scores)), design.rows, scores]) / stretches[:, None]
    noise = noise / stretches**2 if len(noise) else noise
    areas = _areas(places, np.arange(len(places)), variogram, noise, progress)
    gram = np.sum(
        [product(x.T, x) for x in (factor.whiten(table[rows]) for rows, factor in areas)], axis=0
    )
    prior = np.diag(np.append(0, np.full(design.size, study.ridge / variogram.sill)))
    strengths, turn = np.linalg.eigh(gram[:-1, :-1] + prior)
    # In this basis the coefficients' errors are independent, and of variance one.
    basis = (turn / np.sqrt(np.abs(strengths) + 1e-300))[:, strengths > NOTHING * strengths.max()]
    coefficients = gram[-1, :-1] @ basis
    columns = product(table[:, :-1], basis)
    table = np.column_stack([columns, table[:, -1] - product(columns, coefficients)])
    local = local and _can_be_local(len(coefficients), study, search, progress)
    means, variances = np.empty((2, len(points)))
    for part in slices(len(points), _ENTRIES // table.shape[1] if groups is None else len(points)):
        share = progress.part(*(0.1 + 0.9 * x / len(points) for x in (part.start, part.stop)))
        models, first = [variogram] * table.shape[1], share.part(0, 0.3 if local else 1)
        kriged = krige_locally(
            places, table.T, models, points[part], search, first, noise=noise, groups=groups
        )
        stretch = stretches_at(design, values[part], study.rough, variogram.sill)
        regressors = (product(design.columns(values[part]), basis[1:]) + basis[0]) / stretch[
            :, None
        ]
        lacking, gain = regressors - kriged.means[:-1].T, np.zeros(len(regressors))
        if local:
            system = _Neighbourhoods(
                places, table, variogram, noise, search, groups, share.part(0.3, 1)
            )
            gain, doubt = system.at(points[part], lacking, groups)
        elif groups is not None:
            areas = _areas(places, np.arange(len(places)), variogram, noise, progress)
            gain, doubt = _without_groups(areas, table, groups, lacking, progress)
        else:
            doubt = np.sum(lacking**2, axis=1)
        means[part] = stretch * (product(regressors, coefficients) + kriged.means[-1] + gain)
        variances[part] = stretch**2 * (kriged.variances[-1] + doubt)
        variances[part] += _between_classes(
            design, values[part], basis[1:] @ coefficients, variogram
        )
        on = np.flatnonzero((kriged.on_sample >= 0) & (kriged.variances[-1] == 0))
        means[part][on], variances[part][on] = scores[kriged.on_sample[on]], 0
    return means, variances


def _areas(
    places: np.ndarray,
    rows: np.ndarray,
    variogram: Variogram,
    noise: np.ndarray,
    progress: Progress,
) -> Iterator[tuple[np.ndarray, Factor]]:
    """The factor of the samples' covariances. Very many are cut into independent areas."""
    if len(rows) > _AT_ONCE:
        order = np.argsort(places[rows, np.ptp(places[rows], axis=0).argmax()], kind="stable")
        for part in np.array_split(rows[order], 4):
            yield from _areas(places, part, variogram, noise, progress)
        return
    progress.check()
    matrix = covariance_matrix(variogram, places[rows], None, progress)
    matrix[np.diag_indices(len(rows))] += noise[rows] if len(noise) else 0
    yield rows, Factor(matrix)


def _without_groups(
    areas: Iterator[tuple[np.ndarray, Factor]],
    table: np.ndarray,
    groups: np.ndarray,
    lacking: np.ndarray,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """As `_Neighbourhoods.at`, for coefficients that are fitted to all the other groups.

    With Q the inverse of the covariances, a group g takes ``(Q t)_g' (Q_gg)^-1 (Q t)_g`` from
    ``t' Q t`` (Dubrule, *Cross Validation of Kriging in a Unique Neighborhood*, 1983).
    """
    halves, (gains, doubts) = np.empty(table.shape), np.empty((2, len(table)))
    for rows, factor in areas:
        inverse = factor.solve(np.eye(len(rows)))
        pulls = product(inverse, table[rows])
        for group in np.unique(groups[rows]):
            inside = np.flatnonzero(groups[rows] == group)
            halves[rows[inside]] = Factor(inverse[np.ix_(inside, inside)]).whiten(pulls[inside])
    for rows in np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1]):
        progress.check()
        lost = product(halves[rows].T, halves[rows])
        strengths, turn = np.linalg.eigh(np.eye(len(lost) - 1) - lost[:-1, :-1])
        # An effect that only this group tells of, such as its class's, has no estimate without it.
        turned = lacking[rows] @ turn / np.where(strengths > 1e-7, strengths, np.nan)
        gains[rows], doubts[rows] = -turned @ (lost[-1, :-1] @ turn), turned**2 @ strengths
    if alone := np.sum(np.isnan(gains) & ~np.isnan(lacking[:, 0])):
        progress.warn(
            f"Samples that alone tell of a class or an effect, and get no check: {alone:,}."
        )
    return gains, doubts


def _can_be_local(terms: int, study: ExternalDrift, search: Search, progress: Progress) -> bool:
    if search.neighbours >= len(study.samples) and search.reach == math.inf:
        return False
    if study.ridge or terms + _SPARE_NEIGHBOURS > search.neighbours:
        progress.warn(
            f"A neighbourhood of {search.neighbours} cannot fit the drift's {terms:,} terms, so "
            "they are fitted to all the samples, as when METHOD is Simple."
        )
        return False
    if _NEIGHBOURS_PER_TERM * terms > search.neighbours:
        progress.warn(
            f"Fitting the drift's {terms} terms to {search.neighbours} samples at a time makes the "
            "estimates erratic. Raise NEIGHBOURS, or set METHOD to Simple."
        )
    return True


def _between_classes(
    design: Design, values: np.ndarray, coefficients: np.ndarray, variogram: Variogram
) -> np.ndarray:
    """The variance that a class without samples adds: that of one more like the others."""
    variances = np.zeros(len(values))
    for term, span, classes in zip(design.terms, design.spans, values.T):
        if isinstance(term, Classes) and term.groups:
            count = len(term.values)
            spread = coefficients[span].var(ddof=1) if count > 1 else variogram.sill
            variances += term.unseen(classes) * spread * (1 + 1 / count)
    return variances


class _Neighbourhoods:
    """Fits the drift to each neighbourhood's residuals, which are the table's last column.

    What one cannot tell, such as the effect of a class that it lacks, stays as all samples give it.
    """

    def __init__(
        self,
        places: np.ndarray,
        table: np.ndarray,
        variogram: Variogram,
        noise: np.ndarray,
        search: Search,
        groups: np.ndarray | None,
        progress: Progress,
    ) -> None:
        self._origin, self._variogram, self._progress = places[0], variogram.stabilised(), progress
        self._places = in_three_dimensions(places - self._origin)
        self._around = Neighbours(self._places, search, variogram.main_ellipsoid, progress, groups)
        self._table = np.vstack([table, np.zeros(table.shape[1])])  # for the neighbour -1
        self._noise = np.append(noise if len(noise) else np.zeros(len(table)), 0)
        self._size = search.task_size(4096)

    def at(
        self, points: np.ndarray, lacking: np.ndarray, groups: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """What each estimate gains, and the variance of the drift's part in it."""
        gains, doubts = np.empty((2, len(points)))
        for part in slices(len(points), self._size):
            self._progress(part.start / len(points))
            near = self._around.nearest(
                in_three_dimensions(points[part] - self._origin),
                None if groups is None else groups[part],
            )
            sets, set_of = np.unique(np.sort(near), axis=0, return_inverse=True)
            grams, set_of = self._grams(sets), set_of.ravel()
            strengths, turns = np.linalg.eigh(grams[:, :-1, :-1])
            told = strengths > NOTHING
            strengths[~told] = 1
            changes = np.einsum("sa,sab->sb", grams[:, -1, :-1], turns) * told / strengths
            turned = np.einsum("ta,tab->tb", lacking[part], turns[set_of])
            gains[part] = np.sum(turned * changes[set_of], axis=1)
            doubts[part] = np.sum(turned**2 / strengths[set_of], axis=1)
        return gains, doubts

    def _grams(self, sets: np.ndarray) -> np.ndarray:
        places, rows, present = self._places[sets], self._table[sets], sets >= 0
        matrices = self._variogram.covariance(places[:, :, None] - places[:, None])
        matrices *= present[:, :, None] & present[:, None]
        diagonal = np.arange(sets.shape[1])
        matrices[:, diagonal, diagonal] = self._variogram.sill + self._noise[sets]
        return np.einsum("ska,skb->sab", rows, np.linalg.solve(matrices, rows))
