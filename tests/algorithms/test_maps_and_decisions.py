import numpy as np
import pytest
from geouncertainty import core
from known import bound, cluster, dense_kriging, oilsands, table
from qgis.core import QgsProcessingException
from running import MEUSE, MODEL, box, inputs, layer, points, polygons, run, small_job, survey

ZINC = {"INPUT": MEUSE["samples"], "FIELD": "zinc", "DOMAIN": MEUSE["outline"]}


@pytest.mark.parametrize(("method", "kind"), [(0, "simple"), (1, "ordinary")])
def test_3d_kriging_matches_gslib(method, kind):
    reference = table("reference/kriging_3d.csv")
    done = run(
        "krige",
        "OUTPUT",
        **inputs(oilsands(), METHOD=method, KNOWN_MEAN=None if method else 7.7, TRANSFORM=False),
        TARGETS=points(np.column_stack([reference[axis] for axis in "xyz"])),
        VARIOGRAM="2.5 nug + 14 exp(300, 200, 20, azimuth=30, dip=-1, rake=0.5)"
        " + 10 sph(1500, 900, 45, azimuth=120)",
        ELLIPSOID="1200, 800, 30, azimuth=30, dip=-1, rake=0.5",
        NEIGHBOURS=16,
    )
    assert done.column("mean") == pytest.approx(reference[f"{kind}_mean"], abs=1e-3)
    assert done.column("std") ** 2 == pytest.approx(reference[f"{kind}_variance"], abs=1e-3)


def test_indicator_kriging_matches_gslib():
    reference = table("reference/indicator_kriging.csv").view((float, 7))
    shapes = zip((0.15, 0.1, 0.1, 0.2, 0.3), ("sph(10)", "sph(12)", "exp(10)", "sph(8)", "sph(6)"))
    done = run(
        "indicatorkrige",
        "OUTPUT",
        "CDF",
        **inputs(cluster(), NEIGHBOURS=140, TARGETS=points(reference[:, :2])),
        THRESHOLDS="0.5, 1, 2.5, 5, 10",
        GLOBAL_CDF="0.27, 0.47, 0.71, 0.87, 0.96",
        VARIOGRAM="; ".join(f"{nugget} nug + {1 - nugget} {shape}" for nugget, shape in shapes),
        EXTENT="-0.2,49.8,-0.3,49.7",
        CELL_SIZE=5,
    )
    found = np.array([done.column(f"cdf_{number}") for number in range(1, 6)])
    assert pytest.approx(reference[:, 2:], abs=1e-4) == found.T
    assert done.raster("CDF")[:, ::-1].reshape(5, -1) == pytest.approx(found, abs=1e-6)


@pytest.mark.parametrize("median", [False, True])
def test_automatic_indicator_kriging_is_close_to_multigaussian_on_meuse(median):
    job = {**ZINC, "CELL_SIZE": 80, "THRESHOLD": 500}
    done = run("indicatorkrige", "PROBABILITY", MEDIAN=median, **job)
    pair = np.array(
        [each.raster("PROBABILITY").ravel() for each in (done, run("krige", "PROBABILITY", **job))]
    )
    assert np.corrcoef(pair[:, np.isfinite(pair[0])])[0, 1] > 0.8
    again = run("indicatorkrige", "PROBABILITY", MEDIAN=median, VARIOGRAM=done["MODEL"], **job)
    np.testing.assert_array_equal(again.raster("PROBABILITY"), done.raster("PROBABILITY"))


def test_kriging_gives_the_limit_of_simulation_and_ordered_quantiles():
    job = small_job(REALIZATIONS=3000, PERCENTILES="5 50 95", THRESHOLD=8)
    kriged = run("krige", "MEAN", "STD", "LOWER", "QUANTILES", NEIGHBOURS=40, **job)
    errors = (
        run("simulate", "MEAN", **job).raster("MEAN") - kriged.raster("MEAN")
    ) / kriged.raster("STD")
    assert np.abs(errors).max() < bound(400) / np.sqrt(3000)
    assert (np.diff(kriged.raster("QUANTILES"), axis=0) > 0).all()
    assert kriged.raster("QUANTILES")[0] == pytest.approx(kriged.raster("LOWER"))


def test_a_target_with_no_geometry_is_null_and_one_on_a_sample_is_exact():
    samples = survey()
    targets = layer(
        "Point", ["Point({!r} {!r})".format(*samples.coordinates[0].tolist()), None], id=[1, 2]
    )
    done = run("krige", "OUTPUT", **small_job(samples, TARGETS=targets))
    assert done.column("mean") == pytest.approx([samples.values[0], np.nan], nan_ok=True)
    assert done.column("std")[0] == 0


def test_a_known_mean_in_data_units_is_not_applied_to_scores():
    with pytest.raises(QgsProcessingException, match="KNOWN_MEAN"):
        run("krige", "MEAN", **small_job(KNOWN_MEAN=2))


def test_a_disjoint_volume_has_the_block_kriging_variance():
    samples, count = survey(20), 4000
    blocks = polygons(box(0, 0, 20, 20), box(60, 70, 100, 90), lot=[1, 1])
    job = small_job(samples, TRANSFORM=False, VARIOGRAM="4 nug + 16 sph(40)", REALIZATIONS=count)
    done = run("blocks", "OUTPUT_BLOCKS", "REPORT", BLOCKS=blocks, GROUP_FIELD="lot", **job)
    cells = [
        core.Domain(core.Grid.covering(*ends, 5)).centres()
        for ends in (((0, 0), (20, 20)), ((60, 70), (100, 90)))
    ]
    exact = np.sqrt(
        dense_kriging(samples, np.vstack(cells), core.parse_variogram(job["VARIOGRAM"]))[1].mean()
    )
    assert done.column("std", "OUTPUT_BLOCKS") == pytest.approx(
        [exact] * 2, rel=bound(1) / np.sqrt(2 * count)
    )


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_lattice_comes_as_rasters_and_from_score_rasters_alike(dimensions):
    job = small_job(survey(60, dimensions=dimensions), BLOCK_SIZE=25, METHOD=1)
    job.update({"Z_MIN": 0, "Z_MAX": 100, "BLOCK_HEIGHT": 50} if dimensions == 3 else {})
    done = run("blocks", "OUTPUT_BLOCKS", "STD", "REPORT", **job)
    stds = done.column("std", "OUTPUT_BLOCKS")
    assert done.raster("STD").reshape(dimensions - 1, -1).T.ravel() == pytest.approx(stds)

    scores, lookup = (
        run("krige", "SCORE_MEAN", "SCORE_VARIANCE", **{**job, "METHOD": 0}),
        run("normalscores", "TABLE", **job),
    )
    given = {name: scores[name] for name in ("SCORE_MEAN", "SCORE_VARIANCE")}
    given.update(
        {name: job.get(name) for name in ("BLOCK_SIZE", "BLOCK_HEIGHT", "METHOD", "REALIZATIONS")}
    )
    again = run("blocks", "OUTPUT_BLOCKS", TABLE=lookup["TABLE"], **given)
    assert again.column("std", "OUTPUT_BLOCKS") == pytest.approx(stds, rel=1e-4)


def test_cross_validation_by_hole_is_harder_than_one_at_a_time():
    collars = survey(25).coordinates
    places = np.array([[*collar, depth] for collar in collars for depth in range(0, 16, 2)])
    values = np.exp(core.gaussian_fields(places, core.parse_variogram(MODEL), 1)[:, 0])
    holes = [f"DH{number // 8}" for number in range(200)]
    job = {
        "INPUT": points(places, v=values, hole=holes),
        "FIELD": "v",
        "USE_Z": True,
        "VARIOGRAM": MODEL,
    }
    single, grouped = (
        run("crossvalidate", **job),
        run("crossvalidate", "OUTPUT", "REPORT", GROUP_FIELD="hole", **job),
    )
    assert grouped["CRPS"] > single["CRPS"]
    assert np.sqrt(np.mean((values - grouped.column("mean")) ** 2)) == pytest.approx(
        grouped["RMSE"]
    )
    assert run("crossvalidate", FOLDS=25, **job)["RMSE"] == pytest.approx(grouped["RMSE"])


def test_resources_add_up_the_blocks_of_assess():
    job = small_job(BLOCK_SIZE=20, CUTOFFS="0, 8, 1000", THICKNESS=2, DENSITY=1.5, GRADE_UNITS=1)
    done, assessed = (
        run("resources", "OUTPUT", "OUTPUT_BLOCKS", "REPORT", **job),
        run("assess", "OUTPUT_BLOCKS", THRESHOLD=8, **job),
    )
    above = assessed.column("p_above", "OUTPUT_BLOCKS").sum()
    assert done.column("amount") == pytest.approx([30_000, 1200 * above, 0])
    assert done.column("grade_hi")[0] == pytest.approx(assessed["DOMAIN_UPPER"])
    assert done.column("metal")[0] == pytest.approx(300 * assessed["DOMAIN_MEAN"])
    precision = done.column("precision", "OUTPUT_BLOCKS")
    assert (done.column("class", "OUTPUT_BLOCKS") == 1 + (precision > 15) + (precision > 30)).all()
    assert "competent person" in done.report


def test_tonnes_allow_for_feet_in_3d_and_overlapping_blocks_are_refused():
    samples = survey(dimensions=3)
    job = small_job(
        samples,
        INPUT=points(samples.coordinates, "EPSG:2263", v=samples.values),
        Z_MIN=0,
        Z_MAX=100,
    )
    done = run("resources", "OUTPUT", DENSITY=2, CUTOFFS="0", BLOCK_HEIGHT=30, Z_SIZE=7, **job)
    assert done.column("amount")[0] == pytest.approx(2e6 * 0.3048**3, rel=1e-4)
    with pytest.raises(QgsProcessingException, match="counted twice"):
        run("resources", **small_job(BLOCKS=polygons(box(0, 0, 50, 50), box(40, 40, 90, 90))))


def test_domainvariance_confirms_the_gain_of_infill():
    samples = survey()
    done = run("infill", "OUTPUT", "REPORT", **small_job(samples, COUNT=5))
    new = [[*feature.geometry().asPoint()] for feature in done.layer().getFeatures()]
    more = core.Samples([*samples.coordinates, *new], [*samples.values, 1, 2, 3, 4, 5])
    before, after = (
        run("domainvariance", **small_job(each))["VARIANCE"] for each in (samples, more)
    )
    assert (done["BEFORE"], done["AFTER"], done.column("gain").sum()) == pytest.approx(
        (before, after, before - after)
    )


def test_infill_among_candidates_keeps_their_fields_and_skips_sampled_places():
    samples = survey()
    candidates = points([samples.coordinates[0], [50, 50], [50, 50], [20, 80]], name=list("abcd"))
    done = run(
        "infill",
        "OUTPUT",
        "REPORT",
        **small_job(samples, COUNT=2, CANDIDATES=candidates, THRESHOLD=8),
    )
    assert sorted(done.column("name")) == ["b", "d"]
    assert done.column("rank").tolist() == [1, 2]
