"""Drawing the values of layers that were measured as one.

Their average is known in the values' own units, so one layer can only gain what its neighbour
loses. An average of scores would lose metal, or invent some, wherever the values are skewed.
"""

from __future__ import annotations

import math

import numpy as np

from .latents import Curve
from .likelihood import Column, Whitener
from .observations import Observations

# Steps, in deviations given all the others. Only short ones succeed far out in a tail.
_STEPS = np.array([1.7, 1.2, 0.3, 0.06])


class Exchange:
    """Metropolis's steps. They change ``scores``, ``values`` and whitened ``residuals``."""

    def __init__(
        self,
        observations: Observations,
        curve: Curve,
        scores: np.ndarray,
        values: np.ndarray,
        residuals: np.ndarray,
    ) -> None:
        self._observations, self._curve = observations, curve
        self._ends = max(curve.least, observations.floor), min(curve.greatest, observations.ceiling)
        self._scores, self._values, self._residuals = scores, values, residuals
        self._scratch = np.zeros(len(residuals))

    def over(self, which: np.ndarray, whitener: Whitener, rng: np.random.Generator) -> None:
        observations, samples = self._observations, which.tolist()
        columns = list(whitener.columns(which))
        shares, intervals = observations.shares[which].tolist(), observations.intervals[which]
        pairs = np.flatnonzero(np.diff(intervals) == 0)
        pairs = pairs[:: rng.choice([1, -1])]
        # Either of a pair takes the step, so that a small value beside a large one moves freely.
        firsts, seconds = pairs + (flips := rng.integers(2, size=len(pairs))), pairs + 1 - flips
        normals = (_STEPS * rng.standard_normal((len(pairs), len(_STEPS)))).tolist()
        bars = rng.standard_exponential((len(pairs), len(_STEPS))).tolist()
        for a, b, *chance in zip(firsts.tolist(), seconds.tolist(), normals, bars):
            self._pair(
                samples[a], samples[b], columns[a], columns[b], shares[a] / shares[b], *chance
            )
        if observations.errors[which].any():
            self._with_errors(which, columns, rng)

    def _pair(
        self,
        first: int,
        second: int,
        of_first: Column,
        of_second: Column,
        ratio: float,
        normals: list[float],
        bars: list[float],
    ) -> None:
        curve, residuals, scratch, (least, greatest) = (
            self._curve,
            self._residuals,
            self._scratch,
            self._ends,
        )
        (rows, column), (other_rows, other) = of_first, of_second
        scratch[rows] = column
        cross = float(other.dot(scratch[other_rows]))
        scratch[rows] = 0
        square, other_square = float(column.dot(column)), float(other.dot(other))
        pull, other_pull = (
            float(column.dot(residuals[rows])),
            float(other.dot(residuals[other_rows])),
        )
        score, other_score = float(self._scores[first]), float(self._scores[second])
        value, other_value = float(self._values[first]), float(self._values[second])
        step, moved, energy = square**-0.5, (0.0, 0.0), -math.log(curve.score(other_value)[1])
        for normal, bar in zip(normals, bars):
            rise = moved[0] + step * normal
            new = curve.value(score + rise)
            other_new = other_value - ratio * (new - value)
            if not (least < new < greatest and least < other_new < greatest):
                continue
            other_rise, slope = curve.score(other_new)
            other_rise -= other_score
            tried = rise * (pull + rise * square / 2 + other_rise * cross)
            tried += other_rise * (other_pull + other_rise * other_square / 2) - math.log(slope)
            if tried - energy < bar:
                moved, energy = (rise, other_rise), tried
                self._values[first], self._values[second] = new, other_new
        if moved[0]:
            residuals[rows] += moved[0] * column
            residuals[other_rows] += moved[1] * other
            self._scores[first], self._scores[second] = score + moved[0], other_score + moved[1]

    def _with_errors(
        self, which: np.ndarray, columns: list[Column], rng: np.random.Generator
    ) -> None:
        """Where the average is only known within an error, one layer can also move alone."""
        observations, curve, (least, greatest) = self._observations, self._curve, self._ends
        shares, intervals = observations.shares[which], observations.intervals[which]
        misfits = np.bincount(intervals, shares * (self._values - observations.numbers)[which])
        normals, bars = rng.standard_normal(len(which)), rng.standard_exponential(len(which))
        for sample, (rows, column), share, interval, normal, bar in zip(
            which, columns, shares, intervals, normals, bars
        ):
            if not (error := observations.errors[sample]):
                continue
            # A step in the value, whose length owes nothing to where the chain is.
            square, slope = column.dot(column), curve.score(observations.numbers[sample])[1]
            change = _STEPS[0] * normal / math.sqrt(square * slope**2 + (share / error) ** 2)
            if not least < (new := self._values[sample] + change) < greatest:
                continue
            score, slope = curve.score(new)
            rise, misfit = score - self._scores[sample], misfits[interval] + share * change
            loss = rise * (column.dot(self._residuals[rows]) + rise * square / 2)
            loss += (misfit**2 - misfits[interval] ** 2) / (2 * error**2)
            if loss - math.log(slope / curve.score(self._values[sample])[1]) < bar:
                self._residuals[rows] += rise * column
                self._scores[sample], self._values[sample], misfits[interval] = score, new, misfit
