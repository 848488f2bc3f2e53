from pathlib import Path

import numpy as np
import pytest
from running import MODEL, points, run, small_job, survey


def test_points_go_out_and_come_back_exactly():
    places = survey(3).coordinates + 5e6
    layer = points(places, v=[0.1, None, 1 / 3], name=["a", "b", "c"], fid=[1.5, 1.5, 2.0])
    out = run("exportgslib", "OUTPUT", INPUT=layer)
    back = run("importgslib", INPUT=out["OUTPUT"], TRIM_MIN=-998, OUTPUT=out["OUTPUT"] + ".gpkg")
    assert back.column("v") == pytest.approx([0.1, np.nan, 1 / 3], nan_ok=True, rel=0, abs=0)
    assert [[*each.geometry().asPoint()] for each in back.layer().getFeatures()] == places.tolist()
    assert back.column("fid_1").tolist() == [1.5, 1.5, 2.0]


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
