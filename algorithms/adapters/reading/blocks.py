"""Blocks: their parameters, and reading them."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsRectangle

from ..compat import POLYGON_GEOMETRY, POLYGONS, WKB, plain
from ..frame import declare
from ..frame.job import Job
from ..package import core
from .domain import Area
from .polygons import Prism, Volume, area_of, prepared, read_polygons
from .records import Rows

MAX_LATTICE_BLOCKS = 200_000

_CELLS_ACROSS = 10
BLOCK_INPUTS = ("BLOCKS", "BLOCK_SIZE")


def block_parameters() -> list[declare.Definition]:
    return [
        declare.layer(
            "BLOCKS",
            "Blocks (parcels, panels or stopes)",
            "Polygons whose averages are wanted. They may overlap. Only the part of a block that "
            "lies in the domain counts.",
            POLYGONS,
        ),
        *declare.advanced(
            declare.field(
                "GROUP_FIELD",
                "Group field of the blocks",
                "Blocks that share a value are one volume, and each gets that volume's figures.",
                "BLOCKS",
            ),
            declare.distance(
                "BLOCK_SIZE", "Size of regular blocks", "Square blocks, in place of polygons."
            ),
            declare.number(
                "BLOCK_HEIGHT",
                "Height of 3-D blocks",
                "Cuts each block into layers, from the top down. Empty is the grid's whole height.",
            ),
            declare.field("BOTTOM_FIELD", "Bottom field of 3-D blocks", "An elevation.", "BLOCKS"),
            declare.field("TOP_FIELD", "Top field of 3-D blocks", "An elevation.", "BLOCKS"),
        ),
    ]


@dataclass(frozen=True, eq=False)
class BlockLayer:
    """The features to write, and the volume that each belongs to."""

    rows: Rows
    prisms: list[Prism]
    labels: list[str]
    volume_of_row: np.ndarray
    regions: list[Volume | None]

    def within(self, job: Job, area: Area) -> list[Volume | None]:
        """The part of each volume that lies in an area."""
        engine = prepared(area.outline)
        job.progress.check()
        parts = [
            [_part(x, area, engine)[0] for x in each.prisms] if each else []
            for each in self.regions
        ]
        return [Volume(list(filter(None, own))) if any(own) else None for own in parts]

    def count_empty(self, job: Job, sizes: np.ndarray) -> None:
        """Warn of the blocks whose volume has no size."""
        outside = int(np.sum(sizes[self.volume_of_row] == 0))
        if outside:
            job.warn(f"Blocks outside the domain, which get NULL: {outside:,}.")


def any_blocks(job: Job) -> bool:
    return any(map(job.given, BLOCK_INPUTS))


def read_blocks(job: Job, area: Area) -> BlockLayer:
    """The blocks, cut to the domain; a lattice if no polygons are given."""
    if all(map(job.given, BLOCK_INPUTS)):
        raise core.InputError("Give BLOCKS or BLOCK_SIZE, not both.")
    for name in ("BLOCK_HEIGHT", "BOTTOM_FIELD", "TOP_FIELD"):
        if job.given(name) and area.domain.grid.dimensions < 3:
            raise core.InputError(f"{name} is for 3-D. Give Z_FIELD or USE_Z too, or empty it.")
    source = job.source("BLOCKS", POLYGON_GEOMETRY)
    if source is not None:
        found = read_polygons(job, source, area.plane, "the blocks")
        fields, kind, crs = source.fields(), source.wkbType(), source.sourceCrs()
        group = job.field("GROUP_FIELD", source)
        heights = _heights_from_fields(job, source, [feature for feature, _ in found])
    else:
        found = _lattice(job, area)
        fields, kind, crs, group, heights = QgsFields(), WKB.Polygon, area.plane.crs, None, None

    layers = _layers(job, area, len(found))
    features, prisms, keys, labels = [], [], [], []
    for number, (feature, geometry) in enumerate(found):
        value = None if group is None else plain(feature[group])
        for level, span in enumerate(layers if heights is None else [heights[number]]):
            features.append(feature)
            prisms.append(Prism(geometry, span))
            keys.append((number if value in (None, "") else str(value), level))
            labels.append(_label(feature, number) if value in (None, "") else str(value))
    numbers = {key: volume for volume, key in enumerate(dict.fromkeys(keys))}
    volume_of_row = np.array([numbers[key] for key in keys])
    parts: list[list[Prism]] = [[] for _ in numbers]
    for volume, prism in zip(volume_of_row, _cut(job, prisms, area, warn=source is not None)):
        parts[volume] += [] if prism is None else [prism]
    regions = [Volume(each) if each else None for each in parts]
    if not any(regions):
        raise core.InputError(
            "No block lies in the domain. Check the CRS and the elevations of BLOCKS."
        )
    return BlockLayer(Rows(fields, kind, crs, features), prisms, labels, volume_of_row, regions)


def lattice_grid(job: Job, area: Area) -> core.Grid:
    """The regular blocks, as the cells of a grid."""
    grid = area.domain.grid
    size = job.chosen["BLOCK_SIZE"] = job.real("BLOCK_SIZE", _CELLS_ACROSS * grid.cell_size[0])
    if not job.given("BLOCK_SIZE"):
        job.note(f"No blocks were given, so they are squares of {size:g} {area.plane.unit}.")
    if min(size, job.real("BLOCK_HEIGHT", 1)) <= 0:
        raise core.InputError("BLOCK_SIZE and BLOCK_HEIGHT must be above zero.")
    lower, upper = grid.bounds
    lower[2:] = area.heights[:1]
    height = [job.real("BLOCK_HEIGHT", upper[2] - lower[2])] if grid.dimensions == 3 else []
    lattice = core.Grid.covering(lower, upper, [size, size, *height])
    if lattice.size > MAX_LATTICE_BLOCKS:
        fitting = 1.1 * size * math.sqrt(lattice.size / MAX_LATTICE_BLOCKS)
        raise core.InputError(
            f"A BLOCK_SIZE of {size:g} gives {lattice.size:,} blocks, and the limit is "
            f"{MAX_LATTICE_BLOCKS:,}. A size of {fitting:.3g} would fit."
        )
    return lattice


def _lattice(job: Job, area: Area) -> list[tuple[QgsFeature, QgsGeometry]]:
    plan, found = lattice_grid(job, area).plan, []
    half = plan.cell_size[0] / 2
    engine = prepared(area.outline)
    for x, y in plan.centres(np.arange(plan.size)):
        job.progress.check()
        square = QgsGeometry.fromRect(QgsRectangle(x - half, y - half, x + half, y + half))
        if engine.intersects(square.constGet()) and not engine.touches(square.constGet()):
            feature = QgsFeature()
            feature.setGeometry(square)
            found.append((feature, square))
    return found


def _layers(job: Job, area: Area, polygons: int) -> list[tuple[float, ...]]:
    if not area.heights:
        return [()]
    bottom, top = area.heights
    height = job.real("BLOCK_HEIGHT", top - bottom)
    if not height > 0 or polygons * (top - bottom) / height > MAX_LATTICE_BLOCKS + polygons:
        raise core.InputError(
            f"BLOCK_HEIGHT must be above zero, and give at most {MAX_LATTICE_BLOCKS:,} blocks."
        )
    tops = itertools.takewhile(lambda z: z > bottom + 1e-6 * height, itertools.count(top, -height))
    return [(max(z - height, bottom), z) for z in tops]


def _heights_from_fields(
    job: Job, source: object, features: list[QgsFeature]
) -> list[tuple[float, ...]] | None:
    names = ("BOTTOM_FIELD", "TOP_FIELD")
    if not any(map(job.given, names)):
        return None
    if not all(map(job.given, names)) or job.given("BLOCK_HEIGHT"):
        raise core.InputError("Give both BOTTOM_FIELD and TOP_FIELD, or else BLOCK_HEIGHT.")
    bottoms, tops = (
        core.read_numbers([plain(each[index]) for each in features], name, job.progress)
        for name, index in ((job.text(name) or "", job.field(name, source)) for name in names)
    )
    if not np.all(tops > bottoms):
        raise core.InputError(
            "Blocks whose top is missing or not above their bottom: "
            f"{np.sum(~(tops > bottoms)):,}. BOTTOM_FIELD and TOP_FIELD are elevations, not depths."
        )
    return list(zip(bottoms.tolist(), tops.tolist()))


def _cut(job: Job, prisms: list[Prism], area: Area, *, warn: bool) -> list[Prism | None]:
    """The part of each prism that lies in the domain."""
    engine = prepared(area.outline)
    parts: list[Prism | None] = []
    partial = 0
    for prism in prisms:
        job.progress.check()
        part, share = _part(prism, area, engine)
        parts.append(part)
        partial += 1e-6 < share < 0.99
    if partial:
        log = job.warn if warn else job.note
        log(f"Blocks that reach outside the domain, and are averaged over the rest: {partial:,}.")
    return parts


def _part(prism: Prism, area: Area, engine: Any) -> tuple[Prism | None, float]:
    """With its share of the whole. The ``engine`` is prepared on the area's outline."""
    geometry, heights = prism.geometry, prism.heights
    if geometry.isEmpty() or not engine.intersects(geometry.constGet()):
        return None, 0.0
    if not engine.contains(geometry.constGet()):
        geometry = area_of(geometry.intersection(area.outline))
    share = max(geometry.area(), 0) / prism.geometry.area()
    if heights:
        heights = (max(heights[0], area.heights[0]), min(heights[1], area.heights[1]))
        share *= (heights[1] - heights[0]) / (prism.heights[1] - prism.heights[0])
    return Prism(geometry, heights) if share > 1e-6 else None, share


def _label(feature: QgsFeature, number: int) -> str:
    """The first text that a feature holds, or else its number."""
    texts = (value for value in feature.attributes() if isinstance(value, str) and value.strip())
    return next(texts, str(number + 1))
