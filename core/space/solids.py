"""Closed surfaces of triangles, and what they enclose."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import ranges
from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from .bodies import Body
from .grid import Grid

_WELD = 1e-7  # of the solid's size
_PAIRS, _TRIED = 1_000_000, 20
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(eq=False, init=False)
class Solid:
    """The union of some closed shells, whichever way their faces turn.

    ``triangles`` has three corners for each. ``owners`` tells which belong together, as the parts
    of one feature do: a shell within another of the same owner is a void. If the owners are not
    closed each on its own, all are taken as one.
    """

    triangles: np.ndarray
    owners: np.ndarray | None

    def __init__(self, triangles: np.ndarray, owners: np.ndarray | None = None) -> None:
        self.triangles, self.owners = np.asarray(triangles, dtype=float), owners
        corners = self.triangles.reshape(-1, 3)
        if not len(corners) or not np.isfinite(corners).all() or not np.ptp(corners, axis=0).all():
            raise InputError("It encloses nothing: it needs faces with elevations all round.")
        self.bounds = corners.min(axis=0), corners.max(axis=0)
        corners = corners - self.bounds[0]
        keys = np.rint(corners / (_WELD * corners.max())).astype(np.int64)
        _, firsts, numbers = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        faces = numbers.reshape(-1, 3)
        proper = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
        self._vertices, self._faces = corners[firsts], faces[proper]
        owners = np.zeros(len(faces), dtype=int)[proper] if owners is None else owners[proper]
        if np.any(self._edges(owners)[2] % 2):
            owners = np.zeros_like(owners)
        edges, of_sides, counts = self._edges(owners)
        if len(gaps := edges[counts % 2 > 0, :2]):
            ends = self._vertices[gaps[0]] + self.bounds[0]
            start, end = (", ".join(f"{x:.10g}" for x in each) for each in ends)
            raise InputError(
                f"It is not closed. Edges with a face on one side only: {len(gaps):,}, such as "
                f"that from ({start}) to ({end}). Close it in the program that made it."
            )
        sides = of_sides.reshape(-1, 3)
        links = sides[:, :2].ravel(), sides[:, 1:].ravel()
        graph = sparse.coo_matrix((np.ones(len(links[0])), links), (len(edges),) * 2)
        self._shells = connected_components(graph, directed=False)[1][sides[:, 0]]
        self._signs = self._voids(owners)

    def _edges(self, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows of two ends and an owner; the row of each face's sides; and the faces on each."""
        ends = np.sort(np.stack([self._faces, np.roll(self._faces, 1, axis=1)], axis=2))
        rows = np.column_stack([ends.reshape(-1, 2), np.repeat(owners, 3)])
        return np.unique(rows, axis=0, return_inverse=True, return_counts=True)

    def _voids(self, owners: np.ndarray) -> np.ndarray:
        """For each shell -1 if it is a void, else 1."""
        order = np.argsort(self._shells, kind="stable")
        shells = np.split(
            self._vertices[self._faces[order]], np.bincount(self._shells).cumsum()[:-1]
        )
        lower, upper = (np.array([end(x, axis=(0, 1)) for x in shells]) for end in (np.min, np.max))
        owner = owners[np.unique(self._shells, return_index=True)[1]]
        signs = np.ones(len(shells), int)
        for number, shell in enumerate(shells):
            around = np.all((lower < lower[number]) & (upper > upper[number]), axis=1)
            points = shell[:: 1 + len(shell) // _TRIED].reshape(-1, 3)
            for other in np.flatnonzero(around & (owner == owner[number])):
                rows, heights, _ = crossings(shells[other], points, QUIET)
                if np.all(np.bincount(rows, heights > points[rows, 2], len(points)) % 2):
                    signs[number] *= -1
        return signs

    @property
    def corners(self) -> np.ndarray:
        return self._vertices + self.bounds[0]

    def _spans(self, places: np.ndarray, progress: Progress) -> tuple[np.ndarray, ...]:
        """Those above and below some places in plan: the place, the bottom and the top."""
        triangles = self._vertices[self._faces]
        rows, heights, faces = crossings(triangles, places[:, :2] - self.bounds[0][:2], progress)
        shells = self._shells[faces]
        # A line passes through a closed shell an even number of times, going in and out by turns.
        order = np.lexsort((heights, shells, rows))
        steps = (1 - 2 * (np.arange(len(order)) % 2)) * self._signs[shells[order]]
        rows, heights = rows[order], heights[order] + self.bounds[0][2]
        order = np.lexsort((heights, rows))
        changes = np.diff((steps[order].cumsum() > 0).astype(np.int8), prepend=0)
        starts, ends = order[changes > 0], order[changes < 0]
        return rows[starts], heights[starts], heights[ends]

    def body(self, plan: Grid, progress: Progress = QUIET) -> Body:
        return Body.of_spans(plan, *self._spans(plan.centres(np.arange(plan.size)), progress))

    def mask(self, grid: Grid) -> np.ndarray:
        return self.body(grid.plan).mask(grid)

    def size_over(self, plan: Grid, progress: Progress = QUIET) -> float:
        """Its volume, from lines that stray within their columns, so that no wall is in step."""
        cells = np.arange(plan.size)
        strays = (plan.indices(cells)[:, ::-1] * _GOLDEN) % 1 - 0.5
        _, lower, upper = self._spans(plan.centres(cells) + strays * plan.cell_size, progress)
        return float(np.sum(upper - lower) * np.prod(plan.cell_size))

    def contains(self, points: np.ndarray, progress: Progress = QUIET) -> np.ndarray:
        rows, lower, upper = self._spans(points, progress)
        within = (points[rows, 2] >= lower) & (points[rows, 2] < upper)
        return np.bincount(rows, within, len(points)) > 0


def crossings(
    triangles: np.ndarray, places: np.ndarray, progress: Progress
) -> tuple[np.ndarray, ...]:
    """Where upright lines meet triangles: the line's number, the elevation, and the triangle's.

    A line through an edge counts as if it lay a little to the east and north, so it meets one side.
    """
    hits = [(np.empty(0, int), np.empty(0), np.empty(0, int))]
    for faces, rows in _near(triangles, places):
        progress.check()
        x, y = (triangles[faces, :, axis] - places[rows, axis, None] for axis in range(2))
        (x1, y1), (x2, y2) = ((np.roll(x, -n, axis=1), np.roll(y, -n, axis=1)) for n in (1, 2))
        areas = x1 * y2 - y1 * x2
        sides = np.sign(np.where(areas != 0, areas, np.where(y1 != y2, y1 - y2, x2 - x1)))
        met = np.abs(sides.sum(axis=1)) == 3
        heights = np.sum(areas[met] * triangles[faces[met], :, 2], axis=1) / areas[met].sum(axis=1)
        hits.append((rows[met], heights, faces[met]))
    return tuple(map(np.concatenate, zip(*hits)))


def _near(triangles: np.ndarray, places: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs of a triangle and a place in about its box, a batch at a time."""
    count, origin = max(int(len(places) ** 0.5), 1), places[:, :2].min(axis=0)
    size = np.maximum(np.ptp(places[:, :2], axis=0), 1e-100) / count
    first, last, bins = (
        np.clip((x[:, :2] - origin) / size, 0, count - 1).astype(int)
        for x in (triangles.min(axis=1), triangles.max(axis=1), places)
    )
    keys = bins[:, 1] * count + bins[:, 0]
    order = np.argsort(keys, kind="stable")
    faces, lines = ranges(first[:, 1], last[:, 1] + 1)
    starts = np.searchsorted(keys[order], lines * count + first[faces, 0])
    stops = np.searchsorted(keys[order], lines * count + last[faces, 0], "right")
    batches = np.flatnonzero(np.diff(np.cumsum(stops - starts) // _PAIRS)) + 1
    for part in np.split(np.arange(len(faces)), batches):
        strips, rows = ranges(starts[part], stops[part])
        yield faces[part][strips], order[rows]


def encloses(triangles: np.ndarray, polygons: np.ndarray) -> bool:
    """Whether faces are meant as a solid, closed or not, and not as a map with elevations.

    Some are then upright, or most lie over others. ``polygons`` tells which each triangle is from.
    """
    if not np.isfinite(triangles).all():
        return False
    triangles = triangles - triangles[0, 0]
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    east, north, up = (np.bincount(polygons, axis) for axis in normals.T)
    if np.any(np.hypot(east, north) > 100 * np.abs(up) + 1e-6 * np.abs(up).max()):
        return True
    tried = np.argsort(-np.abs(normals[:, 2]), kind="stable")[: 5 * _TRIED]
    rows, heights, faces = crossings(triangles, triangles[tried].mean(axis=1), QUIET)
    pairs, firsts, counts = np.unique([rows, polygons[faces]], True, False, True, axis=1)
    met = [heights[firsts[(pairs[0] == n) & (counts % 2 > 0)]] for n in range(len(tried))]
    return bool(np.mean([len(x) > 1 and np.ptp(x) > 1e-6 * np.ptp(triangles) for x in met]) > 0.5)
