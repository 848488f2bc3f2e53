"""Cross-validation: predicting each sample from the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from ..arrays import location_order, slices
from ..data.holes import middles
from ..data.samples import Samples
from ..ensemble import Ensemble, Question, Summary
from ..errors import InputError
from ..gaussian.local import krige_locally
from ..histogram.distribution import Distribution
from ..kriging.multigaussian import LocalDistributions
from ..posterior.draws import Posterior
from ..runtime.progress import QUIET, Progress
from ..simulation.points import at_points
from ..simulation.settings import Parameters
from ..space.search import Search
from ..study import Study
from ..zones.patchwork import Patchwork

INTERVALS = np.linspace(0.05, 0.95, 19)

_QUANTILES = (np.arange(200) + 0.5) / 200
_DRAWS = 50


@dataclass(frozen=True, eq=False)
class Validation:
    """Each sample's prediction from the others. The figures leave out samples that have none.

    Attributes
    ----------
    crps
        The continuous ranked probability score of each: like an absolute error, for a distribution.
    intervals, accuracy
        Probabilities, and the share of samples that the central interval of each one holds.
    """

    observed: np.ndarray
    predicted: Summary
    crps: np.ndarray
    intervals: np.ndarray
    accuracy: np.ndarray

    @property
    def residuals(self) -> np.ndarray:
        """Observed less predicted."""
        return self.observed - self.predicted.mean

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.nanmean(self.residuals**2)))

    @property
    def inside(self) -> np.ndarray:
        """Which samples lie in their interval, ends included."""
        return (self.predicted.lower <= self.observed) & (self.observed <= self.predicted.upper)

    @property
    def coverage(self) -> float:
        """The share of samples that are `inside`."""
        return float(self.inside.sum() / np.isfinite(self.predicted.mean).sum())

    @classmethod
    def joined(cls, parts: Sequence[Validation], samples: Patchwork) -> Validation:
        """Those of some zones as one."""
        counts = [np.isfinite(each.predicted.mean).sum() for each in parts]
        return cls(
            samples.join(each.observed for each in parts),
            samples.summary([each.predicted for each in parts]),
            samples.join(each.crps for each in parts),
            INTERVALS,
            np.average([each.accuracy for each in parts], 0, counts),
        )


def cross_validate(
    study: Study,
    groups: np.ndarray | None = None,
    search: Search = Search(),
    question: Question = Question(),
    *,
    ordinary: bool = False,
    progress: Progress = QUIET,
) -> Validation:
    """Leave out each sample, or each group, and predict it by multi-Gaussian kriging.

    The histogram and the variogram stay those of all the samples, which flatters them a little.
    A `Posterior` predicts under each of its draws, and adds the sample's error. There, a result
    beyond a limit counts as one of the values that were predicted beyond it, taken at random.
    """
    samples = study.samples
    labels, numbers = np.unique(
        np.arange(len(samples)) if groups is None else groups, return_inverse=True
    )
    if len(labels) < 2:
        raise InputError("All the samples are in one group, so none is left to predict them from.")
    groups = np.random.default_rng(0).permutation(len(labels))[numbers]
    local, values = _predictions(study, groups, search, ordinary, progress.part(0, 0.6))
    summary = local.summary(question, progress.silent)
    predicted = np.isfinite(summary.mean).sum()
    if not predicted:
        raise InputError("No sample has enough others in reach. Widen the search.")
    crps, inside = np.empty(len(samples)), np.zeros(len(INTERVALS))
    for part in slices(len(samples), 5000):
        progress(0.6 + 0.4 * part.start / len(samples))
        here, observed = local.select(part), values[part]
        gaps = here.quantiles(_QUANTILES.tolist()) - observed
        crps[part] = 2 * np.mean(((gaps > 0) - _QUANTILES[:, None]) * gaps, axis=0)
        lower, upper = (here.quantiles((0.5 + side * INTERVALS).tolist()) for side in (-0.5, 0.5))
        inside += np.sum((lower <= observed) & (observed <= upper), axis=1)
    return Validation(values, summary, crps, INTERVALS, inside / predicted)


def _predictions(
    study: Study, groups: np.ndarray, search: Search, ordinary: bool, progress: Progress
) -> tuple[LocalDistributions | Ensemble, np.ndarray]:
    """Each sample's distribution, given the other groups; and the value to judge that by."""
    study.check_errors()
    samples = study.samples
    if isinstance(study, Posterior):
        if ordinary:
            raise InputError("A posterior infers the mean, so it takes no ordinary kriging.")
        parameters = Parameters.of(study.draws(_DRAWS, _DRAWS))
        found = at_points(study, parameters, None, search, progress, groups=groups)
        return found, _as_measured(found.values, study)
    kriged = krige_locally(
        samples.coordinates,
        study.histogram.to_scores(samples.values)[None],
        [study.in_scores(study.variogram)],
        samples.coordinates,
        search,
        progress,
        ordinary=ordinary,
        groups=groups,
    )
    return LocalDistributions(kriged.means[0], kriged.variances[0], study.histogram), samples.values


def _as_measured(predicted: np.ndarray, study: Study) -> np.ndarray:
    """Add the errors to the predictions, and give the samples' values in the same precision."""
    samples, rng = study.samples, np.random.default_rng(0)
    values = samples.values.copy()
    for number in location_order(samples.coordinates):
        side, error, own = samples.sides[number], samples.errors[number], predicted[:, number]
        if side:
            beyond = own[side * (own - samples.limits[number]) >= 0]
            values[number] = rng.choice(beyond) if len(beyond) else samples.limits[number]
        elif error:
            own += error * rng.standard_normal(len(own))
    on_bound = np.isin(values, cast(Distribution, study.histogram).limits)
    return np.where(on_bound, values.astype(predicted.dtype), values)


def spatial_folds(samples: Samples, count: int, holes: np.ndarray | None = None) -> np.ndarray:
    """Number the samples by compact areas in plan that hold about equally many.

    Samples above one another stay together, as do those that share a number among ``holes``.
    """
    plan = (
        samples.coordinates[:, :2] if holes is None else middles(samples.coordinates, holes)[holes]
    )
    places, place_of = np.unique(plan, axis=0, return_inverse=True)
    if not 2 <= count <= len(places):
        raise InputError(f"Use 2 to {len(places):,} folds, not {count:,}.")
    folds, pending = np.empty(len(places), dtype=int), [(np.arange(len(places)), 0, count)]
    while pending:
        members, first, parts = pending.pop()
        folds[members] = first
        if parts > 1:
            along = places[members, np.ptp(places[members], axis=0).argmax()]
            members, left = members[np.argsort(along, kind="stable")], parts // 2
            cut = len(members) * left // parts
            pending += [(members[:cut], first, left), (members[cut:], first + left, parts - left)]
    return folds[place_of.ravel()]
