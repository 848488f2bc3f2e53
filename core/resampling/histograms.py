"""Histograms that could have given the samples.

The spatial bootstrap asks what other samples this histogram could give. A resample never reaches
past the tails, so with few or skewed samples it is too sure of itself. Here the question is turned
round: the samples keep their values, and what is drawn is the normal scores that they have. For
independent samples that is Rubin's *Bayesian Bootstrap*.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import transposed
from ..gaussian.fields import field_batches, field_factor
from ..gaussian.sequential import runs_of
from ..histogram.distribution import Distribution, Transform
from ..histogram.tails import Tail
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, child, generator
from ..runtime.threads import in_threads
from ..study import Study
from ..variogram.model import Variogram
from .bootstrap import bootstrap_histograms

_MANY_SAMPLES = 1000
_TAIL_STEPS = np.array([0.25, 0.5, 1, 2, 3, 5, 7])  # in units of the tail's scale


def plausible_histograms(
    study: Study,
    variograms: Sequence[Variogram],
    seed: Seed = DEFAULT_SEED,
    progress: Progress = QUIET,
) -> tuple[Transform, ...]:
    """One histogram for each variogram.

    A field is simulated at the samples, and its weighted quantiles become the scores of the
    samples' own. A fitted tail is exponential, with an uncertain scale, and is cut at its bound.
    """
    study.check_no_covariates()
    histogram, samples, count = study.histogram, study.samples, len(variograms)
    if not isinstance(histogram, Distribution):
        return bootstrap_histograms(study, count, seed, progress)
    if len(samples) > _MANY_SAMPLES:  # their variograms hardly differ, and each costs a factor
        variograms = [study.variogram] * count
    if histogram.open_ends[1] and histogram.bounds[1] == np.inf:
        progress.note(
            "The upper tail is uncertain too, so realizations may pass its estimated limit. If the "
            "variable has a ceiling, such as 100 %, give it as MAX_VALUE."
        )
    table, ordered = histogram.thinned(), histogram.values
    quantiles = partial(_quantiles, weights=samples.weights, nominal=table.scores)
    runs: dict[Variogram, list[tuple[int, int]]] = {}
    for variogram, run in runs_of(variograms):
        runs.setdefault(variogram, []).append((run.start, run.stop - run.start))

    def draw(variogram: Variogram) -> dict[int, Transform]:
        # Threads share out the variograms, which each need a factor; or the fields of a lone one.
        share, points = progress.silent if len(runs) > 1 else progress, samples.coordinates
        factor, by_number = field_factor(points, variogram, share), dict[int, Transform]()
        for first, length in runs[variogram]:
            stream, numbers = child(seed, "histograms", first), iter(range(first, first + length))
            rng = generator(stream, "tails")
            for batch in field_batches(points, variogram, length, stream, share, factor):
                for scores in in_threads(quantiles, list(transposed(batch)), progress.silent):
                    by_number[next(numbers)] = _with_tails(table, scores, ordered, rng)
        return by_number

    drawn: dict[int, Transform] = {}
    for by_number in in_threads(draw, list(runs), progress if len(runs) > 1 else progress.silent):
        drawn.update(by_number)
    return tuple(drawn[number] for number in range(count))


def _quantiles(field: np.ndarray, weights: np.ndarray, nominal: np.ndarray) -> np.ndarray:
    """The field's weighted quantiles, at the probabilities of the nominal scores."""
    order = np.argsort(field)
    shares = weights[order]
    middles = np.clip(np.cumsum(shares) - shares / 2, 1e-15, 1 - 1e-15)
    after = middles.searchsorted(ndtr(nominal))  # only the rows around these are needed
    rows = np.unique(np.clip(np.append(after - 1, after), 0, len(field) - 1))
    knots, quantiles = ndtri(middles[rows]), field[order[rows]]
    scores = np.interp(nominal, knots, quantiles) + nominal - np.clip(nominal, knots[0], knots[-1])
    return np.maximum.accumulate(scores)


def _with_tails(
    table: Distribution, scores: np.ndarray, ordered: np.ndarray, rng: np.random.Generator
) -> Distribution:
    values, tails = table.values, [table.lower, table.upper]
    for end, sign in ((0, -1), (1, 1)):
        if not table.open_ends[end]:
            continue
        # Mirrored, the lower tail is an upper one. The scale is drawn from its posterior, given
        # the excesses of the outermost samples.
        outward = sign * ordered[::sign]
        outer = min(max(3, round(math.sqrt(len(ordered)))), len(ordered) - 1)
        scale = np.sum(outward[-outer:] - outward[-outer - 1]) / rng.gamma(outer)
        bound = min(0.0 if outward[-1] <= 0 else np.inf, sign * table.bounds[end])
        more_values = np.minimum(outward[-1] + scale * _TAIL_STEPS, bound)
        more_scores = -ndtri(ndtr(-sign * scores[::sign][-1]) * np.exp(-_TAIL_STEPS))
        values = np.append(values[::sign], sign * more_values + 0.0)[::sign]
        scores = np.append(scores[::sign], sign * more_scores)[::sign]
        tails[end] = Tail(float(values[-end]))
    return Distribution(values, scores, *tails)
