import numpy as np
import pytest
from known import shared
from osgeo import gdal
from qgis.core import QgsProcessingException
from running import run


def test_oilsands_comes_in_3d_with_its_missing_code_named_or_trimmed():
    path = str(shared("data/oilsands.dat"))
    assert "'Chlorides' holds -9" in run("importgslib", "OUTPUT", INPUT=path).log.text
    done, rows = (
        run("importgslib", "OUTPUT", INPUT=path, TRIM_MIN=0, CRS="EPSG:26912"),
        np.loadtxt(path, skiprows=10),
    )
    assert np.isnan(done.column("Chlorides")).sum() == np.sum(rows[:, 6] == -9)
    first = next(done.layer().getFeatures()).geometry().vertexAt(0)
    assert [first.x(), first.y(), first.z()] == rows[0, 1:4].tolist()
    assert done.layer().crs().authid() == "EPSG:26912"


def test_a_grids_first_row_is_in_the_south(tmp_path):
    (tmp_path / "g.out").write_text("t\n1\nv\n" + "\n".join(map(str, [1, 2, 3, 4, 5, -999])))
    job = {"INPUT": str(tmp_path / "g.out"), "GRID": "3 5 10\n2 105 10\n1 0.5 1"}
    with pytest.raises(QgsProcessingException, match="code for missing data"):
        run("importgslib", "OUTPUT_RASTER", **job)
    done = run("importgslib", "OUTPUT_RASTER", TRIM_MIN=-998, **job)
    np.testing.assert_array_equal(done.raster("OUTPUT_RASTER"), [[4, 5, np.nan], [1, 2, 3]])
    assert gdal.Open(done["OUTPUT_RASTER"]).GetGeoTransform() == (0, 10, 0, 120, 0, -10)
