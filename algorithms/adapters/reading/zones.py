"""Zones: parting the samples and the domain, and working through the parts.

A run without zones has one, which has no name and is the whole.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from qgis.core import QgsGeometry

from ..compat import POLYGONS, plain
from ..frame import declare
from ..frame.job import Job
from ..package import core
from .covariates import Raster
from .domain import read_area, warn_of_gaps
from .ground import Area
from .outlines import ALL, Outlines, read_outlines
from .samples import SampleLayer

Result = TypeVar("Result")

_NEGLIGIBLE = 0.001  # of the domain


def zone_parameters() -> list[declare.Definition]:
    return declare.advanced(
        declare.layer(
            "ZONES",
            "Zones (rock or soil types)",
            "Polygons, or solids in 3-D, with hard boundaries. Each zone gets its own histogram "
            "and variogram, from its own samples alone. Without a domain or an extent, they are "
            "the domain.",
            POLYGONS,
        ),
        declare.field(
            "ZONE_FIELD",
            "Zone field",
            "Polygons that share a value are one zone. Empty makes each polygon a zone, or each "
            "name in an OBJ, STL or DXF file.",
            "ZONES",
        ),
        lambda job: job.refuse_without("ZONE_FIELD", "ZONES"),
    )


@dataclass(frozen=True, eq=False)
class Zone:
    """Its own samples and ground, and any samples that the others have ``lent`` it."""

    title: str | None
    layer: SampleLayer
    area: Area
    lent: core.Samples | None
    seed: core.Seed

    @property
    def name(self) -> str:
        """The name of the variable."""
        return self.layer.name

    @property
    def ground(self) -> str:
        """What a sentence calls it."""
        return "the domain" if self.title is None else "the zone"


Part = TypeVar("Part", bound=Zone)
Other = TypeVar("Other", bound=Zone)


@dataclass(frozen=True, eq=False)
class Zones(Generic[Part]):
    """The ``area`` is without the zones that are ``left_out``."""

    layer: SampleLayer
    area: Area
    parts: Sequence[Part]
    samples: core.Patchwork
    outlines: Outlines | None = None
    left_out: Mapping[str, QgsGeometry] = field(default_factory=dict)

    def with_parts(self, parts: Sequence[Other]) -> Zones[Other]:
        return Zones(self.layer, self.area, parts, self.samples, self.outlines, self.left_out)

    @property
    def name(self) -> str:
        """The name of the variable."""
        return self.layer.name

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.array([each.area.size for each in self.parts])

    @property
    def shares(self) -> np.ndarray:
        return self.sizes / self.sizes.sum()

    @cached_property
    def cells(self) -> core.Patchwork:
        cells = self.area.domain.cells
        places = [np.searchsorted(cells, each.area.domain.cells) for each in self.parts]
        return core.Patchwork.of(places, len(cells))

    def of_points(self, job: Job, points: np.ndarray, what: str) -> core.Patchwork:
        """Which of these points each zone holds."""
        if not self.outlines:
            return core.Patchwork.of([np.arange(len(points))], len(points))
        titles = self.outlines.locate(job, points)
        places = [np.flatnonzero(titles == each.title) for each in self.parts]
        outside = len(points) - sum(map(len, places))
        if outside == len(points):
            raise core.InputError(f"None of the {what} lies in a zone that has samples.")
        if outside:
            job.warn(f"Of the {what}, in no zone that has samples, and so unused: {outside:,}.")
        return core.Patchwork.of(places, len(points))

    def map(
        self, job: Job, start: float, end: float, work: Callable[..., Result], *more: Iterable[Any]
    ) -> list[Result]:
        """Call ``work`` with each zone, and its item of each of ``more``.

        Its steps must lie between ``start`` and ``end`` of the progress. Its messages get the name.
        """
        titles = [each.title for each in self.parts]
        return job.for_each(titles, start, end, work, self.parts, *more)

    def numbers(self, job: Job, parameter: str) -> np.ndarray:
        """Each zone's value in a field of its layer, or NaN."""
        if not self.outlines:
            raise core.InputError(f"{parameter} needs ZONES.")
        column, name, found = job.field(parameter, job.source("ZONES")), job.text(parameter), []
        for zone in self.parts:
            own = [plain(each[column]) for each in self.outlines.features.get(str(zone.title), ())]
            values = set(filter(math.isfinite, core.read_numbers(own, str(name)).tolist()))
            if len(values) > 1:
                raise core.InputError(
                    f"The zone '{zone.title}' has several values of {parameter}. Give it one."
                )
            found.append(values.pop() if values else math.nan)
        return np.array(found)

    def table(self, tables: Sequence[dict[str, Any]], *whole: dict[str, Any]) -> dict[str, Any]:
        """Each zone's columns, and any for all, one below the other; after one for the name."""
        if not self.outlines:
            return tables[0]
        titles, tables = [str(x.title) for x in self.parts] + [ALL] * len(whole), [*tables, *whole]
        counts = [len(next(iter(each.values()))) for each in tables]
        columns: dict[str, Any] = {"zone": np.repeat(titles, counts)}
        for key in dict.fromkeys(key for each in tables for key in each):
            own = [each.get(key, np.full(n, np.nan)) for each, n in zip(tables, counts)]
            columns[key] = np.concatenate(own)
        return columns


def read_zones(
    job: Job, layer: SampleLayer, realizations: int = 0, finest: Raster | None = None
) -> Zones[Zone]:
    """The domain on its grid, as `read_area` gives it, in zones."""
    outlines, samples = read_outlines(job, layer), layer.samples
    seed = job.integer("SEED") if job.given("SEED") else core.Settings.seed
    area = read_area(job, layer, realizations, finest=finest, zones=outlines)
    if not outlines:
        everyone = core.Patchwork.of([np.arange(len(samples))], len(samples))
        return Zones(layer, area, [Zone(None, layer, area, None, seed)], everyone)
    outlines = outlines.over(job, area, samples.coordinates)
    titles, masks = outlines.locate(job, samples.coordinates), outlines.masks(area.domain)
    members, areas, left_out = {}, {}, {}
    for title, mask in masks.items():
        own, (outline, body) = np.flatnonzero(titles == title), outlines.ground([title], area)
        part = replace(area, outline=outline, body=body)
        share = part.size / area.size
        if len(own) and mask.any():
            members[title] = own
            areas[title] = replace(part, domain=core.Domain(area.domain.grid, mask))
        elif len(own) and share > _NEGLIGIBLE:
            raise core.InputError(
                f"No cell has its centre in the zone '{title}'. Use a smaller CELL_SIZE, or merge "
                "the zone with a like one."
            )
        else:
            left_out[title] = outline
            reason = "holds no cell" if len(own) else "has no samples"
            job.warn(
                f"The zone '{title}' {reason}, so its {core.readable(100 * share, 2)} % of the "
                "domain is left out of the maps and of every total. Sample it; or give it the name "
                "of a like zone; or give the zones as CLASS_COVARIATES of Assess uncertainty."
            )
    if not members:
        raise core.InputError("No sample lies in a zone of the domain. Check the CRS of ZONES.")
    unused = ~np.isin(titles, list(members))
    if unused.any():
        job.warn(
            f"Samples in no zone of the domain, which are left out: {unused.sum():,} "
            f"({layer.name_some(unused)})."
        )
    if left_out:
        mask = np.any([masks[title] for title in members], axis=0)
        outline, body = outlines.ground(list(left_out), area, keep=False)
        area = replace(area, domain=core.Domain(area.domain.grid, mask), outline=outline, body=body)
    layers = [layer.select(own) for own in members.values()]
    loans = core.loans([each.samples for each in layers], read_bounds(job))
    parts = [
        Zone(title, own, areas[title], lent, core.child(seed, "zone", title))
        for title, own, lent in zip(members, layers, loans)
    ]
    everyone = core.Patchwork.of(list(members.values()), len(samples))
    zones = Zones(layer, area, parts, everyone, outlines, left_out)
    zones.map(job, 0.02, 0.02, lambda zone: _tell(job, zone))
    return zones


def read_bounds(job: Job) -> tuple[float | None, float | None]:
    """The least and the greatest value that the ground can have."""
    ceilings = [each for each in map(job.number, ("MAX_VALUE", "CAP")) if each is not None]
    return job.number("MIN_VALUE"), min(ceilings, default=None)


def _tell(job: Job, zone: Zone) -> None:
    samples, domain = zone.layer.samples, zone.area.domain
    job.note(f"Samples: {len(samples):,}. Cells: {domain.size:,}.")
    warn_of_gaps(job, samples, domain, "zone")
    if zone.lent:
        job.warn(
            f"Fewer than {core.FEW_SAMPLES} samples, or hardly any different measured values. So "
            "the variogram, and the spread of the values about their mean, are borrowed from the "
            "other zones. The mean is the zone's own."
        )
