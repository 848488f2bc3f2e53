"""Measurement errors, taken from data units to normal scores."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..arrays import slices
from ..data.samples import Samples
from ..runtime.progress import Progress

_LEAST_GROUND = 0.05  # of the scores' variance, however large the errors are said to be


def _even_scores(count: int) -> np.ndarray:
    """Equally likely normal scores, with a variance of exactly one."""
    scores = ndtri((np.arange(count) + 0.5) / count)
    return scores / scores.std()


_DEVIATES, _PROBES = _even_scores(16), _even_scores(200)


@dataclass(frozen=True, eq=False)
class ScoreNoise:
    """The errors of samples, as noise that is added to the scores of the ground.

    Parameters
    ----------
    variances
        For each sample, the variance of the score of its value plus a normal error.
    shifts
        To be added to the scores. Where the noise changes with the score, weighting by it favours
        one side of the histogram. By Stein's lemma, a shift of d variance / d score undoes that.
        They include the ``bend``.
    bend
        Errors leave the mean value as it is. So where the histogram is skewed, the scores of the
        ground, which vary less, must lie higher: by this much for each unit of noise variance.
    """

    variances: np.ndarray
    shifts: np.ndarray
    bend: float

    @classmethod
    def of(cls, samples: Samples, scores: np.ndarray, progress: Progress) -> ScoreNoise:
        """The noise in these scores of the samples' values."""
        # A row for each distinct value, or the least error would leap across all that tie with it.
        values, rows = np.unique(samples.values, return_index=True)
        # Mirrored at both ends, so that the outermost samples can err outwards too.
        levels, level_scores = (
            np.pad(column, len(values) - 1, "reflect", reflect_type="odd")
            for column in (values, scores[rows])
        )

        def spread(centres: np.ndarray, errors: np.ndarray) -> np.ndarray:
            moved = centres[:, None] + errors * _DEVIATES
            return np.interp(moved, levels, level_scores).var(axis=1)

        variances, noisy = np.zeros(len(samples)), np.flatnonzero(samples.errors)
        for part in slices(len(noisy), 20_000):
            progress.check()
            some = noisy[part]
            variances[some] = spread(samples.values[some], samples.errors[some, None])
        quantiles = np.interp(_PROBES, level_scores, levels)
        # Errors that follow the place, as by campaign, may seem to follow the score. So the slope
        # is held between that of equal noise and that which the histogram gives to equal errors.
        probed = spread(quantiles, np.median(samples.errors[noisy]))
        low, high = sorted([0.0, _relative_slope(probed, _PROBES)])
        slope = np.clip(_relative_slope(samples.weights * variances, scores), low, high)
        # By Stein's lemma again, E[z''] / 2 E[z'] for the value z at a score.
        centred = quantiles - quantiles.mean()
        bend = float(centred @ _PROBES**2 / (2 * centred @ _PROBES + 1e-300))
        return cls(variances, (slope + bend) * variances, bend)

    def share(self, weights: np.ndarray | None = None) -> float:
        """The part of the scores' unit variance that is noise. No score is more than all noise."""
        mean = np.average(np.minimum(self.variances, 1), weights=weights)
        return min(float(mean), 1 - _LEAST_GROUND)


def _relative_slope(variances: np.ndarray, scores: np.ndarray) -> float:
    """``E[v'] / E[v]`` over standard normal scores y, for which ``E[v'] = E[v y]``."""
    return float(variances @ scores / (variances.sum() + 1e-300))
