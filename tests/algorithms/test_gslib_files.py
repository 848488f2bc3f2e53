from pathlib import Path

import numpy as np
import pytest
from known import shared
from osgeo import gdal
from qgis.core import QgsProcessingException
from running import MODEL, points, run, small_job, survey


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


def test_points_go_out_and_come_back_exactly():
    places = survey(3).coordinates + 5e6
    layer = points(places, v=[0.1, None, 1 / 3], name=["a", "b", "c"], fid=[1.5, 1.5, 2.0])
    out = run("exportgslib", "OUTPUT", INPUT=layer)
    back = run("importgslib", INPUT=out["OUTPUT"], TRIM_MIN=-998, OUTPUT=out["OUTPUT"] + ".gpkg")
    assert back.column("v") == pytest.approx([0.1, np.nan, 1 / 3], nan_ok=True, rel=0, abs=0)
    assert [[*each.geometry().asPoint()] for each in back.layer().getFeatures()] == places.tolist()
    assert back.column("fid_1").tolist() == [1.5, 1.5, 2.0]


def test_a_grids_first_row_is_in_the_south(tmp_path):
    (tmp_path / "g.out").write_text("t\n1\nv\n" + "\n".join(map(str, [1, 2, 3, 4, 5, -999])))
    job = {"INPUT": str(tmp_path / "g.out"), "GRID": "3 5 10\n2 105 10\n1 0.5 1"}
    with pytest.raises(QgsProcessingException, match="code for missing data"):
        run("importgslib", "OUTPUT_RASTER", **job)
    done = run("importgslib", "OUTPUT_RASTER", TRIM_MIN=-998, **job)
    np.testing.assert_array_equal(done.raster("OUTPUT_RASTER"), [[4, 5, np.nan], [1, 2, 3]])
    assert gdal.Open(done["OUTPUT_RASTER"]).GetGeoTransform() == (0, 10, 0, 120, 0, -10)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_realizations_and_their_variogram_go_out_and_come_back(dimensions):
    made = run(
        "simulate",
        "OUTPUT",
        **small_job(survey(dimensions=dimensions), REALIZATIONS=3, EXTENT=None),
    )
    out = run("exportgslib", "OUTPUT", RASTER=made["OUTPUT"], VARIOGRAM=made["MODEL"])
    lines = {name: out[name] for name in ("GRID", "VARIOGRAM_LINES")}
    back = run("importgslib", "OUTPUT_RASTER", INPUT=out["OUTPUT"], TRIM_MIN=-998, **lines)
    np.testing.assert_array_equal(back.raster("OUTPUT_RASTER"), made.raster("OUTPUT"))
    assert "\n-999" in Path(out["OUTPUT"]).read_text()
    assert back["MODEL"] == MODEL
