"""From raw records to samples, with a count of all that is dropped or merged."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import as_points
from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from .samples import Samples

MIN_SAMPLES = 3

_CODES = np.array([-9, -99, -999, -999.25, -9999, -99999, -1e21, 1e21, -1e31, 1e31])
_FLOAT32_NODATA = 3.4e38
_DOMINANT_TIES = 0.2


@dataclass(frozen=True, eq=False)
class CleanSamples:
    """Samples, and for each raw record the index of its sample, or -1 if it was skipped."""

    samples: Samples
    sample_of_record: np.ndarray


def clean_samples(
    coordinates: Any,
    values: Any,
    weights: Any = None,
    *,
    trim: tuple[float | None, float | None] = (None, None),
    progress: Progress = QUIET,
) -> CleanSamples:
    """Skip missing and trimmed records, and average those that share a location.

    The samples come sorted by location. Records that are merged add their weights.

    Examples
    --------
    >>> clean = clean_samples([5, 1, 5, 2, 3], [10, 1, 20, float("nan"), 3])
    >>> clean.samples.values.tolist(), clean.sample_of_record.tolist()
    ([1.0, 3.0, 15.0], [2, 0, 2, -1, 1])
    """
    points, values = as_points(coordinates), np.asarray(values, dtype=float)
    low, high = -np.inf if trim[0] is None else trim[0], np.inf if trim[1] is None else trim[1]
    if low > high:
        raise InputError("TRIM_MIN is above TRIM_MAX, which leaves no value.")
    kept = np.ones(len(values), dtype=bool)
    for reason, unusable in {
        "having no location": ~np.isfinite(points).all(axis=1),
        "having no value": ~np.isfinite(values),
        "lying outside the trimming limits": (values < low) | (values > high),
    }.items():
        if (kept & unusable).any():
            progress.warn(f"Records skipped for {reason}: {np.sum(kept & unusable):,}.")
        kept &= ~unusable
    _check_count(int(kept.sum()), len(values))
    check_codes(values[kept], trim != (None, None), progress)

    # Sums are taken in a fixed order, so that not even their rounding depends on the records'.
    rows = np.flatnonzero(kept)
    given = np.ones(len(values)) if weights is None else _usable(weights, kept, progress)
    rows = rows[np.lexsort((given[rows], values[rows], *points[rows].T[::-1]))]
    first = np.append(True, np.diff(points[rows], axis=0).any(axis=1))
    groups = np.cumsum(first) - 1
    sizes = np.bincount(groups)
    if sizes.max() > 1:
        progress.warn(
            f"Records that share a location were averaged: {sizes[sizes > 1].sum():,} became "
            f"{np.sum(sizes > 1):,}. If they differ in depth, give their elevation."
        )
    _check_count(len(sizes), len(values))
    least = values[rows[first]]
    samples = Samples(
        points[rows[first]],
        least + np.bincount(groups, values[rows] - least[groups]) / sizes,
        None if weights is None else np.bincount(groups, given[rows]),
    )
    _check_variation(samples.values, progress)
    sample_of_record = np.full(len(values), -1)
    sample_of_record[rows] = groups
    return CleanSamples(samples, sample_of_record)


def _check_count(usable: int, records: int) -> None:
    if usable < MIN_SAMPLES:
        raise InputError(
            f"Too few samples: {usable} usable from {records:,} records, and at least "
            f"{MIN_SAMPLES} at different locations are needed. Check the field, the selection and "
            "the trimming limits."
        )


def missing_codes(values: np.ndarray) -> list[float]:
    """The usual missing-value codes that are the only negative values, or far beyond the others."""
    values = np.unique(values[np.isfinite(values)])
    coded = np.abs(values) >= _FLOAT32_NODATA
    for code in _CODES:
        coded |= np.abs(values - code) <= 1e-7 * abs(code)
    if coded.all():
        return []
    least, greatest = values[~coded].min(), values[~coded].max()
    far = np.maximum(least - values, values - greatest) > 0.5 * (greatest - least)
    return values[coded & (far | ((values < 0) & (least >= 0)))].tolist()


def check_codes(values: np.ndarray, trimmed: bool, progress: Progress = QUIET) -> None:
    """Refuse values that hold a missing-value code; only warn if they were ``trimmed`` already."""
    for code in missing_codes(values):
        problem = (
            f"The value {code:g} looks like a code for missing data, and "
            f"{np.sum(values == code):,} of the records hold it."
        )
        if trimmed:
            progress.warn(f"{problem} The trimming limits keep it, so it is used as a real value.")
            continue
        name, side = ("TRIM_MIN", "above") if code < 0 else ("TRIM_MAX", "below")
        raise InputError(
            f"{problem} Set {name} {side} it to skip those records, "
            "or beyond it if the value is real."
        )


def _usable(weights: Any, kept: np.ndarray, progress: Progress) -> np.ndarray:
    weights = np.asarray(weights, dtype=float)
    bad = kept & ~(np.isfinite(weights) & (weights >= 0))
    if bad.any() or not weights[kept].any():
        raise InputError(
            f"Weights that are missing or negative: {bad.sum():,}. Every sample needs a weight of "
            "zero or more, and not all can be zero. Correct them, or have the weights computed."
        )
    zero = kept & (weights == 0)
    if zero.any():
        progress.note(f"Records of weight zero, which still condition the maps: {zero.sum():,}.")
    return np.where(zero, 1e-9 * weights[kept].max(), weights)


def _check_variation(values: np.ndarray, progress: Progress) -> None:
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) == 1:
        raise InputError(
            f"All {len(values):,} samples have the same value, {distinct[0]:g}, so they say "
            "nothing about variation. Check that this is the right field."
        )
    if counts.max() > max(2, _DOMINANT_TIES * len(values)):
        progress.warn(
            f"{100 * counts.max() / len(values):.0f} % of the samples have the same value, "
            f"{distinct[counts.argmax()]:g}. Tied values share one normal score, which hides "
            "variation among them, so intervals near them may be too narrow."
        )
