"""Slips in drillhole tables, found by holding each record against the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

_APART = 5  # times as far from the middle as the rest
# In metres. Nearer than this, a step-out hole or a hillside is likelier than a slip.
_FAR_IN_PLAN, _FAR_IN_HEIGHT, _FAR_FROM_ZERO = 500, 100, 30
_COMPANY = 3  # so many collars that lie together are another site, or a level underground
_FEWEST_INTERVALS, _LONG, _VERY_LONG = 10, 2, 10
_MAJORITY, _STEEP, _LEVEL = 0.6, 80, 10


@dataclass(frozen=True, eq=False)
class StrayCollars:
    """Masks of the collars that do not fit among the others. A collar is in one at most."""

    at_origin: np.ndarray
    swapped: np.ndarray
    far: np.ndarray
    at_zero_height: np.ndarray
    far_in_height: np.ndarray


def stray_collars(points: np.ndarray, metres: float, metres_up: float) -> StrayCollars:
    """Judge rows of x, y and z, whose units in plan and in height are so many metres long.

    >>> holes = np.array([[400, 5200, 30], [401, 5200, 31], [5200, 402, 30], [0, 0, 0]])
    >>> strays = stray_collars(holes, 100, 1)
    >>> strays.at_origin.tolist(), strays.swapped.tolist()
    ([False, False, False, True], [False, False, True, False])
    """
    plan, heights = points[:, :2] * metres, points[:, 2] * metres_up
    at_origin = ~plan.any(axis=1)
    if at_origin.all() or not _outside(plan[~at_origin], _FAR_IN_PLAN, np.zeros((1, 2)))[0]:
        at_origin[:] = False  # a local grid may well start at a hole
    far = ~at_origin & _outside(plan[~at_origin], _FAR_IN_PLAN, plan)
    swapped = far & ~_outside(plan[~at_origin], _FAR_IN_PLAN, plan[:, ::-1])
    far &= ~swapped
    far[far] = _alone(plan[far], plan[~(far | swapped | at_origin)], distinct=True)

    placed = ~(at_origin | swapped | far)
    at_zero, others = placed & (heights == 0), heights[placed & (heights != 0)]
    if not len(others) or np.abs(others).min() <= max(np.ptp(_bulk(others)), _FAR_FROM_ZERO):
        at_zero[:] = False
    placed &= ~at_zero
    column = heights[:, None]
    high = placed & _outside(column[placed], _FAR_IN_HEIGHT, column)
    if high.any():
        rest = placed & ~high
        distances, nearest = cKDTree(plan[rest]).query(plan[high])
        cliff = np.abs(heights[high] - heights[rest][nearest]) > distances / 2
        high[high] = cliff & _alone(column[high], column[rest], distinct=False)
    return StrayCollars(at_origin, swapped, far, at_zero, high)


def _bulk(heights: np.ndarray) -> np.ndarray:
    return heights[~_outside(heights[:, None], _FAR_IN_HEIGHT, heights[:, None])]


def _outside(points: np.ndarray, least: float, asked: np.ndarray) -> np.ndarray:
    """Which of the asked places lie beyond a wide gap around the majority of the points."""
    places = np.unique(points, axis=0)  # a fan of holes is one place
    places = places if len(places) > 2 else points
    middle = np.median(places, axis=0)
    radii = np.sort(np.linalg.norm(places - middle, axis=1))[len(places) // 2 :]
    reaches = np.maximum(_APART * radii, least)
    reach = reaches[np.argmax(np.append(radii[1:], np.inf) > reaches)]
    return np.linalg.norm(asked - middle, axis=1) > reach


def _alone(strays: np.ndarray, rest: np.ndarray, *, distinct: bool) -> np.ndarray:
    """Which strays have no company that is much nearer to them than the rest are."""
    if not len(strays):
        return np.zeros(0, dtype=bool)
    company = cKDTree(np.unique(strays, axis=0) if distinct else strays)
    return company.query(strays, _COMPANY)[0][:, -1] > cKDTree(rest).query(strays)[0] / 2


def past_the_end(depths: np.ndarray, end: float) -> np.ndarray:
    """Which depths exceed a hole's end by more than its rounding. None do if that is NaN."""
    return depths > end + min(0.5, end / 100)


def mended_ends(
    starts: np.ndarray,
    ends: np.ndarray,
    counted: np.ndarray,
    holes: Sequence[np.ndarray],
    hole_ends: Sequence[float],
) -> np.ndarray:
    """The intervals' ends, without the slips that take an interval far below its hole.

    Such a one ends where the next begins or the hole ends, if that gives it a usual length, and is
    otherwise NaN. Intervals of usual length that run on past a hole's end stay as they are, since
    it is then the end that is in doubt.

    Parameters
    ----------
    counted
        Which intervals will be composited. Unsampled ones may have any length.
    holes, hole_ends
        Each hole's rows; and its depth, or NaN if only the other intervals can tell.

    Examples
    --------
    >>> starts, ends = np.array([0.0, 2, 4]), np.array([2.0, 4, 60])
    >>> mended_ends(starts, ends, np.ones(3, bool), [np.arange(3)], [6]).tolist()
    [2.0, 4.0, 6.0]
    """
    lengths, mended = np.where(counted, ends - starts, 0), ends.copy()
    longest = np.array([lengths[rows].max() for rows in holes])
    deepest = np.array([ends[rows].max() for rows in holes])
    enough = sum(counted[rows].sum() for rows in holes) >= _FEWEST_INTERVALS
    for number, (rows, end) in enumerate(zip(holes, hole_ends)):
        suspects = past_the_end(ends[rows], end)
        if np.isnan(end) and enough:
            suspects = counted[rows] & (ends[rows] >= starts[rows].max())
            suspects &= lengths[rows] > _LONG * np.median(lengths[rows])
            suspects |= counted[rows] & (starts[rows] == starts[rows].max())
        if not suspects.any():
            continue
        others = (np.arange(len(holes)) != number) & (longest > 0)
        usual = max(_middle(longest[others]), lengths[rows[~suspects]].max(initial=0))
        usual = usual or _middle(lengths[rows])
        for row in rows[suspects]:
            start, length = starts[row], ends[row] - starts[row]
            above = mended[rows[starts[rows] < start]]
            reached = np.nanmax(above, initial=0)
            if np.isnan(end):
                long = length > max(_VERY_LONG * usual, start / 2) and len(rows) > 1
                adrift = reached > 0 and start > _LONG * deepest[others].max(initial=reached)
            else:
                long = length > _LONG * usual and ends[row] - end > usual
                adrift = start > 1.5 * max(end, reached) and suspects.sum() < len(rows)
            if long or adrift:
                below = np.append(starts[rows], end)
                stop = below[below > start].min(initial=np.inf)
                mended[row] = stop if long and stop - start <= _LONG * usual else np.nan
    return mended


def _middle(lengths: np.ndarray) -> float:
    return float(np.median(lengths)) if len(lengths) else 0.0


def downward_sign(holes: Sequence[np.ndarray], *, may_be_from_vertical: bool) -> int:
    """The sign of the dips that point downwards, or zero if the holes do not settle it.

    Each hole has one vote, however many readings it has. They are listed from its collar on.

    >>> holes = [np.array([-60.0]), np.array([-55.0]), np.full(11, 20.0)]
    >>> downward_sign(holes, may_be_from_vertical=False)
    -1
    """
    firsts = np.array([dips[0] for dips in holes])
    usual = np.array([np.median(dips) for dips in holes])
    # From the vertical no angle is negative, and few holes would start near 90°, which is level.
    unsigned = may_be_from_vertical and np.mean(usual < 0) <= 0.5
    if np.median(np.abs(firsts)) < (_STEEP if unsigned else _LEVEL) or not usual.any():
        return 0
    votes = np.sign(usual[usual != 0])
    sign = int(np.sign(votes.sum()))
    upright = np.sign(usual[np.abs(usual) >= _STEEP]).sum()  # few holes go straight up
    return sign if np.mean(votes == sign) >= _MAJORITY and sign * upright >= 0 else 0
