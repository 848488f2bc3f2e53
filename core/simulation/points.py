"""Values at scattered points, each on its own, under uncertain parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np
from scipy.special import ndtri

from ..arrays import location_order
from ..covariates.drift import shifts_and_stretches, to_residuals
from ..ensemble import Ensemble
from ..gaussian.local import krige_locally
from ..gaussian.sequential import runs_of
from ..posterior.draws import Posterior
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import generator
from ..space.search import Search
from ..study import Study
from .settings import Parameters
from .spikes import Spikes

_VALUES, _MOST_SYSTEMS, _FEWEST_VARIOGRAMS, _MOST_VARIOGRAMS = 400, 20_000, 4, 50
_FOLDS, _MOST_RESIDUALS = 10, 20_000_000
_SEARCH = Search(32)


def at_points(
    study: Study,
    parameters: Parameters,
    targets: np.ndarray | None = None,
    search: Search = Search(),
    progress: Progress = QUIET,
    *,
    groups: np.ndarray | None = None,
) -> Ensemble:
    """Equally likely values at each target, from its kriged distribution under each parameter set.

    Without targets they are those of the samples, each from the other ``groups``. The values of one
    row are no realization: targets know nothing of each other.
    """
    study.check_errors()
    order = location_order(study.samples.coordinates)
    samples, back = study.samples.select(order), np.argsort(order)
    points = samples.coordinates if targets is None else targets
    groups = (np.arange(len(order)) if groups is None else groups)[order]
    parameters = _few(parameters, len(points))
    count = len(parameters.histograms)
    known = parameters.sample_scores(samples.values, progress.silent).astype(float)
    shifts, stretches = np.zeros((1, count)), np.ones((1, count))
    if parameters.drifts and targets is None:
        known, shifts, stretches = _left_out(study, parameters, known, groups, progress.silent)
    elif parameters.drifts:
        design = parameters.drifts[0].design
        design.tell_of(covariates := design.at(points), "Targets", progress)
        to_residuals(parameters.drifts, known)
        shifts, stretches = shifts_and_stretches(parameters.drifts, covariates)
    kriged = krige_locally(
        samples.coordinates,
        known.T,
        [study.in_scores(each) for each in parameters.variograms],
        points,
        _SEARCH if search == Search() else search,
        progress.part(0, 0.8),
        groups=groups if targets is None else None,
    )
    # Every target takes the same, evenly spread deviates, and each parameter set a range of them.
    each = -(-_VALUES // count)
    ranks = generator(0, "deviates").permuted(np.tile(np.arange(count), (each, 1)), axis=1)
    deviates = ndtri((ranks + count * np.arange(each)[:, None] + 0.5) / (count * each)).T
    found = Ensemble.empty(count * each, len(points))
    spikes = Spikes(study, parameters.draws) if parameters.draws else None
    patches = spikes.patches(points) if spikes and targets is not None else [[]] * count
    on = np.flatnonzero(parameters.pinning(kriged.on_sample, len(samples)) >= 0)
    for row, histogram in enumerate(parameters.histograms):
        progress(0.8 + 0.2 * row / count)
        scores = kriged.means[row] + deviates[row, :, None] * np.sqrt(kriged.variances[row])
        values = histogram.from_scores(shifts[:, row] + stretches[:, row] * scores)
        values[:, on] = samples.values[kriged.on_sample[on]]
        for inside, value in patches[row]:
            values[:, inside] = value
        found.values[row * each : (row + 1) * each] = values[:, back] if targets is None else values
    return spikes.over(found) if spikes else found


def _left_out(
    study: Study, parameters: Parameters, scores: np.ndarray, groups: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The residuals by sample, fold and draw; and each sample's shifts and stretches.

    Effects that were fitted to a sample would flatter its prediction, the more so the more
    covariates there are. So the groups are dealt into folds, and each gets its own.
    """
    count = min(groups.max() + 1, _FOLDS, max(_MOST_RESIDUALS // scores.size, 2))
    residuals = np.empty((len(scores), count, scores.shape[1]), dtype=np.float32)
    shifts, stretches = np.empty((2, *scores.shape))
    for fold in range(count):
        own = groups % count == fold
        drifts = cast(Posterior, study).drifts_from(~own, parameters.draws, scores, progress)
        shift, stretch = shifts_and_stretches(drifts, drifts[0].design.values)
        residuals[:, fold] = (scores - shift) / stretch
        shifts[own], stretches[own] = shift[own], np.broadcast_to(stretch, shift.shape)[own]
    return residuals, shifts, stretches


def _few(parameters: Parameters, targets: int) -> Parameters:
    """Those of evenly chosen variograms, since each takes a kriging system at every target."""
    runs = [np.arange(own.start, own.stop) for _, own in runs_of(parameters.variograms)]
    count = min(max(_MOST_SYSTEMS // targets, _FEWEST_VARIOGRAMS), _MOST_VARIOGRAMS, len(runs))
    kept = np.concatenate([runs[(2 * n + 1) * len(runs) // (2 * count)] for n in range(count)])
    kept = kept[:: 1 + len(kept) // 101]
    parts = {name: tuple(own[n] for n in kept) for name, own in vars(parameters).items() if own}
    return replace(parameters, **parts)
