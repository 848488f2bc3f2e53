"""The blocks of a block model as a layer: the user's own, or regular ones that are turned."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsPointXY

from ..compat import WKB
from ..frame.job import Job
from ..package import core
from .block_table import GivenBlocks, given_blocks
from .ground import Area
from .lattice import MAX_BLOCKS, benches, block_size
from .polygons import Prism, outline_of, parts_of, rings
from .records import Rows
from .volumes import NOTHING, SLIVER, BlockLayer, centre_text

_MOST_TRIED = 20 * MAX_BLOCKS


@dataclass(frozen=True, eq=False)
class _AsNeeded(Sequence):
    """Its items are made when they are asked for, since a million would fill the memory."""

    length: int
    make: Callable[[int], Any]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, number: Any) -> Any:
        return self.make(range(self.length)[number])


@dataclass(frozen=True, eq=False)
class _Features:
    """Each row's attributes, on its block's rectangle."""

    attributes: Callable[[], Iterable[Sequence[Any]]]
    rectangle: Callable[[int], QgsGeometry]
    count: int

    def __iter__(self) -> Iterator[QgsFeature]:
        for row, attributes in zip(range(self.count), self.attributes()):
            feature = QgsFeature()
            feature.setGeometry(self.rectangle(row))
            feature.setAttributes(list(attributes))
            yield feature


@dataclass(frozen=True, eq=False)
class ModelLayer(BlockLayer):
    """Each row is a volume of its own, and the ``regions`` are `core.BlockParts`.

    The user's blocks are ``given``, with their ``distances`` from the nearest sample.
    """

    regions: Any
    given: GivenBlocks | None = None
    distances: np.ndarray | None = None

    @classmethod
    def of(
        cls, parts: core.BlockParts, area: Area, given: GivenBlocks | None = None, **more: Any
    ) -> ModelLayer:
        model, (plans, footprint) = parts.model, parts.model.footprints
        volume_of_row = np.argsort(given.rows) if given else np.arange(len(model))
        corners = plans.corners()

        @cache  # so that the levels of a column share it
        def of_plan(number: int) -> QgsGeometry:
            ring = [QgsPointXY(*corners[number, n % 4]) for n in range(5)]
            return QgsGeometry.fromPolygonXY([ring])

        def rectangle(row: int) -> QgsGeometry:
            return of_plan(footprint[volume_of_row[row]])

        def prism(row: int) -> Prism:
            middle, half = (
                model.centres[volume_of_row[row], 2:],
                model.sizes[volume_of_row[row], 2:] / 2,
            )
            return Prism(rectangle(row), tuple(np.append(middle - half, middle + half).tolist()))

        def label(row: int) -> str:
            return f"Record {row + 1}" if given else centre_text(rectangle(row))

        attributes = given.table.attributes if given else partial(itertools.repeat, ())
        features = _Features(attributes, rectangle, len(model))
        rows = Rows(
            given.table.fields if given else QgsFields(), WKB.Polygon, area.plane.crs, features
        )
        prisms, labels = _AsNeeded(len(model), prism), _AsNeeded(len(model), label)
        return cls(
            rows, prisms, labels, volume_of_row, parts, regular=not given, given=given, **more
        )

    @property
    def model(self) -> core.BlockModel:
        return self.regions.model

    @cached_property
    def sizes(self) -> np.ndarray:
        return self.regions.sizes

    @cached_property
    def counted(self) -> np.ndarray:
        sizes = self.sizes.copy()
        if self.given:
            sizes[self.given.near] *= self.given.index.exclusive_shares()
        return sizes

    @cached_property
    def _inside(self) -> np.ndarray:
        """The numbers of the volumes that reach into the domain."""
        return np.flatnonzero(self.sizes)

    @cached_property
    def _ground(self) -> core.BlockGround:
        return core.BlockGround(self.model.select(self._inside))

    @property
    def in_columns(self) -> bool:
        return core.BlockIndex(self._ground.model.footprints[0]).overlapping.max() < 0

    def centres(self) -> np.ndarray:
        return self.model.centres

    def heights(self) -> np.ndarray:
        return np.hstack([end[:, 2:] for end in self.model.local_boxes()])[self.volume_of_row]

    def within(self, job: Job, area: Area) -> Any:
        parts = _parts(job, self.model, area, self.sizes > 0)
        return parts.without(parts.sizes <= SLIVER * self.sizes)

    def _locate(self, points: np.ndarray) -> np.ndarray:
        return np.append(self._inside, -1)[core.BlockIndex(self._ground.model).locate(points)]

    def volume_of_cells(self, domain: core.Domain) -> np.ndarray:
        return self._locate(domain.centres())

    def members(self, job: Job, points: np.ndarray) -> list[np.ndarray]:
        volumes = self._locate(points)
        order = np.argsort(volumes, kind="stable")
        return np.split(order, volumes[order].searchsorted(np.arange(len(self.model))))[1:]

    def benches(self) -> Iterator[tuple[tuple[float, ...], np.ndarray, np.ndarray]]:
        """They meet at the levels that no block reaches across."""
        model, levels = self._ground.model, np.zeros(len(self._inside))
        lower, upper = (end[:, 2:] for end in model.local_boxes())
        if model.dimensions == 3:
            order, slack = np.argsort(-upper[:, 0]), 0.02 * np.median(model.sizes[:, 2])
            reached = np.minimum.accumulate(lower[order, 0])
            levels[order[1:]] = np.cumsum(upper[order[1:], 0] < reached[:-1] + slack)
        for level in np.unique(levels):
            shares, some = np.zeros(len(self.model)), levels == level
            shares[self._inside[some]] = 1
            span = np.append(lower[some].min(axis=0), upper[some].max(axis=0)).round(6)
            yield tuple(span.tolist()), np.flatnonzero(shares[self.volume_of_row]), shares

    def shares_inside(self) -> np.ndarray:
        """Sub-blocks are parts of the largest block."""
        wholes = self._ground.model.volumes.max() if self.given else self.model.volumes
        return np.asarray(self.counted / wholes)

    def footprint(self, rows: np.ndarray) -> QgsGeometry:
        volumes = np.isin(self._inside, self.volume_of_row[rows])
        return outline_of(self._ground.mask(volumes), self._ground.placing)

    def from_above(self, values: np.ndarray) -> tuple[list[list[np.ndarray]], np.ndarray]:
        plans, footprint = self.model.footprints
        highest, known = np.full(len(plans), np.nan), np.flatnonzero(np.isfinite(values))
        known = known[np.lexsort((values[known], footprint[known]))]
        lasts = known[np.diff(footprint[known], append=-1) != 0]
        highest[footprint[lasts]] = values[lasts]
        shown = np.argsort(highest)[: len(lasts)]
        return [[ring] for ring in plans.corners()[shown][:, [0, 1, 2, 3, 0]]], highest[shown]


def _parts(
    job: Job, model: core.BlockModel, area: Area, among: np.ndarray | None
) -> core.BlockParts:
    """What lies in the area of each block ``among`` some."""
    body = area.around_blocks or area.body
    if body and body.thickness.min() > 1e30:  # the blocks are the domain, and nothing cuts them
        return core.BlockParts.of(model, None, among)

    def shares_of(boxes: core.BlockModel) -> np.ndarray:
        if body:
            return core.shares_in_body(boxes, body, job.progress)
        return core.shares_in_prism(boxes, parts_of(area.outline), area.heights)

    return core.BlockParts.of(model, shares_of, among)


def _cut(job: Job, model: core.BlockModel, area: Area, among: np.ndarray | None) -> core.BlockParts:
    parts = _parts(job, model, area, among)
    if not parts.sizes.any():
        raise core.InputError(
            "No block lies in the domain. Check the coordinates and the elevations of BLOCK_MODEL."
            + " With samples in layers, z is minus the depth." * bool(area.layers)
        )
    if partly := np.sum((parts.sizes > 0) & (parts.sizes < 0.99 * model.volumes)):
        job.note(
            f"Blocks that reach outside the domain, and are averaged over the rest: {partly:,}."
        )
    return parts


def read_block_model(job: Job, area: Area) -> ModelLayer:
    samples = job.samples.samples if job.samples else None
    places = samples.coordinates if samples else np.array(area.domain.grid.bounds)
    given = given_blocks(job, area.plane, places)
    parts, distances = _cut(job, given.model, area, given.near), None
    if samples:
        distances, reach = (
            core.distances_to(samples, given.model.centres),
            core.sampled_reach(samples),
        )
        reaches = reach + np.linalg.norm(given.model.sizes, axis=1) / 2
        if (far := (distances > reaches) & (parts.sizes > 0)).any():
            share = core.readable(100 * parts.sizes[far].sum() / parts.sizes.sum(), 2)
            job.warn(
                f"Blocks that lie far from every sample, by over {core.readable(reach, 2)} "
                f"{area.plane.unit}: {far.sum():,}, with {share} % of the ground "
                f"({given.named(far)}). Their figures rest on the model alone, and still count in "
                "the totals. To leave them out, filter on the field 'distance', or give a domain."
            )
    return ModelLayer.of(parts, area, given, distances=distances)


def turned_blocks(job: Job, area: Area) -> ModelLayer:
    """Regular ones that reach into the domain. Like a grid, they start at its top-left corner."""
    size, levels = block_size(job, area), np.reshape(benches(job, area, 1), (-1, 2))
    frame = core.BlockModel([(0, 0)], size, job.real("BLOCK_AZIMUTH"))
    corners = frame.to_local(np.vstack(rings(area.outline)))
    plan = core.Grid.covering(corners.min(axis=0), corners.max(axis=0), size)
    least = area.size / size**2 / (np.ptp(levels, axis=1).max() if area.heights else 1)
    if least > MAX_BLOCKS or plan.size > _MOST_TRIED:
        raise _too_many(size, max(least, plan.size * MAX_BLOCKS / _MOST_TRIED))
    model = core.BlockModel(frame.to_world(plan.centres(np.arange(plan.size))), size, frame.azimuth)
    model = model.select(core.shares_in_prism(model, parts_of(area.outline)) > NOTHING)
    if area.heights:
        if len(model) * len(levels) > _MOST_TRIED:
            raise _too_many(size, len(model) * len(levels) * MAX_BLOCKS / _MOST_TRIED)
        centres, sizes = (
            np.column_stack([flat.repeat(len(levels), axis=0), np.tile(upright, len(model))])
            for flat, upright in (
                (model.centres, levels.mean(axis=1)),
                (model.sizes, np.ptp(levels, axis=1)),
            )
        )
        model = core.BlockModel(centres, sizes, frame.azimuth)
    parts = _cut(job, model, area, None)
    if (count := np.count_nonzero(parts.sizes)) > MAX_BLOCKS:
        raise _too_many(size, count)
    return ModelLayer.of(parts.select(np.flatnonzero(parts.sizes)), area)


def _too_many(size: float, count: float) -> Exception:
    fitting = 1.2 * size * math.sqrt(count / MAX_BLOCKS)
    return core.InputError(
        f"A BLOCK_SIZE of {core.readable(size)} gives too many blocks: the limit is "
        f"{MAX_BLOCKS:,} in the domain. Try a size of {core.readable(fitting, 2)}."
    )
