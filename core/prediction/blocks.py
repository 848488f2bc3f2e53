"""Blocks, zone by zone: their parts within each zone, and the points that stand for those."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Optional, Union

import numpy as np

from ..errors import InputError
from ..models.division import Division
from ..models.interface import ZoneModel
from ..models.model import Site
from ..runtime.progress import Progress
from ..space.blockmodel import BlockModel, BlockParts
from ..space.blocks import Region, points_in
from ..space.blockshares import shares_where
from ..space.domain import Domain
from ..space.grid import Grid
from ..zones.partition import Partition
from .layers import support_in_layers
from .support import Support

Regions = Sequence[Optional[Region]]
CutBlocks = Union[Regions, BlockParts]
_PROBES = 4096


@dataclass(frozen=True, eq=False)
class _Clipped:
    """The part of a region where a test of points holds."""

    region: Region
    holds: Callable[[np.ndarray], np.ndarray]

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.region.bounds

    def mask(self, grid: Grid) -> np.ndarray:
        inside = self.holds(grid.centres(np.arange(grid.size)))
        return self.region.mask(grid) & inside.reshape(grid.shape)


def places_asked(where: Any, blocks: Any) -> tuple[Domain | None, Any, Any]:
    """The domain, the points and the blocks that these arguments of `predict` stand for."""
    where = Domain(where) if isinstance(where, Grid) else where
    blocks = [blocks] if hasattr(blocks, "mask") else blocks
    if where is None or isinstance(where, Domain):
        return where, None, blocks
    regions = [where] if hasattr(where, "mask") and hasattr(where, "bounds") else where
    if not (isinstance(where, BlockModel) or any(hasattr(each, "bounds") for each in regions)):
        return None, where, blocks
    if blocks is not None:
        raise InputError("Give the blocks once. For cells as well, give a Domain first.")
    return None, None, regions


def cut_blocks(
    division: Division, regions: Regions | BlockModel, *, to_cells: bool
) -> list[CutBlocks]:
    """For each zone, the part of each region that lies in it, and in the domain's cells."""

    def holds(name: str | None, points: np.ndarray) -> np.ndarray:
        inside = division.domain.locate(points) >= 0 if to_cells else np.ones(len(points), bool)
        return inside & (zones.locate(points) == name) if zones else inside

    def cut(region: Region | None, name: str | None) -> Region | None:
        probed = holds(name, points_in(region, _PROBES)) if region else np.zeros(1, dtype=bool)
        if not (region and probed.any()):
            return None
        return region if probed.all() else _Clipped(region, partial(holds, name))

    zones, axes = division.data.zones, division.domain.grid.dimensions
    shapes = [regions] if isinstance(regions, BlockModel) else regions
    if any(len(each.bounds[0]) != axes for each in shapes if each):
        raise InputError(f"The model is {axes}-D, so each block must be too.")
    if isinstance(regions, BlockModel):
        tests = (partial(shares_where, holds=partial(holds, name)) for name in division.names)
        return [BlockParts.of(regions, shares_of) for shares_of in tests]
    return [[cut(region, name) for region in regions] for name in division.names]


@dataclass(frozen=True, eq=False)
class Supports:
    """One for each zone, or None if no block reaches into it; how they make up the blocks; and the
    size of each block's part that they cover."""

    parts: Sequence[Support | None]
    blocks: Partition
    sizes: np.ndarray

    @classmethod
    def of(
        cls,
        site: Site,
        by_zone: Sequence[CutBlocks],
        progress: Progress,
        *,
        conditional: bool = True,
        with_cells: bool = False,
        shared: bool = True,
        least: int = 1,
    ) -> Supports:
        """From blocks that are cut to each zone. The last two options are those of `Support.of`."""

        def lay(
            model: ZoneModel, regions: CutBlocks, places: np.ndarray, progress: Progress
        ) -> Support | None:
            if not len(places):
                return None
            layers = model.samples.layers
            support = (partial(support_in_layers, layers) if layers else Support.of)(
                regions.select(places)
                if isinstance(regions, BlockParts)
                else [regions[number] for number in places],
                model.whole_variogram,
                model.samples.coordinates if conditional else None,
                progress,
                shared=shared,
                least=least,
                detail=model.detail,
                cells=model.domain.grid if with_cells else None,
            )
            counts = support.counts[support.counts > 0]
            progress.note(f"The blocks have {counts.min():,} to {counts.max():,} points each.")
            return support

        places = [
            np.flatnonzero(each.sizes if isinstance(each, BlockParts) else [*map(bool, each)])
            for each in by_zone
        ]
        if not any(map(len, places)):
            raise InputError(
                "No block lies in the domain. Check the CRS and the elevations of BLOCKS."
            )
        parts, count = site.map(lay, progress, by_zone, places), len(by_zone[0])
        sizes = [each.sizes if each else np.empty(0) for each in parts]
        covered = np.bincount(np.hstack(places).astype(int), np.hstack(sizes), count)
        return cls(parts, Partition.of(places, count, sizes), covered)
