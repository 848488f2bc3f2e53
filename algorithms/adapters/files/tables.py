"""Why a table, such as a laboratory's CSV file, did not open as points."""

from __future__ import annotations

import codecs
import os
import re

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QUrl

_DIALOG = "Layer > Add Layer > Add Delimited Text Layer"
_LOCATE = (
    f"Load a text file with {_DIALOG}, choosing the X and Y fields and the CRS. For any other "
    "table, run Create points layer from table first."
)
_UNREAD = (
    "Its x and y were not read as numbers. Check the fields that were chosen and the decimal "
    "mark, and that they hold no spaces, units or thousands separators."
)


def is_text_file(path: str) -> bool:
    return path.lower().endswith((".csv", ".tsv", ".txt")) and os.path.isfile(path)


def why_no_points(source: str) -> str:
    """What is amiss with the file behind a layer, if that shows, and how to get points from it."""
    path = QUrl(source).toLocalFile() if source.startswith("file:") else source.partition("|")[0]
    if not is_text_file(path):
        return _LOCATE
    with open(path, "rb") as file:
        start = file.read(20_000)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in start[:100]:
        return (
            "The file is in UTF-16, as Excel's Unicode Text is. Save it as CSV UTF-8, and load "
            f"that with {_DIALOG}, choosing the X and Y fields and the CRS."
        )
    lines = start.removeprefix(codecs.BOM_UTF8).decode(errors="replace").splitlines()
    above = _lines_above_header(lines)
    if above and f"skipLines={above}" not in source:
        return (
            f"The file starts with '{lines[0][:30].strip()}', and not with the names of its "
            f"fields. Load it with {_DIALOG}, with the number of header lines to discard set to "
            f"{above}, and choose the delimiter, the X and Y fields and the CRS."
        )
    return _UNREAD if "xField=" in source else _LOCATE


def discarded_rows(source: str, found: int) -> int:
    """How many rows a delimited text layer leaves out, as it does if it cannot read their x or y.

    ``found`` is the number of features that were read, which a filter or a selection may lessen.
    """
    path, _, query = source.partition("?")

    def count(without: str, *more: str) -> int:
        items = [item for item in query.split("&") if not re.match(f"({without})=", item)]
        address = f"{path}?{'&'.join([*items, *more, 'quiet=yes'])}"
        return QgsVectorLayer(address, "", "delimitedtext").featureCount()

    extras = "subset|watchFile|spatialIndex"
    rows = count(f"{extras}|[xyzm]Field|wktField|geomType", "geomType=none")
    return max(rows - count(extras), 0) if rows > found else 0


def _lines_above_header(lines: list[str]) -> int:
    """A title or a ``sep=`` fills one cell, where the names of x, y and a value fill three."""
    for number, line in enumerate(lines[:20]):
        if sum(bool(cell.strip(' "')) for cell in re.split("[,;\t|]", line)) >= 3:
            return number
    return 0
