"""A raster is read as QGIS shows it, whatever it is wanted for."""

from pathlib import Path

import numpy as np
import pytest
from geouncertainty import core
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsPointXY,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProject,
    QgsRasterDataProvider,
    QgsRasterLayer,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QEventLoop
from running import Log, Run, inputs, raster, refusal, run, small_job, survey

# 20 x 20 pixels of 5 m, from (0, 100). A fifth of them are 0.
VALUES = np.random.default_rng(0).integers(0, 5, (20, 20)).astype(float)
PLACES = survey(40).coordinates


def virtual(path, formula, size=(20, 20), box=(0, 0, 100, 100)):
    recipe, source = (
        QgsRasterDataProvider.VirtualRasterParameters(),
        QgsRasterDataProvider.VirtualRasterInputLayers(),
    )
    source.name, source.uri, source.provider = "a", path, "gdal"
    recipe.crs, recipe.extent = QgsCoordinateReferenceSystem("EPSG:32631"), QgsRectangle(*box)
    recipe.width, recipe.height = size
    recipe.formula, recipe.rInputLayers = formula, [source]
    address = QgsRasterDataProvider.encodeVirtualRasterProviderUri(recipe)
    return QgsRasterLayer(address, "calculated", "virtualraster")


def unticked(path, band=1):
    layer = QgsRasterLayer(path, "unticked")
    layer.dataProvider().setUseSourceNoDataValue(band, False)
    return layer


def with_control_points(path, values, corners, **more):
    """``corners`` are the places of the top left, the top right and the bottom left."""
    rows, columns = np.shape(values)
    pixels = [(0, 0), (columns, 0), (0, rows)]
    gdal.Translate(
        str(path),
        raster(path.with_suffix(".plain.tif"), values, **more),
        GCPs=[gdal.GCP(*place, 0, *pixel) for place, pixel in zip(corners, pixels)],
        outputSRS="EPSG:32631",
    ).FlushCache()
    return QgsRasterLayer(str(path), "scan")


def mosaic(folder):
    """A VRT of two halves, which leaves their nodata of 0 out."""
    halves = [
        raster(folder / f"{x}.tif", VALUES[:, x : x + 10], (5 * x, 100), nodata=0) for x in (0, 10)
    ]
    gdal.BuildVRT(str(folder / "a.vrt"), halves).FlushCache()
    return str(folder / "a.vrt")


def by_option(folder):
    """Its own georeference is wrong, and the option takes that of the world file."""
    path = raster(folder / "a.tif", VALUES, (7000, 9000), 30)
    (folder / "a.tfw").write_text("5\n0\n0\n-5\n2.5\n97.5\n")
    return QgsRasterLayer(f"{path}|option:GEOREF_SOURCES=WORLDFILE,INTERNAL", "moved")


SHOWING_VALUES = {
    "unticked": lambda folder: unticked(raster(folder / "a.tif", VALUES, nodata=0)),
    "unticked VRT": lambda folder: unticked(mosaic(folder)),
    "virtual": lambda folder: virtual(raster(folder / "a.tif", VALUES / 2 + 1), '"a@1" * 2 - 2'),
    "option": by_option,
    "control points": lambda folder: with_control_points(
        folder / "a.tif", VALUES.T, [(0, 100), (0, 0), (100, 100)]
    ),
    "control points, unticked": lambda folder: unticked(
        with_control_points(
            folder / "a.tif", VALUES[::-1], [(0, 0), (100, 0), (0, 100)], nodata=0
        ).source()
    ),
}


@pytest.fixture(params=SHOWING_VALUES)
def layer(request, tmp_path):
    return QgsProject.instance().addMapLayer(SHOWING_VALUES[request.param](tmp_path))


def exported(layer, columns=20):
    """The one column of a GSLIB file, as rows from the north."""
    lines = Path(run("exportgslib", "OUTPUT", RASTER=layer)["OUTPUT"]).read_text().splitlines()
    values = np.array(lines[3:], float).reshape(-1, columns)[::-1]
    return np.where(values == -999, np.nan, values)


def explained_by(layer):
    """A job whose samples are thrice the raster, so that its map shows what was read."""
    known = VALUES[((100 - PLACES[:, 1]) // 5).astype(int), (PLACES[:, 0] // 5).astype(int)]
    job = {"EXTENT": "0,100,0,100", "CELL_SIZE": 5, "TRANSFORM": False, "COVARIATES": [layer]}
    return inputs(core.Samples(PLACES, 3 * known), **job)


def test_a_whole_raster_has_the_values_that_are_shown(layer):
    np.testing.assert_array_equal(exported(layer), VALUES)


def test_a_covariate_has_the_values_that_are_shown_in_a_task(layer, tmp_path):
    job = {**explained_by(layer), "MEAN": str(tmp_path / "mean.tif")}
    context, log, loop = QgsProcessingContext(), Log(), QEventLoop()
    context.setProject(QgsProject.instance())
    algorithm = QgsApplication.processingRegistry().algorithmById("geouncertainty:krige")
    task = QgsProcessingAlgRunnerTask(algorithm, job, context, log)
    task.executed.connect(loop.quit)
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    assert Run(job, log).raster("MEAN") == pytest.approx(3 * VALUES, abs=1e-4)
    assert "has no value" not in log.text


def test_a_domain_has_the_cells_that_are_shown(layer):
    done = run("krige", "MEAN", **small_job(DOMAIN_RASTER=layer))
    np.testing.assert_array_equal(np.isfinite(done.raster("MEAN")), VALUES > 0)


def test_a_surface_has_the_heights_that_are_shown(layer):
    job = small_job(survey(dimensions=3), TOP_SURFACE=layer, Z_MIN=-1, Z_MAX=4, Z_SIZE=1)
    levels = np.isfinite(run("krige", "MEAN", **job).raster("MEAN")).sum(axis=0)
    np.testing.assert_array_equal(levels, VALUES + 1)


def test_nodata_is_unticked_band_by_band(tmp_path):
    layer = unticked(raster(tmp_path / "a.tif", [VALUES, VALUES.T], nodata=0), band=2)
    first, second = np.split(exported(layer)[::-1], 2)
    np.testing.assert_array_equal(np.isfinite(first[::-1]), VALUES > 0)
    np.testing.assert_array_equal(second[::-1][VALUES > 0], VALUES.T[VALUES > 0])


def test_a_virtual_raster_has_nodata_where_its_source_has_none(tmp_path):
    layer = virtual(
        raster(tmp_path / "a.tif", VALUES, nodata=0), '"a@1"', (22, 20), (0, 0, 110, 100)
    )
    wanted = np.column_stack([VALUES, np.zeros((20, 2))])
    np.testing.assert_array_equal(exported(layer, 22), np.where(wanted > 0, wanted, np.nan))


def test_what_a_virtual_raster_reads_is_an_input(tmp_path):
    path = raster(tmp_path / "a.tif", VALUES)
    assert "holds the input" in refusal("krige", MEAN=path, **explained_by(virtual(path, '"a@1"')))


def test_a_turned_picture_agrees_with_qgis_and_has_nodata_around_it(tmp_path):
    corners = [(0, 80), (80, 140), (60, 0)]
    layer = with_control_points(tmp_path / "a.tif", VALUES + 1, corners, nodata=None)
    ours, box, size = exported(layer, layer.width()), layer.extent(), layer.rasterUnitsPerPixelX()
    assert np.isfinite(ours).sum() * size**2 == pytest.approx(100 * 100, rel=0.02)
    for row, column in np.argwhere(np.isfinite(ours)):
        x, y = box.xMinimum() + (column + 0.5) * size, box.yMaximum() - (row + 0.5) * size
        assert layer.dataProvider().sample(QgsPointXY(x, y), 1)[0] == ours[row, column]


def test_scaled_values_with_control_points_are_scaled(tmp_path):
    path = with_control_points(tmp_path / "a.tif", VALUES, [(0, 100), (100, 100), (0, 0)]).source()
    file = gdal.Open(path, gdal.GA_Update)
    file.GetRasterBand(1).SetScale(0.5)
    file.GetRasterBand(1).SetOffset(7)
    del file
    np.testing.assert_array_equal(exported(path), VALUES / 2 + 7)
