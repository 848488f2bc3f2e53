"""Where the headings of a table are, among a title, group names and a row of units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

START = 60  # rows that are enough to show the form of a table

_NUMBER = re.compile(r"[<>(]? ?[-+]?[\d.,' \N{NO-BREAK SPACE}]*\d[.,]?(e[-+]?\d+)?\)?", re.I)
_LENGTH = r"[cm]?m|ft|feet|met(?:er|re)s"
_UNIT = re.compile(
    rf"[(\[]?(?:(?P<length>{_LENGTH})|-+|%|pct|pp[mbt]|gpt|°|deg(?:rees)?|units?"
    r"|[a-zµμ]{1,4}/[a-z]{1,3}[23³]?)[)\]]?",
    re.IGNORECASE,
)
_NO_RESULT = re.compile(r"n[./]?[ads]\.?|i\.?s\.?|bdl|nan|null|none|#.*|<.*|-+", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """The ``names``, the ``row`` that has most of them, and the row at which records start."""

    names: list[str]
    row: int
    end: int


def find_header(rows: Sequence[Sequence[str]]) -> Header | None:
    """The rows of words just above the first row of numbers that they have headings for."""
    block: list[int] = []
    for number, row in enumerate(rows):
        numeric = [column for column, cell in enumerate(row) if _NUMBER.fullmatch(cell)]
        if not numeric:
            block += [number] * any(row)
            continue
        header = _header(rows, block, numeric)
        if header and _covers(header.names, rows[number : number + 5]):
            return header
        block = []
    return None


def _covers(names: list[str], records: Sequence[Sequence[str]]) -> bool:
    """Notes above a table, such as a job's number, are narrower than the table."""
    widest = max(sum(map(bool, row)) for row in records)
    return sum(map(bool, names)) >= max(2, 0.7 * widest)


def _header(rows: Sequence[Sequence[str]], block: list[int], numeric: list[int]) -> Header | None:
    def is_units(number: int) -> bool:
        cells = list(filter(None, rows[number]))
        return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells)

    def is_headings(number: int) -> bool:
        above = {cell for column, cell in enumerate(rows[number]) if column in numeric and cell}
        return sum(not _NO_RESULT.fullmatch(cell) for cell in above) >= min(2, len(numeric))

    named = [number for number in block if is_headings(number) and not is_units(number)]
    if not named:
        return None
    last = named[-1]
    names = ["" if _is_unit_among(cell, rows[last]) else cell for cell in rows[last]]
    end = last + 1
    if last - 1 in block and sum(map(bool, rows[last - 1])) > 1:
        # Cells that are merged over two rows leave their text in the upper.
        names = [
            below or above for below, above in zip_longest(names, rows[last - 1], fillvalue="")
        ]
    names = [name or cell for name, cell in zip_longest(names, rows[last], fillvalue="")]
    # A first record may have nothing but a name and dashes.
    if (
        end in block
        and is_units(end)
        and not (rows[end][0] and set("".join(rows[end][1:])) <= {"-"})
    ):
        units = [_UNIT.fullmatch(cell) for cell in rows[end]]
        names = [
            f"{name} ({unit['length']})" if name and unit and unit["length"] else name or ""
            for name, unit in zip_longest(names, units)
        ]
        end += 1
    return Header(names, last, end)


def _is_unit_among(cell: str, row: Sequence[str]) -> bool:
    return bool(_UNIT.fullmatch(cell)) and not all(row) and cell.lower() not in ("unit", "units")
