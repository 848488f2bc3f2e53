"""A drillhole table as columns, and the list of what is wrong in such tables."""

from __future__ import annotations

import math
import unicodedata
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from ..compat import plain
from ..files.headings import name_of, usual_column
from ..files.tables import meant_by, unread_sheets, what_is_amiss
from ..frame.job import Job
from ..package import core
from ..reading.records import cells_of
from .rows import read_rows

_LISTED = 10


@dataclass
class Problems:
    """Rows of a hole, two depths and what is wrong."""

    rows: list[tuple[str, float, float, str]] = field(default_factory=list)

    def add(self, what: str, hole: str, start: float = math.nan, end: float = math.nan) -> None:
        self.rows.append((hole, float(start), float(end), what))

    def tell(self, job: Job) -> None:
        for what in dict.fromkeys(row[3] for row in self.rows):
            places = [
                " ".join(
                    [
                        repr(hole),
                        *(f"{word} {x:g}" for word, x in zip(("at", "to"), depths) if x == x),
                    ]
                )
                for hole, *depths, problem in self.rows
                if problem == what
            ]
            more = "; OUTPUT_PROBLEMS has the rest" if places[_LISTED:] else ""
            job.warn(f"{what}: {len(places):,} ({'; '.join(places[:_LISTED])}{more}).")


class Table:
    """A layer as columns, which are found by their usual names unless a parameter names them."""

    def __init__(self, job: Job, parameter: str) -> None:
        self._job, self.parameter, self._guesses = job, parameter, dict[str, str]()
        self.source = cast(Any, job.source(parameter))
        self.names, self.features = read_rows(job, parameter, self.source)
        if not self.features:
            cause = self._cause() or "Check its selection and its filter."
            raise core.InputError(f"{parameter} has no rows. {cause}")

    def _cause(self) -> str:
        """What the file shows of why rows or columns are lacking."""
        stored = self._job.stored_at(self.parameter)
        misread = self.names == [name.strip() for name in self.source.fields().names()]
        return unread_sheets(stored) or (what_is_amiss(stored) if misread else "")

    def index(self, name: str) -> int:
        index = self.names.index(name) if name in self.names else meant_by(name, self.names)
        if index < 0:
            raise core.InputError(f"{self.parameter} has no column '{name}'. {self._listed()}")
        return index

    def find(self, parameter: str, *roles: str) -> int | None:
        given = self._job.text(parameter)
        column = self.index(given) if given else usual_column(self.names, *roles)
        if column is not None and not given:
            self._guesses[roles[0]] = self.names[column]
        return column

    def tell(self) -> None:
        """Which columns were found by their names."""
        if pairs := [f"{role} is '{name}'" for role, name in self._guesses.items()]:
            self._job.note(f"In {self.parameter}: {', '.join(pairs)}.")

    def need(self, parameter: str, *roles: str) -> int:
        column = self.find(parameter, *roles)
        if column is None:
            raise core.InputError(
                f"No column of {self.parameter} has a usual name for '{roles[0]}'. Choose it as "
                f"{parameter}. {self._listed()}"
            )
        return column

    def _listed(self) -> str:
        return f"Its columns are: {', '.join(map(repr, self.names))}. {self._cause()}".strip()

    def cells(self, index: int) -> list[Any]:
        return [plain(feature[index]) for feature in self.features]

    def numbers(self, index: int) -> np.ndarray:
        return core.read_numbers(self.cells(index), self.names[index], self._job.progress)

    def columns(self) -> core.Columns:
        def fetch(column: int, rows: list[int]) -> list[Any]:
            return cells_of([self.features[row] for row in rows], column)

        return core.Columns(self.names, len(self.features), fetch)

    def holes(self, parameter: str) -> list[str]:
        cells = self.cells(self.need(parameter, "hole", "name"))
        # macOS may store an accent apart from its letter.
        return [unicodedata.normalize("NFC", name_of(each)) for each in cells]
