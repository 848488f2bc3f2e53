import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer
from running import MEUSE, box, inputs, points, polygons, run, small_job, survey

ZINC = {"INPUT": MEUSE["samples"], "FIELD": "zinc", "DOMAIN": MEUSE["outline"]}


def moved(name, shift):
    layer = QgsVectorLayer(MEUSE[name])
    for feature in layer.getFeatures():
        geometry = feature.geometry()
        geometry.translate(shift, shift)
        yield geometry, feature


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


def test_the_domain_variance_matches_the_thesis():
    layer = points([[50, 125], [100, 100], [50, 50]], v=[1.0, 2.0, 4.0])
    job = {"VARIOGRAM": "0.2 nug + 0.8 sph(150)", "EXTENT": "-100,250,-100,250", "CELL_SIZE": 50}
    done = run("domainvariance", "REPORT", INPUT=layer, FIELD="v", **job)
    assert (done["UNCONDITIONAL_VARIANCE"], done["VARIANCE"]) == pytest.approx(
        (0.0802, 0.0644), abs=1e-4
    )


def test_the_conventional_bootstrap_gives_the_standard_error_and_the_spatial_one_more():
    samples = survey(200)
    job = small_job(samples, DECLUSTER=False, REALIZATIONS=3000)
    plain, spatial = (
        run("bootstrap", "OUTPUT", "REPORT", METHOD=method, **job) for method in (1, 0)
    )
    assert plain["EFFECTIVE_COUNT"] == pytest.approx(200)
    assert plain["DOMAIN_STD"] == pytest.approx(samples.std / np.sqrt(200), rel=3.3 / np.sqrt(6000))
    assert spatial["DOMAIN_STD"] > 2 * plain["DOMAIN_STD"]
    assert spatial.column("value").mean() == pytest.approx(spatial["DOMAIN_MEAN"])


def test_cfd_works_with_its_defaults_on_meuse_and_keeps_its_points_in_the_outline():
    done = run("cfd", "OUTPUT", "OUTPUT_CONFIGURATIONS", "REPORT", **ZINC)
    assert done["DOMAIN_MEAN"] == pytest.approx(run("decluster", **ZINC)["DOMAIN_MEAN"])
    assert 0 < done["DOMAIN_STD"] < run("bootstrap", **ZINC)["DOMAIN_STD"]
    assert done.column("burn_in").sum() == done["BURN_IN"]
    outline = next(moved("outline", 0))[0]
    placed = list(done.layer("OUTPUT_CONFIGURATIONS").getFeatures())
    assert len(placed) >= 0.8 * 155 * 100
    assert all(outline.intersects(feature.geometry()) for feature in placed[::7])


def test_where_no_configuration_fits_cfd_names_the_setting():
    with pytest.raises(QgsProcessingException, match=r"moves kept enough.*MAX_OUTSIDE.*MAX_SHIFT"):
        run("cfd", MAX_OUTSIDE=0, MAX_SHIFT=3000, MAX_ROTATION=180, **ZINC)


@pytest.mark.parametrize(("method", "dimensions"), [(0, 3), (1, 2)])
def test_cfd_takes_a_window_another_statistic_and_an_uncertain_variogram(method, dimensions):
    job = small_job(
        survey(dimensions=dimensions), METHOD=method, ORDERS=8, CONFIGURATIONS=20, MAX_OUTSIDE=0.5
    )
    job.update(
        WINDOW=polygons(box(55, 55, 60, 60)), EXTENT="-50,150,-50,150", VARIOGRAM_UNCERTAINTY=True
    )
    done = run("cfd", "OUTPUT_CONFIGURATIONS", STATISTIC=2, THRESHOLD=8, **job)
    assert 0 <= done["DOMAIN_LOWER"] < done["DOMAIN_MEAN"] < done["DOMAIN_UPPER"] <= 1
    places = [
        feature.geometry().vertexAt(0)
        for feature in done.layer("OUTPUT_CONFIGURATIONS").getFeatures()
    ]
    assert 55 < np.mean([place.x() for place in places]) < 60


def test_a_domain_std_chains_into_simulate_and_increase_is_the_difference():
    job = small_job(survey(15), REALIZATIONS=100, VARIOGRAM="0.3 nug + 0.7 sph(10)")
    std = 2 * run("bootstrap", **job)["DOMAIN_STD"]
    fixed = run("simulate", "STD", **job)
    done = run("simulate", "STD", "INCREASE", "REPORT", HISTOGRAM=2, MEAN_STD=std, **job)
    assert done["DOMAIN_STD"] > 2 * fixed["DOMAIN_STD"]
    np.testing.assert_allclose(
        done.raster("INCREASE"), done.raster("STD") - fixed.raster("STD"), atol=1e-5
    )
    with pytest.raises(QgsProcessingException, match="Set both, or neither"):
        run("simulate", MEAN_STD=std, **job)


def test_the_comparison_repeats_each_algorithms_own_result():
    job = small_job(survey(25))
    done = run("comparemethods", "OUTPUT", "REPORT", SENSITIVITY=True, **job)
    stds = dict(zip(zip(done.column("method"), done.column("case")), done.column("std")))
    for method, algorithm in (
        ("Spatial bootstrap", "bootstrap"),
        ("Stochastic trend, linear", "stochastictrend"),
        ("Assess uncertainty", "assess"),
    ):
        assert stds[method, "As given"] == pytest.approx(run(algorithm, **job)["DOMAIN_STD"])
    assert (
        stds["Spatial bootstrap", "Twice the range"] > stds["Spatial bootstrap", "Half the range"]
    )
    assert "Why they differ" in done.report


def test_a_method_that_cannot_run_is_null_in_the_comparison():
    done = run(
        "comparemethods",
        "OUTPUT",
        **inputs(survey(6), VARIOGRAM="0.2 nug + 0.8 sph(60)", CELL_SIZE=5),
    )
    assert np.isnan(done.column("std")).sum() == 1
    assert "quadratic could not run. Too few samples" in done.log.text
