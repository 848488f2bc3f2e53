import numpy as np
import pytest
from geouncertainty import core
from known import cluster, oilsands, table
from osgeo import gdal
from qgis.core import QgsProcessingException
from running import MEUSE, MODEL, inputs, run, small_job, survey

ZINC = {"INPUT": MEUSE["samples"], "FIELD": "zinc"}


def test_the_3d_table_matches_gslib():
    reference = table("reference/variogram_3d.csv")
    cone = {"BANDWIDTH": 300, "DIP_TOLERANCE": 10, "VERTICAL_BANDWIDTH": 4.1}
    azimuths = ", ".join(f"{azimuth:g}" for azimuth in dict.fromkeys(reference["azimuth"]))
    job = inputs(oilsands(), TRANSFORM=False, LAG=150, LAG_COUNT=11, AZIMUTHS=azimuths, **cone)
    done = run("variogram", "OUTPUT", **job)
    assert done.column("pairs").tolist() == reference["pairs"].tolist()
    assert done.column("gamma") == pytest.approx(reference["gamma"], abs=1e-4)


def test_assess_uses_the_same_fit_and_the_map_shows_the_anisotropy():
    done = run("variogram", "MAP", "REPORT", AZIMUTHS="30, 120", **ZINC)
    assert done["MODEL"] == run("assess", CELL_SIZE=100, REALIZATIONS=20, **ZINC)["MODEL"]
    assert 15 < core.parse_variogram(done["MODEL"]).main_ellipsoid.azimuth < 50
    surface = done.raster("MAP")
    assert np.nanmean(surface[6:12, 16:20]) < np.nanmean(surface[16:20, 17:23]) / 1.5
    assert "bi-Gaussianity" in done.report


def test_shape_nugget_and_isotropy_can_be_fixed():
    text = run("variogram", SHAPE=2, NUGGET=0.2, ANISOTROPY=False, **ZINC)["MODEL"]
    assert text.startswith("0.2 nug + 0.8 exp(")
    assert "," not in text


def test_table_1_with_its_covariances():
    job = inputs(cluster(), VARIOGRAM="0.1 nug + 0.9 sph(15)", LAG=4, LAG_COUNT=5, AZIMUTHS="0")
    done = run("variogramuncertainty", "OUTPUT", "COVARIANCE", **job)
    exact = [0.0042, 0.0232, 0.0525, 0.0937, 0.0974]
    assert done.column("variance") == pytest.approx(exact, abs=5e-5)
    assert np.diag(done.column("covariance", "COVARIANCE").reshape(5, 5)) == pytest.approx(
        exact, abs=5e-5
    )
    assert (done.column("lower") > 0).all()


@pytest.mark.parametrize("method", [0, 1, 2])
def test_scenarios_bracket_the_fit_pass_the_test_and_simulate_as_they_are(method):
    done = run("variogramuncertainty", "REPORT", METHOD=method, **ZINC)
    steps = np.array([[100, 150], [200, 300], [150, -100], [0, 250]])
    low, fit, high = (
        core.parse_variogram(done[key]).gamma(steps) for key in ("MODEL_LOW", "MODEL", "MODEL_HIGH")
    )
    assert ((low > fit) & (fit > high)).all()
    assert ("Each lag's distribution" in done.report) == (method == 2)
    spreads = []
    for key in ("MODEL_LOW", "MODEL_HIGH"):
        assert run("variogramuncertainty", VARIOGRAM=done[key], **ZINC)["P_VALUE"] > 0.05
        spreads.append(
            np.nanmean(
                run("simulate", "STD", VARIOGRAM=done[key], CELL_SIZE=100, **ZINC).raster("STD")
            )
        )
    assert spreads[0] > spreads[1]


def test_variogram_uncertainty_makes_realizations_differ_in_roughness():
    def roughness(uncertain):
        job = small_job(REALIZATIONS=100, VARIOGRAM_UNCERTAINTY=uncertain)
        scores = run("simulate", "OUTPUT_SCORES", **job).raster("OUTPUT_SCORES")
        return np.std(np.mean(np.diff(scores) ** 2, axis=(1, 2)))

    assert roughness(True) > 2 * roughness(False)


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
