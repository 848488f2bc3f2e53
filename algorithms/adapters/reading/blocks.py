"""Blocks: their parameters, and reading them."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsRectangle

from ..compat import POLYGON_GEOMETRY, POLYGONS, WKB, plain
from ..frame import declare
from ..frame.job import Job
from ..package import core
from .ground import Area
from .polygons import (
    Part,
    Prism,
    Volume,
    hull_of,
    prepared,
    read_polygons,
)
from .records import Rows
from .records import features as features_of
from .samples import refuse_in_plan
from .solids import Faces, may_be_solid
from .volumes import NOTHING, STOPE_COLUMNS, BlockLayer, Cutter

MAX_LATTICE_BLOCKS = 200_000

_CELLS_ACROSS, _TRIED = 10, 200
_HEIGHTS = ("BLOCK_HEIGHT", "BOTTOM_FIELD", "TOP_FIELD")
BLOCK_INPUTS = ("BLOCKS", "BLOCK_SIZE")


def block_parameters() -> list[declare.Definition]:
    return [
        declare.layer(
            "BLOCKS",
            "Blocks (parcels, panels or stopes)",
            "Polygons, or solids in 3-D, whose averages are wanted. They may overlap. Only the "
            "part of a block that lies in the domain counts.",
            POLYGONS,
        ),
        *declare.advanced(
            declare.text(
                "PERCENTILES",
                "Percentiles of the blocks (%)",
                "10, 50, 90 adds the fields p10, p50 and p90. Empty adds none.",
            ),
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
                "Cuts each block into benches, at multiples of it, or down from the grid's top if "
                "that is given. Empty is the grid's whole height.",
            ),
            declare.field("BOTTOM_FIELD", "Bottom field of 3-D blocks", "An elevation.", "BLOCKS"),
            declare.field("TOP_FIELD", "Top field of 3-D blocks", "An elevation.", "BLOCKS"),
        ),
        _check,
    ]


def _check(job: Job) -> None:
    job.refuse_both(*BLOCK_INPUTS)
    if not job.given("SCORE_MEAN"):
        refuse_in_plan(job, *_HEIGHTS)
    ends = [job.given(name) for name in _HEIGHTS[1:]]
    if any(ends) and (not all(ends) or job.given("BLOCK_HEIGHT")):
        raise core.InputError("Give both BOTTOM_FIELD and TOP_FIELD, or else BLOCK_HEIGHT.")
    for name in filter(job.given, () if job.given("BLOCKS") else ("GROUP_FIELD", "TOP_FIELD")):
        job.warn(f"{name} changes nothing without BLOCKS.")
    read_percentiles(job)


def any_blocks(job: Job) -> bool:
    return any(map(job.given, BLOCK_INPUTS))


def read_percentiles(job: Job) -> dict[str, float]:
    """The probability for each field of percentiles."""
    percentiles = sorted(job.numbers("PERCENTILES"))
    if not all(0 < each < 100 for each in percentiles):
        raise core.InputError("PERCENTILES must lie above 0 and below 100.")
    if percentiles and percentiles[-1] < 1:
        job.warn("PERCENTILES are in per cent: the median is 50, not 0.5.")
    count = job.integer("REALIZATIONS")
    if beyond := [f"{x:g}" for x in percentiles if min(x, 100 - x) * (count + 1) < 100 - 1e-9]:
        job.warn(
            f"{count:,} realizations do not reach the percentile {', '.join(beyond)}, which is "
            "then only the most extreme of them. Use more REALIZATIONS."
        )
    return {f"p{each:.10g}".replace(".", "_"): each / 100 for each in percentiles}


def read_blocks(job: Job, area: Area) -> BlockLayer:
    """The blocks, cut to the domain; a lattice if no polygons are given."""
    if not area.heights:
        refuse_in_plan(job, *_HEIGHTS)
    if stopes := _stopes(job, area):
        return stopes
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
        name = _centre(geometry) if source is None else _label(feature, number)
        for level, span in enumerate(layers if heights is None else [heights[number]]):
            features.append(feature)
            prisms.append(Prism(geometry, span))
            keys.append((number if value in (None, "") else str(value), level))
            labels.append(name if value in (None, "") else str(value))
    cuts = _cut(job, prisms, area, warn=source is not None)
    if source is None and area.body:  # a lattice is mostly outside such ground
        kept = [row for row, part in enumerate(cuts) if part]
        features, prisms = [features[n] for n in kept], [prisms[n] for n in kept]
        keys, labels, cuts = (
            [keys[n] for n in kept],
            [labels[n] for n in kept],
            [cuts[n] for n in kept],
        )
    numbers = {key: volume for volume, key in enumerate(dict.fromkeys(keys))}
    volume_of_row = np.array([numbers[key] for key in keys])
    parts: list[list[Part]] = [[] for _ in numbers]
    for volume, prism in zip(volume_of_row, cuts):
        parts[volume] += [] if prism is None else [prism]
    regions = [Volume(each) if each else None for each in parts]
    rows = Rows(fields, kind, crs, features)
    inside = np.array([each.size if each else 0.0 for each in cuts])
    return BlockLayer(rows, prisms, labels, volume_of_row, regions, False, source is None, inside)


def _stopes(job: Job, area: Area) -> BlockLayer | None:
    """The blocks, if they are solids. The features of a group make one."""
    source: Any = job.source("BLOCKS")
    if not may_be_solid(source, area.domain.grid.dimensions):
        return None
    own, column, groups = (
        list(features_of(job, source)),
        job.field("GROUP_FIELD", source),
        defaultdict(list),
    )
    for number, feature in enumerate(own):
        value = None if column is None else plain(feature[column])
        groups[number if value in (None, "") else str(value)].append(number)
    if not Faces.of_features(own[:_TRIED]).enclose:
        return None
    for name in _HEIGHTS:
        if job.given(name):
            raise core.InputError(f"BLOCKS are solids, which have their own heights. Empty {name}.")
    volume_of_row, labels, prisms, bodies = np.empty(len(own), dtype=int), [], [], []
    for volume, (key, rows) in enumerate(groups.items()):
        labels.append(key if isinstance(key, str) else _label(own[key], key))
        faces, what = Faces.of_features([own[row] for row in rows]), f"the block '{labels[-1]}'"
        solid, volume_of_row[rows] = faces.solid(area.plane, source.sourceCrs(), what), volume
        prisms.append(Prism(hull_of(solid.corners), (solid.bounds[0][2], solid.bounds[1][2])))
        bodies.append(solid.body(core.fine_plan(*solid.bounds, STOPE_COLUMNS), job.progress.silent))
    regions = [Volume([part]) if part else None for part in _cut(job, bodies, area, warn=True)]
    shown = Rows(source.fields(), source.wkbType(), source.sourceCrs(), own)
    return BlockLayer(
        shown,
        [prisms[n] for n in volume_of_row],
        [labels[n] for n in volume_of_row],
        volume_of_row,
        regions,
        solids=True,
    )


def lattice_grid(job: Job, area: Area) -> core.Grid:
    """The regular blocks, as the cells of a grid."""
    grid = area.domain.grid
    size = job.chosen["BLOCK_SIZE"] = job.real("BLOCK_SIZE", _CELLS_ACROSS * grid.cell_size[0])
    if not job.given("BLOCK_SIZE"):
        job.note(f"No blocks were given, so they are squares of {size:g} {area.plane.unit}.")
    if min(size, job.real("BLOCK_HEIGHT", 1)) <= 0:
        raise core.InputError("BLOCK_SIZE and BLOCK_HEIGHT must be above zero.")
    lower, upper = grid.bounds
    lower[2:], upper[2:] = np.reshape(_benched(job, area), (2, -1))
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
    engine = prepared(area.outline)
    for place in plan.indices(np.arange(plan.size)):
        job.progress.check()
        # Neighbours share their edges to the last digit, so that they join without slivers.
        ends = plan.corner + (place + np.array([[0, 1], [1, 0]])) * plan.steps
        square = QgsGeometry.fromRect(QgsRectangle(*ends.ravel().tolist()))
        if engine.intersects(square.constGet()) and not engine.touches(square.constGet()):
            feature = QgsFeature()
            feature.setGeometry(square)
            found.append((feature, square))
    return found


def _benched(job: Job, area: Area) -> tuple[float, ...]:
    """The bottom and the top of the blocks. Unless a top is set, benches are at round levels."""
    height = job.real("BLOCK_HEIGHT", 0)
    if height <= 0 or job.given("Z_MAX") or job.given("DOMAIN_RASTER"):
        return area.heights
    bottom, top = np.divide(area.heights, height).tolist()
    return height * math.floor(bottom + NOTHING), height * math.ceil(top - NOTHING)


def _layers(job: Job, area: Area, polygons: int) -> list[tuple[float, ...]]:
    if not area.heights:
        return [()]
    bottom, top = _benched(job, area)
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


def _cut(job: Job, wholes: Sequence[Part], area: Area, *, warn: bool) -> list[Part | None]:
    """The part of each that lies in the domain."""
    parts, shares = zip(*map(Cutter(job, area), wholes))
    if not any(parts):
        raise core.InputError(
            "No block lies in the domain. Check the CRS and the elevations of BLOCKS."
        )
    if partial := sum(NOTHING < share < 0.99 for share in shares):
        log = job.warn if warn else job.note
        log(f"Blocks that reach outside the domain, and are averaged over the rest: {partial:,}.")
    return list(parts)


def _centre(square: QgsGeometry) -> str:
    box = square.boundingBox()
    digits = max(1 - math.floor(math.log10(box.width())), 0)
    return f"{box.center().x():.{digits}f} E, {box.center().y():.{digits}f} N"


def _label(feature: QgsFeature, number: int) -> str:
    """The first text that a feature holds, or else its number."""
    texts = (value for value in feature.attributes() if isinstance(value, str) and value.strip())
    return next(texts, f"Record {number + 1}")
