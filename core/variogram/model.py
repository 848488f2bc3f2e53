"""The variogram model: a nugget and nested, anisotropic structures."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from ..errors import InputError
from ..space.ellipsoid import Ellipsoid
from ..wording import readable
from .shapes import Shape

# The least nugget that keeps a kriging system solvable, as a share of each structure's sill. A
# Gaussian structure needs far more, or close samples that differ throw the estimates far out.
_LEAST_NUGGET = {Shape.SPHERICAL: 1e-9, Shape.EXPONENTIAL: 1e-9, Shape.GAUSSIAN: 1e-3}


@dataclass(frozen=True)
class Structure:
    """One term of a model: its shape, its contribution to the sill, and its practical ranges."""

    shape: Shape
    sill: float
    ellipsoid: Ellipsoid

    def __post_init__(self) -> None:
        _check_sill(self.sill)


@dataclass(frozen=True)
class Variogram:
    """A variogram model. ``str`` gives its text, and `parse_variogram` reads that back.

    Examples
    --------
    >>> model = Variogram(0.2, (Structure(Shape.SPHERICAL, 0.8, Ellipsoid((40,))),))
    >>> print(model)
    0.2 nug + 0.8 sph(40)
    >>> model.gamma(np.array([[0, 0], [20, 0], [0, 50]]))
    array([0.  , 0.75, 1.  ])
    """

    nugget: float
    structures: tuple[Structure, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "structures", tuple(self.structures))
        _check_sill(self.nugget)
        if not 0 < self.sill < math.inf:
            raise InputError("The sills of a variogram must add up to a number above zero.")

    def __str__(self) -> str:
        nugget = [f"{_number(self.nugget)} nug"] if self.nugget else []
        return " + ".join(nugget + [_term(structure) for structure in self.structures])

    @property
    def sill(self) -> float:
        """The total sill: the variance at a point."""
        return float(self.nugget + sum(structure.sill for structure in self.structures))

    @property
    def main_ellipsoid(self) -> Ellipsoid:
        """The ranges of the structure with the greatest sill; a unit sphere for a pure nugget."""
        if not self.structures:
            return Ellipsoid((1.0,))
        return max(self.structures, key=lambda structure: structure.sill).ellipsoid

    def covariance(self, separations: np.ndarray) -> np.ndarray:
        """The covariance at separation vectors, whose last axis has 1 to 3 components."""
        total = self.nugget * np.all(separations == 0, axis=-1).astype(float)
        for term in self.structures:
            total = total + term.sill * term.shape.correlation(term.ellipsoid.distance(separations))
        return total

    def gamma(self, separations: np.ndarray) -> np.ndarray:
        """The semivariance at separation vectors."""
        return self.sill - self.covariance(separations)

    def covariance_matrix(self, points: np.ndarray, others: np.ndarray | None = None) -> np.ndarray:
        """The covariances among points, or between them and others.

        The nugget lies on the diagonal of the first kind, and is absent from the second.
        """
        origin = points[0]
        columns = points if others is None else others
        matrix = np.zeros((len(points), len(columns)))
        for term in self.structures:
            scale = term.ellipsoid.scale
            distances = cdist(scale(points - origin), scale(columns - origin))
            matrix += term.sill * term.shape.correlation(distances)
        if others is None:
            np.fill_diagonal(matrix, self.sill)
        return matrix

    def with_sill(self, sill: float) -> Variogram:
        """The same model, scaled to a total sill."""
        factor = sill / self.sill
        structures = tuple(replace(term, sill=term.sill * factor) for term in self.structures)
        return Variogram(self.nugget * factor, structures)

    @property
    def least_nugget(self) -> float:
        """The nugget that kriging needs to cope with near-coincident points."""
        return sum(_LEAST_NUGGET[term.shape] * term.sill for term in self.structures)

    def stabilised(self) -> Variogram:
        """The same model, with at least `least_nugget` of its sill in the nugget."""
        if self.nugget >= self.least_nugget:
            return self
        return Variogram(self.least_nugget, self.structures).with_sill(self.sill)


def _check_sill(sill: float) -> None:
    if not 0 <= sill < math.inf:
        raise InputError(f"A sill must be a finite number, zero or more, not {readable(sill)}.")


def _number(value: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(float(value)).removesuffix(".0")


def _term(structure: Structure) -> str:
    ellipsoid = structure.ellipsoid
    ranges = list(ellipsoid.ranges)
    while len(ranges) > 1 and ranges[-1] == ranges[-2]:
        ranges.pop()
    angles = {"azimuth": ellipsoid.azimuth, "dip": ellipsoid.dip, "rake": ellipsoid.rake}
    arguments = [_number(length) for length in ranges]
    arguments += [f"{name}={_number(angle)}" for name, angle in angles.items() if angle]
    return f"{_number(structure.sill)} {structure.shape.value}({', '.join(arguments)})"
