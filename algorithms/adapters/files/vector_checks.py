"""Comparing a written layer with the features that it was given."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsFeature, QgsField, QgsFields

from ..compat import quietly
from .formats import Unfit, has_null, is_script

# Without these, a first row may be taken for data, and reading a GML file would add a sidecar.
_SETTINGS = {"OGR_XLSX_HEADERS": "FORCE", "OGR_ODS_HEADERS": "FORCE"}
_OPTIONS = {".csv": ["HEADERS=YES"], ".gml": ["WRITE_GFS=NO"]}
_KEYS = {"fid", "ogc_fid", "id"}  # by which some formats order their rows
_MOST_COMPARED = 20_000


@dataclass
class Written:
    """What a layer was given. ``placed`` tells that its CRS is on the Earth.

    Of a large layer whose order will stay, ``rows`` has only those at every ``stride``.
    """

    path: Path
    fields: QgsFields
    placed: bool
    indexed: bool
    rows: list[list[Any]] = field(default_factory=list)
    stride: int = 1
    count: int = 0
    shapes: int = 0

    def noting(self, features: Iterable[QgsFeature]) -> Iterator[QgsFeature]:
        keyed = _KEYS.intersection(name.lower() for name in self.fields.names())
        reordered = keyed or self.path.suffix.lower() == ".fgb"
        for feature in features:
            if len(self.rows) >= _MOST_COMPARED and not reordered:
                self.rows, self.stride = self.rows[::2], 2 * self.stride
            if self.count % self.stride == 0:
                self.rows.append(feature.attributes())
            self.count += 1
            self.shapes += not feature.geometry().isEmpty()
            yield feature
        if (self.count - 1) % self.stride:  # the last row is the first to be cut
            self.rows.append(feature.attributes())


@dataclass
class _Stored:
    """A layer as it reads back, with every value as text. It holds no file open."""

    names: list[str]
    is_text: list[bool]
    steps: list[float]
    key: str
    count: int
    rows: list[list[str]]
    shapes: int | None
    placed: bool
    indexed: int | None


def read_back(written: Written, table: str, check: Callable[[], None]) -> list[str]:
    """Raise unless the layer is whole. Give the fields whose text its format has changed."""
    path, count = written.path, written.count
    if is_script(path):
        with path.open("rb") as file:
            starts = Counter(line[:7] for line in file)
        if starts[b"INSERT "] < count or (count and not starts[b"COMMIT;"]):
            raise Unfit("the file is incomplete")
        return []
    if not count:  # some formats then have no fields, and some no layer
        return []
    stored = _read(written, table, check)
    if stored is None or not stored.count:
        raise Unfit("it cannot be read back")
    if stored.count != count:
        raise Unfit(f"{stored.count:,} features read back, of {count:,}")
    if stored.shapes is not None and written.shapes:
        if stored.shapes < written.shapes:
            raise Unfit(f"only {stored.shapes:,} of its {written.shapes:,} shapes read back")
        if written.placed and not stored.placed:
            raise Unfit("it would lose its coordinate system")
        if written.indexed and stored.indexed is not None and stored.indexed < stored.shapes:
            raise Unfit("its spatial index is incomplete")
    changed = []
    for index, place in _places(written.fields, stored).items():
        check()
        column = written.fields.at(index)
        given, kept = [row[index] for row in written.rows], [row[place] for row in stored.rows]
        if column.isNumeric():
            _compare_numbers(column, given, kept, stored.steps[place], nulls=has_null(path))
        elif stored.is_text[place] and not _same_text(column, given, kept):
            changed.append(column.name())
    return changed


def indexed_count(dataset: gdal.Dataset, layer: ogr.Layer) -> int:
    """How many shapes of a GeoPackage's table are in its spatial index."""
    name = f"rtree_{layer.GetName()}_{layer.GetGeometryColumn()}".replace('"', '""')
    with quietly():
        rows = dataset.ExecuteSQL(f'SELECT COUNT(*) FROM "{name}"')  # nosec B608: it is quoted
        if rows is not None:
            try:
                return sum(row.GetField(0) for row in rows)
            finally:
                dataset.ReleaseResultSet(rows)
    return 0


@contextmanager
def _with_headers() -> Iterator[None]:
    before = {key: gdal.GetThreadLocalConfigOption(key, None) for key in _SETTINGS}
    try:
        for key, value in _SETTINGS.items():
            gdal.SetThreadLocalConfigOption(key, value)
        yield
    finally:
        for key, value in before.items():
            gdal.SetThreadLocalConfigOption(key, value)


def _read(written: Written, table: str, check: Callable[[], None]) -> _Stored | None:
    """Through OGR, since a layer of QGIS keeps its file open for a while after it is gone."""
    path, suffix = written.path, written.path.suffix.lower()
    try:
        with _with_headers(), quietly():
            options = _OPTIONS.get(suffix, [])
            dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR, open_options=options)
            layer = dataset and (dataset.GetLayerByName(table) if table else dataset.GetLayer(0))
            if layer is None:
                return None
            columns, rows, count, shapes = layer.schema, [], 0, 0
            numbers = range(len(columns))
            for feature in layer:
                if count % 1000 == 0:
                    check()
                if count % written.stride == 0 or count == written.count - 1:
                    rows.append(list(map(feature.GetFieldAsString, numbers)))
                count += 1
                shape = feature.GetGeometryRef()
                shapes += shape is not None and not shape.IsEmpty()
            return _Stored(
                [each.GetName() for each in columns],
                [each.GetType() == ogr.OFTString for each in columns],
                [
                    _step(x.GetWidth(), x.GetPrecision()) * (x.GetType() == ogr.OFTReal)
                    for x in columns
                ],
                layer.GetFIDColumn(),
                count,
                rows,
                None if layer.GetGeomType() == ogr.wkbNone or suffix == ".csv" else shapes,
                layer.GetSpatialRef() is not None,
                indexed_count(dataset, layer) if suffix == ".gpkg" else None,
            )
    finally:
        # Closes the file, even while an exception holds this frame.
        shape = feature = layer = dataset = None
    return None


def _places(fields: QgsFields, stored: _Stored) -> dict[int, int]:
    """Where each field went. A format may respell names, and put fields of its own first."""
    names = {n: name.casefold() for n, name in enumerate(fields.names())}
    kept = {name.casefold(): place for place, name in enumerate(stored.names)}
    places = {number: kept[name] for number, name in names.items() if name in kept}
    renamed = [n for n, name in names.items() if n not in places and name != stored.key.casefold()]
    if renamed and len(names) == len(stored.names):  # a shortened name may be another field's
        return {number: number for number in names}
    free = [place for place in range(len(stored.names)) if place not in places.values()]
    if len(free) < len(renamed):
        raise Unfit("it would lose its fields")
    return {**places, **dict(zip(renamed[::-1], free[::-1]))}


def _step(width: int, decimals: int) -> float:
    """To what a field of fixed width rounds its numbers."""
    return 10.0 ** -max(decimals, 0) if width > 0 or decimals > 0 else 0.0


def _compare_numbers(
    column: QgsField, given: Sequence[Any], kept: Sequence[str], step: float, *, nulls: bool
) -> None:
    """In sorted order, since a format with a spatial index may reorder the rows."""
    failure = Unfit(f"the values of '{column.name()}' would change")
    wanted = np.array([x if isinstance(x, (int, float)) else math.nan for x in given], dtype=float)
    try:
        back = np.array([float(text) if text else math.nan for text in kept])
    except ValueError:
        raise failure from None
    empty = math.nan if nulls else 0.0
    wanted, back = (np.sort(np.where(np.isfinite(x), x, empty)) for x in (wanted, back))
    step = max(step, _step(column.length(), column.precision()), 1e-15)
    if not np.allclose(back, wanted, rtol=1e-6, atol=step, equal_nan=True):
        raise failure


def _same_text(column: QgsField, given: Sequence[Any], kept: Sequence[str]) -> bool:
    """Formats trim spaces and have their own encodings, so only plain letters and digits count."""
    texts = [each for each in given if isinstance(each, str)]
    if not Counter(texts) - Counter(kept):
        return True
    wanted, back = ([str(x) for x in each if re.search(r"\w", str(x))] for each in (texts, kept))
    if len(back) < len(wanted):
        raise Unfit(f"some text of '{column.name()}' would be lost")
    first, second = (Counter(re.sub(r"(?a)\W", "", x) for x in each) for each in (wanted, back))
    return not first - second
