import numpy as np
import pytest
from geouncertainty import core
from known import walker
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsProject
from running import MEUSE, TEMPORARY, Log, box, inputs, polygons, run, small_job, survey

MAPS = ("MEAN", "STD", "LOWER", "UPPER", "PROBABILITY")


def test_the_interval_holds_walker_lakes_true_mean_although_the_samples_average_435():
    done = run("assess", **inputs(walker(), EXTENT="0.5,260.5,0.5,300.5"))
    assert done["DOMAIN_LOWER"] < 278 < done["DOMAIN_UPPER"] < 340


def test_a_layer_and_a_field_are_enough_and_every_choice_is_logged():
    done = run("assess", INPUT=MEUSE["samples"], FIELD="zinc")
    assert done["DOMAIN_LOWER"] < done["DOMAIN_MEAN"] < done["DOMAIN_UPPER"]
    assert core.parse_variogram(done["MODEL"]).sill == pytest.approx(1)
    for choice in ("convex hull", "Chose a cell size", "Declustered", "tail limit", done["MODEL"]):
        assert choice in done.log.text


def test_maps_blocks_and_report_agree_on_meuse():
    job = {"INPUT": MEUSE["samples"], "FIELD": "zinc", "DOMAIN": MEUSE["outline"], "CELL_SIZE": 40}
    done = run(
        "assess", *MAPS, "OUTPUT_BLOCKS", "REPORT", BLOCKS=MEUSE["blocks"], THRESHOLD=500, **job
    )
    mean, std, lower, upper, above = (done.raster(name) for name in MAPS)
    inside = np.isfinite(mean)
    assert inside.sum() == 3103
    assert mean[inside].mean() == pytest.approx(done["DOMAIN_MEAN"], rel=1e-5)
    assert (std[inside] > 0).all()
    assert (above[lower > 500] >= np.float32(0.95)).all()
    assert (above[upper < 500] <= np.float32(0.05)).all()
    dataset = gdal.Open(done["UPPER"])
    assert dataset.GetGeoTransform() == (178440, 40, 0, 333760, 0, -40)
    assert dataset.GetSpatialRef().GetAuthorityCode(None) == "28992"
    assert dataset.GetRasterBand(1).DataType == gdal.GDT_Float32
    assert dataset.GetRasterBand(1).GetDescription() == "upper limit (P95)"
    names = done.layer("OUTPUT_BLOCKS").fields().names()
    assert names == ["fid", "name", "mean", "std", "lower", "upper", "p_above"]
    assert done.report.startswith(
        f"Mean zinc over the domain is {done['DOMAIN_MEAN']:.0f}, and lies between "
        f"{done['DOMAIN_LOWER']:.0f} and {done['DOMAIN_UPPER']:.0f} with 90 % probability."
    )
    for part in ("Parcel A", "Without (usual practice)", "Histogram", done["MODEL"]):
        assert part in done.report


def test_the_reports_command_repeats_the_run():
    import processing

    done = run("assess", "REPORT", INPUT=MEUSE["samples"], FIELD="lead", REALIZATIONS=20)
    command = done.report[done.report.index("processing.run(") : done.report.rindex("})") + 2]
    again = eval(command, {"processing": processing})
    assert again["DOMAIN_UPPER"] == done["DOMAIN_UPPER"]


def test_without_parameter_uncertainty_it_is_plain_simulation():
    plain = run("assess", **small_job(PARAMETER_UNCERTAINTY=False))
    assert plain["DOMAIN_STD"] == run("simulate", **small_job())["DOMAIN_STD"]


def test_blocks_are_averages_of_the_realizations_and_groups_are_one_volume():
    shapes = box(0, 0, 30, 30), box(20, 20, 60, 60), box(70, 70, 100, 100), box(200, 0, 210, 9)
    job = small_job(BLOCKS=polygons(*shapes, lot=["a", None, "a", None]), THRESHOLD=8)
    done = run("simulate", "OUTPUT", "OUTPUT_BLOCKS", GROUP_FIELD="lot", **job)
    maps = done.raster("OUTPUT")
    grouped = (maps[:, 14:, :6].mean((1, 2)) + maps[:, :6, 14:].mean((1, 2))) / 2
    averages = np.array([grouped, maps[:, 8:16, 4:12].mean((1, 2)), grouped, grouped * np.nan])
    expected = {"mean": averages.mean(1), "std": averages.std(1, ddof=1)}
    expected["p_above"] = np.mean(averages > 8, axis=1) + 0 * averages[:, 0]
    for name, values in expected.items():
        assert done.column(name, "OUTPUT_BLOCKS") == pytest.approx(values, rel=1e-5, nan_ok=True)
    assert "outside the domain, which get NULL: 1" in done.log.text


def test_a_lattice_of_blocks_tiles_the_domain():
    done = run("assess", "OUTPUT_BLOCKS", **small_job(BLOCK_SIZE=25))
    means = done.column("mean", "OUTPUT_BLOCKS")
    assert len(means) == 16
    assert means.mean() == pytest.approx(done["DOMAIN_MEAN"], rel=1e-5)


def test_in_3d_bands_are_levels_from_the_top_and_blocks_have_heights():
    samples = survey(120, dimensions=3)
    samples = samples.with_values(samples.values + samples.coordinates[:, 2])
    job = small_job(samples, Z_MIN=0, Z_MAX=100, Z_SIZE=25, BLOCK_SIZE=50, BLOCK_HEIGHT=50)
    done = run("assess", "MEAN", "OUTPUT_BLOCKS", "REPORT", **job)
    mean = done.raster("MEAN")
    assert mean.shape == (4, 20, 20)
    assert (np.diff(mean.mean((1, 2))) < 0).all()
    assert done.column("top", "OUTPUT_BLOCKS").tolist() == [100, 50] * 4
    assert done.column("mean", "OUTPUT_BLOCKS")[1] == pytest.approx(mean[2:, :10, :10].mean())

    stope = polygons(box(0, 50, 50, 100), low=[0.0], high=[50.0])
    job.update(BLOCK_SIZE=None, BLOCK_HEIGHT=None, BOTTOM_FIELD="low", TOP_FIELD="high")
    by_fields = run("assess", "OUTPUT_BLOCKS", BLOCKS=stope, **job).column("mean", "OUTPUT_BLOCKS")
    assert by_fields == pytest.approx(mean[2:, :10, :10].mean())


def test_outputs_that_need_a_missing_input_are_left_out_and_logged():
    done = run("assess", "PROBABILITY", "OUTPUT_BLOCKS", **small_job())
    assert not {"PROBABILITY", "OUTPUT_BLOCKS", "MEAN"} & set(done.results)
    assert "since it needs" in done.log.text


def load(**parameters):
    import processing

    outputs = dict.fromkeys((*MAPS, "OUTPUT_BLOCKS"), TEMPORARY)
    log = Log()
    processing.runAndLoadResults("geouncertainty:assess", {**outputs, **parameters}, feedback=log)
    return {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}, log


def test_layers_arrive_named_after_the_field_and_styled():
    layers, _ = load(**small_job(THRESHOLD=8, BLOCK_SIZE=10))
    stretches = {
        name: (layer.renderer().classificationMin(), layer.renderer().classificationMax())
        for name, layer in layers.items()
        if "block" not in name
    }
    assert (
        stretches["v: mean"]
        == stretches["v: lower limit (P5)"]
        == stretches["v: upper limit (P95)"]
    )
    assert stretches["v: probability above 8"] == (0, 1)
    assert layers["v: block averages"].renderer().type() == "graduatedSymbol"


def test_a_styling_failure_loses_no_result(monkeypatch):
    from geouncertainty.algorithms.adapters.writing import styles

    monkeypatch.setattr(styles, "QgsRasterShader", None)
    layers, log = load(**small_job())
    assert layers["v: mean"].isValid()
    assert "could not be styled" in log.text


def test_a_variogram_in_data_units_is_refused_unless_the_transform_is_off():
    job = small_job(VARIOGRAM="5 nug + 20 sph(40)", REALIZATIONS=2000, CONDITIONAL=False)
    with pytest.raises(QgsProcessingException, match="probably in data units"):
        run("simulate", **job)
    std = run("simulate", "STD", TRANSFORM=False, **job).raster("STD")
    assert std == pytest.approx(5, rel=4.7 / np.sqrt(2 * 2000))


def test_scores_are_the_realizations_before_the_back_transform():
    done = run("simulate", "OUTPUT", "OUTPUT_SCORES", "REPORT", **small_job(DECLUSTER=False))
    expected = core.Distribution.from_values(survey().values).from_scores(
        done.raster("OUTPUT_SCORES")
    )
    assert expected.shape == (40, 20, 20)
    np.testing.assert_allclose(done.raster("OUTPUT"), expected, rtol=1e-6)


def test_one_realization_works():
    done = run("simulate", "OUTPUT", "STD", "REPORT", **small_job(REALIZATIONS=1))
    assert done.raster("OUTPUT").shape == (20, 20)
    assert "needs at least 19 realizations" in done.log.text


@pytest.mark.parametrize(
    ("count", "power", "warned"),
    [(40, 1, ["mean is rough", "or fewer"]), (120, 3, ["strongly skewed"]), (120, 1, [])],
)
def test_it_warns_where_calibration_finds_it_short(count, power, warned):
    samples = survey(count)
    done = run(
        "assess", "REPORT", **small_job(samples.with_values(samples.values**power), BLOCK_SIZE=50)
    )
    assert [
        text for text in ("mean is rough", "or fewer", "strongly skewed") if text in done.report
    ] == warned
