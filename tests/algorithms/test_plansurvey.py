import csv
import math
import re

import numpy as np
import pytest
from geouncertainty import core
from known import bound, square
from osgeo import ogr
from qgis.core import QgsGeometry, QgsPointXY
from running import box, points, polygons, refusal, run, small_job, survey
from scipy.spatial import cKDTree
from scipy.stats import norm

SQUARE = box(0, 0, 1000, 1000)
RAGGED = (
    "MultiPolygon(((0 0, 900 100, 1000 600, 450 350, 300 900, 0 0), (200 150, 400 200, 250 400, "
    "200 150)), ((700 800, 1000 800, 850 1000, 700 800)))"
)
BARRED = box(500, 100, 650, 260)
DESIGNS = pytest.mark.parametrize("design", range(4))


def job_on(shape=SQUARE, **more):
    return {"DOMAIN": polygons(shape), "CELL_SIZE": 20, **more}


def plan(*outputs, shape=SQUARE, **more):
    return run("plansurvey", "OUTPUT", *outputs, **{**job_on(shape), **more})


def refused(**more):
    return refusal("plansurvey", started=("Writing",), **{**job_on(), **more})


def places_of(done):
    return np.array([[*each.geometry().asPoint()] for each in done.layer().getFeatures()])


def inside(shape, places):
    geometry = QgsGeometry.fromWkt(shape)
    return np.array([geometry.contains(QgsPointXY(*each)) for each in places.tolist()])


def gaps(places):
    return cKDTree(places).query(places, 2)[0][:, 1]


@pytest.mark.parametrize(
    ("design", "variation", "precision", "interval", "reach"),
    [(0, 80, 10, 90, None), (1, 50, 12, 95, 0), (2, 150, 7, 90, 0.1), (3, 30, 5, 80, None)],
)
def test_with_no_correlation_the_count_is_the_closed_form(
    design, variation, precision, interval, reach
):
    done = plan(
        DESIGN=design, VARIATION=variation, PRECISION=precision, INTERVAL=interval, RANGE=reach
    )
    width = norm.ppf(0.5 + interval / 200) * variation
    assert done["SAMPLES"] == math.ceil((width / precision) ** 2) == done.layer().featureCount()
    assert done["EXPECTED_PRECISION"] == pytest.approx(width / done["SAMPLES"] ** 0.5)


def test_correlation_saves_samples_and_a_guess_that_is_not_given_is_warned_of():
    alone, related = plan(PRECISION=20), plan(PRECISION=20, VARIATION=100, RANGE=400)
    assert "taken to be 100 %" in alone.log.warnings[0] and not related.log.warnings
    assert related["SAMPLES"] < 0.7 * alone["SAMPLES"] and related["EXPECTED_PRECISION"] <= 20
    assert plan(COUNT=5)["EXPECTED_PRECISION"] is None


@pytest.mark.parametrize(("probability", "count"), [(50, 100), (95, 225)])
def test_a_square_grid_hits_a_circle_as_the_closed_form_says(probability, count):
    done = plan(DESIGN=1, HOT_SPOT_RADIUS=40, HOT_SPOT_PROBABILITY=probability)
    ratio = 40 / done["SPACING"]
    overlap = ratio**2 * math.acos(min(0.5 / ratio, 1)) - math.sqrt(max(ratio**2 - 0.25, 0)) / 2
    assert done["DETECTION"] == pytest.approx(math.pi * ratio**2 - 4 * overlap, abs=0.002)
    assert done["SAMPLES"] == count and done["DETECTION"] >= probability / 100


@pytest.mark.parametrize(
    ("design", "shape", "azimuth"), [(0, 0.3, 60), (2, 0.5, None), (3, 1, None)]
)
def test_detection_in_a_ragged_domain_is_that_of_hot_spots_dropped_at_random(
    design, shape, azimuth
):
    old, rng = np.array([[100.0, 80], [800, 300], [460, 380]]), np.random.default_rng(0)
    spot = {"HOT_SPOT_RADIUS": 90, "HOT_SPOT_SHAPE": shape, "HOT_SPOT_AZIMUTH": azimuth}
    known = {"EXCLUDED": polygons(BARRED), "EXISTING": points(old)}
    done = plan(shape=RAGGED, DESIGN=design, HOT_SPOT_PROBABILITY=80, **spot, **known)
    centres = rng.uniform(0, 1000, (25_000, 2))
    centres = centres[inside(RAGGED, centres)]
    angles = np.radians(rng.uniform(0, 180, (len(centres), 1)) if azimuth is None else azimuth)
    east, north = np.moveaxis(np.vstack([old, places_of(done)]) - centres[:, None], 2, 0)
    along, across = (east * np.sin(x) + north * np.cos(x) for x in (angles, angles + np.pi / 2))
    hit = np.mean(np.hypot(along, across / shape).min(axis=1) <= 90)
    assert done["DETECTION"] == pytest.approx(hit, abs=bound(3) * 0.4 / len(centres) ** 0.5)
    assert 0.8 <= done["DETECTION"] < 0.85


@DESIGNS
def test_a_count_is_met_exactly_on_ground_that_can_be_sampled_in_every_zone(design):
    shapes = [box(0, 0, 1000, 700), box(0, 700, 1000, 960), box(0, 960, 1000, 1000)]
    zones = {"ZONES": polygons(*shapes, soil=["clay", "sand", "peat"]), "ZONE_FIELD": "soil"}
    done = plan(shape=RAGGED, COUNT=53, DESIGN=design, EXCLUDED=polygons(BARRED), **zones)
    places = places_of(done)
    assert len(places) == done["SAMPLES"] == 53 and gaps(places).min() > 0.5
    assert inside(RAGGED, places).all() and not inside(BARRED, places).any()
    expected = np.array(["clay", "sand", "peat"])[np.digitize(places[:, 1], [700, 960])]
    assert done.column("zone").tolist() == expected.tolist() and len(set(expected)) == 3


@pytest.mark.parametrize(("design", "neighbours"), [(1, 4), (2, 6)])
def test_a_grid_is_one_and_starts_where_the_seed_puts_it(design, neighbours):
    done, other = (plan(shape=RAGGED, COUNT=150, DESIGN=design, SEED=seed) for seed in (1, 2))
    grid = places_of(done)[done.column("kind") == "main"]
    near = cKDTree(grid).query_ball_point(grid, 1.001 * done["SPACING"], return_length=True)
    assert gaps(grid).min() == pytest.approx(done["SPACING"]) and near.max() == neighbours + 1
    assert len(grid) > 145 and cKDTree(grid).query(places_of(other))[0].min() > 0


def test_close_pairs_are_added_where_no_variogram_is_known():
    done = plan(COUNT=60)
    near, paired = gaps(places_of(done)) / done["SPACING"], done.column("kind") == "close pair"
    assert paired.sum() == 6 and np.sum(near < 0.35) == 12
    assert near[paired].max() > 5 * near[paired].min()
    assert gaps(places_of(plan(COUNT=60, CLOSE_PAIRS=0))).min() > 0.7 * done["SPACING"]


def test_existing_samples_count_and_may_be_enough():
    job = {"VARIATION": 80, "EXISTING": points(square(125, side=1000).centres())}
    assert plan(PRECISION=10, **job)["SAMPLES"] == 174 - 64
    done = plan("REPORT", "OUTPUT_GPX", PRECISION=20, **job)
    assert done["SAMPLES"] == done.layer().featureCount() == 0
    assert "The existing samples are enough" in done.report


def test_the_field_gets_the_walk_as_gpx_and_csv_from_a_domain_in_degrees(tmp_path):
    job = {"DOMAIN": polygons(box(5, 50, 5.01, 50.01), crs="EPSG:4326"), "COUNT": 30}
    files = [str(tmp_path / name) for name in ("a.csv", "b.gpx", "c.gpx")]
    done = run("plansurvey", OUTPUT=files[0], OUTPUT_GPX=files[1], CELL_SIZE=20, **job)
    run("plansurvey", OUTPUT=files[2], CELL_SIZE=20, **job)
    with open(files[0], newline="") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["number", "name", "kind", "x", "y", "longitude", "latitude"]
    table = np.array([[float(row[x]) for x in ("x", "y", "longitude", "latitude")] for row in rows])
    assert done["SPACING"] == pytest.approx((717 * 1112 / 30) ** 0.5, rel=0.01)
    assert np.linalg.norm(np.diff(table[:, :2], axis=0), axis=1).sum() < 33 * done["SPACING"]
    for path in files[1:]:
        dataset = ogr.Open(path)
        waypoints = list(dataset.GetLayer("waypoints"))
        assert [each["name"] for each in waypoints] == [f"S{n:03}" for n in range(1, 31)]
        degrees = np.array([each.GetGeometryRef().GetPoint_2D() for each in waypoints])
        assert degrees == pytest.approx(table[:, 2:], abs=1e-7)
        assert np.abs(degrees - [5.005, 50.005]).max() < 0.005


def test_the_report_sets_precision_and_detection_against_count_cost_and_guess():
    done = plan("REPORT", "OUTPUT_COUNTS", COUNT=100, VARIATION=60, COST_SAMPLE=250)
    counts, widths, chances, costs = (
        done.column(name, "OUTPUT_COUNTS") for name in ("samples", "precision", "detection", "cost")
    )
    assert widths == pytest.approx(norm.isf(0.05) * 60 / np.sqrt(counts))
    assert np.all(np.diff(chances) > 0) and chances[counts == 100] == pytest.approx(0.95, abs=1e-3)
    assert costs.tolist() == (250 * counts).tolist() and done["COST"] == 25_000
    assert "Ten more samples, for 2,500, would give ± 9.4 %" in done.report
    assert "None (guessed) ± 6.6 % (44) ± 9.9 % (100) ± 14.8 % (225)" in done.report


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({}, "Give one aim"),
        ({"COUNT": 50, "PRECISION": 10, "VARIATION": 80}, "takes 174. The nearest.*50.*± 18.6 %"),
        (
            {"PRECISION": 40, "HOT_SPOT_RADIUS": 120, "DESIGN": 1},
            "takes 17 and.*takes 25. Keep.*hot",
        ),
        ({"COUNT": 20_000}, "at most 10,000"),
        ({"COUNT": 1, "ZONES": [box(0, 0, 500, 1000), box(500, 0, 1000, 1000)]}, "at least 2"),
        ({"COUNT": 9, "EXCLUDED": [SQUARE]}, "covers the whole domain"),
        ({"COUNT": 9, "DOMAIN": None}, "ground to be surveyed"),
        ({"COUNT": 9, "NUGGET": 20}, "needs “Guessed range"),
        ({"COUNT": 9, "VARIATION": -5}, "above zero"),
        ({"COUNT": 9, "Z_MIN": 0}, "in 3-D"),
        ({"COUNT": 9, "HOT_SPOT_AZIMUTH": 30}, "A circle has no"),
        ({"HOT_SPOT_RADIUS": 50, "HOT_SPOT_PROBABILITY": 0.95}, "in per cent"),
        ({"PRODUCTION": 1e9}, "1000 times all"),
    ],
)
def test_what_cannot_be_planned_is_refused_with_the_reason(wrong, message):
    wrong = {key: polygons(*x) if isinstance(x, list) else x for key, x in wrong.items()}
    assert re.search(message, refused(**wrong))


def test_an_outline_that_crosses_itself_is_repaired():
    done = plan(shape="Polygon((0 0, 1000 1000, 1000 0, 0 1000, 0 0))", COUNT=12)
    east, north = np.abs(places_of(done) - 500).T
    assert "repaired: 1" in done.log.text and len(east) == 12 and np.all(north < east)


@pytest.mark.parametrize("design", range(3))
def test_along_a_narrow_strip_the_spacing_is_the_step_between_the_samples(design):
    done = plan(shape=box(0, 0, 5000, 4), COUNT=20, DESIGN=design, CLOSE_PAIRS=0, CELL_SIZE=4)
    assert done["SPACING"] == pytest.approx(5000 / 20, rel=0.06)
    assert np.sum(done.column("kind") == "main") >= 19


def test_existing_samples_just_outside_count_and_are_counted_in_the_log():
    old = points([[500, 500], [-5, 300], [1000, 1000], [-200, 300]])
    done = plan(PRECISION=20, VARIATION=80, EXISTING=old)
    assert done["SAMPLES"] == 44 - 3
    assert "in the domain: 1." in done.log.text and "which count too: 2." in done.log.text


@pytest.mark.parametrize(
    ("doubtful", "warning"),
    [
        ({"HOT_SPOT_RADIUS": 5000}, "larger than the whole domain, which is 1410 m across"),
        ({"COUNT": 15, "CLOSE_PAIRS": 30}, "too few samples to spare"),
        ({"COUNT": 15, "EXCLUDED": [box(0, 0, 900, 1000)]}, "90 % cannot be sampled"),
    ],
)
def test_a_plan_that_may_not_be_what_was_meant_is_warned_of(doubtful, warning):
    job = {key: polygons(*x) if isinstance(x, list) else x for key, x in doubtful.items()}
    (text,) = plan(**job).log.warnings
    assert warning in text


def test_messages_on_the_crs_name_the_domain():
    for crs in (None, "EPSG:4326"):
        domain = polygons(box(5, 50, 5.01, 50.01), crs=crs)
        text = plan(DOMAIN=domain, COUNT=12, CELL_SIZE=20 if crs else 2e-4).log.text
        assert "The domain's polygons" in text and "he samples" not in text
    message = refused(DOMAIN=polygons(box(500, 500, 900, 900), crs="EPSG:4326"), COUNT=12)
    assert "The CRS of the domain" in message and "record 2" not in message


def test_gpx_needs_a_crs():
    domain = polygons(SQUARE, crs=None)
    assert "has no CRS" in refused(COUNT=12, DOMAIN=domain, OUTPUT_GPX="TEMPORARY_OUTPUT")


def test_the_nearest_aim_that_a_refusal_names_can_be_met(monkeypatch):
    monkeypatch.setattr("geouncertainty.core.planning.survey.MOST_SAMPLES", 300)
    width = re.search(r"can be met is ([\d.]+) %", refused(PRECISION=1, VARIATION=90))[1]
    assert float(width) == pytest.approx(norm.isf(0.05) * 90 / 300**0.5, abs=0.01)
    job = {"EXCLUDED": polygons(box(200, 200, 800, 800)), "DESIGN": 2}
    message = refused(HOT_SPOT_RADIUS=50, **job)
    assert "wholly within “Ground that cannot" in message
    radius, chance = map(float, re.findall(r"a \w+ of (\d+(?:\.\d+)?)", message)[-2:])
    assert plan(HOT_SPOT_RADIUS=radius, **job)["DETECTION"] >= 0.95
    assert plan(HOT_SPOT_RADIUS=50, HOT_SPOT_PROBABILITY=chance, **job)["DETECTION"] >= chance / 100


@pytest.fixture(scope="module")
def pilot(tmp_path_factory):
    """Its file, and what it gives of the mean."""
    job, path = small_job(survey(70), VARIOGRAM=None), tmp_path_factory.mktemp("pilot")
    file = run("fit", OUTPUT=str(path / "a.geomodel"), **job)["OUTPUT"]
    return file, run("assess", FITTED_MODEL=file, EXTENT="0,100,0,100", CELL_SIZE=2)


@pytest.mark.usefixtures("blank_figures")
def test_a_pilots_samples_count_and_give_the_precision_that_assess_gives(pilot):
    (file, mean), old = pilot, survey(70).coordinates
    job = {"FITTED_MODEL": file, "shape": box(0, 0, 100, 100), "CELL_SIZE": 2}
    done = plan("OUTPUT_COUNTS", "REPORT", COUNT=30, EXISTING=points(old), **job)
    now = 50 * (mean["DOMAIN_UPPER"] - mean["DOMAIN_LOWER"]) / mean["DOMAIN_MEAN"]
    lower, middle, upper = (
        done.column(f"precision{x}", "OUTPUT_COUNTS") for x in ("_lo", "", "_hi")
    )
    assert middle[0] == pytest.approx(now, rel=0.25) and np.all((lower < middle) & (middle < upper))
    assert done["EXPECTED_PRECISION"] < middle[0] * (70 / 100) ** 0.5
    assert cKDTree(old).query(places_of(done))[0].min() > 2 and set(done.column("kind")) == {"main"}
    assert (
        "Existing samples in the domain: 70" in done.log.text
        and "eight times in ten" in done.report
    )


def test_a_pilot_is_warned_of_only_if_it_has_hot_spots(pilot, tmp_path):
    places = square(12.5).centres()
    values = 55 * np.exp(0.4 * np.random.default_rng(0).standard_normal(len(places)))
    values[18] = 5000
    job = small_job(core.Samples(places, values), VARIOGRAM=None)
    hot = run("fit", OUTPUT=str(tmp_path / "a.geomodel"), **job)["OUTPUT"]
    for file, warned in ((hot, True), (pilot[0], False)):
        done = plan(FITTED_MODEL=file, shape=box(0, 0, 100, 100), CELL_SIZE=5, COUNT=10)
        assert any("The model has hot spots" in each for each in done.log.warnings) == warned


def test_a_like_site_gives_the_same_plan_wherever_it_lies_and_in_any_unit(pilot):
    job, foot = {"FITTED_MODEL": pilot[0], "COUNT": 40}, 0.3048006
    here = plan(shape=box(0, 0, 100, 100), CELL_SIZE=2, LIKE_SITE=True, **job)
    feet = polygons(box(6e6, 2e6, 6e6 + 100 / foot, 2e6 + 100 / foot), crs="EPSG:2227")
    there = plan(DOMAIN=feet, CELL_SIZE=2 / foot, **job)
    assert "like site" in there.log.text
    assert there["EXPECTED_PRECISION"] == pytest.approx(here["EXPECTED_PRECISION"], rel=0.01)
    assert "not both" in refused(VARIATION=50, **job)


def test_a_models_zones_share_the_samples_by_how_much_they_vary(tmp_path):
    samples = survey(80)
    rich = samples.with_values(samples.values * np.where(samples.coordinates[:, 0] < 50, 20, 1))
    shapes = box(0, 0, 50, 100), box(50, 0, 100, 100), box(100, 0, 110, 100)
    job = small_job(rich, METHOD=2, ZONES=polygons(*shapes, rock=[*"abc"]), ZONE_FIELD="rock")
    file = run("fit", OUTPUT=str(tmp_path / "a.geomodel"), **job)["OUTPUT"]
    done = run("plansurvey", "OUTPUT", FITTED_MODEL=file, COUNT=40, CELL_SIZE=2.5)
    counts = [np.sum(done.column("zone") == name) for name in "abc"]
    assert counts[1] == 0 and counts[0] > counts[2] > 3
    assert "no samples of the zone 'c'" in done.log.text
    assert "has the zones 'a', 'b'" in refused(FITTED_MODEL=file, COUNT=9, LIKE_SITE=True)


def test_a_spacing_study_of_a_deposit_in_3d_sets_the_number_of_holes(tmp_path):
    places = np.array([[*x, z] for x in square(25).centres() for z in np.arange(2.0, 40, 4)])
    model = core.parse_variogram("0.2 nug + 0.8 sph(40, 40, 15)")
    grades = core.Samples(places, np.exp(0.7 * core.gaussian_fields(places, model, 1)[:, 0]))
    job = small_job(grades, METHOD=2, VARIOGRAM=str(model))
    file = run("fit", OUTPUT=str(tmp_path / "a.geomodel"), **job)["OUTPUT"]
    job = {"FITTED_MODEL": file, "Z_MIN": 0, "Z_MAX": 40, "Z_SIZE": 8, "CELL_SIZE": 4, "DESIGN": 1}
    job.update(PRODUCTION=1e5, DENSITY=2.5, SPACINGS="50, 20, 10", shape=box(0, 0, 100, 100))
    done = plan("OUTPUT_SPACINGS", "REPORT", **job)
    holes, quarter, year = (done.column(x, "OUTPUT_SPACINGS") for x in ("holes", "quarter", "year"))
    assert year[0] < 0.9 < year[-1] and np.all(np.diff(quarter) >= 0) and np.all(quarter <= year)
    assert done["SAMPLES"] == holes[np.argmax(year >= 0.9)]
    assert (set(done.column("bottom")), set(done.column("top"))) == ({0}, {40})
    assert "Drill spacing study" in done.report
