"""A format reads back as it was written, or is refused before the work."""

import numpy as np
import pytest
import running
from geouncertainty.algorithms.adapters.compat import plain
from osgeo import gdal, osr
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProject,
)
from running import MODEL, box, points, polygons, refusal, run, small_job, survey

pytestmark = pytest.mark.usefixtures("short_chains")
SAMPLES = survey()
HOLED = polygons(box(0, 0, 100, 60), box(0, 60, 40, 80))
JOB = small_job(DOMAIN=HOLED, EXTENT=None, CELL_SIZE=20)
DEEP = small_job(survey(dimensions=3), DOMAIN=HOLED, EXTENT=None, CELL_SIZE=20, Z_SIZE=40)


def parameter(algorithm, name):
    found = QgsApplication.processingRegistry().algorithmById(f"geouncertainty:{algorithm}")
    return found.parameterDefinition(name)


def read(path):
    """Values with NaN for nodata, the geotransform and the CRS."""
    raster = gdal.Open(path)
    bands = [raster.GetRasterBand(number + 1) for number in range(raster.RasterCount)]
    values = [np.where(b.GetMaskBand().ReadAsArray(), b.ReadAsArray(), np.nan) for b in bands]
    return np.array(values), raster.GetGeoTransform(), osr.SpatialReference(raster.GetProjection())


def assert_same_raster(path, wanted):
    (values, transform, crs), (known, grid, own) = read(path), read(wanted)
    assert np.isnan(known).any()
    np.testing.assert_allclose(values, known, rtol=1e-6, err_msg=path)
    assert transform == pytest.approx(grid), path
    assert crs.ExportToProj4() == own.ExportToProj4(), path


def test_every_offered_raster_format_holds_realizations_in_3_d(tmp_path):
    offered = parameter("simulate", "OUTPUT").supportedOutputRasterLayerExtensions()
    assert offered[0] == "tif"
    assert len(offered) > 2
    job = {**DEEP, "REALIZATIONS": 20}
    paths = [run("simulate", OUTPUT=str(tmp_path / f"{x}.{x}"), **job)["OUTPUT"] for x in offered]
    grid = run("exportgslib", RASTER=paths[0])["GRID"]
    assert len(read(paths[0])[0]) > 20
    for path in paths[1:]:
        assert_same_raster(path, paths[0])
        assert run("exportgslib", RASTER=path)["GRID"] == grid
        assert gdal.Open(path).GetMetadataItem("VARIOGRAM") == MODEL


@pytest.mark.parametrize("kind", ["asc", "sdat", "grd", "nc", "gpkg"])
def test_a_format_of_one_band_takes_one_map_and_refuses_more(kind, tmp_path):
    path = str(tmp_path / f"a.{kind}")
    done = run("krige", "STD", MEAN=path, **JOB)
    assert_same_raster(done["MEAN"], run("krige", "MEAN", **JOB)["MEAN"])
    for algorithm, job in [
        ("simulate", {**JOB, "OUTPUT": path}),
        ("krige", {**JOB, "QUANTILES": path}),
        ("indicatorkrige", {**JOB, "CDF": path}),
        ("assess", {**DEEP, "MEAN": path}),
    ]:
        assert f"as '.{kind}'" in refusal(algorithm, started=("Simulating", "Kriging"), **job)


@pytest.mark.parametrize("kind", ["sdat", "nc"])
def test_a_converted_map_of_scores_still_names_its_variogram(kind, tmp_path):
    maps = {name: str(tmp_path / f"{name}.{kind}") for name in ("SCORE_MEAN", "SCORE_VARIANCE")}
    run("krige", **maps, **JOB)
    table = run("normalscores", "TABLE", **JOB)["TABLE"]
    assert run("blocks", TABLE=table, BLOCK_SIZE=40, REALIZATIONS=40, **maps)["MODEL"] == MODEL


@pytest.mark.parametrize("kind", ["pdf", "mbtiles", "png", "xyz", "vrt", "unheard"])
def test_a_format_that_holds_no_map_is_refused_at_the_start(kind, tmp_path):
    message = refusal("krige", MEAN=str(tmp_path / f"a.{kind}"), **JOB)
    assert message.endswith("Use .tif.")
    assert not list(tmp_path.iterdir())


def test_the_sidecars_of_an_earlier_file_go_with_it(tmp_path):
    path = str(tmp_path / "a.asc")
    run("krige", MEAN=path, **JOB)
    local = small_job(INPUT=points(SAMPLES.coordinates, None, v=SAMPLES.values), CELL_SIZE=20)
    assert not gdal.Open(run("krige", MEAN=path, **local)["MEAN"]).GetProjection()


def test_every_offered_vector_format_holds_values_nulls_and_places(tmp_path):
    offered = parameter("normalscores", "OUTPUT").supportedOutputVectorLayerExtensions()
    assert {"gpkg", "shp", "json", "geojsonl"} <= set(offered)
    places = SAMPLES.coordinates + np.array([500_000, 5_000_000])
    layer = points(places, v=[3.5, None, *SAMPLES.values[2:].tolist()], site=["Île"] * 40)
    wanted = run("normalscores", "OUTPUT", INPUT=layer, FIELD="v").column("score")
    assert np.isnan(wanted[1])
    for kind in offered:
        path = str(tmp_path / f"as_{kind}.{kind}")
        done = run("normalscores", INPUT=layer, FIELD="v", OUTPUT=path)
        found = done.layer()
        rows = list(found.getFeatures())
        scores = [np.nan if plain(row["score"]) in (None, "") else row["score"] for row in rows]
        np.testing.assert_allclose(np.array(scores, float), wanted, atol=1e-9, err_msg=kind)
        assert (done["OUTPUT"], rows[0]["site"]) == (path, "Île")
        assert found.isSpatial() != ("holds no geometry" in done.log.text), kind
        if found.isSpatial():
            back = QgsCoordinateTransform(found.crs(), layer.crs(), QgsProject.instance())
            there = [list(back.transform(row.geometry().boundingBox().center())) for row in rows]
            np.testing.assert_allclose(there, places, atol=0.02, rtol=0, err_msg=kind)


def test_every_offered_table_format_holds_a_table(tmp_path):
    offered = parameter("normalscores", "TABLE").supportedOutputVectorLayerExtensions()
    assert {"gpkg", "csv"} <= set(offered)
    for kind in offered:
        done = run("normalscores", TABLE=str(tmp_path / f"a.{kind}"), **JOB)
        assert done.column("value", "TABLE").astype(float) == pytest.approx(np.sort(SAMPLES.values))


@pytest.mark.parametrize("file", ["a.gpkg", "a.gpkg|layername=b", "a.shp", "a.gml", "a.kml"])
def test_awkward_rows_and_names_read_back_without_complaint(file, tmp_path):
    columns = {
        "v": [1.0, 2.0, 3.0, 4.0],
        "a long name 1": [1e-9, None, 3.5, 1e12],
        "a long name 2": [5, 6, None, 8],
        "a long nam": ["007", " b ", None, "x, <y>"],
        "fid": [9, 3, 7, 1],
    }
    wells = running.layer("Point", [None, "Point(1 2)", "Point(3 2)", "Point(5 1)"], **columns)
    for _ in range(2):
        done = run("normalscores", INPUT=wells, FIELD="v", OUTPUT=str(tmp_path / file))
    assert sorted(done.column("v").astype(float)) == columns["v"]
    assert "cut or changed" not in done.log.text


def test_a_local_grid_in_feet_goes_to_a_format_that_cannot_name_it(tmp_path):
    done = run("sampledata", DIOXIN_SAMPLES=str(tmp_path / "a.gml"))
    assert done.layer("DIOXIN_SAMPLES").featureCount() == 127


def test_a_number_too_long_for_a_shapefile_is_refused(tmp_path):
    wells = points(SAMPLES.coordinates, v=SAMPLES.values, huge=[1e30] * 40)
    with pytest.raises(QgsProcessingException, match="values of 'huge' would change"):
        run("normalscores", INPUT=wells, FIELD="v", OUTPUT=str(tmp_path / "a.shp"))


@pytest.mark.parametrize("kind", ["mif", "tab"])
def test_mapinfo_files_are_written_but_never_with_zero_for_an_empty_value(kind, tmp_path):
    job = {**JOB, "TARGETS": points([[50, 50], [130, 130]])}
    done = run("krige", OUTPUT=str(tmp_path / f"a.{kind}"), **job)
    assert done.column("mean") == pytest.approx(run("krige", "OUTPUT", **job).column("mean"))
    assert "p_above" not in done.layer().fields().names()
    with pytest.raises(QgsProcessingException, match="turns into 0"):
        run("krige", OUTPUT=str(tmp_path / f"b.{kind}"), RADIUS=30, **job)


def test_a_script_for_postgresql_holds_every_score_in_full(tmp_path):
    run("normalscores", OUTPUT=str(tmp_path / "a.sql"), **JOB)
    rows = [row for row in (tmp_path / "a.sql").read_text().splitlines() if "INSERT" in row]
    scores = [float(row.rpartition(",")[2].strip(" );")) for row in rows]
    assert scores == pytest.approx(run("normalscores", "OUTPUT", **JOB).column("score"), rel=1e-12)


@pytest.mark.parametrize("kind", ["dxf", "gpx", "unheard"])
def test_a_vector_format_that_changes_the_rows_is_refused_at_the_start(kind, tmp_path):
    message = refusal("normalscores", OUTPUT=str(tmp_path / f"a.{kind}"), **JOB)
    assert message.endswith("Use .gpkg.")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["geojson", "geojsonl", "kml"])
def test_a_local_grid_is_not_written_as_degrees(kind, tmp_path):
    job = {"INPUT": points(SAMPLES.coordinates / 2, None, v=SAMPLES.values), "FIELD": "v"}
    assert "has no coordinate system" in refusal(
        "normalscores", OUTPUT=str(tmp_path / f"a.{kind}"), **job
    )
    job["INPUT"] = run("normalscores", OUTPUT=str(tmp_path / "a.gpkg"), **job)["OUTPUT"]
    assert "has no coordinate system" in refusal(
        "normalscores", OUTPUT=str(tmp_path / f"a.{kind}"), **job
    )


def test_a_local_grid_goes_from_a_geopackage_to_a_shapefile(tmp_path):
    layer = points(SAMPLES.coordinates / 2, None, v=SAMPLES.values)
    for file in ("a.gpkg", "b.shp"):
        done = run("normalscores", INPUT=layer, FIELD="v", OUTPUT=str(tmp_path / file))
        layer = done["OUTPUT"]
    assert done.column("v") == pytest.approx(SAMPLES.values, abs=1e-5)


def test_imported_points_with_no_crs_are_not_written_as_degrees(tmp_path):
    file = run("exportgslib", "OUTPUT", INPUT=JOB["INPUT"])["OUTPUT"]
    with pytest.raises(QgsProcessingException, match="has no coordinate system"):
        run("importgslib", INPUT=file, OUTPUT=str(tmp_path / "a.geojson"))


def test_a_crs_that_geojson_cannot_name_is_refused(tmp_path):
    layer = points(SAMPLES.coordinates, v=SAMPLES.values)
    layer.setCrs(QgsCoordinateReferenceSystem("PROJ:+proj=laea +lat_0=40 +lon_0=7 +datum=WGS84"))
    job = {"INPUT": layer, "FIELD": "v", "OUTPUT": str(tmp_path / "a.geojson")}
    assert refusal("normalscores", **job).endswith("Use .gpkg.")


def test_the_dialog_leaves_a_typed_format_to_the_run(tmp_path):
    mean = parameter("krige", "MEAN")
    assert "asc" not in mean.supportedOutputRasterLayerExtensions()
    assert mean.isSupportedOutputValue(str(tmp_path / "a.asc"), QgsProcessingContext())[0]
