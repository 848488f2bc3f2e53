"""Recognising drillholes among samples, from their places alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..arrays import location_order

_STRAIGHT, _ALIGNED = 0.95, 0.9  # cosines
_LONGEST_STEP, _CONE, _PAIRED = 3.0, 0.1, 0.2
_ENDS_ASKED, _STEEP = 32, np.array([1, 1, 0.2])


@dataclass(frozen=True, eq=False)
class Holes:
    """Each sample's hole; and the usual step between samples, along a hole and in elevation."""

    numbers: np.ndarray
    step: float
    rise: float


def find_holes(coordinates: np.ndarray) -> Holes | None:
    """None unless most samples lie in lines, or in close pairs.

    Neighbours that point at each other make runs, and runs that point at each other across a gap
    make holes. Holes from one collar may come out as one.

    >>> holes = [[x + 0.1 * z, 0, -z] for x in (0, 50) for z in (1, 2, 3, 20, 21)]
    >>> find_holes(np.array(holes)).numbers.tolist()
    [0, 0, 0, 0, 0, 1, 1, 1, 1, 1]
    """
    if coordinates.shape[1] < 3 or len(coordinates) < 4:
        return None
    order = location_order(coordinates)
    points = coordinates[order] - coordinates[order[0]]
    lengths, near = (x[:, 1:] for x in cKDTree(points).query(points, min(5, len(points))))
    units = (points[near] - points[:, None]) / lengths[..., None]
    along = np.abs(np.einsum("pka,pa->pk", units, units[:, 0]))
    step, paired = float(np.median(lengths[:, 0])), lengths[:, 0] < _PAIRED * lengths[:, 1]
    # In a lattice a sample lies in several lines, and none is a hole.
    lined = (along[:, 1] > _STRAIGHT) & (lengths[:, 2] > 1.001 * lengths[:, 0])
    if np.mean(lined | paired) <= 0.5:
        return None
    back = np.abs(np.einsum("pka,pka->pk", units, units[near, 0]))
    rows, places = np.nonzero(
        (np.minimum(along, back) > _ALIGNED) & (lengths < _LONGEST_STEP * step)
    )
    upright = np.flatnonzero(~np.diff(points[:, :2], axis=0).any(axis=1))
    links = np.hstack([[rows, near[rows, places]], [upright, upright + 1]])
    links = np.hstack([links, _across_gaps(points, _joined(links, len(points)))])
    rise = float(np.median(np.abs(units[:, 0, 2] * lengths[:, 0])))
    return Holes(_joined(links, len(points))[np.argsort(order)], step, rise)


def _joined(links: np.ndarray, count: int) -> np.ndarray:
    graph = sparse.coo_matrix((np.ones(links.shape[1]), tuple(links)), (count, count))
    return connected_components(graph, directed=False)[1]


def _farthest(points: np.ndarray, runs: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """In each run, the sample that is farthest from its origin."""
    order = np.lexsort((np.linalg.norm(points - origins[runs], axis=1), runs))
    return order[np.bincount(runs).cumsum() - 1]


def _across_gaps(points: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Links from each end of a run to the nearest end that lies straight ahead."""
    first = _farthest(points, runs, points[np.unique(runs, return_index=True)[1]])
    second = _farthest(points, runs, points[first])
    ends, chords = np.append(first, second), points[first] - points[second]
    onward = np.vstack([chords, -chords])
    onward /= np.maximum(np.linalg.norm(onward, axis=1, keepdims=True), 1e-300)
    squeezed = points[ends] * _STEEP
    near = cKDTree(squeezed).query(squeezed, min(_ENDS_ASKED, len(ends)))[1]
    gaps = points[ends[near]] - points[ends, None]
    ahead = np.einsum("eka,ea->ek", gaps, onward)
    aside = np.linalg.norm(gaps - ahead[..., None] * onward[:, None], axis=2)
    ahead = np.where(aside < _CONE * ahead, ahead, np.inf)
    linked = np.flatnonzero(np.isfinite(ahead.min(axis=1)))
    return np.array([ends[linked], ends[near[linked, ahead[linked].argmin(axis=1)]]])


def middles(points: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Of the points in plan that share each number."""
    firsts, rows = np.unique(numbers, return_index=True, return_inverse=True)[1:]
    offsets = (points - points[firsts][rows])[:, :2]  # so that equal places stay exactly so
    sums = np.column_stack([np.bincount(rows, axis) for axis in offsets.T])
    return points[firsts, :2] + sums / np.bincount(rows)[:, None]
