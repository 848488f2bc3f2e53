"""Reading rasters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ..frame.job import Job
from ..package import core
from ..units import defined
from .pixels import Pixels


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
    titles = [raster.titles[band].partition(", z = ")[0] for band in bands[::levels]]
    return Stack(domain, layer.crs(), values, tags, titles)
