"""How fine a lattice the blocks of a block model need, when they all share one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import location_order
from ..runtime.progress import Progress
from ..space.blockmodel import BlockParts
from ..variogram.model import Variogram
from .resolution import fewest_that_serve, points_needed

_TRIED = 200
# Nodes: beyond which blocks get the fewest that serve, and sub-blocks and pixels are not followed;
# beyond which small blocks get one each; and the most.
_MANY, _VERY_MANY, _MOST = 100_000, 2_000_000, 8_000_000
# On one node a block would vary like a point, and midway between nodes too little. With the nodes
# this far from its centre, in steps, they are as far apart on average as the points of the block.
_OFFSET = 0.155


@dataclass(frozen=True, eq=False)
class Spacing:
    """The lattice's ``steps`` east, north and up, and a ``corner`` of one of its cells.

    Steps beyond ``needed`` no longer serve, and ``grain`` is as in a `Support`.
    """

    steps: np.ndarray
    corner: np.ndarray
    needed: np.ndarray
    grain: np.ndarray

    @classmethod
    def of(
        cls,
        parts: BlockParts,
        variogram: Variogram,
        samples: np.ndarray | None,
        least: int,
        pixel: float,
        progress: Progress,
    ) -> Spacing:
        """It suits the size of block that holds most of the ground. The last options are the
        ``least`` and ``detail`` of `Support.of`."""
        model, axes = parts.model, parts.model.dimensions
        order = np.lexsort((*model.sizes.T, model.volumes))
        held = parts.sizes[order].cumsum()
        size = model.sizes[order[held.searchsorted(held[-1] / 2)]]
        alike = model.centres[np.all(model.sizes == size, axis=1)]
        alike = alike[location_order(alike)[:: 1 + len(alike) // _TRIED]]
        lower = model.to_local(alike) - size / 2
        variogram = _in_frame(variogram, model.azimuth)
        samples = None if samples is None else model.to_local(samples)
        counts, grain = points_needed(
            lower, lower + size, np.ones(len(lower)), variogram, samples, progress
        )
        counts, volume = np.ceil(np.median(counts, axis=0)), parts.boxes.volumes.sum()

        def steps(counts: np.ndarray) -> np.ndarray:
            own = size / counts
            return (
                np.append([own[:2].min()] * 2, own[2:]) if model.is_turned else model.extents(own)
            )

        def nodes(counts: np.ndarray) -> float:
            return float(volume / steps(counts).prod())

        if nodes(counts) > _MANY and variogram.structures:
            counts = fewest_that_serve(lower, size, counts, variogram, samples)
        if nodes(counts) > _VERY_MANY and (counts.max() <= 2 or not variogram.structures):
            counts = np.ones(axes)
        needed = steps(counts)
        if nodes(counts) > _MOST:
            counts = counts * (_MOST / nodes(counts)) ** (1 / axes)
        finest = np.minimum(np.quantile(model.sizes, 0.1, axis=0), [pixel, pixel, np.inf][:axes])
        ratios = np.maximum(np.rint(size / finest), 1)
        wanted = ratios * np.ceil(counts / ratios)
        finer = (np.maximum(np.rint(wanted * x), counts) for x in 0.9 ** np.arange(60))
        counts = next((each for each in finer if nodes(each) <= _MANY), counts)
        if least > counts.prod():
            counts = np.ceil(counts * (least / counts.prod()) ** (1 / axes) - 1e-9)
        corner = alike[0] - model.extents(size) / 2 + _OFFSET * steps(counts) * (counts.max() == 1)
        return cls(steps(counts), corner, needed, model.extents(grain))


def _in_frame(variogram: Variogram, azimuth: float) -> Variogram:
    """As it is along the axes of a frame whose y has this azimuth."""
    structures = (
        replace(x, ellipsoid=replace(x.ellipsoid, azimuth=x.ellipsoid.azimuth - azimuth))
        for x in variogram.structures
    )
    return replace(variogram, structures=tuple(structures))
