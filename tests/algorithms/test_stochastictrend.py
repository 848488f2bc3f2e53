import numpy as np
import pytest
from geouncertainty import core
from known import bound, survey
from running import moved, points, polygons, run, small_job


@pytest.mark.parametrize("shift", [0, 5e6])
@pytest.mark.parametrize(("trend", "mean", "std"), [(0, 393.67, 29.56), (1, 391.47, 25.67)])
def test_the_meuse_trends_match_r_wherever_the_origin_is(trend, mean, std, shift):
    rows = [(*shape.asPoint(), feature["zinc"]) for shape, feature in moved("samples", shift)]
    job = {
        "INPUT": points([row[:2] for row in rows], zinc=[row[2] for row in rows]),
        "FIELD": "zinc",
    }
    domain = polygons(next(moved("outline", shift))[0].asWkt())
    done = run(
        "stochastictrend",
        "MEAN",
        "OUTPUT",
        "REPORT",
        TREND=trend,
        DOMAIN=domain,
        CELL_SIZE=40,
        **job,
    )
    assert (done["DOMAIN_MEAN"], done["DOMAIN_STD"]) == pytest.approx((mean, std), abs=0.005)
    assert np.nanmean(done.raster("MEAN")) == pytest.approx(mean, abs=0.005)
    assert done.column("rho_x")[1] == pytest.approx(1)
    assert "residuals are correlated" in done.report


def test_drawn_coefficients_have_the_covariance_of_least_squares_and_give_the_maps_and_means():
    samples, count = survey(), 2000
    done = run(
        "stochastictrend",
        "OUTPUT_REALIZATIONS",
        "OUTPUT_MAPS",
        **small_job(CELL_SIZE=25, REALIZATIONS=count),
    )
    centre, scale = samples.coordinates.mean(axis=0), samples.coordinates.std(axis=0)
    design = np.column_stack([np.ones(40), (samples.coordinates - centre) / scale])
    fitted, squares = np.linalg.lstsq(design, samples.values, rcond=None)[:2]
    covariance = squares / 37 * np.linalg.inv(design.T @ design)
    drawn = np.array([done.column(f"a_{term}", "OUTPUT_REALIZATIONS") for term in "1xy"])
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), drawn - fitted[:, None])
    assert whitened @ whitened.T / count == pytest.approx(
        np.eye(3), abs=bound(6) * (2 / count) ** 0.5
    )
    maps = done.raster("OUTPUT_MAPS")
    assert maps[:, 0, 0] == pytest.approx([1, *(([12.5, 87.5] - centre) / scale)] @ drawn, abs=1e-4)
    assert maps.mean(axis=(1, 2)) == pytest.approx(done.column("mean", "OUTPUT_REALIZATIONS"), 1e-5)


def test_cross_validation_finds_a_cubic_and_no_trend_in_noise():
    random = np.random.default_rng(0)

    def chosen(signal):
        places = random.random((200, 2)) * 100
        values = signal(*(places.T / 50 - 1)) + random.normal(0, 0.1, 200)
        done = run("stochastictrend", "OUTPUT", TREND=4, **small_job(core.Samples(places, values)))
        return done.column("term").tolist(), done

    terms, done = chosen(lambda x, y: 5 + 3 * x**2 + 2 * x**2 * y)
    assert {"1", "x", "y", "xx", "xy", "xxy"} <= set(terms) and len(terms) < 9
    assert done["DOMAIN_MEAN"] == pytest.approx(6, abs=bound(1) * done["DOMAIN_STD"])
    assert np.mean([chosen(lambda x, y: 5)[0] == ["1"] for _ in range(10)]) >= 0.7


def test_a_cubic_is_that_of_least_squares():
    samples, steps = survey(), np.arange(2.5, 100, 5)

    def design(x, y):
        return np.column_stack([x**a * y**b for a in range(4) for b in range(4 - a)])

    fitted = np.linalg.lstsq(design(*samples.coordinates.T / 100), samples.values, rcond=None)[0]
    expected = np.mean(design(*(x.ravel() / 100 for x in np.meshgrid(steps, steps))) @ fitted)
    typed = {"TREND": 2, "TERMS": "x, y, x^2, xy, y², x^3, x^2*y, xyy, y³"}
    for job in ({"TREND": 3}, typed):
        assert run("stochastictrend", **small_job(**job))["DOMAIN_MEAN"] == pytest.approx(expected)
