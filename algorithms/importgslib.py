"""Reading GSLIB's files."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFile,
)

from .adapters.compat import POINTS
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.frame.look import Look
from .adapters.package import core
from .adapters.planes.crs import check_angles
from .adapters.reading.records import Rows
from .adapters.reading.samples import trim_parameters
from .adapters.units import defined
from .adapters.writing import styles
from .adapters.writing.colours import VALUES, Scale
from .adapters.writing.rasters import check_rasters, write_raster
from .adapters.writing.vectors import write_layer

_MAX_BYTES = 1_000_000_000
_USUAL_NAMES = {
    "X_COLUMN": r"x([ _-]*(loc|coord).*|\W.*)?|east(ing)?\b.*",
    "Y_COLUMN": r"y([ _-]*(loc|coord).*|\W.*)?|north(ing)?\b.*",
    "Z_COLUMN": r"z[ _-]*(loc|coord).*|elev(ation)?\b.*",
}


class ImportGslib(Algorithm):
    """Reads GSLIB points, grids, realizations and variogram lines."""

    title = "Import from GSLIB"
    section = Group.DATA
    keywords = "Geo-EAS, dat, out, sgsim, SGeMS"

    def declare(self) -> list[declare.Definition]:
        by_name = "Its name or number. Empty looks for a usual name."
        return [
            declare.described(
                QgsProcessingParameterFile("INPUT", "GSLIB file", optional=True),
                "Points, or a grid.",
            ),
            declare.text("X_COLUMN", "Column of x", by_name),
            declare.text("Y_COLUMN", "Column of y", by_name),
            declare.text("Z_COLUMN", "Column of elevation", by_name),
            declare.described(
                QgsProcessingParameterCrs("CRS", "CRS", None, True),
                "Empty is a local grid with no CRS: a plane, in unnamed units.",
            ),
            *trim_parameters(),
            *declare.advanced(
                declare.lines(
                    "GRID",
                    "Grid definition",
                    "For a grid file: the lines nx xmn xsiz, ny ymn ysiz, and nz zmn zsiz.",
                ),
                declare.text(
                    "COLUMN", "Column of a grid's values", "Its name or number. Empty is the first."
                ),
                declare.lines(
                    "VARIOGRAM_LINES",
                    "Variogram lines",
                    "From a parameter file, starting at the line nst, nugget.",
                ),
            ),
            declare.layer_output(
                "OUTPUT", "Points", "With a field per column.", POINTS, needs=["INPUT"]
            ),
            declare.raster_output(
                "OUTPUT_RASTER", "Grid", "A band per realization and level.", needs=["GRID"]
            ),
            declare.text_output("MODEL", "Variogram"),
        ]

    def perform(self, job: Job) -> None:
        if job.given("VARIOGRAM_LINES"):
            model = job.outputs.results["MODEL"] = str(
                core.variogram_from_gslib(job.text("VARIOGRAM_LINES") or "")
            )
            job.note(f"The variogram is {model}")
            if not job.given("INPUT"):
                return
        if not job.given("INPUT"):
            raise core.InputError("Give INPUT or VARIOGRAM_LINES.")
        file, crs = Path(job.read("File", "INPUT")), defined(job.read("Crs", "CRS"))
        if file.stat().st_size > _MAX_BYTES:
            raise core.InputError(
                "The file is larger than 1 GB. Split it, for instance by realization."
            )
        table = core.read_gslib(file.read_bytes(), job.step(Stage.COMPUTING, "Reading"))
        job.note(f"Read {len(table.values):,} rows of {len(table.names)} columns.")
        (_write_grid if job.given("GRID") else _write_points)(job, file.stem, table, crs)


def _trimmed(job: Job, values: np.ndarray, name: str) -> np.ndarray:
    outside = (values < job.real("TRIM_MIN", -math.inf)) | (values > job.real("TRIM_MAX", math.inf))
    if outside.any():
        job.note(f"Values of '{name}' outside the trimming limits, now empty: {outside.sum():,}.")
    return np.where(outside, np.nan, values)


def _axis(job: Job, table: core.GslibTable, name: str) -> int | None:
    if job.given(name):
        return table.column(job.text(name) or "")
    matches = [
        n
        for n, column in enumerate(table.names)
        if re.fullmatch(_USUAL_NAMES[name], column.lower())
    ]
    if len(matches) == 1:
        job.note(f"Took '{table.names[matches[0]]}' for {name}.")
        return matches[0]
    if name != "Z_COLUMN":
        raise core.InputError(
            f"Give {name}, or GRID if the file is a grid. The columns are: "
            f"{', '.join(map(repr, table.names))}."
        )
    return None


def _write_points(
    job: Job, name: str, table: core.GslibTable, crs: QgsCoordinateReferenceSystem
) -> None:
    axes = [
        index for index in (_axis(job, table, axis) for axis in _USUAL_NAMES) if index is not None
    ]
    check_angles(crs, table.values[:, axes[:2]], "the points")
    columns = {}
    for index, (column, values) in enumerate(zip(table.names, table.values.T)):
        columns[column] = values if index in axes else _trimmed(job, values, column)
        for code in core.missing_codes(columns[column]):
            remedy = (
                "Correct those rows."
                if index in axes
                else "TRIM_MIN or TRIM_MAX would make it NULL."
            )
            job.warn(
                f"'{column}' holds {code:g}, which looks like a code for missing data. {remedy}"
            )
    write_layer(job, "OUTPUT", columns, Look(name), Rows.at(table.values[:, axes], crs))


def _write_grid(
    job: Job, name: str, table: core.GslibTable, crs: QgsCoordinateReferenceSystem
) -> None:
    grid = core.grid_from_gslib(job.text("GRID") or "")
    index = table.column(job.text("COLUMN") or "1")
    count, rest = divmod(len(table.values), grid.size)
    if rest:
        raise core.InputError(
            f"The file has {len(table.values):,} rows, which is not a whole number of grids of "
            f"{grid.size:,} cells. Check GRID."
        )
    if not job.outputs.wanted("OUTPUT_RASTER"):
        raise core.InputError("A grid is written to OUTPUT_RASTER. Ask for that output.")
    check_rasters(job, grid, crs, OUTPUT_RASTER=count)
    column = table.names[index]
    job.note(f"The column '{column}' holds {count:,} grids.")
    values = _trimmed(job, table.values[:, index], column)
    core.check_codes(values, job.given("TRIM_MIN") or job.given("TRIM_MAX"), job.progress)
    rows = (core.gslib_order(row, grid) for row in values.reshape(count, -1))
    labels = [f"{column} {number + 1}" for number in range(count)] if count > 1 else [column]
    look = styles.raster(f"{name}: {column}", Scale.over(VALUES, values[: grid.size]))
    write_raster(job, "OUTPUT_RASTER", core.Domain(grid), crs, rows, labels, look)
