"""Noticing that a layer's records are samples over intervals of depth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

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
_AT_THE_TOP = 0.2  # the share that must then start at the top of the ground
_SAME, _NEAR = 0.01, 1.0  # metres: between the records of a boring; and what rounding can add
_NEAREST, _OF_SPAN = 8, 0.02
_THICK_FEET = 15  # few samples are so thick, but many are so many centimetres
_BEYOND = 1.5  # times the sampled depths
_FOLLOWS = 0.5  # of a change in depth: what an elevation must change by to be that of the sample


@dataclass(frozen=True, eq=False)
class Intervals:
    """Each record's top and bottom, as depths in the unit of the coordinates; NaN if it has none.

    Attributes
    ----------
    places
        Each record's x and y, which are the same for all those of a boring.
    rows, lacking
        The records that have a result, a place and depths; and how many others have no depths.
    columns, stated, doubtful
        Those that they were read from; whether they state a unit; and whether they may be
        centimetres.
    """

    tops: np.ndarray
    bottoms: np.ndarray
    places: np.ndarray
    rows: np.ndarray
    lacking: int
    columns: list[int]
    stated: bool
    doubtful: bool

    @property
    def points(self) -> np.ndarray:
        """The middles. Intervals with one middle and different ends are kept apart."""
        z = -(self.tops + self.bottoms) / 2 - 1e-6 * (self.bottoms - self.tops)
        return np.column_stack([self.places, z])


def may_have_depths(names: list[str]) -> bool:
    """Whether a table with these headings could."""
    return any(usual(names, role) for role in _ROLES)


def read_intervals(
    columns: Columns,
    fields: list[int],
    places: np.ndarray,
    metres: float,
    thickness: float,
    progress: Progress,
) -> Intervals | None:
    """None unless the results in some ``fields`` are of several depths below the ground.

    ``places`` are the records' x and y, in a unit of so many ``metres``. A ``thickness`` is that
    of the ground which a 2-D study would take them for, or NaN.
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
    joined = places.copy()
    for reach, overlapping in ((_SAME, True), (_NEAR, False)):
        joined[rows] = _joined(joined[rows], tops, bottoms, reach / metres, overlapping)
    borings = grouped(*joined[rows].T)
    scale = 1 / metres if depths.unit else 1.0
    if _have_elevations(columns, rows, borings, scale * (tops + bottoms) / 2):
        return None
    taken = [chosen[x] for x in roles.taken] or headed["sample"][:1]
    doubtful = depths.seem_centimetres and bool(
        metres == 1 or np.median(bottoms - tops) >= _THICK_FEET
    )
    # A table from prepare has these headings, and its depths were asked about there.
    unclear = doubtful and {columns.names[x] for x in taken} != {"from", "to"}
    if grouped(borings, tops, bottoms).max() > borings.max():
        if _same_all_the_way(borings, results[rows, 0]):
            return None
    elif unclear or not {"from", "to"} <= {*roles.taken.values()} or not _in_lifts(tops, bottoms):
        _tell_of_plan(scale * tops, scale * bottoms, thickness, columns.listed(taken), progress)
        return None
    if unclear:
        raise InputError(
            f"The depths in {columns.listed(taken)} reach {readable(depths.deepest)}, and state no "
            "unit, so they may be centimetres. Add the unit to their headings, as in 'top_cm' or "
            "'top_m', or give it to “Prepare a laboratory table” (prepare) as DEPTH_UNITS."
        )
    if moved := int(np.any(joined[rows] != places[rows], axis=1).sum()):
        progress.note(
            f"Records that were moved onto the boring beside them, by at most "
            f"{readable(np.linalg.norm(joined[rows] - places[rows], axis=1).max(), 2)}: {moved:,}."
        )
    lacking = int(usable.sum()) - len(rows)
    tops, bottoms = (np.round(scale * x, 9) for x in (depths.tops, depths.bottoms))
    return Intervals(tops, bottoms, joined, rows, lacking, taken, bool(depths.unit), doubtful)


def _joined(
    places: np.ndarray, tops: np.ndarray, bottoms: np.ndarray, reach: float, overlapping: bool
) -> np.ndarray:
    """Records within ``reach`` of each other take the place of the highest. Unless they may be
    ``overlapping``, those that sample the same depths are different borings, and stay."""
    numbers = grouped(*places.T)
    distinct = places[np.unique(numbers, return_index=True)[1]]
    reach, count = min(reach, _OF_SPAN * np.ptp(distinct, axis=0).max()), len(distinct)
    nearest = cKDTree(distinct).query(distinct, _NEAREST, distance_upper_bound=reach)[1]
    links = np.nonzero(nearest < count)[0], nearest[nearest < count]
    groups = connected_components(coo_matrix((np.ones(len(links[0])), links), (count, count)))[1]
    groups = groups[numbers]
    order = np.lexsort((numbers, bottoms, tops, groups))
    beside = (np.diff(groups[order]) == 0) & (np.diff(numbers[order]) != 0)
    shared = (tops[order[1:]] < bottoms[order[:-1]]) | (np.diff(tops[order]) == 0)
    stays = np.isin(groups, groups[order[1:]][beside & shared]) & (not overlapping)
    highest = order[np.unique(groups[order], return_index=True)[1]]
    return np.where(stays[:, None], places, places[highest[groups]])


def _same_all_the_way(borings: np.ndarray, results: np.ndarray) -> bool:
    """As the ground's height is. Non-detects under one limit are not so."""
    repeated = np.mean(np.bincount(borings)[borings] > 1) > 0.5
    same = grouped(borings, results.astype(str)).max() == borings.max()
    return bool(same and repeated and len(set(results)) > 1)


def _in_lifts(tops: np.ndarray, bottoms: np.ndarray) -> bool:
    """Of one sample at each place: whether many start at the surface, or just under a pavement,
    and others lie below those. A seam and the screens of wells start anywhere."""
    highest = tops <= max(tops.min(), 0)
    if highest.mean() < _AT_THE_TOP or tops.min() > np.median((bottoms - tops)[highest]):
        return False
    return bool(np.mean(tops >= np.median(bottoms[highest])) >= _DEEPER)


def _tell_of_plan(
    tops: np.ndarray, bottoms: np.ndarray, thickness: float, listed: str, progress: Progress
) -> None:
    """Of samples that are mapped together, though they share no depth, which is usual in a seam;
    or that stand for much more ground than they reach."""
    if thickness > _BEYOND * (bottoms.max() - tops.min()):
        progress.warn(
            f"By {listed}, the samples span only the depths from {readable(tops.min(), 4)} to "
            f"{readable(bottoms.max(), 4)}. Totals and volumes take them for the whole THICKNESS "
            f"of {readable(thickness)}, so lower that, unless the rest is like them."
        )
    shallow = tops < (bottoms - tops) / 2
    if np.mean(tops >= np.median(bottoms[shallow]) if shallow.any() else 0) >= _DEEPER:
        progress.warn(
            f"By {listed}, some samples are of the surface and others lie below it. Each place has "
            "only one, so they are mapped together in 2-D. If the values change with depth, filter "
            "the layer to one depth."
        )
    elif tops.max() >= bottoms.min():
        progress.note(
            f"The samples lie at different depths, by {listed}. Each place has only one, so they "
            "are mapped together in 2-D."
        )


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
