"""A block model as a mine package exports it to text, and the same text with more columns.

QGIS takes the lines above and below the headings for blocks, and would write the numbers back in
its own way. So we read the file ourselves, and keep each of its lines as it is.
"""

from __future__ import annotations

import codecs
import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..package import core
from .block_headings import centre_columns, size_columns
from .cells import cell_text
from .text_tables import WESTERN, TextTable

_ABOVE, _BELOW, _AT_ONCE = 200, 6, 20_000  # lines
# A code such as 007 is text.
_WHOLE = r"-?(?:0|[1-9]\d{0,17})"
_KINDS = {"i": _WHOLE, "f": rf"(?:{_WHOLE}(?:[.,]\d*)?|-?[.,]\d+)(?:[eE][-+]?\d+)?"}
_CORNER = re.compile("bottom|left|top|right|corner", re.IGNORECASE)


def numbers_in(cells: Sequence[Any]) -> np.ndarray:
    """With either decimal mark, and NaN for anything else."""
    try:
        return np.array(cells, dtype=float)
    except (TypeError, ValueError):
        return np.array([*map(_number, cells)])


def _number(cell: Any) -> float:
    try:
        return float(str(cell).replace(",", "."))
    except ValueError:
        return math.nan


@dataclass(frozen=True, eq=False)
class BlockText:
    """The headings are on the line at ``header``, and the blocks start on that at ``start``.

    The lines between them are ``described``: they give each column's type, default or the like.
    """

    table: TextTable
    encoding: str
    names: list[str]
    header: int
    start: int
    described: dict[int, list[str]]

    @classmethod
    def read(cls, path: str, encoding: str = "UTF-8") -> BlockText | None:
        """None unless some line has the headings of the blocks' centres."""
        table = TextTable.read(path, encoding)
        rows = [table.cells(line) for line in table.lines[:_ABOVE]]
        header = next((n for n, cells in enumerate(rows) if centre_columns(cells)), None)
        if header is None:
            return None
        names, described = [name.strip() for name in rows[header]], dict[int, list[str]]()
        placing = centre_columns(names) + size_columns(names)
        start = header + 1
        for cells in rows[start : start + _BELOW]:
            numbers = numbers_in([cells[n] for n in placing if n < len(cells)])
            if np.isnan(numbers).all():
                described.update({start: cells} if any(cells) else {})
            elif not (described and _is_geometry(cells, len(names))):
                break
            start += 1
        with Path(path).open("rb") as file:
            marked = file.read(3) == codecs.BOM_UTF8
        kept = table.encoding if table.encoding not in ("", "UTF-16") else "UTF-8"
        kept = "utf-8-sig" if marked else "cp1252" if kept == WESTERN else kept
        return cls(table, kept, names, header, start, described)

    @property
    def line_end(self) -> str:
        return "\r\n" if "\r\n" in self.table.text[:100_000] else "\n"

    def stated_angles(self) -> dict[str, float]:
        """The azimuth, dip and pitch, as far as the lines above the headings give them."""
        above = "\n".join(self.table.lines[: self.header])
        pairs = re.findall(r"(?im)^\W*(azimuth|dip|pitch) *[:=] *(-?\d+(?:[.,]\d+)?)", above)
        return {name.lower(): _number(number) for name, number in pairs}

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """The number of each block's last line, from zero, and its cells."""
        lines = itertools.islice(self.table.lines, self.start, None)
        for number, cells in self.table.records(lines):
            whole = "".join(cells)
            is_comment = whole.startswith("#") and len(cells) < len(self.names)
            if whole.strip() and not is_comment:
                yield self.start + number - 1 + whole.count("\n"), cells

    def batches(self) -> Iterator[Sequence[Sequence[str]]]:
        """The cells of some blocks at a time, by column."""
        records, width = self.records(), len(self.names)
        while batch := list(itertools.islice(records, _AT_ONCE)):
            for number, cells in batch:
                if len(cells) > width and "".join(cells[width:]).strip():
                    raise core.InputError(
                        f"Line {number + 1:,} of BLOCK_MODEL has more cells than there are "
                        "headings. Look there for a decimal comma, or for text that needs "
                        "quotation marks."
                    )
                cells += [""] * (width - len(cells))
            yield list(zip(*(cells for _, cells in batch)))[:width]

    def parse(
        self, columns: Sequence[int], check: Callable[[], None]
    ) -> tuple[np.ndarray, list[str]]:
        """The numbers of these columns; and the kind of every column, as `new_field` takes it."""
        tables, kinds = [np.empty((0, len(columns)))], [set(_KINDS) for _ in self.names]
        for batch in self.batches():
            check()
            tables.append(np.column_stack([numbers_in(batch[column]) for column in columns]))
            for cells, possible in zip(batch, kinds):
                distinct = set(map(str.strip, cells)) - {""} if possible else ()
                possible -= {
                    x for x in possible if not all(map(re.compile(_KINDS[x]).fullmatch, distinct))
                }
        return np.vstack(tables), [max(each, default="U") for each in kinds]

    def attributes(self, kinds: Sequence[str]) -> Iterator[tuple[Any, ...]]:
        """Each block's cells as values of these kinds, with None for empty ones."""
        readers: dict[str, Any] = {"i": int, "f": _number, "U": str}
        for batch in self.batches():
            yield from zip(
                *(
                    [readers[kind](cell) if cell.strip() else None for cell in cells]
                    for kind, cells in zip(kinds, batch)
                )
            )

    def with_columns(
        self, columns: Mapping[str, np.ndarray], check: Callable[[], None]
    ) -> Iterator[str]:
        """The file's lines, each with its end, and with more cells on those that have columns."""
        lines, separator, width = self.table.lines, self.table.separator, len(self.names)
        first = next(self.records())[1]
        comma = separator != "," and any(re.fullmatch(r" *-?\d+,\d+ *", x) for x in self._sample())

        def extended(number: int, count: int, cells: Sequence[str]) -> str:
            line = lines[number].rsplit(separator, max(count - width, 0))[0]
            return line + separator * (1 + max(width - count, 0)) + separator.join(cells) + "\n"

        def texts(column: np.ndarray) -> list[str]:
            check()
            if column.dtype.kind != "f":
                return [_quoted(cell_text(x), separator) for x in column.tolist()]
            numbers = ["" if x != x else f"{x:.9g}" for x in column.tolist()]
            return [x.replace(".", ",") for x in numbers] if comma else numbers

        for number in range(self.start):
            if number == self.header:
                yield extended(number, width, texts(np.array(list(columns))))
            elif cells := self.described.get(number):
                added = [self._describe(cells, first, each) for each in columns.values()]
                yield extended(number, len(cells), added)
            else:
                yield lines[number] + "\n"
        added_rows = (
            row
            for start in itertools.count(0, _AT_ONCE)
            for row in zip(*(texts(each[start : start + _AT_ONCE]) for each in columns.values()))
        )
        done = self.start
        for (number, cells), row in zip(self.records(), added_rows):
            yield from (line + "\n" for line in lines[done:number])
            yield extended(number, len(cells), row)
            done = number + 1
        yield from (line + "\n" for line in lines[done:] if line)

    def _sample(self) -> Iterator[str]:
        return (cell for _, cells in itertools.islice(self.records(), 1000) for cell in cells)

    def _describe(self, cells: list[str], first: list[str], column: np.ndarray) -> str:
        """A new column's cell in one of the ``described`` lines."""
        is_text = any(isinstance(each, str) for each in column[:_AT_ONCE].tolist())
        if label := re.match(r"variable (type|default|desc)", cells[0].strip(), re.IGNORECASE):
            vulcan = {"type": ("double", "name"), "default": ("-99", "none"), "desc": ("", "")}
            return vulcan[label[1].lower()][is_text]
        # Other packages have their own words for types, which a column of the same kind shows.
        texts = [n for n, cell in enumerate(first) if cell.strip() and math.isnan(_number(cell))]
        like = (texts if is_text else centre_columns(self.names))[:1]
        word = cells[like[0]] if like and like[0] < len(cells) else ""
        return "" if re.fullmatch(r"\W*(m|ft|feet|met(er|re)s)\W*", word, re.IGNORECASE) else word


def _is_geometry(cells: list[str], width: int) -> bool:
    """Whether a line is one of Micromine's, with the model's origin or its rotation."""
    count = len(cells) - len(list(itertools.takewhile(lambda x: not x.strip(), cells[::-1])))
    if count not in (6, 7) or np.isnan(numbers_in(cells[:6])).any():
        return False
    position = cells[6] if count == 7 else ""
    if len(cells) < width and _CORNER.search(position):
        raise core.InputError(
            "BLOCK_MODEL gives the blocks' corners, and not their centres. Export it again with "
            "the centre as the blocks' origin."
        )
    return len(cells) < width or position.strip().lower() in ("centre", "center")


def _quoted(text: str, separator: str) -> str:
    needs = any(each in text for each in (separator, '"', "\n"))
    return '"{}"'.format(text.replace('"', '""')) if needs else text
