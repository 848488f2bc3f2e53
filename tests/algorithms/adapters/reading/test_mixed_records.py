"""Records that a column tells apart are never averaged, and true duplicates are."""

import re

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer
from running import converted, points, run, survey

SAMPLES = survey(30)
PLACES, VALUES = SAMPLES.coordinates, SAMPLES.values.round(2)
SQUARE = {"EXTENT": "0,100,0,100"}
NOISE = np.random.default_rng(0).uniform(0.95, 1.05, 90)
THREE = np.repeat(VALUES, 3) * np.tile([1, 2, 9], 30) * NOISE


def declustered(layer, field="result", **more):
    return run("decluster", INPUT=layer, FIELD=field, **SQUARE, **more)


def thrice(values=THREE, **columns):
    """Three records at each place. A column of three cells is repeated at each."""
    columns = {name: cells * 30 if len(cells) == 3 else cells for name, cells in columns.items()}
    return points(np.repeat(PLACES, 3, axis=0), result=values, **columns)


def refused(layer, field="result"):
    with pytest.raises(QgsProcessingException) as error:
        declustered(layer, field)
    return str(error.value)


def filtered(layer, message):
    assert layer.setSubsetString(re.search(r"as with (.*?)(; or|, or|\.$)", message)[1])
    return layer


def first_of_each():
    return declustered(points(PLACES, result=THREE[::3]))["DOMAIN_MEAN"]


CUTS = np.random.default_rng(1).uniform(0.2, 1, (30, 4)).cumsum(axis=1).round(2)


@pytest.mark.parametrize(
    "columns",
    [
        {"top_m": [0.0, 0.5, 1.0]},
        {"SampleDepth": [0.25, 0.75, 1.5]},
        {"Horizon": ["Ap", "Bt", "C"]},
        {"kerros": ["0-10 cm", "10-30 cm", "30-60 cm"]},
        {"mélység": [5, 20, 45]},
        {"sample": [f"TP{n}_{x}" for n in range(30) for x in ("0.5m", "1.0m", "2.0m")]},
        {"pvm": ["03.05.2019", "04.11.2019", "12.05.2020"]},
        {"taken": [f"2020-0{x}-01 10:{n:02}" for n in range(30) for x in (1, 2, 3)]},
        {"SampleDate": [37560, 37655, 37771]},
        {"vuosi": [2018, 2019, 2020]},
        {"Parameter": ["O'Neill's index", "turbidity", "colour"]},
        {"aine": ["Pb", "Zn", "Cu"]},
        {"物质": ["铅", "锌", "铜"]},
        {"Matrix": ["soil", "moss", "humus"]},
        {"Fraction": ["Total", "Dissolved", "Leachable"]},
        {"réteg": [1, 2, 3]},
        {"method": ["ICP", "XRF", "fusion"]},
    ],
    ids=lambda columns: ascii(next(iter(columns))),
)
def test_a_column_that_tells_records_apart_is_named_with_a_filter_that_works(columns):
    layer = thrice(**columns)
    message = refused(layer)
    assert all(f"'{name}'" in message for name in columns)
    done = declustered(filtered(layer, message))
    assert done["DOMAIN_MEAN"] == pytest.approx(first_of_each())
    assert not done.log.warnings


@pytest.mark.parametrize(
    "columns",
    [{"od": CUTS[:, :3].ravel(), "do": CUTS[:, 1:].ravel()}, {"mélység": CUTS[:, 1:].ravel()}],
    ids=["intervals", "depths"],
)
def test_irregular_depths_under_unknown_headings_are_known_by_their_pattern(columns):
    assert f"'{next(iter(columns))}'" in refused(thrice(**columns))


@pytest.mark.parametrize("name", ["RL", "mid_z"])
def test_elevations_that_fall_down_each_hole_are_known_by_their_pattern(name):
    assert f"'{name}'" in refused(thrice(**{name: 300 - 10 * CUTS[:, 1:].ravel()}))


@pytest.mark.parametrize(
    ("name", "usual", "other"),
    [
        ("DEPTHFROM", 0, 1),
        ("depthcm", 5, 20),
        ("sample_type", "Topsoil", "Subsoil"),
        ("type", "soil", "groundwater"),
        ("LOGDATE", 43000, 44000),
        ("collected", 20200101, 20210615),
        ("sample_date", 20200101, 20210615),
        ("element", "K", "P"),
    ],
)
def test_one_shared_place_is_enough_under_a_databases_headings(name, usual, other):
    column = {name: [other] + [usual] * 30}
    layer = points([PLACES[0], *PLACES], result=[9.0, *THREE[::3].tolist()], **column)
    assert declustered(filtered(layer, refused(layer)))["DOMAIN_MEAN"] == first_of_each()


@pytest.mark.parametrize(("step", "averaged"), [(0.02, True), (0.3, False)])
def test_a_monitor_that_stands_still_logs_no_layers(step, averaged):
    heights = [100 + step, *(100.0 + np.arange(30)).tolist()]
    layer = points([PLACES[0], *PLACES], result=THREE[[0, *range(0, 90, 3)]], elevation=heights)
    if averaged:
        assert declustered(layer)["DOMAIN_MEAN"] == first_of_each()
    else:
        assert "'elevation'" in refused(layer)


@pytest.mark.parametrize(
    "column",
    [
        {"ore_type": ["Cu", "Cu-Mo", "Au"]},
        {"lithology": ["Iron formation", "Fe oxide", "basalt"]},
        {"texture": ["Si", "Cl", "Sa"]},
        {"treatment": ["Nitrogen low", "Nitrogen high", "control"]},
        {"site": ["Gold Hill", "Silver Creek", "La Paz"]},
        {"map_unit": ["Km", "Qal", "Tv"]},
        {"units": ["mg/kg", "mg/Kg-dry", "ppm"]},
    ],
    ids=lambda column: next(iter(column)),
)
def test_classes_that_are_named_like_analytes_or_units_are_no_obstacle(column):
    done = declustered(points(PLACES, result=THREE[::3], **{x: y * 10 for x, y in column.items()}))
    assert (done["DOMAIN_MEAN"], done.log.warnings) == (first_of_each(), [])


def test_one_place_with_two_depths_is_enough_to_refuse():
    layer = points([PLACES[0], *PLACES], result=[9.0, *VALUES.tolist()], depth=[1.0] + [0.1] * 30)
    assert '"depth" = 0.1' in refused(layer)


@pytest.mark.parametrize(
    "column",
    [{"depth": [0.1] * 3 + [0.5] + [0.1] * 996}, {"vuosi": [2019, 2020] * 500}],
    ids=["stray", "pattern"],
)
def test_a_large_table_is_judged_like_a_small_one(column):
    many = survey(500)
    values = np.repeat(many.values, 2) * np.tile([1, 1.01], 500)
    layer = points(np.repeat(many.coordinates, 2, axis=0), result=values, **column)
    assert f"'{next(iter(column))}'" in refused(layer)


def test_points_above_each_other_ask_for_their_elevation():
    places = np.column_stack([np.repeat(PLACES, 3, axis=0), np.tile([9.0, 8, 7], 30)])
    layer = points(places, result=THREE)
    assert "(USE_Z)" in refused(layer)
    assert "Using 90 samples" in declustered(layer, USE_Z=True).log.text
    assert declustered(filtered(layer, refused(layer)))["DOMAIN_MEAN"] == first_of_each()
    layer = thrice(elevation=[9.0, 8.0, 7.0], depth=[1, 2, 3])
    assert re.search(r"give 'elevation' as .*Z_FIELD", refused(layer))
    assert "Using 90 samples" in declustered(layer, Z_FIELD="elevation").log.text


def test_dates_are_not_averaged_in_three_dimensions_either():
    layer = thrice(z=np.repeat(np.arange(30.0), 3), year=[2001, 2002, 2003])
    with pytest.raises(QgsProcessingException, match="'year'"):
        declustered(layer, Z_FIELD="z")


def test_one_filter_settles_both_the_analyte_and_a_stored_date(tmp_path):
    file = tmp_path / "long.csv"
    rows = [
        f"{x},{y},{analyte},{day},{value * factor * share}"
        for (x, y), value in zip(PLACES.tolist(), THREE[::3].tolist())
        for analyte, factor in (("lead", 1), ("zinc", 4))
        for day, share in (("2020-03-01", 1), ("2021-03-01", 2))
    ]
    file.write_text("\n".join(["x,y,what,when,result", *rows]))
    text = QgsVectorLayer(f"{file.as_uri()}?xField=x&yField=y&crs=EPSG:32631", "", "delimitedtext")
    for layer in (QgsVectorLayer(converted(text, tmp_path / "long.gpkg")), text):
        done = declustered(filtered(layer, refused(layer)))
        assert done["DOMAIN_MEAN"] == pytest.approx(first_of_each())


@pytest.mark.parametrize(
    "column",
    [
        {"Units": ["mg/kg", "µg/kg"]},
        {"mértékegység": ["ppm", "%"]},
        {"result_unit": ["mg/kg dry", "mg/kg wet"]},
        {"Analyte": ["PFHxS", "6:2 FTS"]},
        {"alkuaine": ["Pb", "Zn"]},
    ],
    ids=lambda column: ascii(next(iter(column))),
)
def test_mixed_units_or_analytes_are_refused_though_no_place_is_shared(column):
    ((name, cells),) = column.items()
    assert f"'{name}'" in refused(points(PLACES, result=VALUES, **{name: cells * 15}))


def test_text_of_another_analyte_is_not_blamed_in_place_of_the_mixture():
    layer = points(PLACES, result=["7.5", "cloudy"] * 15, parameter=["pH", "appearance"] * 15)
    assert "different analytes" in refused(layer)


@pytest.mark.parametrize(
    "columns",
    [
        {"units": ["mg/kg", "ppm"]},
        {"unit": ["Till", "Alluvium"]},
        {"contaminant": ["Pb", "Zn"]},
        {"year": [1999, 2001]},
        {"depth": [0.1, 0.2], "depth_unit": ["m", "ft"]},
        {"elev": [30.0, 100.0], "units": ["m", "ft"]},
        {"zinc": [1.0, 2.0], "zinc_unit": ["ppm", "%"]},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_columns_that_do_not_part_the_field_are_no_obstacle(columns):
    layer = points(PLACES, lead=THREE[::3], **{name: x * 15 for name, x in columns.items()})
    done = declustered(layer, "lead")
    assert (done["DOMAIN_MEAN"], done.log.warnings) == (first_of_each(), [])


@pytest.mark.parametrize(
    "columns",
    [
        {"sample_id": [f"S{n}" for n in range(90)], "depth": [0.5] * 3},
        {"lab_no": [f"2019-{3000 + n}" for n in range(90)], "number": list(range(90))},
        {"zinc": NOISE[::-1] * 70, "ph": (NOISE * 7).round(1)},
        {"replicate": [1, 2, 3]},
        {"method": ["ICP", "XRF", "fusion"]},
        {"interval": ["0-10", "0 - 10", "0-10"]},
        {"sample_type": ["N", "FD", "LR"]},
        {"analysis_date": ["2020-03-01", "2020-03-09", "2020-04-01"]},
        {"sampled": ["2020-03-01 10:00", "2020-03-01 10:05", "2020-03-01 10:10"]},
        {"ismétlés": ["a", "b", "c"]},
        {"top": [0] * 3, "bottom": [10] * 3, "horizon": ["A", "A1", "Ap"]},
    ],
    ids=lambda columns: ascii(next(iter(columns))),
)
def test_true_duplicates_are_averaged_with_a_note(columns):
    values = np.repeat(VALUES, 3) * NOISE
    done = declustered(thrice(values, **columns))
    averages = declustered(points(PLACES, result=values.reshape(30, 3).mean(axis=1)))
    assert done["DOMAIN_MEAN"] == pytest.approx(averages["DOMAIN_MEAN"])
    assert "averaged: 90 became 30" in done.log.text
    assert not done.log.warnings


def test_repeats_that_are_all_a_little_higher_are_still_duplicates():
    values = np.repeat(VALUES, 3) * np.tile([1, 1.02, 1.05], 30)
    log = declustered(thrice(values, zinc=values[::-1] * -3, tétel=["a", "b", "c"])).log
    assert "differ in 'tétel', but their values agree" in log.text
    assert not log.warnings


def test_records_that_no_column_tells_apart_are_warned_of_if_they_disagree():
    (warning,) = declustered(thrice(np.random.default_rng(2).uniform(1, 9, 90))).log.warnings
    assert "differ far more than duplicates do" in warning


def test_depths_at_which_the_field_was_not_measured_are_no_obstacle():
    values = [x if n % 3 == 0 else (None, -99.0)[n % 3 - 1] for n, x in enumerate(THREE.tolist())]
    done = declustered(thrice(values, depth=[1, 2, 3]), TRIM_MIN=0)
    assert done["DOMAIN_MEAN"] == first_of_each()


@pytest.mark.parametrize(
    ("algorithm", "more"),
    [("assess", {}), ("delineate", {"THRESHOLD": 400, "BLOCK_SIZE": 10}), ("variogram", {})],
)
def test_the_algorithms_that_model_refuse_single_depths_too(algorithm, more):
    with pytest.raises(QgsProcessingException, match="differ in 'depth_m'"):
        run(algorithm, INPUT=thrice(depth_m=[0, 1, 2]), FIELD="result", **more)
