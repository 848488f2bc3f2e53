"""Maps of a class, through Processing."""

import json
import re

import numpy as np
import pytest
from geouncertainty.algorithms.adapters.writing import styles
from geouncertainty.algorithms.adapters.writing.colours import Palette
from osgeo import gdal
from qgis.core import QgsRasterLayer
from running import layer, points, raster, refusal, run

OUTPUTS = ("MOST_LIKELY", "PROBABILITIES", "OUTPUT", "OUTPUT_AMOUNTS", "OUTPUT_REALIZATIONS")
CELLS = np.random.default_rng(1).permutation(400)[:90]
PLACES = np.column_stack([CELLS % 20, CELLS // 20]) * 5 + 2.5
PEAT = "Torf <b>$泥"
GRID = {"EXTENT": "0,100,0,100", "CELL_SIZE": 5, "REALIZATIONS": 60}


def soil(places):
    """Clay on 40 % of the square, and a disc of peat on 12.6 %."""
    in_disc = np.hypot(*(places[:, :2] - (72, 50)).T) < 20
    return np.where(places[:, 0] < 40, "clay", np.where(in_disc, PEAT, "sand")).tolist()


def job(places=PLACES, classes=None, **more):
    return {"INPUT": points(places, soil=classes or soil(places)), "FIELD": "soil", **GRID, **more}


@pytest.fixture(scope="module")
def mapped():
    targets = ["Point(10 50)", None, "Point(72 50)", f"Point({PLACES[0, 0]} {PLACES[0, 1]})"]
    return run("categories", *OUTPUTS, "REPORT", **job(TARGETS=layer("Point", targets)))


def test_the_map_shows_the_true_classes_and_its_probabilities_add_up(mapped):
    centres = np.array([(x + 0.5, 19.5 - y) for y, x in np.ndindex(20, 20)]) * 5
    names = json.loads(gdal.Open(mapped["MOST_LIKELY"]).GetMetadata()["CLASSES"])
    assert names == {"1": "clay", "2": "sand", "3": PEAT}
    shown = [names[f"{code:.0f}"] for code in mapped.raster("MOST_LIKELY").ravel()]
    assert np.mean(np.array(shown) == soil(centres)) > 0.9
    chances = mapped.raster("PROBABILITIES")
    np.testing.assert_allclose(chances.sum(axis=0), 1, 1e-6)
    np.testing.assert_array_equal(chances.argmax(axis=0) + 1, mapped.raster("MOST_LIKELY"))
    assert gdal.Open(mapped["PROBABILITIES"]).GetRasterBand(3).GetDescription() == PEAT


def test_every_realization_honours_the_samples_and_they_differ_elsewhere(mapped):
    maps = mapped.raster("OUTPUT_REALIZATIONS")
    codes = [["clay", "sand", PEAT].index(name) + 1 for name in soil(PLACES)]
    assert (maps[:, 19 - CELLS // 20, CELLS % 20] == codes).all()
    assert len(np.unique(maps.reshape(60, -1), axis=0)) == 60


def test_the_intervals_of_the_areas_hold_the_true_ones(mapped):
    mean, lower, upper = (mapped.column(f"amount{x}", "OUTPUT_AMOUNTS") for x in ("", "_lo", "_hi"))
    true = np.array([4000, 6000 - 400 * np.pi, 400 * np.pi])
    assert mean.sum() == pytest.approx(10_000)
    assert np.all((lower < true) & (true < upper) & (upper - lower < 1500))
    assert mapped.column("samples", "OUTPUT_AMOUNTS").sum() == 90


def test_targets_get_a_class_and_a_probability_for_each_and_a_sample_keeps_its_own(mapped):
    assert mapped.column("class").tolist() == ["clay", "nan", PEAT, soil(PLACES)[0]]
    assert mapped.column("p_clay")[0] > 0.95 < mapped.column(f"p_{PEAT}")[2] + 0.15
    assert mapped.column(f"p_{soil(PLACES)[0]}")[3] == 1


def test_the_report_has_the_confusion_table_and_the_reliability_plot(mapped):
    rows = mapped.report.partition("Observed #1 #2 #3 Right #1: clay ")[2].split()
    assert sum(map(int, rows[:3])) == soil(PLACES).count("clay")
    assert f"#3: {PEAT}" in mapped.report
    assert "follow the dashed line" in mapped.report
    assert mapped.log.warnings == ["Features of the targets with no location: 1."]


def test_the_layers_are_styled_with_the_names(mapped):
    palette, shown = Palette(["clay", "sand", PEAT]), QgsRasterLayer(mapped["MOST_LIKELY"])
    styles.raster("", palette).style(shown)
    assert [(x.value, x.label) for x in shown.renderer().classes()] == [
        *enumerate(palette.names, 1)
    ]
    styles.named("", "class", palette).style(mapped.layer())
    assert [x.value() for x in mapped.layer().renderer().categories()] == palette.names
    assert len(set(Palette([str(n) for n in range(40)]).colours)) == 40


def test_messy_records_in_any_order_give_the_same_map(mapped):
    names = soil(PLACES)
    typed = [f" {x.upper()}" if number % 9 == 1 else x for number, x in enumerate(names)]
    places = np.vstack([PLACES, PLACES[:1], [[1, 1], [2, 2], [3, 3]]])[::-1]
    done = run(
        "categories", "PROBABILITIES", **job(places, [*typed, names[0], None, "NA", ""][::-1])
    )
    np.testing.assert_array_equal(done.raster("PROBABILITIES"), mapped.raster("PROBABILITIES"))
    for told in ("'clay' and 'CLAY' are taken as one", "no class in 'soil': 3", "91 became 90"):
        assert told in done.log.text


def test_beds_in_3d_keep_their_codes_and_a_code_for_no_data_is_no_class():
    holes = np.array([(20 + 30 * x, 20 + 30 * y, 2 * z + 1) for x, y, z in np.ndindex(3, 3, 10)])
    facies = np.where(holes[:, 2] < 6 + 0.08 * holes[:, 0], 70.0, 5.0)
    facies[::10] = -9
    grid = {"USE_Z": True, "CELL_SIZE": 10, "Z_MIN": 0, "Z_MAX": 20, "Z_SIZE": 2}
    outputs = "MOST_LIKELY", "OUTPUT_AMOUNTS", "REPORT"
    done = run("categories", *outputs, **job(holes, facies.tolist(), **grid))
    assert [np.unique(done.raster("MOST_LIKELY")[n]).tolist() for n in (0, -1)] == [[5], [70]]
    assert done.column("amount", "OUTPUT_AMOUNTS") == pytest.approx([100_000] * 2, rel=0.08)
    assert "is '-9', which is taken to mean that it is not known: 9" in done.log.text
    assert "When whole holes were hidden" in done.report


def test_a_covariate_draws_contacts_that_the_samples_are_too_few_for(tmp_path):
    wetness = np.random.default_rng(2).normal(size=(20, 20))
    names = np.where(wetness > 0.3, "gley", "podzol")
    given = job(classes=names[19 - CELLS // 20, CELLS % 20].tolist())
    done = run(
        "categories", "MOST_LIKELY", **given, COVARIATES=[raster(tmp_path / "w.tif", wetness)]
    )
    assert np.mean((done.raster("MOST_LIKELY") == 1) == (names == "gley")) > 0.9


@pytest.mark.parametrize(
    ("classes", "message"),
    [
        (["sand"] * 90, "At least two classes"),
        (np.linspace(0, 1, 90).tolist(), "90 different values.*Assess uncertainty"),
        (["sand", "clay", *[None] * 88], "Too few samples have a class"),
    ],
)
def test_a_field_that_is_no_classification_is_refused(classes, message):
    assert re.search(message, refusal("categories", started=("Fitting",), **job(classes=classes)))
