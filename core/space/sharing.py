"""The sets of nearest samples that close targets have in common.

Within a tile of radius r, a distance differs by at most r from that at the centre. So a sample that
leads the first one left out at the centre by 2r is a neighbour of the whole tile, and one that
trails the last one taken by 2r is nobody's. Only the few between are compared target by target.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .tiles import winding_order

TILE = 32

_WIDTHS = (4, 6, 8, 12, 16, 24, 32)  # of the undecided; they are the bits of a 32-bit code


@dataclass(frozen=True, eq=False)
class SharedSets:
    """Some of the targets, and their neighbours.

    Attributes
    ----------
    sets
        Distinct rows of sample numbers, falling, so that the padding of -1 comes last.
    targets, counts
        The numbers of those targets, set by set, and how many each set has.
    """

    sets: np.ndarray
    targets: np.ndarray
    counts: np.ndarray


def shared_sets(
    samples: np.ndarray,
    axes: np.ndarray,
    nearest: Callable[[np.ndarray, int], np.ndarray],
    count: int,
    reach: float,
    clearance: float,
    undecided: int,
) -> SharedSets | None:
    """The ``count`` nearest samples within reach, for those targets where tiles find them cheaply.

    ``axes`` has a row for each coordinate of the targets. ``nearest`` gives so many samples for
    some points, at any distance. Targets within ``clearance`` of a sample are left out, and so are
    tiles with more than so many ``undecided`` samples.
    """
    order = winding_order(axes, TILE)
    tiles = np.pad(order, (0, -len(order) % TILE), "edge").reshape(-1, TILE).T.copy()
    places = axes.take(tiles, axis=1)  # by axis, member and tile
    centres = (places.min(axis=1) + places.max(axis=1)) / 2
    places -= centres[:, None]
    radii = np.sqrt(np.einsum("amt,amt->mt", places, places).max(axis=0)) * (1 + 1e-6)
    near = nearest(np.ascontiguousarray(centres.T), count + min(8 + count // 2, _WIDTHS[-1]))
    offsets = samples.T[:, near.T] - centres[:, None]  # by axis, candidate and tile
    gaps = np.where(near.T < 0, np.inf, np.sqrt(np.einsum("act,act->ct", offsets, offsets)))
    sure = np.sum(gaps[:count] < np.minimum(gaps[count] - 2 * radii, reach - radii), axis=0)
    possible = np.sum(gaps < np.minimum(gaps[count - 1] + 2 * radii, reach + radii), axis=0)
    possible = np.maximum(possible, sure)
    settled = (possible < len(gaps)) & (possible - sure <= min(undecided, _WIDTHS[-1]))
    if settled.sum() < len(radii) / 4:
        return None

    codes = np.zeros(tiles.shape, dtype=np.int64)
    classes = np.where(settled & (possible > sure), np.searchsorted(_WIDTHS, possible - sure), -1)
    for number in np.unique(classes[classes >= 0]):
        alike = np.flatnonzero(classes == number)
        slots = sure[alike] + np.arange(_WIDTHS[number])[:, None]
        candidates = offsets[:, np.minimum(slots, len(gaps) - 1), alike]
        candidates[0, slots >= possible[alike]] = np.inf
        codes[:, alike] = _choose(
            candidates, places.take(alike, axis=2), count - sure[alike], reach
        )

    usable = np.tile(settled, (TILE, 1))
    usable[len(order) % TILE or TILE :, -1] = False
    slots, owners = np.nonzero(settled & (gaps <= radii + clearance))
    squares = np.sum((places[:, :, owners] - offsets[:, None, slots, owners]) ** 2, axis=0)
    members, close = np.nonzero(squares <= clearance**2)
    usable[members, owners[close]] = False
    sets, chosen = _decode(codes, near, sure, count)
    chosen = chosen[usable.T]
    counts = np.bincount(chosen, minlength=len(sets))
    targets = tiles.T[usable.T][chosen.argsort(kind="stable")]
    return SharedSets(sets[counts > 0], targets, counts[counts > 0]) if len(targets) else None


def _choose(
    candidates: np.ndarray, places: np.ndarray, wanted: np.ndarray, reach: float
) -> np.ndarray:
    """By member and tile, a bit for each candidate that is among the nearest ``wanted``."""
    squares = np.zeros((candidates.shape[1], *places.shape[1:]))
    for theirs, ours in zip(candidates, places):
        if theirs.any() or ours.any():
            gaps = theirs[:, None] - ours
            squares += np.multiply(gaps, gaps, out=gaps)
    # Counting who is nearer beats sorting rows so short. The earlier of two equals wins.
    ranks = np.zeros(squares.shape, dtype=np.uint8)
    for i in range(1, len(squares)):
        beaten = (squares[:i] <= squares[i]).view(np.uint8)
        ranks[i] = beaten.sum(axis=0, dtype=np.uint8)
        ranks[:i] += beaten ^ np.uint8(1)
    taken = (ranks < np.minimum(wanted, 255).astype(np.uint8)) & (squares < reach * reach)
    bits = np.uint32(1) << np.arange(len(squares), dtype=np.uint32)
    return np.einsum("c,cmt->mt", bits, taken.astype(np.uint32))


def _decode(
    codes: np.ndarray, near: np.ndarray, sure: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct sets behind the codes, and their rows by tile and member."""
    keys = (codes + (np.arange(len(near), dtype=np.int64) << 32)).T.ravel()
    keys, key_of = _distinct(keys)
    owners = keys >> 32
    shifts = np.arange(near.shape[1]) - sure[owners, None]
    taken = (shifts < 0) | ((keys[:, None] & 0xFFFFFFFF) >> np.clip(shifts, 0, 32) & 1 > 0)
    rows = np.ascontiguousarray(np.sort(np.where(taken, near[owners], -1))[:, : -count - 1 : -1])
    whole = rows.view(f"V{rows.strides[0]}").ravel()
    _, first, row_of = np.unique(whole, return_index=True, return_inverse=True)
    row_of = row_of.astype(np.min_scalar_type(len(first)))  # 16 bits sort far quicker
    return rows[first], row_of[key_of].reshape(len(near), -1)


def _distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`numpy.unique` with its inverse, sorting only one key of each run."""
    changes = np.append(True, keys[1:] != keys[:-1])
    distinct, places = np.unique(keys[changes], return_inverse=True)
    return distinct, np.repeat(places, np.diff(np.flatnonzero(changes), append=len(keys)))
