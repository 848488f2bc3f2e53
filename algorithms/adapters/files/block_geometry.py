"""The grid that a block model lies on, which mine packages ask for when they import one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .block_models import BlockModel

_SLACK = 1e-4  # of a block, for the rounding of stored corners


@dataclass(frozen=True, eq=False)
class BlockGeometry:
    """The least corner of the grid and its greatest; its cells' size; and their counts.

    ``counts`` is None if the blocks lie on no one grid. Blocks that are ``smaller`` than a cell,
    as in a last bench that is cut short, lie within one.
    """

    origin: np.ndarray
    end: np.ndarray
    size: np.ndarray
    counts: np.ndarray | None
    blocks: int
    smaller: int

    @classmethod
    def of(cls, model: BlockModel) -> BlockGeometry:
        lows, highs = model.centres - model.sizes / 2, model.centres + model.sizes / 2
        size = model.sizes.max(axis=0)
        anchor = lows[model.sizes.argmax(axis=0), np.arange(3)]
        firsts = np.floor((lows - anchor) / size + _SLACK)
        if np.any((highs - anchor) / size > firsts + 1 + _SLACK):
            return cls(lows.min(axis=0), highs.max(axis=0), size, None, len(lows), 0)
        origin, counts = anchor + firsts.min(axis=0) * size, np.ptp(firsts, axis=0) + 1
        smaller = int(np.any(model.sizes < (1 - _SLACK) * size, axis=1).sum())
        return cls(origin, origin + counts * size, size, counts, len(lows), smaller)

    def lines(self) -> dict[str, str]:
        """Each fact, by its name. Lists run x, y, z."""
        lines = {"origin (least x, y, z corner)": _listed(self.origin), "end": _listed(self.end)}
        if self.counts is not None:
            lines["block size"] = _listed(self.size)
            lines["counts (nx, ny, nz)"] = _listed(self.counts)
            lines["centre of the first block"] = _listed(self.origin + self.size / 2)
            lines["blocks below that size"] = str(self.smaller)
        return {**lines, "blocks written": str(self.blocks), "rotation": "0"}


def _listed(numbers: np.ndarray) -> str:
    return ", ".join(np.format_float_positional(x + 0.0, trim="-") for x in numbers.round(6))
