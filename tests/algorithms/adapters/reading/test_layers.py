import numpy as np
import pytest
from qgis.core import (
    QgsVectorLayer,
)
from running import converted, layer, run, small_job, survey

SAMPLES = survey()


@pytest.mark.parametrize("kind", ["gpkg", "shp", "geojson", "csv", "semicolons"])
def test_every_format_gives_the_same_result(kind, tmp_path):
    samples = SAMPLES.with_values(np.round(SAMPLES.values, 3))
    job = small_job(samples)
    expected = run("assess", **job)["DOMAIN_UPPER"]
    if kind in ("csv", "semicolons"):
        rows = np.column_stack([samples.coordinates, samples.values])[::-1].tolist()
        text, options = "x,y,v\n" + "".join("{!r},{!r},{!r}\n".format(*row) for row in rows), ""
        if kind == "semicolons":
            text, options = text.replace(",", ";").replace(".", ","), "&delimiter=;&decimalPoint=,"
        (tmp_path / "a.csv").write_text(text, encoding="utf-8-sig")
        uri = f"{(tmp_path / 'a.csv').as_uri()}?xField=x&yField=y&crs=EPSG:32631{options}"
        source = QgsVectorLayer(uri, "a", "delimitedtext")
    else:
        source = converted(job["INPUT"], tmp_path / f"a.{kind}")
    assert run("assess", **{**job, "INPUT": source})["DOMAIN_UPPER"] == pytest.approx(
        expected, rel=1e-6
    )


def test_holes_parts_curves_and_bow_ties_are_the_area_that_they_show():
    domain = layer(
        "MultiSurface",
        [
            "MultiSurface(CurvePolygon(CircularString(0 25, 50 25, 0 25), (20 20, 30 20, 30 30, 20 "
            "30, 20 20)))",
            "MultiSurface(Polygon((60 60, 100 100, 100 60, 60 100, 60 60)))",
        ],
    )
    mean = run("krige", "MEAN", **small_job(DOMAIN=domain, CELL_SIZE=0.5)).raster("MEAN")
    assert np.isfinite(mean).sum() / 4 == pytest.approx(np.pi * 625 - 100 + 800, rel=0.005)
