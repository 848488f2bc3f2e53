"""A laboratory's table through Processing: files, public data, and on to a decision."""

import csv
import datetime
from collections import defaultdict

import numpy as np
import pytest
from geouncertainty import core
from known import MODEL, shared
from osgeo import ogr
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer
from running import DIOXIN, TEMPORARY, points, refusal, run

OUTPUTS = ("OUTPUT", "OUTPUT_PROBLEMS", "OUTPUT_ANALYTES")
QUICK = {"VARIOGRAM": MODEL, "REALIZATIONS": 20}
LINES = [
    "Well,Date,Analyte,Result,Unit",
    "007,13/02/2020,Lead,ND<0.5,µg/l",
    "7,13/02/2020,Lead,1.25,µg/l",
    "B,01/03/2020,Lead,0.004,mg/l",
    "Field blank,01/03/2020,Lead,ND<0.5,µg/l",
]
TEXT = "\n".join(LINES)


@pytest.fixture
def wells():
    return points([[0, 1], [2, 3], [4, 5]], name=["007", "7", "B"])


def saved(folder, text, encoding="utf-8"):
    (folder / "results.csv").write_bytes(text.encode(encoding))
    return str(folder / "results.csv")


def cells(done, name, output="OUTPUT"):
    return [feature[name] for feature in done.layer(output).getFeatures()]


@pytest.mark.parametrize(
    ("text", "encoding", "row"),
    [
        (TEXT, "utf-8-sig", 5),
        (TEXT.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "cp1252", 5),
        (TEXT.replace(",", "\t"), "utf-8", 5),
        (f"Report 12 of Acme Labs\n\n{TEXT}\n,,,,\n", "utf-8", 7),
        ("sep=;\n" + TEXT.replace(",", ";"), "utf-8", 6),
        (TEXT.replace("\n", "\r", 2), "utf-8", 5),
        (TEXT.replace(",", " , "), "utf-8", 5),
    ],
    ids=["mark", "german", "tabs", "title", "sep", "line ends", "spaces"],
)
def test_a_file_gives_the_same_points_however_it_is_saved(tmp_path, wells, text, encoding, row):
    done = run("prepare", *OUTPUTS, INPUT=saved(tmp_path, text, encoding), LOCATIONS=wells)
    assert cells(done, "Lead") == ["<0.5", "1.25", "4"]
    assert cells(done, "date") == ["2020-02-13", "2020-02-13", "2020-03-01"]
    assert [x.geometry().asPoint().x() for x in done.layer().getFeatures()] == [0, 2, 4]
    assert done.layer().crs() == wells.crs() and not done.log.warnings
    assert (done["ROWS"], done["ROWS_USED"], done["ROWS_LEFT_OUT"]) == (4, 3, 1)
    assert cells(done, "row", "OUTPUT_PROBLEMS") == [row]
    assert cells(done, "unit", "OUTPUT_ANALYTES") == ["µg/l"]


def test_a_filter_and_a_selection_are_honoured(tmp_path, wells):
    layer = QgsVectorLayer(saved(tmp_path, TEXT), "results")
    QgsProject.instance().addMapLayer(layer)
    layer.selectByIds([2, 3])
    selected = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    assert cells(run("prepare", "OUTPUT", INPUT=selected, LOCATIONS=wells), "location") == [
        "7",
        "B",
    ]
    layer.setSubsetString("\"Well\" = 'B'")
    done = run("prepare", "OUTPUT", INPUT=layer, LOCATIONS=wells, DATE_ORDER=1)
    assert cells(done, "location") == ["B"]


def test_a_workbook_is_read_below_its_title_with_its_row_of_units(tmp_path):
    sheets = {
        "results": [
            ["Soil results"],
            ["Boring", "From", "To", "Lead"],
            [None, "cm", "cm", "mg/kg"],
            ["A", "0", "20", "1.234"],
            ["B", "0", "20", "<0,5"],
        ],
        "places": [["Boring", "X", "Y"], ["A", "1", "2"], ["B", "3", "4"]],
    }
    path = str(tmp_path / "book.xlsx")
    book = ogr.GetDriverByName("XLSX").CreateDataSource(path)
    for name, rows in sheets.items():
        sheet = book.CreateLayer(name, geom_type=ogr.wkbNone)
        for number in range(1, 5):
            sheet.CreateField(ogr.FieldDefn(f"Field{number}", ogr.OFTString))
        for row in rows:
            feature = ogr.Feature(sheet.GetLayerDefn())
            for index, cell in enumerate(row):
                feature.SetField(index, cell)
            sheet.CreateFeature(feature)
    del sheet, book
    tables = {"INPUT": f"{path}|layername=results", "LOCATIONS": f"{path}|layername=places"}
    done = run("prepare", *OUTPUTS, CRS="EPSG:32631", **tables)
    assert cells(done, "Lead") == ["1.234", "<0.5"] and cells(done, "to") == [0.2, 0.2]
    assert cells(done, "unit", "OUTPUT_ANALYTES") == ["mg/kg"]


def test_any_column_can_be_chosen(tmp_path):
    text = "a,b,c,d,e,f,g,h\nP,Blei,5,U,0,1,10,20\nP,Blei,9,,1,2,10,20\nQ,Zink,7,,0,1,30,40"
    names = ["LOCATION", "ANALYTE", "RESULT", "QUALIFIER", "FROM", "TO", "X", "Y"]
    chosen = {f"{name}_FIELD": column for name, column in zip(names, "abcdefgh")}
    done = run("prepare", "OUTPUT", INPUT=saved(tmp_path, text), DEPTHS="0-2", **chosen)
    assert done.column("Blei")[0] == 5.75 and done.column("Zink")[1] == 7


def test_an_ambiguous_date_is_asked_about_and_the_answer_is_taken(tmp_path, wells):
    job = {"INPUT": saved(tmp_path, TEXT.replace("13/", "11/")), "LOCATIONS": wells}
    assert "DATE_ORDER" in refusal("prepare", started=(), **job)
    assert cells(run("prepare", "OUTPUT", DATE_ORDER=2, **job), "date")[0] == "2020-11-02"


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"DEPTHS": "0.3"}, "top and the bottom"),
        ({"DATES": "last spring"}, "no period"),
        ({"DEPTHS": "0-1"}, "FROM_FIELD"),
        ({"RESULT_FIELD": "Conc"}, "no column 'Conc'"),
        ({"LOCATIONS": None}, "LOCATIONS"),
        ({"CRS": "EPSG:4326"}, "of its own"),
    ],
)
def test_what_cannot_be_honoured_is_refused(tmp_path, wells, wrong, cause):
    job = {"INPUT": saved(tmp_path, TEXT), "LOCATIONS": wells, **wrong}
    assert cause in refusal("prepare", started=(), **job)


def test_the_manuals_table_gives_the_real_dioxin_samples():
    site = run("sampledata", "DIOXIN_RESULTS", "DIOXIN_LOCATIONS")
    done = run(
        "prepare", *OUTPUTS, INPUT=site["DIOXIN_RESULTS"], LOCATIONS=site["DIOXIN_LOCATIONS"]
    )
    real = QgsVectorLayer(DIOXIN["INPUT"])
    np.testing.assert_equal(
        core.read_results(cells(done, "dioxin"), ""),
        core.read_results([feature["dioxin"] for feature in real.getFeatures()], ""),
    )
    assert done.layer().crs() == real.crs() and not done.log.warnings
    assert (done["ROWS"], done["ROWS_LEFT_OUT"]) == (142, 15)


@pytest.mark.parametrize(
    ("columns", "more", "field", "mean"),
    [
        ({"analyte": ["Lead", "Zinc"] * 4}, {}, "Zinc", 25),
        ({"depth_m": [0.5, 2.5] * 4}, {"DEPTHS": "0-4"}, "result", 13.75),
        ({"date": ["2020-01-01", "2021-01-01"] * 4}, {"DATES": "2021"}, "result", 25),
    ],
)
def test_the_advice_of_a_refusal_leads_to_the_right_mean(columns, more, field, mean):
    places = np.repeat([[0, 0], [0, 9], [9, 0], [9, 9]], 2, axis=0)
    layer = points(places, result=[1.0, 10, 2, 20, 3, 30, 4, 40], **columns)
    assert "(prepare)" in refusal("decluster", started=(), INPUT=layer, FIELD="result")
    prepared = run("prepare", "OUTPUT", INPUT=layer, **more)["OUTPUT"]
    assert run("decluster", INPUT=prepared, FIELD=field)["DOMAIN_MEAN"] == pytest.approx(mean)


def public(results, places, **more):
    """The run, its points by location, and the raw rows."""
    paths = [str(shared(f"data/{name}.csv")) for name in (results, places)]
    done = run("prepare", *OUTPUTS, INPUT=paths[0], LOCATIONS=paths[1], **more)
    with open(paths[0], encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert done["ROWS"] == len(rows)
    assert done["ROWS_LEFT_OUT"] == np.sum(done.column("row_used", "OUTPUT_PROBLEMS") == 0)
    return done, {x["location"]: x for x in done.layer().getFeatures()}, rows


def test_casco_agrees_with_its_rows():
    done, at, rows = public("casco/metals", "casco/locations", DATES="2010/2011")
    raw = defaultdict(list)
    for row in (x for x in rows if x["Sample_Year"] >= "2010"):
        raw[row["Location"], row["Parameter"]].append(row)
    for (place, metal), repeats in raw.items():
        if detected := [float(x["Result"]) for x in repeats if x["Det_Flag"] == "1"]:
            assert float(at[place][metal]) == pytest.approx(np.mean(detected))
        else:
            assert at[place][metal] == f"<{repeats[0]['RL']}"
    assert len(at) == 80 and done.layer().crs().authid() == "EPSG:4326"


def test_gwsdat_agrees_with_its_rows():
    done, _, rows = public("gwsdat/results", "gwsdat/wells")
    at = {(x["location"], x["date"]): x for x in done.layer().getFeatures()}
    for row in rows:
        day = datetime.date(1899, 12, 30) + datetime.timedelta(int(row["SampleDate"]))
        ours = str(at[row["WellName"], day.isoformat()][row["Constituent"]])
        assert ours.startswith("<") == row["Result"].startswith("ND<")
        assert float(ours.lstrip("<")) == float(row["Result"].lstrip("ND<"))
    assert not done.log.warnings


@pytest.mark.parametrize(
    ("tables", "columns", "more"),
    [
        (("edgeroi/horizons", "edgeroi/sites"), "SOURCEID UHDICM LHDICM ORCDRC", {}),
        (
            ("sabine/depths", "sabine/cores"),
            "core_id depth_min depth_max fraction_carbon",
            {"DEPTH_UNITS": 3},
        ),
    ],
)
def test_a_soil_layer_is_the_mean_of_its_millimetres(tables, columns, more):
    _, at, rows = public(*tables, DEPTHS="0-0.3", **more)
    site, top, bottom, field = columns.split()
    slices = defaultdict(lambda: defaultdict(list))
    for row in (x for x in rows if x[field] not in ("", "NA")):
        for depth in range(round(10 * float(row[top])), min(round(10 * float(row[bottom])), 300)):
            slices[row[site]][depth].append(float(row[field]))
    covered = {name: each for name, each in slices.items() if len(each) >= 150}
    assert {name for name in at if isinstance(at[name][field], float)} == set(covered)
    for name, each in covered.items():
        mean = sum(sum(x) / len(x) for x in each.values()) / len(each)
        assert at[name][field] == pytest.approx(mean)


@pytest.mark.usefixtures("blank_figures")
def test_the_report_counts_the_detections_and_gives_the_classical_limits():
    results = (
        "<1 <1 2 2.5 2.8 <3 3.4 3.9 <4 <4 <4 4.5 4.9 5.5 5.5 5.5 <6 6.7 6.9 7.4 <9 9.5 <10 <10 10 "
        "15 49 200 9060"
    )
    layer = points(np.random.default_rng(0).uniform(0, 100, (29, 2)), lead=results.split())
    job = {"INPUT": layer, "FIELD": "lead", "THRESHOLD": 8, "CELL_SIZE": 10, **QUICK}
    report = run("assess", METHOD=2, REPORT=TEMPORARY, **job).report
    assert "lead 29 19 (66 %) 1 to 10 9060 8 6 (21 %)" in report
    assert "threshold they are on: 3." in report
    # ProUCL gives 325.2 and 861.1 for these results, which are Beal's.
    assert "Kaplan-Meier with Student's t 325 861" in report


@pytest.mark.usefixtures("blank_figures")
def test_each_field_is_counted_against_its_own_limit_and_none_against_a_formulas():
    lead = ["<5", "<5", *map(str, range(10, 110, 10))]
    zinc = [7.0, 3, None, 9, 1, 12, 4, 8, 2, 6, 5, 11]
    layer = points(np.random.default_rng(0).uniform(0, 100, (12, 2)), lead=lead, zinc=zinc)
    job = {"INPUT": layer, "FIELD": "lead", "MORE_FIELDS": ["zinc"], "CELL_SIZE": 20}
    job.update(REPORT=TEMPORARY, **QUICK)
    report = run("delineate", LIMITS="lead=70; zinc=10", BLOCK_SIZE=50, **job).report
    assert "lead 12 10 (83 %) 5 100 70 3 (25 %) zinc 11 11 (100 %) – 12 10 2 (18 %)" in report
    del job["MORE_FIELDS"]
    report = run("assess", FORMULA="2 * lead", THRESHOLD=70, **job).report
    assert "Maximum lead 12 10 (83 %) 5 100 These" in report and "Chebyshev" not in report
