"""Ground of any shape in three dimensions, as upright spans over a fine plan."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import ranges
from .grid import Grid


def fine_plan(lower: Any, upper: Any, columns: float) -> Grid:
    """About so many columns that fill a box in plan exactly; at least eight along each side."""
    lengths = np.subtract(upper, lower)[:2]
    counts = np.maximum(np.ceil(lengths * math.sqrt(columns / lengths.prod())), 8)
    return Grid.covering(lower[:2], upper[:2], lengths / np.minimum(counts, columns // 8))


@dataclass(frozen=True, eq=False)
class Body:
    """A `Region`. Each column of the ``plan`` has a row of spans, from ``lower`` up to ``upper``.

    They do not overlap, and unused ones have no length. Two bodies combine on the plan of the
    first.

    Examples
    --------
    >>> plan = Grid.covering((0, 0), (2, 1), 1)
    >>> slab, pit = Body.between(plan, 0, 10), Body.between(plan, [4, 12], 20)
    >>> (slab & pit).size, (slab | pit).size, (slab - pit).size
    (6.0, 38.0, 14.0)
    """

    plan: Grid
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def between(cls, plan: Grid, bottom: Any, top: Any) -> Body:
        """Two surfaces, or levels. There is no ground where they cross, or where either is NaN."""
        lower, upper = (np.broadcast_to(x, plan.size).astype(float)[:, None] for x in (bottom, top))
        return cls(plan, *(np.where(upper > lower, x, 0) for x in (lower, upper)))

    @classmethod
    def of_spans(
        cls, plan: Grid, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> Body:
        """From a list, in the order of their columns."""
        places = np.arange(len(columns)) - np.searchsorted(columns, columns)
        table = np.zeros((2, plan.size, places.max(initial=0) + 1))
        table[:, columns, places] = lower, upper
        return cls(plan, table[0], table[1])

    @classmethod
    def of_steps(cls, plan: Grid, edges: np.ndarray, inside: np.ndarray) -> Body:
        """From whether each column is ground between each of its rising edges and the next."""
        changes = np.diff(inside.astype(np.int8), axis=1, prepend=0, append=0)
        edges = np.broadcast_to(edges, changes.shape)
        columns, lower, upper = np.nonzero(changes > 0)[0], edges[changes > 0], edges[changes < 0]
        return cls.of_spans(plan, *(x[upper > lower] for x in (columns, lower, upper)))

    @cached_property
    def thickness(self) -> np.ndarray:
        """Of each column."""
        return np.sum(self.upper - self.lower, axis=1)

    @property
    def size(self) -> float:
        return float(self.thickness.sum() * math.prod(self.plan.cell_size))

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the plan, and of the ground's elevations. The body must not be empty."""
        used, (lower, upper) = self.upper > self.lower, self.plan.bounds
        return np.append(lower, self.lower[used].min()), np.append(upper, self.upper[used].max())

    def on(self, plan: Grid) -> Body:
        """Each column of another plan takes the one that holds its centre."""
        if plan == self.plan:
            return self
        source, indices = self.plan, []
        for axis in range(2):
            centres = plan.corner[axis] + (np.arange(plan.counts[axis]) + 0.5) * plan.steps[axis]
            indices.append(
                np.floor((centres - source.corner[axis]) / source.steps[axis] + 1e-6).astype(int)
            )
        (across, down), (width, height) = indices, source.counts
        inside = np.outer((down >= 0) & (down < height), (across >= 0) & (across < width)).ravel()
        columns = (down[:, None] * width + across).ravel() * inside
        return Body(plan, self.lower[columns], self.upper[columns]).where(inside)

    def where(self, columns: np.ndarray) -> Body:
        """Only those of a mask."""
        kept = columns.reshape(-1, 1)
        return Body(self.plan, self.lower * kept, self.upper * kept)

    def clipped(self, bottom: float, top: float) -> Body:
        return Body(self.plan, self.lower.clip(bottom, top), self.upper.clip(bottom, top))

    def cropped(self) -> Body:
        """On the least part of its plan. It must not be empty."""
        plan, used = self.plan, self.thickness.reshape(self.plan.shape) > 0
        ends = np.array([np.flatnonzero(used.any(axis=axis))[[0, -1]] for axis in range(2)])
        corner, counts = plan.corner + ends[:, 0] * plan.steps, np.diff(ends).ravel() + 1
        return self.on(Grid(tuple(corner.tolist()), plan.cell_size, tuple(counts.tolist())))

    def holds(self, points: np.ndarray) -> np.ndarray:
        columns, levels = self.plan.locate(points[:, :2]), points[:, 2:]
        spanned = (self.lower[columns] <= levels) & (levels < self.upper[columns])
        return (columns >= 0) & spanned.any(axis=1)

    def mask(self, grid: Grid) -> np.ndarray:
        body, inside = self.on(grid.plan), np.zeros((grid.counts[2], grid.plan.size), dtype=bool)
        levels = (
            grid.corner[2] - (np.arange(grid.counts[2])[:, None] + 0.5 - 1e-6) * grid.cell_size[2]
        )
        for lower, upper in zip(body.lower.T, body.upper.T):
            inside |= (levels >= lower) & (levels < upper)
        return inside.reshape(grid.shape)

    def runs_in(self, grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cells of a grid that hold any of it, as upright runs that do not overlap.

        Each has a cell of the grid's plan, its first level and the level after its last. The work
        follows the size of the body, however large the grid is.
        """
        columns, spans = np.nonzero(self.upper > self.lower)
        corners = self.plan.corner + self.plan.indices(columns) * self.plan.steps
        near = np.column_stack([corners, self.upper[columns, spans]])
        far = np.column_stack([corners + self.plan.steps, self.lower[columns, spans]])
        first, last = (
            np.clip(rounded((x - grid.corner) / grid.steps + slack), 0, grid.counts).astype(
                np.int64
            )
            for x, rounded, slack in ((near, np.floor, 1e-6), (far, np.ceil, -1e-6))
        )
        last = np.maximum(first, last)
        boxes, rows = ranges(first[:, 1], last[:, 1])
        strips, across = ranges(first[boxes, 0], last[boxes, 0])
        cells, boxes = rows[strips] * grid.counts[0] + across, boxes[strips]
        # On one line of numbers, with a gap between cells, all the runs merge in one pass.
        (distinct, cells), height = np.unique(cells, return_inverse=True), grid.counts[2] + 1
        starts, stops = cells * height + first[boxes, 2], cells * height + last[boxes, 2]
        order = np.argsort(starts)
        starts, stops = starts[order], np.maximum.accumulate(stops[order])
        new = starts > np.append(-1, stops[:-1])
        starts, stops = starts[new], stops[np.roll(new, -1)]
        return distinct[starts // height], starts % height, stops % height

    def _with(self, other: Body, rule: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Body:
        other = other.on(self.plan)
        tables = self.lower, self.upper, other.lower, other.upper
        edges, widths = np.hstack(tables), [each.shape[1] for each in tables]
        order = edges.argsort(axis=1, kind="stable")
        first, second = (
            np.repeat(np.array(steps), widths)[order].cumsum(axis=1)[:, :-1] > 0
            for steps in ([1, -1, 0, 0], [0, 0, 1, -1])
        )
        return Body.of_steps(self.plan, np.take_along_axis(edges, order, 1), rule(first, second))

    def __and__(self, other: Body) -> Body:
        return self._with(other, np.logical_and)

    def __or__(self, other: Body) -> Body:
        return self._with(other, np.logical_or)

    def __sub__(self, other: Body) -> Body:
        return self._with(other, np.greater)
