"""Tables as people save them give the clean file's result, or a message that names the cause."""

import pytest
from osgeo import ogr
from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)
from running import run, survey

SAMPLES, HOLES = survey(20), ("Süd", "Söd", "H3")
TABLES = {
    "COLLARS": ["hole,x,y,z", *(f"{x},{50 * n}.5,20.5,-{n}.5" for n, x in enumerate(HOLES))],
    "SURVEYS": [
        "hole,depth,azimuth,dip",
        *(f"{x},{depth}.0,4{depth}.5,-6{n}.5" for n, x in enumerate(HOLES) for depth in (0, 5)),
    ],
    "INPUT": [
        "hole,from,to,cu",
        *(f"{x},{k}.0,{k + 1}.0,{n}.{k}5" for n, x in enumerate(HOLES) for k in range(6)),
    ],
}
POINTS = ["site,x,y,Pb µg"] + [
    f"{HOLES[n % 2]},{x:.1f},{y:.1f},{value:.2f}"
    for n, ((x, y), value) in enumerate(zip(SAMPLES.coordinates, SAMPLES.values))
]


def saved(lines, end="\n", encoding="utf-8"):
    return (end.join(lines) + end).encode(encoding)


def semicolons(lines):
    return [line.replace(",", ";").replace(".", ",") for line in lines]


FORMS = {
    "windows": lambda x: saved(x, "\r\n", "utf-8-sig"),
    "old mac": lambda x: saved(x, "\r"),
    "crlf then lf": lambda x: saved(x[:2], "\r\n") + saved(x[2:]),
    "lf then cr": lambda x: saved(x[:2]) + saved(x[2:], "\r"),
    "windows-1252": lambda x: saved(x, "\r\n", "cp1252"),
    "quoted": lambda x: saved(['"' + line.replace(",", '","') + '"' for line in x]),
    "empty cells": lambda x: saved([f"{line}," for line in [*x[:2], ",,,", *x[2:], ",,,"]]),
    "semicolons": lambda x: saved(semicolons(x)),
    "tabs": lambda x: saved([line.replace(",", "\t") for line in x]),
    "title": lambda x: saved(["Drilling of 2020,,,", ",,,", *x]),
    "bare title": lambda x: saved(["Drilling, as of May", "Job;1234", "", *semicolons(x)]),
    "sep": lambda x: saved(["sep=;", *semicolons(x)]),
    "groups": lambda x: saved(["Details,Values,,", *x]),
    "merged headings": lambda x: saved([x[0].split(",")[0] + ",Values,,", x[0][4:], *x[1:]]),
    "units": lambda x: saved([x[0], ",-,-,-", *x[1:]]),
    "utf-16": lambda x: saved(x, encoding="utf-16"),
    "empty": lambda x: b"",
    "headings only": lambda x: saved(x[:1]),
}
CAUSES = {"utf-16": "UTF-16", "empty": "file is empty", "headings only": "no rows below"}
# QGIS itself makes the points, so it must be told of these in its dialog.
CAUSES_IN_POINTS = {
    **CAUSES,
    **dict.fromkeys(["sep", "groups", "merged headings"], "discard set to 1"),
    "title": "discard set to 2",
    "bare title": "discard set to 3",
    "semicolons": "separated by semicolons",
    "tabs": "separated by tabs",
}


def text_layer(file, options="geomType=none"):
    return QgsVectorLayer(f"{file.as_uri()}?type=csv&{options}", "table", "delimitedtext")


def point_layer(folder, content, options=""):
    (folder / "points.csv").write_bytes(content)
    return text_layer(folder / "points.csv", f"xField=x&yField=y&crs=EPSG:32631{options}")


def composited(folder, opened=str, **contents):
    """The composites, and the log. A content is that of a CSV file, or else the input itself."""
    job = {}
    for table, lines in TABLES.items():
        job[table] = contents.get(table, saved(lines))
        if isinstance(job[table], bytes):
            file = folder / f"{table}{len(list(folder.iterdir()))}.csv"
            file.write_bytes(job[table])
            job[table] = opened(file) if table in contents else str(file)
    done = run("composite", "OUTPUT", CRS="EPSG:32631", **job)
    rows = [(x["hole"], x["cu"], x.geometry().asWkt(6)) for x in done.layer().getFeatures()]
    return rows, done.log


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    rows, log = composited(tmp_path_factory.mktemp("clean"))
    assert (len(rows), log.warnings) == (18, [])
    return rows


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("opened", [str, text_layer])
def test_each_drillhole_table_is_read_or_the_cause_is_named(tmp_path, clean, opened, form):
    for table, lines in TABLES.items():
        try:
            rows, log = composited(tmp_path, opened, **{table: FORMS[form](lines)})
        except QgsProcessingException as error:
            assert CAUSES.get(form, "no refusal") in str(error)
        else:
            assert rows == clean
            assert all("kinds of line end" in warning for warning in log.warnings)


def assessed(layer, field="Pb µg"):
    job = {"VARIOGRAM": "1 sph(40)", "CELL_SIZE": 20, "REALIZATIONS": 20}
    return run("assess", INPUT=layer, FIELD=field, **job)


@pytest.fixture(scope="module")
def clean_mean(tmp_path_factory):
    return assessed(point_layer(tmp_path_factory.mktemp("clean"), saved(POINTS)))["DOMAIN_MEAN"]


@pytest.mark.parametrize("form", FORMS)
def test_samples_are_read_or_the_cause_is_named(tmp_path, clean_mean, form):
    layer = point_layer(tmp_path, FORMS[form](POINTS))
    if form in CAUSES_IN_POINTS:
        with pytest.raises(QgsProcessingException, match=CAUSES_IN_POINTS[form]):
            assessed(layer)
    else:
        assert assessed(layer)["DOMAIN_MEAN"] == pytest.approx(clean_mean, rel=1e-8)


def test_the_advice_on_a_title_and_a_separator_works(tmp_path, clean_mean):
    options = "&skipLines=3&delimiter=;&decimalPoint=,"
    done = assessed(point_layer(tmp_path, FORMS["bare title"](POINTS), options))
    assert done["DOMAIN_MEAN"] == pytest.approx(clean_mean, rel=1e-8)
    assert "points.csv" not in done.log.text


def test_rows_that_mixed_line_ends_hide_are_counted_and_read(tmp_path):
    layer = point_layer(tmp_path, saved(POINTS[:10], "\r\n") + saved(POINTS[10:]))
    log = run("decluster", INPUT=layer, FIELD="Pb µg").log
    assert f"lacks {20 - layer.featureCount()} of its 20 rows" in log.warnings[0]
    assert "Using 20 samples" in log.text


def test_a_layer_that_is_read_again_keeps_its_filter_and_its_selection(tmp_path):
    layer = point_layer(tmp_path, saved(POINTS, encoding="cp1252"))
    garbled = layer.fields().names()[-1]
    assert layer.setSubsetString("x > 30")
    layer.selectByIds([feature.id() for feature in layer.getFeatures()][:7])
    QgsProject.instance().addMapLayer(layer)
    selection = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    done = run("normalscores", "OUTPUT", INPUT=selection, FIELD=garbled)
    assert done.column("x").tolist() == [feature["x"] for feature in layer.selectedFeatures()]
    assert set(done.column("site")) == {"Süd", "Söd"}
    assert layer.fields().names()[-1] == garbled != "Pb µg"
    whole = run("normalscores", "OUTPUT", INPUT=layer, FIELD="Pb µg")
    assert len(whole.column("x")) == layer.featureCount() < 20


def noted(remark):
    rows = [f"{row},{remark if n == 14 else 1}" for n, row in enumerate(TABLES["INPUT"][1:])]
    return saved(["hole,from,to,cu,sample", *rows])


@pytest.mark.parametrize("opened", [str, text_layer])
def test_rows_that_a_stray_quotation_mark_swallows_are_counted(tmp_path, clean, opened):
    rows, log = composited(tmp_path, opened, INPUT=noted('"broken'))
    assert f"Of 18 rows, QGIS left out {18 - len(rows)}. Line 16 has a quot" in log.warnings[0]
    rows, log = composited(tmp_path, opened, INPUT=noted('"broken,\nwet, soft, grey, and, lost"'))
    assert (rows, log.warnings) == (clean, [])


def test_a_decimal_comma_that_parts_a_cell_is_named(tmp_path):
    lines = [line.replace("1.25", "1,25") for line in TABLES["INPUT"]]
    (warning,) = composited(tmp_path, INPUT=saved(lines))[1].warnings
    assert "more cells than there are headings: 1, first on line 10" in warning


def test_a_row_of_units_is_honoured_and_one_of_totals_is_left_out(tmp_path):
    heading, *rows = TABLES["INPUT"]
    metres = {"SURVEYS": saved(["hole,depth_m,azimuth,dip", *TABLES["SURVEYS"][1:]])}
    in_feet = composited(tmp_path, INPUT=saved(["hole,from_ft,to_ft,cu", *rows]), **metres)[0]
    lines = [heading, ",ft,ft,%", *rows, "Total,45,63,23"]
    read, log = composited(tmp_path, INPUT=saved(lines), **metres)
    assert (read, log.warnings) == (in_feet, [])
    assert "'ft, ft, %'" in log.text
    assert "'Total'" in log.text


def workbook(file, **sheets):
    book = ogr.GetDriverByName(file.suffix[1:].upper()).CreateDataSource(str(file))
    for name, (heading, *lines) in sheets.items():
        sheet = book.CreateLayer(name)
        for cell in heading.split(","):
            sheet.CreateField(ogr.FieldDefn(cell, ogr.OFTString))
        for line in lines:
            row = ogr.Feature(sheet.GetLayerDefn())
            for column, cell in enumerate(line.split(",")):
                row.SetField(column, cell)
            sheet.CreateFeature(row)
    return str(file)


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_the_sheets_that_are_not_read_are_named(tmp_path, clean, suffix):
    titled = ["Assays,of,the,year", *TABLES["INPUT"]]
    book = workbook(tmp_path / f"a.{suffix}", first=titled, second=TABLES["COLLARS"])
    rows, log = composited(tmp_path, INPUT=book, COLLARS=f"{book}|layername=second")
    assert rows == clean
    (warning,) = log.warnings
    assert "not 1 more: 'second'" in warning
    with pytest.raises(QgsProcessingException, match=r"first sheet.*layername=second"):
        composited(tmp_path, COLLARS=book)


def test_a_long_table_of_assays_is_refused_and_not_averaged(tmp_path):
    rows = [f"{row},{element}" for row in TABLES["INPUT"][1:] for element in ("Cu", "Zn")]
    with pytest.raises(QgsProcessingException, match="different analytes, by 'element'"):
        composited(tmp_path, INPUT=saved(["hole,from,to,value,element", *rows]))


def test_assays_take_the_flags_beside_them(tmp_path):
    heading, *rows = TABLES["INPUT"]
    flagged = [f"{row},{'<' * (n == 2)},0.25,%" for n, row in enumerate(rows)]
    read, log = composited(tmp_path, INPUT=saved([f"{heading},cu_flag,cu_LOD,unit", *flagged]))
    written = [row.replace("0.25", "<0.25") for row in rows]
    expected, expected_log = composited(tmp_path, INPUT=saved([heading, *written]))
    assert (read, log.warnings) == (expected, expected_log.warnings)
    assert 0.125 in [row[1] for row in read]
