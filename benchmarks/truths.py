"""Fields that are known everywhere, and ways to sample them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from geouncertainty import core
from scipy.special import ndtri

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared(name: str) -> Path:
    """A public data set that the project may not ship."""
    if not (SHARED / name).exists():
        raise SystemExit(f"This needs ../shared/{name}; docs/calibration.md says where it is from.")
    return SHARED / name


@dataclass(frozen=True, eq=False)
class Truth:
    """Values on a grid of unit cells, north first. A study's cells are ``stride`` wide, so that
    their centres are known points, and its blocks are ``block`` cells wide."""

    values: np.ndarray
    stride: int
    block: int

    def grid(self, cell_size: float) -> core.Grid:
        return core.Grid.covering((0, 0), self.values.shape[::-1], cell_size)

    def samples(self, cells: np.ndarray) -> core.Samples:
        return core.Samples(self.grid(1).centres(cells), self.values.ravel()[cells])


@cache
def walker_lake() -> Truth:
    values = np.loadtxt(shared("data/walker_exhaustive.csv"), delimiter=",", skiprows=1)[:, 2]
    return Truth(values.reshape(300, 260), 5, 4)


@cache
def true_dat() -> Truth:
    return Truth(np.loadtxt(shared("data/true.dat"), skiprows=4)[:, 0].reshape(50, 50)[::-1], 1, 5)


def gaussian_field(random: np.random.Generator) -> np.ndarray:
    """A square of 150, by FFT. The nugget is 0.05 to 0.35, and the range 15 to 60."""
    nugget, reach = random.uniform(0.05, 0.35), random.uniform(15, 60)
    steps = np.minimum(np.arange(320), 320 - np.arange(320))
    shape = list(core.Shape)[random.integers(2)]
    spectrum = np.fft.rfft2(shape.correlation(np.hypot(steps[:, None], steps) / reach)).real
    noise = np.fft.rfft2(random.standard_normal((320, 320)))
    return np.fft.irfft2(noise * np.sqrt(nugget + (1 - nugget) * np.maximum(spectrum, 0)))[
        :150, :150
    ]


def synthetic(transform: Callable[[np.ndarray], np.ndarray]) -> Callable[..., Truth]:
    return lambda random: Truth(transform(gaussian_field(random)), 3, 5)


TRUTHS: dict[str, Callable[[np.random.Generator], Truth]] = {
    "Walker Lake": lambda _: walker_lake(),
    "true.dat": lambda _: true_dat(),
    "Gaussian": synthetic(lambda y: 10 + 2 * y),
    "lognormal": synthetic(lambda y: np.exp(np.sqrt(np.log(5)) * y)),  # coefficient of variation 2
    "a third zeros": synthetic(lambda y: np.maximum(np.expm1(0.6 * (y - ndtri(1 / 3))), 0)),
    "trending": synthetic(lambda y: 10 + y + np.linspace(-2.5, 2.5, 150)),
}


def at_random(truth: Truth, count: int, random: np.random.Generator) -> np.ndarray:
    return random.choice(truth.values.size, count, replace=False)


def regular(truth: Truth, count: int, random: np.random.Generator) -> np.ndarray:
    """A square pattern of about so many, with a random start."""
    step = np.sqrt(truth.values.size / count)
    rows, columns = (
        np.arange(random.random() * step, n, step).astype(int) for n in truth.values.shape
    )
    return (rows[:, None] * truth.values.shape[1] + columns).ravel()


def preferential(truth: Truth, count: int, random: np.random.Generator) -> np.ndarray:
    """Half at random. The rest crowd within half a spacing of the highest fifth of those."""
    first = at_random(truth, count // 2, random)
    high = first[np.argsort(-truth.values.ravel()[first])[: len(first) // 5]]
    grid, reach = truth.grid(1), np.sqrt(truth.values.size / len(first)) / 2
    near = grid.centres(random.choice(high, 50 * count)) + random.uniform(
        -reach, reach, (50 * count, 2)
    )
    cells = dict.fromkeys([*first, *(cell for cell in grid.locate(near) if cell >= 0)])
    return np.array(list(cells)[:count])


DESIGNS = {"random": at_random, "regular": regular, "preferential": preferential}
