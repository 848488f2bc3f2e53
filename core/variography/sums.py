"""Sums over the pairs of samples in each lag of one direction.

``table`` has the samples' x, y, z and value in its rows. Each of the first ``heads`` of ``rows`` is
paired with those after it, and a pair counts as many times as the stride of the later one. Lag k
takes distances within ``tolerance`` of ``k x lag``, both ends included. A cone is a direction: the
sine and cosine of its azimuth, the cosine of the azimuth's tolerance, the horizontal bandwidth,
then the same four for its dip.

A pair may lie in several lags, or none. Its code is the sum of the first lag and the last that
would take it, if lags had no ends, plus the most by which those can differ. So each pair is added
once. The result holds, by code, the number of pairs and their sums of distances and of squared
differences, and `by_lag` turns codes into lags.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import slices
from ..runtime.backend import Kernel

_PAIRS_AT_ONCE = 32_768


def _loops(
    table: np.ndarray,
    heads: int,
    rows: np.ndarray,
    strides: np.ndarray,
    lag: float,
    count: int,
    tolerance: float,
    cone: np.ndarray,
) -> np.ndarray:
    per_lag, reach = 1.0 / lag, (count - 1) * lag + tolerance
    span = int(2 * tolerance * per_lag)
    beyond, half = 2 * (count + span), tolerance * per_lag
    farthest = count + half - 0.5  # its code is past those of the last lag
    east, north, opening, width, up, level, dip_opening, height = cone
    narrow = opening > 0 or dip_opening > 0 or width < np.inf or height < np.inf
    x, y, z, values = np.empty(heads), np.empty(heads), np.empty(heads), np.empty(heads)
    for i in range(heads):
        x[i], y[i], z[i] = table[0, rows[i]], table[1, rows[i]], table[2, rows[i]]
        values[i] = table[3, rows[i]]
    west, south, bottom, right, top, summit = x.min(), y.min(), z.min(), x.max(), y.max(), z.max()
    # Near heads fall in the same lag. With sums of their own, none waits for another's addition.
    sums = np.zeros((beyond + 1, 8, 4))
    flat_sums, one, two = sums.reshape(-1), np.uint64(1), np.uint64(2)
    distances, squares, places = np.empty(heads), np.empty(heads), np.empty(heads, dtype=np.uint32)
    lanes = np.arange(heads).astype(np.uint32) % np.uint32(8) * np.uint32(4)
    for tail in range(1, len(rows)):
        row, stride, length = rows[tail], strides[tail], np.uint64(min(tail, heads))
        x0, y0, z0, value = table[0, row], table[1, row], table[2, row], table[3, row]
        dx, dy = max(west - x0, x0 - right, 0.0), max(south - y0, y0 - top, 0.0)
        dz = max(bottom - z0, z0 - summit, 0.0)
        if dx * dx + dy * dy + dz * dz > 1.000001 * reach * reach:
            continue
        for i in range(length):
            dx, dy, dz = x0 - x[i], y0 - y[i], z0 - z[i]
            distances[i] = np.sqrt(dx * dx + dy * dy + dz * dz)
        for i in range(length):  # truncation, unlike floor and ceil, vectorises
            steps = min(distances[i] * per_lag, farthest)
            code = np.int32(steps + half) - np.int32(count + half - steps) + count + span
            places[i] = 32 * code + lanes[i]
            squares[i] = stride * (value - values[i]) ** 2
        if narrow:
            for i in range(length):
                dx, dy, dz = x0 - x[i], y0 - y[i], z0 - z[i]
                flat, along = np.sqrt(dx * dx + dy * dy), dx * east + dy * north
                inside = (abs(along) >= opening * flat) & (abs(dy * east - dx * north) <= width)
                flat = -flat if (along < 0) | ((along == 0) & (dx < 0)) else flat
                inside &= abs(flat * level + dz * up) >= dip_opening * distances[i]
                inside &= abs(dz * level - flat * up) <= height
                places[i] = places[i] if inside else np.uint32(32 * beyond) + lanes[i]
        for i in range(length):
            place = np.uint64(places[i])
            flat_sums[place] += stride
            flat_sums[place + one] += stride * distances[i]
            flat_sums[place + two] += squares[i]
    result = np.zeros((3, beyond))
    for lag_number in range(beyond):
        for lane in range(8):
            for kind in range(3):
                result[kind, lag_number] += sums[lag_number, lane, kind]
    return result


def _twin(
    table: np.ndarray,
    heads: int,
    rows: np.ndarray,
    strides: np.ndarray,
    lag: float,
    count: int,
    tolerance: float,
    cone: np.ndarray,
) -> np.ndarray:
    per_lag, reach = 1.0 / lag, (count - 1) * lag + tolerance
    span = int(2 * tolerance * per_lag)
    beyond = 2 * (count + span)
    theirs = table.take(rows, axis=1)
    ours = theirs[:, :heads].copy()
    lower, upper = ours[:3].min(axis=1, keepdims=True), ours[:3].max(axis=1, keepdims=True)
    gaps = theirs[:3] - np.clip(theirs[:3], lower, upper)
    kept = np.flatnonzero(np.einsum("at,at->t", gaps, gaps) <= 1.000001 * reach * reach)
    # Tails from all over take turns, so that no addition waits for the last one to the same sum.
    turns = (np.arange(len(kept) - heads) % 64).astype(np.uint8)
    kept[heads:] = kept[heads + turns.argsort(kind="stable")]
    theirs, strides = theirs.take(kept, axis=1), strides[kept]
    axes, sampled = 3 if np.ptp(theirs[2]) else 2, strides.max() > 1
    sums = np.zeros((3, beyond + 1))
    parts = -(-len(kept) * heads // _PAIRS_AT_ONCE)
    for part in slices(len(kept), -(-len(kept) // parts)):
        tails = theirs[:, part]
        distances = cdist(ours[:axes].T, tails[:axes].T, "sqeuclidean")
        np.sqrt(distances, out=distances)
        codes = distances * per_lag
        last = codes + (tolerance * per_lag + span)
        codes -= tolerance * per_lag
        np.ceil(codes, out=codes)
        codes += np.floor(last, out=last)
        if is_narrow(cone):
            dx, dy = tails[0] - ours[0, :, None], tails[1] - ours[1, :, None]
            dz = tails[2] - ours[2, :, None] if axes == 3 else None
            codes += np.multiply(~_within(dx, dy, dz, distances, cone), float(beyond), out=last)
        if not part.start:
            codes[:, :heads][np.tri(heads, dtype=bool)] = beyond
        codes = np.minimum(codes, beyond, out=codes).astype(np.intp).ravel()
        squares = np.subtract(tails[3], ours[3, :, None], out=last)
        squares *= squares
        weights = None
        if sampled:
            weights = np.tile(strides[part], heads)
            distances *= strides[part]
            squares *= strides[part]
        for total, terms in zip(sums, (weights, distances.ravel(), squares.ravel())):
            total += np.bincount(codes, terms, beyond + 1)
    return sums[:, :beyond]


def by_lag(sums: np.ndarray, count: int) -> np.ndarray:
    """Turn the last axis from codes into lags."""
    span = sums.shape[-1] // 2 - count
    return np.stack([sums[..., 2 * k : 2 * (k + span) + 1].sum(axis=-1) for k in range(count)], -1)


def is_narrow(cone: np.ndarray) -> bool:
    """Whether a direction leaves out any pairs."""
    return bool(max(cone[2], cone[6]) > 0 or min(cone[3], cone[7]) < np.inf)


def _within(
    dx: np.ndarray, dy: np.ndarray, dz: np.ndarray | None, distances: np.ndarray, cone: np.ndarray
) -> np.ndarray:
    """Which separations the cone takes. ``dz`` is None if they all lie level."""
    east, north, opening, width, up, level, dip_opening, height = cone
    along = dx * east + dy * north
    flat = distances if dz is None else np.sqrt(dx * dx + dy * dy)
    inside = np.abs(along) >= opening * flat
    if width < np.inf:
        inside &= np.abs(dy * east - dx * north) <= width
    if dz is None and not up:
        return inside
    dz = np.zeros(1) if dz is None else dz
    if up:  # a pair right across the azimuth points east, whichever end comes first
        flat = np.copysign(flat, np.where(along == 0, dx + 0.0, along))
    inside &= np.abs(flat * level + dz * up) >= dip_opening * distances
    return inside & (np.abs(dz * level - flat * up) <= height) if height < np.inf else inside


def memberships(
    separations: np.ndarray, lag: float, count: int, tolerance: float, cones: np.ndarray
) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """Yield a direction's number, and which separations fall in it, their lags and distances.

    A direction comes more than once where lags overlap.
    """
    distances = np.sqrt(np.einsum("ij,ij->i", separations, separations))
    lowest = np.maximum(np.ceil((distances - tolerance) * (1 / lag)), 0).astype(int)
    highest = np.minimum((distances + tolerance) * (1 / lag), count - 1).astype(int)
    dx, dy, dz = separations.T
    for number, cone in enumerate(cones):
        inside = _within(dx, dy, dz, distances, cone) if is_narrow(cone) else True
        chosen = np.flatnonzero(inside & (lowest <= highest))
        lags = lowest[chosen]
        while len(chosen):
            yield number, chosen, lags, distances[chosen]
            more = lags < highest[chosen]
            chosen, lags = chosen[more], lags[more] + 1


pair_sums = Kernel(_loops, _twin, "(f8[:,::1], i8, i8[::1], f8[::1], f8, i8, f8, f8[::1])")
