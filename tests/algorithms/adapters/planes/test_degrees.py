import numpy as np
import pytest
from qgis.core import (
    QgsProcessingException,
)
from running import box, points, polygons, run, survey

SAMPLES = survey()


def test_samples_across_the_antimeridian_are_neighbours():
    degrees = (SAMPLES.coordinates - 50) / 1000 + [180, -17]
    degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
    domain = polygons(
        box(179.95, -17.05, 180, -16.95), box(-180, -17.05, -179.95, -16.95), crs="EPSG:4326"
    )
    job = {"FIELD": "v", "DOMAIN": domain, "VARIOGRAM": "0.2 nug + 0.8 sph(4000)", "CELL_SIZE": 500}
    done = run("krige", "MEAN", INPUT=points(degrees, "EPSG:4326", v=SAMPLES.values), **job)
    assert np.isfinite(done.raster("MEAN")).sum() * 0.25 == pytest.approx(10.65 * 11.07, rel=0.05)


def test_metres_in_a_layer_that_claims_degrees_are_refused():
    with pytest.raises(QgsProcessingException, match="true CRS"):
        run(
            "assess",
            INPUT=points(SAMPLES.coordinates * 100, "EPSG:4326", v=SAMPLES.values),
            FIELD="v",
        )
