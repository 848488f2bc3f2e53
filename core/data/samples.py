"""Values measured at points."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import as_points, freeze, location_order
from ..errors import InputError
from .holes import Holes, find_holes, middles
from .layers import Layers

_ASKED = 50_000


@dataclass(frozen=True, eq=False)
class _Pattern:
    """What follows from the locations alone, found once for all the values measured there."""

    coordinates: np.ndarray
    layers: Layers | None

    @cached_property
    def holes(self) -> Holes | None:
        if self.layers:
            numbers = np.unique(self.coordinates[:, :2], axis=0, return_inverse=True)[1].ravel()
            usual = float(np.median(self.layers.thicknesses))
            return Holes(numbers, usual, usual)
        return find_holes(self.coordinates)

    @cached_property
    def _sites(self) -> np.ndarray:
        """In plan, with one for each hole."""
        if self.coordinates.shape[1] < 3:
            return self.coordinates
        order = location_order(self.coordinates)
        points = self.coordinates[order]
        return np.unique(
            middles(points, self.holes.numbers[order]) if self.holes else points[:, :2], axis=0
        )

    @cached_property
    def places(self) -> np.ndarray:
        locations = self._sites
        if self.holes and self.spacing:
            order = location_order(self.coordinates)
            points, numbers = self.coordinates[order], self.holes.numbers[order]
            steps = np.rint((points[:, :2] - middles(points, numbers)[numbers]) / self.spacing)
            parts = np.unique(np.column_stack([numbers, steps]), axis=0, return_inverse=True)[1]
            locations = np.unique(middles(points, parts.ravel()), axis=0)
        locations.flags.writeable = False
        return locations

    @cached_property
    def spacing(self) -> float:
        if len(self._sites) < 2:
            return 0.0
        asked = self._sites
        if len(asked) > _ASKED:
            asked = np.random.default_rng(0).choice(asked[location_order(asked)], _ASKED)
        tree = cKDTree(self._sites, balanced_tree=False, compact_nodes=False)
        return float(np.median(tree.query(asked, 2)[0][:, 1]))


@dataclass(frozen=True, eq=False, init=False)
class Samples:
    """Finite values at distinct locations. `clean_samples` makes them from raw records.

    Parameters
    ----------
    coordinates
        One row per sample, with 1 to 3 columns: x, y and z.
    values
        One per sample.
    weights
        Each sample's share of the histogram; equal by default. They are scaled to sum to one.
    sides, limits
        For a sample that is only known to lie below or above a limit: -1 or 1, and that limit.
        Its value is then a stand-in. Measured samples have a side of 0 and a limit of NaN.
    errors
        The standard deviation of each measurement's error, in the units of the values. Only
        `infer` and `krige` allow for it.
    layers, first_layers, taken
        As `lay_samples` gives them. Each sample is then one layer of a boring. Those of a boring
        that have the same first layer were measured as one, and their values are stand-ins whose
        average is the true one. The samples as they were taken are kept for a report.

    Examples
    --------
    >>> Samples([[0, 0], [1, 0], [9, 0]], [2, 4, 9], weights=[1, 1, 2]).mean
    6.0
    """

    coordinates: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    sides: np.ndarray
    limits: np.ndarray
    errors: np.ndarray
    layers: Layers | None
    first_layers: np.ndarray | None
    taken: Samples | None
    _pattern: _Pattern = field(init=False, repr=False)

    def __init__(
        self,
        coordinates: Any,
        values: Any,
        weights: Any = None,
        *,
        sides: Any = 0,
        limits: Any = np.nan,
        errors: Any = 0.0,
        layers: Layers | None = None,
        first_layers: np.ndarray | None = None,
        taken: Samples | None = None,
    ) -> None:
        coordinates, values = as_points(coordinates), np.array(values, dtype=float)
        weights = np.ones(values.shape) if weights is None else np.array(weights, dtype=float)
        if coordinates.ndim != 2 or not 1 <= coordinates.shape[1] <= 3:
            raise InputError("Coordinates need one row per sample, with 1 to 3 columns.")
        if not values.size or not values.shape == weights.shape == (len(coordinates),):
            raise InputError("Give at least one sample, and one value and weight per location.")
        if not (np.isfinite(coordinates).all() and np.isfinite(values).all()):
            raise InputError("Some coordinates or values are missing; clean_samples skips those.")
        if not np.all(np.isfinite(weights) & (weights > 0)):
            raise InputError("Every weight must be a finite number above zero.")
        if not np.diff(coordinates[location_order(coordinates)], axis=0).any(axis=1).all():
            raise InputError("Some samples share a location; clean_samples averages those.")
        sides = np.broadcast_to(sides, values.shape)
        limits = np.where(sides == 0, np.nan, limits)
        if np.any((sides != 0) & ((np.abs(sides) != 1) | ~np.isfinite(limits))):
            raise InputError("A sample's side is 0, or else -1 or 1 with a finite limit.")
        errors = np.array(np.broadcast_to(errors, values.shape), dtype=float)
        if not np.all(np.isfinite(errors) & (errors >= 0)):
            raise InputError("A measurement's error must be a finite number, zero or more.")
        if abs(weights.sum() - 1) > 1e-12:  # so that a copy is the same to the last digit
            weights /= weights.sum()
        freeze(self, coordinates=coordinates, values=values, weights=weights)
        freeze(self, sides=sides.astype(np.int8), limits=limits, errors=errors)
        vars(self).update(layers=layers, first_layers=first_layers, taken=taken)
        object.__setattr__(self, "_pattern", _Pattern(coordinates, layers))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def dimensions(self) -> int:
        return self.coordinates.shape[1]

    @property
    def reported(self) -> np.ndarray:
        """Each value as it was measured, or else its limit."""
        return np.where(self.sides == 0, self.values, self.limits)

    @property
    def mean(self) -> float:
        """The weighted mean."""
        return float(self.weights @ self.values)

    @property
    def std(self) -> float:
        """The weighted standard deviation."""
        return float(np.sqrt(self.weights @ (self.values - self.mean) ** 2))

    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """A number that the layers of one measured interval share, and each one's part of it."""
        if self.layers is None or self.first_layers is None:
            return np.arange(len(self)), np.ones(len(self))
        keys = cast(Holes, self.holes()).numbers * len(self.layers) + self.first_layers
        numbers = np.unique(keys, return_inverse=True)[1]
        thicknesses = self.layers.thicknesses[self.layers.numbers(self.coordinates[:, 2])]
        return numbers, thicknesses / np.bincount(numbers, thicknesses)[numbers]

    def for_nearest(self, points: np.ndarray) -> np.ndarray:
        """These points, moved so that the nearest sample is one of their own layer, if any."""
        if not self.layers:
            return points
        apart = 10 * np.ptp(self.coordinates, axis=0).sum()
        return np.column_stack([points[:, :2], apart * self.layers.numbers(points[:, 2])])

    def holes(self) -> Holes | None:
        """The drillholes that the samples lie in, if their places show any."""
        return self._pattern.holes

    def places(self) -> np.ndarray:
        """The distinct locations, seen from above. A leaning hole has one for each spacing."""
        return self._pattern.places

    def spacing(self) -> float:
        """The median distance to the nearest other sample or hole, seen from above.

        Beyond 50,000 locations, it is that of a random 50,000.
        """
        return self._pattern.spacing

    def with_values(self, values: Any) -> Samples:
        """The same locations and weights, with other values, all of them measured exactly."""
        return self._with(values, self.weights)

    def with_weights(self, weights: Any) -> Samples:
        """The same locations and values, with other weights."""
        return self._with(self.values, weights, **self._doubts(slice(None)), taken=self.taken)

    def _doubts(self, which: np.ndarray | slice) -> dict[str, Any]:
        columns = {x: getattr(self, x) for x in ("sides", "limits", "errors", "first_layers")}
        return {name: column[which] for name, column in columns.items() if column is not None}

    def _with(self, values: Any, weights: Any, **doubts: Any) -> Samples:
        samples = Samples(self.coordinates, values, weights, layers=self.layers, **doubts)
        object.__setattr__(samples, "_pattern", self._pattern)
        return samples

    def select(self, which: np.ndarray) -> Samples:
        """The samples at these indices, or where this mask is true."""
        columns = self.coordinates[which], self.values[which], self.weights[which]
        return Samples(*columns, layers=self.layers, **self._doubts(which))

    def joined(self, others: Samples, share: float = 0.5) -> Samples:
        """These samples and then some elsewhere, which get this share of the weight."""
        both = {
            name: np.concatenate([getattr(self, name), getattr(others, name)])
            for name in ("coordinates", "values", "sides", "limits", "errors")
        }
        if self.layers and self.first_layers is not None:
            alone = self.layers.numbers(others.coordinates[:, 2])
            both["first_layers"] = np.append(self.first_layers, alone)
        weights = np.append((1 - share) * self.weights, share * others.weights)
        return Samples(weights=weights, layers=self.layers, **both)

    def in_location_order(self) -> Samples:
        """The samples sorted by x, y and z."""
        return self.select(location_order(self.coordinates))
