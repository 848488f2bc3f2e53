import numpy as np
import pytest
from geouncertainty import core
from known import cluster
from running import MEUSE, inputs, run

ZINC = {"INPUT": MEUSE["samples"], "FIELD": "zinc"}


def test_table_1_with_its_covariances():
    job = inputs(cluster(), VARIOGRAM="0.1 nug + 0.9 sph(15)", LAG=4, LAG_COUNT=5, AZIMUTHS="0")
    done = run("variogramuncertainty", "OUTPUT", "COVARIANCE", **job)
    exact = [0.0042, 0.0232, 0.0525, 0.0937, 0.0974]
    assert done.column("variance") == pytest.approx(exact, abs=5e-5)
    assert np.diag(done.column("covariance", "COVARIANCE").reshape(5, 5)) == pytest.approx(
        exact, abs=5e-5
    )
    assert (done.column("lower") > 0).all()


@pytest.mark.parametrize("method", [0, 1, 2])
def test_scenarios_bracket_the_fit_pass_the_test_and_simulate_as_they_are(method):
    done = run("variogramuncertainty", "REPORT", METHOD=method, **ZINC)
    steps = np.array([[100, 150], [200, 300], [150, -100], [0, 250]])
    low, fit, high = (
        core.parse_variogram(done[key]).gamma(steps) for key in ("MODEL_LOW", "MODEL", "MODEL_HIGH")
    )
    assert ((low > fit) & (fit > high)).all()
    assert ("Each lag's distribution" in done.report) == (method == 2)
    spreads = []
    for key in ("MODEL_LOW", "MODEL_HIGH"):
        assert run("variogramuncertainty", VARIOGRAM=done[key], **ZINC)["P_VALUE"] > 0.05
        spreads.append(
            np.nanmean(
                run("simulate", "STD", VARIOGRAM=done[key], CELL_SIZE=100, **ZINC).raster("STD")
            )
        )
    assert spreads[0] > spreads[1]
