"""Blocks: their parameters, and reading them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from qgis.core import QgsFeature, QgsFields

from ..compat import POLYGON_GEOMETRY, POLYGONS, TABLE, WKB, plain
from ..frame import declare
from ..frame.job import Job
from ..package import core
from .block_layers import read_block_model, turned_blocks
from .ground import Area
from .lattice import benches, lattice_prisms
from .polygons import Part, Prism, Volume, hull_of, read_polygons
from .records import Rows
from .samples import refuse_in_plan
from .solids import Faces, read_shapes
from .volumes import NOTHING, STOPE_COLUMNS, BlockLayer, Cutter, centre_text

_TRIED = 200
_HEIGHTS = ("BLOCK_HEIGHT", "BOTTOM_FIELD", "TOP_FIELD")
BLOCK_INPUTS = ("BLOCKS", "BLOCK_SIZE", "BLOCK_MODEL")


def block_parameters() -> list[declare.Definition]:
    return [
        declare.layer(
            "BLOCKS",
            "Blocks (parcels, panels or stopes)",
            "Polygons, or solids in 3-D, whose averages are wanted. Each object of an OBJ, STL or "
            "DXF file is one. They may overlap. Only the part of a block that lies in the domain "
            "counts.",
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
            declare.layer(
                "BLOCK_MODEL",
                "Block model (your own)",
                "A table with each block's centre and sizes, such as x, y, z, dx, dy, dz, as mine "
                "packages export it. It may have sub-blocks. The results are added to its rows. "
                "Without another domain, the blocks are the domain.",
                TABLE,
            ),
            declare.number(
                "BLOCK_AZIMUTH",
                "Azimuth of the blocks",
                "That of their y axis, in degrees clockwise from north. It turns regular blocks "
                "too. Empty takes it from a block model's header, or from its centres.",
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
    for name in ("BLOCK_SIZE", "BLOCK_MODEL", "BLOCK_AZIMUTH"):
        job.refuse_both("BLOCKS", name)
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
    if job.given("BLOCK_MODEL"):
        return read_block_model(job, area)
    if job.real("BLOCK_AZIMUTH", 0) % 360:
        return turned_blocks(job, area)
    if stopes := _stopes(job, area):
        return stopes
    source = job.source("BLOCKS", POLYGON_GEOMETRY)
    if source is None:
        return _regular_blocks(job, area)
    polygons = read_polygons(job, source, area.plane, "the blocks")
    group = job.field("GROUP_FIELD", source)
    heights = _heights_from_fields(job, source, [feature for feature, _ in polygons])
    layers = benches(job, area, len(polygons))
    features, prisms, keys, labels = [], [], [], []
    for number, (feature, geometry) in enumerate(polygons):
        value = None if group is None else plain(feature[group])
        for level, span in enumerate(layers if heights is None else [heights[number]]):
            features.append(feature)
            prisms.append(Prism(geometry, span))
            keys.append((number if value in (None, "") else str(value), level))
            labels.append(_label(feature, number) if value in (None, "") else str(value))
    cuts = _cut(job, prisms, area, warn=True)
    numbers = {key: volume for volume, key in enumerate(dict.fromkeys(keys))}
    volume_of_row = np.array([numbers[key] for key in keys])
    parts: list[list[Part]] = [[] for _ in numbers]
    for volume, prism in zip(volume_of_row, cuts):
        parts[volume] += [] if prism is None else [prism]
    regions = [Volume(each) if each else None for each in parts]
    rows = Rows(source.fields(), source.wkbType(), source.sourceCrs(), features)
    inside = np.array([each.size if each else 0.0 for each in cuts])
    return BlockLayer(rows, prisms, labels, volume_of_row, regions, inside=inside)


def _regular_blocks(job: Job, area: Area) -> BlockLayer:
    prisms = lattice_prisms(job, area)
    cuts = _cut(job, prisms, area, warn=False)
    if area.body:  # a few may only graze such ground
        prisms, cuts = [x for x, part in zip(prisms, cuts) if part], list(filter(None, cuts))
    features = [QgsFeature() for _ in prisms]
    for feature, prism in zip(features, prisms):
        feature.setGeometry(prism.geometry)
    return BlockLayer(
        Rows(QgsFields(), WKB.Polygon, area.plane.crs, features),
        prisms,
        [centre_text(each.geometry) for each in prisms],
        np.arange(len(prisms)),
        [Volume([part]) if part else None for part in cuts],
        regular=True,
        inside=np.array([part.size if part else 0.0 for part in cuts]),
    )


def _stopes(job: Job, area: Area) -> BlockLayer | None:
    """The blocks, if they are solids. The features of a group make one."""
    shapes = read_shapes(job, "BLOCKS", "GROUP_FIELD", area.plane, area.domain.grid.dimensions)
    if shapes is None:
        return None
    records, column, groups = list(shapes.rows.features), shapes.column, defaultdict(list)
    for number, feature in enumerate(records):
        value = None if column is None else plain(feature[column])
        groups[number if value in (None, "") else str(value)].append(number)
    if not (shapes.from_file or Faces.of_features(records[:_TRIED]).enclose):
        return None
    for name in _HEIGHTS:
        if job.given(name):
            raise core.InputError(f"BLOCKS are solids, which have their own heights. Empty {name}.")
    volume_of_row, labels, prisms, bodies = np.empty(len(records), dtype=int), [], [], []
    for volume, (key, rows) in enumerate(groups.items()):
        labels.append(key if isinstance(key, str) else _label(records[key], key))
        faces, what = Faces.of_features([records[row] for row in rows]), f"the block '{labels[-1]}'"
        solid, volume_of_row[rows] = faces.solid(area.plane, shapes.rows.crs, what), volume
        prisms.append(Prism(hull_of(solid.corners), (solid.bounds[0][2], solid.bounds[1][2])))
        bodies.append(solid.body(core.fine_plan(*solid.bounds, STOPE_COLUMNS), job.progress.silent))
    regions = [Volume([part]) if part else None for part in _cut(job, bodies, area, warn=True)]
    return BlockLayer(
        shapes.rows,
        [prisms[n] for n in volume_of_row],
        [labels[n] for n in volume_of_row],
        volume_of_row,
        regions,
        solids=True,
    )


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


def _label(feature: QgsFeature, number: int) -> str:
    """The first text that a feature holds, or else its number."""
    texts = (value for value in feature.attributes() if isinstance(value, str) and value.strip())
    return next(texts, f"Record {number + 1}")
