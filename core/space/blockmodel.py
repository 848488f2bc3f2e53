"""Boxes in rows and columns that may be turned in plan, as a mine's block model has them.

A model may hold millions, so all is done on arrays, and never block by block.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import as_points, freeze
from ..errors import InputError

_CLOCKWISE = np.array([(-0.5, -0.5), (-0.5, 0.5), (0.5, 0.5), (0.5, -0.5)])
_NOTHING = 1e-6  # of a block
_FEW_CUT = 20_000


def own_axes(azimuth: float, dimensions: int) -> np.ndarray:
    """A row for each axis of a frame whose y points so many degrees clockwise from north."""
    cosine, sine = (round(f(math.radians(azimuth)), 15) for f in (math.cos, math.sin))
    return np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])[:dimensions, :dimensions]


@dataclass(frozen=True, eq=False)
class BlockModel:
    """Blocks of any sizes, whose sides are parallel. `predict` takes it as its blocks.

    Parameters
    ----------
    centres
        A row of x, y and perhaps z for each block, in the coordinates of the samples.
    sizes
        The lengths of its sides along the model's own axes: a row for each, or one for all.
    azimuth
        That of the model's y axis, in degrees clockwise from north.

    Examples
    --------
    >>> blocks = BlockModel([(0, 0, 5), (20, 0, 5)], (10, 20, 10), azimuth=90)
    >>> blocks.volumes.tolist(), [end.tolist() for end in blocks.bounds]
    ([2000.0, 2000.0], [[-10.0, -5.0, 0.0], [30.0, 5.0, 10.0]])
    """

    centres: Any
    sizes: Any
    azimuth: float = 0.0

    def __post_init__(self) -> None:
        centres, sizes = as_points(self.centres), np.array(self.sizes, dtype=float)
        shapes = (centres.shape, centres.shape[1:], ())
        if centres.shape[1:] not in ((2,), (3,)) or sizes.shape not in shapes:
            raise InputError("Each block needs a centre and a size along each of 2 or 3 axes.")
        finite = all(np.isfinite(each).all() for each in (centres, sizes, self.azimuth))
        if not (finite and np.all(sizes > 0)):
            raise InputError("The blocks' numbers must be finite, and their sizes above zero.")
        freeze(self, centres=centres, sizes=np.broadcast_to(sizes, centres.shape))

    def __len__(self) -> int:
        return len(self.centres)

    @property
    def dimensions(self) -> int:
        return int(self.centres.shape[1])

    @property
    def is_turned(self) -> bool:
        """Whether its sides lie askew to north and east."""
        return self.azimuth % 90 != 0

    @property
    def volumes(self) -> np.ndarray:
        """In 2-D, areas."""
        return np.asarray(self.sizes.prod(axis=1))

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest coordinates."""
        halves = self.extents(self.sizes) / 2
        return np.min(self.centres - halves, axis=0), np.max(self.centres + halves, axis=0)

    def to_local(self, points: np.ndarray) -> np.ndarray:
        """Coordinates along the model's own axes, from the same origin."""
        return np.einsum("...w,lw->...l", points, own_axes(self.azimuth, points.shape[-1]))

    def to_world(self, points: np.ndarray) -> np.ndarray:
        return np.einsum("...l,lw->...w", points, own_axes(self.azimuth, points.shape[-1]))

    def extents(self, sizes: np.ndarray) -> np.ndarray:
        """How far boxes with these sides reach east, north and up."""
        return np.einsum("...l,lw->...w", sizes, np.abs(own_axes(self.azimuth, sizes.shape[-1])))

    def local_boxes(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest corner of each block, along the model's own axes."""
        centres = self.to_local(self.centres)
        return centres - self.sizes / 2, centres + self.sizes / 2

    def points(self, offsets: np.ndarray) -> np.ndarray:
        """For each block, the places at these offsets from its centre, in units of its sides."""
        axes = offsets.shape[1]
        return self.centres[:, None, :axes] + self.to_world(offsets * self.sizes[:, None, :axes])

    def corners(self) -> np.ndarray:
        """The four of each block in plan, clockwise. The first side runs along the y axis."""
        return self.points(_CLOCKWISE)

    def select(self, rows: np.ndarray | slice) -> BlockModel:
        return BlockModel(self.centres[rows], self.sizes[rows], self.azimuth)

    def split(self, parts: int) -> BlockModel:
        """Each block in turn, cut into so many along each axis."""
        offsets = even_offsets(parts, self.dimensions)
        sizes = np.repeat(self.sizes / parts, len(offsets), axis=0)
        return BlockModel(self.points(offsets).reshape(sizes.shape), sizes, self.azimuth)

    @cached_property
    def footprints(self) -> tuple[BlockModel, np.ndarray]:
        """The distinct rectangles in plan, and the number of each block's."""
        table = np.hstack([self.centres[:, :2], self.sizes[:, :2]])
        order = np.lexsort(table.T[::-1])
        table, numbers = table[order], np.empty(len(order), dtype=np.intp)
        new = np.diff(table, axis=0, prepend=np.nan).any(axis=1)
        numbers[order] = new.cumsum() - 1
        return BlockModel(table[new, :2], table[new, 2:], self.azimuth), numbers


def even_offsets(parts: int, dimensions: int) -> np.ndarray:
    """The centres of the parts of a unit box around zero, with so many along each axis."""
    return np.array(
        list(itertools.product((np.arange(parts) + 0.5) / parts - 0.5, repeat=dimensions))
    )


@dataclass(frozen=True, eq=False)
class BlockParts:
    """The part of each block of a ``model`` that lies in some ground.

    It is made of ``boxes``, each with its block among the ``owners``, and the share of it that the
    ground ``fills``. A block that is wholly inside is its own box.
    """

    model: BlockModel
    boxes: BlockModel
    owners: np.ndarray
    fills: np.ndarray

    @classmethod
    def of(
        cls,
        model: BlockModel,
        shares_of: Callable[[BlockModel], np.ndarray] | None = None,
        among: np.ndarray | None = None,
    ) -> BlockParts:
        """From a function that tells how much of each box is ground; without it, all of it is.

        Only the blocks ``among`` a mask get a part.
        """
        rows = np.arange(len(model)) if among is None else np.flatnonzero(among)
        tried = model if len(rows) == len(model) else model.select(rows)
        if shares_of is None or not len(rows):
            return cls(model, tried, rows, np.ones(len(rows)))
        shares = shares_of(tried)
        whole, cut = rows[shares > 1 - _NOTHING], rows[np.abs(shares - 0.5) <= 0.5 - _NOTHING]
        parts = 4 if len(cut) <= _FEW_CUT else 2
        small = model.select(cut).split(parts)
        fills = shares_of(small) if len(cut) else np.empty(0)
        kept = fills > _NOTHING
        boxes = BlockModel(
            np.vstack([model.centres[whole], small.centres[kept]]),
            np.vstack([model.sizes[whole], small.sizes[kept]]),
            model.azimuth,
        )
        owners = np.append(whole, cut.repeat(parts**model.dimensions)[kept])
        return cls(model, boxes, owners, np.append(np.ones(len(whole)), fills[kept]))

    def __len__(self) -> int:
        return len(self.model)

    @cached_property
    def sizes(self) -> np.ndarray:
        """The area or the volume of each block's part."""
        return np.bincount(self.owners, self.fills * self.boxes.volumes, len(self))

    def without(self, blocks: np.ndarray) -> BlockParts:
        """With no part for those in a mask."""
        kept = ~blocks[self.owners]
        return BlockParts(self.model, self.boxes.select(kept), self.owners[kept], self.fills[kept])

    def select(self, rows: np.ndarray) -> BlockParts:
        """Of these blocks alone."""
        numbers = np.full(len(self), -1)
        numbers[rows] = np.arange(len(rows))
        kept = numbers[self.owners] >= 0
        boxes = self.boxes if kept.all() else self.boxes.select(kept)
        return BlockParts(
            self.model.select(rows), boxes, numbers[self.owners[kept]], self.fills[kept]
        )
