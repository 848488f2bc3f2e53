"""Exact Gaussian fields on a lattice, by embedding it in a torus.

After Dietrich and Newsam, *Fast and Exact Simulation of Stationary Gaussian Processes through
Circulant Embedding of the Covariance Matrix* (1997). The covariance is wrapped around the torus,
and its images are added, which keeps the spectrum positive. The torus is longer than the lattice by
the covariance's reach, so that no image is felt.

Arrays have the lattice's own axes, and ``basis`` has a row for each: one step along it, in 3-D.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from ..arrays import slices
from ..runtime.threads import thread_count
from ..variogram.model import Structure, Variogram
from ..variogram.shapes import Shape

Normals = Callable[[tuple[int, ...]], np.ndarray]  # standard normal numbers of a shape

# In practical ranges: where a shape has fallen to 0.25 % of its sill, and where it is cut off.
_PADDING = {Shape.SPHERICAL: 1.0, Shape.EXPONENTIAL: 2.0, Shape.GAUSSIAN: 1.45}
_SUPPORT = {Shape.SPHERICAL: 1.0, Shape.EXPONENTIAL: 3.0, Shape.GAUSSIAN: 2.5}
_LONG = 0.75  # a lattice that is narrower than this share of the padding gets a shorter covariance
_SINGLE_PRECISION = 150  # steps per range, beyond which float32 loses the spectrum's small end
_WAVE_NUMBER = 13.0  # per range, at which a Gaussian structure's spectrum is down to 1e-6


@dataclass(frozen=True, eq=False)
class Term:
    """A structure on a lattice of some shape. Lags i are ``sqrt(i' gram i)`` ranges long."""

    structure: Structure
    gram: np.ndarray
    shape: tuple[int, ...]

    @classmethod
    def each_of(cls, variogram: Variogram, basis: np.ndarray, shape: tuple[int, ...]) -> list[Term]:
        scaled = [(each, basis @ each.ellipsoid.matrix.T) for each in variogram.structures]
        return [cls(each, steps @ steps.T, shape) for each, steps in scaled if each.sill]

    @cached_property
    def extent(self) -> np.ndarray:
        """How many steps one range reaches along each axis."""
        return np.sqrt(np.diag(np.linalg.inv(self.gram)))

    @cached_property
    def diameter(self) -> float:
        """The lattice's longest lag, in ranges."""
        corners = np.array(list(itertools.product(*((-n, n) for n in self.shape))))
        return float(np.sqrt(np.einsum("ci,ij,cj->c", corners, self.gram, corners).max()))

    @property
    def long(self) -> bool:
        return self.diameter < _LONG * _PADDING[self.structure.shape]

    @cached_property
    def waves(self) -> bool:
        """Whether it is so smooth and long that summing its few waves is less work."""
        if self.structure.shape is not Shape.GAUSSIAN:
            return False
        periods = self.shape + _PADDING[Shape.GAUSSIAN] * self.extent
        count = np.prod(_WAVE_NUMBER / math.pi * np.sqrt(np.diag(self.gram)) * periods + 3)
        return bool(self.long or 10 * count < periods.prod())

    def steps(self, ranges: float) -> np.ndarray:
        return np.ceil((self.diameter if self.long else ranges) * self.extent)

    @cached_property
    def cut(self) -> tuple[float, float]:
        """The a and the c with which ``C(r) - a + c r^2`` comes level to zero at the cut.

        That is still a covariance in 3-D, being a mixture of spherical ones. A long structure is
        cut at the lattice's diameter, and the two terms are drawn apart, after Stein, *Fast and
        Exact Simulation of Fractional Brownian Surfaces* (2002). For any other they are negligible.
        """
        shape = self.structure.shape
        end = self.diameter if self.long else _SUPPORT[shape]
        value = float(shape.correlation(np.array(end)))
        falls = {
            Shape.SPHERICAL: 1.5 * (1 - end**2),
            Shape.EXPONENTIAL: 3 * value,
            Shape.GAUSSIAN: 6 * end * value,
        }
        return value + falls[shape] * end / 2, falls[shape] / (2 * end)

    def cut_covariance(self, squared: np.ndarray) -> np.ndarray:
        shape, (level, curvature) = self.structure.shape, self.cut
        squared = np.minimum(squared, (self.diameter if self.long else _SUPPORT[shape]) ** 2)
        values = shape.correlation(np.sqrt(squared))
        if curvature:
            values += curvature * squared - level
        return self.structure.sill * values

    def dome(self, squared: np.ndarray) -> np.ndarray:
        """A constant less ``c r^2`` over the lattice, from its middle; then levelling to zero."""
        inner, outer = self.diameter**2 / 2 - squared, np.maximum(self.diameter - squared**0.5, 0)
        height = np.where(squared < self.diameter**2 / 4, inner, outer**2)
        return self.structure.sill * self.cut[1] * height

    def covariance(self, squared: np.ndarray) -> np.ndarray:
        return self.structure.sill * self.structure.shape.correlation(np.sqrt(squared))


def quadratic(form: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
    """``i' form i`` on the grid of these axes."""
    mesh, total = np.ix_(*axes), np.zeros((), dtype=axes[0].dtype)
    for row, lags in enumerate(mesh):
        cross = sum(2 * float(form[row, column]) * mesh[column] for column in range(row))
        total = total + lags * (float(form[row, row]) * lags + cross)
    return total


def wrap(
    torus: np.ndarray,
    gram: np.ndarray,
    reach: Sequence[int],
    covariance: Callable[[np.ndarray], np.ndarray],
) -> None:
    """Add a covariance up to ``reach`` steps. The real part of the torus's transform is then right.

    Opposite lags are equal, so only those from zero upwards on the first axis are added, doubled.
    """
    pieces = []
    for axis, (period, steps) in enumerate(zip(torus.shape, reach)):
        lags = np.arange(-steps if axis else 0, steps + 1)
        most = period if axis else max(1, 200_000 * period // torus.size)
        runs = np.split(lags, np.flatnonzero(lags[1:] % period == 0) + 1)
        pieces.append([run[part] for run in runs for part in slices(len(run), most)])
    for lags_by_axis in itertools.product(*pieces):
        squared = quadratic(gram, [each.astype(torus.dtype) for each in lags_by_axis])
        values = covariance(np.maximum(squared, 0, out=squared))
        values[int(lags_by_axis[0][0] == 0) :] *= 2
        starts = [each[0] % period for each, period in zip(lags_by_axis, torus.shape)]
        torus[tuple(map(slice, starts, np.add(starts, values.shape)))] += values


def periods(lengths: np.ndarray) -> tuple[int, ...]:
    """At least these lengths, and quick to transform."""
    return tuple(fft.next_fast_len(int(min(each, 2**40)), real=True) for each in lengths)


def torus_shape(terms: Sequence[Term], shape: tuple[int, ...]) -> tuple[int, ...]:
    paddings = [each.steps(_PADDING[each.structure.shape]) for each in terms if not each.waves]
    return periods(shape + np.max([np.zeros(len(shape)), *paddings], axis=0))


def convolve(
    values: np.ndarray, spectrum: np.ndarray, torus: tuple[int, ...], shape: tuple[int, ...]
) -> np.ndarray:
    """Filter values, padded with zeros to the torus, and cut the result to a shape.

    Going an axis at a time skips the lines that hold only zeros, or that are cut away.
    """
    last, workers = len(torus) - 1, thread_count()
    waves = fft.rfft(values, torus[last], workers=workers)
    for axis in reversed(range(last)):
        waves = fft.fft(waves, torus[axis], axis, overwrite_x=True, workers=workers)
    waves *= spectrum
    for axis in range(last):
        waves = fft.ifft(waves, axis=axis, overwrite_x=True, workers=workers)
        waves = waves[(slice(None),) * axis + (slice(shape[axis]),)]
    return fft.irfft(waves, torus[last], workers=workers)[..., : shape[last]]


class Embedding:
    """Draws fields with a variogram's structures, and ``white`` as the variance of their nugget."""

    def __init__(self, terms: Sequence[Term], shape: tuple[int, ...], white: float) -> None:
        self._shape, self._torus = shape, torus_shape(terms, shape)
        self._waves = [_Waves(term) for term in terms if term.waves]
        terms = [term for term in terms if not term.waves]
        coarse = all(
            term.extent.max() < _SINGLE_PRECISION and term.structure.shape is not Shape.GAUSSIAN
            for term in terms
        )
        torus = np.zeros(self._torus, dtype=np.float32 if coarse else np.float64)
        for term in terms:
            reach = term.steps(_SUPPORT[term.structure.shape]).astype(int).tolist()
            wrap(torus, term.gram, reach, term.cut_covariance)
        spectrum = np.maximum(fft.rfftn(torus, workers=thread_count()).real, 0) + white
        del torus
        long = [term for term in terms if term.long]
        self._tilt = _Tilt(long, spectrum, self._torus) if long else None
        self._root = np.sqrt(spectrum, dtype=np.float32)
        if self._tilt:
            self._root.flat[0] = 0

    def draw(self, normals: Normals) -> np.ndarray:
        """One field, in float32. From one stream, other variograms give similar fields."""
        noise, inner = np.empty(self._torus, dtype=np.float32), tuple(map(slice, self._shape))
        noise[inner] = normals(self._shape)
        for axis, length in enumerate(self._shape):
            padding = noise[(*inner[:axis], slice(length, None))]
            padding[...] = normals(padding.shape)
        field = np.ascontiguousarray(convolve(noise, self._root, self._torus, self._shape))
        if self._tilt:
            field += self._tilt.draw(noise, normals)
        for waves in self._waves:
            field += waves.draw(normals)
        return field


class _Tilt:
    """What long structures lack after their cut: the covariance ``A - (x - y)' Q (x - y)``.

    A random plane gives ``2 x' Q y``. A random level gives the rest: its covariance with the field
    at x is ``-x' Q x``, and it has what variance is then missing. It takes the place of the
    field's own mean over the torus.
    """

    def __init__(self, terms: Sequence[Term], spectrum: np.ndarray, torus: tuple[int, ...]) -> None:
        shape, size = terms[0].shape, math.prod(torus)
        form = np.sum([each.structure.sill * each.cut[1] * each.gram for each in terms], axis=0)
        self._slopes = np.linalg.cholesky(2 * form)
        middle = [length // 2 for length in shape]
        self._axes = np.ix_(
            *(np.arange(-m, n - m, dtype=np.float32) for m, n in zip(middle, shape))
        )
        domes, level = np.zeros(torus), spectrum.flat[0] / size
        for each in terms:
            wrap(domes, each.gram, each.steps(0).astype(int).tolist(), each.dome)
            level += each.structure.sill * (each.cut[0] - each.cut[1] * each.diameter**2)
        spread = fft.rfftn(domes).real
        level += 2 * spread.flat[0] / size
        spread /= np.sqrt(np.maximum(spectrum, 1e-13 * spectrum.max()))
        spread.flat[0] = 0
        shares = np.roll(fft.irfftn(spread, torus), middle, range(len(torus)))
        self._shares = shares.astype(np.float32).ravel()
        self.variance = float(level - np.sum(shares**2))

    def draw(self, noise: np.ndarray, normals: Normals) -> np.ndarray:
        level = float(np.einsum("i,i", self._shares, noise.ravel(), dtype=float))
        level += math.sqrt(max(self.variance, 0)) * float(normals((1,))[0])
        slopes = (self._slopes @ normals((len(self._axes),))).tolist()
        return np.asarray(sum((slope * axis for slope, axis in zip(slopes, self._axes)), level))


class _Waves:
    """A Gaussian structure as the sum of those waves of its torus that have any power."""

    def __init__(self, term: Term) -> None:
        steps = 2 * math.pi / (term.shape + _PADDING[Shape.GAUSSIAN] * term.extent)
        counts = np.ceil(_WAVE_NUMBER * np.sqrt(np.diag(term.gram)) / steps)
        numbers = [step * np.arange(-count, count + 1) for step, count in zip(steps, counts)]
        power = np.exp(-quadratic(np.linalg.inv(term.gram), numbers) / 12)
        self._amplitudes = np.sqrt(term.structure.sill * power / power.sum())
        self._phases = [np.exp(1j * np.outer(k, np.arange(n))) for k, n in zip(numbers, term.shape)]

    def draw(self, normals: Normals) -> np.ndarray:
        real, imaginary = normals((2, *self._amplitudes.shape))
        field = self._amplitudes * (real + 1j * imaginary)
        for phases in self._phases:
            field = np.tensordot(field, phases, (0, 0))
        return field.real
