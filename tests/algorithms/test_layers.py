"""Samples with depths below the ground, through Processing."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from running import box, layer, points, polygons, raster, refusal, run

QUICK = {"EXTENT": "0,60,0,40", "CELL_SIZE": 5, "REALIZATIONS": 40}


def borings(value, ends=lambda number: (0, 0.5, 1, 2), names=("from", "to"), scale=1, **more):
    """On a loose grid of 10 m. ``value`` takes x, y, the top, the bottom and random numbers."""
    random, rows = np.random.default_rng(5), []
    for number, place in enumerate((x, y) for x in range(5, 60, 10) for y in range(5, 40, 10)):
        place, each = place + random.uniform(-1.5, 1.5, 2), ends(number)
        rows += [(*place, a, b, value(*place, a, b, random)) for a, b in zip(each, each[1:])]
    x, y, tops, bottoms, values = np.transpose(rows)
    columns = dict(zip(names, (scale * tops, scale * bottoms)))
    columns.update({name: column(x, y, tops, bottoms) for name, column in more.items()})
    return points(np.column_stack([x, y]), v=values, **columns)


def buried(x, y, top, bottom, random):
    return random.normal(900, 60) if top == 1 and x < 30 and y < 20 else random.lognormal(3.8, 0.3)


def falling(x, y, top, bottom, random):
    """The average of 5 + 40 exp(-depth / 0.3)."""
    mean = 5 + 12 * (np.exp(-top / 0.3) - np.exp(-bottom / 0.3)) / (bottom - top)
    return mean * random.lognormal(-0.005, 0.1)


def stock(depth):
    return 2400 * (5 * depth + 12 * (1 - np.exp(-depth / 0.3)))


def staggered(number):
    return [(0, 0.1, 0.5, 1), (0, 0.2, 0.6, 1), (0, 0.4, 1)][number % 3]


def noted(samples, **more):
    """What reading them says, by an algorithm that is quick."""
    return run("normalscores", INPUT=samples, FIELD="v", **more).log.text


def test_a_buried_layer_is_dug_to_its_bottom_and_the_clean_ground_above_is_overburden():
    samples = borings(buried, names=("top_m", "bottom_m"))
    outputs = "OUTPUT_BLOCKS", "OUTPUT_DEPTH", "REPORT"
    job = {**QUICK, "REALIZATIONS": 100, "THRESHOLD": 400, "BLOCK_SIZE": 10, "DENSITY": 2}
    done = run("delineate", *outputs, INPUT=samples, FIELD="v", **job)
    assert done["VOLUME_LOWER"] <= 600 <= done["VOLUME_UPPER"] < 1000
    assert done["TONNES_ABOVE"] == pytest.approx(2 * done["VOLUME_ABOVE"])
    tops, treated = (done.column(x, "OUTPUT_BLOCKS") for x in ("from", "treat"))
    assert set(tops) == {0, 0.5, 1} and set(tops[treated == 1]) == {1}
    centres = [x.geometry().centroid().asPoint() for x in done.layer("OUTPUT_DEPTH").getFeatures()]
    over = np.array([each.x() < 30 and each.y() < 20 for each in centres])
    for field, value in {"depth": 2, "from": 1, "volume": 100, "overburden": 100}.items():
        assert done.column(field, "OUTPUT_DEPTH")[over] == pytest.approx([value] * 6)
    assert np.mean(done.column("depth", "OUTPUT_DEPTH")[~over] == 0) > 0.6
    assert "The deepest block to treat ends 2 m below" in done.report


def test_a_stock_to_a_depth_that_no_sample_ends_at_follows_the_profile():
    samples = borings(falling, staggered, ("UHDICM", "LHDICM"), 100)
    job = {"INPUT": samples, "FIELD": "v", "FORMULA": "v * 2", "THICKNESS": 0.3, **QUICK}
    done = run("assess", "MEAN", "REPORT", **job)
    assert done["DOMAIN_TOTAL_LOWER"] < 2 * stock(0.3) < done["DOMAIN_TOTAL_UPPER"]
    assert done["DOMAIN_TOTAL_UPPER"] < 1.2 * done["DOMAIN_TOTAL_LOWER"]
    assert done["DOMAIN_TOTAL"] == pytest.approx(720 * done["DOMAIN_MEAN"])
    dataset, maps = gdal.Open(done["MEAN"]), done.raster("MEAN")
    depths = np.array(dataset.GetMetadata()["DEPTHS"].split(","), dtype=float)
    assert depths.tolist() == [0, 0.1, 0.2, 0.3]
    assert dataset.GetRasterBand(2).GetDescription() == "mean, 0.1 to 0.2 m deep"
    assert maps.mean() == pytest.approx(done["DOMAIN_MEAN"], rel=1e-4)
    assert np.all(np.diff(maps.mean(axis=(1, 2))) < 0)
    assert "v 64 64 (100 %)" in done.report and "By layer" in done.report


def test_a_stored_model_serves_blocks_zones_covariates_and_targets_by_layer(tmp_path):
    samples, path = borings(falling, lambda _: (0, 0.1, 0.4, 1)), str(tmp_path / "m.geomodel")
    noise = raster(tmp_path / "c.tif", np.random.default_rng(0).random((8, 12)), (0, 40))
    zones = polygons(box(0, 0, 30, 40), box(30, 0, 60, 40))
    run("fit", INPUT=samples, FIELD="v", COVARIATES=[noise], ZONES=zones, OUTPUT=path)
    parcels = polygons(box(0, 0, 60, 40), "POLYGON((10 5, 50 5, 10 35, 10 5))")
    targets = points([[20, 20]] * 3, z=[-0.11, -0.39, -0.05])
    job = {"FITTED_MODEL": path, "TARGETS": targets, "TARGETS_Z_FIELD": "z", **QUICK}
    done = run("assess", "MEAN", "OUTPUT_BLOCKS", "OUTPUT", BLOCKS=parcels, **job)
    means, sizes, tops = (done.column(x, "OUTPUT_BLOCKS") for x in ("mean", "amount", "from"))
    assert tops.tolist() == [0, 0.1, 0.4] * 2
    assert sizes == pytest.approx([240, 720, 1440, 60, 180, 360])
    assert means[:3] @ sizes[:3] == pytest.approx(done["DOMAIN_TOTAL"], rel=0.01)
    assert done["DOMAIN_TOTAL_LOWER"] < stock(1) < done["DOMAIN_TOTAL_UPPER"]
    assert len(done.raster("MEAN")) == 3
    at = done.column("mean")
    assert at[0] == at[1] < 0.7 * at[2]
    assert "layer between the depths 0.1 and 0.4 m, which is taken as the same" in (
        run("assess", FITTED_MODEL=path, THICKNESS=0.3, **QUICK).log.text
    )
    assert "between the depths 0 and 1 m" in refusal(
        "assess", started=("Simul",), FITTED_MODEL=path, THICKNESS=1.5
    )


def test_turned_blocks_in_lifts_add_up_to_the_same_stock():
    job = {**QUICK, "THRESHOLD": 20, "BLOCK_SIZE": 15, "BLOCK_AZIMUTH": 30, "BLOCK_HEIGHT": 0.5}
    samples = borings(falling, lambda _: (0, 0.1, 0.4, 1))
    done = run("delineate", "OUTPUT_BLOCKS", "OUTPUT_DEPTH", INPUT=samples, FIELD="v", **job)
    means, sizes = (done.column(x, "OUTPUT_BLOCKS") for x in ("mean", "amount"))
    assert means @ sizes == pytest.approx(stock(1), rel=0.05)
    assert done.column("volume", "OUTPUT_DEPTH").sum() == pytest.approx(1200, rel=0.02)
    assert set(done.column("depth", "OUTPUT_DEPTH")) == {0.5}


@pytest.mark.parametrize(
    ("names", "scale"),
    [
        (("Top (cm)", "Bottom (cm)"), 100),
        (("start_depth_ft", "end_depth_ft"), 1 / 0.3048),
        (("depth_from", "depth_to"), -1),
        (("von", "bis"), 1),
    ],
)
def test_depths_are_found_by_their_usual_names_and_units(names, scale):
    assert "between the depths 0, 0.5, 1 and 2 m" in noted(
        borings(buried, names=names, scale=scale)
    )


def test_intervals_may_be_text_and_the_points_may_have_the_grounds_elevation():
    def text(x, y, tops, bottoms):
        return [f"{100 * a:g}-{100 * b:g} cm" for a, b in zip(tops, bottoms)]

    samples = borings(buried, names=(), depth=text, elevation=lambda x, *_: 50 + x / 10)
    assert "between the depths 0, 0.5, 1 and 2 m" in noted(samples)


def test_topsoil_seams_and_what_is_the_same_all_the_way_down_stay_in_plan():
    topsoil = borings(buried, lambda n: (0, 0.1 + n % 3 / 10))
    seam = borings(buried, lambda n: (20 + 1.5 * n, 21 + 1.5 * n))
    height = borings(lambda x, y, *_: x + y)
    assert all("in 2-D" in noted(each) for each in (topsoil, seam, height))
    pits = borings(buried, lambda n: (n % 2, n % 2 + 0.5))
    assert "between the depths 0, 0.5, 1 and 1.5 m" in noted(pits)


def test_points_that_have_their_own_elevations_are_not_layers():
    samples = borings(buried, z=lambda x, y, tops, bottoms: 90 - (tops + bottoms) / 2)
    assert "give 'z' as" in refusal("assess", started=("Fitting",), INPUT=samples, FIELD="v")
    assert "layers" not in noted(samples, Z_FIELD="z")
    places = [(10 * hole + depth, hole, -depth) for hole in range(5) for depth in range(4)]
    tops = [-float(z) for *_, z in places]
    columns = {"hole": [f"H{y}" for _, y, _ in places], "from": tops, "to": np.add(tops, 1)}
    leaning = layer(
        "PointZ", [f"POINT Z({x} {y} {z})" for x, y, z in places], v=np.arange(20.0), **columns
    )
    assert "layers" not in noted(leaning)


def test_a_record_gets_the_weight_of_all_the_layers_that_it_spans():
    samples = borings(falling, staggered)
    done = run("decluster", "OUTPUT", INPUT=samples, FIELD="v", EXTENT=QUICK["EXTENT"])
    weights, tops = done.column("weight"), done.column("from")
    assert np.corrcoef(weights, done.column("to") - tops)[0, 1] > 0.9
    assert "one histogram for all the layers" in done.log.text


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        ({"Z_MIN": 0.3}, "(Z_MIN) of -0.3"),
        ({"Z_MIN": 0, "Z_MAX": 0.3}, "z is minus the depth"),
        ({"THICKNESS": 30}, "the deepest sample ends at 2 m"),
        ({"THICKNESS": 1, "Z_MIN": -1}, "not both"),
        ({"Z_SIZE": 0.1}, "is for 3-D"),
        ({"INPUT": {"names": ("top", "bottom"), "scale": 100}}, "may be centimetres"),
        ({"INPUT": {"scale": 100}, "THICKNESS": 0.3}, "probably centimetres"),
    ],
)
def test_depths_that_make_no_sense_are_refused_before_the_fit(job, cause):
    job = {**job, "INPUT": borings(buried, **job.get("INPUT", {})), "FIELD": "v"}
    assert cause in refusal("assess", started=("Fitting",), **job)


KNOWN = {"FIELD": "v", "EXTENT": "0,60,0,40", "VARIOGRAM": "0.2 nug + 0.8 sph(30, 30, 0.5)"}


def uneven(number):
    return 0, 0.1, 0.4, 1


def declustered(samples, *outputs, **more):
    return run("decluster", *outputs, INPUT=samples, FIELD="v", EXTENT=QUICK["EXTENT"], **more)


def test_declustering_by_cells_weighs_each_layer_by_its_thickness():
    mean = declustered(borings(falling, uneven), METHOD=1)["DOMAIN_MEAN"]
    assert mean == pytest.approx(stock(1) / 2400, rel=0.03)


def test_a_records_weight_is_shared_among_its_layers():
    samples = borings(falling, staggered, w=lambda x, y, tops, bottoms: bottoms - tops)
    weights, values = np.transpose([(x["w"], x["v"]) for x in samples.getFeatures()])
    done = run("stochastictrend", INPUT=samples, FIELD="v", WEIGHT_FIELD="w", TREND=2, TERMS="x")
    assert done["DOMAIN_MEAN"] == pytest.approx(np.average(values, weights=weights), rel=0.005)


def test_a_records_residual_is_its_value_less_the_prediction_over_its_interval():
    done = run("crossvalidate", "OUTPUT", INPUT=borings(falling, staggered), METHOD=0, **KNOWN)
    assert done.column("residual") == pytest.approx(done.column("v") - done.column("mean"))


def test_kriging_has_one_value_in_a_layer_and_its_maps_are_exported_by_depth(tmp_path):
    job = {"INPUT": borings(falling, uneven), "CELL_SIZE": 10, "PERCENTILES": "50", **KNOWN}
    targets = points([[25, 25, -0.41], [25, 25, -0.99]])
    done = run("krige", "MEAN", "QUANTILES", "OUTPUT", TARGETS=targets, **job)
    maps, medians = done.raster("MEAN"), done.raster("QUANTILES")
    assert done.column("mean") == pytest.approx([maps[2, 1, 2]] * 2, rel=1e-4)
    assert np.array_equal(medians, medians[[0, 1, 4]].repeat([1, 3, 6], axis=0))
    path = run("exportblocks", INPUT=done["MEAN"], OUTPUT=str(tmp_path / "b.csv"))["OUTPUT"]
    blocks = np.genfromtxt(Path(path), delimiter=",", names=True)
    assert blocks["mean"] @ blocks["dz"] == pytest.approx(maps.sum(axis=(1, 2)) @ [0.1, 0.3, 0.6])
    assert "10 -0.95 0.1" in run("exportgslib", RASTER=done["MEAN"])["GRID"]
    on_a_hill = {"TARGETS": points([[25, 25, 55]]), "OUTPUT": "TEMPORARY_OUTPUT"}
    assert "z is minus the depth" in refusal("krige", started=("Fitting",), **on_a_hill, **job)


def test_a_trend_in_depth_is_taken_at_the_layers():
    done = run("stochastictrend", INPUT=borings(falling, uneven), FIELD="v", **QUICK)
    assert done["DOMAIN_LOWER"] < stock(1) / 2400 < done["DOMAIN_UPPER"]


def test_a_pavement_is_overburden_and_a_lift_ends_with_the_domain():
    job = {**QUICK, **KNOWN, "THRESHOLD": 1, "METHOD": 2, "THICKNESS": 1}
    job["INPUT"] = borings(falling, lambda _: (0.2, 0.6, 1))
    lifts = run("delineate", "OUTPUT_DEPTH", BLOCK_SIZE=20, BLOCK_HEIGHT=0.7, **job)
    parcels = polygons(*[box(0, 0, 20, 20)] * 2, low=[-0.6, -1.0], high=[-0.2, -0.6])
    ends = {"BOTTOM_FIELD": "low", "TOP_FIELD": "high"}
    for done in (lifts, run("delineate", "OUTPUT_DEPTH", BLOCKS=parcels, **ends, **job)):
        for field, value in {"depth": 1, "from": 0.2, "volume": 320, "overburden": 80}.items():
            assert done.column(field, "OUTPUT_DEPTH") == pytest.approx(value)
    assert "leave out the ground above that" in str(lifts.log.warnings)


@pytest.mark.parametrize("shift", [1e-7, 0.3])
def test_records_whose_coordinates_were_rounded_differently_are_one_boring(shift):
    rows = [(n % 5 * 10, n // 5 * 10, top) for n in range(20) for top in (2.0, 2.5, 3.0)]
    x, y, tops = np.transpose(rows)
    places = np.column_stack([x, y]) + np.random.default_rng(0).uniform(0, shift, (60, 2))
    samples = points(places, v=x + y * y + 9 * tops, **{"from": tops, "to": tops + 0.5})
    log = run("crossvalidate", INPUT=samples, METHOD=0, **KNOWN).log.text
    assert "whole drillholes, of which there are 20" in log


def test_borings_close_together_that_sample_the_same_depths_stay_apart():
    rows = [(n // 2 * 10 + n % 2 / 2, n % 6 // 2 * 9, top) for n in range(12) for top in (0.0, 1.0)]
    x, y, tops = np.transpose(rows)
    samples = points(np.column_stack([x, y]), v=x + tops, **{"from": tops, "to": tops + 1})
    assert "Using 24 samples" in noted(samples)


def test_one_deep_boring_is_named_and_does_not_thicken_the_layers_of_a_shallow_domain():
    samples = borings(falling, lambda n: uneven(n) if n else (0, 0.1, 0.4, 1, 10, 20.5, 50))
    warnings = str(declustered(samples).log.warnings)
    assert "no layer is thinner than 0.25 m" in warnings and "in 98 % of the domain" in warnings
    done = declustered(samples, Z_MIN=-0.4)
    assert done["DOMAIN_MEAN"] == pytest.approx(stock(0.4) / 960, rel=0.03)
    assert "which are left out: 3." in done.log.text and len(done.log.warnings) == 1


def test_wells_and_classes_of_depth_stay_in_plan_and_pits_under_a_pavement_do_not():
    wells = borings(buried, lambda n: (1 + n, 5 + n), ("top", "bottom"))
    screens = borings(buried, lambda n: (0.5 + n / 3, 3.5 + n / 3), ("top_m", "bottom_m"))
    classes = borings(
        buried,
        lambda n: (n % 2, 2),
        (),
        depth=lambda x, y, a, b: [f"{20 * t:g}-{20 * t + 20:g} cm" for t in a],
    )
    assert all("mapped together in 2-D" in noted(each) for each in (wells, screens, classes))
    pits = borings(buried, lambda n: (0.25 + n % 2, 0.75 + n % 2))
    assert "between the depths 0.25, 0.75, 1.25 and 1.75 m" in noted(pits)


def test_depths_that_are_in_doubt_are_named():
    topsoil = borings(falling, lambda _: (0, 0.05, 0.15), ("top", "bottom"), 100)
    assert "may be centimetres" in refusal(
        "normalscores", started=("Decl",), INPUT=topsoil, FIELD="v"
    )
    flat = borings(buried, lambda n: (0, 0.5, 1) if n else (0.5, 0.5, 1))
    assert "with two that are the same: 1." in noted(flat)
    job = {**QUICK, **KNOWN, "METHOD": 2, "THICKNESS": 1, "VARIOGRAM": "1 sph(30)"}
    log = run("assess", INPUT=borings(falling, lambda _: (0, 0.1)), **job).log
    assert "span only the depths from 0 to 0.1" in str(log.warnings)


def test_a_field_that_was_measured_in_one_layer_is_fitted_and_the_rest_is_named():
    def topsoil(x, y, tops, bottoms):
        return [float(50 + a + b % 7) if top == 0 else None for a, b, top in zip(x, y, tops)]

    samples = borings(falling, uneven, w=topsoil)
    done = run("assess", INPUT=samples, FIELD="v", MORE_FIELDS=["w"], **QUICK)
    assert done["DOMAIN_TOTAL"] == pytest.approx(stock(1), rel=0.04)
    assert "sample 'w' in 90 % of the domain" in str(done.log.warnings)


def test_classes_are_mapped_by_depth_with_their_contacts_where_they_were_logged():
    def rock(x, y, tops, bottoms):
        return ["clay" if top else "fill" for top in tops]

    job = {**QUICK, "INPUT": borings(buried, lambda _: (0, 0.2, 1), rock=rock), "FIELD": "rock"}
    targets = points([[25, 25, -0.19], [25, 25, -0.21]])
    done = run("categories", "OUTPUT_AMOUNTS", "OUTPUT", TARGETS=targets, **job)
    assert done.column("amount", "OUTPUT_AMOUNTS") == pytest.approx([1920, 480], rel=0.04)
    assert done.column("class").tolist() == ["fill", "clay"]
