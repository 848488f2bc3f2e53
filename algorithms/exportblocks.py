"""Writing a block model for other programs."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingParameterMapLayer,
    QgsRasterLayer,
)

from .adapters.compat import POLYGON_GEOMETRY, POLYGONS, RASTERS, plain
from .adapters.files.block_geometry import BlockGeometry
from .adapters.files.block_models import BlockTable, short_names, write_csv, write_vtk, write_vtu
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.package import core
from .adapters.reading.polygons import corners
from .adapters.reading.rasters import read_raster
from .adapters.reading.records import features
from .adapters.units import crs_name, defined, length_unit


class ExportBlocks(Algorithm):
    """Writes blocks, or a raster with levels, as a block model in a CSV or a VTK file."""

    title = "Export a block model"
    section = Group.DATA
    keywords = "CSV, VTK, ParaView, mine planning, origin, centroid"

    def declare(self) -> list[declare.Definition]:
        return [
            declare.described(
                QgsProcessingParameterMapLayer(
                    "INPUT", "Blocks or raster", None, False, [POLYGONS, RASTERS]
                ),
                "Rectangular blocks, which may be turned, with the fields bottom and top; or a map "
                "or realizations in 3-D.",
            ),
            declare.file_output(
                "OUTPUT",
                "Block model",
                "A CSV file starts with each block's centre and size. VTK files hold hexahedra. "
                "A text file beside it gives the model's origin, block size and counts.",
                "CSV files (*.csv);;VTK XML files (*.vtu);;Legacy VTK files (*.vtk)",
            ),
            declare.text_output("GEOMETRY", "File with the origin, block size and counts"),
        ]

    def perform(self, job: Job) -> None:
        suffix = job.outputs.target("OUTPUT").suffix.lower() if job.outputs.wanted("OUTPUT") else ""
        if suffix not in (".csv", ".vtu", ".vtk"):
            raise core.InputError("OUTPUT must be a file that ends in .csv, .vtu or .vtk.")
        layer = job.read("Layer", "INPUT")
        if defined(layer.crs()).isGeographic():
            raise core.InputError(
                "INPUT is in degrees. Export it from the planar CRS in which it was made."
            )
        job.step(Stage.COMPUTING, "Reading the blocks")
        model = _of_raster(job) if isinstance(layer, QgsRasterLayer) else _of_blocks(job)
        if (blocks := model.blocks).dimensions < 3:
            job.warn(
                "INPUT has no bottom and top, so its blocks are written from 0 to 1 in height."
            )
            centres, sizes = np.insert(blocks.centres, 2, 0.5, 1), np.insert(blocks.sizes, 2, 1, 1)
            model = replace(model, blocks=replace(blocks, centres=centres, sizes=sizes))
        columns = {
            x: column
            for x, column in model.columns.items()
            if suffix == ".csv" or column.dtype.kind == "f"
        }
        if left := [repr(name) for name in model.columns if name not in columns]:
            job.warn(f"Fields of text, which only CSV takes: {', '.join(left)}.")
        names = short_names(list(columns))
        renamed = {new: old for old, new in zip(columns, names) if old != new}
        if changed := [f"'{old}' as {new}" for new, old in renamed.items()]:
            job.note(
                "Written under short names: "
                f"{', '.join(changed[:30])}{', …' if changed[30:] else '.'}"
            )
        model = replace(model, columns=dict(zip(names, columns.values())))
        path = job.outputs.path("OUTPUT")
        job.step(Stage.SUMMARISING, "Writing")
        if suffix == ".csv":
            write_csv(path, model, job.progress.check)
        else:
            (write_vtu if suffix == ".vtu" else write_vtk)(path, model)
        _write_geometry(job, model, defined(layer.crs()), renamed)


def _write_geometry(
    job: Job, model: BlockTable, crs: QgsCoordinateReferenceSystem, renamed: dict[str, str]
) -> None:
    """Beside the model and not in it, since lines above the headings would trip most readers."""
    geometry, target = BlockGeometry.of(model.blocks), job.outputs.target("OUTPUT")
    lines = {
        "file": target.name,
        "CRS": crs_name(crs) if crs.isValid() else "none",
        "unit": length_unit(crs).name if crs.isValid() else "unknown",
        **geometry.lines(),
        **{f"column {short}": name for short, name in renamed.items()},
    }
    name = f"{target.name}.geometry.txt"
    text = "".join(f"{key}: {value}\n" for key, value in lines.items())
    job.outputs.path("OUTPUT").with_name(name).write_text(text, encoding="utf-8")
    job.outputs.results["GEOMETRY"] = str(target.with_name(name))
    place = f", in {crs_name(crs)}" if crs.isValid() else ""
    job.note(f"Wrote {len(model.blocks):,} blocks{place}. Their geometry is also in '{name}'.")
    job.note("; ".join(f"{key}: {value}" for key, value in geometry.lines().items()))
    if geometry.counts is None:
        job.warn(
            "The blocks lie on no one grid, so the model has no block size or counts. A program "
            "that asks for those needs regular blocks: make them with a block size."
        )


def _of_raster(job: Job) -> BlockTable:
    stack = read_raster(job, "INPUT", as_it_is=True)
    centres = stack.domain.centres()
    if stack.domain.grid.dimensions < 3 and len(stack.values) > 1:
        job.warn("INPUT does not say that its bands are levels, so each is written as a column.")
    names = [
        title.replace("realization ", "real")
        .replace("standard deviation", "std")
        .partition(" limit")[0]
        or f"band{n}"
        for n, title in enumerate(stack.titles, 1)
    ]
    names = names if len(set(names)) == len(names) else [f"band{n + 1}" for n in range(len(names))]
    blocks = core.BlockModel(centres, stack.domain.grid.cell_size)
    return BlockTable(blocks, dict(zip(names, stack.values)))


def _of_blocks(job: Job) -> BlockTable:
    source: Any = job.source("INPUT", POLYGON_GEOMETRY)
    blocks = list(features(job, source))
    if not blocks:
        raise core.InputError("INPUT has no blocks. Check its selection and its filter.")
    frame, ends = _rectangles(job, [each.geometry() for each in blocks])
    columns = {}
    for index, field in enumerate(source.fields()):
        cells = [plain(feature[index]) for feature in blocks]
        if field.isNumeric():
            columns[field.name()] = np.array(
                [math.nan if x is None else x for x in cells], dtype=float
            )
        else:
            columns[field.name()] = np.array(["" if x is None else str(x) for x in cells])
    lowered = {name.lower(): name for name in columns}
    columns.pop(lowered.get("fid", ""), None)
    if "amount" not in lowered:
        job.note("INPUT has no field 'amount', so nothing tells which blocks the domain cuts.")
    if ("bottom" in lowered) != ("top" in lowered):
        job.warn("INPUT has only one of the fields bottom and top, and heights need both.")
    if "bottom" in lowered and "top" in lowered:
        heights = [
            core.read_numbers(columns.pop(lowered[x]).tolist(), x) for x in ("bottom", "top")
        ]
        if not np.all(heights[1] > heights[0]):
            raise core.InputError(
                "Some blocks have a top that is missing, or not above their bottom."
            )
        ends = np.dstack([ends, np.transpose(heights)])
    model = core.BlockModel(frame.to_world(ends.mean(axis=1)), np.ptp(ends, axis=1), frame.azimuth)
    return BlockTable(model, columns)


def _rectangles(job: Job, shapes: list[QgsGeometry]) -> tuple[core.BlockModel, np.ndarray]:
    """A block that gives their common axes; and each one's two far corners along those."""
    vertices = [(each.x(), each.y()) for each in shapes[0].vertices()]
    east, north = np.subtract(vertices[1], vertices[0]) if vertices[1:] else (0, 0)
    azimuth = round(math.degrees(math.atan2(east, north)), 6) % 180
    frame, ends = core.BlockModel([(0, 0)], 1, azimuth * bool(round(azimuth, 3) % 90)), []
    for number, shape in enumerate(shapes, 1):
        job.progress.check()
        turned = QgsGeometry(shape)
        if frame.azimuth:
            turned.rotate(-frame.azimuth, QgsPointXY(0, 0))
        box = turned.boundingBox()
        if not (box.area() > 0 and math.isclose(shape.area(), box.area(), rel_tol=1e-4)):
            raise core.InputError(
                f"Record {number} is not a rectangle along the same axes as the others, as a block "
                "model needs. Make regular blocks, with the block size of Resources or Assess "
                "uncertainty."
            )
        ends.append(corners(turned))
    return frame, np.array(ends)
