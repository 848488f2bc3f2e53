"""The blocks' parts within each zone, and the points that stand for them."""

from __future__ import annotations

from typing import Any

from ..frame.job import Job, Stage
from ..package import core
from ..reading.volumes import BlockLayer
from ..reading.zones import Zones

_SLIVER = 1e-4  # of a block


def read_supports(job: Job, zones: Zones, layer: BlockLayer, **options: Any) -> core.Supports:
    """The ``options`` are those of `core.Supports.of`."""
    progress, by_zone = job.step(Stage.PREPARING, "Blocks"), [layer.regions]
    if zones.outlines:
        cuts = (zip(layer.within(job, zone.area), layer.sizes) for zone in zones.parts)
        by_zone = [
            [x if x and x.size > _SLIVER * whole else None for x, whole in cut] for cut in cuts
        ]
    supports = core.Supports.of(zones.site, by_zone, progress, **options)
    layer.count_empty(job, supports.sizes)
    return supports
