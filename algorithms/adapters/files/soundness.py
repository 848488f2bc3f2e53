"""Whether a file was written to its end, whatever wrote it.

Many of GDAL's drivers tell nobody when the disk fills, and read what is left without complaint.
"""

from __future__ import annotations

import codecs
import json
import os
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from xml.parsers import expat

from .formats import Unfit

_MAY_BE_EMPTY = (".geojsonl", ".geojsons", ".mid", ".cpg")  # with no rows, or no named encoding
_LINES = (".asc", ".csv", ".geojsonl", ".geojsons", ".mid", ".mif", ".sql", ".vtk")
_UNFINISHED = ("-journal", "-wal")
_SMALL_JSON = 1 << 20  # a larger one is a layer, whose features are read back


def write_text(
    file: Path, parts: Iterable[str], encoding: str = "utf-8", line_end: str = ""
) -> None:
    """Write it, by default with the system's line ends, and read it back."""
    given = kept = 0
    encoder = codecs.getincrementalencoder(encoding)("replace")
    with file.open("wb") as stream:
        for part in parts:
            encoded = encoder.encode(part.replace("\n", line_end or os.linesep))
            stream.write(encoded)
            given = zlib.crc32(encoded, given)
    with file.open("rb") as stream:
        while block := stream.read(1 << 20):
            kept = zlib.crc32(block, kept)
    if kept != given:
        raise Unfit("it reads back changed")


def why_no_room(files: Iterable[Path]) -> str | None:
    """The system's reason if one of these files cannot grow, and so may have been cut short."""
    for file in filter(Path.is_file, files):
        with file.open("ab", buffering=0) as stream:
            size = stream.tell()
            try:
                stream.write(b"\0")
            except OSError as error:
                return error.strerror
            stream.truncate(size)
    return None


def flush_to_disk(file: Path) -> None:
    """A network drive may report only now that it is full."""
    with file.open("ab") as stream:
        os.fsync(stream.fileno())


def is_whole(file: Path) -> bool:
    """By the rules of its kind, which its first bytes or else its suffix tell."""
    with file.open("rb") as stream:
        start = stream.read(64).lower()
        size = stream.seek(0, os.SEEK_END)
        stream.seek(max(size - 64, 0))
        end = stream.read()
    suffix = file.suffix.lower()
    if file.name.endswith(_UNFINISHED):
        return not size
    if not size:
        return suffix in _MAY_BE_EMPTY
    try:
        if start.startswith(b"pk\x03\x04"):
            with zipfile.ZipFile(file) as archive:
                return archive.testzip() is None
        if start.startswith((b"<?xml", b"<pamdataset", b"<vtkfile")):
            with file.open("rb") as stream:
                expat.ParserCreate().ParseFile(stream)
            return True
        if start.startswith(b"{") and suffix in (".json", ".geojson"):
            if size < _SMALL_JSON:
                json.loads(file.read_bytes().decode(errors="replace"))
            return end.rstrip().endswith(b"}")
    except (zipfile.BadZipFile, zlib.error, EOFError, expat.ExpatError, ValueError):
        return False
    if start.startswith(b"<!doctype html"):
        return end.rstrip().endswith(b"</html>")
    return suffix not in _LINES or end.endswith(b"\n")
