"""Synthetic ground: Gaussian fields, and uneven ground that the model does not assume.

No shape here is a sum of Gaussian bumps, and no trend but the planes is a polynomial. Maps are
squares of 150 points. Volumes are 60 x 60 x 36, with the level as their first index.
"""

from __future__ import annotations

import numpy as np
from geouncertainty import core
from numpy.random import Generator
from scipy.special import erf, expit

SIDE, VOLUME = 150, (36, 60, 60)


def by_fourier(
    random: Generator, correlation: np.ndarray, nugget: float, shape: tuple[int, ...]
) -> np.ndarray:
    spectrum, noise = np.fft.rfftn(correlation).real, random.standard_normal(correlation.shape)
    waves = np.fft.rfftn(noise) * np.sqrt(nugget + (1 - nugget) * np.maximum(spectrum, 0))
    return np.fft.irfftn(waves)[tuple(map(slice, shape))]


def gaussian_field(random: Generator) -> np.ndarray:
    """A square of 150. The nugget is 0.05 to 0.35, and the range 15 to 60."""
    nugget, reach = random.uniform(0.05, 0.35), random.uniform(15, 60)
    steps = np.minimum(np.arange(320), 320 - np.arange(320))
    shape = list(core.Shape)[random.integers(2)]
    correlation = shape.correlation(np.hypot(steps[:, None], steps) / reach)
    return by_fourier(random, correlation, nugget, (150, 150))


def rough(random: Generator, slope: float, shape: tuple[int, ...] = (SIDE, SIDE)) -> np.ndarray:
    """A standardized field whose spectrum falls as this power, so that it has no range."""
    periods = [2 * length for length in shape]
    axes = np.meshgrid(*(np.fft.fftfreq(period) for period in periods), indexing="ij", sparse=True)
    frequency = np.sqrt(sum(axis**2 for axis in axes) + max(periods) ** -2.0)
    waves = np.fft.fftn(random.standard_normal(periods)) * frequency ** (-slope / 2)
    field = np.fft.ifftn(waves).real[tuple(map(slice, shape))]
    return (field - field.mean()) / field.std()


def _axes(random: Generator, spread: float) -> tuple[np.ndarray, np.ndarray]:
    """Distances along and across a random direction, from within ``spread`` of the middle."""
    centre, angle = SIDE / 2 + random.uniform(-spread, spread, 2), random.uniform(0, 2 * np.pi)
    rows, columns = np.indices((SIDE, SIDE))
    turned = (columns - centre[0] + 1j * (rows - centre[1])) * np.exp(1j * angle)
    return turned.real, turned.imag


def _lognormal(random: Generator, deviation: float) -> np.ndarray:
    return np.exp(deviation * gaussian_field(random))


def water_table(random: Generator) -> np.ndarray:
    """A plane that falls by 10 across the map, with gentle swells and an error of reading."""
    swells = random.uniform(0.1, 0.5) * rough(random, 4)
    return 50 - _axes(random, 0)[0] / 15 + swells + random.normal(0, 0.05, swells.shape)


def dipping_seam(random: Generator) -> np.ndarray:
    """A plane that falls by 30 across the map, with a rough floor and a fault of small throw."""
    fault = random.uniform(0, 2) * (_axes(random, 40)[0] > 0)
    return 200 - _axes(random, 0)[0] / 5 + random.uniform(1, 3) * rough(random, 2.7) + fault


def pumped_aquifer(random: Generator) -> np.ndarray:
    """Dupuit's water table between two rivers, drawn down around a well as Thiem has it."""
    across, radius = _axes(random, 15)[0], np.hypot(*_axes(random, 45))
    squared = 900 + random.uniform(1, 3) * across - random.uniform(0.005, 0.02) * across**2
    heads = np.sqrt(squared + random.uniform(20, 60) * np.log((radius + 4) / 200))
    return heads + 0.15 * rough(random, 3.5) + random.normal(0, 0.03, heads.shape)


def plunging_fold(random: Generator) -> np.ndarray:
    """The top of a bed in a fold that plunges, and has one limb steeper than the other."""
    along, across = _axes(random, 30)
    phase = across / random.uniform(35, 60)
    fold = 12 * np.cos(phase + 0.5 * np.cos(phase)) * np.exp(along / 250)
    return 100 + fold - random.uniform(0.03, 0.12) * along + 0.8 * rough(random, 3)


def bent_plume(random: Generator) -> np.ndarray:
    """It starts abruptly, follows a winding channel, and fades; its flanks are exponential."""
    along, across = _axes(random, 20)
    along = along + 45
    travelled = np.maximum(along, 0)
    bend = random.uniform(8, 22) * np.sin(travelled / random.uniform(18, 35))
    width = random.uniform(2, 4) + 0.04 * travelled
    flanks = 1 / np.cosh((across - bend) / width)
    plume = expit(along / 1.5) * np.exp(-travelled / random.uniform(35, 80)) * flanks
    return _lognormal(random, 0.3) + random.uniform(15, 60) * plume * _lognormal(random, 0.25)


def skewed_plume(random: Generator) -> np.ndarray:
    """It spreads from a strip source up to a front, and four times as fast on one side."""
    along, across = _axes(random, 20)
    along, across = along + 40, across + 3 * rough(random, 3.5)
    travelled, strip = np.maximum(along, 0.5), random.uniform(3, 8)
    spread = np.sqrt(random.uniform(0.3, 1) * travelled)
    section = (erf((across + strip) / (0.5 * spread)) - erf((across - strip) / (2 * spread))) / 2
    front = expit((random.uniform(60, 100) - along) / 8)
    plume = (along > 0) * np.maximum(section, 0) * front / (1 + travelled / 40)
    return _lognormal(random, 0.4) + random.uniform(20, 100) * plume * _lognormal(random, 0.3)


def _fallout(random: Generator, wind: float) -> np.ndarray:
    """One at a stack, and falling as a power of the distance; more slowly downwind."""
    along, across = _axes(random, 55)
    distance = np.hypot(along, across) - wind * along
    return (1 + distance / random.uniform(3, 7)) ** -random.uniform(1.7, 2.4)


def smelter(random: Generator) -> np.ndarray:
    """Like nickel in the moss of Kola: about a hundred times the background at the stack."""
    fallout = random.uniform(60, 200) * _fallout(random, 0.2)
    return (_lognormal(random, 0.3) + fallout) * _lognormal(random, 0.35)


def two_smelters(random: Generator) -> np.ndarray:
    """Like copper in the humus of Kola: several hundred times, from two stacks in a wind."""
    fallout = sum(random.uniform(80, 400) * _fallout(random, 0.5) ** 1.25 for _ in range(2))
    return _lognormal(random, 0.45) + fallout * _lognormal(random, 0.55)


def _pipe(random: Generator, lean: float) -> np.ndarray:
    """The distance from the axis of a pipe that narrows downwards and has rough walls, in radii."""
    level, row, column = np.indices(VOLUME)
    centre, drift = random.uniform(14, 46, 2), random.uniform(-lean, lean, 2)
    depth = level - VOLUME[0] / 2
    distance = np.hypot(row - centre[0] - drift[0] * depth, column - centre[1] - drift[1] * depth)
    radius = random.uniform(4.5, 8) * (1 + depth / 70)
    return distance / radius * np.exp(0.15 * rough(random, 4, VOLUME))


def _grades(random: Generator, deviation: float) -> np.ndarray:
    scores = 0.8 * rough(random, 3.3, VOLUME) + 0.6 * random.standard_normal(VOLUME)
    return np.exp(deviation * scores)


def pipes(random: Generator) -> np.ndarray:
    """Two upright pipes with sharp walls, of 6 to 15 times the grade of their host."""
    ore = sum(random.uniform(0.6, 1.5) * expit(8 * (1 - _pipe(random, 0.05))) for _ in range(2))
    return (0.1 + ore) * _grades(random, 0.4)


def breccia_pipes(random: Generator) -> np.ndarray:
    """One to three leaning pipes, which are richest at their rims and have a halo."""
    ore = np.zeros(VOLUME)
    for _ in range(random.integers(1, 4)):
        radii = _pipe(random, 0.35)
        grade = np.where(radii < 1, 0.4 + 0.6 * radii**2, 0.4 * np.maximum(radii, 1) ** -3)
        ore = np.maximum(ore, random.uniform(0.8, 2) * grade)
    return 0.08 * _grades(random, 0.5) + ore * _grades(random, 0.5)


def rich_patches(random: Generator) -> np.ndarray:
    """Ragged patches with sharp edges cover 5 to 15 % of ground that is otherwise nearly barren."""
    pattern = rough(random, 3.6) - 0.9 * rough(random, 2.6)
    rich = pattern > np.quantile(pattern, random.uniform(0.85, 0.95))
    return np.where(rich, random.uniform(10, 40) * _lognormal(random, 0.6), _lognormal(random, 0.4))


def dumps(random: Generator) -> np.ndarray:
    """Four to twelve rectangles of fill, each with a level of its own, in clean soil."""
    fill = np.zeros((SIDE, SIDE))
    for _ in range(random.integers(4, 13)):
        (along, across), half = _axes(random, 68), np.exp(random.normal(np.log(7), 0.45, 2))
        fill[(abs(along) < half[0]) & (abs(across) < half[1])] = random.lognormal(np.log(15), 0.7)
    return _lognormal(random, 0.35) + fill * _lognormal(random, 0.6)
