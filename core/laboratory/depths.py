"""The depths of samples in whatever unit they come, and the layer that is asked for."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from ..data.distinctions import NAMED_DEPTH
from ..data.vocabulary import words
from ..errors import InputError
from ..runtime.progress import Progress
from ..wording import readable
from .numbers import read_column
from .roles import Roles
from .table import Column

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
_SPELLINGS = {
    "m": r"m|met(?:er|re)s?|mbg[ls]",
    "cm": r"cm|centimet(?:er|re)s?|[ul]hdicm|hzdep[tb]",
    "mm": r"mm|millimet(?:er|re)s?",
    "ft": r"ft|feet|foot|ftbgs|'",
    "in": r"in|inch(?:es)?|\"",
}
_UNIT = "|".join(_SPELLINGS.values())
_NUMBER = r"\d+(?:[.,]\d+)?|[.,]\d+"
_INTERVAL = re.compile(
    rf"({_NUMBER}) ?({_UNIT})?(?: ?(?:[-\N{{EN DASH}}\N{{EM DASH}}]|to|bis|\.\.) ?({_NUMBER})"
    rf" ?({_UNIT})?)?\.?(?: ?bg[ls])?"
)
_DEEP = 15  # whole numbers that go beyond it are more often centimetres or feet than metres
_THICK = 3  # and so are those of samples that are usually as thick as this


def _unit_called(text: str) -> str:
    text = re.sub(r"\.| bg[ls]$", "", text.lower())
    return next((unit for unit, form in _SPELLINGS.items() if re.fullmatch(form, text)), "")


def _unit_of_heading(heading: str) -> str:
    """In 'Depth in feet', the last word that could be a unit is the one."""
    return next(filter(None, map(_unit_called, words(heading)[::-1])), "")


def _interval(text: str) -> tuple[float, float, str] | None:
    """The ends and the unit of a text such as 0-30 cm. One depth is both ends."""
    parts = _INTERVAL.fullmatch(text.lower().strip("() "))
    if parts is None:
        return None
    top, bottom = (float(x.replace(",", ".")) for x in (parts[1], parts[3] or parts[1]))
    first, unit = _unit_called(parts[2] or ""), _unit_called(parts[4] or parts[2] or "")
    return top * (METRES[first] / METRES[unit] if first else 1), bottom, unit


def ends_in_depths(column: Column) -> bool:
    """Whether most names are like BH1_0.5-1.0."""
    return column.share(NAMED_DEPTH.search) > 0.5


def without_depth(name: str) -> str:
    """The name of a boring, from that of a sample such as BH1_0.5-1.0."""
    return NAMED_DEPTH.sub("", name).rstrip(" _/@(-")


@dataclass(frozen=True, eq=False)
class Depths:
    """Each row's ``tops`` and ``bottoms``, which are NaN where it has none or they are ``faulty``.

    They are in metres if the table's commonest ``unit`` is known, and otherwise as they came.
    """

    tops: np.ndarray
    bottoms: np.ndarray
    faulty: np.ndarray
    unit: str

    @property
    def thinnest(self) -> float:
        """The thickness of the thinner samples, but for a few."""
        thicknesses = (self.bottoms - self.tops)[self.bottoms > self.tops]
        return float(np.sort(thicknesses)[len(thicknesses) // 10]) if len(thicknesses) else 0.0

    @property
    def deepest(self) -> float:
        return float(np.nanmax(self.bottoms))

    @property
    def seem_centimetres(self) -> bool:
        whole = np.mean(self.bottoms[np.isfinite(self.bottoms)] % 1 == 0) > 0.9
        thick = np.nanmedian(self.bottoms - self.tops) >= _THICK
        return not self.unit and bool(whole and (thick or self.deepest > _DEEP))


def read_depths(roles: Roles, stated: str, mark: str, progress: Progress) -> Depths | None:
    """From two columns, one of depths or intervals, or the ends of the samples' names.

    ``stated`` is the unit of those that state none.
    """
    table, count = roles.table, len(roles.table)
    top = roles.find("from", _interval_or_negative)
    bottom = (
        None
        if top is None and "to" not in roles.chosen
        else roles.find("to", _interval_or_negative)
    )
    single = None if "from" in roles.chosen else roles.find("depth", _interval_or_negative)
    columns = [(table.columns[x], table.names[x]) for x in (top, bottom, single) if x is not None]
    columns = columns or _named_depths(roles, progress)
    if not columns:
        return None
    of_row = np.full(count, "", dtype="U2")
    for column in roles.every("depth unit"):
        of_row = np.where(of_row == "", column.map(_unit_called, "U2"), of_row)
    headed = [_unit_of_heading(name) for _, name in columns]
    parts = [_read(column, name, mark, progress) for column, name in columns]
    units = [
        np.where(of_cell != "", of_cell, np.where(of_row != "", of_row, heading or max(headed)))
        for (*_, of_cell), heading in zip(parts, headed)
    ]
    given = np.concatenate([x[np.isfinite(part[0])] for x, part in zip(units, parts)])
    unit = _common_unit(given, stated)
    # Among several units, a depth that states none could be in any.
    is_clear = stated or len(np.unique(given[given != ""])) < 2
    tops, bottoms = np.full((2, count), np.nan)
    faulty = np.zeros(count, dtype=bool)
    for number, ((upper, lower, unreadable, _), each) in enumerate(zip(parts, units)):
        scale = np.full(count, METRES.get(unit, 1.0) if is_clear else np.nan)
        for name, metres in METRES.items():
            scale[each == name] = metres
        # The second of a pair gives the bottom. Any other column fills what is still empty.
        is_bottom, lacking = number == 1 and None not in (top, bottom), np.isnan(tops)
        faulty |= (unreadable | (np.isfinite(upper) & np.isnan(scale))) & (lacking | is_bottom)
        tops = np.where(lacking, upper * scale, tops)
        bottoms = np.where(lacking | (is_bottom & np.isfinite(lower)), lower * scale, bottoms)
    if np.any(bottoms < 0) and not np.any(np.fmax(tops, bottoms) > 0):
        tops, bottoms = np.minimum(-tops, -bottoms), np.maximum(-tops, -bottoms)
        progress.note("The depths are negative, and are taken as below the ground.")
    # Files of single precision hold 10.000000149 for 10.
    tops, bottoms = np.round(tops, 4) + 0.0, np.round(bottoms, 4) + 0.0
    faulty |= (bottoms < tops) | (tops <= -99 * METRES.get(unit, 1.0))
    tops[faulty] = bottoms[faulty] = np.nan
    if not np.isfinite(tops).any():
        raise InputError(
            f"No row has usable depths in {' and '.join(repr(name) for _, name in columns)}. They "
            "must rise downwards, as elevations do not. Choose others as FROM_FIELD and TO_FIELD, "
            "or rename these columns."
        )
    return Depths(tops, bottoms, faulty, unit)


def _interval_or_negative(text: str) -> bool:
    return bool(_interval(text.lstrip("-\N{MINUS SIGN}")))


def _named_depths(roles: Roles, progress: Progress) -> list[tuple[Column, str]]:
    for index in roles.candidates("sample") + roles.candidates("location"):
        column = roles.table.columns[index]
        if ends_in_depths(column):
            progress.note(f"Depths are read from the ends of '{roles.table.names[index]}'.")
            return [(column.levels(lambda x: "".join(NAMED_DEPTH.findall(x)[:1])), "")]
    return []


def _read(column: Column, name: str, mark: str, progress: Progress) -> tuple[np.ndarray, ...]:
    """Each row's top and bottom, whether its cell is unreadable, and the unit in its cell."""
    read = read_column(column, name, mark, progress)
    intervals = {x: _interval(x) or (math.nan, math.nan, "") for x in column.texts}
    plain = np.isfinite(read.numbers) & (read.sides == 0)
    top, bottom = np.where(plain, read.numbers, column.map(lambda x: intervals[x][:2], float).T)
    unreadable = np.isnan(top) & (read.unreadable | (read.sides != 0))
    return top, bottom, unreadable, column.map(lambda x: intervals[x][2], "U2")


def _common_unit(given: np.ndarray, stated: str) -> str:
    units, counts = np.unique(given[given != ""], return_counts=True)
    if stated and len(units) and stated not in units and np.all(given != ""):
        raise InputError(
            f"DEPTH_UNITS is {stated}, but the table says that its depths are in {units[0]}. Set "
            "it to Automatic, or correct the table."
        )
    return stated or (str(units[np.argmax(counts)]) if len(units) else "")


def parse_layer(text: str) -> tuple[float, float, str]:
    """The top, the bottom and any unit.

    >>> parse_layer("0-0.3"), parse_layer("15 to 30 cm")
    ((0.0, 0.3, ''), (15.0, 30.0, 'cm'))
    """
    layer = _interval(" ".join(text.split()))
    if layer is None or not layer[0] < layer[1]:
        raise InputError(
            f"DEPTHS must be the top and the bottom of one layer, as in 0-0.3 or 0-30 cm, and not "
            f"'{text[:40]}'."
        )
    return layer


def layer_among(text: str, depths: Depths, progress: Progress) -> tuple[float, float]:
    """The ends of a layer, in the unit of the depths."""
    top, bottom, unit = parse_layer(text)
    if not depths.unit and (unit or (depths.seem_centimetres and bottom < depths.thinnest)):
        raise InputError(
            f"The table's depths reach {readable(depths.deepest)}, but state no unit, so they "
            f"cannot be set against the layer '{text}'. Give their unit as DEPTH_UNITS."
        )
    if not unit and depths.unit in ("cm", "mm", "in"):
        # Those who record centimetres speak of the top 0.3 m as often as of the top 30 cm.
        larger = "ft" if depths.unit == "in" else "m"
        is_reached = bottom * METRES[larger] <= depths.deepest
        is_resolved = bottom * METRES[depths.unit] >= depths.thinnest / 2 and not bottom % 1
        if is_reached and is_resolved:
            raise InputError(
                f"DEPTHS could be in {larger}, or in {depths.unit} like the table. Write the unit, "
                f"as in '{text} {depths.unit}'."
            )
        unit = depths.unit if is_resolved else larger
    unit = unit or depths.unit
    progress.note(
        f"Each value is the average from a depth of {readable(top)} to {readable(bottom)}"
        + (f" {unit}." if unit else ", in the unit of the table's depths.")
    )
    return round(top * METRES.get(unit, 1), 4), round(bottom * METRES.get(unit, 1), 4)
