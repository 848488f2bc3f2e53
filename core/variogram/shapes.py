"""The shapes that a variogram structure can have."""

from __future__ import annotations

from enum import Enum

import numpy as np


class Shape(Enum):
    """A correlation function of r, the distance over the practical range.

    The definitions are those of Deutsch and Journel, *GSLIB: Geostatistical Software Library and
    User's Guide*. The kriging kernel repeats them, and a test holds the two equal.
    """

    SPHERICAL = "sph"
    EXPONENTIAL = "exp"
    GAUSSIAN = "gau"

    def correlation(self, r: np.ndarray) -> np.ndarray:
        """``1 - 1.5 r + 0.5 r^3`` up to r = 1; ``exp(-3 r)``; or ``exp(-3 r^2)``."""
        if self is Shape.SPHERICAL:
            r = np.minimum(r, 1.0)
            return 1.0 - r * (1.5 - 0.5 * r * r)
        return np.exp(-3.0 * (r if self is Shape.EXPONENTIAL else r * r))
