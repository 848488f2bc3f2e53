"""Cross-validation: predicting each sample from the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import slices
from ..data.samples import Samples
from ..ensemble import Question, Summary
from ..errors import InputError
from ..gaussian.local import krige_locally
from ..kriging.multigaussian import LocalDistributions
from ..runtime.progress import QUIET, Progress
from ..space.search import Search
from ..study import Study

INTERVALS = np.linspace(0.05, 0.95, 19)

_QUANTILES = (np.arange(200) + 0.5) / 200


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
    def coverage(self) -> float:
        """The share of samples inside their interval, ends included."""
        inside = (self.predicted.lower <= self.observed) & (self.observed <= self.predicted.upper)
        return float(inside.sum() / np.isfinite(self.predicted.mean).sum())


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
    """
    samples = study.samples
    labels, numbers = np.unique(
        np.arange(len(samples)) if groups is None else groups, return_inverse=True
    )
    if len(labels) < 2:
        raise InputError("All the samples are in one group, so none is left to predict them from.")
    kriged = krige_locally(
        samples.coordinates,
        study.histogram.to_scores(samples.values)[None],
        [study.in_scores(study.variogram)],
        samples.coordinates,
        search,
        progress.part(0, 0.6),
        ordinary=ordinary,
        groups=np.random.default_rng(0).permutation(len(labels))[numbers],
    )
    local = LocalDistributions(kriged.means[0], kriged.variances[0], study.histogram)
    predicted = np.isfinite(local.score_mean).sum()
    if not predicted:
        raise InputError("No sample has enough others in reach. Widen the search.")
    crps, inside = np.empty(len(samples)), np.zeros(len(INTERVALS))
    for part in slices(len(samples), 5000):
        progress(0.6 + 0.4 * part.start / len(samples))
        here, observed = local.select(part), samples.values[part]
        gaps = here.quantiles(_QUANTILES.tolist()) - observed
        crps[part] = 2 * np.mean(((gaps > 0) - _QUANTILES[:, None]) * gaps, axis=0)
        lower, upper = (here.quantiles((0.5 + side * INTERVALS).tolist()) for side in (-0.5, 0.5))
        inside += np.sum((lower <= observed) & (observed <= upper), axis=1)
    return Validation(
        samples.values,
        local.summary(question, progress.silent),
        crps,
        INTERVALS,
        inside / predicted,
    )


def spatial_folds(samples: Samples, count: int) -> np.ndarray:
    """Number the samples by compact areas in plan that hold about equally many.

    Samples above one another stay together.
    """
    places, place_of = np.unique(samples.coordinates[:, :2], axis=0, return_inverse=True)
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
