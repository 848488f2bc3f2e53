"""The columns of assays as numbers, each under its own cap, trims and limits."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..compat import FIELD_NAMES
from ..files.headings import is_usual
from ..frame import declare
from ..frame.job import Job
from ..package import core
from ..reading.samples import laboratory_parameters, read_rules
from .tables import Table

OWN_FIELDS = ("hole", "from", "to", "length")

_SETTINGS = ("CAP", "TRIM_MIN", "TRIM_MAX", "DETECTION_LIMIT", "UNSAMPLED_VALUE")
_EXAMPLE = "cu: cap=2.5; au: cap=30, detection_limit=0.01"
_UNSAMPLED = (-9, -99, -999, -9999)


@dataclass(frozen=True, eq=False)
class Assays:
    """A column of ``values`` for each name, with NaN for no sample; and what fills in for that."""

    names: list[str]
    values: np.ndarray
    fillers: np.ndarray


def assay_parameters() -> list[declare.Definition]:
    return [
        declare.number(
            "UNSAMPLED_VALUE",
            "Value of unsampled core",
            "Such as 0, if it was left for being barren. Empty leaves it out.",
        ),
        *laboratory_parameters(),
        declare.text(
            "FIELD_SETTINGS",
            "Caps and limits of single columns",
            f"Such as {_EXAMPLE}. A column may have its own cap, trim_min, trim_max, "
            "detection_limit and unsampled_value, in place of the one for all.",
        ),
        _check,
    ]


def _check(job: Job) -> None:
    for name, settings in {"": {}, **_field_settings(job)}.items():
        numbers = {key: job.real(key) for key in _SETTINGS} | settings
        where = f"For '{name}' in FIELD_SETTINGS: " if name else ""
        if numbers["TRIM_MIN"] > numbers["TRIM_MAX"]:
            raise core.InputError(f"{where}TRIM_MIN is above TRIM_MAX, which leaves no value.")
        if numbers["DETECTION_LIMIT"] <= 0:
            raise core.InputError(f"{where}DETECTION_LIMIT must be above zero.")


def _field_settings(job: Job) -> dict[str, dict[str, float]]:
    """By the name of a column, the numbers that take the place of parameters."""
    settings: dict[str, dict[str, float]] = defaultdict(dict)
    for entry in filter(str.strip, re.split(r"[;\n]", job.text("FIELD_SETTINGS") or "")):
        name, _, pairs = (part.strip().strip("\"'") for part in entry.rpartition(":"))
        for pair in pairs.split(","):
            key, _, text = pair.partition("=")
            key = "_".join(key.upper().split())
            try:
                number = float(text)
            except ValueError:
                number = math.nan
            if not (name and key in _SETTINGS and math.isfinite(number)) or key in settings[name]:
                raise core.InputError(
                    f"FIELD_SETTINGS cannot take '{entry.strip()}'. Write it as in {_EXAMPLE}, "
                    f"with decimal points. A column may have one each of "
                    f"{', '.join(_SETTINGS).lower()}."
                )
            settings[name][key] = number
    return settings


def read_assays(
    job: Job, table: Table, taken: list[int], spans: np.ndarray, places: np.ndarray
) -> Assays:
    """The chosen columns, or else all that hold numbers and are not ``taken``.

    ``spans`` has each interval's hole, start and end as numbers, or NaN if it is not used.
    """
    cells, used = table.columns(), np.isfinite(spans).all(axis=1)
    asked = [table.index(name) for name in job.read(FIELD_NAMES, "FIELDS") or ()]
    others = [
        n for n, name in enumerate(table.names) if n not in taken and not is_usual(name, "other")
    ]
    if not asked and (beside := sorted(core.annotating_columns(cells).intersection(others))):
        job.note(f"Columns of flags, limits or units, not composited: {cells.listed(beside, 20)}.")
        others = [n for n in others if n not in beside]
    settings: dict[int, dict[str, float]] = defaultdict(dict)
    for name, numbers_of_field in _field_settings(job).items():
        if table.index(name) not in (asked or others):
            raise core.InputError(f"FIELD_SETTINGS names '{name}', which is not among FIELDS.")
        settings[table.index(name)].update(numbers_of_field)
    sharing: dict[str, dict[str, bool]] = defaultdict(dict)
    columns, fillers = {}, {}
    for index in asked or others:
        name = table.names[index]
        limits = {key: job.number(key) for key in _SETTINGS} | settings[index]
        rules = replace(
            read_rules(job),
            trim=(limits["TRIM_MIN"], limits["TRIM_MAX"]),
            detection_limit=limits["DETECTION_LIMIT"],
            cap=limits["CAP"],
        )
        try:
            numbers, sides = core.read_field(
                cells, index, spans, rules, job.progress, ignored=taken
            )
        except core.InputError as error:
            if asked or settings[index] or isinstance(error, core.RecordsError):
                raise
            job.warn(f"'{name}' is left out. {error}")
            continue
        rows = np.flatnonzero(used & (np.isfinite(numbers) | (sides != 0)))
        if not len(rows) or np.isin(numbers[rows], _UNSAMPLED).all():
            job.warn(f"'{name}' is left out, since it is empty, or holds only a code for that.")
            continue
        if name.lower() in OWN_FIELDS:
            raise core.InputError(
                f"The composites have their own field '{name}'. Rename the column."
            )
        told = replace(
            job.progress, warn=partial(_of, job.warn, name), note=partial(_of, job.note, name)
        )
        names = core.Names(rows + 1, places[rows])
        try:
            values, *_, kept = core.clean_values(
                rows[:, None], numbers[rows], sides[rows], rules, names, told, fewest=1
            )
        except core.InputError as error:
            apart = " FIELD_SETTINGS sets that for this column alone." * bool((asked or others)[1:])
            raise core.InputError(f"In '{name}': {error}{apart}") from None
        columns[name] = np.full(len(used), np.nan)
        columns[name][rows[kept]] = values[kept]
        fillers[name] = limits["UNSAMPLED_VALUE"]
        for key, acts in _acting(numbers[rows], sides[rows], rules).items():
            if key not in settings[index]:
                sharing[key][name] = acts
    if not columns:
        raise core.InputError("No column of INPUT holds values. Choose them as FIELDS.")
    _warn_of_sharing(job, sharing)
    table_of_values = np.column_stack(list(columns.values()))
    return Assays(list(columns), table_of_values, np.array(list(fillers.values()), dtype=float))


def _acting(numbers: np.ndarray, sides: np.ndarray, rules: core.Rules) -> dict[str, bool]:
    """Whether each setting changes a result. Trimming a negative code suits any column."""
    low, high, cap = (math.nan if x is None else x for x in (*rules.trim, rules.cap))
    return {
        "CAP": bool(np.any(numbers > cap)),
        "TRIM_MIN": bool(np.any((numbers >= 0) & (numbers < low))),
        "TRIM_MAX": bool(np.any(numbers > high)),
        "DETECTION_LIMIT": bool(np.any((sides < 0) & np.isnan(numbers))),
    }


def _warn_of_sharing(job: Job, sharing: dict[str, dict[str, bool]]) -> None:
    for key, acts in sharing.items():
        # A detection limit that only one column needs is that column's own.
        if len(acts) > 1 and sum(acts.values()) > (key == "DETECTION_LIMIT"):
            job.warn(
                f"{key} is one number for {', '.join(map(repr, acts))}, whatever their units. To "
                f"give each its own, write them in FIELD_SETTINGS, as in {next(iter(acts))}: "
                f"{key.lower()}={job.real(key):g}."
            )


def _of(log: Callable[[str], None], name: str, message: str) -> None:
    log(f"In '{name}': {message}")
