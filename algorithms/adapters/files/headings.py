"""The names that people give in drillhole tables, to columns, holes and rocks."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from ..units import Unit
from .cells import unguarded

# The likeliest come first.
_USUAL = {
    "hole": "hole holeid bhid dhid holename holeno holenumber drillhole drillholeid "
    "drillholenumber borehole boreholeid ddh dh bh well wellid locaid",
    "name": "locationid siteid name id",
    "x": "x xcollar collarx east easting collareast xcoord utme utmx longitude lon long",
    "y": "y ycollar collary north northing collarnorth ycoord utmn utmy latitude lat",
    "latitude": "latitude lat",
    "z": "z zcollar collarz elevation elev rl collarrl collarelev collarelevation zcoord altitude "
    "alt height groundlevel groundelevation",
    "end": "maxdepth totaldepth holedepth finaldepth enddepth depthmax maximumdepth depthtotal "
    "drilleddepth eoh eohdepth endofhole td locafdep holelength totallength depth length",
    "depth": "depth at surveydepth distance dist md mdepth measureddepth from",
    "azimuth": "azimuth azi az azm azim bearing brg",
    "dip": "dip inclination incl inc plunge zenith incfromvertical inclinationfromvertical",
    "from": "from depthfrom fromdepth sampfrom samplefrom start top topdepth depthtop startdepth "
    "upperdepth geolfrom lithfrom geoltop",
    "to": "to depthto todepth sampto sampleto end bottom bottomdepth base depthbottom depthbase "
    "basedepth enddepth lowerdepth geolto lithto geolbase",
    "rock": "rock rocktype rockcode lith lithology litho lithcode lithocode lithologycode lith1 "
    "lith1code rock1 lithtype geology geol geolcode geolgeol facies soiltype soilclass horizon "
    "formation stratum strat domain code",
    "other": "fid length len interval width thickness sample sampleid sampleno sampid",
}
_WORDS = {word for words in _USUAL.values() for word in words.split()}
_LENGTHS = {
    word for role in ("x", "y", "z", "end", "depth", "from", "to") for word in _USUAL[role].split()
}

_METRE = "m[eè]t(?:re|er|ro)s?"
METRE, FOOT = Unit("m", 1.0), Unit("ft", 0.3048)
CENTIMETRE, MILLIMETRE = Unit("cm", 0.01), Unit("mm", 0.001)
_SPELLINGS = {
    METRE: f"m|mtrs?|{_METRE}",
    CENTIMETRE: f"cms?|centi{_METRE}",
    MILLIMETRE: f"mm|milli{_METRE}",
    Unit("dm", 0.1): f"dm|deci{_METRE}",
    Unit("km", 1000.0): f"km|kilo{_METRE}",
    FOOT: "(?:us)?(?:ft|feet|foot)(?:us)?",
    Unit("in", 0.0254): "in|inch|inches",
}
_DATUM = "bgs|bgl|bls|asl|amsl|msl|ahd|aod|od"
_FILLER = re.compile(f"{_DATUM}|in|us|deg|degrees")
# No ordinary word ends in these, as "bottom" ends in m and "shaft" in ft.
_PLAIN_ENDING = re.compile(f"(.+?)(cm|feet|inches|(?:centi|milli|deci|kilo)?{_METRE})")


def _unit_called(word: str) -> Unit | None:
    units = (x for x, text in _SPELLINGS.items() if re.fullmatch(f"({text})({_DATUM})?", word))
    return next(units, None)


def _parts(name: str) -> tuple[str, Unit | None, bool]:
    """A name without its unit; that unit; and whether nothing marked where the unit begins."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    words = re.findall(r"[^\W_]+", re.sub(r"\(\s*['′]\s*\)", " ft", spaced).lower())
    whole = "".join(words)
    if whole in _WORDS:
        return whole, None, False
    # In "Depth in feet" and "Depth (ft) in hole", "in" is no unit.
    units = [_unit_called(x) for n, x in enumerate(words) if x != "in" or n == len(words) - 1]
    rest = "".join(x for x in words if not (_unit_called(x) or _FILLER.fullmatch(x)))
    if rest and any(units):
        return rest, next(filter(None, units)), False
    for cut in range(1, len(rest)):
        for word, spelling in ((rest[:cut], rest[cut:]), (rest[cut:], rest[:cut])):
            if word in _LENGTHS and rest not in _WORDS and (unit := _unit_called(spelling)):
                return word, unit, True
    if ending := _PLAIN_ENDING.fullmatch(rest):
        return ending[1], _unit_called(ending[2]), True
    return rest, None, False


def usual_column(names: Sequence[str], *roles: str) -> int | None:
    """The index of the name that most likely has one of these roles."""
    usual = [word for role in roles for word in _USUAL[role].split()]
    # A unit that is run into its name may be none: TOM is more often organic matter than to_m.
    ranks = [
        (run_together, usual.index(word), index)
        for index, (word, _, run_together) in enumerate(map(_parts, names))
        if word in usual
    ]
    return min(ranks)[2] if ranks else None


def is_usual(name: str, *roles: str) -> bool:
    return usual_column([name], *roles) is not None


def bare_name(name: str) -> str:
    """In lower case, without its unit, its spaces and its marks."""
    return _parts(name)[0]


def unit_in(name: str) -> Unit | None:
    """The unit of length that a name states, as in From_ft, Depth (m bgl), mFrom or TOCM."""
    return _parts(name)[1]


def name_of(value: Any) -> str:
    """A hole's or a rock's name. A spreadsheet makes 12.0 of 12."""
    whole = isinstance(value, float) and value.is_integer()
    text = str(int(value) if whole else "" if value is None else value)
    return " ".join(unguarded(text).split())
