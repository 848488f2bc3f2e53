"""Blocks as volumes: their features, and their parts within an area."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsFields, QgsGeometry

from ..compat import WKB
from ..frame.job import Job
from ..package import core
from .ground import Area
from .polygons import BLOCK_COLUMNS, Part, Prism, Volume, area_of, prepared, rasterise, rings, union
from .records import Rows

STOPE_COLUMNS, NOTHING = 20_000, 1e-6
SLIVER = 1e-4  # of a block


@dataclass(frozen=True, eq=False)
class BlockLayer:
    """The features to write, and the volume that each belongs to."""

    rows: Rows
    prisms: Sequence[Prism]
    labels: Sequence[str]
    volume_of_row: np.ndarray
    regions: Sequence[Volume | None]
    solids: bool = False
    regular: bool = False
    inside: np.ndarray | None = None  # the size of each row's part in the domain, unless all count

    @cached_property
    def sizes(self) -> np.ndarray:
        """Of each volume's part in the domain."""
        return np.array([each.size if each else 0.0 for each in self.regions])

    @property
    def counted(self) -> np.ndarray:
        """The `sizes` that go into totals."""
        return self.sizes

    @property
    def in_columns(self) -> bool:
        """Whether blocks that lie above each other have the same plan."""
        return not self.solids

    def centres(self) -> np.ndarray:
        """Of the box around each volume."""
        return np.array([np.mean((x or self.prisms[0]).bounds, axis=0) for x in self.regions])

    def heights(self) -> np.ndarray:
        """Each row's bottom and top."""
        return np.array([each.heights for each in self.prisms])

    def within(self, job: Job, area: Area) -> list[Volume | None]:
        """The part of each volume that lies in an area, unless that is a sliver."""
        cut = Cutter(job, area)
        parts = [[cut(x)[0] for x in each.prisms] if each else [] for each in self.regions]
        volumes = [Volume(list(filter(None, pieces))) if any(pieces) else None for pieces in parts]
        return [
            x if x and x.size > SLIVER * whole else None for x, whole in zip(volumes, self.sizes)
        ]

    def volume_of_cells(self, domain: core.Domain) -> np.ndarray:
        """For each cell the last volume that holds its centre, or -1."""
        numbers = np.full(domain.size, -1)
        for number, region in enumerate(self.regions):
            numbers[core.cells_in(region, domain) if region else []] = number
        return numbers

    def benches(self) -> Iterator[tuple[tuple[float, ...], np.ndarray, np.ndarray]]:
        """Each bottom and top, from the highest; its rows; and each volume's share in those."""
        sizes = np.ones(len(self.prisms)) if self.inside is None else self.inside
        shares = (
            sizes / np.maximum(np.bincount(self.volume_of_row, sizes), 1e-300)[self.volume_of_row]
        )
        heights = self.heights().round(6)
        spans = sorted({*map(tuple, heights.tolist())}, reverse=True)
        for span in spans:
            rows = np.flatnonzero(np.all(heights == span, axis=1) & (shares > 0))
            yield span, rows, np.bincount(self.volume_of_row[rows], shares[rows], len(self.regions))

    def shares_inside(self) -> np.ndarray:
        """Of each volume, in the domain. A solid counts as whole."""
        wholes = np.bincount(self.volume_of_row, [each.size for each in self.prisms])
        return (self.sizes > 0) * 1.0 if self.solids else self.sizes / np.maximum(wholes, 1e-300)

    def warn_of_equal_costs(self, job: Job, sizes: np.ndarray) -> None:
        """If the volumes, whose parts in the domain have these sizes, differ much as wholes."""
        inside = self.shares_inside()
        wholes = sizes[inside > 0] / inside[inside > 0]
        if not self.regular and wholes.max() > 2 * wholes.min():
            job.warn("BLOCKS differ much in size, but each costs the same. The loss assumes that.")

    def members(self, job: Job, points: np.ndarray) -> list[np.ndarray]:
        """For each volume, the numbers of its points. One on a boundary goes east, north or up."""
        moved = points + 1e-7 * np.ptp(points, axis=0).max() * np.sqrt([1, 2, 3])[: points.shape[1]]
        order, members = np.argsort(moved[:, 0], kind="stable"), []
        eastings = moved[order, 0]
        for region in self.regions:
            job.progress.check()
            inside = [order[:0]]
            for part in region.prisms if region else ():
                near = order[slice(*eastings.searchsorted([x[0] for x in part.bounds]))]
                inside.append(near[part.holds(moved[near])])
            members.append(np.unique(np.concatenate(inside)))
        return members

    def footprint(self, rows: np.ndarray) -> QgsGeometry:
        """Some rows as one shape in plan."""
        shapes = {id(self.prisms[row].geometry): self.prisms[row].geometry for row in rows}
        return union([*shapes.values()])

    def from_above(self, values: np.ndarray) -> tuple[list[list[np.ndarray]], np.ndarray]:
        """The rings of each shape in plan, and the highest of the volumes' values there, rising."""
        by_row = values[self.volume_of_row]
        rows = [
            row
            for row in np.argsort(by_row)
            if np.isfinite(by_row[row]) and not self.prisms[row].geometry.isEmpty()
        ]
        shown = {id(self.prisms[row].geometry): row for row in rows}
        rows = sorted(shown.values(), key=by_row.__getitem__)
        return [rings(self.prisms[row].geometry.forceRHR()) for row in rows], by_row[rows]

    def count_empty(self, job: Job, sizes: np.ndarray, why: str = "outside the domain") -> None:
        """Warn of the blocks whose volume has no size."""
        outside = int(np.sum(sizes[self.volume_of_row] == 0))
        if outside:
            job.warn(f"Blocks {why}, which get NULL: {outside:,}.")


def centre_text(square: QgsGeometry) -> str:
    box = square.boundingBox()
    digits = max(1 - math.floor(math.log10(box.width())), 0)
    return f"{box.center().x():.{digits}f} E, {box.center().y():.{digits}f} N"


def whole_block(area: Area) -> BlockLayer:
    """The area as one block."""
    feature, prism = QgsFeature(), Prism(area.outline, area.heights)
    feature.setGeometry(area.outline)
    rows = Rows(QgsFields(), WKB.Polygon, area.plane.crs, [feature])
    return BlockLayer(rows, [prism], ["All"], np.zeros(1, dtype=int), [Volume([prism])])


class Cutter:
    """Gives the part of a prism or a body that lies in an area, with its share of the whole."""

    def __init__(self, job: Job, area: Area) -> None:
        self._job, self._area, self._engine = job, area, prepared(area.outline)
        self._last: tuple[QgsGeometry, QgsGeometry, core.Body | None] | None = None
        self._filled: Any = None  # the columns of the last plan that lie in its polygon

    def __call__(self, whole: Part) -> tuple[Part | None, float]:
        self._job.progress.check()
        part = self._of_prism(whole) if isinstance(whole, Prism) else self._of_body(whole)
        share = part.size / whole.size if part and part.size > 0 else 0.0
        if share <= NOTHING:
            return None, 0.0
        return part.cropped() if isinstance(part, core.Body) else part, share

    def _of_prism(self, prism: Prism) -> Part | None:
        area, geometry = self._area, prism.geometry
        if not self._last or self._last[0] is not geometry:  # the levels of a block share its plan
            inside, column = geometry, None
            if geometry.isEmpty() or not self._engine.intersects(geometry.constGet()):
                inside = QgsGeometry()
            elif not self._engine.contains(geometry.constGet()):
                inside = area_of(geometry.intersection(area.outline))
            if area.body and inside.area() > 0:
                count = inside.boundingBox().area() / math.prod(area.body.plan.cell_size)
                column = Prism(inside, area.heights).body(
                    min(max(count, BLOCK_COLUMNS), STOPE_COLUMNS)
                )
            self._last = geometry, inside, column and area.body and column & area.body
            self._filled = column.thickness > 0 if column else None
        _, inside, column = self._last
        heights = prism.heights and (
            max(prism.heights[0], area.heights[0]),
            min(prism.heights[1], area.heights[1]),
        )
        if not inside.area() > 0 or (heights and heights[1] <= heights[0]):
            return None
        if not column:
            return Prism(inside, heights)
        part = column.clipped(*heights)
        full = part.thickness[self._filled].min(initial=np.inf) > (1 - 1e-9) * (
            heights[1] - heights[0]
        )
        return Prism(inside, heights) if full and part.size else part

    def _of_body(self, body: core.Body) -> core.Body:
        area = self._area
        if area.body:
            return body & area.body
        return body.clipped(*area.heights).where(rasterise(area.outline, body.plan))
