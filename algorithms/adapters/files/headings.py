"""The names that people give in drillhole tables, to columns, holes and rocks."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from .cells import unguarded

# The likeliest come first.
_USUAL = {
    "hole": "hole holeid bhid dhid holename holeno holenumber drillhole drillholeid "
    "drillholenumber borehole boreholeid ddh dh bh well wellid locaid",
    "name": "locationid siteid name id",
    "x": "x xcollar collarx east easting collareast xcoord utme utmx longitude lon long",
    "y": "y ycollar collary north northing collarnorth ycoord utmn utmy latitude lat",
    "latitude": "latitude lat",
    "z": "z zcollar collarz elevation elev rl collarrl collarelev zcoord altitude alt height",
    "depth": "depth at surveydepth distance dist md measureddepth from",
    "azimuth": "azimuth azi az azm azim bearing brg",
    "dip": "dip inclination incl inc plunge",
    "from": "from depthfrom fromdepth mfrom sampfrom samplefrom start top topdepth",
    "to": "to depthto todepth mto sampto sampleto end bottom bottomdepth base",
    "other": "fid length len interval width thickness sample sampleid sampleno sampid",
}
_UNIT = re.compile(r"[\W_]+(m|metres|meters|ft|feet|deg|degrees)\W*$")


def _word(name: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", name.lower()))


def usual_column(names: Sequence[str], *roles: str) -> int | None:
    """The index of the name that most likely has one of these roles."""
    words = [_word(name) for name in names]
    usual = (word for role in roles for word in _USUAL[role].split())
    return next((words.index(word) for word in usual if word in words), None)


def is_usual(name: str, *roles: str) -> bool:
    return usual_column([name], *roles) is not None


def metres_in(name: str) -> float | None:
    """The unit of length that a name states, as in From_ft or Depth (m)."""
    found = _UNIT.search(name.lower())
    return {"m": 1.0, "f": 0.3048}.get(found.group(1)[0]) if found else None


def name_of(value: Any) -> str:
    """A hole's or a rock's name. A spreadsheet makes 12.0 of 12."""
    whole = isinstance(value, float) and value.is_integer()
    text = str(int(value) if whole else "" if value is None else value)
    return " ".join(unguarded(text).split())
