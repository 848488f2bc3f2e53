"""The headings and the rows of a table, as people save it."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import QgsFeature

from ..compat import WKB, plain
from ..files.headers import START, find_header
from ..files.headings import name_of
from ..files.tables import file_of, is_text_file
from ..files.text_tables import TextTable
from ..frame.job import Job
from ..reading.records import features

_UNNAMED = re.compile(r"field_?\d+", re.IGNORECASE)  # what QGIS calls a column with no heading
_TOTALS = re.compile(r"((grand )?totals?|sum|summe|average|mean):?", re.IGNORECASE)


def read_rows(job: Job, parameter: str, source: Any) -> tuple[list[str], list[QgsFeature]]:
    """The headings, wherever they stand, and the rows below them that are not empty."""
    names = [name.strip() for name in source.fields().names()]
    rows = [row for row in features(job, source) if any(map(name_of, map(plain, row.attributes())))]
    grid = [["" if _UNNAMED.fullmatch(name) else name for name in names]]
    grid += map(_texts, rows[:START])
    header, path = find_header(grid), file_of(job.stored_at(parameter))
    if (header is None or header.row) and is_text_file(path) and source.wkbType() == WKB.NoGeometry:
        # QGIS takes the separator and the number of columns from the first line, even a title.
        lines = [cells for cells in TextTable.read(path).rows.values() if any(map(name_of, cells))]
        start = [list(map(name_of, cells)) for cells in lines[:START]]
        is_filtered = len(rows) < len(lines) - 1
        if not is_filtered and (in_file := find_header(start)):
            header, grid = in_file, start
            rows = [_feature(cells, len(header.names)) for cells in lines[1:]]
    if header is None:
        # In a sheet of nothing but text, GDAL takes the headings for a row.
        return (names, rows) if any(grid[0]) or not rows else (grid[1], rows[1:])
    if others := [row for n, row in enumerate(grid[: header.end]) if n != header.row and any(row)]:
        listed = "; ".join(f"'{', '.join(filter(None, row))[:40]}'" for row in others[:3])
        job.note(
            f"Rows of {parameter} taken as a title, as units or as more headings: "
            f"{len(others):,} ({listed})."
        )
    rows = rows[header.end - 1 :]
    while rows and _TOTALS.fullmatch(label := next(filter(None, _texts(rows[-1])), "")):
        job.note(f"The row '{label}' at the end of {parameter} is left out.")
        rows.pop()
    headings = [name or f"field_{number}" for number, name in enumerate(header.names, 1)]
    # A separator at the end of each line makes a column of nothing.
    while _UNNAMED.fullmatch(headings[-1]) and not any(
        any(_texts(row)[len(headings) - 1 : len(headings)]) for row in rows
    ):
        headings.pop()
    return headings, rows


def _texts(row: QgsFeature) -> list[str]:
    return [name_of(plain(cell)) for cell in row.attributes()]


def _feature(cells: list[str], width: int) -> QgsFeature:
    feature = QgsFeature()
    feature.setAttributes((cells + [""] * width)[:width])
    return feature
