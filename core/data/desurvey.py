"""The path of a drillhole, by minimum curvature: circular arcs between its surveys."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError


class Trace:
    """A hole runs straight from its collar to the first survey, and on from the last.

    Parameters
    ----------
    collar
        x, y and z.
    depths, azimuths, dips
        The surveys, at distinct depths along the hole. Angles are degrees: clockwise from north,
        and negative downwards.

    Examples
    --------
    >>> Trace((0, 0, 100), [0], [90], [-30]).at([10]).round(2).tolist()
    [[8.66, 0.0, 95.0]]
    """

    def __init__(self, collar: Any, depths: Any, azimuths: Any, dips: Any) -> None:
        order = np.argsort(depths)
        azimuths, dips = (
            np.radians(np.asarray(each, dtype=float)[order]) for each in (azimuths, dips)
        )
        level = np.cos(dips).round(15)
        units = np.column_stack([level * np.sin(azimuths), level * np.cos(azimuths), np.sin(dips)])
        self._depths = np.append(0, np.asarray(depths, dtype=float)[order])
        self._units = np.vstack([units[0], units])
        after = np.vstack([units, units[-1]])
        cosines = np.sum(self._units * after, axis=1)
        across = after - cosines[:, None] * self._units
        sines = np.linalg.norm(across, axis=1)
        self.turns = np.degrees(np.arctan2(sines, cosines))  # from each survey to the next
        if self.turns.max() > 179:
            raise InputError("The hole turns back on itself. Check the signs of its dips.")
        lengths = np.diff(self._depths, append=np.inf)
        self._normals = across / np.maximum(sines, 1e-300)[:, None]
        self._curvatures = np.radians(self.turns) / np.maximum(lengths, 1e-300)
        steps = self._along(np.arange(len(units)), lengths[:-1])
        self._stations = np.asarray(collar, dtype=float) + np.vstack([np.zeros(3), steps.cumsum(0)])

    def _along(self, arcs: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        angles = self._curvatures[arcs] * lengths
        ahead, aside = np.sinc(angles / np.pi), np.sin(angles / 2) * np.sinc(angles / (2 * np.pi))
        return lengths[:, None] * (
            ahead[:, None] * self._units[arcs] + aside[:, None] * self._normals[arcs]
        )

    def at(self, depths: Any) -> np.ndarray:
        """The points at these depths along the hole."""
        depths = np.asarray(depths, dtype=float)
        arcs = np.maximum(np.searchsorted(self._depths, depths, "right") - 1, 0)
        return self._stations[arcs] + self._along(arcs, depths - self._depths[arcs])
