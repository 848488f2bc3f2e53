"""The pixels of a raster layer, as QGIS shows them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsDataProvider, QgsProviderRegistry, QgsRasterBlock, QgsRectangle

from ..compat import quietly
from ..files.raster_files import NODATA, band_values, read_tags
from ..frame.parameters import OPENING
from ..package import core

_OPTION = re.compile(r"\|option:([^|]*)")
# QGIS numbers these types as GDAL does.
_TYPES = {1: "u1", 2: "u2", 3: "i2", 4: "u4", 5: "i4", 6: "f4", 7: "f8", 14: "i1"}


class Pixels:
    """A layer's source, opened anew, since the layer's own provider belongs to the main thread.

    ``titles`` has the description of each band by its number, without an alpha band. ``dataset``
    is None for a layer that only QGIS can read, such as a virtual raster.
    """

    width: int
    height: int
    placing: tuple[float, ...]
    placed: bool
    titles: dict[int, str]
    tags: dict[str, str]
    dataset: gdal.Dataset | None = None

    def __init__(self, layer: Any, what: str) -> None:
        self._layer, self._what = layer, what
        self._stored: dict[int, int] = {}
        if layer is not None and layer.isValid():
            (self._open_file if layer.providerType() == "gdal" else self._open_provider)()
        if not self._stored:
            raise core.InputError(
                f"The raster for {what} could not be opened as a grid of numbers. Save it as a "
                "GeoTIFF."
            )

    def values(self, number: int, window: Sequence[int] = ()) -> np.ndarray:
        """A band, with NaN for nodata. A ``window`` is the first column and row, and the counts."""
        window = window or (0, 0, self.width, self.height)
        try:
            if self.dataset is None:
                values = self._block(number, *window)
            else:
                values = band_values(self.dataset.GetRasterBand(number), window)
        except RuntimeError as error:
            raise core.InputError(f"Could not read {self._what}: {error}") from None
        return self.without_user_nodata(number, values)

    def without_user_nodata(self, number: int, values: np.ndarray) -> np.ndarray:
        """Put NaN for the values of a band that the layer's properties add to its nodata."""
        for span in self._layer.dataProvider().userNoDataValues(number):
            ends = np.array([span.min(), span.max()])  # NaN leaves that side open
            # float32 holds no -999.9, only a number near it.
            if self._stored[number] == gdal.GDT_Float32:
                with np.errstate(over="ignore"):
                    ends = ends.astype(np.float32).astype(float)
            below = values < ends[0] if span.contains(span.min()) else values <= ends[0]
            above = values > ends[1] if span.contains(span.max()) else values >= ends[1]
            values[~below & ~above] = np.nan
        return values

    def _unticked(self, number: int) -> bool:
        settings = self._layer.dataProvider()
        return settings.sourceHasNoDataValue(number) and not settings.useSourceNoDataValue(number)

    def _open_file(self) -> None:
        source = self._layer.source()
        with quietly():
            options = _OPTION.findall(source)
            file = gdal.OpenEx(_OPTION.sub("", source), gdal.OF_RASTER, open_options=options)
            if file is None:
                return
            bands = {n: file.GetRasterBand(n) for n in range(1, file.RasterCount + 1)}
            self._views = [file]  # each reads from the one before, which must stay open
            if unticked := list(filter(self._unticked, bands)):
                self._views.append(gdal.Translate("", file, format="VRT"))
                for number in unticked:
                    self._views[-1].GetRasterBand(number).DeleteNoDataValue()
            self.placed = bool(file.GetGeoTransform(can_return_null=True))
            if not self.placed and (file.GetGCPCount() or file.GetMetadata("RPC")):
                self._views.append(_rectified(self._views[-1]))
                self.placed = True
            if (shown := self._views[-1]) is None:
                return
            self.dataset, self.width, self.height = shown, shown.RasterXSize, shown.RasterYSize
            self.placing, self.tags = shown.GetGeoTransform(), read_tags(file)
            self.titles = {
                number: band.GetDescription()
                for number, band in bands.items()
                if band.GetColorInterpretation() != gdal.GCI_AlphaBand
            }
            self._stored = {number: bands[number].DataType for number in self.titles}

    def _open_provider(self) -> None:
        with OPENING:
            provider = self._provider = QgsProviderRegistry.instance().createProvider(
                self._layer.providerType(), self._layer.source(), QgsDataProvider.ProviderOptions()
            )
        if (
            provider is None
            or not provider.isValid()
            or min(provider.xSize(), provider.ySize()) < 1
        ):
            return
        self.width, self.height, box = provider.xSize(), provider.ySize(), provider.extent()
        across, down = box.width() / self.width, box.height() / self.height
        self.placing, self.placed = (box.xMinimum(), across, 0, box.yMaximum(), 0, -down), True
        self.titles, self.tags = dict.fromkeys(range(1, provider.bandCount() + 1), ""), {}
        for number in filter(self._unticked, self.titles):
            provider.setUseSourceNoDataValue(number, False)
        stored = {number: int(provider.dataType(number)) for number in self.titles}
        self._stored = stored if set(stored.values()) <= set(_TYPES) else {}

    def _block(self, number: int, column: int, row: int, width: int, height: int) -> np.ndarray:
        west, across, _, north, _, down = self.placing
        west, north = west + column * across, north + row * down
        box = QgsRectangle(west, north + height * down, west + width * across, north)
        block: QgsRasterBlock = self._provider.block(number, box, width, height)
        if block is None or not block.isValid() or block.isEmpty():
            raise RuntimeError("QGIS gave no values. Save it as a GeoTIFF.")
        raw = np.frombuffer(bytes(block.data()), _TYPES[int(block.dataType())])
        values = raw.astype(float)
        if block.hasNoDataValue():
            values[values == block.noDataValue()] = np.nan
        elif block.hasNoData():
            values[[block.isNoData(*divmod(n, width)) for n in range(len(values))]] = np.nan
        values[values == NODATA] = np.nan  # which a virtual raster of QGIS 3.22 does not declare
        return values.reshape(height, width)


def _rectified(file: gdal.Dataset) -> gdal.Dataset | None:
    """On the grid that QGIS makes from control points, with nodata around the picture."""
    grid = gdal.AutoCreateWarpedVRT(file)
    if grid is None:
        return None
    west, across, _, north, _, down = grid.GetGeoTransform()
    width, height = grid.RasterXSize, grid.RasterYSize
    return gdal.Warp(
        "",
        file,
        options=["-ovr", "NONE", "-wo", "UNIFIED_SRC_NODATA=NO"],
        format="VRT",
        outputBounds=[west, north + height * down, west + width * across, north],
        width=width,
        height=height,
        resampleAlg="near",
        errorThreshold=0,
        outputType=gdal.GDT_Float64,
        dstNodata="nan",
    )
