"""Values within simulated classes, through Processing."""

import re

import numpy as np
import pytest
from geouncertainty import core
from running import MODEL, box, points, polygons, raster, refusal, run

RANDOM = np.random.default_rng(7)
HOLES = np.array([(12 + 25 * x, 17 + 33 * y, 4 * z + 2) for x, y, z in np.ndindex(4, 3, 10)], float)
# Skarn fills 40 % of the box below a dipping contact.
ROCKS = np.where(HOLES[:, 2] < 6 + 0.2 * HOLES[:, 0], "skarn", "granite").astype(object)
CU = np.where(ROCKS == "skarn", 2, 0.1) * np.exp(0.2 * RANDOM.normal(size=120))
ZN = 3 * CU * np.exp(0.1 * np.sin(HOLES.sum(axis=1) / 20))
QUICK = {"VARIOGRAM": MODEL, "TREND": 1}
GROUND = {"EXTENT": "0,100,0,100", "CELL_SIZE": 10, "Z_MIN": 0, "Z_MAX": 40, "Z_SIZE": 5}
BLOCKS = {**GROUND, "BLOCK_SIZE": 50, "BLOCK_HEIGHT": 10, "REALIZATIONS": 40}


def samples(rocks=ROCKS, cu=CU, **more):
    layer = points(HOLES, rock=list(rocks), cu=[x and float(x) for x in cu], zn=ZN)
    return {"INPUT": layer, "FIELD": "cu", "CATEGORY_FIELD": "rock", "USE_Z": True, **QUICK, **more}


@pytest.fixture(scope="module")
def fitted():
    return run("fit", "OUTPUT", **samples(MORE_FIELDS=["zn"]))


@pytest.fixture(scope="module")
def stated(fitted):
    job = {"FITTED_MODEL": fitted["OUTPUT"], **BLOCKS, "CUTOFFS": "0, 2", "FORMULA": "cu + zn / 3"}
    outputs = "OUTPUT", "OUTPUT_STATEMENT", "OUTPUT_BLOCKS", "OUTPUT_ZONES"
    return run("resources", *outputs, **job, DENSITIES="Skarn = 3.5", DENSITY=2.5)


def line(done, rock, cutoff=0):
    columns = (done.column(x, "OUTPUT_STATEMENT") for x in ("rock", "cutoff", "confidence"))
    row = [*zip(*columns)].index((rock, cutoff, "all"))
    return lambda field: done.column(field, "OUTPUT_STATEMENT")[row]


def test_each_class_has_a_variogram_of_its_own(fitted):
    assert [x.split(":")[0] for x in fitted["MODEL"].split("; ")] == ['"granite"', '"skarn"']


def test_the_statement_has_each_rock_with_its_own_density_and_each_metal(stated):
    skarn, everything = line(stated, "skarn"), line(stated, "all")
    assert skarn("amount_lo") < 160_000 * 3.5 < skarn("amount_hi") < 1.25 * skarn("amount_lo")
    assert everything("amount_lo") < 160_000 * 3.5 + 240_000 * 2.5 < everything("amount_hi")
    assert [skarn(x) for x in ("grade", "grade_cu", "grade_zn")] == pytest.approx([4, 2, 6], 0.1)
    assert line(stated, "granite")("grade_cu") == pytest.approx(0.1, 0.1)
    assert skarn("metal_zn_lo") < 160_000 * 3.5 * 6.15 < skarn("metal_zn_hi")
    assert skarn("amount") % 1000 == 0


def test_the_statement_adds_up_to_the_curve(stated):
    for row, cutoff in enumerate((0, 2)):
        for field in ("amount", "amount_hi", "metal", "metal_cu_lo"):
            assert line(stated, "all", cutoff)(field) == pytest.approx(
                stated.column(field)[row], 0.01
            )
    rocks = sum(line(stated, rock)("amount") for rock in ("granite", "skarn"))
    assert rocks == pytest.approx(line(stated, "all")("amount"), 0.005)


def test_blocks_name_their_main_rock(stated):
    rocks, tops = (stated.column(x, "OUTPUT_BLOCKS") for x in ("rock", "top"))
    assert set(rocks[tops == 10]) == {"skarn"}
    assert set(rocks[tops == 40]) == {"granite"}


def test_the_tonnes_within_an_outline_carry_the_densities(plain):
    job = {"FITTED_MODEL": plain["OUTPUT"], **BLOCKS, "THRESHOLD": 0}
    done = run("delineate", **job, DENSITIES="skarn=3.5, granite=2.5")
    assert done["VOLUME_LOWER"] == pytest.approx(done["VOLUME_UPPER"])
    assert done["TONNES_LOWER"] < 160_000 * 3.5 + 240_000 * 2.5 < done["TONNES_UPPER"]


@pytest.fixture(scope="module")
def plain():
    return run("fit", "OUTPUT", "REPORT", **samples())


def test_the_reports_have_the_contacts_the_doubt_and_the_statement(plain):
    assert "Cross-validation of the classes" in plain.report
    job = {"FITTED_MODEL": plain["OUTPUT"], **BLOCKS}
    reports = [run(name, "REPORT", **job).report for name in ("assess", "resources")]
    for report in reports:
        assert "The contact plot" in report
        assert "The doubt about where the classes lie makes up" in report
    assert "Class: skarn" in reports[0]
    assert "Confidence class Rock Amount (m³)" in reports[1]


def test_zones_each_have_their_own_classes_and_records_may_lack_a_value_or_a_class():
    rng = np.random.default_rng(8)
    places = rng.uniform(0, 100, (90, 2))
    peat = (places[:, 0] < 50) & (places[:, 1] < 24)
    carbon = (np.where(peat, 30, 2) * np.exp(0.1 * rng.normal(size=90))).tolist()
    soil = np.where(peat, "peat", "loam").tolist()
    carbon[:5], soil[-1] = [None] * 5, None
    zones = polygons(box(0, 0, 50, 100), box(50, 0, 100, 100), name=["west", "east"])
    job = {"INPUT": points(places, c=carbon, soil=soil), "FIELD": "c", "CATEGORY_FIELD": "soil"}
    job.update(ZONES=zones, ZONE_FIELD="name", CELL_SIZE=5, REALIZATIONS=40, **QUICK)
    done = run("simulate", "OUTPUT", **job)
    assert done["DOMAIN_LOWER"] < 0.12 * 30 + 0.88 * 2 < done["DOMAIN_UPPER"]
    assert done.raster("OUTPUT")[:, :, 10:].max() < 5
    assert "Zone 'west': Class 'peat': Fewer than 20 samples" in done.log.text
    assert "Using 89 samples of 'soil'" in done.log.text
    assert "Samples of 'c' with no class in 'soil': 1 (record 90" in done.log.text


def test_a_second_run_with_a_covariate_reuses_the_first(tmp_path, monkeypatch):
    monkeypatch.setenv("GEOUNCERTAINTY_CACHE_MB", "100")
    rng = np.random.default_rng(10)
    places, height = rng.uniform(0, 100, (50, 2)), raster(tmp_path / "h.tif", np.eye(20).cumsum(0))
    peat = places.sum(axis=1) < 100
    layer = points(places, c=np.where(peat, 30, 2) + rng.random(50), soil=np.where(peat, "p", "l"))
    job = {"INPUT": layer, "FIELD": "c", "CATEGORY_FIELD": "soil", "COVARIATES": [height], **QUICK}
    job.update(EXTENT="0,100,0,100", CELL_SIZE=5, REALIZATIONS=20, CONDITIONAL=False)
    first, second = run("simulate", **job), run("simulate", **job)
    core.forget()
    assert second["DOMAIN_MEAN"] == first["DOMAIN_MEAN"] == pytest.approx(16.5, abs=4)
    assert "its realizations are reused" in second.log.text


def test_soil_in_layers_is_classed_layer_by_layer():
    rng = np.random.default_rng(9)
    places, tops = rng.uniform(0, 100, (20, 2)).repeat(2, axis=0), np.tile([0.0, 0.5], 20)
    peat = (places[:, 0] < 50) & (tops == 0)
    columns = {"soil": np.where(peat, "peat", "loam"), "from": tops, "to": tops + 0.5}
    layer = points(places, c=np.where(peat, 30, 2) * np.exp(0.1 * rng.normal(size=40)), **columns)
    job = {"INPUT": layer, "FIELD": "c", "CATEGORY_FIELD": "soil", "EXTENT": "0,100,0,100"}
    means = run("simulate", "MEAN", **job, CELL_SIZE=10, REALIZATIONS=20).raster("MEAN")
    assert means[0, :, :3].mean() > 20 > 8 > max(means[0, :, 7:].mean(), means[-1].mean())


def test_a_class_that_layers_leave_out_for_lack_of_results_is_named():
    rng = np.random.default_rng(11)
    places, tops = rng.uniform(0, 100, (12, 2)).repeat(2, axis=0), np.tile([0.0, 0.5], 12)
    soil, carbon = np.where(tops == 0, "peat", "loam").tolist(), (2 + rng.random(24)).tolist()
    soil[4], carbon[4] = "concrete", None
    layer = points(places, c=carbon, soil=soil, **{"from": tops, "to": tops + 0.5})
    done = run("fit", "OUTPUT", INPUT=layer, FIELD="c", CATEGORY_FIELD="soil", TREND=1)
    assert "left out: 1 (record 5 at" in done.log.text
    assert "with every record of 'concrete'" in done.log.text


@pytest.fixture(scope="module")
def strips():
    """Dense ore fills 45 % of a square, and both zones have some."""
    rng = np.random.default_rng(3)
    places = rng.uniform(0, 100, (100, 2))
    ore = places[:, 0] < 45
    cu = np.where(ore, 2, 0.1) * np.exp(0.1 * rng.normal(size=100))
    zones = polygons(box(0, 0, 100, 40), box(0, 40, 100, 100), name=["south", "north"])
    job = {"INPUT": points(places, cu=cu, rock=np.where(ore, "ore", "all")), "FIELD": "cu", **QUICK}
    model = run("fit", "OUTPUT", **job, CATEGORY_FIELD="rock", ZONES=zones, ZONE_FIELD="name")
    job = {"FITTED_MODEL": model["OUTPUT"], "CELL_SIZE": 5, "THICKNESS": 1, "REALIZATIONS": 20}
    return {**job, "DENSITIES": "ore=4.5; all=1.8", "CUTOFFS": "0"}


@pytest.fixture(scope="module")
def one_block(strips):
    return run("resources", "OUTPUT", "OUTPUT_ZONES", "OUTPUT_STATEMENT", **strips, BLOCK_SIZE=100)


def test_a_block_across_zones_holds_the_metal_of_its_parts(one_block):
    for field in ("metal", "metal_lo", "metal_hi"):
        parts = one_block.column(field, "OUTPUT_ZONES")[-1]
        assert one_block.column(field)[0] == pytest.approx(parts, 1e-5)


def test_the_nearest_neighbour_is_compared_by_volume_whatever_the_densities(one_block):
    mean = re.search(r"the domain is [\d.]+, and by the model ([\d.]+)", one_block.log.text)[1]
    assert float(mean) == pytest.approx(0.45 * 2 + 0.55 * 0.1, abs=0.1)
    assert one_block.column("grade")[0] == pytest.approx((4.05 + 0.099) / (2.025 + 0.99), abs=0.1)


def test_a_rock_called_all_is_told_from_the_totals(one_block):
    assert set(one_block.column("rock", "OUTPUT_STATEMENT")) == {"all (rock)", "ore", "all"}


def test_the_tables_agree_where_a_formula_is_undefined_in_one_rock(strips):
    job = {**strips, "BLOCK_SIZE": 20, "FORMULA": "CASE WHEN cu > 1 THEN cu END"}
    done = run("resources", "OUTPUT", "OUTPUT_ZONES", "OUTPUT_STATEMENT", **job)
    for field in ("amount", "metal"):
        assert line(done, "all")(field) == pytest.approx(done.column(field)[0], 0.005)
        assert done.column(field, "OUTPUT_ZONES")[-1] == pytest.approx(done.column(field)[0], 1e-5)


def test_a_stored_model_is_checked_and_tells_where_to_drill(plain):
    job = {"FITTED_MODEL": plain["OUTPUT"], **GROUND}
    assert run("crossvalidate", **job)["COVERAGE"] > 0.8
    done = run("infill", **job, COUNT=2, HOLES=True)
    assert 0 < done["AFTER"] < done["BEFORE"]
    assert "(CATEGORY_FIELD) conflicts" in refusal("assess", **job, CATEGORY_FIELD="other")


def test_without_classes_the_statement_is_by_zone():
    zones = polygons(box(0, 0, 40, 100), box(40, 0, 100, 100), name=["west", "east"])
    job = {**samples(CATEGORY_FIELD=None), **BLOCKS, "ZONES": zones, "ZONE_FIELD": "name"}
    done = run("resources", "OUTPUT_STATEMENT", **job, CUTOFFS="0", METHOD=2)
    assert [line(done, x)("amount") for x in ("west", "east", "all")] == [160_000, 240_000, 400_000]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"DENSITIES": "skarn=3"}, "has none for 'granite'"),
        ({"DENSITIES": "scarn=3", "DENSITY": 2}, "names 'scarn', but there is no such class"),
        ({"DENSITIES": "skarn=3,5"}, "with a point for decimals"),
        ({"DENSITIES": "skarn=3", "CATEGORY_FIELD": None}, "(DENSITIES) needs"),
        ({"CATEGORY_FIELD": "cu"}, "are the same field"),
        ({"METHOD": 2}, "Only the posterior model honours"),
    ],
)
def test_what_cannot_be_honoured_is_refused_before_the_fit(changes, message):
    assert message in refusal("resources", started=("Fitting",), **samples(**BLOCKS, **changes))


def test_a_class_that_was_never_assayed_is_named():
    job = samples(cu=np.where(ROCKS == "granite", None, CU), **BLOCKS)
    assert "has a value: 'granite'. If they are barren" in refusal(
        "resources", started=("Simul",), **job
    )
