"""Drawing the latent variables: scores beyond limits, true values, and who is erratic.

Each sample is drawn in turn, given all the others. The loop is over plain numbers, which Python
handles several times faster than arrays of one.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from statistics import NormalDist

import numpy as np

from .likelihood import Whitener
from .observations import Observations

ERRATIC_PRIOR = (0.5, 150.0)  # Beta's two numbers, for the share of erratic samples

_ROOT_TWO, _ROOT_TWO_PI = math.sqrt(2), math.sqrt(2 * math.pi)
_QUANTILE = NormalDist().inv_cdf
_TRY_ERRATIC = 0.2


class Curve:
    """Values and their scores, linear between the rows and beyond them."""

    def __init__(self, values: np.ndarray, scores: np.ndarray) -> None:
        self._values, self._scores = values.tolist(), scores.tolist()
        self._slopes = (np.diff(scores) / np.diff(values)).tolist()
        self.least, self.greatest, self._last = self._values[0], self._values[-1], len(values) - 1

    def score(self, value: float) -> tuple[float, float]:
        """With the slope there."""
        row = bisect_right(self._values, value, 1, self._last) - 1
        slope = self._slopes[row]
        return self._scores[row] + slope * (value - self._values[row]), slope

    def value(self, score: float) -> float:
        row = bisect_right(self._scores, score, 1, self._last) - 1
        return self._values[row] + (score - self._scores[row]) / self._slopes[row]


def _density(value: float, mean: float, deviation: float) -> float:
    return math.exp(-0.5 * ((value - mean) / deviation) ** 2) / (_ROOT_TWO_PI * deviation)


def _beyond(limit: float, share: float, uniform: float) -> float:
    """A standard normal number above a limit, which leaves it this share."""
    if share * uniform > 1e-300:
        return max(-_QUANTILE(share * uniform), limit)
    return limit - math.log(uniform) / limit


class Sweep:
    """Changes ``scores``, ``values`` and ``erratic`` in place. ``chances`` are each sample's
    density if it is erratic."""

    def __init__(
        self,
        observations: Observations,
        chances: np.ndarray,
        curve: Curve,
        scores: np.ndarray,
        values: np.ndarray,
        erratic: np.ndarray,
    ) -> None:
        self._observations, self._chances, self._curve = observations, chances, curve
        self._ends = max(curve.least, observations.floor), min(curve.greatest, observations.ceiling)
        self.scores, self.values, self.erratic = scores, values, erratic

    def over(
        self, which: np.ndarray, whitener: Whitener, residuals: np.ndarray, rng: np.random.Generator
    ) -> None:
        """``residuals`` are the scores less their means, whitened."""
        observations, curve = self._observations, self._curve
        facts = observations.numbers, observations.sides, observations.errors, self._chances
        state = self.scores, self.values, self.erratic
        uniforms = rng.uniform(1e-16, 1, (len(which), 3)).tolist()
        normals = rng.standard_normal((len(which), 2)).tolist()
        flagged, others, drawn = int(self.erratic.sum()), len(self.scores) - 1, []
        for (rows, column), uniform, normal, *sample in zip(
            whitener.columns(which), uniforms, normals, *(x[which].tolist() for x in facts + state)
        ):
            number, side, error, chance, before, value, erratic = sample
            variance = 1 / float(column.dot(column))
            mean = before - float(column.dot(residuals[rows])) * variance
            deviation, flagged = math.sqrt(variance), flagged - erratic
            chance *= (ERRATIC_PRIOR[0] + flagged) / (ERRATIC_PRIOR[1] + others - flagged)
            if error:
                now = before, value, erratic
                given = mean, deviation, number, error, chance
                score, value, erratic = self._noisy(now, *given, uniform, normal)
            else:
                score, slope = curve.score(number)
                limit = side * (score - mean) / deviation
                usual = (
                    math.erfc(limit / _ROOT_TWO) / 2
                    if side
                    else slope * _density(score, mean, deviation)
                )
                erratic = uniform[0] * (chance + usual) < chance
                if erratic:
                    score = mean + deviation * normal[0]
                elif side:
                    score = mean + side * deviation * _beyond(limit, usual, uniform[1])
            if score != before:
                residuals[rows] += (score - before) * column
            flagged += erratic
            drawn.append((score, value, erratic))
        for array, news in zip(state, zip(*drawn)):
            array[which] = news

    def _noisy(
        self,
        now: tuple[float, float, bool],
        mean: float,
        deviation: float,
        number: float,
        error: float,
        chance: float,
        uniform: list[float],
        normal: list[float],
    ) -> tuple[float, float, bool]:
        """Two of Metropolis's steps: to what the neighbours suggest, and to what was measured."""
        curve, (least, greatest) = self._curve, self._ends

        def misfit(value: float) -> float:
            return ((min(max(value, least), greatest) - number) / error) ** 2 / 2

        def log_weight(score: float, value: float, erratic: bool) -> float:
            if erratic:
                return math.log(chance / _TRY_ERRATIC)
            usual = curve.score(value)[1] / (_ROOT_TWO_PI * deviation * (1 - _TRY_ERRATIC))
            proposed = ((value - number) / error) ** 2 / 2
            return (
                math.log(usual) - ((score - mean) / deviation) ** 2 / 2 - misfit(value) + proposed
            )

        score = mean + deviation * normal[0]
        value = curve.value(score)
        if now[2] or math.log(uniform[0]) < misfit(now[1]) - misfit(value):
            now = score, value, now[2]
        if chance and uniform[1] < _TRY_ERRATIC:
            new = mean + deviation * normal[1], number, True
        else:
            value = number + error * normal[1]
            new = curve.score(value)[0], value, False
        return new if math.log(uniform[2]) < log_weight(*new) - log_weight(*now) else now
