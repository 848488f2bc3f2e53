"""Where data is stored, however that is spelled, and whether two such places overlap."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from osgeo import gdal
from qgis.core import (
    QgsDataSourceUri,
    QgsProviderRegistry,
    QgsRasterDataProvider,
    QgsVirtualLayerDefinition,
)
from qgis.PyQt.QtCore import QUrl

from ..compat import quietly

# Files in which one table can be written while the others stay.
CONTAINERS = (".gpkg", ".sqlite", ".db", ".gdb", ".xlsx", ".ods")
_PROVIDER = re.compile(r"([A-Za-z_]{2,}):(?://)?(.*)", re.DOTALL)  # ogr:, postgres://, but not C:


@dataclass(frozen=True)
class Place:
    """Some files, or a database on a server. With ``tables``, only those tables of it."""

    files: tuple[Path, ...] = ()
    tables: frozenset[str] | None = None
    database: str = ""

    @cached_property
    def _identities(self) -> dict[object, str]:
        """Case never tells files apart: it does not on Windows and macOS, nor always for GDAL."""
        identities: dict[object, str] = {self.database: self.database} if self.database else {}
        for file in self.files:
            identities[os.path.realpath(file).casefold()] = str(file)
            with suppress(OSError):
                status = file.stat()
                if status.st_ino:  # some network drives number no file
                    identities[status.st_dev, status.st_ino] = str(file)
        return identities

    def overlap(self, other: Place) -> str | None:
        """What both places hold, in words."""
        shared = [name for key, name in self._identities.items() if key in other._identities]
        if not shared:
            return None
        if self.tables is None or other.tables is None:
            return f"'{shared[0]}'"
        tables = _folded(self.tables) & _folded(other.tables)
        return f"the table '{min(tables)}' of '{shared[0]}'" if tables else None

    def overlap_with_layer(self, provider: str, source: str) -> str | None:
        """What this place holds of all that a layer reads."""
        return next(filter(None, map(self.overlap, _read_by(provider, source, self))), None)


def _folded(names: frozenset[str]) -> set[str]:
    return {name.casefold() for name in names}


def split_destination(text: str) -> tuple[str, str]:
    """The provider that a destination names, if any, and the rest."""
    match = _PROVIDER.fullmatch(text)
    return (match[1].lower(), match[2]) if match else ("", text)


def file_and_table(text: str) -> tuple[str, str]:
    """What a destination names. The file is empty if it is not on disk, the table if it is all."""
    provider, rest = split_destination(text)
    uri = QgsDataSourceUri(rest)
    if provider in ("ogr", "spatialite"):
        file, table = uri.database() or rest.partition("|")[0], uri.table() or _layer_name(rest)
        whole = provider == "ogr" and Path(file).suffix.lower() not in CONTAINERS
        return file, "" if whole else table or Path(file).stem
    if provider or text.startswith("/vsi"):
        return "", uri.table()
    file = text.partition("|")[0]
    if "|" in text and Path(file).suffix.lower() in CONTAINERS:
        return file, _layer_name(text) or Path(file).stem
    return file, ""


def _layer_name(source: str) -> str:
    match = re.search(r"\|layername=([^|]*)", source, re.IGNORECASE)
    return match[1] if match else ""


def table_destination(file: str, table: str) -> str:
    """The one spelling under which Processing writes a table, and keeps the file's others."""
    uri = QgsDataSourceUri()
    uri.setDatabase(file)
    uri.setDataSource("", table, "geom")
    return f"ogr:{uri.uri()}"


def layer_place(provider: str, source: str) -> Place:
    """The file or the table that a layer's source names, without its sidecars."""
    parts = QgsProviderRegistry.instance().decodeUri(provider, source) if provider else {}
    uri = QgsDataSourceUri(source)
    if provider != "spatialite" and not parts.get("path") and uri.table():
        server = uri.service() or f"{uri.host()}/{uri.database()}"
        schema = "" if uri.schema() == "public" else f"{uri.schema()}."
        return Place(tables=frozenset([schema.lstrip(".") + uri.table()]), database=server)
    file = _on_disk(parts.get("path") or uri.database() or source.partition("|")[0])
    if file is None:
        return Place()
    if file.suffix.lower() not in CONTAINERS:
        return Place((file,))
    return Place((file,), _tables(file, parts, raster=provider == "gdal"))


def _on_disk(path: str) -> Path | None:
    """The file or the folder at a path, or the archive that it leads into."""
    file = Path(re.sub(r"^(/vsi(zip|gzip|tar|7z|rar)/\{?)+", "", path).replace("}/", "/"))
    if path and os.path.exists(file):
        return file
    return next(filter(os.path.isfile, file.parents), None)


def _tables(file: Path, parts: dict, *, raster: bool) -> frozenset[str] | None:
    """The tables that a layer reads. A view or a query may read any that is there."""
    with quietly():
        dataset = gdal.OpenEx(str(file))
        if dataset is None:
            return None
        if raster:
            return frozenset(
                [parts.get("layerName") or dataset.GetMetadataItem("IDENTIFIER") or ""]
            )
        names = [dataset.GetLayer(number).GetName() for number in range(dataset.GetLayerCount())]
        number = parts.get("layerId") or 0
        named = frozenset([parts["layerName"]] if parts.get("layerName") else names[number:][:1])
        query = re.search(r"\bselect\b", parts.get("subset") or "", re.IGNORECASE)
        derived = not parts or query or _folded(named) & _folded(_views(dataset))
        return named.union(names) if derived else named
    return None


def _views(dataset: gdal.Dataset) -> frozenset[str]:
    if dataset.GetDriver().ShortName not in ("GPKG", "SQLite"):
        return frozenset()
    rows = dataset.ExecuteSQL("SELECT name FROM sqlite_master WHERE type = 'view'")
    try:
        return frozenset(row.GetField(0) for row in rows or ())
    finally:
        dataset.ReleaseResultSet(rows)


def _read_by(provider: str, source: str, near: Place) -> Iterator[Place]:
    """What a layer reads. Only a file that could lead to ``near`` is opened to find that out."""
    if provider == "virtual":
        definition = QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(source.encode()))
        for layer in definition.sourceLayers():
            yield from _read_by(layer.provider(), layer.source(), near)
        return
    if provider == "virtualraster":
        for layer in QgsRasterDataProvider.decodeVirtualRasterProviderUri(source)[0].rInputLayers:
            yield from _read_by(layer.provider, layer.uri, near)
        return
    parts = QgsProviderRegistry.instance().decodeUri(provider, source) if provider else {}
    file = _on_disk(parts.get("path") or source.partition("|")[0])
    if file is not None and not _could_lead(file, near):
        return
    place = layer_place(provider, source)
    yield place
    if provider == "delimitedtext":
        yield _beside(place, ".csvt")
    elif provider in ("ogr", "gdal") and file is not None and place.tables is None:
        yield from _opened_with(file, near, {file})


def _opened_with(file: Path, near: Place, seen: set[Path]) -> Iterator[Place]:
    """The sidecars that GDAL opens with a file, and for a VRT whatever it points at."""
    if file.suffix.lower() == ".csv":
        yield _beside(Place((file,)), ".csvt", ".prj")  # which older versions do not list
    listed: list[str] = []
    with quietly():
        dataset = gdal.OpenEx(str(file))
        listed = (dataset and dataset.GetFileList()) or []
        dataset = None
    for other in filter(None, map(_on_disk, listed)):
        if other not in seen and _could_lead(other, near):
            seen.add(other)
            yield layer_place("", str(other))
            if file.suffix.lower() == ".vrt":
                yield from _opened_with(other, near, seen)


def _beside(place: Place, *suffixes: str) -> Place:
    files = (file.with_suffix(suffix) for file in place.files for suffix in suffixes)
    return Place(tuple(filter(os.path.exists, files)))


def _could_lead(file: Path, near: Place) -> bool:
    """A sidecar shares the first part of its name; a VRT or a folder may hold anything."""

    def stems(*files: Path) -> set[str]:
        names = (Path(form).name for each in files for form in (each, os.path.realpath(each)))
        return {name.casefold().partition(".")[0] for name in names}

    return bool(
        file.suffix.lower() == ".vrt"
        or file.is_dir()
        or stems(file) & stems(*near.files)
        or near.overlap(Place((file,)))
    )
