"""What lies far from the rest, in value or in place."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from ..wording import readable
from .naming import Names

DOMINANT_SHARE = 0.2
_RASTER_CODES = (255, 999, 9999, 32767, 32768, 65535, 99999, 999999, 2**31 - 1, 2**31)

_CHANCE = 0.002  # of so wide a gap, under the heaviest tail that the other values allow
_CERTAIN = 20  # a gap of so many times the others' range needs no test
_TIED = 5  # beyond a gap of so many times that range, ties count against chance
_LOW_CODE, _HIGH_CODE = 10, 1e5  # the same for a lone code; a true high value can be far out
_MOST_GROUPED = 100
_FEWEST_PLACES = 5
_MANY = 20  # so many values show their range, even if that is only 0 and 1
_FEW_CODES = 3


def far_values(values: np.ndarray) -> np.ndarray:
    """Which values lie beyond a gap that is wider than the range of the rest, and is no chance.

    Skewed data have wide gaps too, so a gap is judged against a power tail fitted to the rest.

    >>> far_values(np.array([3, 1, 4, 2, 5, 9, 6, 5000])).nonzero()[0].tolist()
    [7]
    """
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    low, high = 0, len(distinct)
    while True:
        below = _outermost(-distinct[low:high][::-1], counts[low:high][::-1])
        above = _outermost(distinct[low + below : high], counts[low + below : high])
        low, high = low + below, high - above
        if not below + above or high - low <= 0.7 * len(distinct):
            return np.isin(values, np.append(distinct[:low], distinct[high:]))


def _outermost(distinct: np.ndarray, counts: np.ndarray) -> int:
    """How many of the last of these rising values form the smallest group that is far out."""
    for size in range(1, min(max(len(distinct) // 5, 2), len(distinct) - 2, _MOST_GROUPED) + 1):
        rest, first = distinct[:-size], distinct[-size]
        # The other end may hold far values too.
        gap, span = first - rest[-1], rest[-1] - rest[len(rest) // 10]
        if gap <= span:
            continue
        if gap > _CERTAIN * span and (len(rest) > 2 or counts[:-size].sum() >= _MANY):
            return size
        if len(rest) == 2:
            break
        # In logarithms a power tail is exponential, and the i-th gap times i has one mean for all.
        middle, outer = np.median(rest), min(len(rest) // 2, 50)
        scale = np.median(np.abs(rest - middle))
        logs = np.log1p(np.maximum(np.append(rest[-outer - 1 :], first) - middle, 0) / scale)
        gaps = np.diff(logs)[::-1] * (counts[-size:].sum() + np.arange(outer + 1))
        chance = (1 + gaps[0] / gaps[1:].sum()) ** -outer
        # Rounding grows coarser outwards, so nearer ties prove nothing. Nor do zeros.
        if gap > _TIED * span and first != 0:
            chance *= _chance_of_ties(rest, counts[-size:])
        if chance < _CHANCE:
            return size
    return 0


def _chance_of_ties(rest: np.ndarray, counts: np.ndarray) -> float:
    """That values far out in a tail would repeat so often, if rounded like the last of the rest."""
    last = rest[-11:]
    rounding = np.min(np.diff(last) / np.maximum(np.abs(last[1:]), np.abs(last[:-1])))
    return min(2 * rounding, 1.0) ** int(counts.sum() - len(counts))


def missing_codes(values: np.ndarray) -> list[float]:
    """The values that stand for missing data, to judge by where they lie.

    Each is far from all others, and repeated or too far to be real; or it is negative, and apart
    from values that otherwise never are.

    >>> missing_codes(np.array([3, 1, 4, 2, 5, 9, 6, 8888, 8888]))
    [8888.0]
    """
    values = np.asarray(values, dtype=float)
    values = values[np.isfinite(values)]
    far = far_values(values)
    rest, codes = values[~far], _negative_codes(values[~far])
    distinct, counts = np.unique(values[far], return_counts=True)
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    for value, count, room in zip(distinct, counts, np.minimum(gaps[:-1], gaps[1:])):
        least, greatest, span = rest.min(), rest.max(), np.ptp(rest)
        barren = value == 0 and count > DOMINANT_SHARE * len(values)
        unreal = value < min(least - _LOW_CODE * span, 0) or value > greatest + _HIGH_CODE * span
        # Far values that lie close to each other are a second population.
        if value < 0 <= least or (room > span and not barren and (count > 1 or unreal)):
            codes.append(float(value))
    return sorted(codes)


def raster_codes(values: np.ndarray) -> list[float]:
    """The usual codes for nodata, if they lie far from the other values.

    Rasters have flats and far values of their own, so `missing_codes` would refuse real ones.

    >>> raster_codes(np.append(np.arange(30.0), -9999)), raster_codes(np.arange(256.0))
    ([-9999.0], [])
    """
    values = values[np.isfinite(values)]
    usual = np.isin(np.abs(values), _RASTER_CODES) | (np.abs(values) > 1e20)
    rest, codes = values[~usual], np.unique(values[usual])
    if len(rest) < _MANY:
        return []
    return codes[np.maximum(rest.min() - codes, codes - rest.max()) > 2 * np.ptp(rest)].tolist()


def _negative_codes(values: np.ndarray) -> list[float]:
    """Codes such as -1 or -9 lie close to the data, but are not a tail that runs on past zero."""
    negative, counts = np.unique(values[values < 0], return_counts=True)
    others = np.unique(values[values >= 0])
    if len(others) and all(map(_all_nines, negative)):
        return negative.tolist()
    if not len(negative) or len(others) < 3:
        return []
    # Rounded values repeat too, but then they also fill the steps of rounding on the way to zero.
    steps = (others[0] - negative[-1]) / np.diff(others[:11]).min()
    apart = counts.mean() * math.log(steps) > -math.log(_CHANCE)
    like_limits = len(negative) <= _FEW_CODES or -negative[0] <= np.median(others)
    return negative.tolist() if apart and like_limits and counts.mean() >= 2 else []


def _all_nines(value: float) -> bool:
    return set(f"{-value:g}".removesuffix(".25")) == {"9"}


def codes_among_limits(values: np.ndarray) -> list[float]:
    """The codes among negative values that are otherwise detection limits.

    Half of such a one would pass for a high measurement. Any still higher is skipped anyway.
    """
    measured, negative = values[values >= 0], np.unique(values[values < 0])
    if not len(measured):
        return []
    high = negative[(np.median(measured) < -negative / 2) & (-negative / 2 <= measured.max())]
    return [float(value) for value in high if _all_nines(value) or -value > measured.max()]


def stray_negatives(values: np.ndarray) -> np.ndarray:
    """Which values are negative, and well apart from all the others, which are not.

    The range of skewed data is that of their upper tail, and hides what lies far below them.
    """
    negative, others = values < 0, np.unique(values[values >= 0])
    if len(others) < _MANY or not 0 < negative.sum() <= DOMINANT_SHARE * np.sum(values >= 0):
        return np.zeros(len(values), dtype=bool)
    return negative & (others[0] - values[negative].max() > 2 * (np.median(others) - others[0]))


def check_codes(values: np.ndarray, trimmed: bool, progress: Progress = QUIET) -> None:
    """Refuse values that hold a missing-value code; only warn if they were ``trimmed`` already."""
    refuse_codes(values, missing_codes(values), (trimmed, trimmed), None, progress)


def refuse_codes(
    values: np.ndarray,
    codes: list[float],
    trimmed: tuple[bool, bool],
    names: Names | None,
    progress: Progress,
    *,
    as_limits: bool = False,
) -> None:
    """A trimming limit that is set on a code's side, and keeps it, says that it is real."""
    for code in codes:
        holders = values == code
        problem = f"The value {code:g} looks like a code for missing data: " + (
            f"{holders.sum():,} of the records hold it."
            if names is None
            else f"it is held by {names.some(holders, 3)}."
        )
        high = bool(code > np.nanmax(values[~np.isin(values, codes)]))
        if trimmed[high]:
            use = "detection limit" if as_limits and code < 0 else "real value"
            progress.warn(f"{problem} The trimming limits keep it, so it is used as a {use}.")
            continue
        name, side = ("TRIM_MAX", "below") if high else ("TRIM_MIN", "above")
        limit = f" If it means below a limit of {readable(-code)}, turn on NEGATIVE_IS_LIMIT."
        could_be_limit = names and not as_limits and 0 < -code < np.nanmax(values)
        raise InputError(
            f"{problem} Set {name} {side} it to skip those records, or beyond it if the value is "
            f"real.{limit if could_be_limit else ''}"
        )


def remoteness(points: np.ndarray) -> np.ndarray:
    """For the few points that lie far outside the rest, how many times its width away; else zero.

    >>> remoteness(np.array([[0], [1], [2], [3], [4], [2], [42]])).tolist()
    [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 9.5]
    """
    radii = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    ordered = np.sort(radii)
    first = max(math.ceil(0.9 * len(ordered)) - 2, _FEWEST_PLACES - 1)
    edges = ordered[first + np.flatnonzero(ordered[first + 1 :] > 3 * ordered[first:-1])]
    radius = math.inf
    for edge in edges[::-1]:
        few_inside = len(np.unique(points[radii <= edge], axis=0)) < _FEWEST_PLACES
        beyond = (edge < radii) & (radii <= radius)
        if few_inside or _is_survey(points[beyond], radii[beyond].min()):
            break
        radius = edge
    return np.maximum(radii / radius - 1, 0.0) / 2


def _is_survey(points: np.ndarray, distance: float) -> bool:
    """Whether these are sparse samples around a dense patch: as far from it as from each other."""
    places = np.unique(points, axis=0)
    if len(places) < _FEWEST_PLACES:
        return False
    return bool(distance <= 3 * np.median(cKDTree(places).query(places, 2)[0][:, 1]))


def dominant_value(values: np.ndarray, count: int) -> str | None:
    """The start of a warning, if one of these values is that of many among so many samples."""
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max(initial=0) <= max(2, DOMINANT_SHARE * count):
        return None
    share = 100 * counts.max() / count
    return (
        f"{share:.0f} % of the samples have the same value, {readable(distinct[counts.argmax()])}"
    )
