"""Array helpers that every subject shares."""

from __future__ import annotations

from typing import Any

import numpy as np


def freeze(instance: object, **arrays: np.ndarray) -> None:
    """Store arrays, read-only, in the fields of a frozen dataclass."""
    for name, array in arrays.items():
        array.flags.writeable = False
        object.__setattr__(instance, name, array)


def as_points(coordinates: Any) -> np.ndarray:
    """Copy coordinates to one row per point; a flat sequence is points on a line."""
    points = np.array(coordinates, dtype=float)
    return points[:, None] if points.ndim == 1 else points


def in_three_dimensions(vectors: np.ndarray) -> np.ndarray:
    """Fill the missing axes with zeros, so that one code path serves 1-D, 2-D and 3-D."""
    padded = np.zeros((*vectors.shape[:-1], 3))
    padded[..., : vectors.shape[-1]] = vectors
    return padded


def location_order(points: np.ndarray) -> np.ndarray:
    """Order points by x, then y, then z, which makes random draws independent of input order."""
    rising = np.ones(max(len(points) - 1, 0), dtype=bool)
    for axis in points.T[::-1]:
        rising = np.where(axis[1:] == axis[:-1], rising, axis[1:] > axis[:-1])
    return np.arange(len(points)) if rising.all() else np.lexsort(points.T[::-1])


def slices(count: int, size: int) -> list[slice]:
    """Cut ``range(count)`` into runs of at most ``size``."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def ranges(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every number from each start up to its stop, after the index of its range.

    >>> [each.tolist() for each in ranges(np.array([3, 7]), np.array([5, 8]))]
    [[0, 0, 1], [3, 4, 7]]
    """
    counts = stops - starts
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (starts - counts.cumsum() + counts)[which]


def significant(number: float, digits: int) -> float:
    """Round to so many significant digits."""
    return float(f"{number:.{digits}g}")


def touching_distance(*sets: np.ndarray) -> float:
    """How near a point must be to lie on another: a millimetre, for a set 100 km across."""
    return 1e-8 * max(1e-100, *(float(np.ptp(axis)) for points in sets for axis in points.T))


def transposed(table: np.ndarray) -> np.ndarray:
    """A transposed copy, made in pieces that stay in the CPU's cache."""
    result = np.empty(table.shape[::-1], dtype=table.dtype)
    for rows in slices(table.shape[0], 512):
        for columns in slices(table.shape[1], 512):
            result[columns, rows] = table[rows, columns].T
    return result
