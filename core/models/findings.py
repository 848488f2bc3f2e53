"""What a posterior says of hot spots: which samples lie in any, and what that implies."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import location_order
from ..data.naming import Names
from ..data.samples import Samples
from ..inference.sampling import Sampled
from ..runtime.progress import Progress
from .hotspots import Bodies, Met, Signs

_BELIEF = (0.3, 0.7)  # chances of lying in a hot spot, from no sign of others to a full one
_STATES, _NAMED = 60, 10


@dataclass(frozen=True, eq=False)
class Findings:
    """The ``bodies`` of some states. The ``chances`` are each sample's of lying well within a hot
    spot, and then within a cold one."""

    samples: Samples
    bodies: Bodies | None
    chances: np.ndarray

    @classmethod
    def of(cls, sampled: Sampled, samples: Samples) -> Findings:
        states = sampled.states[:: max(len(sampled.states) // _STATES, 1) | 1]
        bodies = Bodies.of([Met(sampled.density.hot_spots, each.hot_spots) for each in states])
        chances = np.zeros((2, len(samples)))
        if bodies:
            chances[:, location_order(samples.coordinates)] = bodies.raising() / len(states)
        return cls(samples, bodies, chances)

    @property
    def either(self) -> np.ndarray:
        return np.minimum(self.chances.sum(axis=0), 1)

    @property
    def met(self) -> bool:
        """Whether any sample is a sign of others."""
        return bool(np.any(self.either > _BELIEF[0]))

    @property
    def detail(self) -> float:
        """The usual size of the bodies, if there probably are any."""
        if not (self.bodies and np.any(self.either > 0.5)):
            return math.inf
        return float(np.median(self.bodies.reaches[:, :2].min(axis=1)))

    def signs(self, ground: np.ndarray, origin: float) -> Signs:
        """In the order of location, from the share of the ``ground`` that each sample stands for.
        One that is nearest to none of it is average.

        One that is probably background is no sign of hot spots elsewhere. The transform's tail
        allows for its like, and a few realizations with bodies would only mottle the maps.
        """
        belief = np.interp(self.either, _BELIEF, (0, 1))
        ground = np.where(ground > 0, ground * np.count_nonzero(ground), 1)
        levels = np.maximum(self.samples.values - origin, 0)
        background = np.average(levels, weights=ground * (1.001 - belief) ** 4)
        order = location_order(self.samples.coordinates)
        return Signs((belief * ground)[order], levels[order] / background)

    def tell(self, labels: Names, progress: Progress) -> None:
        for which, kind, trim in zip(self.chances > 0.5, ("hot", "cold"), ("MAX", "MIN")):
            if which.any():
                progress.warn(
                    f"Samples in {kind} spots, which the background does not explain: "
                    f"{labels.some(which, _NAMED, self.samples.values)}. They are taken as real, "
                    "and as a sign of like spots between the samples. If they are mistakes, filter "
                    f"them out or set TRIM_{trim}."
                )
