"""A DXF file, text or binary, as a sequence of records."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ..package import core
from .meshes import checked

_BINARY = b"AutoCAD Binary DXF\r\n\x1a\0"
# How a binary file stores the value of each range of group codes. The others are text.
_STORED = {
    "<d": ((10, 59), (110, 149), (210, 239), (460, 469), (1010, 1059)),
    "<h": ((60, 79), (170, 179), (270, 289), (370, 389), (400, 409), (1060, 1070)),
    "<i": ((90, 99), (420, 429), (440, 459), (1071, 1071)),
    "<q": ((160, 169),),
    "<B": ((290, 299),),
}
_NUMBERS = {
    code: struct.Struct(form)
    for form, spans in _STORED.items()
    for first, last in spans
    for code in range(first, last + 1)
}
_CHUNKS = {*range(310, 320), 1004}


@dataclass
class Record:
    """An entity or another part of the file, with its group codes and their values in order."""

    kind: str
    tags: list[tuple[int, Any]]
    encoding: str

    @cached_property
    def _firsts(self) -> dict[int, Any]:
        return dict(reversed(self.tags))

    def has(self, code: int) -> bool:
        return code in self._firsts

    def number(self, code: int, default: float = 0.0) -> float:
        return float(self._firsts.get(code, default))

    def integer(self, code: int, default: int = 0) -> int:
        return int(self.number(code, default))

    def point(self, code: int = 10) -> tuple[float, float, float]:
        return self.number(code), self.number(code + 10), self.number(code + 20)

    def text(self, code: int, default: str = "") -> str:
        stored = self._firsts.get(code, b"").strip()
        try:
            text = stored.decode("utf-8")
        except UnicodeDecodeError:
            text = stored.decode(self.encoding, "replace")
        return re.sub(r"\\U\+([0-9A-Fa-f]{4})", lambda x: chr(int(x[1], 16)), text) or default


def records(path: Path, progress: core.Progress) -> Iterator[Record]:
    """A damaged file raises ValueError, and one that is cut short just ends."""
    content = path.read_bytes()
    page = re.search(rb"ANSI_(125[0-8]|874|93[26]|949|950)", content[:10_000])
    encoding = f"cp{page[1].decode()}" if page else "cp1252"
    record = Record("", [], encoding)
    tags = _binary_tags(content) if content.startswith(_BINARY) else _text_tags(content)
    for code, value in checked(tags, progress):
        if code:
            record.tags.append((code, value))
            continue
        yield record
        record = Record(value.strip().decode("ascii", "replace").upper(), [], encoding)
        if record.kind == "EOF":
            break
    yield record


def _text_tags(content: bytes) -> Iterator[tuple[int, Any]]:
    lines = iter(content.removeprefix(b"\xef\xbb\xbf").strip().splitlines())
    return ((int(code), value) for code, value in zip(lines, lines))


def _binary_tags(content: bytes) -> Iterator[tuple[int, Any]]:
    at = len(_BINARY)
    narrow = content[at + 1 : at + 2] != b"\0"  # up to release 12 a code is one byte
    while at < len(content):
        if narrow and content[at] != 255:
            code, at = content[at], at + 1
        else:
            at += narrow
            code, at = int.from_bytes(content[at : at + 2], "little"), at + 2
        if code in _NUMBERS:
            end = at + _NUMBERS[code].size
            if end > len(content):
                return
            yield code, _NUMBERS[code].unpack_from(content, at)[0]
        elif code in _CHUNKS:
            end = at + 1 + sum(content[at : at + 1])
        elif end := content.find(b"\0", at) + 1:
            yield code, content[at : end - 1]
        else:
            return
        at = end
