"""Indicator kriging: the probability of each class at each place, with no Gaussian model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import significant, slices
from ..data.samples import Samples
from ..ensemble import Question, Summary
from ..errors import InputError
from ..gaussian.local import krige_locally
from ..histogram.distribution import Distribution
from ..histogram.intervals import indicators_of, spread_limits
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import run_in_threads
from ..space.search import Search
from ..variogram.model import Variogram
from ..variography.fitting import fit_variogram
from ..wording import readable

MAX_THRESHOLDS = 40

_NODES = 200


@dataclass(frozen=True, eq=False)
class Indicators:
    """Rising thresholds, each with its variogram and the global probability of not exceeding it."""

    thresholds: np.ndarray
    variograms: tuple[Variogram, ...]
    probabilities: np.ndarray

    @classmethod
    def prepare(
        cls,
        samples: Samples,
        thresholds: Sequence[float] = (),
        variograms: Sequence[Variogram] = (),
        probabilities: Sequence[float] = (),
        *,
        median: bool = False,
        including: float | None = None,
        progress: Progress = QUIET,
        floor: float | None = None,
    ) -> Indicators:
        """Fill in what is not given: deciles, fitted variograms and the weighted proportions.

        One variogram serves all thresholds; with ``median`` that is the one fitted at the median.
        Automatic thresholds take in ``including``, so that its probability is not interpolated.
        A sample beyond a limit is an interval, as in `indicators_of`, down to any ``floor``.
        """
        spread, sides = spread_limits(samples, floor), samples.sides
        lowest = samples.limits[sides < 0].min(initial=np.inf)
        top = _unmeasured_above(samples, including, progress)
        if not len(thresholds):
            thresholds = _deciles(spread, top if including is None else [*top, including], lowest)
            progress.note(
                f"Chose the thresholds {', '.join(readable(each) for each in thresholds)}."
            )
        cuts = np.array(thresholds, dtype=float)
        least = min(samples.values.min(), spread.values.min())
        greatest = spread.values.max()
        if (
            not 0 < len(cuts) <= MAX_THRESHOLDS
            or np.any(np.diff(cuts) <= 0)
            or cuts[0] < least
            or cuts[-1] >= greatest
        ):
            raise InputError(
                f"THRESHOLDS must rise, from the least sample ({readable(least)}) to below the "
                f"greatest ({readable(greatest)}), and number at most {MAX_THRESHOLDS}."
            )
        if cuts[0] < lowest < np.inf and cuts[0] != including:
            progress.warn(
                "A threshold lies below every detection limit, the least of which is "
                f"{readable(lowest)}. The non-detects cannot tell which side they are on, and are "
                "spread evenly there."
            )
        below = indicators_of(samples, cuts, floor)
        shares = (
            np.array(probabilities, dtype=float) if len(probabilities) else below @ samples.weights
        )
        if shares.shape != cuts.shape or np.any(np.diff(shares, prepend=0, append=1) < 0):
            raise InputError("Give one global probability per threshold, rising between 0 and 1.")
        if len(variograms) not in ((0, 1) if median else (0, 1, len(cuts))):
            raise InputError(
                f"There are {len(cuts)} thresholds and {len(variograms)} variograms. Give one for "
                "all, or for full indicator kriging one for each, with semicolons between."
            )
        if not variograms:
            rows = [np.abs(below.mean(axis=1) - 0.5).argmin()] if median else range(len(cuts))
            variograms = [
                _fit(samples.with_values(below[row]), cuts[row], progress.silent) for row in rows
            ]
        for model in variograms:
            if model.nugget > 0.9 * model.sill:
                progress.warn(
                    f"The indicator variogram {model} is a pure nugget, so its map will be flat."
                )
        return cls(cuts, tuple(variograms) * (len(cuts) // len(variograms)), shares)


def _unmeasured_above(samples: Samples, threshold: float | None, progress: Progress) -> list[float]:
    """An upper limit beyond which nothing was measured, if there is one."""
    top = float(samples.limits[samples.sides > 0].max(initial=-np.inf))
    if top < samples.values[samples.sides == 0].max(initial=np.finfo(float).min):
        return []
    if threshold is not None and threshold > top:
        raise InputError(
            f"The highest results are only known to exceed {top:g}, so nothing tells how many "
            "exceed THRESHOLD. Lower it, or use Assess uncertainty, which infers the tail."
        )
    progress.warn(
        f"Nothing was measured above {top:g}, so results beyond that limit count as just above it. "
        "The mean and the highest values come out too low."
    )
    return [top]


def _deciles(samples: Samples, including: Sequence[float], lowest: float) -> list[float]:
    """Round deciles, from the ``lowest`` detection limit up, with samples in every class."""
    histogram = Distribution.from_values(samples.values, samples.weights)
    digits = 3 + max(int(np.log10(np.abs(samples.values).max() / np.ptp(samples.values))), 0)
    deciles = histogram.quantile(np.arange(1, 10) / 10)
    cuts = [each if each in samples.values else significant(each, digits) for each in deciles]
    cuts += [samples.values.min()] if not any(each < samples.values.max() for each in cuts) else []
    cuts = [lowest, *(each for each in cuts if each > lowest)] if lowest < np.inf else cuts
    cuts += including
    by_count = {int(np.sum(samples.values <= each)): float(each) for each in cuts}
    return [by_count[count] for count in sorted(by_count) if 0 < count < len(samples)]


def _fit(indicator: Samples, threshold: float, progress: Progress) -> Variogram:
    standardised = indicator.with_values(indicator.values / indicator.values.std())
    model = fit_variogram(standardised, 1.0, progress=progress)
    progress.note(f"Fitted the indicator variogram at {readable(threshold)}: {model}")
    return model


@dataclass(frozen=True, eq=False)
class IndicatorDistributions:
    """Local distributions, known at the thresholds and shaped like the global one between them.

    Attributes
    ----------
    cdf
        The probability of not exceeding each threshold (rows) at each place (columns).
    classes
        For each class, its values at equally spaced probabilities.
    exact
        The value at places that lie on a sample; NaN elsewhere.
    ends
        The least and the greatest value at each place: its limit, on a sample that has one.
    """

    thresholds: np.ndarray
    cdf: np.ndarray
    classes: np.ndarray
    exact: np.ndarray
    ends: tuple[Any, Any] = (-np.inf, np.inf)

    def summary(self, question: Question = Question(), progress: Progress = QUIET) -> Summary:
        rows = np.full((5, self.cdf.shape[1]), np.nan)
        means, variances = self.classes.mean(axis=1), self.classes.var(axis=1)
        threshold = np.inf if question.threshold is None else question.threshold
        above = np.mean(self.classes > threshold, axis=1)

        def summarise(part: slice) -> None:
            known = part.start + np.flatnonzero(np.isfinite(self.cdf[0, part]))
            edges = np.pad(self.cdf[:, known], ((1, 1), (0, 0)), constant_values=((0, 1), (0, 0)))
            shares, places = np.diff(edges, axis=0), np.arange(len(known))
            mean = rows[0, known] = means @ shares
            rows[1, known] = np.sqrt(
                np.sum(shares * (variances[:, None] + (means[:, None] - mean) ** 2), axis=0)
            )
            for row, probability in enumerate(question.probabilities, 2):
                number = np.sum(edges[1:] < probability, axis=0)
                within = (probability - edges[number, places]) / shares[number, places]
                rows[row, known] = self.classes[
                    number, np.minimum(within * _NODES, _NODES - 1).astype(int)
                ]
            rows[4, known] = np.clip(above @ shares, 0, 1)

        run_in_threads(summarise, slices(rows.shape[1], 32_768), progress)
        least, greatest = self.ends
        rows[[0, 2, 3]] = np.clip(rows[[0, 2, 3]], least, greatest)
        rows[4] = np.clip(rows[4], threshold <= least, threshold < greatest)
        on = np.isfinite(self.exact)
        values = self.exact[on]
        rows[:, on] = values, 0 * values, values, values, values > threshold
        summary = Summary(*rows)
        return replace(summary, probability=None) if question.threshold is None else summary


def indicator_krige(
    samples: Samples,
    indicators: Indicators,
    histogram: Distribution,
    targets: np.ndarray,
    search: Search = Search(),
    *,
    ordinary: bool = False,
    progress: Progress = QUIET,
) -> IndicatorDistributions:
    """Krige each indicator, and correct the order relations as GSLIB does.

    The estimates are clipped to [0, 1], and an upward and a downward pass are averaged.
    """
    below = indicators_of(samples, indicators.thresholds, histogram.bounds[0])
    means = indicators.probabilities[:, None]
    kriged = krige_locally(
        samples.coordinates,
        below - means,
        indicators.variograms,
        targets,
        search,
        progress,
        ordinary=ordinary,
    )
    raw = kriged.means + means
    cdf = np.clip(raw, 0, 1)
    cdf = (np.maximum.accumulate(cdf) + np.minimum.accumulate(cdf[::-1])[::-1]) / 2
    changes = np.nan_to_num(np.abs(cdf - raw).max(axis=0))
    progress.note(
        f"Order relations were corrected at {100 * np.mean(changes > 1e-6):.0f} % of the places, "
        f"by at most {changes.max():.2f} in probability."
    )
    edges = np.concatenate([[0], below @ samples.weights, [1]])
    nodes = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(_NODES) + 0.5) / _NODES
    starts = np.append(-np.inf, np.nextafter(indicators.thresholds, np.inf))
    ends = np.append(indicators.thresholds, np.inf)
    classes = np.clip(histogram.quantile(nodes), starts[:, None], ends[:, None])
    exact = np.append(np.where(samples.sides, np.nan, samples.values), np.nan)[kriged.on_sample]
    least, greatest = (
        np.append(np.where(samples.sides == side, samples.limits, none), none)[kriged.on_sample]
        for side, none in ((1, -np.inf), (-1, np.inf))
    )
    return IndicatorDistributions(indicators.thresholds, cdf, classes, exact, (least, greatest))
