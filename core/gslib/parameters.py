"""The lines of GSLIB's parameter files that define a grid and a variogram."""

from __future__ import annotations

import itertools
import re

import numpy as np

from ..errors import InputError
from ..space.ellipsoid import Ellipsoid
from ..space.grid import Grid
from ..variogram.model import Structure, Variogram
from ..variogram.shapes import Shape
from .tables import fortran_number

_TYPES = {1: Shape.SPHERICAL, 2: Shape.EXPONENTIAL, 3: Shape.GAUSSIAN}


def _numbers(text: str) -> list[float]:
    """The numbers that each line starts with. The rest of a line is its comment."""
    numbers = []
    for line in re.split(r"[\r\n;]", text):
        parsed = map(fortran_number, re.split(r"[\s,]+", line.strip(" \t,")))
        leading = itertools.takewhile(lambda x: x is not None, parsed)
        numbers += [number or 0.0 for number in leading]
    return numbers


def grid_from_gslib(text: str) -> Grid:
    """Read ``nx xmn xsiz``, then the same for y and perhaps z. A single level gives a 2-D grid.

    >>> grid_from_gslib("50 0.5 1 -nx,xmn,xsiz\\n40 10.5 1").corner
    (0.0, 50.0)
    """
    numbers = _numbers(text)
    if len(numbers) not in (6, 9) or not all(1 <= n < 1e9 and n % 1 == 0 for n in numbers[::3]):
        raise InputError(
            "A GSLIB grid is a line each for x, y and perhaps z: the number of cells, the centre "
            "of the first, and their size, such as 50 0.5 1. Decimals need a point."
        )
    counts, firsts, sizes = np.reshape(numbers[:6] if numbers[6:7] == [1] else numbers, (-1, 3)).T
    corner = firsts + sizes * np.where(np.arange(len(counts)) == 0, -0.5, counts - 0.5)
    return Grid(tuple(corner.tolist()), tuple(sizes.tolist()), tuple(int(n) for n in counts))


def grid_to_gslib(grid: Grid) -> str:
    """The three lines that define a grid."""
    firsts = grid.bounds[0] + np.divide(grid.cell_size, 2)
    axes = [*zip(grid.counts, firsts, grid.cell_size), (1, 0.5, 1), (1, 0.5, 1)]
    return "\n".join(
        f"{n} {first:.15g} {size:.15g}  -n{a}, {a}mn, {a}siz"
        for a, (n, first, size) in zip("xyz", axes)
    )


def gslib_order(values: np.ndarray, grid: Grid) -> np.ndarray:
    """Turn one realization between raster order and GSLIB's, which runs north and upwards."""
    return np.flip(values.reshape(grid.shape), tuple(range(grid.dimensions - 1))).ravel()


def variogram_from_gslib(text: str) -> Variogram:
    """Read ``nst nugget``, and for each structure ``it cc ang1 ang2 ang3`` and its three ranges.

    >>> print(variogram_from_gslib("1 0.2 -nst, nugget\\n1 0.8 30 0 0\\n60 20 20"))
    0.2 nug + 0.8 sph(60, 20, azimuth=30)
    """
    numbers = _numbers(text)
    if len(numbers) < 2 or len(numbers) != 2 + 8 * numbers[0] or numbers[0] % 1:
        raise InputError(
            "GSLIB's variogram lines are the number of structures and the nugget, then for each "
            "structure its type, sill and three angles, and its three ranges. Found "
            f"{len(numbers)} numbers, which does not fit. Decimals need a point."
        )
    structures = []
    for kind, sill, azimuth, dip, rake, first, second, third in np.reshape(
        numbers[2:], (-1, 8)
    ).tolist():
        if kind not in _TYPES:
            raise InputError(f"GSLIB's structure type {kind:g} is not supported; 1, 2 and 3 are.")
        ranges = (first, second, third or second)  # 2-D files often leave the vertical at zero
        structures.append(Structure(_TYPES[kind], sill, Ellipsoid(ranges, azimuth, dip, rake)))
    return Variogram(numbers[1], tuple(structures))


def variogram_to_gslib(model: Variogram) -> str:
    """The parameter lines of a model."""
    types = {shape: kind for kind, shape in _TYPES.items()}
    lines = [([len(model.structures), model.nugget], "nst, nugget effect")]
    for term in model.structures:
        axes = term.ellipsoid
        lines.append(
            (
                [types[term.shape], term.sill, axes.azimuth, axes.dip, axes.rake],
                "it, cc, ang1, ang2, ang3",
            )
        )
        lines.append((list(axes.ranges), "a_hmax, a_hmin, a_vert"))
    return "\n".join(
        f"{' '.join(f'{x:.15g}' for x in numbers)}  -{note}" for numbers, note in lines
    )
