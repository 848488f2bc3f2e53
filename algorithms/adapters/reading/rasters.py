"""Reading rasters."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ..frame.job import Job
from ..package import core
from ..units import defined
from .layers import level_count
from .pixels import Pixels

_OF_LEVEL = re.compile(r", (z = .*|\S+ to \S+ .*deep)$")


@dataclass(frozen=True, eq=False)
class Stack:
    """A raster as rows of values over the cells that every band has."""

    domain: core.Domain
    crs: QgsCoordinateReferenceSystem
    values: np.ndarray
    tags: dict[str, str]
    titles: list[str]


def read_raster(job: Job, name: str, *, as_it_is: bool = False) -> Stack:
    """Read every band. In 3-D, which our own rasters declare, each run of levels is one row.

    One whose scores are of its own kind is refused, unless it is only wanted ``as_it_is``.
    """
    layer = job.read("RasterLayer", name)
    raster = Pixels(layer, name)
    west, across, skew, north, other_skew, down = raster.placing
    if skew or other_skew or across < 0 or defined(layer.crs()).isGeographic():
        raise core.InputError(
            f"{name} is rotated, or in degrees, so its cells have no fixed size. Use the raster "
            "in the planar grid in which it was made."
        )
    width, height, tags = raster.width, raster.height, raster.tags
    bands = list(raster.titles)
    axes = [(west, across, width), (north + max(down, 0) * height, abs(down), height)]
    if "OWN_SCORES" in tags and not as_it_is:
        raise core.InputError(
            f"{name} was made with {tags['OWN_SCORES']}, so no one table of normal scores and no "
            "one variogram describes it. Make it without, or for one zone at a time."
        )
    depths = np.array(re.findall(r"-?\d[\d.e+-]*", tags.get("DEPTHS", "")), dtype=float)
    if "LEVELS" not in tags and len(depths) == len(bands) + 1:
        bands, tags = _as_levels(job, bands, depths, tags)
    levels = int(tags.get("LEVELS", 1))
    if "LEVELS" in tags and len(bands) % levels == 0:
        axes.append((float(tags["Z_MAX"]), float(tags["Z_SIZE"]), levels))
    elif "LEVELS" in tags:
        raise core.InputError(f"{name} has {levels} levels, but {len(bands)} bands.")
    grid = core.Grid(*(tuple(column) for column in zip(*axes)))
    core.check_capacity(grid, 1.0, len(bands) // levels)

    def row(number: int) -> np.ndarray:
        job.progress.check()
        plans = [raster.values(band) for band in bands[number * levels : (number + 1) * levels]]
        return np.array(plans)[:, :: -1 if down > 0 else 1]

    rows = range(len(bands) // levels)
    known = sum(
        (np.isfinite(row(number)) for number in rows), np.zeros((levels, height, width), int)
    )
    partly = int(np.sum((known > 0) & (known < len(rows))))
    if known.max() < len(rows):
        raise core.InputError(f"No cell of {name} has a value in every band.")
    if partly:
        job.warn(f"Cells of {name} left out, since only some bands have a value: {partly:,}.")
    domain = core.Domain(grid, (known == len(rows)).reshape(grid.shape))
    values = core.Ensemble.empty(len(rows), domain.size).values
    for number in rows:
        values[number] = row(number).ravel()[domain.cells]
    titles = [_OF_LEVEL.sub("", raster.titles[band]) for band in bands[::levels]]
    return Stack(domain, layer.crs(), values, tags, titles)


def _as_levels(
    job: Job, bands: list[int], depths: np.ndarray, tags: dict[str, str]
) -> tuple[list[int], dict[str, str]]:
    """The bands of layers of unequal thickness, each as often as it has levels; and their tags."""
    count = level_count(depths, len(bands))
    height = float(np.ptp(depths)) / count
    job.note(
        f"The {len(bands)} layers differ in thickness, so they are cut into {count} levels of "
        f"{core.readable(height, 4)}. Their z is minus the depth."
    )
    numbers = depths.searchsorted(depths[0] + (np.arange(count) + 0.5) * height) - 1
    placing = {"LEVELS": str(count), "Z_MAX": str(0.0 - depths[0]), "Z_SIZE": f"{height:.10g}"}
    return [bands[number] for number in numbers], {**tags, **placing}
