"""Hot spots as bodies: their shape, their prior, and what they do to the background.

A body multiplies the background by ``1 + max(height exp(-FALL r ** power) - cut, 0)``, where r is
the distance from its centre in its own radii. So its values vary in proportion, as those of plumes
and ore shoots do, and it leaves the background's histogram and variogram alone. A cold one divides.

Only bodies that a sample met are inferred: those with a sample in their core, where r is under one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..data.limits import ABOVE
from .histograms import Ruler
from .observations import Observations
from .variograms import sampled_lengths, traceless_basis

RATE = (0.15, 100.0)  # shape and rate of the gamma prior on the number of bodies for each sample
COLD = 0.1  # the share of bodies that are low
ELONGATION_STD = {1: [], 2: [0.7, 0.7], 3: [0.7, 0.7, 0.7, 0.7, 1.5]}
FALL = 2.5  # in the logarithm of the height, from the centre to the edge of the core
HEIGHT_STD = 1.4  # of the logarithm

# In spacings of the samples: the least, and the median and the logarithm's deviation of the rest.
_RADIUS = (0.01, 0.4, 1.1)
_LOG_HEIGHT = math.log(15)  # the median
_FARTHEST = 6.0  # deviations of the prior that a form may reach
_FEW = 2  # samples
_HIGHEST = 10  # times the greatest sample
_SMALL = 0.45  # a radius, in spacings
_CUT = 0.05  # in spreads of the background


def _radius(normal: Any) -> Any:
    return _RADIUS[0] + _RADIUS[1] * np.exp(_RADIUS[2] * normal)


def _power(normal: Any) -> Any:
    """Mostly near two, as dispersion gives it; but one in twenty has a long skirt, as fallout does,
    and as many have a wall."""
    return 0.6 + 1.4 * np.exp(np.minimum(0.1 * normal + 0.15 * normal**3, 3))


class Body(NamedTuple):
    """A body, placed by the sample that is its ``anchor``, which lies at ``offset`` in its core.

    ``form`` is standard normal, and sets the radius, the power and the elongation.
    """

    anchor: int
    cold: bool
    log_height: float
    offset: np.ndarray
    form: np.ndarray

    def row(self) -> np.ndarray:
        return np.hstack(self)

    @classmethod
    def of(cls, row: np.ndarray, axes: int) -> Body:
        return cls(int(row[0]), bool(row[1]), float(row[2]), row[3 : 3 + axes], row[3 + axes :])

    @property
    def power(self) -> float:
        return float(_power(self.form[1]))

    @property
    def depth(self) -> float:
        """The logarithm of its height over that at its anchor."""
        return FALL * float(self.offset.dot(self.offset)) ** (self.power / 2)

    def moved(self, steps: np.ndarray) -> Body:
        """By steps in its offset, in its form, and in the logarithm of its height at its anchor."""
        axes = len(self.offset)
        new = self._replace(offset=self.offset + steps[:axes], form=self.form + steps[axes:-1])
        return new._replace(log_height=self.log_height + new.depth - self.depth + steps[-1])


class Cover(NamedTuple):
    """The samples that a body reaches, its height at each, and their places in its own radii."""

    samples: np.ndarray
    heights: np.ndarray
    offsets: np.ndarray

    @property
    def core(self) -> np.ndarray:
        """Which of them lie in its core."""
        return np.einsum("ia,ia->i", self.offsets, self.offsets) < 1

    def anchored(self, body: Body, place: int) -> Body:
        """The same body, placed by another of these samples."""
        return body._replace(anchor=int(self.samples[place]), offset=self.offsets[place])


@dataclass(frozen=True)
class Enrichment:
    """How the summed heights of hot and of cold bodies turn the background into values.

    Hot ones stretch the distance from the ``origin``. Cold ones shrink that from a ``knee`` below
    it, so that they can reach it. Heights end at the ``cut``.
    """

    origin: float
    knee: float
    cut: float

    def line(self, hot: np.ndarray, cold: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A value is the first of these, plus the second times the background."""
        factor = (1 + hot) / (1 + cold)
        return self.origin * (1 - factor) - self.knee * cold / (1 + cold), factor


@dataclass(frozen=True, eq=False)
class HotSpotPrior:
    """For samples at ``places``, in the order of their locations.

    ``spread`` is about the deviation of the background's logarithm. No value passes ``greatest``.
    Some samples are only known to lie ``above`` a limit. They need not be ``possible`` at all.
    """

    places: np.ndarray
    origin: float
    knee: float
    spread: float
    greatest: float
    above: np.ndarray
    possible: bool = True

    @classmethod
    def of(cls, places: np.ndarray, ruler: Ruler, observations: Observations) -> HotSpotPrior:
        origin = max(ruler.origin, observations.floor)
        greatest = origin + _HIGHEST * (observations.greatest - origin)
        above = observations.sides[: len(places)] == ABOVE
        return cls(
            places, origin, ruler.knee, ruler.spread, min(greatest, observations.ceiling), above
        )

    @cached_property
    def enrichment(self) -> Enrichment:
        return Enrichment(self.origin, self.knee, _CUT * self.spread)

    @cached_property
    def spacings(self) -> np.ndarray:
        """Along each axis, if the samples filled their box evenly."""
        count, axes = self.places.shape
        lengths = sampled_lengths(self.places) if count > axes else np.ones(axes)
        return np.where(lengths > 0, lengths, 1) / count ** (1 / axes)

    @cached_property
    def _basis(self) -> np.ndarray:
        axes = self.places.shape[1]
        return traceless_basis(axes) * ELONGATION_STD[axes]

    @cached_property
    def _eastings(self) -> np.ndarray:
        return np.ascontiguousarray(self.places[:, 0])

    @property
    def size(self) -> int:
        """That of a body's form."""
        return 2 + self._basis.shape[2]

    def log_odds(self, count: int) -> float:
        """Of one body more than so many, with the rate integrated out."""
        return math.log((RATE[0] + count) / (count + 1) / (1 + RATE[1] / len(self.places)))

    def admits(self, body: Body, cover: Cover) -> bool:
        """A small body passes the background's spread, and a wide one doubles the background: a
        gentle hill is no hot spot. A cold one stands for a slip, so it reaches few samples. And
        none reaches several results above a limit, since its height would be a guess."""
        reached = len(cover.samples) if body.cold else np.count_nonzero(self.above[cover.samples])
        least = min(self.spread * max(_radius(body.form[0]) / _SMALL, 1) ** 2, 1)
        stands_out = body.log_height > math.log(least)
        return bool(reached <= _FEW and stands_out and np.abs(body.form).max() < _FARTHEST)

    def log_height_density(self, body: Body) -> float:
        share, ratio = COLD if body.cold else 1 - COLD, body.log_height - _LOG_HEIGHT
        return math.log(share / HEIGHT_STD / math.sqrt(2 * math.pi)) - (ratio / HEIGHT_STD) ** 2 / 2

    def log_density(self, body: Body) -> float:
        """Of its height and form, up to a constant."""
        return self.log_height_density(body) - float(body.form.dot(body.form)) / 2

    def draw(self, anchor: int, rng: np.random.Generator) -> Body:
        axes = len(self.spacings)
        normal = rng.standard_normal(axes + self.size + 1)
        offset = normal[:axes] * rng.random() ** (1 / axes) / math.hypot(*normal[:axes])
        height = _LOG_HEIGHT + HEIGHT_STD * normal[-1]
        return Body(anchor, rng.random() < COLD, height, offset, normal[axes:-1])

    def around(self, samples: np.ndarray) -> Body:
        """The body of a typical height whose core these samples would fill evenly."""
        axes, scaled = len(self.spacings), self.places[samples] / self.spacings
        gaps = scaled - scaled.mean(axis=0)
        moments = (axes + 2) * np.einsum("ia,ib->ab", gaps, gaps) / len(gaps)
        squares, turn = np.linalg.eigh(moments + _radius(0) ** 2 * np.eye(axes))
        logs = np.log(squares)
        size = math.log((math.exp(logs.mean() / 2) - _RADIUS[0]) / _RADIUS[1]) / _RADIUS[2]
        entries = np.einsum("abe,ac,c,bc->e", self._basis, turn, logs, turn)
        form = np.append([size, 0], entries / np.sum(self._basis**2, axis=(0, 1)))
        offsets = np.einsum("ib,bc,ac->ia", gaps, turn / np.sqrt(squares), turn)
        middle = np.argmin(np.sum(offsets**2, axis=1))
        form = form.clip(1 - _FARTHEST, _FARTHEST - 1)
        return Body(int(samples[middle]), False, _LOG_HEIGHT, offsets[middle], form)

    def frame(self, body: Body) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Its centre; the matrix that takes a lag from there to its own radii; and its inverse."""
        logs, turn = np.linalg.eigh(self._basis.dot(body.form[2:]))
        radii = _radius(body.form[0]) * np.exp(logs / 2)
        inverse = self.spacings[:, None] * (turn * radii).dot(turn.T)
        matrix = (turn / radii).dot(turn.T) / self.spacings
        return self.places[body.anchor] - inverse.dot(body.offset), matrix, inverse

    def shifted(self, body: Body, steps: np.ndarray) -> Body:
        """By steps in its centre, its form and its height. Its anchor may then lie outside it."""
        axes = len(body.offset)
        new = body._replace(form=body.form + steps[axes:-1], log_height=body.log_height + steps[-1])
        lag = self.places[body.anchor] - self.frame(body)[0] - steps[:axes]
        return new._replace(offset=self.frame(new)[1].dot(lag))

    def log_size(self, body: Body) -> float:
        """That of its core, up to a constant."""
        return len(body.offset) * math.log(_radius(body.form[0]))

    def frames(self, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        """From many rows: powers, centres, matrices, and half the sides of the cores' boxes."""
        axes = len(self.spacings)
        offsets, forms = rows[:, 3 : 3 + axes], rows[:, 3 + axes :]
        logs, turns = np.linalg.eigh(np.einsum("abe,ke->kab", self._basis, forms[:, 2:]))
        radii = _radius(forms[:, :1]) * np.exp(logs / 2)
        inverses = np.einsum("a,kac,kc,kbc->kab", self.spacings, turns, radii, turns)
        centres = self.places[rows[:, 0].astype(int)] - np.einsum("kab,kb->ka", inverses, offsets)
        reaches = np.linalg.norm(inverses, axis=2)
        return _power(forms[:, 1]), centres, np.linalg.inv(inverses), reaches

    def cover(self, body: Body) -> Cover:
        centre, matrix, inverse = self.frame(body)
        cut, power = self.enrichment.cut, body.power
        edge = max((body.log_height - math.log(cut)) / FALL, 1) ** (1 / power)
        reach = edge * math.hypot(*inverse[0])
        first, last = self._eastings.searchsorted((centre[0] - reach, centre[0] + reach))
        offsets = np.einsum("ib,ab->ia", self.places[first:last] - centre, matrix)
        squares = np.einsum("ia,ia->i", offsets, offsets)
        inside = (squares < edge**2).nonzero()[0]
        heights = np.exp(body.log_height - FALL * squares[inside] ** (power / 2)) - cut
        return Cover(first + inside, np.maximum(heights, 0), offsets[inside])
