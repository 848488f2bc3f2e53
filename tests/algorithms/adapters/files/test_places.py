"""An output never touches an input, another output or a loaded layer, however it is spelled."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsProperty,
    QgsRasterLayer,
    QgsRemappingSinkDefinition,
    QgsVectorLayer,
)
from running import refusal, run, small_job

JOB = small_job(CELL_SIZE=20)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def wells(name):
    import processing

    path = str(Path(name).resolve())
    processing.run("native:savefeatures", {"INPUT": JOB["INPUT"], "OUTPUT": path})
    return path


def table(file, name):
    return f"ogr:dbname='{file}' table=\"{name}\" (geom)"


def appended(source):
    like = QgsVectorLayer(source)
    remapping = QgsRemappingSinkDefinition()
    remapping.setDestinationFields(like.fields())
    remapping.setDestinationWkbType(like.wkbType())
    remapping.addMappedField("v", QgsProperty.fromField("v"))
    destination = QgsProcessingOutputLayerDefinition(source)
    destination.setRemappingDefinition(remapping)
    return destination


def linked(make, name):
    make(Path("wells.gpkg").resolve(), name)
    return name


def count(source):
    return QgsVectorLayer(source).featureCount()


SPELLINGS = {
    "plain": lambda path: path,
    "relative": lambda _: "./wells.gpkg",
    "roundabout": lambda path: f"../{Path(path).parent.name}/wells.gpkg",
    "other case": lambda _: "WELLS.gpkg",
    "symbolic link": lambda _: linked(os.symlink, "other.gpkg"),
    "table": lambda path: table(path, "wells"),
    "table in other case": lambda _: table("wells.gpkg", "Wells"),
    "table through a hard link": lambda _: table(linked(os.link, "other.gpkg"), "wells"),
    "table left unsaid": lambda path: f"ogr:dbname='{path}'",
    "ogr and a path": lambda path: f"ogr:{path}",
    "layername": lambda path: f"{path}|layername=wells",
    "definition": lambda path: QgsProcessingOutputLayerDefinition(table(path, "wells")),
    "expression": lambda _: QgsProperty.fromExpression("'wells' || '.gpkg'"),
    "appended": lambda path: appended(f"{path}|layername=wells"),
    "appended to the first table": appended,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_no_spelling_of_a_destination_reaches_the_input(spelling):
    path = wells("wells.gpkg")
    message = refusal("normalscores", INPUT=path, FIELD="v", OUTPUT=SPELLINGS[spelling](path))
    assert "holds the input" in message
    assert count(path) == 40


def test_selected_features_are_not_saved_onto_their_own_table():
    path = wells("wells.gpkg")
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(f"{path}|layername=wells", "wells"))
    layer.selectByIds(list(range(1, 31)))
    job = {"INPUT": QgsProcessingFeatureSourceDefinition(layer.id(), True), "FIELD": "v"}
    assert "holds the input" in refusal("normalscores", OUTPUT=table(path, "wells"), **job)
    done = run("normalscores", OUTPUT=table(path, "scores"), **job)
    assert (count(done["OUTPUT"]), count(f"{path}|layername=wells")) == (30, 40)


def test_other_tables_of_the_inputs_geopackage_are_written_and_written_again():
    path = wells("wells.gpkg")
    outputs = {"OUTPUT": table(path, "scores"), "TABLE": f"{path}|layername=pairs"}
    for _ in range(2):
        run("normalscores", INPUT=path, FIELD="v", **outputs)
    assert [count(f"{path}|layername={name}") for name in ("wells", "scores", "pairs")] == [40] * 3


def test_rows_are_appended_to_a_loaded_layer_that_is_no_input():
    path = wells("all.gpkg")
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(path, "all"))
    run("normalscores", OUTPUT=appended(path), **JOB)
    assert len(list(layer.getFeatures())) == 80


def test_the_table_under_a_view_is_an_input():
    path = wells("wells.gpkg")
    with closing(sqlite3.connect(path)) as database:
        database.executescript("""
            CREATE VIEW rich AS SELECT * FROM wells WHERE v > 5;
            INSERT INTO gpkg_contents (table_name, data_type, srs_id)
                VALUES ('rich', 'features', 32631);
            INSERT INTO gpkg_geometry_columns VALUES ('rich', 'geom', 'POINT', 32631, 0, 0);
        """)
    job = {"INPUT": f"{path}|layername=rich", "FIELD": "v"}
    assert "holds the input" in refusal("normalscores", OUTPUT=table(path, "wells"), **job)


@pytest.mark.parametrize("output", ["wells.shp", "wells.dbf", "Wells.DBF", table("wells.shp", "a")])
def test_a_table_does_not_replace_a_shapefiles_attributes(output):
    job = {"INPUT": wells("wells.shp"), "FIELD": "v"}
    assert "holds the input" in refusal("normalscores", TABLE=output, **job)


def test_nor_those_of_a_shapefile_that_is_no_input():
    wells("wells.shp")
    assert "attributes of 'wells.shp'" in refusal("normalscores", TABLE="wells.dbf", **JOB)


def test_a_raster_does_not_replace_the_inputs_prj_but_may_share_its_name():
    job = {**JOB, "INPUT": wells("wells.shp")}
    assert "wells.prj', which holds the input" in refusal("krige", MEAN="wells.asc", **job)
    assert run("krige", MEAN="wells.tif", **job).raster("MEAN").shape == (5, 5)


@pytest.mark.parametrize("output", ["my wells.csv", "my wells.csvt"])
def test_delimited_text_and_its_types_are_inputs(output, folder):
    Path("my wells.csv").write_text("x,y,v\n0,0,1\n5,1,2\n2,7,4\n")
    Path("my wells.csvt").write_text("Real,Real,Real\n")
    uri = f"{(folder / 'my wells.csv').as_uri()}?xField=x&yField=y&crs=EPSG:32631"
    layer = QgsVectorLayer(uri, "wells", "delimitedtext")
    assert "holds the input" in refusal("exportgslib", INPUT=layer, OUTPUT=output)


@pytest.mark.parametrize(
    ("raster", "output"),
    [("a.bil", "a.hdr"), ("a.sdat", "a.sgrd"), ("a.asc", "a.prj"), ("a.img", "a.img.aux.xml")],
)
def test_the_sidecars_of_a_raster_are_inputs(raster, output, folder):
    run("krige", MEAN=raster, **JOB)
    assert "holds the input" in refusal("exportgslib", RASTER=str(folder / raster), OUTPUT=output)


def test_what_a_raster_vrt_points_at_is_an_input(folder):
    run("krige", MEAN="mean.bil", **JOB)
    gdal.BuildVRT("inner.vrt", ["mean.bil"]).FlushCache()
    gdal.BuildVRT("outer.vrt", ["inner.vrt"]).FlushCache()
    for output in ("mean.bil", "mean.hdr"):
        message = refusal("exportgslib", RASTER=str(folder / "outer.vrt"), OUTPUT=output)
        assert "holds the input" in message


@pytest.mark.parametrize(
    ("file", "output"), [("wells.shp", "wells.dbf"), ("wells.gpkg", table("wells.gpkg", "wells"))]
)
def test_what_a_vector_vrt_points_at_is_an_input(file, output, folder):
    wells(file)
    Path("view.vrt").write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="wells"><SrcDataSource relativeToVRT="1">{file}'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    job = {"INPUT": str(folder / "view.vrt"), "FIELD": "v"}
    assert "holds the input" in refusal("normalscores", TABLE=output, **job)


def test_what_a_virtual_layer_reads_is_an_input():
    path = wells("wells.gpkg")
    layer = QgsVectorLayer(f"?layer=ogr:{path}:wells", "virtual", "virtual")
    assert "holds the input" in refusal("normalscores", INPUT=layer, FIELD="v", OUTPUT=path)


def test_a_plain_file_is_an_input():
    run("exportgslib", INPUT=JOB["INPUT"], OUTPUT="wells.csv")
    assert "holds the input" in refusal("importgslib", INPUT="wells.csv", OUTPUT="wells.csv")


@pytest.mark.parametrize(
    ("algorithm", "outputs"),
    [
        ("normalscores", {"OUTPUT": "a.shp", "TABLE": "a.dbf"}),
        ("normalscores", {"OUTPUT": "a.gpkg", "TABLE": "./A.gpkg"}),
        ("normalscores", {"OUTPUT": "a.gpkg", "TABLE": table("a.gpkg", "b")}),
        ("normalscores", {"OUTPUT": "a.gpkg|layername=B", "TABLE": table("a.gpkg", "b")}),
        ("krige", {"MEAN": "a.asc", "STD": "a.bil"}),
    ],
)
def test_two_outputs_share_no_file_and_no_table(algorithm, outputs):
    assert "Two outputs" in refusal(algorithm, **outputs, **JOB)


def test_a_second_run_onto_a_loaded_raster_waits_until_the_layer_is_removed(folder):
    job, project = {**JOB, "MEAN": str(folder / "mean.tif")}, QgsProject.instance()
    first = np.std(run("krige", **job).raster("MEAN"))
    layer = project.addMapLayer(QgsRasterLayer(job["MEAN"], "mean"))
    job["VARIOGRAM"] = "0.9 nug + 0.1 sph(40)"
    assert "open as the layer 'mean'. Remove" in refusal("krige", **job)
    project.removeMapLayer(layer)
    assert np.std(run("krige", **job).raster("MEAN")) < first / 2


@pytest.mark.parametrize(
    ("file", "output"),
    [("a.shp", "a.dbf"), ("a.gpkg", "a.gpkg"), ("a.gpkg", table("a.gpkg", "a"))],
)
def test_a_loaded_vector_layer_is_not_replaced(file, output):
    QgsProject.instance().addMapLayer(QgsVectorLayer(wells(file), "earlier"))
    assert "open as the layer 'earlier'" in refusal("normalscores", TABLE=output, **JOB)


def test_a_loaded_layer_of_the_same_name_in_another_format_is_no_obstacle(folder):
    path = run("krige", MEAN=str(folder / "a.tif"), **JOB)["MEAN"]
    QgsProject.instance().addMapLayer(QgsRasterLayer(path))
    assert count(run("normalscores", OUTPUT="a.shp", **JOB)["OUTPUT"]) == 40


def test_a_table_spelled_with_layername_is_loaded_afterwards(folder):
    import processing

    output = f"{folder / 'a.gpkg'}|layername=scores"
    job = {**JOB, "OUTPUT": QgsProcessingOutputLayerDefinition(output, QgsProject.instance())}
    context = QgsProcessingContext()
    processing.run("geouncertainty:normalscores", job, context=context)
    assert list(context.layersToLoadOnCompletion()) == [output]


@pytest.mark.parametrize("output", ["a.gpkg|layername=mean", table("a.gpkg", "mean")])
def test_a_raster_is_not_a_table(output):
    assert "must be a whole file" in refusal("krige", MEAN=output, **JOB)
