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

from .backend import Kernel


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
    for head in range(start, stop):
        for tail in range(head + 1, len(points)):
            dx = points[tail, 0] - points[head, 0]
            if dx > reach:
                break
            dy, dz = points[tail, 1] - points[head, 1], points[tail, 2] - points[head, 2]
            squared = dx * dx + dy * dy + dz * dz
            if squared > reach * reach:
                continue
            distance = np.sqrt(squared)
            lowest = max(int(np.ceil((distance - tolerance) * per_lag)), 0)
            highest = min(int((distance + tolerance) * per_lag), count - 1)
            half_square = 0.5 * (values[tail] - values[head]) ** 2
            for cone in range(len(cones)):
                east, north, opening = cones[cone, 0], cones[cone, 1], cones[cone, 2]
                up, level, dip_opening = cones[cone, 4], cones[cone, 5], cones[cone, 6]
                width, height = cones[cone, 3], cones[cone, 7]
                if opening > 0 or dip_opening > 0 or width < reach or height < reach:
                    flat = np.sqrt(dx * dx + dy * dy)
                    along = dx * east + dy * north
                    if abs(along) < opening * flat or abs(dy * east - dx * north) > width:
                        continue
                    if along < 0:
                        flat = -flat
                    if abs(flat * level + dz * up) < dip_opening * distance:
                        continue
                    if abs(dz * level - flat * up) > height:
                        continue
                for k in range(lowest, highest + 1):
                    sums[cone, k, 0] += 1.0
                    sums[cone, k, 1] += distance
                    sums[cone, k, 2] += half_square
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
