"""Ranges that differ by direction."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import in_three_dimensions
from ..errors import InputError


@dataclass(frozen=True)
class Ellipsoid:
    """Three ranges and their orientation, in GSLIB's convention.

    Parameters
    ----------
    ranges
        Along the first, second and vertical axes. The last one given is repeated.
    azimuth, dip, rake
        Degrees: the first axis clockwise from north, its dip (negative downwards), and the turn
        about it.

    Examples
    --------
    >>> Ellipsoid((100, 20), azimuth=90).distance(np.array([[50, 0], [0, 10]]))
    array([0.5, 0.5])
    """

    ranges: tuple[float, ...]
    azimuth: float = 0.0
    dip: float = 0.0
    rake: float = 0.0

    def __post_init__(self) -> None:
        ranges = tuple(float(length) for length in self.ranges)
        if not 1 <= len(ranges) <= 3:
            raise InputError(f"Give one, two or three ranges, not {len(ranges)}.")
        if not all(1e-100 < length < 1e100 for length in ranges):
            raise InputError("A range must be a finite number above zero.")
        if not all(math.isfinite(angle) for angle in (self.azimuth, self.dip, self.rake)):
            raise InputError("An angle must be a finite number of degrees.")
        object.__setattr__(self, "ranges", ranges + ranges[-1:] * (3 - len(ranges)))

    @classmethod
    def of(cls, gram: np.ndarray) -> Ellipsoid:
        """The one in which a lag h, of 1 to 3 components, is ``sqrt(h' gram h)`` ranges long.

        >>> found = Ellipsoid.of(np.diag([1 / 4, 1]))
        >>> found.ranges, found.azimuth
        ((2.0, 1.0, 1.0), 90.0)
        """
        squares, axes = np.linalg.eigh(gram)
        ranges = tuple((squares**-0.5).tolist())
        if len(gram) == 1:
            return cls(ranges)
        first, second = in_three_dimensions(axes.T)[:2]
        first = -first if (first[2], -first[0], -first[1]) > (0, 0, 0) else first
        azimuth = math.degrees(math.atan2(first[0], first[1])) % 360
        if len(gram) == 2:
            return cls(ranges, azimuth)
        dip = math.degrees(math.atan2(first[2], math.hypot(*first[:2])))
        _, level, upright = cls((1,), azimuth, dip).matrix
        rake = math.degrees(math.atan2(second @ upright, second @ level))
        return cls(ranges, azimuth, dip, (rake + 90) % 180 - 90)

    @cached_property
    def matrix(self) -> np.ndarray:
        """The linear map that takes this ellipsoid to the unit sphere."""
        angles = np.radians([90 - self.azimuth, -self.dip, self.rake])
        (ca, cb, ct), (sa, sb, st) = np.cos(angles), np.sin(angles)
        about_z = np.array([[ca, sa, 0], [-sa, ca, 0], [0, 0, 1]])
        about_y = np.array([[cb, 0, -sb], [0, 1, 0], [sb, 0, cb]])
        about_x = np.array([[1, 0, 0], [0, ct, st], [0, -st, ct]])
        matrix = about_x @ about_y @ about_z / np.array(self.ranges)[:, None]
        matrix.flags.writeable = False
        return matrix

    def scale(self, vectors: np.ndarray) -> np.ndarray:
        """Vectors of 1 to 3 components, in the 3-D space where this is the unit sphere."""
        return in_three_dimensions(vectors) @ self.matrix.T

    def stretch(self, vectors: np.ndarray) -> np.ndarray:
        """Like `scale`, but keeping lengths along the longest axis."""
        return self.scale(vectors) * max(self.ranges)

    def distance(self, separations: np.ndarray) -> np.ndarray:
        """The length of each separation, as a share of the range in its direction."""
        return np.linalg.norm(self.scale(separations), axis=-1)
