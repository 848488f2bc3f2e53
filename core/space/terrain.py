"""The land surface, as the upper ends of drillholes show it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.spatial import Delaunay, cKDTree

_STEEPEST_HILL, _STEEPEST_HOLLOW = 0.8, 0.15  # as rise over run
_NEIGHBOURS, _ALONG_EDGE, _SUMMITS = 24, 200, 2

Surface = Callable[[np.ndarray], np.ndarray]


def land_surface(tops: np.ndarray, holes: np.ndarray, edge: np.ndarray) -> Surface:
    """The elevation at any places in plan: flat triangles between the collars.

    ``tops`` are the upper ends of the samples, none of which is left above the surface. ``edge``
    has the corners of a convex polygon around them.
    """
    order, counts = np.lexsort((tops[:, 2], holes)), np.bincount(holes)
    highest, lowest = tops[order[counts.cumsum() - 1]], tops[order[counts.cumsum() - counts]]
    rim = _along(edge)
    ends = _not_overhung(highest[~_continued(highest, tops)], rim)
    collars = _collars(ends, rim)
    nodes = np.vstack([collars, _carried_to(rim, collars)])
    surface = _triangulated(nodes)
    above = tops[tops[:, 2] > surface(tops[:, :2]) + 1e-6 * np.ptp(tops[:, 2])]
    # Short cores on rough land make pits and spikes too, but deeper ones than any hole is long.
    in_hollows = ends[surface(ends[:, :2]) - ends[:, 2] > 2 * np.max(highest[:, 2] - lowest[:, 2])]
    return _triangulated(np.vstack([nodes, above, in_hollows]))


def _continued(ends: np.ndarray, tops: np.ndarray) -> np.ndarray:
    """Whether a sample is just above, as where the holes of a fan were not told apart."""
    gaps, near = cKDTree(tops).query(ends, list(range(2, min(len(tops), _NEIGHBOURS) + 1)))
    rises = tops[near, 2] - ends[:, 2:]
    steep = rises > _STEEPEST_HILL * np.sqrt(np.maximum(gaps**2 - rises**2, 0))
    return np.any((rises > 0) & (gaps < np.where(steep, 6, 2) * gaps[:, :1]), axis=1)


def _not_overhung(ends: np.ndarray, rim: np.ndarray) -> np.ndarray:
    """An end with another steeply above it is underground, or below core that was not sampled.

    So are the ends that join it at about its level, as those along one drive do.
    """
    count = min(_NEIGHBOURS, len(ends))
    runs, near = cKDTree(ends[:, :2]).query(ends[:, :2], list(range(1, count + 1)))
    rises = ends[near, 2] - ends[:, 2:]
    cover = np.max(rises * (rises > _STEEPEST_HILL * runs), axis=1)
    (start, stop), levels = _neighbours(ends, rim), ends[:, 2].copy()
    while True:
        joins = (cover[stop] == 0) & (np.abs(ends[stop, 2] - levels[start]) < cover[start] / 2)
        if not joins.any():
            return ends[cover == 0]
        levels[stop[joins]], cover[stop[joins]] = levels[start[joins]], cover[start[joins]]


def _along(edge: np.ndarray) -> np.ndarray:
    """A polygon's corners, and evenly spaced places between them."""
    closed = np.vstack([edge, edge[:1]])
    corners = np.append(0, np.hypot(*np.diff(closed, axis=0).T).cumsum())
    steps = np.union1d(corners, np.linspace(0, corners[-1], _ALONG_EDGE))[:-1]
    return np.column_stack([np.interp(steps, corners, axis) for axis in closed.T])


def _collars(ends: np.ndarray, rim: np.ndarray) -> np.ndarray:
    """The ends, less those of holes that start deep down among holes from the surface.

    Taken for collars, a few of those would make pits, and many would leave the others as spikes.
    """
    while True:
        start, stop = _neighbours(ends, rim)
        steps = ends[start] - ends[stop]
        steep = steps[:, 2] > _STEEPEST_HOLLOW * np.hypot(*steps[:, :2].T)
        spikes = np.setdiff1d(start, start[~steep])
        if len(spikes) <= _SUMMITS:
            break
        ends = np.delete(ends, stop[np.isin(start, spikes)], axis=0)
    # A valley is no pit, since a way leads from it to the rim with no steep climb.
    outside, outlets = len(ends), np.unique(cKDTree(ends[:, :2]).query(rim)[1])
    outlets = np.setdiff1d(outlets, np.setdiff1d(stop, stop[~steep]))  # a notch is no valley
    outlets = np.union1d(outlets, ends[:, 2].argmax())
    links = (
        np.append(start[~steep], np.full(len(outlets), outside)),
        np.append(stop[~steep], outlets),
    )
    ways = sparse.csr_matrix((np.ones(len(links[0])), links), (outside + 1,) * 2)
    return ends[np.sort(breadth_first_order(ways, outside, return_predecessors=False)[1:])]


def _neighbours(ends: np.ndarray, rim: np.ndarray) -> np.ndarray:
    """The numbers of each two ends that share a side of a triangle, both ways round."""
    triangles = Delaunay(np.vstack([ends[:, :2], rim])).simplices
    sides = np.array([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()])
    sides = sides[:, sides.max(axis=0) < len(ends)]
    return np.hstack([sides, sides[::-1]])


def _carried_to(rim: np.ndarray, collars: np.ndarray) -> np.ndarray:
    """The rim at the height of the nearest collars, moved along their general slope.

    Without it, triangles at the edge would bridge the mouth of a valley.
    """
    offsets = collars - collars.mean(axis=0)
    slope = np.linalg.lstsq(offsets[:, :2], offsets[:, 2], rcond=0.05)[0]
    nearest = collars[cKDTree(collars[:, :2]).query(rim)[1]]
    return np.column_stack([rim, nearest[:, 2] + (rim - nearest[:, :2]) @ slope])


def _triangulated(nodes: np.ndarray) -> Surface:
    nodes = nodes[np.argsort(-nodes[:, 2], kind="stable")]
    nodes = nodes[np.unique(nodes[:, :2].round(6), axis=0, return_index=True)[1]]  # the highest
    mesh, tree = Delaunay(nodes[:, :2]), cKDTree(nodes[:, :2])

    def surface(places: np.ndarray) -> np.ndarray:
        numbers = mesh.find_simplex(places)
        corners = nodes[mesh.simplices[numbers]]
        x, y = (corners[..., axis] - places[:, axis, None] for axis in range(2))
        areas = np.roll(x, 1, 1) * np.roll(y, 2, 1) - np.roll(y, 1, 1) * np.roll(x, 2, 1)
        inside = (numbers >= 0) & (areas.sum(axis=1) != 0)
        heights = np.sum(areas * corners[..., 2], axis=1) / np.where(inside, areas.sum(axis=1), 1)
        heights[~inside] = nodes[tree.query(places[~inside])[1], 2]
        return heights

    return surface
