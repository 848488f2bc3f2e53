import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException
from running import MODEL, run, small_job, survey


@pytest.mark.parametrize("dimensions", [2, 3])
def test_conditional_realizations_pass_given_their_samples_and_fail_a_wrong_model(dimensions):
    job = small_job(
        survey(60, dimensions=dimensions), VARIOGRAM="0.2 nug + 0.8 exp(40)", CELL_SIZE=10
    )
    made = run("simulate", "OUTPUT", "OUTPUT_SCORES", **job)
    samples = {"SAMPLES": job["INPUT"], "FIELD": "v", "USE_Z": dimensions == 3}
    done = run("variogramreproduction", "OUTPUT", "REPORT", INPUT=made["OUTPUT_SCORES"], **samples)
    assert done["P_VALUE"] > 0.001
    assert len(done.column("t2")) == dimensions + 1
    assert "proves nothing" in done.report
    in_data_units = run("variogramreproduction", INPUT=made["OUTPUT"], **samples)
    assert "look like data units" in in_data_units.log.text
    assert in_data_units["T2"] == pytest.approx(done["T2"], rel=0.2)
    wrong = run(
        "variogramreproduction",
        INPUT=made["OUTPUT_SCORES"],
        VARIOGRAM="0.2 nug + 0.8 exp(20)",
        **samples,
    )
    assert wrong["T2"] > wrong["CRITICAL"]
    assert "Give" in run("variogramreproduction", INPUT=made["OUTPUT_SCORES"]).log.warnings[0]


def foreign_raster(path, bands):
    values = np.random.default_rng(0).standard_normal((bands, 12, 15))
    raster = gdal.GetDriverByName("GTiff").Create(str(path), 15, 12, bands, gdal.GDT_Float64)
    raster.SetGeoTransform((0, 2, 0, 24, 0, -2))
    for number, band in enumerate(values, 1):
        raster.GetRasterBand(number).SetNoDataValue(-999)
        raster.GetRasterBand(number).WriteArray(
            np.where(np.arange(15) < 2 + (number == 3), -999, band)
        )
    return values[:, :, 3:]


def test_another_programs_raster_with_nodata_gives_students_t_on_one_lag(tmp_path):
    values = foreign_raster(tmp_path / "r.tif", 10)
    job = {"VARIOGRAM": "1 nug", "AZIMUTHS": "90", "LAG": 2, "LAG_COUNT": 2}
    done = run("variogramreproduction", INPUT=str(tmp_path / "r.tif"), **job)
    gammas = np.mean(np.diff(values) ** 2, axis=(1, 2)) / 2
    assert done["T2"] == pytest.approx(10 * (gammas.mean() - 1) ** 2 / gammas.var(ddof=1), rel=1e-4)
    assert "only some bands have a value: 12" in done.log.text
    assert "only 10 realizations" in done.log.text


def test_no_more_realizations_than_lags_is_refused(tmp_path):
    foreign_raster(tmp_path / "r.tif", 8)
    with pytest.raises(QgsProcessingException, match="8 realizations and 8 lags"):
        run("variogramreproduction", INPUT=str(tmp_path / "r.tif"), VARIOGRAM=MODEL, LAG=2)
