"""A run that cannot write an output whole fails, and every earlier file stays as it was."""

import signal
import sqlite3
import zipfile
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
from geouncertainty.algorithms.adapters.files import (
    geopackages,
    soundness,
    staging,
    vector_checks,
    vector_files,
)
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsVectorLayer
from running import box, inputs, points, polygons, raster, run, small_job, survey

resource = pytest.importorskip("resource")
# Newer versions of GDAL raise as they close a file that was cut, which Python can only print.
pytestmark = pytest.mark.filterwarnings("ignore:.*delete_Dataset")

LAYERS = "gpkg shp geojson json geojsonl gml kml csv xlsx ods fgb sql tab mif"
TABLES = "gpkg csv xlsx ods geojson dbf"
RASTERS = "tif img bil asc sdat grd nc gpkg"
SAMPLES = survey(400)


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(size), before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def folder(tmp_path, capfd):
    """With ``capfd``, what GDAL prints goes to a new file, which is still under the limit."""
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.fixture
def survives(folder, monkeypatch):
    def check(algorithm, **job):
        run(algorithm, **job)
        before = contents(folder)
        need = max(map(len, before.values()))
        for share, room_returns in [(0.3, False), (0.7, False), (0.7, True), (0.99, True)]:
            if room_returns:  # as when a driver removes a file of its own: only reading back tells
                monkeypatch.setattr(staging, "why_no_room", lambda _: None)
            with pytest.raises(QgsProcessingException) as refusal, files_of_at_most(share * need):
                run(algorithm, **job)
            assert "unexpectedly" not in str(refusal.value)
            assert contents(folder) == before, share

    return check


def wells():
    places = SAMPLES.coordinates + np.array([500_000, 5_000_000])
    return {"INPUT": points(places, v=SAMPLES.values, site=["a well"] * 400), "FIELD": "v"}


@pytest.mark.parametrize("kind", LAYERS.split())
def test_a_layer_survives(kind, folder, survives):
    survives("normalscores", OUTPUT=str(folder / f"a.{kind}"), **wells())


@pytest.mark.parametrize("kind", TABLES.split())
def test_a_table_survives(kind, folder, survives):
    survives("normalscores", TABLE=str(folder / f"a.{kind}"), **wells())


@pytest.mark.parametrize("kind", RASTERS.split())
def test_a_raster_survives(kind, folder, survives):
    values = np.random.default_rng(0).normal(size=100 * 100)
    source = folder.parent / "grid.dat"
    source.write_text("grid\n1\nv\n" + "\n".join(map(str, values)))
    job = {"INPUT": str(source), "GRID": "100 0.5 1\n100 0.5 1", "CRS": "EPSG:32631"}
    survives("importgslib", OUTPUT_RASTER=str(folder / f"a.{kind}"), **job)


def test_realizations_survive(folder, survives):
    survives("simulate", OUTPUT=str(folder / "a.tif"), **small_job(REALIZATIONS=20))


@pytest.mark.parametrize("kind", ["gpkg", "xlsx", "ods"])
def test_a_table_among_others_survives(kind, folder, survives):
    file = folder / f"a.{kind}"
    run("normalscores", TABLE=f"{file}|layername=other", **wells())
    survives("normalscores", OUTPUT=f"{file}|layername=scores", **wells())
    names = ("other", "scores")
    assert [QgsVectorLayer(f"{file}|layername={x}").featureCount() for x in names] == [400, 400]


def test_a_small_table_of_a_large_geopackage_survives(folder, survives):
    file = folder / "a.gpkg"
    run("normalscores", OUTPUT=f"{file}|layername=other", **inputs(survey(3000)))
    survives("normalscores", OUTPUT=f"{file}|layername=scores", **inputs(survey(20)))


def test_a_report_survives(folder, survives, blank_figures):
    survives("variogram", REPORT=str(folder / "a.html"), **inputs(survey()))


def test_gslib_files_survive(folder, survives):
    survives("exportgslib", INPUT=wells()["INPUT"], OUTPUT=str(folder / "a.dat"))


@pytest.mark.parametrize("kind", ["csv", "vtu", "vtk"])
def test_a_block_model_survives(kind, folder, survives):
    blocks = polygons(*(box(x, 0, x + 1, 1) for x in range(400)), grade=SAMPLES.values)
    survives("exportblocks", INPUT=blocks, OUTPUT=str(folder / f"a.{kind}"))


def test_the_sample_data_survive_together(folder, survives):
    files = {"OUTPUT": "a.shp", "OUTPUT_SOIL": "b.tif", "DEPOSIT_ASSAYS": "c.csv"}
    survives("sampledata", **{name: str(folder / file) for name, file in files.items()})


def test_the_message_names_the_systems_reason(folder):
    with pytest.raises(QgsProcessingException) as refusal, files_of_at_most(15_000):
        run("normalscores", OUTPUT=str(folder / "a.shp"), **wells())
    assert "could not be written whole: File too large" in str(refusal.value)


def without_index(path):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DELETE FROM rtree_a_geom WHERE id > 300")


def overwritten(path):
    file = path.with_suffix(".dbf")
    stored = file.read_bytes()
    digits = f"{SAMPLES.values[200]:.15f}"[:5].encode()
    file.write_bytes(stored.replace(digits, b"0" * 5))


@pytest.mark.parametrize(
    ("file", "harm", "told"),
    [
        ("a.gpkg", without_index, "spatial index"),
        ("a.shp", overwritten, "values of 'v'"),
        ("a.shp", lambda path: path.with_suffix(".prj").unlink(), "coordinate system"),
        ("a.shp", lambda path: path.with_suffix(".dbf").unlink(), "fields"),
        ("a.gml", lambda path: path.with_suffix(".xsd").write_text(""), "a.xsd"),
    ],
)
def test_harm_that_leaves_every_feature_is_noticed(file, harm, told, folder, monkeypatch):
    job, read_back = {**wells(), "OUTPUT": str(folder / file)}, vector_files.read_back
    run("normalscores", **job)
    before = contents(folder)

    def harmed(written, table, check):
        if written.count == 400:
            harm(written.path)
        return read_back(written, table, check)

    monkeypatch.setattr(vector_files, "read_back", harmed)
    with pytest.raises(QgsProcessingException, match=told):
        run("normalscores", **job)
    assert contents(folder) == before


@pytest.mark.parametrize("kind", ["csv", "shp", "fgb"])
def test_a_layer_too_large_to_compare_whole_survives(kind, folder, survives, monkeypatch):
    monkeypatch.setattr(vector_checks, "_MOST_COMPARED", 20)
    survives("normalscores", OUTPUT=str(folder / f"a.{kind}"), **wells())


def test_a_failure_inside_a_geopackage_restores_its_tables_and_the_other_files(folder, monkeypatch):
    file, copy = folder / "a.gpkg", geopackages._copy
    outputs = {x: f"{file}|layername={x}" for x in ("OUTPUT", "OUTPUT_DOMAIN")}
    outputs["OUTPUT_SOIL"] = raster(folder / "b.tif", [[1, 2]])
    run("normalscores", OUTPUT=outputs["OUTPUT"], TABLE=outputs["OUTPUT_DOMAIN"], **wells())
    before = contents(folder)

    def failing(tables, number, dataset):
        copy(tables, number, dataset)
        if number:
            raise RuntimeError("disk I/O error")

    monkeypatch.setattr(geopackages, "_copy", failing)
    with pytest.raises(QgsProcessingException, match="stays as it was: disk I/O error"):
        run("sampledata", **outputs)
    assert contents(folder) == before


def test_a_table_that_is_put_into_a_geopackage_has_its_index_and_its_extent(folder):
    file = folder / "a.gpkg"
    gdal.Translate(str(file), raster(folder / "b.tif", [[1, 2]], kind=gdal.GDT_Byte)).FlushCache()
    for count in (50, 30):
        run("normalscores", OUTPUT=f"{file}|layername=it's", **inputs(samples := survey(count)))
    with closing(sqlite3.connect(file)) as database:
        assert database.execute('SELECT COUNT(*) FROM "rtree_it\'s_geom"').fetchone() == (30,)
        stored = database.execute("SELECT table_name, min_x, max_y FROM gpkg_contents").fetchall()
    west, north = samples.coordinates[:, 0].min(), samples.coordinates[:, 1].max()
    assert stored == [("a", 0, 100), ("it's", pytest.approx(west), pytest.approx(north))]


def test_an_archive_is_whole_only_with_every_byte(tmp_path):
    file = tmp_path / "a.geomodel"
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("model.json", "0123456789" * 50)
    stored = Path(file).read_bytes()
    assert soundness.is_whole(file)
    for harmed in (stored[:-5], stored[:200], stored.replace(b"789", b"000", 1), b""):
        file.write_bytes(harmed)
        assert not soundness.is_whole(file)
