"""Numbers as laboratories and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from numbers import Real

import numpy as np

from ..errors import InputError
from ..runtime.progress import QUIET, Progress

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "-"}


def _convention(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands} '][0-9]{{3}})+"
    digits = rf"(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"[-+]?(?:{digits})(?:[ed][-+]?[0-9]+)?")


_POINT, _COMMA = _convention(".", ","), _convention(",", ".")


def read_numbers(column: Sequence[object], name: str, progress: Progress = QUIET) -> np.ndarray:
    """Read a column of numbers or text, with NaN for what is missing.

    The decimal mark is decided for the whole column. ``<x`` is read as half of x.

    Examples
    --------
    >>> read_numbers(["12,5", "1 234,5", "<0,5", "NA", "1,234"], "zinc").tolist()
    [12.5, 1234.5, 0.25, nan, 1.234]
    """
    values = np.full(len(column), np.nan)
    below_limit, unsettled = [], []
    marks: set[str] = set()
    for row, entry in enumerate(column):
        if isinstance(entry, (float, Real)):  # the first is the quick test
            values[row] = entry
            continue
        text = "" if entry is None else " ".join(str(entry).lower().split())
        text = text.replace("\N{MINUS SIGN}", "-")
        if text in _MISSING:
            continue
        if text.startswith("<"):
            below_limit.append(row)
            text = text[1:].lstrip("= ")
        readings = _readings(text)
        if not readings:
            raise InputError(
                f"The field '{name}' holds '{str(entry)[:40]}' (record {row + 1}), which is not a "
                "number. Correct it, empty it, or choose another field."
            )
        if len(set(readings.values())) > 1:
            unsettled.append((row, text, readings))
            continue
        values[row] = next(iter(readings.values()))
        if len(readings) == 1:
            marks.update(readings)

    if not marks and not any("," in text for _, text, _ in unsettled):
        marks = {"."}  # 1.234 on its own is read as every program reads it
    for row, text, readings in unsettled:
        if len(marks) != 1:
            raise InputError(
                f"In the field '{name}', '{text}' could be {readings[',']:g} or {readings['.']:g}, "
                "and the other values do not settle it. Store the field as numbers, or write it "
                "with a decimal point and no thousands separator."
            )
        values[row] = readings[next(iter(marks))]
    if "," in marks:
        also = ", and others with a decimal point" if "." in marks else ""
        progress.note(f"Values of '{name}' were read with a decimal comma{also}.")
    if below_limit:
        values[below_limit] /= 2
        progress.warn(
            f"Values of '{name}' below a detection limit, taken as half of it: "
            f"{len(below_limit):,}."
        )
    return values


def _readings(text: str) -> dict[str, float]:
    """The number that the text stands for under each decimal mark that it allows."""
    readings = {}
    for decimal, thousands, pattern in ((".", ",", _POINT), (",", ".", _COMMA)):
        if pattern.fullmatch(text):
            plain = re.sub(f"[{thousands} ']", "", text)
            readings[decimal] = float(plain.replace(decimal, ".").replace("d", "e"))
    return readings
