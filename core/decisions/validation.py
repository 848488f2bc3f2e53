"""Cross-validation: predicting each sample from the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import slices
from ..data.holes import middles
from ..data.samples import Samples
from ..ensemble import Question, Summary
from ..errors import InputError
from ..models.data import group_numbers
from ..models.interface import ZoneModel
from ..models.model import Fitted, Site, fit
from ..runtime.cache import remembered
from ..runtime.progress import QUIET, Progress
from ..space.search import Search
from ..study import Study
from ..zones.partition import Partition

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
    def inside(self) -> np.ndarray:
        """Which samples lie in their interval, ends included."""
        return (self.predicted.lower <= self.observed) & (self.observed <= self.predicted.upper)

    @property
    def coverage(self) -> float:
        """The share of samples that are `inside`."""
        return float(self.inside.sum() / np.isfinite(self.predicted.mean).sum())

    @classmethod
    def joined(cls, parts: Sequence[Validation], samples: Partition) -> Validation:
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
    study: Fitted,
    groups: np.ndarray | None = None,
    search: Search = Search(),
    question: Question = Question(),
    *,
    ordinary: bool = False,
    progress: Progress = QUIET,
) -> Validation:
    """Leave out each sample, or each group, and predict it from the others as the model does.

    ``study`` is a fitted model, whose drillholes are the groups by default; or a `Study`.
    The histogram and the variogram stay those of all the samples, which flatters them a little.
    """
    site = Site.of(study, None, progress.silent)
    everyone = site.division.samples
    holes = None if isinstance(study, Study) else site.division.data.groups()
    if groups is None and (groups := holes) is not None:
        progress.note(
            "Cross-validation leaves out whole drillholes, of which there are "
            f"{groups.max() + 1:,}."
        )
    labels = np.arange(everyone.count) if groups is None else group_numbers(groups, everyone.count)

    def validate(model: ZoneModel, rows: np.ndarray, progress: Progress) -> Validation | None:
        if len(site.parts) > 1 and len(np.unique(labels[rows])) < 2:
            progress.warn("No other sample is left to predict from, so there is no check.")
            return None
        return _validate(model, labels[rows], search, question, ordinary, progress)

    parts = site.map(validate, progress, everyone.places)
    checked = [rows for rows, part in zip(everyone.places, parts) if part]
    if not checked:
        raise InputError("No zone has samples in two groups, so none can be predicted.")
    return Validation.joined([*filter(None, parts)], Partition.of(checked, everyone.count))


def without_covariates(site: Site, progress: Progress) -> Site | None:
    """The model that the samples give alone, as far as an estimate needs it; None if it is that."""
    given = site.division.data.covariates
    if not any(given and model.covariates and model.covariates.kinds for model in site.parts):
        return None
    data, quiet = replace(site.division.data, covariates=()), progress.silent.unheard
    settings = replace(site.settings, variogram=None, brief=True)
    return fit(data, settings, quiet, zones=site.division.names).over(site.division, quiet)


def _validate(
    model: ZoneModel,
    groups: np.ndarray,
    search: Search,
    question: Question,
    ordinary: bool,
    progress: Progress,
) -> Validation:
    samples, (predicting, scoring) = model.samples, progress.split(3, 2)
    labels, numbers = np.unique(groups, return_inverse=True)
    if len(labels) < 2:
        raise InputError("All the samples are in one group, so none is left to predict them from.")
    groups = np.random.default_rng(0).permutation(len(labels))[numbers]
    inputs = model, groups, search, ordinary
    local, values = remembered(inputs, partial(model.leave_out, *inputs[1:]), predicting).told(
        progress
    )
    summary = local.summary(question, progress.silent)
    predicted = np.isfinite(summary.mean).sum()
    if not predicted:
        raise InputError("No sample has enough others in reach. Widen the search.")
    crps, inside = np.empty(len(samples)), np.zeros(len(INTERVALS))
    for part in slices(len(samples), 5000):
        scoring(part.start / len(samples))
        here, observed = local.select(part), values[part]
        gaps = here.quantiles(_QUANTILES.tolist()) - observed
        crps[part] = 2 * np.mean(((gaps > 0) - _QUANTILES[:, None]) * gaps, axis=0)
        lower, upper = (here.quantiles((0.5 + side * INTERVALS).tolist()) for side in (-0.5, 0.5))
        inside += np.sum((lower <= observed) & (observed <= upper), axis=1)
    return Validation(values, summary, crps, INTERVALS, inside / predicted)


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
