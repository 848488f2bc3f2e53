"""How well the probabilities of some classes foretell the ones that were observed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import location_order
from ..data.categories import Categories
from ..errors import InputError
from ..models.classes import ClassModel
from ..runtime.progress import QUIET, Progress

_BINS = 10


@dataclass(frozen=True, eq=False)
class ClassValidation:
    """The codes that were ``observed``, and a row of ``probabilities`` for each class.

    Examples
    --------
    >>> check = ClassValidation(np.array([0, 1]), np.array([[0.75, 0.75], [0.25, 0.25]]))
    >>> check.accuracy, check.brier, check.confusion.tolist()
    (0.5, 0.625, [[1, 0], [1, 0]])
    """

    observed: np.ndarray
    probabilities: np.ndarray

    @property
    def _indicators(self) -> np.ndarray:
        return np.arange(len(self.probabilities))[:, None] == self.observed

    @property
    def confusion(self) -> np.ndarray:
        """Counts, with a row for each observed class and a column for each most likely one."""
        size = len(self.probabilities)
        pairs = size * self.observed.astype(int) + self.probabilities.argmax(axis=0)
        return np.bincount(pairs, minlength=size**2).reshape(size, size)

    @property
    def accuracy(self) -> float:
        """The share of the samples whose most likely class is right."""
        return float(self.confusion.trace() / len(self.observed))

    @property
    def brier(self) -> float:
        """The mean of the squared errors' sum over the classes: 0 at best, and 2 at worst."""
        return float(np.sum((self.probabilities - self._indicators) ** 2) / len(self.observed))

    @property
    def by_proportions(self) -> ClassValidation:
        """The same for a map that gives every place the samples' proportions."""
        shares = self._indicators.mean(axis=1, keepdims=True)
        return ClassValidation(self.observed, np.broadcast_to(shares, self.probabilities.shape))

    @property
    def reliability(self) -> np.ndarray:
        """Three rows, for those tenths of the range of probabilities that occur: the mean
        probability, how often the class was then observed, and the number of cases."""
        bins = np.minimum(_BINS * self.probabilities, _BINS - 1).astype(int).ravel()
        counts = np.bincount(bins)
        sums = [np.bincount(bins, each.ravel()) for each in (self.probabilities, self._indicators)]
        return np.array(
            [*(each[counts > 0] / counts[counts > 0] for each in sums), counts[counts > 0]]
        )


def validate_categories(
    model: ClassModel,
    samples: Categories | None = None,
    groups: np.ndarray | None = None,
    progress: Progress = QUIET,
) -> ClassValidation:
    """Cross-validate in up to ten folds, which keep each group together. By default a group is a
    drillhole, or else a sample.

    The ``groups`` and the results are in the order of the ``samples`` that the model was fitted
    to; without those, in the order of location.
    """
    samples = samples or model.fit.categories
    order = location_order(samples.coordinates)
    if not np.array_equal(samples.coordinates[order], model.fit.categories.coordinates):
        raise InputError("Give the samples that the model was fitted to.")
    if groups is None and (holes := samples.as_samples().holes()) and holes.numbers.any():
        groups = holes.numbers
    if groups is not None and len(groups) != len(order):
        raise InputError(f"Give one hole or group for each of the {len(order):,} samples.")
    table = model.left_out(None if groups is None else np.asarray(groups)[order], progress)
    return ClassValidation(samples.codes, table[:, np.argsort(order)])
