"""Rasters as people keep them. With samples that equal a covariate, krige shows what was read."""

import numpy as np
import pytest
from geouncertainty import core
from osgeo import gdal, osr
from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsRasterLayer, QgsRasterRange
from running import TEMPORARY, box, inputs, points, polygons, raster, refusal, run, survey

ORIGIN = np.array([500_000.0, 5_700_000.0])
CORNER = ORIGIN + np.array([-20, 120])
PLACES = survey(40).coordinates + ORIGIN
CENTRES = core.Domain(core.Grid.covering(ORIGIN, ORIGIN + 100, 4)).centres()
VALUES = np.random.default_rng(0).integers(10, 200, (28, 28)).astype(float)
JOB = {"EXTENT": "500000,500100,5700000,5700100", "CELL_SIZE": 4, "TRANSFORM": False}


def look_up(points, placing=(CORNER[0], 5, 0, CORNER[1], 0, -5), crs=32631, values=VALUES):
    systems = [osr.SpatialReference() for _ in range(2)]
    for system, code in zip(systems, (32631, crs)):
        system.ImportFromEPSG(code)
        system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    moved = np.array(osr.CoordinateTransformation(*systems).TransformPoints(points.tolist()))[:, :2]
    matrix = np.reshape(placing, (2, 3))
    columns, rows = np.floor(
        np.linalg.solve(matrix[:, 1:], (moved - matrix[:, 0]).T) + 1e-9
    ).astype(int)
    return values[rows, columns]


def seen(source, known, **more):
    job = inputs(core.Samples(PLACES, known), COVARIATES=[source], **{**JOB, **more})
    return run("krige", "MEAN", "STD", **job)


@pytest.mark.parametrize(
    ("crs", "placing"),
    [
        (32631, (CORNER[0], 5, 0, CORNER[1], 0, -5)),
        (32631, (CORNER[0], 5, 0, CORNER[1] - 140, 0, 5)),  # south up
        (32631, (CORNER[0] - 50, 7.01, 2.03, CORNER[1], 2.03, -7.01)),  # rotated
        (32631, (CORNER[0], 30, 0, CORNER[1], 0, -11)),
        (4326, (2.9996, 9e-5, 0, 51.4524, 0, -6e-5)),
        (3857, (333_920, 9, 0, 6_701_740, 0, -9)),
    ],
)
@pytest.mark.parametrize("warper", [True, False])
def test_samples_and_cells_take_the_pixel_that_holds_them(
    tmp_path, monkeypatch, crs, placing, warper
):
    from geouncertainty.algorithms.adapters.reading.covariates import Raster

    warped, original = [], Raster._warped
    monkeypatch.setattr(
        Raster, "_warped", lambda *x: warped.append(original(*x) if warper else None) or warped[-1]
    )
    path = raster(
        tmp_path / "a.tif", VALUES, crs=f"EPSG:{crs}", placing=placing, kind=gdal.GDT_Int16
    )
    done = seen(path, 3 * look_up(PLACES, placing, crs))
    assert done.raster("MEAN").ravel() == pytest.approx(3 * look_up(CENTRES, placing, crs))
    assert [each is not None for each in warped] == [warper]


def test_scales_overviews_and_bands_with_their_own_nodata(tmp_path):
    other = np.where(VALUES < 100, np.nan, 1.0)
    path = raster(tmp_path / "a.tif", [other, VALUES], CORNER, kind=gdal.GDT_Int16)
    file = gdal.Open(path, gdal.GA_Update)
    file.GetRasterBand(2).SetScale(0.1)
    file.GetRasterBand(2).SetOffset(-4)
    file.GetRasterBand(2).SetDescription("wetness")
    file.BuildOverviews("AVERAGE", [2, 4])
    del file
    done = seen(path, look_up(PLACES), CELL_SIZE=20)
    centres = core.Domain(core.Grid.covering(ORIGIN, ORIGIN + 100, 20)).centres()
    assert done.raster("MEAN").ravel() == pytest.approx(look_up(centres))
    assert "'a, band 1', 'a, wetness'" in done.log.text


def test_a_code_is_refused_until_the_layer_takes_it_as_nodata(tmp_path):
    values = VALUES.copy()
    values[6, 5] = -9999
    path = raster(tmp_path / "a.tif", values, CORNER, nodata=None, kind=gdal.GDT_Float32)
    job = inputs(core.Samples(PLACES, look_up(PLACES)), COVARIATES=[path], **JOB)
    assert "holds -9999" in refusal("krige", started=("Kriging",), MEAN=TEMPORARY, **job)
    layer = QgsRasterLayer(path, "a")
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(-9999, -9999)])
    QgsProject.instance().addMapLayer(layer)
    assert "has no value (2 for 'a'): 2 of 625" in seen(layer, look_up(PLACES)).log.text


def test_the_crs_that_is_set_on_the_layer_counts(tmp_path):
    layer = QgsRasterLayer(raster(tmp_path / "a.tif", VALUES, CORNER, crs="EPSG:32632"), "a")
    QgsProject.instance().addMapLayer(layer)
    job = inputs(core.Samples(PLACES, look_up(PLACES)), COVARIATES=[layer], **JOB)
    assert "No sample has a value of the covariate 'a'" in refusal(
        "krige", started=("Kriging",), **job
    )
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:32631"))
    assert seen(layer, look_up(PLACES)).raster("MEAN").ravel() == pytest.approx(look_up(CENTRES))


@pytest.mark.parametrize("size", [5, 0.0007])
def test_a_raster_far_larger_than_memory(tmp_path, size):
    """320 GB of pixels, of which the domain covers a corner, or most."""
    small, side = raster(tmp_path / "a.tif", VALUES, CORNER), 200_000
    bounds = [CORNER[0], CORNER[1] - size * side, CORNER[0] + size * side, CORNER[1]]
    gdal.BuildVRT(
        str(tmp_path / "huge.vrt"), [small], outputBounds=bounds, xRes=size, yRes=size
    ).FlushCache()
    done = seen(str(tmp_path / "huge.vrt"), look_up(PLACES), CELL_SIZE=25)
    centres = core.Domain(core.Grid.covering(ORIGIN, ORIGIN + 100, 25)).centres()
    assert done.raster("MEAN").ravel() == pytest.approx(look_up(centres))


@pytest.mark.parametrize(("pixel", "cell"), [(2, 2), (0.1, 0.4), (30, 30 / 14)])
def test_the_grid_follows_the_finest_covariate_within_limits(tmp_path, pixel, cell):
    count = int(150 / pixel)
    values = np.random.default_rng(1).normal(size=(count, count))
    fine = raster(tmp_path / "fine.tif", values, CORNER + 0.25, pixel)
    coarse = raster(tmp_path / "coarse.tif", VALUES, CORNER, 40)
    domain = polygons(box(*ORIGIN, *ORIGIN + 100))
    job = inputs(core.Samples(PLACES, survey(40).values), COVARIATES=[coarse, fine], DOMAIN=domain)
    west, size, _, north, *_ = gdal.Open(run("krige", "MEAN", **job)["MEAN"]).GetGeoTransform()
    assert size == pytest.approx(cell)
    steps = (np.array([west, north]) - CORNER - 0.25) / pixel
    assert steps == pytest.approx(steps.round())


def test_what_cannot_serve_is_refused(tmp_path):
    path, samples = (
        raster(tmp_path / "a.tif", VALUES / 7, CORNER),
        core.Samples(PLACES, survey(40).values),
    )
    job, work = inputs(samples, CELL_SIZE=4), {"started": ("Kriging", "Simulating")}
    assert "not look like classes" in refusal("assess", **work, **job, CLASS_COVARIATES=[path])
    assert "holds the input" in refusal("assess", **job, COVARIATES=[path], MEAN=path)
    assert "Only the posterior" in refusal("assess", **work, **job, COVARIATES=[path], METHOD=2)
    assert "Only the posterior" in refusal("simulate", **work, **job, COVARIATES=[path])
    assert "TRANSFORM" in refusal("assess", **work, **job, COVARIATES=[path], TRANSFORM=False)
    assert "COVARIATES" in refusal(
        "assess", **work, **job, COVARIATES=[path, str(tmp_path / "none.tif")]
    )
    assert run("krige", "MEAN", **job, COVARIATES=[]).raster("MEAN") == pytest.approx(
        run("krige", "MEAN", **job).raster("MEAN"), nan_ok=True
    )


@pytest.mark.parametrize("longitude", [-100, 0, 180])
def test_longitudes_from_0_to_360(tmp_path, longitude):
    values = np.random.default_rng(2).normal(size=(180, 3600))
    path = raster(tmp_path / "a.tif", values, crs="EPSG:4326", placing=(0, 0.1, 0, 50, 0, -0.1))
    places = (survey(40).coordinates - 50) / 50 + [longitude, 40]
    known = values[((50 - places[:, 1]) * 10).astype(int), (places[:, 0] % 360 * 10).astype(int)]
    places[:, 0] = (places[:, 0] + 180) % 360 - 180
    job = {"INPUT": points(places, "EPSG:4326", v=known), "FIELD": "v", "TRANSFORM": False}
    done = run("krige", "MEAN", **job, COVARIATES=[path])
    assert "values exactly" in done.log.text
    assert "has no value" not in done.log.text
