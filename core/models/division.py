"""A domain, divided among the zones that have samples."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..histogram.coverage import surroundings
from ..runtime.progress import QUIET, Progress
from ..space.domain import Domain
from ..wording import readable
from ..zones.partition import Partition
from .data import Data

_NEGLIGIBLE = 0.001  # of the domain
_PROBES = 100_000


@dataclass(frozen=True, eq=False)
class Division:
    """Each zone's name, cells and size. Without zones there is one, whose name is None.

    The ``domain`` is without the zones that are ``left_out``, for having no samples. If none was
    ``given``, each zone has a grid of its own.
    """

    data: Data
    domain: Domain
    names: Sequence[str | None]
    domains: Sequence[Domain]
    sizes: np.ndarray
    left_out: Sequence[str] = ()
    given: bool = True

    @classmethod
    def of(
        cls,
        data: Data,
        domain: Domain,
        sizes: Mapping[str, float] | None = None,
        progress: Progress = QUIET,
    ) -> Division:
        """``sizes`` are the exact areas or volumes of the zones that reach into the domain."""
        if data.samples.dimensions != domain.grid.dimensions:
            raise InputError(
                f"The samples are {data.samples.dimensions}-D, but the grid is "
                f"{domain.grid.dimensions}-D."
            )
        whole = domain.size * math.prod(domain.grid.cell_size)
        if not data.zones:
            return cls(data, domain, [None], [domain], np.array([whole]))
        masks, kept = data.zones.masks(domain, sizes, progress), []
        if sizes is None:
            probes = domain.points_within(slice(0, domain.size), -(-_PROBES // domain.size))
            located = data.zones.locate(probes[:: 1 + len(probes) // (10 * _PROBES)])
            sizes = {name: whole * float(np.mean(located == name)) for name in masks}
        for name, mask in masks.items():
            share = sizes[name] / sum(sizes.values())
            if name in data.members and mask.any():
                kept.append(name)
            elif name in data.members and share > _NEGLIGIBLE:
                raise InputError(
                    f"No cell has its centre in the zone '{name}'. Use a smaller CELL_SIZE, or "
                    "merge the zone with a like one."
                )
            else:
                reason = "holds no cell" if name in data.members else "has no samples"
                progress.warn(
                    f"The zone '{name}' {reason}, so its {readable(100 * share, 2)} % of the "
                    "domain is left out of the maps and of every total. Sample it; or give it the "
                    "name of a like zone; or give the zones as CLASS_COVARIATES."
                )
        if not kept:
            raise InputError("No sample lies in a zone of the domain. Check the CRS of ZONES.")
        unused = np.ones(len(data.samples), dtype=bool)
        unused[np.concatenate([data.members[name] for name in kept])] = False
        if unused.any():
            progress.warn(
                f"Samples in no zone of the domain, which are left out: {unused.sum():,} "
                f"({data.labels_of(np.arange(len(unused))).some(unused, 3)})."
            )
        return cls(
            data,
            Domain(domain.grid, np.any([masks[name] for name in kept], axis=0)),
            kept,
            [Domain(domain.grid, masks[name]) for name in kept],
            np.array([sizes[name] for name in kept]),
            [name for name in masks if name not in kept],
        )

    @classmethod
    def around_samples(cls, data: Data) -> Division:
        """For questions that have no domain: each zone stands for the ground around its samples."""
        spacing = data.samples.spacing()
        domains = [
            surroundings(data.samples.coordinates[x], spacing) for x in data.members.values()
        ]
        sizes = np.array([each.size * math.prod(each.grid.cell_size) for each in domains])
        return cls(data, domains[0], list(data.members), domains, sizes, given=False)

    @property
    def shares(self) -> np.ndarray:
        return self.sizes / self.sizes.sum()

    @cached_property
    def cells(self) -> Partition:
        cells = self.domain.cells
        return Partition.of([np.searchsorted(cells, x.cells) for x in self.domains], len(cells))

    @cached_property
    def samples(self) -> Partition:
        return Partition.of([self.data.members[x] for x in self.names], len(self.data.samples))

    def points(self, points: np.ndarray, what: str, progress: Progress) -> Partition:
        """Which of these points, called ``what``, each zone holds."""
        if not self.data.zones:
            return Partition.of([np.arange(len(points))], len(points))
        located = self.data.zones.locate(points)
        places = [np.flatnonzero(located == name) for name in self.names]
        outside = len(points) - sum(map(len, places))
        if outside == len(points):
            raise InputError(f"None of the {what} lies in a zone that has samples.")
        if outside:
            progress.warn(
                f"Of the {what}, in no zone that has samples, and so unused: {outside:,}."
            )
        return Partition.of(places, len(points))
