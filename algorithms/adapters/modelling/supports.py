"""The blocks' parts within each zone, and the points that stand for them."""

from __future__ import annotations

from typing import Any

from ..frame.job import Job, Stage
from ..package import core
from ..reading.volumes import BlockLayer
from ..reading.zones import Zones


def read_supports(job: Job, zones: Zones, layer: BlockLayer, **options: Any) -> core.Supports:
    """The ``options`` are those of `core.Supports.of`."""
    progress, by_zone = job.step(Stage.PREPARING, "Blocks"), [layer.regions]
    if zones.outlines:
        by_zone = [layer.within(job, zone.area) for zone in zones.parts]
    supports = core.Supports.of(zones.site, by_zone, progress, **options)
    layer.count_empty(job, supports.sizes)
    return supports
