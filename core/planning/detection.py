"""Whether samples would hit a hot spot, whose centre is equally likely to be anywhere."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError
from ..space.ellipsoid import Ellipsoid

_AZIMUTHS = 31  # a prime, so that they favour no direction of a grid


@dataclass(frozen=True)
class HotSpot:
    """An ellipse, and the ``probability`` with which it should be hit.

    Parameters
    ----------
    radius
        Half of its length, if that is given.
    shape, azimuth
        Its width over its length; and the direction of that, unless all are equally likely.
    """

    radius: float | None = None
    shape: float = 1.0
    azimuth: float | None = None
    probability: float = 0.95

    def __post_init__(self) -> None:
        if self.radius is not None and not self.radius > 0:
            raise InputError("HOT_SPOT_RADIUS must be above zero.")
        if not 0.01 <= self.shape <= 1:
            raise InputError(
                f"HOT_SPOT_SHAPE is the width over the length, from 0.01 to 1; not {self.shape:g}."
            )
        if not 0.01 < self.probability <= 0.999:
            raise InputError(
                "HOT_SPOT_PROBABILITY is in per cent, above 1 and up to 99.9, such as 95; not "
                f"{100 * self.probability:g}."
            )

    def metric(self, azimuth: float | None = None) -> np.ndarray:
        """The map under which it is a circle of its radius; none, if its direction is unknown."""
        azimuth = self.azimuth if azimuth is None else azimuth
        if azimuth is None:
            return np.eye(2)
        return np.asarray(Ellipsoid((1, self.shape), azimuth).matrix[:2, :2].T)

    def radii_needed(self, centres: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The radius from which on it would hold a sample, at each of these centres; sorted."""
        if not len(samples):
            return np.full(len(centres), np.inf)
        metrics = [self.metric()]
        if self.azimuth is None and self.shape < 1:
            metrics = [self.metric(180 * (n + 0.5) / _AZIMUTHS) for n in range(_AZIMUTHS)]
        centres, samples = centres - samples[0], samples - samples[0]
        radii = [
            cKDTree(samples @ metric).query(centres[number :: len(metrics)] @ metric)[0]
            for number, metric in enumerate(metrics)
        ]
        return np.sort(np.concatenate(radii))

    def radius_hit(self, needed: np.ndarray) -> float:
        """The least that is hit with its probability."""
        return float(needed[math.ceil(self.probability * len(needed)) - 1])


def detection(needed: np.ndarray, radius: float) -> float:
    """The probability that a hot spot of this radius is hit."""
    return float(needed.searchsorted(radius, "right") / len(needed))
