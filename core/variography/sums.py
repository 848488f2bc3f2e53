"""Sums over the pairs of samples in each lag and direction.

The points are sorted by x, and each one from ``start`` up to ``stop`` is paired with those after
it. Lag k takes distances within ``tolerance`` of ``k x lag``, both ends included. A row of
``cones`` is one direction: the sine and cosine of its azimuth, the cosine of the azimuth's
tolerance, the horizontal bandwidth, then the same four for its dip. The result holds, by direction
and lag, the number of pairs and their sums of distances and of half squared differences.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..runtime.backend import Kernel


def _loops(
    points: np.ndarray,
    values: np.ndarray,
    start: int,
    stop: int,
    lag: float,
    count: int,
    tolerance: float,
    cones: np.ndarray,
) -> np.ndarray:
    sums = np.zeros((len(cones), count, 3))
    reach = (count - 1) * lag + tolerance
    per_lag = 1.0 / lag
    x, y, z = points[:, 0].copy(), points[:, 1].copy(), points[:, 2].copy()
    squares, tails = np.empty(len(points)), np.empty(len(points) + 1, dtype=np.uint64)
    distances, half_squares = np.empty(len(points)), np.empty(len(points))
    lowest, highest = np.empty(len(points), dtype=np.int32), np.empty(len(points), dtype=np.int32)
    end = start
    for head in range(start, stop):
        while end < len(points) and x[end] - x[head] <= reach:
            end += 1
        # Three passes without branches: squared distances, those in reach, and their lags.
        first, length = np.uint64(head + 1), np.uint64(max(end - head - 1, 0))
        x0, y0, z0, value = x[head], y[head], z[head], values[head]
        for i in range(length):
            dx, dy, dz = x[first + i] - x0, y[first + i] - y0, z[first + i] - z0
            squares[i] = dx * dx + dy * dy + dz * dz
        held = np.uint64(0)
        for i in range(length):
            tails[held], distances[held] = first + i, squares[i]
            half_squares[held] = values[first + i] - value
            held += np.uint64(squares[i] <= reach * reach)
        for i in range(held):
            distances[i], half_squares[i] = np.sqrt(distances[i]), 0.5 * half_squares[i] ** 2
            lowest[i] = np.int32(max(np.ceil((distances[i] - tolerance) * per_lag), 0.0))
            highest[i] = np.int32(min((distances[i] + tolerance) * per_lag, count - 1.0))
        for cone in range(len(cones)):
            east, north, opening, width, up, level, dip_opening, height = cones[cone]
            narrow = opening > 0 or dip_opening > 0 or width < reach or height < reach
            for i in range(held):
                if narrow:
                    dx, dy, dz = x[tails[i]] - x0, y[tails[i]] - y0, z[tails[i]] - z0
                    flat, along = np.sqrt(dx * dx + dy * dy), dx * east + dy * north
                    if abs(along) < opening * flat or abs(dy * east - dx * north) > width:
                        continue
                    if along < 0:
                        flat = -flat
                    if abs(flat * level + dz * up) < dip_opening * distances[i]:
                        continue
                    if abs(dz * level - flat * up) > height:
                        continue
                k = lowest[i]
                while k <= highest[i]:
                    sums[cone, np.uint64(k), 0] += 1.0
                    sums[cone, np.uint64(k), 1] += distances[i]
                    sums[cone, np.uint64(k), 2] += half_squares[i]
                    k += 1
    return sums


def _within(separations: np.ndarray, distances: np.ndarray, cone: np.ndarray) -> np.ndarray:
    east, north, opening, width, up, level, dip_opening, height = cone
    if opening <= 0 and dip_opening <= 0 and min(width, height) == np.inf:
        return np.ones(len(distances), dtype=bool)
    dx, dy, dz = separations.T
    along, flat = dx * east + dy * north, np.sqrt(dx * dx + dy * dy)
    inside = (np.abs(along) >= opening * flat) & (np.abs(dy * east - dx * north) <= width)
    flat = np.where(along < 0, -flat, flat)
    inside &= np.abs(flat * level + dz * up) >= dip_opening * distances
    return inside & (np.abs(dz * level - flat * up) <= height)


def memberships(
    separations: np.ndarray, lag: float, count: int, tolerance: float, cones: np.ndarray
) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """Yield a direction's number, and which separations fall in it, their lags and distances.

    A direction comes more than once where lags overlap.
    """
    distances = np.sqrt(np.einsum("ij,ij->i", separations, separations))
    lowest = np.maximum(np.ceil((distances - tolerance) * (1 / lag)), 0).astype(int)
    highest = np.minimum((distances + tolerance) * (1 / lag), count - 1).astype(int)
    for number, cone in enumerate(cones):
        chosen = np.flatnonzero(_within(separations, distances, cone) & (lowest <= highest))
        lags = lowest[chosen]
        while len(chosen):
            yield number, chosen, lags, distances[chosen]
            more = lags < highest[chosen]
            chosen, lags = chosen[more], lags[more] + 1


def _twin(
    points: np.ndarray,
    values: np.ndarray,
    start: int,
    stop: int,
    lag: float,
    count: int,
    tolerance: float,
    cones: np.ndarray,
) -> np.ndarray:
    sums = np.zeros((len(cones), count, 3))
    reach = (count - 1) * lag + tolerance
    ends = np.searchsorted(points[:, 0], points[start:stop, 0] + reach, side="right")
    for head, end in zip(range(start, stop), ends):
        half_squares = 0.5 * (values[head + 1 : end] - values[head]) ** 2
        separations = points[head + 1 : end] - points[head]
        for cone, chosen, lags, distances in memberships(separations, lag, count, tolerance, cones):
            for column, terms in enumerate((None, distances, half_squares[chosen])):
                sums[cone, :, column] += np.bincount(lags, terms, minlength=count)
    return sums


pair_sums = Kernel(_loops, _twin, "(f8[:,::1], f8[::1], i8, i8, f8, i8, f8, f8[:,::1])")
