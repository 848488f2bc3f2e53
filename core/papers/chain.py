"""The settings of CFD, and what its chains carry from order to order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..continuity.plausible import Refitter
from ..continuity.references import refitted
from ..errors import InputError
from ..histogram.distribution import Transform
from ..resampling.statistic import Statistic
from ..runtime.seeds import DEFAULT_SEED, Seed
from ..variogram.model import Variogram


@dataclass(frozen=True)
class Chain:
    """How to run CFD.

    Parameters
    ----------
    orders
        How often the reference distributions are renewed.
    pooled, realizations, classes
        Whether to pool the configurations; and then how many realizations there are, and how
        many classes each reference histogram has.
    variogram_uncertainty
        Whether each configuration, or pooled realization, has a plausible variogram of its own.
    over_domain
        Whether a pooled histogram is that of the whole realization, not of the configurations.
    start
        The first reference distributions, which the chains take by turns. By default the samples'.
    update_variogram
        Whether each chain's variogram is refitted to its values at every order.
    """

    orders: int = 100
    pooled: bool = False
    realizations: int = 100
    classes: int = 10
    variogram_uncertainty: bool = False
    statistic: Statistic = Statistic()
    seed: Seed = DEFAULT_SEED
    over_domain: bool = False
    start: Sequence[Transform] = ()
    update_variogram: bool = False

    def __post_init__(self) -> None:
        if not (4 <= self.orders <= 5000 and 2 <= self.classes <= 1000 and self.realizations >= 2):
            raise InputError(
                "Use 4 to 5,000 orders, 2 to 1,000 classes and 2 or more realizations."
            )
        if self.over_domain and not self.pooled:
            raise InputError("Only pooled realizations have a histogram over the domain.")


def renewed(histogram: Transform, values: np.ndarray, weights: np.ndarray) -> Transform:
    """The next reference distribution. It keeps within the study's tails, wherever it started."""
    least, greatest = getattr(histogram, "limits", (-np.inf, np.inf))
    return histogram.resampled(np.minimum(np.maximum(values, least), greatest), weights)


class Continuity:
    """Each chain's variogram, and its latest scores at some of the configurations."""

    KEPT = 10

    def __init__(self, variograms: Sequence[Variogram], refitter: Refitter | None = None) -> None:
        self.variograms, self.refitter = list(variograms), refitter
        self.scores = [np.empty((0, 0))] * len(variograms)

    def renew(self, number: int, scores: np.ndarray, inside: np.ndarray) -> None:
        """Both have a row for each configuration, and a column for each sample."""
        self.scores[number] = np.where(inside[: self.KEPT], scores[: self.KEPT], np.nan)
        if self.refitter:
            self.variograms[number] = refitted(self.refitter, self.scores[number])
