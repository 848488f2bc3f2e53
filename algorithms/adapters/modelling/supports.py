"""The points that stand for the blocks, zone by zone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..frame.job import Job
from ..package import core
from ..reading.polygons import Volume
from ..reading.volumes import BlockLayer
from .study import Inputs, Studies

_SLIVER = 1e-4  # of a block


@dataclass(frozen=True, eq=False)
class Supports:
    """One for each zone, or None if no block reaches into it; and how they make up the blocks."""

    parts: Sequence[core.Support | None]
    blocks: core.Patchwork


def support_of(
    job: Job,
    regions: Sequence[Volume | None],
    variogram: core.Variogram,
    samples: core.Samples | None,
    *,
    shared: bool,
    detail: float = math.inf,
    start: float = 0.1,
) -> core.Support:
    """On a ``shared`` lattice if they are drawn together."""
    support = core.Support.of(
        regions,
        variogram,
        samples.coordinates if samples else None,
        job.step("Blocks", start, start + 0.02),
        shared=shared,
        least=round(job.real("POINTS", 1)),
        detail=detail,
    )
    counts = support.counts[support.counts > 0]
    job.note(f"The blocks have {counts.min():,} to {counts.max():,} points each.")
    return support


def read_supports(
    job: Job, studies: Studies, layer: BlockLayer, *, shared: bool, start: float = 0.1
) -> Supports:
    def within(inputs: Inputs) -> tuple[list[int], core.Support | None]:
        regions = dict(enumerate(layer.regions))
        if studies.outlines:
            cuts = layer.within(job, inputs.area)
            regions = {n: x for n, x in enumerate(cuts) if x and x.size > _SLIVER * wholes[n]}
        study = inputs.study
        return list(regions), support_of(
            job,
            list(regions.values()),
            study.variogram,
            study.samples if job.flag("CONDITIONAL", default=True) else None,
            shared=shared,
            detail=study.covariates.cell_size if study.covariates else math.inf,
            start=start,
        ) if regions else None

    wholes = [each.size if each else 0 for each in layer.regions] if studies.outlines else []
    numbers, parts = zip(*studies.map(job, start, start + 0.02, within))
    sizes = [each.sizes if each else np.empty(0) for each in parts]
    layer.count_empty(
        job, np.bincount(np.hstack(numbers).astype(int), np.hstack(sizes), len(layer.regions))
    )
    return Supports(parts, core.Patchwork.of(numbers, len(layer.regions), sizes))
