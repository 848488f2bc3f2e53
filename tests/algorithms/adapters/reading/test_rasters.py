from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsRasterLayer,
    QgsRasterRange,
)
from running import run


@pytest.mark.parametrize(
    ("missing", "left"),
    [
        (QgsRasterRange(-99.9, -99.9), [1, 2, 3]),
        (QgsRasterRange(np.nan, 1), [2, 3]),
        (QgsRasterRange(1, 3, QgsRasterRange.BoundsType.IncludeMax), [-99.9, 1]),
    ],
)
def test_nodata_set_in_a_layers_properties_is_missing(missing, left, tmp_path):
    path = str(tmp_path / "a.tif")
    raster = gdal.GetDriverByName("GTiff").Create(path, 2, 2, 1, gdal.GDT_Float32)
    raster.SetGeoTransform((0, 1, 0, 2, 0, -1))
    raster.GetRasterBand(1).WriteArray(np.array([[-99.9, 1], [2, 3]]))
    del raster
    layer = QgsRasterLayer(path)
    layer.dataProvider().setUserNoDataValue(1, [missing])
    lines = Path(run("exportgslib", "OUTPUT", RASTER=layer)["OUTPUT"]).read_text().splitlines()
    assert sorted(map(float, lines[-4:])) == pytest.approx([-999] * (4 - len(left)) + left)
