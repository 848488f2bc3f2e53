"""The user's own block model: its table, where its blocks lie, and at what azimuth."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsFields, QgsWkbTypes

from ..compat import POINT_GEOMETRY, new_field
from ..files.block_headings import centre_columns, named_columns, size_columns
from ..files.block_text import BlockText, numbers_in
from ..files.headings import unit_in
from ..files.tables import file_of, is_text_file, stated_encoding, what_is_amiss
from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane
from ..units import crs_name, defined, length_unit
from .records import cells_of, features

MAX_MODEL_BLOCKS = 5_000_000

_REMOTE = 5  # times the span of the samples
_ROTATION = (
    *("x0", "y0", "z0", "xmorig", "ymorig", "zmorig"),
    *("angle1", "angle2", "angle3", "rotaxis1", "rotaxis2", "rotaxis3"),
)
_TILTED = (
    "The blocks of BLOCK_MODEL are tilted, and only upright blocks that are turned in plan can be "
    "used. Export a model with no dip."
)


@dataclass(frozen=True, eq=False)
class Table:
    """Its fields, and a function that gives each row's attributes; and its file, if it is text."""

    fields: QgsFields
    attributes: Callable[[], Iterable[Sequence[Any]]]
    text: BlockText | None


@dataclass(frozen=True, eq=False)
class GivenBlocks:
    """The ``model`` is in the order of location, and each of its blocks has its row in ``rows``.

    Those that are not ``near`` are so far from the samples that they must be slips. The ``index``
    is of the others.
    """

    table: Table
    model: core.BlockModel
    rows: np.ndarray
    near: np.ndarray
    index: core.BlockIndex

    def named(self, blocks: np.ndarray, most: int = 3) -> str:
        """The first few of those in a mask, by their rows."""
        order = np.argsort(self.rows)
        names = core.Names(self.rows[order] + 1, self.model.centres[order])
        return names.some(blocks[order], most)


def given_blocks(job: Job, plane: Plane, places: np.ndarray) -> GivenBlocks:
    """Read ``BLOCK_MODEL``, once in a run. The ``places`` are those of the samples."""
    job.block_model = job.block_model or _read(job, plane, places)
    return job.block_model


def _read(job: Job, plane: Plane, places: np.ndarray) -> GivenBlocks:
    table, numbers = _read_text(job, plane) or _read_layer(job, plane)
    if not 0 < len(numbers["centres"]) <= MAX_MODEL_BLOCKS:
        raise core.InputError(
            f"BLOCK_MODEL has {len(numbers['centres']):,} blocks, where 1 to {MAX_MODEL_BLOCKS:,} "
            "are needed. Check its filter, or export a part of it."
        )
    centres, sizes = _boxes(job, numbers["centres"], numbers["sizes"], places.shape[1])
    stated, centres = _placed(job, table, centres, sizes, numbers["rotation"], places)
    rows = np.lexsort((*sizes.T[::-1], *centres.T[::-1]))
    model = core.BlockModel(centres[rows], sizes[rows], stated or 0.0)
    near = _near(model, places)
    if not near.any():
        place = f" in {crs_name(plane.crs)}" if plane.crs.isValid() else ""
        raise core.InputError(
            f"BLOCK_MODEL lies far from the samples: its first block is at {_listed(centres[0])}, "
            f"and they are around {_listed(places.mean(axis=0))}{place}. Export it with its "
            "centres in those coordinates, and not in the model's own."
        )
    index = _fitted(job, model.select(near), stated)
    model = core.BlockModel(model.centres, model.sizes, index.model.azimuth)
    blocks = GivenBlocks(table, model, rows, near, index)
    _tell(job, blocks)
    return blocks


def _listed(place: np.ndarray) -> str:
    return ", ".join(f"{x:.0f}" for x in place)


def _columns(job: Job, names: list[str], plane: Plane) -> dict[str, list[int]]:
    """Those of the centres, of the sizes, and of Datamine's rotation."""
    columns = {"centres": centre_columns(names), "sizes": size_columns(names)}
    for name in (names[column] for each in columns.values() for column in each):
        if (unit := unit_in(name)) and plane.crs.isValid() and unit.differs(length_unit(plane.crs)):
            raise core.InputError(
                f"In BLOCK_MODEL, '{name}' is in {unit.name}, but the samples' coordinates are in "
                f"{plane.unit}. Convert it, or correct its heading."
            )
    told = [
        f"the {key} are {', '.join(repr(names[n]) for n in x)}" for key, x in columns.items() if x
    ]
    if told:
        job.note(f"In BLOCK_MODEL, {' and '.join(told)}.")
    if not (columns["sizes"] or job.given("BLOCK_SIZE")) and columns["centres"]:
        raise _lacking("sizes, such as dx, dy, dz or XINC, YINC, ZINC", names, "give BLOCK_SIZE")
    return {**columns, "rotation": named_columns(names, *_ROTATION)}


def _lacking(what: str, names: Sequence[str], otherwise: str) -> Exception:
    listed = ", ".join(map(repr, names[:30])) + ", …" * bool(names[30:])
    return core.InputError(
        f"BLOCK_MODEL has no columns for the blocks' {what}. Rename them, or {otherwise}. Its "
        f"columns are: {listed}."
    )


def _read_text(job: Job, plane: Plane) -> tuple[Table, dict[str, np.ndarray]] | None:
    """None unless the table is a text file as it stands."""
    path, encoding = job.own_file("BLOCK_MODEL"), "UTF-8"
    layer = None if path else job.whole_layer("BLOCK_MODEL")
    if layer is not None and is_text_file(file_of(layer.source())):
        path = file_of(layer.source())
        if layer.isValid():
            _check_crs(layer.crs(), plane)
            joined = len(layer.fields()) != len(layer.dataProvider().fields())
            unchanged = not (layer.subsetString() or layer.isModified() or joined)
            path, encoding = path if unchanged else None, stated_encoding(layer)
    text = BlockText.read(path, encoding) if path else None
    if text is None:
        if path and layer is None:
            raise core.InputError(
                "BLOCK_MODEL has no line of headings for the blocks' centres, such as x, y, z or "
                f"XC, YC, ZC. {what_is_amiss(path) or 'Rename them, or export it with headings.'}"
            )
        return None
    if others := text.start - 1:
        job.note(f"Lines of BLOCK_MODEL that describe it, and are no blocks: {others:,}.")
    columns = _columns(job, text.names, plane)
    numbers, kinds = text.parse([n for each in columns.values() for n in each], job.progress.check)
    fields = QgsFields()
    for number, (name, kind) in enumerate(zip(text.names, kinds), 1):
        options = itertools.chain(
            [name or f"field_{number}"], (f"{name}_{n}" for n in itertools.count(1))
        )
        taken = [each.lower() for each in fields.names()]
        fields.append(new_field(next(x for x in options if x.lower() not in taken), kind))
    parts = np.split(numbers, np.cumsum([*map(len, columns.values())])[:-1], axis=1)
    return Table(fields, lambda: text.attributes(kinds), text), dict(zip(columns, parts))


def _check_crs(crs: Any, plane: Plane) -> None:
    if defined(crs).isValid() and plane.transform(crs, "the block model") is not None:
        raise core.InputError(
            f"BLOCK_MODEL is in {crs_name(crs)}, and the work is done in {crs_name(plane.crs)}. "
            "Blocks cannot be reprojected, so reproject the samples, or correct the layer's CRS."
        )


def _read_layer(job: Job, plane: Plane) -> tuple[Table, dict[str, np.ndarray]]:
    source: Any = job.source("BLOCK_MODEL")
    _check_crs(source.sourceCrs(), plane)
    names, rows = source.fields().names(), list(features(job, source))
    columns = _columns(job, names, plane)
    numbers = {
        key: np.reshape([numbers_in(cells_of(rows, n)) for n in each], (len(each), len(rows))).T
        for key, each in columns.items()
    }
    if len(columns["centres"]) < 3 and QgsWkbTypes.geometryType(source.wkbType()) == POINT_GEOMETRY:
        if QgsWkbTypes.hasZ(source.wkbType()) or not columns["centres"]:
            job.note("The centres of the blocks are the points of BLOCK_MODEL.")
            points = np.array([*_points(rows)]).reshape(-1, 3)
            numbers["centres"] = points[:, : 2 + QgsWkbTypes.hasZ(source.wkbType())]
    elif not columns["centres"]:
        raise _lacking("centres, such as x, y, z or XC, YC, ZC", names, "give it as points")
    # A sheet may have the rows that describe the columns, as Vulcan writes them.
    placed = np.isfinite(np.hstack([numbers["centres"], numbers["sizes"]])[:6]).any(axis=1)
    if above := int(placed.argmax()) if placed.any() else 0:
        job.note(f"Rows at the top of BLOCK_MODEL that are no blocks, and are left out: {above}.")
    table = Table(source.fields(), lambda: (each.attributes() for each in rows[above:]), None)
    return table, {key: each[above:] for key, each in numbers.items()}


def _points(rows: Iterable[Any]) -> Iterator[list[float]]:
    for row in rows:
        point = next(iter(row.geometry().vertices()), None)
        yield [np.nan] * 3 if point is None else [point.x(), point.y(), point.z()]


def _boxes(
    job: Job, centres: np.ndarray, sizes: np.ndarray, dimensions: int
) -> tuple[np.ndarray, np.ndarray]:
    """In the study's dimensions. Parameters stand in for sizes that the table lacks."""
    if dimensions == 3 and centres.shape[1] < 3:
        raise core.InputError(
            "The samples are 3-D, but BLOCK_MODEL has no column for the elevations of its blocks. "
            "Name it like those of x and y, as in x, y, z."
        )
    if dimensions == 2 and len(np.unique(np.nan_to_num(centres[:, 2:]))) > 1:
        raise core.InputError(
            "BLOCK_MODEL has blocks at several elevations, but the samples are 2-D. Give Z_FIELD "
            "or USE_Z, or filter the blocks to one level."
        )
    for axis, name in enumerate(("BLOCK_SIZE", "BLOCK_SIZE", "BLOCK_HEIGHT")[:dimensions]):
        if axis < sizes.shape[1] and job.given(name):
            raise core.InputError(f"BLOCK_MODEL has the sizes of its blocks. Empty {name}.")
        if axis >= sizes.shape[1]:
            if not job.real(name, 0) > 0:
                raise core.InputError(
                    f"BLOCK_MODEL has no column for the blocks' size along {'xyz'[axis]}, such as "
                    f"d{'xyz'[axis]}. Add it, or give a {name} above zero."
                )
            sizes = np.column_stack([sizes, np.full(len(sizes), job.real(name))])
    centres, sizes = centres[:, :dimensions], sizes[:, :dimensions]
    if (bad := ~np.all(np.isfinite(centres + sizes) & (sizes > 0), axis=1)).any():
        records = ", ".join(map(str, np.flatnonzero(bad)[:5] + 1))
        raise core.InputError(
            f"Blocks of BLOCK_MODEL without a centre, or without sizes above zero: {bad.sum():,} "
            f"(record{'s' * int(bad.sum() > 1)} {records}). Correct them, or take them out. "
            "Numbers must have no thousands separators."
        )
    return centres, sizes


def _placed(
    job: Job,
    table: Table,
    centres: np.ndarray,
    sizes: np.ndarray,
    rotation: np.ndarray,
    places: np.ndarray,
) -> tuple[float | None, np.ndarray]:
    """The azimuth, if the parameter or the table states it; and the centres on the plane."""
    angles, asked = table.text.stated_angles() if table.text else {}, job.number("BLOCK_AZIMUTH")
    stated = angles.pop("azimuth", None)
    if any(angle % 360 for angle in angles.values()):
        raise core.InputError(_TILTED)
    origin, own_origin, turns, axes = np.resize(np.nan_to_num(rotation[0]), (4, 3))
    if np.any(turns[(axes == 1) | (axes == 2)] % 360):
        raise core.InputError(_TILTED)
    if turn := float(turns[axes == 3].sum()):
        # Datamine turns clockwise, seen from above. It keeps the centres along the model's own
        # axes, but an export may have converted them, and they then lie in turned rows.
        stated, model, count = turn, core.BlockModel(centres, sizes, turn), centres.shape[1]
        moved = origin[:count] + model.to_world(centres - own_origin[:count])
        gaps = [np.linalg.norm(x.mean(axis=0) - places.mean(axis=0)) for x in (moved, centres)]
        converted = core.is_askew(core.BlockModel(centres, sizes)) or gaps[1] < gaps[0]
        if core.is_askew(model) or not converted:
            job.note(
                "The centres of BLOCK_MODEL are along its own axes, and are placed by X0, Y0, Z0."
            )
            centres = moved
    if stated is not None and asked is not None and abs((stated - asked + 90) % 180 - 90) > 0.01:
        raise core.InputError(
            f"BLOCK_MODEL states an azimuth of {stated:g}°, and BLOCK_AZIMUTH is {asked:g}°. "
            "Empty that."
        )
    return asked if stated is None else stated, centres


def _near(model: core.BlockModel, places: np.ndarray) -> np.ndarray:
    lower, upper = places.min(axis=0), places.max(axis=0)
    gaps = np.maximum(lower - model.centres, model.centres - upper) - model.sizes
    return np.asarray(gaps.max(axis=1) <= _REMOTE * np.linalg.norm(upper - lower))


def _fitted(job: Job, model: core.BlockModel, stated: float | None) -> core.BlockIndex:
    room = np.prod(np.ptp(model.bounds, axis=0))
    if model.volumes.sum() > 8 * room:
        raise core.InputError(
            "The blocks of BLOCK_MODEL are far larger than the distances between their centres. "
            "Check that the columns of sizes are the right ones, and in the unit of the centres."
        )
    index = core.best_fitting(model, job.progress)
    azimuth = index.model.azimuth
    if stated is not None and azimuth != stated:
        raise core.InputError(
            f"At an azimuth of {stated:g}°, the blocks of BLOCK_MODEL would overlap: their centres "
            f"lie in rows at {azimuth:g}°, clockwise from north. "
            + (
                "Export the centres in the samples' coordinates, and not in the model's own; or "
                "empty BLOCK_AZIMUTH if the model is not turned."
                if azimuth % 90 == 0
                else "Give that as BLOCK_AZIMUTH, or leave it empty."
            )
        )
    if stated is None and azimuth:
        job.chosen["BLOCK_AZIMUTH"] = azimuth
        job.note(f"BLOCK_AZIMUTH is taken as {azimuth:g}°, at which the blocks fit together.")
    return index


def _tell(job: Job, blocks: GivenBlocks) -> None:
    model = blocks.model
    ends = (model.sizes[end(model.volumes)] for end in (np.argmin, np.argmax))
    sizes = dict.fromkeys(" x ".join(map(core.readable, each)) for each in ends)
    job.note(
        f"BLOCK_MODEL has {len(model):,} blocks of {' to '.join(sizes)}, at an azimuth of "
        f"{model.azimuth:g}°."
    )
    if not blocks.near.all():
        job.warn(
            f"Blocks that lie very far from every sample, and get NULL: {np.sum(~blocks.near):,} "
            f"({blocks.named(~blocks.near)}). Check their coordinates."
        )
    others, rows = blocks.index.overlapping, blocks.rows[blocks.near] + 1
    if len(some := np.flatnonzero(others >= 0)):
        first = some[np.argsort(rows[some])[:6]]
        pairs = dict.fromkeys(map(tuple, np.sort([rows[first], rows[others[first]]], axis=0).T))
        named = "; ".join(f"records {one} and {other}" for one, other in list(pairs)[:3])
        job.warn(
            f"Blocks of BLOCK_MODEL that overlap: {len(some):,} ({named}). Each gets its own "
            "average, but totals count shared ground once, for the smaller block. Look for rows "
            "that are repeated, for parents beside their sub-blocks, or for a model that dips."
        )
