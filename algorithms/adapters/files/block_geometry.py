"""The grid that a block model lies on, which mine packages ask for when they import one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..package import core

_SLACK = 1e-4  # of a block, for the rounding of stored corners
_ROUNDED = 0.012  # in a turned model, whose centres a file has mostly to two decimals


@dataclass(frozen=True, eq=False)
class BlockGeometry:
    """The least corner of the grid and its greatest; its cells' size; and their counts.

    ``counts`` is None if the blocks lie on no one grid. Blocks that are ``smaller`` than a cell,
    as in a last bench that is cut short, lie within one. The corners are along the blocks' own
    axes, which are those of the ``model``.
    """

    origin: np.ndarray
    end: np.ndarray
    size: np.ndarray
    counts: np.ndarray | None
    model: core.BlockModel
    smaller: int

    @classmethod
    def of(cls, model: core.BlockModel) -> BlockGeometry:
        (lows, highs), size = model.local_boxes(), model.sizes.max(axis=0)
        slack = np.maximum(_SLACK, model.is_turned * _ROUNDED / size)
        anchor = lows[model.sizes.argmax(axis=0), np.arange(3)]
        firsts = np.floor((lows - anchor) / size + slack)
        if np.any((highs - anchor) / size > firsts + 1 + slack):
            return cls(lows.min(axis=0), highs.max(axis=0), size, None, model, 0)
        origin, counts = anchor + firsts.min(axis=0) * size, np.ptp(firsts, axis=0) + 1
        smaller = int(np.any(model.sizes < (1 - _SLACK) * size, axis=1).sum())
        return cls(origin, origin + counts * size, size, counts, model, smaller)

    def lines(self) -> dict[str, str]:
        """Each fact, by its name. Lists run x, y, z."""
        points = np.array([self.origin, self.end, self.origin + self.size / 2])
        origin, end, first = map(_listed, self.model.to_world(points))
        lines = {"origin (least x, y, z corner)": origin, "end": end}
        if self.counts is not None:
            lines["block size"] = _listed(self.size)
            lines["counts (nx, ny, nz)"] = _listed(self.counts)
            lines["centre of the first block"] = first
            lines["blocks below that size"] = str(self.smaller)
        rotation = _listed(np.array([self.model.azimuth]))
        return {**lines, "blocks written": str(len(self.model)), "rotation": rotation}


def _listed(numbers: np.ndarray) -> str:
    return ", ".join(np.format_float_positional(x + 0.0, trim="-") for x in numbers.round(6))
