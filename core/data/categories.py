"""Classes that were observed at points, such as rock types or soil series."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import as_points, freeze, location_order
from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from .cleaning import MIN_SAMPLES
from .naming import Names
from .samples import Samples

MOST_CATEGORIES = 40

_ALWAYS_ALLOWED = 12  # classes, however few the records
_MISSING = re.compile(r"NA|NULL|[Nn]/[Aa]|#N/A|nan|NaN|-+|\?+|-9+")


@dataclass(frozen=True, eq=False)
class Categories:
    """The class at each of some distinct places. `clean_categories` makes them from raw records.

    Parameters
    ----------
    coordinates, codes
        A row for each place, and the number of its class among the ``names``.
    name
        What messages call the classification.
    """

    coordinates: np.ndarray
    codes: np.ndarray
    names: Sequence[str]
    name: str = "class"

    def __post_init__(self) -> None:
        places, codes = as_points(self.coordinates), np.array(self.codes, dtype=np.int16)
        Samples(places, codes)  # for its checks of the places
        if np.unique(codes).tolist() != list(range(len(set(self.names)))):
            raise InputError("Each class needs a sample, and a name of its own.")
        freeze(self, coordinates=places, codes=codes)
        vars(self)["names"] = tuple(self.names)

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.codes)

    def as_samples(self) -> Samples:
        """With the codes as values, for what depends on the places alone."""
        return Samples(self.coordinates, self.codes)

    def select(self, which: np.ndarray) -> Categories:
        """Classes that are left without a sample are dropped."""
        present, codes = np.unique(self.codes[which], return_inverse=True)
        names = [self.names[code] for code in present]
        return Categories(self.coordinates[which], codes, names, self.name)

    def in_location_order(self) -> Categories:
        return self.select(location_order(self.coordinates))

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distance from each point to the nearest sample, and that sample's code."""
        order = location_order(self.coordinates)  # so that ties fall the same way in any order
        distances, rows = cKDTree(self.coordinates[order]).query(points)
        return distances, self.codes[order[rows]]


def clean_categories(
    coordinates: Any,
    labels: Sequence[Any],
    name: str = "class",
    progress: Progress = QUIET,
    *,
    names: Names | None = None,
) -> tuple[Categories, np.ndarray]:
    """From each record's place and label. With them comes each record's sample, or -1.

    Records without a place or a label are skipped. Labels that differ only in case or in spaces
    are one class, and records that share a place take their commonest class.

    Examples
    --------
    >>> rocks, rows = clean_categories([4, 1, 2, 3], ["ore", "Ore ", None, "waste"])
    >>> rocks.names, rocks.codes.tolist(), rows.tolist()
    (('Ore', 'waste'), [0, 1, 0], [2, 0, -1, 1])
    """
    points = as_points(coordinates)
    if len(points) != len(labels):
        raise InputError("Give one class for each location.")
    names, located = names or Names(np.arange(len(points)) + 1, points), np.isfinite(points).all(1)
    if not located.all():
        progress.warn(f"Records with no location: {np.sum(~located):,}.")
    texts = _spelled_alike(_texts(labels, name, progress), name, progress)
    rows = np.flatnonzero(located & np.array([bool(text) for text in texts], dtype=bool))
    if unlabelled := located.sum() - len(rows):
        progress.note(f"Records with no class in '{name}': {unlabelled:,}.")
    classes = sorted({texts[row] for row in rows}, key=_natural)
    if len(classes) > (most := min(max(len(rows) // 2, _ALWAYS_ALLOWED), MOST_CATEGORIES)):
        raise InputError(
            f"'{name}' has {len(classes):,} different values, but {len(rows):,} records allow at "
            f"most {most} classes. If it is a measurement, map it with Assess uncertainty. "
            "Otherwise merge like classes."
        )
    places, place_of = np.unique(points[rows], axis=0, return_inverse=True)
    if len(places) < MIN_SAMPLES:
        raise InputError(
            f"Too few samples have a class in '{name}': {len(places)}, where {MIN_SAMPLES} are "
            "needed."
        )
    votes, numbers = np.zeros((len(places), len(classes))), {x: n for n, x in enumerate(classes)}
    np.add.at(votes, (place_of.ravel(), [numbers[texts[row]] for row in rows]), 1)
    sample_of_record = np.full(len(points), -1)
    sample_of_record[rows] = place_of.ravel()
    if (mixed := np.count_nonzero(votes, axis=1) > 1).any():
        examples = names.some(np.append(mixed, False)[sample_of_record], 3)
        progress.warn(
            f"Places whose records differ in '{name}', and which take their commonest class: "
            f"{mixed.sum():,} ({examples}). If the records are from different depths, filter the "
            "layer to one depth, or make the study 3-D."
        )
    elif len(places) < len(rows):
        progress.note(f"Records that repeat a place: {len(rows):,} became {len(places):,}.")
    # A tie goes to the rarer class, which would otherwise be the first to vanish.
    winners = np.argmax(votes + 0.5 / (1 + votes.sum(axis=0)), axis=1)
    present, codes = np.unique(winners, return_inverse=True)
    if len(present) < 2:
        raise InputError(
            f"All the samples have the same value of '{name}', which is '{classes[present[0]]}'. "
            "At least two classes are needed."
        )
    return Categories(places, codes, [classes[code] for code in present], name), sample_of_record


def _texts(labels: Sequence[Any], name: str, progress: Progress) -> list[str]:
    """Empty for a label that is missing. The number 2.0 is the class 2."""

    def text(label: Any) -> str:
        if isinstance(label, (float, np.floating)):
            return "" if np.isnan(label) else repr(float(label)).removesuffix(".0")
        return "" if label is None else " ".join(str(label).split())

    texts = [text(label) for label in labels]
    missing = {each for each in set(texts) if _MISSING.fullmatch(each)}
    if missing:
        progress.warn(
            f"Records whose '{name}' is {' or '.join(map(repr, sorted(missing)))}, which is taken "
            f"to mean that it is not known: {sum(each in missing for each in texts):,}. If that is "
            "a real class, give it another name."
        )
    return ["" if each in missing else each for each in texts]


def _spelled_alike(texts: list[str], name: str, progress: Progress) -> list[str]:
    """Each in the commonest of its spellings."""
    counts, spellings = Counter(texts), defaultdict(list)
    for text in sorted(counts, key=lambda each: (-counts[each], each)):
        spellings[text.casefold()].append(text)
    for alike in (each for each in spellings.values() if len(each) > 1):
        progress.note(f"In '{name}', {' and '.join(map(repr, alike))} are taken as one class.")
    return [spellings[text.casefold()][0] for text in texts]


def _natural(text: str) -> tuple[list[Any], str]:
    """So that 2 comes before 10."""
    parts = re.split(r"([0-9]+)", text.casefold())
    return [int(part) if odd % 2 else part for odd, part in enumerate(parts)], text
