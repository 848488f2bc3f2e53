"""Noticing that a layer's records are samples over intervals of depth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data import vocabulary as known
from ..data.columns import Columns, number_of
from ..errors import InputError
from ..runtime.progress import Progress
from ..wording import readable
from .depths import read_depths
from .numbers import table_mark
from .roles import Roles, usual
from .table import Table, grouped

_ROLES = ("from", "to", "depth", "depth unit", "sample")
_DEEPER = 0.1  # the share of the samples that must lie below others, if no two share a place
_FOLLOWS = 0.5  # of a change in depth: what an elevation must change by to be that of the sample


@dataclass(frozen=True, eq=False)
class Intervals:
    """Each record's top and bottom, as depths in the unit of the coordinates; NaN if it has none.

    Attributes
    ----------
    rows, lacking
        The records that have a result, a place and depths; and how many others have no depths.
    columns, doubtful
        Those that they were read from; and whether they may be centimetres.
    """

    tops: np.ndarray
    bottoms: np.ndarray
    rows: np.ndarray
    lacking: int
    columns: list[int]
    doubtful: bool

    @property
    def z(self) -> np.ndarray:
        """That of the middles. Intervals with one middle and different ends are kept apart."""
        return -(self.tops + self.bottoms) / 2 - 1e-6 * (self.bottoms - self.tops)


def may_have_depths(names: list[str]) -> bool:
    """Whether a table with these headings could."""
    return any(usual(names, role) for role in _ROLES)


def read_intervals(
    columns: Columns, fields: list[int], places: np.ndarray, metres: float, progress: Progress
) -> Intervals | None:
    """None unless the results in some ``fields`` are of several depths below the ground.

    ``places`` are the records' x and y, in a unit of so many ``metres``.
    """
    headed = {role: [x for x in usual(columns.names, role) if x not in fields] for role in _ROLES}
    chosen = sorted({column for each in headed.values() for column in each})
    if not (headed["from"] and headed["to"]) and not set(chosen) & set(columns.textual):
        return None
    table = Table.of(
        [columns.names[x] for x in chosen], enumerate(zip(*map(columns.cells, chosen)), 1)
    )
    roles = Roles(table, {})
    try:
        depths = read_depths(roles, "", table_mark(table), progress.unheard)
    except InputError:  # such as the elevations of a seam's top and bottom
        return None
    if depths is None:
        return None
    results = np.column_stack([columns.texts(x) for x in fields])
    usable = (results != "").any(axis=1) & np.isfinite(places).all(axis=1)
    rows = np.flatnonzero(usable & np.isfinite(depths.tops))
    tops, bottoms = depths.tops[rows], depths.bottoms[rows]
    if not len(rows) or np.mean(bottoms > tops) < 0.5:
        return None
    borings = grouped(*places[rows].T)
    if not _several_depths(borings, tops, bottoms, results[rows, 0]):
        return None
    scale = 1 / metres if depths.unit else 1.0
    if _have_elevations(columns, rows, borings, scale * (tops + bottoms) / 2):
        return None
    taken = [chosen[x] for x in roles.taken] or headed["sample"][:1]
    doubtful = depths.seem_centimetres and metres == 1
    # A table from prepare has these headings, and its depths were asked about there.
    if doubtful and {columns.names[x] for x in taken} != {"from", "to"}:
        raise InputError(
            f"The depths in {columns.listed(taken)} reach {readable(depths.deepest)}, and state no "
            "unit, so they may be centimetres. Add the unit to their headings, as in 'top_cm' or "
            "'top_m', or give it to “Prepare a laboratory table” (prepare) as DEPTH_UNITS."
        )
    lacking = int(usable.sum()) - len(rows)
    tops, bottoms = (np.round(scale * x, 9) for x in (depths.tops, depths.bottoms))
    return Intervals(tops, bottoms, rows, lacking, taken, doubtful)


def _several_depths(
    borings: np.ndarray, tops: np.ndarray, bottoms: np.ndarray, results: np.ndarray
) -> bool:
    """One sample of the topsoil at each place is a 2-D study, whatever its thickness. So is one of
    a seam, and so is a field that has one value all the way down, such as the ground's height."""
    count = borings.max() + 1
    if grouped(borings, tops, bottoms).max() >= count:
        repeated = np.mean(np.bincount(borings)[borings] > 1) > 0.5
        same = grouped(borings, results.astype(str)).max() < count
        return not (same and repeated)
    at_the_surface = tops < (bottoms - tops) / 2
    if not at_the_surface.any():
        return False
    return bool(np.mean(tops >= np.median(bottoms[at_the_surface])) >= _DEEPER)


def _have_elevations(
    columns: Columns, rows: np.ndarray, borings: np.ndarray, middles: np.ndarray
) -> bool:
    """Whether the records are 3-D points already: a column of elevations falls along each hole.
    One that holds the elevation of the ground does not."""
    holes = [grouped(columns.texts(x)[rows].astype(str)) for x in usual(columns.names, "location")]
    for groups in (borings, *holes[:1]):
        order = np.lexsort((middles, groups))
        steps = np.diff(middles[order])
        along = (np.diff(groups[order]) == 0) & (steps > 0)
        for column in range(len(columns.names)) if along.any() else ():
            if columns.words(column) & {*known.ELEVATION, "rl"}:
                z = np.array([number_of(x) for x in columns.fetch(column, rows[order].tolist())])
                if np.mean(-np.diff(z)[along] > _FOLLOWS * steps[along]) > 0.5:
                    return True
    return False
