"""GSLIB's data files: a title, a count, a name per line, and rows of numbers."""

from __future__ import annotations

import codecs
import itertools
import math
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..runtime.progress import QUIET, Progress

MAX_COLUMNS = 2000

_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_SEPARATOR = re.compile(r" *[,;] *|\s+")
_MISSING = ("", "nan", "na")


@dataclass(frozen=True, eq=False)
class GslibTable:
    """The content of a file. ``values`` has a column per name, with NaN where one was empty."""

    title: str
    names: tuple[str, ...]
    values: np.ndarray

    def column(self, which: str) -> int:
        """The index of a column given by its name, in any case, or by its number from 1."""
        names = [name.lower() for name in self.names]
        if which.strip().lower() in names:
            return names.index(which.strip().lower())
        if re.fullmatch(r"\s*[0-9]{1,4}\s*", which) and 1 <= int(which) <= len(names):
            return int(which) - 1
        raise InputError(
            f"The file has no column '{which}'. It has: {', '.join(map(repr, self.names))}."
        )


def fortran_number(word: str) -> float | None:
    """A finite number, whose exponent may be marked D; else None."""
    if not _NUMBER.fullmatch(word):
        return None
    number = float(word.replace("d", "e").replace("D", "e"))
    return number if math.isfinite(number) else None


def read_gslib(content: bytes, progress: Progress = QUIET) -> GslibTable:
    """Read a file in UTF-8, UTF-16 or Windows-1252, with spaces, tabs or commas between numbers.

    >>> read_gslib(b"Title\\n2 50 50 1\\nx\\nx\\n\\n1.5D2, 3\\n").names
    ('x', 'x_2')
    """
    text = re.split(r"\r\n|\r|\n", _decode(content, progress).rstrip("\x1a"))
    lines = (
        (number, line.strip(" ")) for number, line in enumerate(text, 1) if line.strip(" \t,;\xa0")
    )
    head = list(itertools.islice(lines, 2))
    if len(head) == 2 and head[0][0] > 1 and _count(head[0][1]) and not _count(head[1][1]):
        head.insert(0, (1, ""))  # the title was one of the blank lines
    if len(head) < 2 or not 1 <= _count(head[1][1]) <= MAX_COLUMNS:
        raise InputError(
            f"This is not a GSLIB file: after the title, line {head[1][0] if head[1:] else 2} "
            f"should give the number of columns, from 1 to {MAX_COLUMNS:,}."
        )
    count, lines = _count(head[1][1]), itertools.chain(head[2:], lines)  # type: ignore[assignment]
    names = _names(itertools.islice(lines, count), count, progress)
    values = array("d")
    for number, line in lines:
        if number % 4096 == 0:
            progress(number / len(text))
        values.extend(_row(number, line, count))
    if not values:
        raise InputError(f"The file names {count} columns, but has no rows of numbers.")
    table = np.frombuffer(values).reshape(-1, count)
    if np.isnan(table).any():
        progress.warn(f"Values in the file that are empty: {np.isnan(table).sum():,}.")
    return GslibTable(head[0][1].strip("\t,; "), names, table)


def _decode(content: bytes, progress: Progress) -> str:
    start = content[:200]
    try:
        if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return content.decode("utf-16")
        if start.count(0) > len(start) / 4:
            return content.decode(
                "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
            )
    except UnicodeDecodeError:
        raise InputError("The file is not text, or it is damaged UTF-16.") from None
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        progress.note("The file is not UTF-8, so its names were read as Windows-1252.")
        return content.decode("cp1252", errors="replace")


def _count(line: str) -> int:
    """The whole number that a line starts with, or 0. Grid sizes often follow it."""
    word = _SEPARATOR.split(line.strip(), maxsplit=1)[0]
    return int(word) if re.fullmatch(r"[0-9]{1,9}", word) else 0


def _names(lines: Iterable[tuple[int, str]], count: int, progress: Progress) -> tuple[str, ...]:
    names: dict[str, str] = {}
    for number, line in lines:
        words = _SEPARATOR.split(line.strip())
        if len(words) > 1 and all(fortran_number(word) is not None for word in words):
            raise InputError(
                f"Line {number} should name a column, but holds numbers. Is the count of {count} "
                "right?"
            )
        name = line.strip("\t,;\"'\xa0 ") or "column"
        options = itertools.chain([name], (f"{name}_{n}" for n in itertools.count(2)))
        unique = next(option for option in options if option.lower() not in names)
        if unique != name:
            progress.note(f"The column name '{name}' repeats, so one is called '{unique}'.")
        names[unique.lower()] = unique
    if len(names) < count:
        raise InputError(f"The file ends after {len(names)} of its {count} column names.")
    return tuple(names.values())


def _row(number: int, line: str, count: int) -> list[float]:
    words = (
        line.split()
        if "," not in line and ";" not in line
        else _SEPARATOR.split(re.sub(r"\s+", " ", line.strip()))
    )
    while len(words) > count and not words[-1]:
        words.pop()
    # Spaces between some numbers and a comma inside others is what a decimal comma looks like.
    mixed = (
        "," in line
        and re.search(r"[0-9],[0-9]", line)
        and re.search(r"[0-9](\s+|;\s*)[-+.0-9]", line)
    )
    if len(words) != count or mixed:
        hint = (
            " Decimals need a point, not a comma."
            if "," in line and (mixed or len(words) > count)
            else ""
        )
        raise InputError(f"Line {number} should hold {count} numbers, but is '{line[:60]}'.{hint}")
    row = []
    for word in words:
        value = fortran_number(word)
        if value is None and word.lower() not in _MISSING:
            raise InputError(f"Line {number} holds '{word[:30]}', which is not a number.")
        row.append(math.nan if value is None else value)
    return row


def gslib_lines(
    title: str, names: Sequence[str], blocks: Iterable[np.ndarray], missing: float = -999
) -> Iterator[str]:
    """Yield the text of a file, for blocks of rows. NaN becomes ``missing``."""
    header = [title, str(len(names)), *names]
    yield "".join(" ".join(line.split()) + "\n" for line in header)
    for block in blocks:
        if (block == missing).any():
            raise InputError(
                f"The data hold {missing:g}, the code for a missing value. Choose another code."
            )
        rows = np.where(np.isfinite(block), block, missing).astype(block.dtype).astype(str)
        yield "".join(" ".join(row) + "\n" for row in rows.tolist())
