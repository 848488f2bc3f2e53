"""The settings of CFD."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import InputError
from ..runtime.seeds import DEFAULT_SEED, Seed
from .statistic import Statistic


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
    """

    orders: int = 100
    pooled: bool = False
    realizations: int = 100
    classes: int = 10
    variogram_uncertainty: bool = False
    statistic: Statistic = Statistic()
    seed: Seed = DEFAULT_SEED

    def __post_init__(self) -> None:
        if not (4 <= self.orders <= 5000 and 2 <= self.classes <= 1000 and self.realizations >= 2):
            raise InputError(
                "Use 4 to 5,000 orders, 2 to 1,000 classes and 2 or more realizations."
            )
