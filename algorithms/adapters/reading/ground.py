"""What bounds a domain besides polygons: flagged cells; in 3-D, levels, surfaces and solids."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from qgis.core import QgsGeometry

from ..compat import POLYGONS
from ..frame import declare
from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane, reproject
from .block_table import given_blocks
from .covariates import Raster
from .layers import domain_layers, warn_of_thin_sampling
from .pixels import Pixels
from .polygons import Prism, hull_of, outline_of, rasterise, union
from .samples import SampleLayer, refuse_in_plan
from .solids import read_solid

COLUMNS = 250_000

_DRILLED_COLUMNS, _MOST_FLAGS = 60_000, 200_000_000
_MISJUDGED = 0.015
_SURFACES = ("BOTTOM_SURFACE", "TOP_SURFACE")


def ground_parameters() -> list[declare.Definition]:
    drilled = "Empty follows the {} of the drillholes, unless something else bounds it."
    by_depth = " For samples in layers, it is minus a depth."
    return [
        declare.raster(
            "DOMAIN_RASTER",
            "Domain as flagged cells",
            "Nodata and 0 are outside. In 3-D it may have a band per level, top first, between the "
            "bottom and the top of the grid.",
        ),
        declare.number("Z_MIN", "Bottom of a 3-D grid", drilled.format("lower ends") + by_depth),
        declare.number("Z_MAX", "Top of a 3-D grid", drilled.format("upper ends") + by_depth),
        declare.number(
            "Z_SIZE", "Height of a 3-D cell", "Empty gives ten levels, or more for thin ground."
        ),
        declare.raster(
            "TOP_SURFACE", "Top surface", "Elevations, such as the topography or a seam's roof."
        ),
        declare.raster("BOTTOM_SURFACE", "Bottom surface", "Elevations, such as a seam's floor."),
        declare.layer(
            "SOLID",
            "Domain as a solid",
            "Closed surfaces: a layer of polygons with Z, or an OBJ, STL or DXF file. Samples "
            "outside still inform the result; for a hard boundary give it as the zones.",
            POLYGONS,
        ),
        _check,
    ]


def _check(job: Job) -> None:
    if not job.given("SCORE_MEAN"):
        refuse_in_plan(job, "Z_MIN", "Z_MAX", "Z_SIZE", *_SURFACES, "SOLID")


def default_margin(job: Job, samples: core.Samples, hull: QgsGeometry) -> float:
    """How far the domain reaches beyond the samples' hull, if nothing gives its plan."""
    half_spacing = math.sqrt(hull.area() / len(samples.places())) / 2
    if samples.dimensions == 2:
        return half_spacing
    # CFD shifts the holes by half their spacing, and a few holes need the room for that.
    return max(core.drilled_margin(hull.area()), half_spacing * job.given("MAX_OUTSIDE"))


@dataclass(frozen=True, eq=False)
class Area:
    """The domain as cells, and as the polygon that they stand for.

    In 3-D it has a bottom and a top, and a ``body`` if it does not fill the prism between them.
    With samples in ``layers`` by depth, those are the z of their edges, from the top.
    If it is a block model, ``around_blocks`` is what the levels and the surfaces leave of that.
    """

    domain: core.Domain
    outline: QgsGeometry
    plane: Plane
    heights: tuple[float, ...] = ()
    body: core.Body | None = None
    layers: tuple[float, ...] = ()
    around_blocks: core.Body | None = None

    def layer_numbers(self, z: np.ndarray) -> np.ndarray:
        """The layer that holds each z, from 0 at the top. Above them all it is -1."""
        return np.searchsorted(np.negative(self.layers), -z) - 1

    @property
    def layer_levels(self) -> np.ndarray:
        """The grid's level that is shown for each layer."""
        grid = self.domain.grid
        if grid.counts[2] == len(self.layers) - 1:
            return np.arange(grid.counts[2])
        tops = np.rint((grid.corner[2] - np.array(self.layers)) / grid.cell_size[2]).astype(int)
        return (tops[:-1] + tops[1:] - 1) // 2

    def layered(self, values: np.ndarray) -> np.ndarray:
        """Values by cell, where all the levels of a layer take those of the one that is shown."""
        return values[..., self._shown_cells] if self.layers else values

    @cached_property
    def _shown_cells(self) -> np.ndarray:
        plan, numbers = self.domain.grid.plan.size, self.layer_numbers(self.domain.centres()[:, 2])
        shown = self.layer_levels[numbers] * plan + self.domain.cells % plan
        return self.domain.cells.searchsorted(shown)

    @property
    def layer_titles(self) -> list[str]:
        depths = [core.readable(0.0 - each, 4) for each in self.layers]
        return [f"{top} to {bottom}" for top, bottom in zip(depths, depths[1:])]

    @property
    def size(self) -> float:
        """Its area, or its volume in 3-D."""
        return (self.body or Prism(self.outline, self.heights)).size

    @property
    def volume_text(self) -> str:
        """Three digits are as many as the outline of a domain deserves."""
        return f"{float(f'{self.size:.3g}'):,.15g} {self.plane.unit}³"

    def as_body(self) -> core.Body:
        return self.body or Prism(self.outline, self.heights).body(COLUMNS)


class Ground:
    """``zones`` are solids: the domain if nothing else is, and otherwise part of its default."""

    def __init__(self, job: Job, layer: SampleLayer, zones: Sequence[core.Solid] = ()) -> None:
        self._job, self._layer, self._deep = job, layer, layer.samples.dimensions == 3
        refuse_in_plan(job, "Z_MIN", "Z_MAX")
        self.layers: tuple[float, ...] = ()
        if layer.layers:
            self.layers, self.height = domain_layers(
                job, layer.layers, layer.plane.unit, bool(zones)
            )
            fields = {layer.name: layer.samples, **{x.name: x.samples for x in layer.more}}
            warn_of_thin_sampling(job, fields, self.layers, layer.plane.unit)
        self._in_plan = any(map(job.given, ("DOMAIN", "EXTENT", "SOLID", "DOMAIN_RASTER")))
        self._zones, self._solids = zones, () if self._in_plan else zones
        if job.given("SOLID"):
            self._solids = [read_solid(job, layer.plane)]
        self._blocks = self._filling = None
        self.around_blocks: core.Body | None = None
        if job.given("BLOCK_MODEL"):
            self._blocks = given_blocks(job, layer.plane, layer.samples.coordinates).index.model
            if not (self._in_plan or job.given("ZONES")):
                job.note("No other domain was given, so it is the blocks of BLOCK_MODEL.")
                self._filling = core.BlockGround(self._blocks)
        self.flags, self._surfaces = self._raster("DOMAIN_RASTER"), [*map(self._raster, _SURFACES)]
        for each in filter(None, self._surfaces):
            each.check_in_plan(layer)
            if len(each.names) > 1:
                raise core.InputError("TOP_SURFACE and BOTTOM_SURFACE must each have one band.")

    def _raster(self, name: str) -> Raster | None:
        if not self._job.given(name):
            return None
        layer = self._job.read("RasterLayer", name)
        return Raster(self._job, name, layer, self._layer, classes=name == "DOMAIN_RASTER")

    def footprints(self) -> list[QgsGeometry]:
        """Polygons that the domain lies within."""
        footprints = (
            [union([hull_of(each.corners) for each in self._solids])] if self._solids else []
        )
        if self._filling:
            footprints.append(outline_of(self._filling.mask(), self._filling.placing))
        if self.flags:
            layer, name = self._job.read("RasterLayer", "DOMAIN_RASTER"), "DOMAIN_RASTER"
            file, flagged = Pixels(layer, name), np.zeros((1, 1), dtype=bool)
            if file.width * file.height > _MOST_FLAGS:
                raise core.InputError(
                    f"{name} has over {_MOST_FLAGS:,} pixels. Clip or resample it."
                )
            for band in file.titles:
                self._job.progress.check()
                flagged = flagged | (np.abs(file.values(band)) > 0)
            if not flagged.any():
                raise core.InputError(f"No cell of {name} is flagged: all are nodata or 0.")
            outline = outline_of(flagged, file.placing)
            transform = self._layer.plane.transform(layer.crs(), name)
            footprints.append(reproject(outline, transform, name) if transform else outline)
        return footprints

    @cached_property
    def levels(self) -> np.ndarray | None:
        """The edges of the flagged levels, from the top down."""
        job, count = self._job, len(self.flags.names) if self.flags else 0
        tags = self.flags.tags if self.flags else {}
        if count < 2 and not (self._deep and "LEVELS" in tags):
            return None
        if not self._deep or self.layers or int(tags.get("LEVELS", count)) != count:
            raise core.InputError(
                f"DOMAIN_RASTER has {count} bands. It needs one, or in 3-D one for each level."
            )
        if "LEVELS" in tags:
            return float(tags["Z_MAX"]) - float(tags["Z_SIZE"]) * np.arange(count + 1)
        bottom, top, span = job.real("Z_MIN"), job.real("Z_MAX"), count * job.real("Z_SIZE")
        ends = np.where(np.isnan([top, bottom]), [bottom + span, top - span], [top, bottom])
        if not ends[0] > ends[1]:
            raise core.InputError(
                "DOMAIN_RASTER does not say where its levels lie. Give Z_MAX, as the top of its "
                "first band, and Z_MIN, as the bottom of its last."
            )
        return np.linspace(ends[0], ends[1], count + 1)

    def body(self, outline: QgsGeometry) -> tuple[tuple[float, ...], core.Body | None]:
        """The bottom and the top, and the ground between them unless it is all; nothing in 2-D."""
        if self.levels is None and not self._deep:
            if self._filling:
                self.around_blocks = core.Body.between(self._plan(outline), -1e30, 1e30)
            return (), None
        if self.layers:
            return (self.layers[-1], self.layers[0]), None
        job, plan = self._job, self._plan(outline)
        if job.real("Z_MAX") <= job.real("Z_MIN"):
            raise core.InputError(
                f"The 3-D grid would run from {job.real('Z_MIN'):g} up to {job.real('Z_MAX'):g}, "
                "which is no height. Set Z_MIN below Z_MAX, or work in 2-D."
            )
        inside, bodies = rasterise(outline, plan), []
        if self._solids:
            bodies.append(reduce(operator.or_, [self._filled(x, plan) for x in self._solids]))
        if self.flags and self.levels is not None:
            flagged = np.abs(self.flags.on(plan)[:, ::-1]) > 0
            bodies.append(core.Body.of_steps(plan, self.levels[::-1], flagged))
        if self._filling:
            bodies.append(self._filling.body(plan))
        ends = self._ends(plan, inside, bodies)
        self.around_blocks = ends if self._filling else None
        body = reduce(operator.and_, bodies, ends).where(inside)
        if not body.size > 0:
            raise core.InputError(
                "The domain has no height. Work in 2-D, or check that its top lies above its "
                "bottom, that depth is not taken for elevation, and the CRS of any surface or "
                "solid."
            )
        lower, upper = body.bounds
        heights = job.real("Z_MIN", lower[2]), job.real("Z_MAX", upper[2])
        full = body.thickness[inside.ravel()].min() > (1 - 1e-9) * (heights[1] - heights[0])
        return heights, None if full else body

    def _filled(self, solid: core.Solid, plan: core.Grid) -> core.Body:
        progress = self._job.progress.silent
        body, size = solid.body(plan, progress), solid.size_over(plan, progress)
        if abs(body.size - size) > _MISJUDGED * size > 0:
            self._job.warn(
                f"A solid is too thin beside the domain's extent, so its volume is off by about "
                f"{100 * (body.size / size - 1):+.0f} %. Run its narrow parts one at a time."
            )
        return body

    def _plan(self, outline: QgsGeometry) -> core.Grid:
        lower, upper = Prism(outline).bounds
        plan = core.fine_plan(lower, upper, COLUMNS)
        if self.flags and self.flags.corner:  # so that no column lies across two pixels
            pixel = self.flags.cell_size
            box = self.flags.snapped(lower, upper)
            plan = core.Grid.covering(*box, pixel / max(round(pixel / max(plan.cell_size)), 1))
        if self._filling and not self._filling.model.is_turned:  # nor across two blocks
            pixels = self._filling.model.extents(np.array(self._filling.raster.cell_size))
            splits = np.maximum(np.rint(pixels / plan.cell_size), 1)
            plan = core.Grid.covering(lower, upper, pixels / splits)
        return plan

    def _ends(self, plan: core.Grid, inside: np.ndarray, bodies: list[core.Body]) -> core.Body:
        """The ground between the levels and the surfaces. What nothing bounds, a block model does,
        or else the holes."""
        job, ends, open_sides = self._job, [], []
        for side, (name, surface) in enumerate(zip(("Z_MIN", "Z_MAX"), self._surfaces)):
            ends.append(np.full(plan.size, job.real(name, (-1e30, 1e30)[side])))
            open_sides += [] if job.given(name) or surface or bodies else [side]
            if surface:
                ends[-1] = (np.maximum, np.minimum)[side](ends[-1], surface.on(plan)[:, 0])
                if (share := np.isnan(ends[-1])[inside.ravel()].mean()) > 0:
                    job.warn(
                        f"{_SURFACES[side]} has no value over {core.readable(100 * share, 2)} % of "
                        "the domain, which is left out."
                    )
        if any(self._surfaces) and (share := (ends[0] > ends[1])[inside.ravel()].mean()) > 0:
            job.warn(
                f"The top lies below the bottom over {core.readable(100 * share, 2)} % of the "
                "domain, which is left out."
            )
        limits = core.Body.between(plan, *ends)
        if not open_sides:
            return limits
        if self._blocks:
            levels = [end[2] for end in self._blocks.bounds]
            sides = (
                levels[side] if side in open_sides else (-1e30, 1e30)[side] for side in range(2)
            )
            return limits & core.Body.between(plan, *sides)
        body = self._drilled(plan, open_sides)
        zones = [each.body(plan, job.progress.silent) for each in self._zones]
        return limits & reduce(operator.or_, zones, body)

    def _drilled(self, plan: core.Grid, open_sides: list[int]) -> core.Body:
        """The ground of the holes, with no end on a side that something else bounds."""
        job, samples = self._job, self._layer.samples
        points, holes = samples.coordinates, samples.holes()
        ends: Sequence[Any] = points[:, 2].min(), points[:, 2].max()
        coarse = core.fine_plan(*plan.bounds, _DRILLED_COLUMNS)
        if holes:
            places = coarse.centres(np.arange(coarse.size))
            everywhere = self._in_plan or job.given("ZONES")
            margin = 0.0 if everywhere else default_margin(job, samples, hull_of(points))
            ends = core.drilled_ground(
                points, holes.numbers, places, everywhere=everywhere, least_margin=margin
            )
            names = " and ".join(("Z_MIN", "Z_MAX")[side] for side in open_sides)
            job.note(
                f"The domain keeps to the drilled ground, between the holes' ends. {names} would "
                "level it."
            )
        ends = [ends[side] if side in open_sides else (-1e30, 1e30)[side] for side in range(2)]
        return core.Body.between(coarse, *ends).on(plan)
