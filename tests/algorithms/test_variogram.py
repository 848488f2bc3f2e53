import numpy as np
import pytest
from geouncertainty import core
from known import oilsands, table
from running import MEUSE, inputs, run

ZINC = {"INPUT": MEUSE["samples"], "FIELD": "zinc"}


def test_the_3d_table_matches_gslib():
    reference = table("reference/variogram_3d.csv")
    cone = {"BANDWIDTH": 300, "DIP_TOLERANCE": 10, "VERTICAL_BANDWIDTH": 4.1}
    azimuths = ", ".join(f"{azimuth:g}" for azimuth in dict.fromkeys(reference["azimuth"]))
    job = inputs(oilsands(), TRANSFORM=False, LAG=150, LAG_COUNT=11, AZIMUTHS=azimuths, **cone)
    done = run("variogram", "OUTPUT", **job)
    assert done.column("pairs").tolist() == reference["pairs"].tolist()
    assert done.column("gamma") == pytest.approx(reference["gamma"], abs=1e-4)


def test_resampling_uses_the_same_fit_and_the_map_shows_the_anisotropy():
    done = run("variogram", "MAP", "REPORT", AZIMUTHS="30, 120", **ZINC)
    assert done["MODEL"] == run("assess", METHOD=2, CELL_SIZE=100, REALIZATIONS=20, **ZINC)["MODEL"]
    assert 15 < core.parse_variogram(done["MODEL"]).main_ellipsoid.azimuth < 50
    surface = done.raster("MAP")
    assert np.nanmean(surface[6:12, 16:20]) < np.nanmean(surface[16:20, 17:23]) / 1.5
    assert "bi-Gaussianity" in done.report


def test_shape_nugget_and_isotropy_can_be_fixed():
    text = run("variogram", SHAPE=2, NUGGET=0.2, ANISOTROPY=False, **ZINC)["MODEL"]
    assert text.startswith("0.2 nug + 0.8 exp(")
    assert "," not in text
