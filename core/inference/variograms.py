"""The prior of the variogram: shares of the sill, ranges, and one anisotropy.

The anisotropy multiplies squared distances by ``exp(A)``, with A symmetric and of trace zero. So it
needs no angle, and passes smoothly through isotropy.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..runtime.products import product
from ..space.ellipsoid import Ellipsoid
from ..variogram.model import Structure, Variogram
from ..variogram.shapes import Shape

# Means and standard deviations of logarithms: of a share over the first structure's, and of a
# practical range over the size of the sampled area.
NUGGET = (-1.0, 1.5)
STRUCTURES: tuple[tuple[Shape, tuple[float, float], tuple[float, float]], ...] = (
    (Shape.EXPONENTIAL, (0.0, 0.0), (-1.0, 1.0)),
    (Shape.GAUSSIAN, (-0.5, 1.5), (-2.1, 1.0)),
)
ANISOTROPY_STD = {1: [], 2: [0.5, 0.5], 3: [0.6, 0.6, 0.8, 0.8, 1.2]}

UPRIGHT_STD = 1.0  # in 3-D, of the logarithm of a factor on the last structure's vertical range
# Layers lie flat, and much of what differs from one boring to the next goes on all the way down. So
# their last structure may be far shorter in plan, and far longer in depth.
LAYERED_RANGE, LAYERED_UPRIGHT, LAYERED_DIP_STD = (-2.6, 1.5), (1.0, 1.7), 0.3

_GIVEN_STD = 0.4  # of each logarithm, and of each entry of A, about a variogram that is given
_GIVEN_NUGGET = (0.01, 1.0)  # the least share on which its prior is centred, and its deviation
_LEAST_NUGGET, _LEAST_IF_GAUSSIAN = 1e-4, 1.001e-3


@dataclass(frozen=True, eq=False)
class Terms:
    """A model of sill one. A lag h is ``sqrt(h' gram h)`` ranges long in each structure."""

    shapes: tuple[Shape, ...]
    sills: np.ndarray
    grams: np.ndarray

    def gamma(self, lags: np.ndarray) -> np.ndarray:
        distances = np.sqrt(np.einsum("la,sab,lb->sl", lags, self.grams, lags))
        terms = zip(self.shapes, self.sills, distances)
        return 1 - sum((sill * x.correlation(r) for x, sill, r in terms), np.zeros(len(lags)))

    def variogram(self) -> Variogram:
        terms = zip(self.shapes, self.sills.tolist(), map(Ellipsoid.of, self.grams))
        return Variogram(1 - float(self.sills.sum()), tuple(itertools.starmap(Structure, terms)))


@dataclass(frozen=True, eq=False)
class VariogramPrior:
    """``mean + spread @ point``, with ``point`` standard normal, are the logarithms of the shares
    (the nugget's first) and of the ranges, then the entries of A, and last the logarithm of a
    factor on the last structure's vertical range.

    ``roots`` take a lag to each structure's ranges before those changes.
    """

    shapes: tuple[Shape, ...]
    roots: np.ndarray
    mean: np.ndarray
    spread: np.ndarray

    @classmethod
    def over(cls, coordinates: np.ndarray, *, layered: bool = False) -> VariogramPrior:
        """Scaled to the area that these places cover, whatever the domain."""
        axes, (shapes, shares, ranges) = coordinates.shape[1], zip(*STRUCTURES)
        entries = [(0.0, each) for each in ANISOTROPY_STD[axes]]
        roots = np.array([np.diag(1 / sampled_lengths(coordinates))] * len(shapes))
        upright = 0.0, UPRIGHT_STD * (axes == 3)
        if layered:
            ranges, upright = (ranges[0], LAYERED_RANGE), LAYERED_UPRIGHT
            entries[2:4] = [(0.0, LAYERED_DIP_STD)] * 2
        return cls._from(shapes, roots, [NUGGET, *shares, *ranges, *entries, upright])

    @classmethod
    def around(cls, given: Variogram, axes: int, *, known: bool = False) -> VariogramPrior:
        std, terms = 0.0 if known else _GIVEN_STD, [x for x in given.structures if x.sill]
        least = 1e-12 if known else _GIVEN_NUGGET[0]
        nugget = math.log(max(given.nugget, least * given.sill)), _GIVEN_NUGGET[1] * (std > 0)
        shares = [(math.log(each.sill), std * (number > 0)) for number, each in enumerate(terms)]
        changes = [(0.0, std)] * (len(terms) + len(ANISOTROPY_STD[axes]))
        changes.append((0.0, std * (axes == 3 and len(terms) > 1)))
        matrices = [each.ellipsoid.matrix[:, :axes] for each in terms]
        roots = np.reshape([np.linalg.qr(each, mode="r") for each in matrices], (-1, axes, axes))
        priors = [nugget, *shares, *changes] if terms else [(0.0, 0.0)] * (1 + len(changes))
        return cls._from(tuple(each.shape for each in terms), roots, priors)

    @classmethod
    def _from(
        cls, shapes: tuple[Shape, ...], roots: np.ndarray, priors: list[tuple[float, float]]
    ) -> VariogramPrior:
        mean, std = np.transpose(priors)
        return cls(shapes, roots, mean, np.diag(std)[:, std > 0])

    @property
    def size(self) -> int:
        """How many numbers are uncertain."""
        return self.spread.shape[1]

    def terms(self, point: np.ndarray) -> Terms:
        sills, grams = self._parts(point[None])
        return Terms(self.shapes, sills[0], grams[0])

    def gammas(self, points: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """A row for each point, with its variogram at each lag."""
        sills, grams = self._parts(points)
        squares = (lags[:, :, None] * lags[:, None]).reshape(len(lags), -1)
        gammas = np.ones((len(points), len(lags)))
        for number, shape in enumerate(self.shapes):
            distances = product(grams[:, number].reshape(len(points), -1), squares.T)
            gammas -= sills[:, [number]] * shape.correlation(np.sqrt(np.clip(distances, 0, 200)))
        return gammas

    def _parts(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        numbers, count = self.mean + points @ self.spread.T, len(self.shapes)
        shares = np.exp(numbers[:, : count + 1].copy())
        least = _LEAST_IF_GAUSSIAN if Shape.GAUSSIAN in self.shapes else _LEAST_NUGGET
        basis = traceless_basis(self.roots.shape[1])
        logs, turn = np.linalg.eigh(np.einsum("abe,pe->pab", basis, numbers[:, 2 * count + 1 : -1]))
        roots = np.einsum("pba,sbc->psac", turn * np.exp(logs / 2)[:, None], self.roots)
        roots *= np.exp(-numbers[:, count + 1 : 2 * count + 1])[:, :, None, None]
        roots[:, -1:, :, 2:] *= np.exp(-numbers[:, -1])[:, None, None, None]
        sills = shares[:, 1:] * ((1 - least) / shares.sum(axis=1, keepdims=True))
        return sills, np.einsum("psab,psac->psbc", roots, roots)


@cache
def traceless_basis(axes: int) -> np.ndarray:
    """A basis for A, along the last axis: two in plan, two for dips, and one for the vertical."""
    basis = np.zeros((3, 3, 5))
    basis[:, :, 0], basis[:, :, 4] = np.diag([1, -1, 0]), np.diag([-1, -1, 2]) / math.sqrt(3)
    for number, (row, column) in enumerate([(0, 1), (0, 2), (1, 2)], 1):
        basis[row, column, number] = basis[column, row, number] = 1
    return basis[:axes, :axes, : len(ANISOTROPY_STD[axes])].copy()


def sampled_lengths(coordinates: np.ndarray) -> np.ndarray:
    """The side of a square as large as the sampled area, and the sampled height."""
    axes = coordinates.shape[1]
    covariance = 12 * np.atleast_2d(np.cov(coordinates.T))
    sides = np.sqrt(np.maximum(np.linalg.eigvalsh(covariance[:2, :2]), 0))
    # On one level, rounding would leave a height that is not quite zero.
    depth = math.sqrt(covariance[2, 2]) if np.ptp(coordinates[:, 2:], axis=0).any() else 0.0
    size = max(math.sqrt(max(sides[0], sides[-1] / 10) * sides[-1]), depth)
    return np.array([size, size, depth or size / 100][:axes])
