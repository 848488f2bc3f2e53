import numpy as np
import pytest
from geouncertainty import core
from known import MODEL, bound, cluster, covariances, survey
from running import MEUSE, inputs, polygons, run, small_job
from scipy.stats import chi2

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


def test_the_whole_fields_variance_is_that_of_the_quadratic_form_over_all_its_cells():
    model, count = core.parse_variogram(MODEL), 3000
    job = small_job(DOMAIN=polygons("Polygon((0 0, 100 0, 100 51, 0 100, 0 0))"), CELL_SIZE=10)
    job.update(WHOLE_FIELD=True, REALIZATIONS=count, LAG=10, LAG_COUNT=5, AZIMUTHS="45")
    done = run("variogramuncertainty", "OUTPUT", "REPORT", **job)
    steps = np.arange(5.0, 100, 10)
    cells = np.array([(x, y) for x in steps for y in steps if y < 100 - 0.49 * x])
    gaps, matrix = cells[:, None] - cells, covariances(model, cells)
    lengths = np.linalg.norm(gaps, axis=2)
    along = np.abs(gaps.sum(axis=2)) >= np.sqrt(2) * np.cos(np.pi / 8) * lengths
    for lag in range(1, 5):
        links = along & (np.rint(lengths / 10) == lag)
        form = (np.diag(links.sum(axis=1)) - links) / links.sum() @ matrix
        assert done.column("field")[lag] == pytest.approx(np.trace(form))
        variance = pytest.approx(2 * np.trace(form @ form), rel=bound(4) * np.sqrt(3 / count))
        assert done.column("field_var")[lag] == variance
    assert "The whole field" in done.report


def test_free_sills_span_the_sampling_interval_of_a_variance_and_simulate_takes_them():
    job = small_job(survey(100), VARIOGRAM="1 nug")
    fixed, free = (run("variogramuncertainty", FREE_SILL=x, **job) for x in (False, True))
    names = ("MODEL_HIGH", "MODEL_LOW")
    sills = [[core.parse_variogram(done[x]).sill for x in names] for done in (fixed, free)]
    assert sills[0] == pytest.approx([1, 1], abs=0.002)
    # A quantile of 400 refits is off by a tenth of the deviation, and a fitted range adds as much.
    assert sills[1] == pytest.approx(
        chi2.ppf([0.05, 0.95], 99) / 99, abs=bound(2) * 0.2 * (2 / 99) ** 0.5
    )
    narrow, wide = (
        run("simulate", "STD", **{**job, "VARIOGRAM": free[x]}).raster("STD") for x in names
    )
    assert narrow.mean() < wide.mean()
