"""In a CSV file or a workbook, text stays text, numbers stay numbers, and points keep a place."""

import csv
import zipfile

import numpy as np
import pytest
from qgis.core import QgsCoordinateTransform, QgsFeature, QgsGeometry, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime
from running import box, layer, points, polygons, run, small_job, survey

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "-B-7", "of:=1+1"]
NUMBERS = ["-12.5", "+3", "-1e-3", "-12,5", "-", "<0.5", "O'Neil"]


def table(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def noted(notes, name="note"):
    samples = survey(len(notes))
    return {"INPUT": points(samples.coordinates, v=-samples.values, **{name: notes}), "FIELD": "v"}


def holes(names):
    count = len(names)
    return {
        "COLLARS": points([[500_000 + 10 * n, 5_000_000, 300] for n in range(count)], hole=names),
        "INPUT": layer(
            "None",
            [None] * count,
            hole=names,
            **{"from": [0.0] * count, "to": [4.0] * count, "=cu": [1.5] * count},
        ),
        "LENGTH": 2,
    }


@pytest.mark.parametrize("destination", ["{}", "ogr:{}"])
def test_a_csv_guards_formulas_and_leaves_numbers(destination, tmp_path):
    job, path = noted(FORMULAS + NUMBERS, "=note"), tmp_path / "a.csv"
    run("normalscores", OUTPUT=destination.format(path), **job)
    rows = table(path)
    guarded = [f"'{text}" for text in FORMULAS[:-1]]
    assert [row["'=note"] for row in rows] == [*guarded, "of:=1+1", *NUMBERS]
    assert [float(row["v"]) for row in rows] == pytest.approx(-survey(len(rows)).values)


@pytest.mark.parametrize(("kind", "formula"), [("xlsx", b"<f>"), ("ods", b"table:formula")])
def test_a_workbook_has_the_text_as_it_was_and_no_formula(kind, formula, tmp_path):
    done = run("normalscores", OUTPUT=str(tmp_path / f"a.{kind}"), **noted(FORMULAS, "=note"))
    assert done.column("=note").tolist()[:4] == FORMULAS[:4]
    with zipfile.ZipFile(done["OUTPUT"]) as book:
        assert not [name for name in book.namelist() if formula in book.read(name)]


def test_names_of_holes_are_guarded_and_read_back_as_they_were(tmp_path):
    job, first, second = holes(["=1+1", "-A", "B"]), tmp_path / "a.csv", tmp_path / "b.gpkg"
    run("composite", OUTPUT=str(first), **job)
    assert {row["hole"] for row in table(first)} == {"'=1+1", "'-A", "B"}
    again = run("composite", OUTPUT=str(second), **{**job, "INPUT": str(first), "FIELDS": "'=cu"})
    assert sorted(again.column("hole")) == ["-A", "-A", "=1+1", "=1+1", "B", "B"]


def test_names_of_zones_are_guarded_once(tmp_path):
    zones = polygons(box(0, 0, 50, 100), box(50, 0, 100, 100), name=["=1+1", "'@east"])
    job = small_job(ZONES=zones, ZONE_FIELD="name", CELL_SIZE=25, REALIZATIONS=20)
    run("assess", OUTPUT_ZONES=str(tmp_path / "a.csv"), **job)
    assert [row["zone"] for row in table(tmp_path / "a.csv")][:2] == ["'=1+1", "'@east"]


def dated_blocks():
    fields = "field=day:date&field=at:time&field=when:datetime&field=dug:boolean&field=z:string"
    blocks = QgsVectorLayer(f"Polygon?crs=EPSG:32631&{fields}", "blocks", "memory")
    for number in range(2):
        feature, day = QgsFeature(blocks.fields()), QDate(2021, 3, 4 + number)
        feature.setGeometry(QgsGeometry.fromWkt(box(50 * number, 0, 50 * number + 50, 100)))
        moment = QDateTime(
            day, QTime(5, 6, 7), Qt.TimeSpec.UTC if number else Qt.TimeSpec.LocalTime
        )
        feature.setAttributes([day, QTime(5, 6, 7), moment, bool(number), "-12.5"])
        assert blocks.dataProvider().addFeature(feature)
    blocks.updateExtents()
    return blocks


def test_dates_are_iso_and_booleans_are_words(tmp_path):
    job = small_job(BLOCKS=dated_blocks(), CELL_SIZE=25, REALIZATIONS=20)
    run("simulate", OUTPUT_BLOCKS=str(tmp_path / "a.csv"), **job)
    assert [list(row.values())[:5] for row in table(tmp_path / "a.csv")] == [
        ["2021-03-04", "05:06:07", "2021-03-04T05:06:07", "false", "-12.5"],
        ["2021-03-05", "05:06:07", "2021-03-05T05:06:07+00:00", "true", "-12.5"],
    ]


def test_a_block_model_has_them_too(tmp_path):
    run("exportblocks", INPUT=dated_blocks(), OUTPUT=str(tmp_path / "a.csv"))
    cells = set(table(tmp_path / "a.csv")[0].values())
    assert {"2021-03-04", "05:06:07", "-12.5"} <= cells


@pytest.mark.parametrize("names", [("BLOCKS", "GROUP_FIELD"), ("ZONES", "ZONE_FIELD")])
def test_a_report_names_groups_and_zones_by_iso_dates(names, blank_figures):
    job = small_job(CELL_SIZE=25, REALIZATIONS=20, **dict(zip(names, (dated_blocks(), "day"))))
    report = run("simulate", "REPORT", **job).report
    assert "2021-03-05" in report
    assert "QDate" not in report


@pytest.mark.parametrize("kind", ["geojson", "kml", "geojsonl"])
def test_composites_go_to_formats_in_degrees(kind, tmp_path):
    job = holes(["A", "B"])
    written = run("composite", OUTPUT=str(tmp_path / f"a.{kind}"), **job).layer()
    back = QgsCoordinateTransform(written.crs(), job["COLLARS"].crs(), QgsProject.instance())
    first = next(written.getFeatures()).geometry()
    assert first.constGet().z() == pytest.approx(299)
    assert list(back.transform(first.asPoint())) == pytest.approx([500_000, 5_000_000], abs=0.02)


@pytest.mark.parametrize("file", ["a.csv", "a.xlsx", "a.ods", "a.xlsx|layername=composites"])
def test_composites_without_geometry_end_in_their_coordinates(file, tmp_path):
    done = run("composite", OUTPUT=str(tmp_path / file), **holes(["A", "B"]))
    assert done.layer().fields().names()[-3:] == ["x", "y", "z"]
    places = np.transpose([done.column(axis).astype(float) for axis in "xyz"])
    assert places.tolist() == [[x, 5e6, z] for x in (500_000, 500_010) for z in (299, 297)]


def test_new_samples_in_plan_get_x_and_y(tmp_path):
    job = small_job(COUNT=3, CELL_SIZE=20)
    wanted = [
        list(x.geometry().asPoint()) for x in run("infill", "OUTPUT", **job).layer().getFeatures()
    ]
    rows = table(run("infill", OUTPUT=str(tmp_path / "a.csv"), **job)["OUTPUT"])
    assert [[float(row["x"]), float(row["y"])] for row in rows] == wanted
    assert "z" not in rows[0]


def test_new_samples_in_3_d_get_z_too(tmp_path):
    job = small_job(survey(dimensions=3), COUNT=2, CELL_SIZE=25, Z_SIZE=20)
    chosen = run("infill", "OUTPUT", **job).layer().getFeatures()
    rows = table(run("infill", OUTPUT=str(tmp_path / "a.csv"), **job)["OUTPUT"])
    heights = [each.geometry().constGet().z() for each in chosen]
    assert [float(row["z"]) for row in rows] == pytest.approx(heights, rel=1e-14)


def test_fields_named_as_coordinates_keep_their_names_and_values(tmp_path):
    samples = survey(10)
    east, north = samples.coordinates.T
    wells = points(samples.coordinates, v=samples.values, X=east, y=north + 7)
    done = run("normalscores", INPUT=wells, FIELD="v", OUTPUT=str(tmp_path / "a.csv"))
    assert done.layer().fields().names() == ["v", "X", "y", "score", "y_1"]
    assert done.column("y").astype(float) == pytest.approx(north + 7)
    assert done.column("y_1").astype(float) == pytest.approx(north)
    assert "y is 'y_1'" in done.log.text


def test_text_that_a_shapefile_cuts_is_named(tmp_path):
    done = run(
        "normalscores", OUTPUT=str(tmp_path / "a.shp"), **noted(["é" * 150 + "end", "b", "c"])
    )
    assert "cut or changed some text of 'note'" in done.log.warnings[-1]
