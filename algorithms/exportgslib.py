"""Writing GSLIB's files."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from qgis.core import QgsWkbTypes

from .adapters.compat import FIELD_NAMES, POINTS, plain
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.modelling.settings import read_variogram
from .adapters.package import core
from .adapters.planes.crs import Plane
from .adapters.planes.scale import check_raster_scale
from .adapters.reading.rasters import read_raster
from .adapters.reading.records import Records
from .adapters.units import crs_name, defined

Content = tuple[str, list[str], Iterable[np.ndarray]]


class ExportGslib(Algorithm):
    """Writes points, grids and realizations as GSLIB files, and a variogram as its lines."""

    title = "Export to GSLIB"
    section = Group.DATA
    keywords = "Geo-EAS, dat, SGeMS"

    def declare(self) -> list[declare.Definition]:
        return [
            declare.layer("INPUT", "Points", "Written with their coordinates first.", POINTS),
            declare.fields("FIELDS", "Fields", "Empty is every numeric field.", "INPUT"),
            declare.raster("RASTER", "Raster", "In place of points. Each band is a realization."),
            declare.text(
                "VARIOGRAM", "Variogram", "Comes back in the log as GSLIB's parameter lines."
            ),
            *declare.advanced(
                declare.number(
                    "MISSING_VALUE", "Code for a missing value", "For NULL and nodata.", -999
                )
            ),
            declare.file_output(
                "OUTPUT",
                "GSLIB file",
                "Plain text.",
                "GSLIB files (*.dat)",
                needs=["INPUT", "RASTER"],
            ),
            declare.text_output("GRID", "Grid definition"),
            declare.text_output("VARIOGRAM_LINES", "Variogram lines"),
        ]

    def check(self, job: Job) -> None:
        if job.given("INPUT") == job.given("RASTER") and (
            job.given("INPUT") or not read_variogram(job)
        ):
            raise core.InputError("Give INPUT or RASTER, not both; or only VARIOGRAM.")

    def perform(self, job: Job) -> None:
        model = read_variogram(job)
        if model is not None:
            lines = job.outputs.results["VARIOGRAM_LINES"] = core.variogram_to_gslib(model)
            job.note(f"The variogram lines are:\n{lines}")
        if not (job.given("INPUT") or job.given("RASTER")):
            return
        title, names, blocks = _points(job) if job.given("INPUT") else _grid(job)
        if job.outputs.wanted("OUTPUT"):
            parts = core.gslib_lines(title, names, blocks, job.real("MISSING_VALUE"))
            job.outputs.write_text("OUTPUT", _until_cancelled(job, parts))


def _until_cancelled(job: Job, parts: Iterable[str]) -> Iterator[str]:
    for part in parts:
        job.progress.check()
        yield part


def _in_blocks(rows: np.ndarray) -> list[np.ndarray]:
    return np.array_split(rows, 1 + rows.size // 200_000)


def _points(job: Job) -> Content:
    records = Records.read(job, "INPUT", [], whole=True)
    source, fields = records.source, records.source.fields()
    plane = Plane.around(job, source.sourceCrs(), records.points[:, :2])
    points = records.coordinates(job, plane, "the points", "", QgsWkbTypes.hasZ(source.wkbType()))
    if plane.crs != plane.source_crs:
        job.warn(
            f"The file's coordinates are in {crs_name(plane.crs)}, not in the layer's CRS. The "
            "file cannot say so: give that CRS when you import it, or what is made from it."
        )
    numeric = [field.name() for field in fields if field.isNumeric()]
    names = job.read(FIELD_NAMES, "FIELDS") or numeric
    if min(map(fields.lookupField, names), default=0) < 0:
        raise core.InputError(f"FIELDS must be among {', '.join(map(repr, fields.names()))}.")
    if not job.given("FIELDS") and len(names) < len(fields):
        job.note(
            f"Fields left out for not being numeric: {len(fields) - len(names)}. FIELDS can name "
            "them."
        )
    attributes = records.table()
    if flags := core.censoring_columns(attributes):
        job.warn(
            f"Results that are marked in {attributes.listed(flags)} as beyond a limit are written "
            "as they stand, so GSLIB will take them as measured. Replace them first, if need be."
        )
    rows = [[plain(feature[name]) for name in names] for feature in records.rows.features]
    columns = [
        core.read_numbers([row[n] for row in rows], name, job.progress)
        for n, name in enumerate(names)
    ]
    table = np.column_stack([points, *(column[records.feature_numbers] for column in columns)])
    located = np.isfinite(points).all(axis=1)
    if not located.any():
        raise core.InputError("There is no point in INPUT. Check its selection and its filter.")
    if not located.all():
        job.warn(f"Records skipped for having no location: {np.sum(~located):,}.")
    axes = [f"{axis} coordinate" for axis in "XYZ"[: points.shape[1]]]
    return source.sourceName() or "Points", [*axes, *names], _in_blocks(table[located])


def _grid(job: Job) -> Content:
    stack = read_raster(job, "RASTER", as_it_is=True)
    grid = stack.domain.grid
    check_raster_scale(job, defined(stack.crs), grid)
    lines = job.outputs.results["GRID"] = core.grid_to_gslib(grid)
    job.note(f"The grid definition is:\n{lines}")
    ordered = (core.gslib_order(stack.domain.to_grid(row), grid)[:, None] for row in stack.values)
    title = f"{len(stack.values)} x grid of {' x '.join(map(str, grid.counts))}"
    return (
        f"Realizations: {title}",
        ["value"],
        (block for rows in ordered for block in _in_blocks(rows)),
    )
