"""What a layer needs in a CSV file or a workbook, which hold no geometry and may run text."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from qgis.core import QgsField, QgsFields, QgsGeometry, QgsWkbTypes

from ..compat import POINT_GEOMETRY, new_field, plain
from ..files.cells import cell_text
from ..frame.job import Job
from ..reading.records import Rows


def coordinate_columns(
    job: Job, name: str, rows: Rows, added: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The x, y and z of points, but for those that a field of that name holds already."""
    if QgsWkbTypes.geometryType(rows.kind) != POINT_GEOMETRY:
        return {}
    axes = "xyz" if QgsWkbTypes.hasZ(rows.kind) else "xy"
    places = np.array([_place(each.geometry()) for each in rows.features]).reshape(-1, 3)
    present: dict[str, Any] = {key.lower(): values for key, values in added.items()}
    for index, key in enumerate(rows.fields.names()):
        if key.lower() not in present:
            wanted = key.lower() in tuple(axes)
            present[key.lower()] = [each[index] for each in rows.features] if wanted else ()
    columns = {}
    for axis, values in zip(axes, places.T):
        if axis not in present:
            columns[axis] = values
        elif not np.allclose([*map(_number, present[axis])], values, 1e-12, 0, equal_nan=True):
            # Scripts read that field under its name, so it is ours that gives way.
            key = next(x for n in itertools.count(1) if (x := f"{axis}_{n}") not in present)
            columns[key] = values
            job.note(f"The points' {axis} is '{key}' in {name}, since '{axis}' holds other values.")
    return columns


def _place(geometry: QgsGeometry) -> Any:
    """A point, or the middle of several."""
    places = [(each.x(), each.y(), each.z()) for each in geometry.vertices()]
    return np.mean(places, axis=0) if places[1:] else places[0] if places else [math.nan] * 3


def _number(value: Any) -> float:
    try:
        return float(plain(value))
    except (TypeError, ValueError):
        return math.nan


def for_spreadsheet(fields: QgsFields, suffix: str) -> tuple[QgsFields, Callable[[list], list]]:
    """The fields as a format needs them, and what turns a row of attributes into theirs.

    A workbook knows which of its cells are text, but GDAL makes a formula of some in an ODS file.
    """
    if suffix not in (".csv", ".ods"):
        return fields, lambda row: row
    convert = _csv_cell if suffix == ".csv" else _ods_cell
    others = [index for index, field in enumerate(fields) if not field.isNumeric()]
    written = QgsFields()
    for index, field in enumerate(fields):
        # As text, since GDAL would write 2020/01/31 for a date.
        kept = new_field("", "U") if suffix == ".csv" and index in others else QgsField(field)
        kept.setName(convert(field.name()))
        while not written.append(kept):
            kept.setName(f"{kept.name()}_1")

    def as_cells(row: list) -> list:
        for index in others:
            row[index] = convert(row[index])
        return row

    return written, as_cells


def _csv_cell(value: Any) -> str | None:
    return cell_text(plain(value)) or None


def _ods_cell(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith("of:=") else value
