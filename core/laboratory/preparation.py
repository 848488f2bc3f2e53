"""From a laboratory's table to points, with a field for each analyte."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..data.limits import ABOVE, BELOW, MEASURED
from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from ..wording import readable
from .analytes import Kinds, in_one_unit, without_codes
from .classical import Detections, detections
from .dates import parse_periods
from .depths import METRES
from .ledger import Ledger, Reason
from .numbers import table_mark
from .points import Field, Points, telling_columns
from .qualifiers import Purpose
from .results import Results, analyte_names, long_columns, long_results
from .roles import Roles
from .sampling import Sampling, TableSettings, read_sampling
from .table import Column, Table, grouped, members, some
from .units import split_heading
from .wide import wide_results

_OUR_FIELDS = ("fid", "location", "date", "from", "to")
_TOTALS = re.compile(
    r"(?i)((grand )?totals?|sum|summe|average|mean|median|m(in|ax)(imum)?|count):?"
)
_SIGNS = {BELOW: "<", MEASURED: "", ABOVE: ">"}


@dataclass(frozen=True, eq=False)
class Prepared:
    """Points with their ``columns``, and the columns of the list of ``problems``.

    ``analytes`` has the unit and the detections of each column of results. Such a column holds
    numbers, or text if any result lies beyond a limit. Empty text is None. ``used`` tells for each
    row of the table whether some point rests on it.
    """

    points: np.ndarray
    in_degrees: bool
    columns: dict[str, np.ndarray]
    analytes: dict[str, tuple[str, Detections]]
    problems: dict[str, np.ndarray]
    used: np.ndarray


def prepare_table(
    table: Table,
    locations: Table | None = None,
    settings: TableSettings = TableSettings(),
    progress: Progress = QUIET,
) -> Prepared:
    """Turn a long or a wide table of results into points. Each row is used, or listed as left out.

    Examples
    --------
    >>> rows = [["A", 0, 0, "Lead", "<5", "mg/kg"], ["B", 9, 4, "lead", 0.2, "g/kg"]]
    >>> rows += [["B", 9, 4, "Lead", 300, "mg/kg"], ["Trip blank", None, None, "Lead", "<5", ""]]
    >>> names = ["Well", "X", "Y", "Analyte", "Result", "Unit"]
    >>> prepared = prepare_table(Table.of(names, enumerate(rows, 2)))
    >>> prepared.columns["Lead"].tolist(), prepared.problems["problem"].tolist()
    (['<5', '250'], ['It is a blank'])
    """
    reading, merging = progress.split(2, 1)
    roles, ledger, mark = Roles(table, settings.columns), Ledger(table), table_mark(table)
    roles.reserved.update(settings.fields)
    listed = None if locations is None else Roles(locations, settings.location_columns)
    ledger.leave_rows(table.overlong, Reason.OVERLONG)
    repeated = [
        x.map(name.__eq__) for x, name in zip(table.columns, table.names) if name in x.cells
    ]
    ledger.leave_rows(np.sum(repeated, axis=0) > len(table.names) / 2, Reason.HEADINGS)
    ledger.leave_rows(_totals(table), Reason.TOTALS)
    sampling = read_sampling(roles, listed, settings, ledger, mark, reading)
    reading(0.5)
    kinds = Kinds(roles)
    read, names, result = _read_results(roles, sampling, settings, ledger, mark, progress)
    analytes = [
        in_one_unit(
            without_codes(kind, settings.negative_is_limit, ledger, progress), ledger, progress
        )
        for each in read
        for kind in kinds.split(each)
    ]
    progress.note(f"INPUT has the {roles}.")
    if listed is not None:
        progress.note(f"LOCATIONS has the {listed}.")
    telling = telling_columns(roles, sampling, [each for each, _ in analytes], progress)
    if unread := [roles.table.names[x] for x in roles.free if x not in telling]:
        progress.note(f"Columns of INPUT that are not used: {some(unread, 30)}.")
    labels = {_free(roles.table.names[x], "", _OUR_FIELDS): roles.table.columns[x] for x in telling}
    points = Points(
        sampling, [x.levels(str.casefold).codes for x in labels.values()], settings, ledger
    )
    fields = _fields(analytes, points, sampling, settings, list(labels), merging)
    points.tell(progress)
    reasons = ledger.tell(progress if fields else progress.unheard)
    if not fields:
        raise InputError(
            f"None of the {len(table):,} rows of INPUT can be used. {' '.join(reasons[:4])}"
        )
    kept = np.flatnonzero(ledger.used)
    numbers, firsts = np.unique(points.of_row[kept], return_index=True)
    rows = kept[firsts]
    columns = _describe(sampling, points, rows, settings, progress)
    columns.update({name: _or_none(column.at(rows)) for name, column in labels.items()})
    columns.update(
        {x.name: _cells(x, np.searchsorted(numbers, x.points), len(rows)) for x in fields}
    )
    _tell_fields(fields, sampling.places.of_row[rows], numbers, columns, progress)
    return Prepared(
        sampling.places.points[sampling.places.of_row[rows]],
        sampling.places.in_degrees,
        columns,
        {x.name: (x.unit, detections(x.values.numbers, x.values.sides)) for x in fields},
        _problems(table, ledger, sampling.places.written, names, result),
        ledger.used,
    )


def _totals(table: Table) -> np.ndarray:
    """The last rows, if each starts with a word such as Total. Even coordinates may be averaged."""
    totals = np.zeros(len(table), dtype=bool)
    for row in range(len(table) - 1, 0, -1):
        label = next(filter(None, (x.at(np.array([row]))[0] for x in table.columns)), "")
        # A column of fractions has Total in it too.
        if not _TOTALS.fullmatch(label) or table.columns[0].map(label.__eq__).sum() > 1:
            break
        totals[row] = True
    return totals


def _read_results(
    roles: Roles,
    sampling: Sampling,
    settings: TableSettings,
    ledger: Ledger,
    mark: str,
    progress: Progress,
) -> tuple[Iterable[Results], Column | None, int | None]:
    """Each analyte's; and of a long table, each row's analyte and the column of the results."""
    table, long = roles.table, None if settings.fields else long_columns(roles)
    if long is None:
        for role in {"unit", "qualifier", "limit"}.intersection(roles.chosen):
            raise InputError(
                f"{role.upper()}_FIELD is for a table with one result in each row. Choose "
                f"RESULT_FIELD too, or head the column with its analyte, as in 'Lead {role}'."
            )
        return wide_results(roles, settings.fields, ledger, mark, progress), None, None
    analyte, result = long
    names = Column.filled(split_heading(table.names[result])[0], len(table))
    names = names if analyte is None else analyte_names(table.columns[analyte])
    analytes, detected = long_results(roles, names, result, ledger, mark, progress)
    if len(tainted := np.flatnonzero(detected & (sampling.purposes == Purpose.BLANK))):
        progress.warn(
            f"Detections in blanks: {len(tainted):,} ({some(sorted(names.at(tainted)))}). The "
            "samples are not corrected for them, so check low results of those analytes."
        )
    return analytes, names, result


def _fields(
    analytes: Sequence[tuple[Results, str]],
    points: Points,
    sampling: Sampling,
    settings: TableSettings,
    labels: Sequence[str],
    progress: Progress,
) -> list[Field]:
    several = len(parse_periods(settings.dates)) > 1
    fields, taken = [], {name.lower() for name in (*_OUR_FIELDS, *labels)}
    for number, (results, unit) in enumerate(analytes):
        progress(number / len(analytes))
        for each in map(results.select, members(sampling.periods[results.rows])):
            ending = f"_{sampling.periods[each.rows[0]] + 1}" * several
            name = _free(each.name, ending, taken)
            taken.add(name.lower())
            fields.append(points.field(each, name, unit))
    return [each for each in fields if len(each.points)]


def _free(name: str, ending: str, taken: Container[str]) -> str:
    """A name that differs from those of the other fields by more than its case."""
    names = itertools.chain([name], (f"{name} ({count})" for count in itertools.count(2)))
    return next(x + ending for x in names if (x + ending).lower() not in taken)


def _or_none(texts: np.ndarray) -> np.ndarray:
    return np.array([text or None for text in texts], dtype=object)


def _describe(
    sampling: Sampling,
    points: Points,
    rows: np.ndarray,
    settings: TableSettings,
    progress: Progress,
) -> dict[str, np.ndarray]:
    """The location, date and depths of the points, from a row of each."""
    columns, places, depths = {}, sampling.places, sampling.depths
    if any(names := places.names[places.of_row[rows]]):
        columns["location"] = _or_none(names)
    if sampling.dates and points.has_date and sampling.dates.first[rows].any():
        columns["date"] = sampling.dates.labels(rows)
    if depths:
        ends = sampling.layer or (depths.tops[rows], depths.bottoms[rows])
        scale = settings.metres if depths.unit else 1.0
        for name, end in zip(("from", "to"), ends):
            columns[name] = np.round(np.broadcast_to(end, rows.shape) / scale, 4)
        if depths.unit and not np.isclose(METRES[depths.unit], scale, rtol=1e-4):
            into = "metres" if scale == 1 else "the unit of the coordinates"
            progress.note(f"The depths are in {depths.unit}. 'from' and 'to' give them in {into}.")
        elif depths.seem_centimetres:
            progress.warn(
                f"The depths state no unit, and reach {readable(depths.deepest)}. 'from' and 'to' "
                "hold them as they are. If they are centimetres, say so as DEPTH_UNITS."
            )
    return columns


def _decimal(number: float) -> str:
    text = repr(number).removesuffix(".0")
    return np.format_float_positional(number, trim="-") if "e" in text else text


def _cells(field: Field, indices: np.ndarray, count: int) -> np.ndarray:
    """Numbers, or else text such as <0.5, which every algorithm reads."""
    numbers, sides = field.values.numbers, field.values.sides
    if not sides.any():
        cells = np.full(count, np.nan)
        cells[indices] = numbers
        return cells
    groups = grouped(numbers, sides)
    firsts = np.unique(groups, return_index=True)[1]
    texts = [
        "ND" if math.isnan(x) else _SIGNS[side] + _decimal(x)
        for x, side in zip(numbers[firsts].tolist(), sides[firsts].tolist())
    ]
    cells = np.full(count, None, dtype=object)
    cells[indices] = np.array(texts, dtype=object)[groups]
    return cells


def _tell_fields(
    fields: Sequence[Field],
    places: np.ndarray,
    numbers: np.ndarray,
    columns: dict[str, np.ndarray],
    progress: Progress,
) -> None:
    by_unit: dict[str, list[str]] = {}
    for each in fields:
        by_unit.setdefault(each.unit, []).append(each.name)
    progress.note(f"Points: {len(places):,}, at {len(np.unique(places)):,} locations.")
    for unit, names in by_unit.items():
        progress.note(f"Fields {f'in {unit}' if unit else 'with no unit'}: {some(names, 50)}.")
    if unstated := {x.name: n for x in fields if (n := int(np.isnan(x.values.numbers).sum()))}:
        progress.warn(
            f"Non-detects that state no limit: {sum(unstated.values()):,} ({some(unstated)}). They "
            "are written as ND. When you model such a field, give the laboratory's limit as its "
            "detection limit."
        )
    sampled = [np.searchsorted(numbers, each.points) for each in fields]
    for key, advice in (
        ("date", "dates. For one value at each, give a period as DATES"),
        ("from", "depths, so they will be modelled in layers. For one map, give DEPTHS"),
    ):
        if key in columns:
            levels = grouped(places, columns[key].astype(str) if key == "date" else columns[key])
            if any(len(np.unique(levels[x])) > len(np.unique(places[x])) for x in sampled):
                progress.note(f"Some locations have a point for each of several {advice}.")


def _problems(
    table: Table, ledger: Ledger, locations: Column, analytes: Column | None, result: int | None
) -> dict[str, np.ndarray]:
    rows, reasons, columns = ledger.entries()
    if analytes is None or result is None:
        names = np.array([*table.names, ""], dtype=object)[columns]
    else:
        names, columns = analytes.at(rows), np.full(len(rows), result)
    cells = np.full(len(rows), "", dtype=object)
    for each in members(columns):
        if columns[each[0]] >= 0:
            cells[each] = table.columns[columns[each[0]]].at(rows[each])
    return {
        "row": table.lines[rows],
        "location": _or_none(locations.at(rows)),
        "analyte": _or_none(names),
        "result": _or_none(cells),
        "problem": ledger.texts(reasons),
        "row_used": ledger.used[rows].astype(int),
    }
