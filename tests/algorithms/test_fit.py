"""A stored model gives the direct run's results, and a recent fit is reused."""

import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.algorithms.adapters.compat import plain as plain_value
from known import ROOT, assert_same, survey
from osgeo import gdal
from qgis.core import (
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
)
from running import ZINC, box, converted, points, polygons, raster, refusal, run

SAMPLES = survey(60)
RESULTS = [f"{x:.4g}" if x > 4 else "<4" for x in SAMPLES.values]
HEIGHTS = np.add.outer(np.arange(20.0), np.arange(20.0) ** 2 / 10)
GRID = {"EXTENT": "0,100,0,100", "CELL_SIZE": 5}
ASKED = {**GRID, "REALIZATIONS": 30, "THRESHOLD": 8, "BLOCK_SIZE": 25}
QUESTIONS = {
    "assess": (ASKED, "MEAN", "PROBABILITY", "OUTPUT_BLOCKS", "OUTPUT_ZONES"),
    "resources": ({**ASKED, "CUTOFFS": "6, 8"}, "OUTPUT", "OUTPUT_BLOCKS"),
    "delineate": (ASKED, "OUTPUT_BLOCKS"),
    "simulate": ({**ASKED, "VARIOGRAM_UNCERTAINTY": True}, "OUTPUT"),
    "crossvalidate": (GRID,),
    "infill": ({**GRID, "COUNT": 3}, "OUTPUT"),
}


def halves(cut=50):
    shapes = polygons(box(0, 0, cut, 100), box(cut, 0, 100, 100), rock=["clay", "sand"])
    return {"ZONES": shapes, "ZONE_FIELD": "rock"}


def plain(**more):
    return {"INPUT": points(SAMPLES.coordinates, v=SAMPLES.values), "FIELD": "v", **more}


def everything(folder):
    """Non-detects, a cap, zones and a covariate."""
    (folder / "maps").mkdir(parents=True)
    job = {"INPUT": points(SAMPLES.coordinates, v=RESULTS), "FIELD": "v", "CAP": 25, "UNIT": "ppm"}
    return {**job, **halves(), "COVARIATES": [raster(folder / "maps" / "height.tif", HEIGHTS)]}


def fitted(path, **job):
    return run("fit", OUTPUT=str(path), **job)["OUTPUT"]


def figures(done, outputs):
    """Every number that a run gave."""
    numbers = [x for x in done.results.values() if isinstance(x, float)]
    for name in outputs:
        if isinstance(done[name], str):
            numbers += done.raster(name).ravel().tolist()
            continue
        for each in done.layer(name).fields():
            numbers += done.column(each.name(), name).tolist() if each.isNumeric() else []
    return np.array(numbers, dtype=float)


@pytest.fixture
def cache(monkeypatch):
    monkeypatch.setenv("GEOUNCERTAINTY_CACHE_MB", "100")
    yield
    core.forget()


@pytest.fixture(scope="module", params=["posterior", "resampled"])
def moved(request, tmp_path_factory):
    """The parameters of a fit, and its file in a folder that was then copied and removed."""
    root = tmp_path_factory.mktemp("stored")

    def job(folder):
        if request.param == "posterior":
            return everything(root / folder)
        (root / folder).mkdir()
        return plain(METHOD=2, MAX_VALUE=60, **halves())

    fitted(root / "before" / "site.geomodel", **job("before"))
    shutil.move(root / "before", root / "after é")
    return job("direct"), str(root / "after é" / "site.geomodel")


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_stored_model_gives_the_direct_runs_results_from_a_moved_folder(moved, name):
    (job, file), (asked, *outputs) = moved, QUESTIONS[name]
    if name == "simulate":
        asked = {**asked, "HISTOGRAM": 3 if job.get("METHOD") else 4}
    if name == "crossvalidate" and job.get("METHOD"):
        job = {**job, "METHOD": 0}
    direct, stored = (run(name, *outputs, **x, **asked) for x in (job, {"FITTED_MODEL": file}))
    assert stored["MODEL"] == direct["MODEL"]
    assert np.isfinite(figures(direct, outputs)).sum() >= 3
    assert_same(figures(stored, outputs), figures(direct, outputs))
    assert set(direct.log.warnings) <= set(stored.log.warnings)


def test_plain_python_in_another_process_gives_the_dialogs_numbers(tmp_path):
    job = everything(tmp_path)
    done = run("assess", "MEAN", **job, **GRID, REALIZATIONS=30)
    np.save(tmp_path / "height.npy", HEIGHTS)
    script = f"""
import importlib.util, json, sys
import numpy as np
spec = importlib.util.spec_from_file_location("geouncertainty", {str(ROOT / "__init__.py")!r})
sys.modules["geouncertainty"] = importlib.util.module_from_spec(spec)
from geouncertainty import core
grid = core.Grid.covering((0, 0), (100, 100), 5)
height = core.Covariate("height", grid, np.load("height.npy"))
model = core.load_model({fitted(tmp_path / "site.geomodel", **job)!r}, [height])
draws = core.predict(model, core.Domain(grid), core.Settings(30))
assert not [name for name in sys.modules if name.startswith(("qgis", "osgeo"))]
print(json.dumps([float(draws.domain_mean.summary().upper), *draws.cells.summary().mean]))
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    upper, *means = json.loads(output)
    assert upper == pytest.approx(done["DOMAIN_UPPER"], rel=1e-6)
    assert means == pytest.approx(done.raster("MEAN").ravel(), rel=1e-6)


def test_a_scripts_model_with_zones_is_the_dialogs_and_serves_in_a_dialog(tmp_path):
    west, east = ([(x, 0), (x + 50, 0), (x + 50, 100), (x, 100)] for x in (0, 50))
    zones = core.Zones({"clay": core.Polygon(west), "sand": core.Polygon(east)})
    model = core.fit(core.Data(SAMPLES, zones=zones, name="v", crs="EPSG:32631"))
    core.save_model(model, tmp_path / "script.geomodel")
    job = {**GRID, "REALIZATIONS": 30}
    stored = run("assess", "MEAN", FITTED_MODEL=str(tmp_path / "script.geomodel"), **job)
    direct = run("assess", "MEAN", **plain(**halves()), **job)
    assert_same(stored.raster("MEAN"), direct.raster("MEAN"))


def test_a_model_of_format_1_opens_and_gives_what_it_gave():
    """It was fitted, and its figures were recorded, on QGIS 3.22 with NumPy 1.24."""
    folder = ROOT / "tests" / "geomodels" / "1"
    for name, then in json.loads((folder / "figures.json").read_text()).items():
        done = run("assess", FITTED_MODEL=str(folder / f"{name}.geomodel"), **then.pop("asked"))
        assert {key: done[key] for key in then} == pytest.approx(then, rel=1e-4)


def test_fit_leads_to_assess_in_the_modeler():
    import processing

    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm()
    samples = f"{ROOT / 'resources/data/meuse.gpkg'}|layername=samples"
    data, asked = {"INPUT": samples, "FIELD": "zinc", "METHOD": 2}, {"CELL_SIZE": 200}
    for name, values in (("fit", data), ("assess", asked)):
        step = QgsProcessingModelChildAlgorithm(f"geouncertainty:{name}")
        step.setChildId(name)
        defaults = {x.name(): x.defaultValue() for x in step.algorithm().parameterDefinitions()}
        for key, value in {
            **{k: x for k, x in defaults.items() if plain_value(x) is not None},
            **values,
        }.items():
            step.addParameterSources(key, [source.fromStaticValue(value)])
        if name == "assess":
            step.addParameterSources("FITTED_MODEL", [source.fromChildOutput("fit", "OUTPUT")])
        model.addChildAlgorithm(step)
    assert model.validate()[1] == []
    steps = processing.run(model, {})["CHILD_RESULTS"]
    assert_same(steps["assess"]["DOMAIN_UCL"], run("assess", **data, **asked)["DOMAIN_UCL"])


def test_the_report_is_on_the_model_alone(tmp_path):
    done = run("fit", "REPORT", **everything(tmp_path))
    assert done.report.startswith("60 samples of v are fitted by the posterior model.")
    for part in ("A check against", "Effective sample size", "Zone: sand", "Transform", "Effects"):
        assert part in done.report
    assert done["MODEL"].split(": ")[-1] in done.report


@pytest.mark.parametrize(
    ("name", "conflict", "named"),
    [
        ("assess", {"CAP": 30}, "CAP"),
        ("assess", {"TRIM_MAX": 30}, "TRIM_MAX"),
        ("assess", {"FIELD": "w"}, "FIELD"),
        ("assess", {"USE_Z": True}, "USE_Z"),
        ("assess", {"VARIOGRAM": "1 sph(30)"}, "VARIOGRAM"),
        ("assess", {"DECLUSTER": False}, "DECLUSTER"),
        ("assess", {"INPUT": "samples"}, "INPUT"),
        ("assess", {"ZONES": "others"}, "ZONES"),
        ("assess", {"CLASS_COVARIATES": "raster"}, "CLASS_COVARIATES"),
        ("resources", {"METHOD": "other"}, "METHOD"),
        ("simulate", {"HISTOGRAM": "other"}, "HISTOGRAM"),
        ("crossvalidate", {"GROUP_FIELD": "v"}, "GROUP_FIELD"),
    ],
)
def test_a_setting_that_conflicts_is_refused_by_name(moved, tmp_path, name, conflict, named):
    job, file = moved
    made = {
        "samples": job["INPUT"],
        "others": halves(40)["ZONES"],
        "raster": [raster(tmp_path / "soil.tif", HEIGHTS // 20)],
        "other": {"HISTOGRAM": 4 if job.get("METHOD") else 3}.get(
            named, 1 if job.get("METHOD") else 2
        ),
    }
    conflict = {key: made.get(value, value) for key, value in conflict.items()}
    message = refusal(name, started=("Fit", "Simul"), FITTED_MODEL=file, **GRID, **conflict)
    assert f"({named})" in message and "(FITTED_MODEL)" in message


def test_settings_that_agree_with_the_model_are_no_conflict(moved):
    job, file = moved
    same = {key: value for key, value in job.items() if key != "INPUT"}
    runs = (run("assess", FITTED_MODEL=file, **ASKED, **more) for more in (same, {}))
    assert_same(*(done["DOMAIN_UCL"] for done in runs))


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return str(target)


@pytest.mark.parametrize("share", [0, 0.3, 0.99])
def test_a_truncated_file_is_refused_by_name(moved, tmp_path, share):
    whole = Path(moved[1]).read_bytes()
    (tmp_path / "cut.geomodel").write_bytes(whole[: int(share * len(whole))])
    assert "cut.geomodel' is damaged" in refusal(
        "assess", FITTED_MODEL=str(tmp_path / "cut.geomodel")
    )


def test_a_newer_file_is_refused_by_name(moved, tmp_path):
    newer = rewritten(
        moved[1], tmp_path / "new.geomodel", lambda _, x: x.replace(b'"format": 1', b'"format": 7')
    )
    message = refusal("assess", FITTED_MODEL=newer)
    assert "new.geomodel' was saved by a newer GeoUncertainty, in format 7" in message


def test_a_covariate_that_has_moved_or_changed_is_refused_by_name(tmp_path):
    job = {**everything(tmp_path), "ZONES": None, "ZONE_FIELD": None}
    file, (height,) = fitted(tmp_path / "site.geomodel", **job), job["COVARIATES"]
    before = run("assess", FITTED_MODEL=file, **ASKED)["DOMAIN_UCL"]
    elsewhere = str(shutil.move(height, tmp_path / "dem.tif"))
    message = refusal("assess", started=("Fit",), FITTED_MODEL=file)
    assert "covariate 'height' has moved" in message and "(COVARIATES)" in message
    assert_same(
        run("assess", FITTED_MODEL=file, COVARIATES=[elsewhere], **ASKED)["DOMAIN_UCL"], before
    )
    # One pixel, which holds no sample.
    cells = core.Grid.covering((0, 0), (100, 100), 5).locate(SAMPLES.coordinates)
    edited = HEIGHTS.copy()
    edited.flat[np.setdiff1d(np.arange(400), cells)[0]] += 1
    raster(height, edited)
    assert "covariate 'height' has changed" in refusal(
        "assess", started=("Fit",), FITTED_MODEL=file
    )
    with pytest.raises(core.InputError, match="covariate 'height' has changed"):
        core.load_model(file)


def test_a_covariate_keeps_the_nodata_of_its_layer(tmp_path):
    layer = QgsRasterLayer(raster(tmp_path / "height.tif", HEIGHTS), "Height above sea")
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(10, 14)])
    job = plain(COVARIATES=[layer])
    stored = run("assess", FITTED_MODEL=fitted(tmp_path / "site.geomodel", **job), **ASKED)
    assert_same(stored["DOMAIN_UCL"], run("assess", **job, **ASKED)["DOMAIN_UCL"])
    assert "for 'Height above sea'" in stored.log.text


def test_zones_that_have_changed_are_named_and_the_model_keeps_its_own(tmp_path):
    zones = {**halves(), "ZONES": converted(halves()["ZONES"], tmp_path / "rocks.gpkg")}
    file = fitted(tmp_path / "site.geomodel", **plain(METHOD=2, **zones))
    before = run("assess", FITTED_MODEL=file, **ASKED)
    assert "rocks.gpkg" not in before.log.text
    layer = QgsVectorLayer(zones["ZONES"])
    assert layer.dataProvider().changeAttributeValues({1: {1: "silt"}})
    after = run("assess", FITTED_MODEL=file, **ASKED)
    assert "rocks.gpkg' have changed" in " ".join(after.log.warnings)
    assert_same(after["DOMAIN_UCL"], before["DOMAIN_UCL"])


def test_a_stored_model_of_samples_in_degrees_is_three_dimensional_without_being_told(tmp_path):
    samples = survey(60, dimensions=3)
    places = samples.coordinates * [1e-5, 1e-5, 1] + [3, 50, 0]
    job = {"INPUT": points(places, "EPSG:4326", v=samples.values), "FIELD": "v", "USE_Z": True}
    file, asked = (
        fitted(tmp_path / "deep.geomodel", METHOD=2, **job),
        {"Z_MIN": 0, "Z_MAX": 100, "REALIZATIONS": 20, "CELL_SIZE": 10},
    )
    stored, direct = (
        run("assess", "MEAN", FITTED_MODEL=file, **asked),
        run("assess", "MEAN", METHOD=2, **job, **asked),
    )
    assert_same(stored.raster("MEAN"), direct.raster("MEAN"))
    assert QgsRasterLayer(stored["MEAN"]).crs().authid() == "EPSG:32631"
    assert "looks like degrees" in refusal(
        "assess", started=("Fit",), FITTED_MODEL=file, CELL_SIZE=1e-4
    )


def test_infill_and_crossvalidate_use_the_very_model_that_assess_quotes(tmp_path, blank_figures):
    job = {**everything(tmp_path), **GRID}
    assessed, checked = run("assess", "REPORT", **job), run("crossvalidate", **job)
    assert assessed["MODEL"] == checked["MODEL"] == run("infill", COUNT=1, **job)["MODEL"]
    assert (
        f"held the measured value {100 * checked['COVERAGE']:.0f} % of the time" in assessed.report
    )


def test_a_second_question_reuses_the_fit_and_no_result_depends_on_that(
    cache, tmp_path, monkeypatch
):
    job = {**everything(tmp_path), **ASKED}
    first = run("assess", **job)
    second = run("assess", "PROBABILITY", "OUTPUT_BLOCKS", **{**job, "THRESHOLD": 10})
    third = run("assess", "PROBABILITY", "OUTPUT_BLOCKS", **{**job, "THRESHOLD": 10})
    assert "reused" not in first.log.text and "its fit is reused" in second.log.text
    assert "its realizations are reused" in third.log.text
    assert "its fit is reused" in run("infill", COUNT=1, **job).log.text
    monkeypatch.setenv("GEOUNCERTAINTY_CACHE_MB", "0")
    afresh = run("assess", "PROBABILITY", "OUTPUT_BLOCKS", **{**job, "THRESHOLD": 10})
    assert "reused" not in afresh.log.text and afresh.log.warnings == third.log.warnings
    outputs = "PROBABILITY", "OUTPUT_BLOCKS"
    assert_same(figures(third, outputs), figures(afresh, outputs))


def test_an_edited_sample_or_covariate_never_meets_a_stale_result(cache, tmp_path):
    job = plain(COVARIATES=[raster(tmp_path / "height.tif", HEIGHTS)], **GRID, REALIZATIONS=20)
    run("assess", **job)
    cells = core.Grid.covering((0, 0), (100, 100), 5).locate(SAMPLES.coordinates)
    edited = HEIGHTS.copy()
    edited.flat[np.setdiff1d(np.arange(400), cells)[0]] += 1
    job["COVARIATES"] = [raster(tmp_path / "height.tif", edited)]
    log = run("assess", **job).log.text  # the fit sees only the pixels that hold samples
    assert "its fit is reused" in log and "realizations are reused" not in log
    assert job["INPUT"].dataProvider().changeAttributeValues({7: {0: 7.001}})
    assert "reused" not in run("assess", **job).log.text


@pytest.mark.parametrize(
    ("name", "wrong", "message"),
    [
        ("assess", {"BLOCK_SIZE": 0.1}, "200,000"),
        ("delineate", {"BLOCK_SIZE": 0.1, "THRESHOLD": 8}, "200,000"),
        ("assess", {"REALIZATIONS": 30_000}, "20,000"),
        ("simulate", {"REALIZATIONS": 7000, "HISTOGRAM": 4, "deep": True}, "65,535"),
        ("assess", {"ENGINE": 2, "NEIGHBOURS": 8}, "no search"),
        ("resources", {"CUTOFFS": ",".join(map(str, range(300)))}, "200 cut-offs"),
        ("resources", {"BLOCKS": "overlapping"}, "overlap"),
        ("infill", {"COUNT": 501}, "at most"),
        ("krige", {"PERCENTILES": "50, 100"}, "below 100"),
        ("blocks", {"BLOCK_SIZE": 0.1}, "200,000"),
        ("bootstrap", {"REALIZATIONS": 200_000}, "100,000"),
        ("crossvalidate", {"FOLDS": 100}, "folds"),
        ("crossvalidate", {"GROUP_FIELD": "site"}, "one group"),
        ("simulate", {"HISTOGRAM": 2, "MEAN_STD": -1}, "zero or more"),
    ],
)
def test_what_is_beyond_a_limit_is_refused_before_the_fit(name, wrong, message):
    job = {**plain(**GRID), **wrong}
    if job.pop("deep", False):
        deep = survey(60, dimensions=3)
        job.update(
            INPUT=points(deep.coordinates, v=deep.values), USE_Z=True, OUTPUT="TEMPORARY_OUTPUT"
        )
    if "GROUP_FIELD" in job:
        job["INPUT"] = points(SAMPLES.coordinates, v=SAMPLES.values, site=[1] * 60)
    if "BLOCKS" in job:
        job["BLOCKS"] = polygons(box(0, 0, 60, 60), box(40, 40, 100, 100))
    assert message in refusal(name, started=("Fit", "Simul", "Krig", "Choos", "Resampl"), **job)


@pytest.mark.parametrize("name", ["crossvalidate", "infill"])
def test_a_seed_that_only_the_fit_would_use_conflicts_with_a_stored_model(tmp_path, name):
    file = fitted(tmp_path / "site.geomodel", **plain(METHOD=2, SEED=5))
    assert "(SEED) conflicts" in refusal(name, FITTED_MODEL=file, SEED=3, **GRID)
    assert run(name, FITTED_MODEL=file, SEED=5, **GRID)["MODEL"]
    means = {run("assess", FITTED_MODEL=file, SEED=x, **ASKED)["DOMAIN_MEAN"] for x in (3, 5)}
    assert len(means) == 2


@pytest.mark.parametrize("kind", ["zip", "netCDF"])
def test_a_covariate_inside_another_file_is_found_again(tmp_path, kind):
    path = raster(tmp_path / "height.tif", [HEIGHTS, HEIGHTS.T])
    with zipfile.ZipFile(tmp_path / "maps.zip", "w") as archive:
        archive.write(path, "height.tif")
    gdal.Translate(str(tmp_path / "maps.nc"), path, format="netCDF")
    source = {
        "zip": f"/vsizip/{tmp_path.as_posix()}/maps.zip/height.tif",
        "netCDF": f'NETCDF:"{tmp_path.as_posix()}/maps.nc":Band1',
    }
    job = plain(COVARIATES=[QgsRasterLayer(source[kind], "height")])
    stored = run("assess", FITTED_MODEL=fitted(tmp_path / "site.geomodel", **job), **ASKED)
    assert_same(stored["DOMAIN_UCL"], run("assess", **job, **ASKED)["DOMAIN_UCL"])


def test_only_a_run_with_a_domain_warns_of_its_cells(tmp_path):
    job = plain(COVARIATES=[raster(tmp_path / "height.tif", HEIGHTS)])
    done = run("fit", OUTPUT=str(tmp_path / "site.geomodel"), **job)
    assert "Cells" not in done.log.text
    wider = run("assess", FITTED_MODEL=done["OUTPUT"], **{**ASKED, "EXTENT": "0,110,0,100"})
    assert "Cells where a covariate has no value (40 for" in wider.log.text


def test_zones_that_hold_no_sample_are_refused_by_fit():
    job = plain(ZONES=polygons(box(900, 0, 1000, 100)), OUTPUT="TEMPORARY_OUTPUT")
    assert "No sample lies in a zone" in refusal("fit", started=("Simul",), **job)


def test_too_few_samples_for_assess_are_sent_to_a_dialog_that_takes_a_variogram(tmp_path):
    job = {"INPUT": points(SAMPLES.coordinates[:8], v=SAMPLES.values[:8]), "FIELD": "v"}
    assert "run Fit a model first" in refusal("assess", started=("Simul",), **job)
    file = fitted(tmp_path / "few.geomodel", VARIOGRAM="0.2 nug + 0.8 sph(100)", **job)
    done = run("assess", FITTED_MODEL=file, **ASKED)
    assert done["DOMAIN_LOWER"] < SAMPLES.values[:8].mean() < done["DOMAIN_UPPER"]


@pytest.mark.parametrize("name", ["crossvalidate", "infill"])
def test_a_step_with_only_the_parameters_of_a_release_is_valid(name):
    record = json.loads((ROOT / "tests/released/d48a135/interface.json").read_text())
    model, step = (
        QgsProcessingModelAlgorithm(),
        QgsProcessingModelChildAlgorithm(f"geouncertainty:{name}"),
    )
    given = {"INPUT": ZINC["INPUT"], "FIELD": "zinc"}
    for each in step.algorithm().parameterDefinitions():
        value = given.get(each.name(), plain_value(each.defaultValue()))
        if value is not None and f'"{each.name()}"' in json.dumps(record["algorithms"][name]):
            source = QgsProcessingModelChildParameterSource.fromStaticValue(value)
            step.addParameterSources(each.name(), [source])
    model.addChildAlgorithm(step)
    assert "SEED" not in step.parameterSources()
    assert model.validate()[1] == []
