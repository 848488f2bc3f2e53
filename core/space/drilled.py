"""The ground that some holes have drilled.

It lies within the convex hull of the samples, below the land surface, and no deeper than the holes
around it reach. The hull, its margin and that depth can only grow with more holes. The surface
runs through the collars, so new ones may show that it lies elsewhere than was thought.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import ConvexHull, cKDTree

from ..arrays import location_order, slices
from .terrain import land_surface

_MARGIN = 0.05  # of the side of a square as large as the hull: half the spacing of 100 holes
_DEEPER = 1.25  # than the holes around, where these end on one level under uneven land
_NEIGHBOURS, _STRAY = 16, 0.05  # how far a sample may be from its place in a line, in steps
_PRODUCTS = 2_000_000


def _directions(count: int) -> np.ndarray:
    angles = np.arange(count) * 2 * np.pi / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


_AROUND = _directions(16) / math.cos(math.pi / 16)  # a polygon that holds the unit circle


def drilled_margin(area: float) -> float:
    """How far the ground reaches beyond holes whose hull has this area in plan.

    It is no share of their spacing, because infill holes would then shrink it.
    """
    return _MARGIN * math.sqrt(area)


def drilled_ground(
    points: np.ndarray,
    holes: np.ndarray,
    places: np.ndarray,
    *,
    everywhere: bool = False,
    least_margin: float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """The bottom and the top at some places in plan. There is no ground where they cross.

    ``holes`` numbers the hole of each point. The places must lie within the margin of the points'
    hull, unless ground is wanted ``everywhere``: then each hole counts over its whole height, even
    if it leans, and a place beyond the hull is like the nearest one on its edge.

    >>> points = np.array([[x, y, z] for x in (0, 90) for y in (0, 90) for z in (5.0, 15, 25)])
    >>> ends = drilled_ground(points, np.arange(12) // 3, np.array([[40.0, 50]]))
    >>> [round(float(each[0])) for each in ends]
    [0, 30]
    """
    order = location_order(points)
    origin, holes = points[order[0]], np.unique(holes[order], return_inverse=True)[1]
    points, places = points[order] - origin, places - origin[:2]
    plan, halves = points[:, :2], _half_heights(points, holes)
    lows, highs = points[:, 2] - halves, points[:, 2] + halves
    if not highs.max() > lows.min():
        return np.full(len(places), origin[2]), np.full(len(places), origin[2])
    least = 1e-6 * np.ptp(points, axis=0).max()  # gives an area to one hole, or to one row
    hull = _plan_hull(plan, least)
    margin = max(drilled_margin(hull.volume), 10 * least, least_margin)
    edge = _plan_hull(hull.points[hull.vertices], margin)
    surface = land_surface(np.column_stack([plan, highs]), holes, edge.points[edge.vertices])
    if everywhere:
        lows, highs = -_greatest(-lows, holes), _greatest(highs, holes)
        places = _nearest_within(hull, places)
    bottom, top = _convex_ends(plan, lows, highs, margin, places)
    land, depths = surface(places), surface(plan) - lows
    depth = _surrounded_depths(plan, depths, margin, places)
    # Holes may stop at one elevation instead of one depth. That must not fill the core of a hill.
    to_level = land + _surrounded_depths(plan, -lows, margin, places)
    depth = np.clip(to_level, depth, np.minimum(_DEEPER * depth, depths.max()))
    return np.maximum(bottom, land - depth) + origin[2], np.minimum(top, land) + origin[2]


def _half_heights(points: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """How far each sample reaches above and below its middle, going by the next in its hole."""
    tree, rises = cKDTree(points), np.zeros(len(points))
    left, following = np.arange(len(points)), np.arange(len(points))
    order = np.lexsort((-points[:, 2], holes))
    places_down = np.argsort(order) - np.searchsorted(holes[order], holes)
    for rank in range(2, min(len(points), _NEIGHBOURS) + 1):
        # Near the collar of a fan the nearest sample is in another hole, and so in no line.
        lengths, near = (each[:, 0] for each in tree.query(points[left], [rank]))
        steps = points[near] - points[left]
        misses = np.minimum(*(tree.query(points[left] + n * steps)[0] for n in (-1, 2)))
        lined = misses < _STRAY * lengths
        taken = lined | (rank == 2) & (holes[near] == holes[left])
        rises[left[taken]], following[left[taken]] = np.abs(steps[taken, 2]), near[taken]
        left = left[~lined & steps[:, :2].any(axis=1) & (places_down[left] < _NEIGHBOURS)]
    return np.minimum(rises, rises[following]) / 2  # so that a gap in the sampling is no length


def _greatest(values: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """For each sample, the greatest value in its hole."""
    greatest = np.full(holes.max() + 1, -np.inf)
    np.maximum.at(greatest, holes, values)
    return greatest[holes]


def _plan_hull(plan: np.ndarray, margin: float) -> ConvexHull:
    distinct = np.unique(plan, axis=0)
    return ConvexHull((distinct[:, None] + margin * _AROUND).reshape(-1, 2))


def _nearest_within(hull: ConvexHull, places: np.ndarray) -> np.ndarray:
    corners, nearest = hull.points[hull.vertices], places.copy()
    gaps, outside = np.full(len(places), np.inf), np.zeros(len(places), dtype=bool)
    for start, side in zip(corners, np.roll(corners, -1, axis=0) - corners):
        offsets = places - start
        outside |= side[0] * offsets[:, 1] < side[1] * offsets[:, 0]
        foot = start + np.clip(offsets @ side / (side @ side), 0, 1)[:, None] * side
        gap = np.hypot(*(places - foot).T)
        nearest[gap < gaps], gaps = foot[gap < gaps], np.minimum(gap, gaps)
    return np.where(outside[:, None], nearest, places)


def _convex_ends(
    plan: np.ndarray, lows: np.ndarray, highs: np.ndarray, margin: float, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The bottom and the top of the samples' convex hull, widened sideways by the margin."""
    ends = np.column_stack([np.tile(plan, (2, 1)), np.append(lows, highs)])
    ends = ends[ConvexHull(ends, qhull_options="QJ").vertices]  # joggled, as one section is flat
    widened = ends[:, None] + margin * np.column_stack([_AROUND, np.zeros(len(_AROUND))])
    faces = np.unique(ConvexHull(widened.reshape(-1, 3)).equations, axis=0)
    bottom, top = np.empty((2, len(places)))
    for side, end in ((-1, bottom), (1, top)):
        planes = faces[side * faces[:, 2] > 1e-6]
        east, north, _, offset = -(planes / np.abs(planes[:, 2:3])).T
        for part in slices(len(places), 1 + _PRODUCTS // len(planes)):
            x, y = places[part, :1], places[part, 1:]
            end[part] = side * np.min(x * east + y * north + offset, axis=1)
    return bottom, top


def _surrounded_depths(
    plan: np.ndarray, depths: np.ndarray, margin: float, places: np.ndarray
) -> np.ndarray:
    """The greatest depth that samples reach on every side of each place, or within the margin.

    So one deep hole among shallow ones stands for its own surroundings, and not for a wide cone.
    """
    surrounded = np.full(len(places), np.inf)
    for east, north in _directions(72):
        along = plan[:, 0] * east + plan[:, 1] * north
        order = np.argsort(along)
        deepest_beyond = np.maximum.accumulate(depths[order][::-1])[::-1]
        starts = places[:, 0] * east + places[:, 1] * north - margin
        first = np.searchsorted(along[order], np.minimum(starts, along.max() - 1e-6 * margin))
        surrounded = np.minimum(surrounded, deepest_beyond[first])
    return surrounded
