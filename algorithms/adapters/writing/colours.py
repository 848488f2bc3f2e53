"""Colours, and the classes of values that they stand for. The strong end is always the high one."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# Along ramps of Brewer's ColorBrewer: for values, their spread, a probability, and a signed value.
VALUES = ("#ffffcc", "#ffeda0", "#fed976", "#feb24c", "#fd8d3c", "#fc4e2a", "#e31a1c", "#800026")
SPREAD = ("#f7fcf0", "#ccebc5", "#7bccc4", "#2b8cbe", "#084081")
CHANCE = ("#fff7f3", "#fcc5c0", "#f768a1", "#ae017e", "#49006a")
SIGNED = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")

# For classes: after Tableau 10, whose hues are told apart at a glance; then lighter and darker.
_CLASSES = (
    *("#4e79a7", "#f28e2b", "#59a14f", "#e15759", "#edc948"),
    *("#b07aa1", "#76b7b2", "#9c755f", "#ff9da7", "#79706e"),
)
_TINTS = (("#ffffff", 0.0), ("#ffffff", 0.55), ("#000000", 0.45), ("#ffffff", 0.8))

_HUES, _HAZE, _FADES = ("#2c8fc4", "#e3c01c", "#f06a1d", "#a50f26"), "#ececf0", (0, 0.45, 0.78)
_SHARES = (0.05, 0.17, 0.32, 0.5, 0.68, 0.83, 0.93, 0.98)
_MOST_VALUES = 100_000


def along(colours: Sequence[str], place: float) -> str:
    """The colour at a place from 0 to 1 on a ramp."""
    channels = np.array([[*bytes.fromhex(each[1:])] for each in colours]).T
    steps = np.linspace(0, 1, len(colours))
    return "#" + bytes(round(float(np.interp(place, steps, each))) for each in channels).hex()


def with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}" if unit else text


def short(number: float) -> str:
    return f"{number + 0.0:,.10g}"


@dataclass(frozen=True)
class Scale:
    """Classes between rising ``edges``, with an open one at either end. An edge is in the lower.

    The legend shows them times the ``factor``, in the ``unit``.

    Examples
    --------
    >>> Scale.over(VALUES, np.geomspace(1, 1000, 99), unit="ppm").labels[::4]
    ['up to 2 ppm', '30 to 100 ppm', 'over 900 ppm']
    """

    ramp: tuple[str, ...]
    edges: tuple[float, ...]
    unit: str = ""
    factor: float = 1

    @classmethod
    def over(
        cls,
        ramp: tuple[str, ...],
        *arrays: np.ndarray,
        unit: str = "",
        shares: Sequence[float] = _SHARES,
    ) -> Scale:
        """Round edges near the quantiles, so that skewed values use all the colours."""
        known = np.concatenate([np.ravel(x)[:: 1 + np.size(x) // _MOST_VALUES] for x in arrays])
        known = known[np.isfinite(known)].astype(float)
        if ramp is SIGNED:
            sizes = _round_edges(np.abs(known[known != 0]), (0.2, 0.55, 0.8, 0.95))
            return cls(
                ramp,
                tuple(sorted({sign * x for x in sizes if x for sign in (-1, 1)})) or (-1, 1),
                unit,
            )
        return cls(ramp, _round_edges(known, shares), unit)

    @classmethod
    def of_chance(cls) -> Scale:
        return cls(CHANCE, (0.01, 0.05, 0.2, 0.5, 0.8, 0.95), "%", 100)

    @property
    def colours(self) -> list[str]:
        return [along(self.ramp, each) for each in np.linspace(0, 1, len(self.edges) + 1)]

    @property
    def labels(self) -> list[str]:
        texts = [short(each * self.factor) for each in self.edges]
        spans = [
            f"up to {texts[0]}",
            *map("{} to {}".format, texts, texts[1:]),
            f"over {texts[-1]}",
        ]
        return [with_unit(each, self.unit) for each in spans]

    def classes(self, values: np.ndarray) -> np.ndarray:
        """The number of each value's class, from 0; or NaN."""
        return np.where(np.isnan(values), np.nan, np.searchsorted(self.edges, values))


def _round_edges(values: np.ndarray, shares: Sequence[float]) -> tuple[float, ...]:
    """At least two. Each is the roundest number that is nearer to its quantile than to the next."""
    if not len(values) or np.ptp(values) <= 1e-6 * np.abs(values).max():
        centre = float(f"{values[0]:.4g}") if len(values) else 0.0
        return (centre - (abs(centre) or 1) / 10, centre + (abs(centre) or 1) / 10)
    cuts = np.quantile(values, shares)
    if len(np.unique(cuts)) < len(cuts):  # a heap of equal values would take several classes
        cuts = np.quantile(np.unique(values), shares)
    gaps = np.maximum(np.diff(cuts), 1e-6 * np.abs(cuts).max())
    edges, least, greatest = [], values.min(), values.max()
    for cut, gap in zip(cuts, np.minimum(np.append(gaps, gaps[-1]), np.append(gaps[0], gaps))):
        steps = 10.0 ** math.ceil(math.log10(gap) + 1) / np.array([1, 2, 10, 20, 100, 200, 1000])
        near = np.round(cut / steps) * steps
        fits = (np.abs(near - cut) < 0.45 * gap) & (least <= near) & (near < greatest)
        edges.append(float(f"{near[fits.argmax()] if fits.any() else cut:.9g}"))
    edges = sorted(set(edges))
    return tuple(edges) if edges[1:] else (float(least), float(greatest))


@dataclass(frozen=True)
class Bivariate:
    """A hue for the value, which fades as the doubt grows. A code is 10 x value + doubt, from 1."""

    value: Scale
    doubt: Scale

    @classmethod
    def of(
        cls, mean: np.ndarray, lower: np.ndarray, upper: np.ndarray, unit: str
    ) -> tuple[Bivariate, np.ndarray]:
        """With each place's code. The doubt is half the interval, relative if it is positive."""
        half, positive = (upper - lower) / 2, not np.any(lower < 0)
        half = 100 * half / np.maximum(mean, 1e-300, dtype=float) if positive else half
        value = Scale.over(_HUES, mean, unit=unit, shares=(0.25, 0.5, 0.8))
        doubt = Scale.over(_HUES, half, unit="%" if positive else unit, shares=(0.33, 0.67))
        return cls(value, doubt), 10 * value.classes(mean) + doubt.classes(half) + 11

    @property
    def colours(self) -> list[list[str]]:
        """A row for each class of the value."""
        return [[along((hue, _HAZE), fade) for fade in _FADES] for hue in self.value.colours]

    def legend(self) -> list[tuple[int, str, str]]:
        """Each code, with its colour and its label."""
        return [
            (10 * row + column + 11, self.colours[row][column], f"{value}, ± {doubt}")
            for row, value in enumerate(self.value.labels)
            for column, doubt in enumerate(self.doubt.labels)
        ]


@dataclass(frozen=True)
class Palette:
    """A code and a colour for each of some classes. Names that are all whole numbers are their own
    codes, unless the classes are to be ``numbered`` from 1 in any case."""

    names: Sequence[str]
    numbered: bool = False

    @property
    def codes(self) -> list[int]:
        whole = all(re.fullmatch("0|[1-9][0-9]{0,6}", name) for name in self.names)
        return [int(x) if whole and not self.numbered else n for n, x in enumerate(self.names, 1)]

    @property
    def colours(self) -> list[str]:
        tinted = [along((hue, tint), share) for tint, share in _TINTS for hue in _CLASSES]
        return tinted[: len(self.names)]

    def legend(self) -> list[tuple[int, str, str]]:
        """Each code, with its colour and its label."""
        return list(zip(self.codes, self.colours, self.names))
