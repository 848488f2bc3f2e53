"""The variograms of the values from which CFD makes its reference distributions.

A configuration is the samples' pattern moved rigidly, so its pairs are theirs. Its turn is ignored.
Scores have a row for each configuration, and NaN at the points that were dropped.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..data.samples import Samples
from ..runtime.progress import QUIET, Progress
from ..variogram.model import Variogram
from ..variography.experimental import ALL_DIRECTIONS, ExperimentalVariogram, Lags
from ..variography.pairs import LagPairs
from ..variography.principal import principal_directions
from .plausible import Refitter

_PAIRS = 2000  # of a lag


def _half_squares(scores: np.ndarray, heads: np.ndarray, tails: np.ndarray) -> np.ndarray:
    """Each pair's sum over the configurations, at a variance of one; and in how many it is."""
    squares = (scores[:, heads] - scores[:, tails]) ** 2 / (2 * np.nanvar(scores) + 1e-300)
    return np.array([np.nansum(squares, axis=0), np.isfinite(squares).sum(axis=0)])


def refitted(refitter: Refitter, scores: np.ndarray) -> Variogram:
    """The model that suits one reference distribution's scores best."""
    classes = refitter.classes
    pairs = _half_squares(scores[:, classes.chosen], classes.heads, classes.tails)
    sums, counts = (classes.averaging @ pairs.T).T
    gamma = np.where(counts > 0, sums / np.maximum(counts, 1e-300), refitter.curves[0])
    return refitter.fit(gamma[:, None])[0]


@dataclass(frozen=True, eq=False)
class ReferenceVariograms:
    """The lags, with the model's mean over each one's pairs as ``gamma``; and the same array for
    each reference distribution."""

    model: ExperimentalVariogram
    gammas: np.ndarray


def reference_variograms(
    samples: Samples, model: Variogram, scores: Sequence[np.ndarray], progress: Progress = QUIET
) -> ReferenceVariograms:
    """Along the model's horizontal axes, or in all directions if those are alike."""
    lags, directions, ranges = Lags.choose(samples), [ALL_DIRECTIONS], model.main_ellipsoid.ranges
    if samples.dimensions > 1 and ranges[0] != ranges[1]:
        directions = principal_directions(model, samples.dimensions)[:2]
    pairs = LagPairs.of(samples.coordinates, lags, directions, progress).thinned(_PAIRS)
    (heads, tails), counts = np.hstack(pairs.ends), np.array([x.shape[1] for x in pairs.ends])
    starts, gammas = counts.cumsum() - counts, []
    for batch in scores:
        progress.check()
        half_squares = _half_squares(batch[:, pairs.chosen], heads, tails)
        sums, pair_counts = np.add.reduceat(half_squares, starts, 1)
        gammas.append(pairs.table(sums / np.where(pair_counts > 0, pair_counts, np.nan)))
    lengths = np.linalg.norm(pairs.points[heads] - pairs.points[tails], axis=1)
    expected = ExperimentalVariogram(
        lags,
        tuple(directions),
        np.nan_to_num(pairs.table(counts)).astype(int),
        pairs.table(np.add.reduceat(lengths, starts) / counts),
        pairs.table(pairs.expected(model)),
    )
    return ReferenceVariograms(expected, np.array(gammas))
