"""Tables as laboratories and spreadsheets leave them."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer
from running import MEUSE, box, points, polygons, run, survey

SAMPLES = survey(60)
PLACES, VALUES = SAMPLES.coordinates, SAMPLES.values.round(1)
SQUARE = {"FIELD": "v", "EXTENT": "0,100,0,100"}


def mean(values, **more):
    return run("decluster", INPUT=points(PLACES, v=values), **SQUARE, **more)["DOMAIN_MEAN"]


@pytest.mark.parametrize(
    ("written", "options"),
    [
        ("5 U", {}),
        ("≤5", {}),
        ("n.d.", {"DETECTION_LIMIT": 5}),
        ("<LOD", {"DETECTION_LIMIT": 5}),
        ("-5", {"NEGATIVE_IS_LIMIT": True}),
    ],
)
def test_every_way_to_write_a_non_detect_gives_half_its_limit(written, options):
    texts = [written if value < 5 else f"{value} J" for value in VALUES]
    assert mean(texts, **options) == pytest.approx(mean(np.where(VALUES < 5, 2.5, VALUES)))


def test_a_non_detect_with_no_limit_asks_for_one():
    with pytest.raises(QgsProcessingException, match=r"record 1 at .*Detection limit"):
        mean(["ND", *map(str, VALUES[1:])])


def test_a_high_detection_limit_leaves_the_mean_alone():
    assert mean(["<2000", *map(str, VALUES[1:])]) == mean([None, *VALUES[1:].tolist()])


@pytest.mark.usefixtures("blank_figures")
def test_a_spike_is_named_and_its_cap_leaves_no_hot_spot_elsewhere():
    job = {"INPUT": points(PLACES, v=[5000.0, *VALUES[1:].tolist()]), "CELL_SIZE": 5, **SQUARE}
    assert "record 1 (5000)" in run("assess", "REPORT", REALIZATIONS=20, **job).report
    capped = run("assess", "MEAN", REALIZATIONS=50, CAP=VALUES.max(), **job)
    assert capped.raster("MEAN").max() < VALUES.max()


def test_a_stray_record_is_named_in_the_coordinates_of_its_layer():
    places = np.add(PLACES, [500_000, 5_200_000])
    places[7] = 0
    job = {"INPUT": points(places, v=VALUES), "FIELD": "v"}
    with pytest.raises(QgsProcessingException, match=r"record 8 at 0, 0.*Domain"):
        run("decluster", **job)
    done = run("decluster", DOMAIN=polygons(box(500_000, 5_200_000, 500_100, 5_200_100)), **job)
    (warning,) = done.log.warnings
    assert "record 8 at 0, 0" in warning
    without = mean([None if row == 7 else value for row, value in enumerate(VALUES.tolist())])
    assert done["DOMAIN_MEAN"] == pytest.approx(without, rel=1e-3)


def test_no_grid_reaches_down_to_a_stray_elevation():
    depths = np.where(np.arange(60) == 3, -9999, np.arange(60) % 10)
    job = {"INPUT": points(PLACES, v=VALUES, z=depths), "Z_FIELD": "z", **SQUARE}
    with pytest.raises(QgsProcessingException, match=r"record 4 at .*Bottom"):
        run("decluster", **job)
    assert "record 4 at" in run("decluster", Z_MIN=0, Z_MAX=9, **job).log.warnings[0]


def test_a_row_of_totals_is_named():
    layer = points([*PLACES, PLACES.sum(axis=0)], v=np.append(VALUES, VALUES.sum()))
    warnings = run("decluster", INPUT=layer, **SQUARE).log.warnings
    assert ["record 61" in warning for warning in warnings] == [True, True]


TABLE = "x,y,v\n" + "".join(f"{x:.2f},{y:.2f},{v}\n" for (x, y), v in zip(PLACES.round(2), VALUES))


def delimited(file, options=""):
    address = f"{file.as_uri()}?xField=x&yField=y&crs=EPSG:32631{options}"
    return QgsVectorLayer(address, "table", "delimitedtext")


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (TABLE.encode(), "no geometry.*Add Delimited Text Layer", ""),
        (TABLE.encode("utf-16"), "UTF-16.*CSV UTF-8", None),
        (
            f"Survey of 2019,,\n{TABLE}".encode(),
            "'Survey of 2019.*discard set to 1",
            "&skipLines=1",
        ),
        (f"sep=,\n{TABLE}".encode(), "'sep=,'.*discard set to 1", "&skipLines=1"),
    ],
    ids=["plain", "utf-16", "title", "sep"],
)
def test_a_text_file_given_as_a_path_gets_advice_that_works(tmp_path, content, message, options):
    file = tmp_path / "table.csv"
    file.write_bytes(content)
    with pytest.raises(QgsProcessingException, match=message):
        run("decluster", INPUT=str(file), **SQUARE)
    if options is None:
        file.write_bytes(content.decode("utf-16").encode("utf-8-sig"))
    done = run("decluster", INPUT=delimited(file, options or ""), **SQUARE)
    assert done["DOMAIN_MEAN"] == pytest.approx(mean(VALUES), rel=1e-3)


def test_coordinates_that_were_not_read_as_numbers_are_blamed(tmp_path):
    file = tmp_path / "table.csv"
    file.write_text("x,y,v\n" + "".join(f"400 5{n}1.8,5 200 9{n}0.5,{n}\n" for n in range(9)))
    with pytest.raises(QgsProcessingException, match="x and y were not read as numbers"):
        run("decluster", INPUT=delimited(file), FIELD="v")


@pytest.mark.parametrize(("field", "warned"), [("fid", True), ("zinc", False), ("cadmium", False)])
def test_a_key_field_is_warned_of(field, warned):
    job = {"INPUT": MEUSE["samples"], "DOMAIN": MEUSE["outline"], "FIELD": field}
    warnings = run("decluster", **job).log.warnings
    assert ["looks like a key" in warning for warning in warnings] == [True] * warned


def test_numpy_numbers_are_read_as_numbers():
    assert mean(VALUES, TRIM_MIN=np.float64(5)) == mean(VALUES, TRIM_MIN=5) != mean(VALUES)
