"""The covariates and any trend as the columns of one regression, and what they leave unknown."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..runtime.products import product
from ..runtime.progress import QUIET, Progress
from ..wording import readable
from .sources import DEPTH_NAMES, Coordinates, Source, values_at
from .terms import Classes, Form, Number, Term
from .trend import Surface, TrendChoice

WAVES = 4

_MOST_TO_BEND = 30  # covariates
_OFFSET = math.sqrt(0.5)  # of the ground where a covariate is unknown, beside its known effects
_NAMED = 5
# Places are told of if this share lie so many of the samples' standard distances beyond them.
_MANY_BEYOND, _WELL_BEYOND = 0.05, 0.5


@dataclass(eq=False)
class Design:
    """Set up on the covariates' ``values`` at the samples. ``kinds`` are their names, each with
    whether it has classes. With a ``trend``, the last of the values are the coordinates.

    A ``straight`` one has a column for each number and each class, as an external drift has.
    Otherwise numbers may act along curves, and each covariate's first column marks where it is
    unknown, since such ground may differ as a whole.

    Attributes
    ----------
    rows
        The columns at the samples.
    spans
        Each covariate's columns. One that is of no use has none.
    groups
        Columns that share a prior variance, with their covariate's number and their form. Those
        of a trend come last, and have the next number.
    surface, trend_span
        Any trend, and its columns.
    """

    kinds: Sequence[tuple[str, bool]]
    values: np.ndarray
    straight: bool = False
    trend: TrendChoice = TrendChoice.NONE

    def __post_init__(self) -> None:
        kinds, straight = self.kinds, self.straight
        waves = None if straight else WAVES * (len(kinds) <= _MOST_TO_BEND)
        self.terms: list[Term] = [
            Classes(name, column[np.isfinite(column)])
            if classes
            else Number(name, column[np.isfinite(column)], waves)
            for (name, classes), column in zip(kinds, self.values.T)
        ]
        self.spans: list[slice] = []
        self.groups: list[tuple[slice, int, Form]] = []
        self.size = 0
        for number, term in enumerate(self.terms):
            start = self.size
            for bends, count in enumerate(term.groups):
                count += not (straight or bends)
                self.groups.append((slice(self.size, self.size + count), number, Form(bends)))
                self.size += count
            self.spans.append(slice(start, self.size))
        self.surface, start = None, self.size
        if self.trend is not TrendChoice.NONE:
            self.surface = Surface(self.places(self.values), self.trend)
            for (_, form), count in zip(self.surface.groups, self.surface.widths):
                self.groups.append((slice(self.size, self.size + count), len(kinds), form))
                self.size += count
        self.trend_span = slice(start, self.size)
        self.rows = self.columns(self.values)
        known = np.isfinite(self.values)
        scaled = self.rows.copy()
        for span, present in zip(self.spans, known.T):
            scaled[:, span] *= present[:, None] / math.sqrt(max(present.sum(), 1))
        self._covariance = product(scaled.T, scaled)

    @classmethod
    def of(
        cls,
        sources: Sequence[Source],
        places: np.ndarray,
        progress: Progress = QUIET,
        *,
        straight: bool = False,
    ) -> Design | None:
        """Set one up at the samples, and warn of its gaps. None if no covariate is of any use."""
        if not sources:
            return None
        kinds = [(name, each.classes) for each in sources for name in each.names]
        design = cls(kinds, values_at(sources, places), straight)
        for reason, empty in (("no value at any", True), ("the same value at every", False)):
            names = [
                repr(x.name)
                for x in design.terms
                if not (x.groups or x.name in DEPTH_NAMES) and empty == (not x.values.size)
            ]
            if names:
                progress.warn(f"Covariates left out, for having {reason} sample: {_some(names)}.")
        design.tell_of(design.values, "Samples", progress)
        return design if design.size else None

    @classmethod
    def with_trend(
        cls,
        covariates: Design | None,
        places: np.ndarray,
        trend: TrendChoice,
        *,
        straight: bool = False,
    ) -> Design | None:
        """That of any ``covariates``, and of a trend among samples at these places."""
        if trend is TrendChoice.NONE or len(places) < 2:
            return covariates
        if covariates is None:
            return cls((), places, straight, trend)
        return cls(covariates.kinds, np.hstack([covariates.values, places]), straight, trend)

    def sources(self, covariates: Sequence[Source]) -> tuple[Source, ...]:
        """Where its values are read, if it was set up from these."""
        return (*(covariates if self.kinds else ()), *([Coordinates()] if self.surface else []))

    def places(self, values: np.ndarray) -> np.ndarray:
        return values[:, len(self.kinds) :]

    @property
    def subject(self) -> str:
        """What it holds, as a sentence names it."""
        by_depth = {name in DEPTH_NAMES for name, _ in self.kinds}
        held = ["the covariates"] * (False in by_depth)
        held += ["the trend"] * bool(self.surface or True in by_depth)
        return " and ".join(held)

    def _unknown(self, values: np.ndarray) -> np.ndarray:
        useful = np.array([bool(term.groups) for term in self.terms], dtype=bool)
        return np.isnan(values[:, : len(useful)]) & useful

    def columns(self, values: np.ndarray) -> np.ndarray:
        matrix = np.empty((len(values), self.size))
        if self.surface:
            matrix[:, self.trend_span] = self.surface.columns(self.places(values))
        for term, span, column in zip(self.terms, self.spans, values.T):
            if term.groups:
                matrix[:, span.start + (not self.straight) : span.stop] = term.columns(column)
                if not self.straight:
                    matrix[:, span.start] = _OFFSET * np.isnan(column)
        return matrix

    def unknown_variance(self, values: np.ndarray, coefficients: np.ndarray) -> np.ndarray | None:
        """At each place and for each column of coefficients, how much the effects that are
        unknown there vary among the samples. None if all are known."""
        unknown = self._unknown(values)
        rows = np.flatnonzero(unknown.any(axis=1))
        if not len(rows):
            return None
        patterns, numbers = np.unique(unknown[rows], axis=0, return_inverse=True)
        widths, variances = [span.stop - span.start for span in self.spans], []
        for pattern in patterns:
            lacking = np.flatnonzero(np.repeat(pattern, widths))
            pull = product(self._covariance[np.ix_(lacking, lacking)], coefficients[lacking])
            variances.append(np.sum(pull * coefficients[lacking], axis=0))
        by_place = np.zeros((len(values), coefficients.shape[1]))
        by_place[rows] = np.maximum(variances, 0)[numbers.ravel()]
        return by_place

    def tell_of(self, values: np.ndarray, what: str, progress: Progress) -> None:
        """Count the places, called ``what``, that the samples say little about."""
        self._tell_of_unknown(values, what, progress)
        beyond, named = np.zeros(len(values), dtype=bool), []
        for term, column in zip(self.terms, values.T):
            unseen = term.unseen(column) if term.groups else np.zeros(0, dtype=bool)
            if unseen.any() and term.name in DEPTH_NAMES:
                if isinstance(term, Classes):
                    progress.warn(
                        f"{what} in layers that have no samples: {_count(unseen)}. They follow the "
                        "trend in depth, which no sample confirms there."
                    )
            elif unseen.any() and isinstance(term, Classes):
                codes = _some([f"{code:.0f}" for code in np.unique(column[unseen])])
                progress.warn(
                    f"{what} in classes of '{term.name}' that have no samples ({codes}): "
                    f"{_count(unseen)}. Each such class is taken to differ as much as the sampled "
                    "ones do. Sample it, or merge it with a like one."
                )
            elif unseen.any():
                beyond |= unseen
                named.append(
                    f"'{term.name}' beyond {readable(term.values[0], 4)} to "
                    f"{readable(term.values[-1], 4)}"
                )
        if named:
            how = (
                "in a straight line" if self.straight else "as far as it is clear, with more doubt"
            )
            progress.warn(
                f"{what} with a covariate beyond the samples' range ({_some(named)}): "
                f"{_count(beyond)}. No sample confirms its effect there, which goes on {how}."
            )
        if self.surface and len(values):
            outside = self.surface.beyond(self.places(values)).max(axis=1) > _WELL_BEYOND
            if outside.mean() >= _MANY_BEYOND:
                progress.warn(
                    f"{what} well beyond the samples, where the trend is extrapolated: "
                    f"{_count(outside)}. Their intervals widen with the distance, but no sample "
                    "confirms that the trend goes on. Sample there before you rely on them."
                )

    def _tell_of_unknown(self, values: np.ndarray, what: str, progress: Progress) -> None:
        unknown = self._unknown(values)
        if unknown.any():
            counts = zip(self.terms, unknown.sum(axis=0))
            progress.warn(
                f"{what} where a covariate has no value "
                f"({_some([f'{n:,} for {x.name!r}' for x, n in counts if n])}): "
                f"{_count(unknown.any(axis=1))}. They are kept with it unknown, and are that much "
                "less certain."
            )


def tell_of_zero(stopped: np.ndarray, what: str, progress: Progress) -> None:
    """Of the places where a straight line through positive samples is ``stopped`` at zero."""
    if stopped.any():
        progress.warn(
            f"{what} where the values would fall below zero: {_count(stopped)}. They stop at zero, "
            "since every sample is positive. If they can be negative, as a temperature or an "
            "elevation can, give a negative MIN_VALUE."
        )


def _count(chosen: np.ndarray) -> str:
    return f"{chosen.sum():,} of {len(chosen):,}"


def _some(texts: Sequence[str]) -> str:
    more = [f"and {len(texts) - _NAMED:,} more"] if len(texts) > _NAMED else []
    return ", ".join([*texts[:_NAMED], *more])
