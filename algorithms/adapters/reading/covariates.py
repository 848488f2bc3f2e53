"""Rasters as covariates or surfaces, of which only what is needed is ever read."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateTransform, QgsCsException, QgsPointXY

from ..compat import quietly
from ..files.raster_files import band_values
from ..frame import declare
from ..frame.job import Job
from ..package import core
from ..units import definition, degrees_per_unit
from .pixels import Pixels
from .samples import SampleLayer

_TILE = 256
_SPARSE = 200  # pixels for each cell, beyond which the warper would read mostly for nothing
_CHECKED = 24


def covariate_parameters() -> list[declare.Definition]:
    return declare.advanced(
        declare.rasters(
            "COVARIATES",
            "Covariates (rasters of numbers)",
            "What may explain the values, such as elevation or a satellite band, in any CRS and "
            "resolution. Every band counts. A point takes the value of the pixel that holds it.",
        ),
        declare.rasters(
            "CLASS_COVARIATES",
            "Class covariates (rasters of codes)",
            "Rasters whose whole numbers name classes, such as a soil map. The values may differ "
            "in level between classes, but samples still inform across their boundaries.",
        ),
    )


def read_covariates(job: Job, samples: SampleLayer) -> list[Raster]:
    rasters = [
        Raster(job, f"the covariate '{layer.name()}'", layer, samples, classes=name != "COVARIATES")
        for name in ("COVARIATES", "CLASS_COVARIATES")
        for layer in job.layers(name)
    ]
    for each in rasters:
        each.check_in_plan(samples)
    if rasters:
        names = [name for each in rasters for name in each.names]
        job.note(f"Covariates: {', '.join(map(repr, names[:20]))}{', …' if names[20:] else '.'}")
    return rasters


class Raster:
    """A `core.Source` with a column per band. Its file is open only while it is read.

    ``corner`` is a corner of its pixels, if they are squares along the axes of the samples' plane.
    """

    def __init__(
        self, job: Job, what: str, layer: Any, samples: SampleLayer, *, classes: bool = False
    ) -> None:
        self._job, self.layer, self._what, self.classes = job, layer, what, classes
        file = Pixels(layer, what)
        placing, self.tags, self._bands = file.placing, file.tags, list(file.titles)
        if not file.placed:
            raise core.InputError(
                f"The raster for {what} has no place. Georeference it, or save it with Warp."
            )
        self._to_pixels = np.reshape(gdal.InvGeoTransform(placing), (2, 3))
        self._size = np.array([file.width, file.height])
        self.names = [
            f"{layer.name()}, {title or f'band {n}'}" if self._bands[1:] else layer.name()
            for n, title in file.titles.items()
        ]
        move = samples.plane.transform(layer.crs(), self._what)
        self._systems = (move.sourceCrs(), move.destinationCrs()) if move else ()
        # A raster in degrees may run from 0 to 360, or across the antimeridian.
        self._turn = (
            360 / degrees_per_unit(layer.crs()) if move and layer.crs().isGeographic() else 0
        )
        self._west = min(placing[0], placing[0] + placing[1] * file.width)
        self._grids: dict[core.Grid, np.ndarray] = {}
        places = samples.samples.places()
        step = 1e-3 * np.ptp(places, axis=0).max() or 1.0
        moved = self._pixels(np.median(places, axis=0) + step * np.eye(3, 2))
        steps = moved[:2] - moved[2]
        steps[:, 0] -= self._size[0] * np.rint(steps[:, 0] / self._size[0]) * bool(self._turn)
        size = step / math.sqrt(abs(np.linalg.det(steps)))
        west, across, skew, north, other_skew, down = placing
        square = not (move or skew or other_skew) and math.isclose(across, abs(down))
        self.cell_size = across if square else float(f"{size:.2g}")
        self.corner = (west, north) if square else None

    def check_in_plan(self, samples: SampleLayer) -> None:
        """Refuse one that has levels, or that lies elsewhere."""
        if "LEVELS" in self.tags:
            raise core.InputError(
                f"The raster for {self._what} has levels, but must be a map in plan."
            )
        if np.isnan(self.at(samples.samples.places())).all():
            raise core.InputError(
                f"No sample has a value of {self._what}. Check that the two overlap on the map, "
                "and the CRS of each."
            )

    def snapped(self, lower: Any, upper: Any) -> tuple[list[float], list[float]]:
        """A box, widened so that its top left is a ``corner`` of a pixel."""
        (west, north), step = self.corner or (lower[0], upper[1]), self.cell_size
        west += step * math.floor((lower[0] - west) / step + 1e-6)
        north += step * math.ceil((upper[1] - north) / step - 1e-6)
        return [west, lower[1]], [upper[0], north]

    def at(self, points: np.ndarray) -> np.ndarray:
        values, pixels = np.full((len(points), len(self._bands)), np.nan), self._pixels(points)
        inside = np.flatnonzero(np.all((pixels > -1e-6) & (pixels < self._size + 1e-6), axis=1))
        cells = np.clip(pixels[inside] + 1e-9, 0, self._size - 1).astype(np.int64)
        tiles = cells // _TILE @ [1, self._size[0]]
        order, file = np.argsort(tiles, kind="stable"), Pixels(self.layer, self._what)
        starts = np.flatnonzero(np.diff(tiles[order])) + 1
        for in_tile in np.split(order, starts) if len(order) else ():
            self._job.progress.check()
            first = cells[in_tile].min(axis=0)
            columns, rows = (cells[in_tile] - first).T
            window = (*first.tolist(), int(columns.max()) + 1, int(rows.max()) + 1)
            for column, number in enumerate(self._bands):
                values[inside[in_tile], column] = file.values(number, window)[rows, columns]
        return self._without_codes(values)

    def on(self, plan: core.Grid) -> np.ndarray:
        """The first grid is the maps', which every zone asks for, so it is kept."""
        values = self._grids.get(plan)
        if values is None:
            values = self._warped(plan)
            values = self.at(plan.centres(np.arange(plan.size))) if values is None else values
            self._grids = self._grids or {plan: values}
        return values

    def _warped(self, plan: core.Grid) -> np.ndarray | None:
        """None if the warper is of no use. It may fail, or shift datums otherwise than QGIS."""
        if math.prod(plan.cell_size) > _SPARSE * self.cell_size**2:
            return None
        if self._turn and self.layer.extent().xMaximum() > self._turn / 2:
            return None
        file, warped = Pixels(self.layer, self._what), None
        if file.dataset is None:
            return None
        systems = dict(zip(("srcSRS", "dstSRS"), map(_flat_text, self._systems)))
        with quietly():
            warped = gdal.Warp(
                "",
                file.dataset,
                options=["-ovr", "NONE", "-wo", "UNIFIED_SRC_NODATA=NO"],
                format="MEM",
                outputBounds=np.concatenate(plan.bounds).tolist(),
                width=plan.counts[0],
                height=plan.counts[1],
                resampleAlg="near",
                errorThreshold=0,
                outputType=gdal.GDT_Float64,
                dstNodata="nan",
                callback=lambda *_: int(not self._job.progress.cancelled()),
                **systems,
            )
        self._job.progress.check()
        if warped is None or warped.RasterCount < max(self._bands):
            return None
        by_cell = np.empty((plan.size, len(self._bands)))
        for column, number in enumerate(self._bands):
            values = band_values(warped.GetRasterBand(number))
            by_cell[:, column] = file.without_user_nodata(number, values).ravel()
        some = np.random.default_rng(0).integers(plan.size, size=_CHECKED)
        agree = np.allclose(by_cell[some], self.at(plan.centres(some)), 1e-6, 0, equal_nan=True)
        return self._without_codes(by_cell) if agree else None

    def _pixels(self, points: np.ndarray) -> np.ndarray:
        """Columns and rows, with fractions; NaN for a point that the raster's CRS cannot hold."""
        projected = points
        if self._systems:
            projected, ends = np.full((len(points), 2), np.nan), self._systems[::-1]
            back = QgsCoordinateTransform(*ends, self._job.context.transformContext())
            for row, (x, y) in enumerate(points.tolist()):
                self._job.progress.check()
                with suppress(QgsCsException):
                    point = back.transform(QgsPointXY(x, y))
                    projected[row] = point.x(), point.y()
        if self._turn:
            projected[:, 0] = self._west + (projected[:, 0] - self._west) % self._turn
        return self._to_pixels[:, 0] + np.einsum("pa,ba->pb", projected, self._to_pixels[:, 1:])

    def _without_codes(self, values: np.ndarray) -> np.ndarray:
        for name, column in zip(self.names, values.T) if not self.classes else ():
            for code in core.raster_codes(column):
                raise core.InputError(
                    f"The raster '{name}' holds {code:g}, which looks like a code for missing "
                    "data. Set it as the raster's nodata, under Transparency in its properties."
                )
        return values


def _flat_text(crs: Any) -> str:
    """Without a vertical part, for which the warper would change the values."""
    flat = definition(crs)
    flat.DemoteTo2D(None)
    return flat.ExportToWkt(["FORMAT=WKT2_2018"])


def finest(sources: Sequence[core.Source]) -> Raster | None:
    rasters = [each for each in sources if isinstance(each, Raster)]
    return min(rasters, key=lambda each: (each.cell_size, not each.corner), default=None)
