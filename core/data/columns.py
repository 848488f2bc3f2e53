"""The columns of a table, and which measured column a flag, a limit or a unit belongs to."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from enum import Enum
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from . import vocabulary as known
from .vocabulary import words

_GLIMPSE = 200
_GOLDEN = (math.sqrt(5) - 1) / 2  # steps of this share never fall into step with a table's pattern
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_RESULT = re.compile(rf"(nd)?[<>≤≥= ]*{_NUMBER.pattern} ?[ujbder]{{0,2}}|n\.?d\.?|bdl", re.I)
_ANNOTATING = known.FLAG | known.CENSORED | known.DETECTED | known.LIMIT | known.UNIT
_PLACING = known.COORDINATE | known.DEPTH | known.BOUND | known.ELEVATION


def text_of(cell: Any) -> str:
    """A cell as text, which is empty for anything that means no value."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    text = "" if cell is None else " ".join(str(cell).split())
    return "" if text.lower() in known.MISSING and text != "Na" else text


def number_of(cell: Any) -> float:
    """A cell that is a plain number, or else NaN."""
    if isinstance(cell, (float, Real)):
        return float(cell)
    text = text_of(cell)
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.nan


class Owner(Enum):
    """Whose flags, limits or units a column holds."""

    FIELD = "the chosen field"
    OTHER = "another column"
    UNKNOWN = "the table does not say"


class Columns:
    """A table whose cells are fetched only when they are looked at.

    Parameters
    ----------
    names
        The headings.
    count
        The number of records.
    fetch
        Gives the cells of a column, by its index, in some records. An empty cell is None.
    numeric
        The columns that are stored as numbers, and so need not be searched for words.
    """

    def __init__(
        self,
        names: Sequence[str],
        count: int,
        fetch: Callable[[int, list[int]], list[Any]],
        numeric: Sequence[int] = (),
    ) -> None:
        self.names, self.count, self.fetch = list(names), count, fetch
        self.textual = [column for column in range(len(names)) if column not in numeric]
        steps = (np.arange(_GLIMPSE) * _GOLDEN % 1 * count).astype(int)
        self.glimpsed = list(range(count)) if count <= _GLIMPSE else np.unique(steps).tolist()
        self._glimpses: dict[int, list[str]] = {}
        self._cells: dict[int, list[Any]] = {}
        self._texts: dict[int, np.ndarray] = {}

    def words(self, column: int) -> set[str]:
        """Those of its heading, but for a unit."""
        every = set(words(self.names[column]))
        return every - known.UNIT_PARTS or every

    def cells(self, column: int) -> list[Any]:
        if column not in self._cells:
            self._cells[column] = self.fetch(column, list(range(self.count)))
        return self._cells[column]

    def texts(self, column: int) -> np.ndarray:
        if column not in self._texts:
            cells = self.cells(column)
            texts = {cell: text_of(cell) for cell in set(cells)}
            self._texts[column] = np.array([texts[cell] for cell in cells], dtype=object)
        return self._texts[column]

    def glimpse(self, column: int) -> list[str]:
        """The cells that are not empty, among a few records from all over the table."""
        if column not in self._glimpses:
            texts = map(text_of, self.fetch(column, self.glimpsed))
            self._glimpses[column] = [text for text in texts if text]
        return self._glimpses[column]

    def mostly(self, column: int, test: Callable[[str], object], share: float = 0.5) -> bool:
        texts = self.glimpse(column)
        return sum(bool(test(text)) for text in texts) > share * len(texts)

    @cached_property
    def measured(self) -> list[int]:
        """The columns that could hold results."""
        others = _ANNOTATING | _PLACING | known.DATE | known.IDENTIFIER | known.REPETITION
        return [
            column
            for column in range(len(self.names))
            if self.mostly(column, _RESULT.fullmatch)
            and (self.words(column).isdisjoint(others) or self.is_result(column))
        ]

    def is_result(self, column: int) -> bool:
        """Whether its heading is a word such as Result, which does not say what was measured."""
        heading = self.words(column)
        rest = heading - known.RESULT - known.FILLER - {"num", "numeric", "measure"}
        return bool(heading & known.RESULT) and not rest

    def is_only_result(self, field: int) -> bool:
        return self.is_result(field) or set(self.measured) <= {field}

    def has_other_result(self, field: int) -> bool:
        return not self.is_result(field) and any(map(self.is_result, self.measured))

    def owner(self, column: int, field: int, alike: Sequence[int]) -> Owner:
        """Whether a column annotates the field. ``alike`` are all the columns of its kind."""
        if owner := self._owner_by_heading(column, field):
            return owner
        if self.is_only_result(field) and sum(map(self.is_result, self.measured)) < 2:
            return Owner.FIELD
        if self.has_other_result(field):
            return Owner.OTHER
        return self._owner_by_position(column, field, alike)

    def names_another(self, column: int, field: int) -> bool:
        """Whether its heading says that it annotates some other column."""
        return self._owner_by_heading(column, field) is Owner.OTHER

    def _owner_by_heading(self, column: int, field: int) -> Owner | None:
        subject = self._subject(column)
        if not subject:
            return None
        headings = {other: self.words(other) for other in {*self.measured, field} - {column}}
        fits = {
            other: len(subject & heading) / len(subject | heading)
            for other, heading in headings.items()
            if heading and (subject <= heading or heading <= subject)
        }
        best = [other for other in fits if fits[other] == max(fits.values())]
        if field in best and best[1:]:  # such as Pb_2019 and Pb_2020
            digits = [re.findall(r"\d+", self.names[x]) for x in (column, field)]
            if not digits[0]:
                return Owner.UNKNOWN
            return Owner.FIELD if digits[0] == digits[1] else Owner.OTHER
        if field in best:
            return Owner.FIELD
        if best or subject & _PLACING:
            return Owner.OTHER
        return Owner.UNKNOWN if known.is_analyte(self.names[column]) else None  # Pb_flag and lead

    def _subject(self, column: int) -> set[str]:
        """What is left of a heading such as Pb_flag without the word for its kind."""
        heading = words(self.names[column])
        subject = set(heading) - _ANNOTATING - known.FILLER - known.RESULT - known.UNIT_PARTS
        # Cadmium and neodymium are spelled like a code and a non-detect.
        first = heading[0] if len(heading) > 1 else ""
        named = any(self.words(other) == {first} for other in range(len(self.names)))
        return {first} if not subject and first in ("cd", "nd") and named else subject

    def _owner_by_position(self, column: int, field: int, alike: Sequence[int]) -> Owner:
        measured = sorted({*self.measured, field} - set(alike))

        def neighbour(of: int, step: int) -> int | None:
            near = [x for x in measured[::step] if 0 < (x - of) * step <= 3]
            return near[0] if near else None

        # A wide table may repeat Result, Flag, Result, Flag, or else Flag, Result, Flag, Result.
        for step in (-1, 1) if len(alike) > 1 else ():
            owners = [neighbour(each, step) for each in alike]
            if None not in owners and len(set(owners)) == len(alike):
                return Owner.FIELD if neighbour(column, step) == field else Owner.OTHER
        if column - 1 in measured and column - 2 not in measured:
            return Owner.FIELD if column - 1 == field else Owner.OTHER
        return Owner.UNKNOWN

    def annotating(self, field: int, alike: Sequence[int]) -> tuple[list[int], list[int]]:
        """Those of some columns of one kind that belong to the field; or else those that may."""
        owners = {column: self.owner(column, field, alike) for column in alike if column != field}
        certain = [column for column, owner in owners.items() if owner is Owner.FIELD]
        # Units says more of Result than Units_of_guideline does.
        certain = [column for column in certain if not self.is_foreign(column, field)] or certain
        doubtful = [column for column, owner in owners.items() if owner is Owner.UNKNOWN]
        return certain, [] if certain else doubtful

    def is_foreign(self, column: int, field: int) -> bool:
        """Whether its heading speaks of something besides the field, as ore_flag does."""
        annotates = not self.words(column).isdisjoint(_ANNOTATING)
        return (
            annotates
            and bool(self._subject(column))
            and self._owner_by_heading(column, field) is None
        )

    def unit_columns(self) -> list[int]:
        """By what they hold, since a column called Unit may as well hold rock units."""
        return [
            column
            for column in self.textual
            if self.mostly(column, known.is_unit)
            or (
                self.words(column) & known.UNIT
                and (
                    any(map(known.is_unit, set(self.texts(column))))
                    or self.mostly(column, known.is_length, 0.9)
                )
            )
        ]

    def listed(self, columns: Sequence[int], most: int = 4) -> str:
        names = [f"'{self.names[column]}'" for column in columns[:most]]
        names += [f"{len(columns) - most} more"] * (len(columns) > most)
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
