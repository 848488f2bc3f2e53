"""Formats in and out, odd geometries, and bad days."""

import gc
import signal
import threading
import weakref
from contextlib import suppress

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsVectorLayer,
)
from running import MODEL, Log, Run, box, layer, points, polygons, run, small_job, survey

SAMPLES = survey()


def converted(source, path):
    import processing

    return processing.run("native:savefeatures", {"INPUT": source, "OUTPUT": str(path)})["OUTPUT"]


@pytest.mark.parametrize("kind", ["gpkg", "shp", "geojson", "csv", "semicolons"])
def test_every_format_gives_the_same_result(kind, tmp_path):
    samples = SAMPLES.with_values(np.round(SAMPLES.values, 3))
    job = small_job(samples)
    expected = run("assess", **job)["DOMAIN_UPPER"]
    if kind in ("csv", "semicolons"):
        rows = np.column_stack([samples.coordinates, samples.values])[::-1].tolist()
        text, options = "x,y,v\n" + "".join("{!r},{!r},{!r}\n".format(*row) for row in rows), ""
        if kind == "semicolons":
            text, options = text.replace(",", ";").replace(".", ","), "&delimiter=;&decimalPoint=,"
        (tmp_path / "a.csv").write_text(text, encoding="utf-8-sig")
        uri = f"{(tmp_path / 'a.csv').as_uri()}?xField=x&yField=y&crs=EPSG:32631{options}"
        source = QgsVectorLayer(uri, "a", "delimitedtext")
    else:
        source = converted(job["INPUT"], tmp_path / f"a.{kind}")
    assert run("assess", **{**job, "INPUT": source})["DOMAIN_UPPER"] == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize("kind", ["gpkg", "shp", "csv"])
def test_blocks_write_to_any_format_although_the_input_has_mean_and_fid(kind, tmp_path):
    folder = tmp_path / "mes données"
    folder.mkdir()
    blocks = polygons(box(0, 0, 50, 50), box(50, 50, 100, 100), Mean=["a", "b"], fid=[7, 7])
    job = small_job(BLOCKS=blocks)
    expected = run("assess", "OUTPUT_BLOCKS", **job).column("mean", "OUTPUT_BLOCKS")
    for _ in range(2):  # the second run replaces the first
        done = run(
            "assess",
            OUTPUT_BLOCKS=str(folder / f"îlots 1.{kind}"),
            MEAN=str(folder / "é a.tif"),
            **job,
        )
    assert done.column("mean", "OUTPUT_BLOCKS").astype(float) == pytest.approx(expected)
    assert done.column("Mean_1", "OUTPUT_BLOCKS").tolist() == ["a", "b"]
    assert done.column("fid_1", "OUTPUT_BLOCKS").astype(int).tolist() == [7, 7]
    assert not [file for file in folder.iterdir() if file.name.startswith(".")]


def test_a_raster_can_be_another_format(tmp_path):
    done = run("krige", "STD", MEAN=str(tmp_path / "mean.asc"), **small_job())
    assert gdal.Open(done["MEAN"]).GetDriver().ShortName == "AAIGrid"
    assert done.raster("MEAN").shape == (20, 20)


def test_an_input_is_never_overwritten(tmp_path):
    path = converted(small_job()["INPUT"], tmp_path / "a.gpkg")
    with pytest.raises(QgsProcessingException, match="holds the input"):
        run("decluster", INPUT=path, FIELD="v", OUTPUT=path)


def test_holes_parts_curves_and_bow_ties_are_the_area_that_they_show():
    domain = layer(
        "MultiSurface",
        [
            "MultiSurface(CurvePolygon(CircularString(0 25, 50 25, 0 25), (20 20, 30 20, 30 30, 20 "
            "30, 20 20)))",
            "MultiSurface(Polygon((60 60, 100 100, 100 60, 60 100, 60 60)))",
        ],
    )
    mean = run("krige", "MEAN", **small_job(DOMAIN=domain, CELL_SIZE=0.5)).raster("MEAN")
    assert np.isfinite(mean).sum() / 4 == pytest.approx(np.pi * 625 - 100 + 800, rel=0.005)


def test_a_block_smaller_than_a_cell_is_surer_than_the_cell():
    done = run(
        "assess",
        "STD",
        "OUTPUT_BLOCKS",
        **small_job(BLOCKS=polygons(box(51, 51, 54, 54)), REALIZATIONS=400),
    )
    assert 0 < done.column("std", "OUTPUT_BLOCKS")[0] < done.raster("STD")[9, 10]


def test_samples_across_the_antimeridian_are_neighbours():
    degrees = (SAMPLES.coordinates - 50) / 1000 + [180, -17]
    degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
    domain = polygons(
        box(179.95, -17.05, 180, -16.95), box(-180, -17.05, -179.95, -16.95), crs="EPSG:4326"
    )
    job = {"FIELD": "v", "DOMAIN": domain, "VARIOGRAM": "0.2 nug + 0.8 sph(4000)", "CELL_SIZE": 500}
    done = run("krige", "MEAN", INPUT=points(degrees, "EPSG:4326", v=SAMPLES.values), **job)
    assert np.isfinite(done.raster("MEAN")).sum() * 0.25 == pytest.approx(10.65 * 11.07, rel=0.05)


def test_metres_in_a_layer_that_claims_degrees_are_refused():
    with pytest.raises(QgsProcessingException, match="true CRS"):
        run(
            "assess",
            INPUT=points(SAMPLES.coordinates * 100, "EPSG:4326", v=SAMPLES.values),
            FIELD="v",
        )


@pytest.fixture
def full_disk():
    """While active, no file can grow past 20 kB."""
    resource = pytest.importorskip("resource")
    before, handler = (
        resource.getrlimit(resource.RLIMIT_FSIZE),
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
    )

    def attempt(**job):
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, before[1]))
        try:
            run("simulate", **job)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    yield attempt
    signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize(
    ("output", "file"),
    [
        ("OUTPUT", "a.tif"),
        ("REPORT", "a.html"),
        *(("OUTPUT_BLOCKS", f"a.{kind}") for kind in ("gpkg", "shp", "csv")),
    ],
)
def test_a_full_disk_leaves_the_earlier_file(output, file, tmp_path, full_disk, capfd):
    job = small_job(BLOCK_SIZE=5, REALIZATIONS=30, **{output: str(tmp_path / file)})
    run("simulate", **job)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(QgsProcessingException) as refusal:
        full_disk(**job)
    assert "unexpectedly" not in str(refusal.value)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_two_background_tasks_open_layers_in_turn_and_give_what_they_give_alone(
    tmp_path, monkeypatch
):
    from geouncertainty.algorithms.adapters.frame.base import Algorithm
    from qgis.PyQt.QtCore import QEventLoop, QTimer

    both, met = threading.Barrier(2, timeout=1), []

    def opening(*arguments):
        with suppress(threading.BrokenBarrierError):
            met.append(both.wait())
            return None  # rather than deadlock
        return QgsProcessingAlgorithm.parameterAsSource(*arguments)

    monkeypatch.setattr(Algorithm, "parameterAsSource", opening)

    path = converted(small_job()["INPUT"], tmp_path / "a.gpkg")
    job = {
        "INPUT": path,
        "FIELD": "v",
        "VARIOGRAM": MODEL,
        "CELL_SIZE": 1,
        "REPORT": "TEMPORARY_OUTPUT",
    }
    loop, outcomes, kept = QEventLoop(), {}, []

    def finished(name, results):
        outcomes[name] = Run(results, None)
        if len(outcomes) == 2:
            loop.quit()

    for name in ("assess", "simulate"):
        algorithm = QgsApplication.processingRegistry().algorithmById(f"geouncertainty:{name}")
        kept.append((QgsProcessingContext(), Log()))
        task = QgsProcessingAlgRunnerTask(
            algorithm, {**job, "STD": str(tmp_path / f"{name}.tif")}, *kept[-1]
        )
        task.executed.connect(lambda _, results, name=name: finished(name, results))
        QgsApplication.taskManager().addTask(task)
    QTimer.singleShot(300_000, loop.quit)
    loop.exec()
    assert not met
    for name in ("assess", "simulate"):
        np.testing.assert_array_equal(
            outcomes[name].raster("STD"), run(name, "STD", **job).raster("STD")
        )


@pytest.mark.parametrize("kind", ["dbf", "shp", "csv", "gpkg", "xlsx"])
def test_a_table_writes_to_any_format(kind, tmp_path):
    done = run("normalscores", TABLE=str(tmp_path / f"table.{kind}"), **small_job())
    assert done.column("value", "TABLE").astype(float) == pytest.approx(np.sort(SAMPLES.values))


@pytest.mark.parametrize("target", ["TEMPORARY_OUTPUT", "a.gpkg", "a.shp"])
def test_the_output_of_a_mine_grid_is_still_a_mine_grid(target, tmp_path):
    mine = points(SAMPLES.coordinates * 100, None, v=SAMPLES.values.round(3))
    first = run(
        "decluster",
        INPUT=mine,
        FIELD="v",
        OUTPUT=str(tmp_path / target) if "." in target else target,
    )
    assert run("decluster", INPUT=first["OUTPUT"], FIELD="v")["DOMAIN_MEAN"] == first["DOMAIN_MEAN"]


def test_a_finished_run_does_not_keep_its_context_alive():
    import processing

    context = QgsProcessingContext()
    alive = weakref.ref(context)
    gc.disable()
    try:
        processing.run("geouncertainty:assess", small_job(MEAN="TEMPORARY_OUTPUT"), context=context)
        del context
        assert alive() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("limit", [1, 3])
def test_threads_keep_to_the_limit_set_in_qgis(limit, monkeypatch):
    from geouncertainty.core.runtime import threads

    seen, real = set(), threads.thread_count
    monkeypatch.setattr(threads, "thread_count", lambda: seen.add(real()) or real())
    monkeypatch.setattr(QgsApplication, "maxThreads", lambda: limit)
    monkeypatch.setattr(QgsProcessingContext, "maximumThreads", lambda _: limit, raising=False)
    run("simulate", "MEAN", **small_job())
    assert max(seen) == limit
