"""Ground in layers by depth, each of which has one value from its top to its bottom."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError


@dataclass(frozen=True)
class Layers:
    """Their z is minus the depth. A layer's value stands on one level, near its middle.

    Parameters
    ----------
    edges
        The depths of their tops, and of the last one's bottom.
    step
        The height of a level. Each layer is a whole number of those.

    Examples
    --------
    >>> layers = Layers((0, 0.5, 1, 2), 0.5)
    >>> layers.snapped(np.array([[7, 7, -0.1], [7, 7, -1.9]])).tolist()
    [[7.0, 7.0, -0.25], [7.0, 7.0, -1.25]]
    """

    edges: tuple[float, ...]
    step: float

    def __post_init__(self) -> None:
        levels = np.diff(self.edges) / self.step
        if not (
            len(levels) and levels.min() > 0.5 and np.allclose(levels, levels.round(), 0, 1e-3)
        ):
            raise InputError("The edges of layers must go down by whole numbers of their step.")

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def thicknesses(self) -> np.ndarray:
        return np.diff(self.edges)

    @cached_property
    def levels(self) -> np.ndarray:
        """The number of each one's level, from the top of the first."""
        tops = np.rint(np.subtract(self.edges, self.edges[0]) / self.step).astype(int)
        return (tops[:-1] + tops[1:] - 1) // 2

    @cached_property
    def elevations(self) -> np.ndarray:
        """The z of those levels."""
        return -(self.edges[0] + (self.levels + 0.5) * self.step)

    def numbers(self, z: np.ndarray) -> np.ndarray:
        """The layer that holds each z, or the nearest. An edge belongs to the layer below it."""
        return np.searchsorted(self.edges[1:-1], 1e-6 * self.step - z)

    def holds(self, z: np.ndarray) -> np.ndarray:
        slack = 0.03 * self.step
        return (-z > self.edges[0] - slack) & (-z < self.edges[-1] + slack)

    def snapped(self, points: np.ndarray) -> np.ndarray:
        """The places whose values these points have."""
        return np.column_stack([points[:, :2], self.elevations[self.numbers(points[:, 2])]])
