"""What the mine packages call the columns of a block model."""

from __future__ import annotations

from collections.abc import Sequence

from .headings import bare_name

# The likeliest come first. All the axes must be named alike, so that neither the metal zinc nor an
# elevation in another frame is taken for a block's z.
_CENTRES = (
    "{}world world{} {}c centroid{} {}centroid {}centre centre{} {}center center{} {}cen {}cent "
    "mid{} {}mid {} {}coord {}coordinate"
)
_SIZES = (
    "d{} {}inc dim{} {}dim size{} {}size blocksize{} {}blocksize {}length length{} {}len {}l _{} "
    "inc{}"
)
_AXES = [
    ("x", "y", "z"),
    *(
        (*plan, up)
        for plan in (("east", "north"), ("easting", "northing"), ("x", "y"))
        for up in ("rl", "elevation", "elev", "z")
    ),
]


def centre_columns(names: Sequence[str]) -> list[int]:
    """Those of x, y and any z; or none."""
    return _columns(names, _CENTRES)


def size_columns(names: Sequence[str]) -> list[int]:
    return _columns(names, _SIZES)


def named_columns(names: Sequence[str], *wanted: str) -> list[int]:
    """Those with all these names, in lower case; or none."""
    keys = [*map(_key, names)]
    return [keys.index(each) for each in wanted] if set(wanted) <= set(keys) else []


def _key(name: str) -> str:
    """Micromine marks a block's size by an underscore before the name of its coordinate."""
    return "_" * name.strip().startswith("_") + bare_name(name)


def _columns(names: Sequence[str], patterns: str) -> list[int]:
    keys = [*map(_key, names)]
    for count in (3, 2):
        for pattern in patterns.split():
            for axes in _AXES:
                wanted = [pattern.format(axis) for axis in axes[:count]]
                if set(wanted) <= set(keys):
                    return [keys.index(each) for each in wanted]
    return []
