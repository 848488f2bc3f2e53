"""One field of a table, read in the light of the other columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from .cleaning import Rules
from .columns import Columns, number_of, text_of
from .distinctions import Distinction, Kind, Repeats, mixed_quantities
from .flags import flag_columns, limit_columns, with_flags
from .limits import ABOVE, BELOW, MEASURED, substitutes
from .numbers import read_results
from .vocabulary import ELEVATION, is_analyte, is_length, is_unit, standard_unit

_MOST_EXCLUDED = 3
_PREPARE = "The algorithm “Prepare a laboratory table” (prepare) can give"
_PREPARED = {
    Kind.ANALYTE: "each analyte a field of its own",
    Kind.UNIT: "them all in one unit",
    Kind.MEDIUM: "each a field of its own",
    Kind.DATE: "each place its average over a period",
    Kind.DEPTH: "each place its average over a layer",
}
GEOMETRY_Z = "z of the geometry"  # the heading for a layer's own elevations


class RecordsError(InputError):
    """The field holds results, but the other columns forbid their use as they are."""


def read_field(
    columns: Columns,
    field: int,
    places: np.ndarray,
    rules: Rules,
    progress: Progress = QUIET,
    *,
    ignored: Sequence[int] = (),
    unit: str = "",
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers and sides of `read_results`, with the flags and limits of the columns beside.

    Records are refused if they are of several analytes or units, or if a column tells apart some
    that share a place, and would therefore be averaged.

    Parameters
    ----------
    places
        A row for each record: its coordinates, or any numbers that stand for its place.
    rules
        Values beyond their trimming limits will be skipped, and so cannot be in the way.
    ignored
        Columns that have another use, such as that of the weights.
    unit
        The unit that the user has stated, to be checked against the table's.
    """
    name, cells = columns.names[field], columns.cells(field)
    try:
        numbers, sides = read_results(cells, name, progress)
    except InputError:
        # The text may be the result of another analyte, and then that is the cause to name.
        rows = np.flatnonzero(columns.texts(field) != "")
        if columns.is_result(field) or field in columns.measured:
            _refuse(columns, field, rows, lambda x: list(mixed_quantities(columns, field, x)))
        raise
    written, trim = sides, rules.trim
    numbers, sides = with_flags(columns, field, numbers, sides, progress)
    values = substitutes(numbers, sides)
    low, high = -np.inf if trim[0] is None else trim[0], np.inf if trim[1] is None else trim[1]
    usable = (np.isfinite(values) | (sides != MEASURED)) & ~((values < low) | (values > high))
    rows = np.flatnonzero(usable & np.isfinite(places).all(axis=1))
    place_numbers, values = _numbered(places), np.nan_to_num(values)
    others = [x for x in range(len(columns.names)) if x != field and x not in ignored]
    labels: list[int] = []

    def distinctions(rows: np.ndarray) -> list[Distinction]:
        repeats = Repeats(columns, rows, place_numbers[rows], values[rows])
        differences = list(mixed_quantities(columns, field, rows)) or repeats.distinctions(others)
        labels.extend(repeats.unexplained)
        return differences

    if len(rows):
        _refuse(columns, field, rows, distinctions)
    unstated = np.sum(((sides != written) & (sides == BELOW) & np.isnan(numbers))[rows])
    if unstated and rules.detection_limit is None:
        flags = columns.annotating(field, list(flag_columns(columns, field)))[0]
        raise RecordsError(
            f"Non-detects that are marked in {columns.listed(flags)}, but have no limit in "
            f"'{name}' or beside it: {unstated:,}. Give the laboratory's limit as DETECTION_LIMIT. "
            "They are the lowest values, so leaving them out would raise the mean."
        )
    if labels:
        progress.note(
            f"Records that share a location differ in {columns.listed(labels)}, but their values "
            "agree, so they are taken as duplicates. If they are not, filter the layer."
        )
    _tell_unit(columns, field, rows, unit, progress)
    return numbers, sides


def annotating_columns(columns: Columns) -> set[int]:
    """Those that hold flags, limits or units, and no results."""
    flags = [
        column
        for column, marks in flag_columns(columns).items()
        if BELOW in marks or not columns.mostly(column, str.isdigit)
    ]
    limits = [x for x in limit_columns(columns) if len(set(columns.texts(x))) <= columns.count / 2]
    return {*flags, *limits, *columns.unit_columns()}


def censoring_columns(columns: Columns) -> list[int]:
    """Those that flag some results as beyond a limit."""
    flags = flag_columns(columns)
    return [column for column in flags if np.isin(flags[column], (BELOW, ABOVE)).any()]


def _numbered(places: np.ndarray) -> np.ndarray:
    order, numbers = np.lexsort(places.T), np.zeros(len(places), dtype=int)
    numbers[order[1:]] = np.cumsum((places[order[1:]] != places[order[:-1]]).any(axis=1))
    return numbers


def _refuse(
    columns: Columns,
    field: int,
    rows: np.ndarray,
    distinctions: Callable[[np.ndarray], list[Distinction]],
) -> None:
    """Name what tells the records apart, with a filter that leaves nothing to tell apart."""
    causes = sorted(distinctions(rows), key=_precedence)
    if not causes:
        return
    first, clauses, remaining = causes[0], list[str](), causes
    while remaining and len(clauses) < len(columns.names):
        cause = min(remaining, key=_precedence)
        # Horizons that start at one depth end at many, and few of those are in the way.
        is_bottom = 0 < len(clauses) <= _MOST_EXCLUDED and cause.kind is first.kind is Kind.DEPTH
        clause, rows = _filter(columns, cause, rows, is_bottom and len(cause.rows) < len(rows) / 5)
        clauses.append(clause)
        remaining = distinctions(rows)
    named = columns.listed([each.column for each in causes if each.kind is first.kind])
    shown = list(dict.fromkeys(filter(None, map(text_of, first.cells))))
    examples = ", ".join(x[:24] for x in shown[:3]) + ", …" * (len(shown) > 3)
    advice = f"Filter the layer to one, as with {' AND '.join(clauses)}"
    prepared = f"{_PREPARE} {_PREPARED[first.kind]}. " if first.kind in _PREPARED else ""
    if first.kind in (Kind.ANALYTE, Kind.UNIT):
        raise RecordsError(
            f"The field '{columns.names[field]}' holds results of different {first.kind.value}, by "
            f"{named} ({examples}). {prepared}{advice}"
            + (", or convert them to one unit." if first.kind is Kind.UNIT else ".")
        )
    heights = [x.column for x in causes if columns.words(x.column) & ELEVATION]
    if first.kind is Kind.DEPTH and heights:
        name = columns.names[heights[0]]
        choice = "turn on USE_Z" if name == GEOMETRY_Z else f"give '{name}' as Z_FIELD"
        advice = f"For a 3-D study, {choice}. Or else f{advice[1:]}"
    elif first.kind is Kind.DEPTH:
        advice += "; or for 3-D, give each record's depths in fields called 'from' and 'to'"
    elif first.kind is Kind.SERIES:
        advice += f"; or if they are duplicates, rename {named} to include the word 'replicate'"
    raise RecordsError(
        f"Records that share a location cannot be averaged, since they differ in {named} "
        f"({examples}), and so are of different {first.kind.value}. {prepared}{advice}."
    )


def _precedence(distinction: Distinction) -> tuple[int, bool, int]:
    """A depth in numbers makes a better filter than the name of a horizon."""
    is_text = np.isnan(number_of(distinction.cells[0]))
    return list(Kind).index(distinction.kind), bool(is_text), distinction.column


def _filter(
    columns: Columns, distinction: Distinction, rows: np.ndarray, excluding: bool
) -> tuple[str, np.ndarray]:
    """A filter on a column, and those of the rows that it keeps.

    It keeps the commonest level, or else it is ``excluding`` the rarest of those in the way.
    """
    name = columns.names[distinction.column]
    cells = columns.fetch(distinction.column, rows.tolist())
    levels = dict(zip(distinction.cells, distinction.levels.tolist()))
    counts = Counter(levels[cell] for cell in cells if levels.get(cell))
    level = (min if excluding else max)(counts, key=counts.__getitem__)
    alike = [cell for cell in levels if levels[cell] == level]
    subject = "$z" if name == GEOMETRY_Z else '"{}"'.format(name.replace('"', '""'))
    text = text_of(alike[0])
    if distinction.kind in (Kind.DATE, Kind.DEPTH) and level in text and level != text:
        # The day of a time, or the depth at the end of a sample's name.
        is_day = distinction.kind is Kind.DATE
        part = level if is_day else text[-len(level) - 1 :]
        kept = [(str.startswith if is_day else str.endswith)(text_of(x), part) for x in cells]
        return f"{subject} LIKE {_literal(f'{part}%' if is_day else f'%{part}')}", rows[kept]
    literals = ", ".join(map(_literal, alike))
    if excluding:
        return f"{subject} NOT IN ({literals})", rows[[x not in (*alike, None) for x in cells]]
    clause = f"{subject} IN ({literals})" if alike[1:] else f"{subject} = {literals}"
    return clause, rows[[cell in alike for cell in cells]]


def _literal(cell: Any) -> str:
    return "'{}'".format(cell.replace("'", "''")) if isinstance(cell, str) else text_of(cell)


def _tell_unit(
    columns: Columns, field: int, rows: np.ndarray, stated: str, progress: Progress
) -> None:
    certain, doubtful = columns.annotating(field, columns.unit_columns())
    for column in certain + doubtful:
        units, name = sorted(set(columns.texts(column)[rows]) - {""}), columns.names[column]
        if not units or (is_analyte(columns.names[field]) and all(map(is_length, units))):
            continue
        if column in doubtful:
            progress.note(f"The column '{name}' gives units: {', '.join(units[:4])}.")
        elif is_unit(stated) and standard_unit(stated) != standard_unit(units[0]):
            progress.warn(
                f"UNIT is {stated}, but the column '{name}' says {units[0]}. The values are not "
                "converted, so correct UNIT, and give any threshold in the table's unit."
            )
        else:
            progress.note(f"'{columns.names[field]}' is in {units[0]}, by the column '{name}'.")
