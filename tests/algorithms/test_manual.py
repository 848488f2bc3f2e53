"""The example models, the dialogs' defaults, and the code in the manual."""

import re
import runpy

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.algorithms import ALGORITHMS
from geouncertainty.algorithms.adapters.package import version
from known import ROOT
from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProject,
)
from running import DEPOSIT, HOLES, MEUSE, TEMPORARY, ZINC, Log, Run, run


def run_model(name, **inputs):
    """The model's outputs by their own names, and the log."""
    import processing

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(ROOT / "resources" / "models" / f"{name}.model3"))
    assert model.validate() == (True, [])
    outputs = {each.name(): TEMPORARY for each in model.destinationParameterDefinitions()}
    inputs = inputs or {**ZINC, "BLOCKS": MEUSE["blocks"]}
    results = processing.run(model, {**inputs, **outputs}, feedback=Log())
    return Run({key.rpartition(":")[2]: results[key] for key in outputs}, None)


def test_the_model_from_variogram_to_blocks():
    done, alone = (
        run_model("variogram_kriging_blocks"),
        run("blocks", "OUTPUT_BLOCKS", BLOCKS=MEUSE["blocks"], **ZINC),
    )
    assert done.column("std", "block_averages") == pytest.approx(
        alone.column("std", "OUTPUT_BLOCKS")
    )


def test_the_model_from_cfd_to_simulation():
    chained = run("simulate", "STD", HISTOGRAM=2, MEAN_STD=run("cfd", **ZINC)["DOMAIN_STD"], **ZINC)
    np.testing.assert_allclose(
        run_model("cfd_simulation").raster("std"), chained.raster("STD"), rtol=1e-4
    )


def test_the_model_of_the_two_scenarios():
    done = run_model("continuity_scenarios")
    assert np.nanmean(done.raster("std_low")) > np.nanmean(done.raster("std_high"))


def test_the_model_from_drillholes_to_a_block_model():
    tables = {"COLLARS": HOLES["COLLARS"], "SURVEYS": HOLES["SURVEYS"], "INTERVALS": HOLES["INPUT"]}
    sizes = {"LENGTH": 15, "BLOCK_SIZE": 80, "BLOCK_HEIGHT": 60, "REALIZATIONS": 20}
    done = run_model(
        "drillholes_block_model", FIELD="cu", ZONES=DEPOSIT["solid"], DENSITY=3, **tables, **sizes
    )
    blocks = np.genfromtxt(done["block_model"], delimiter=",", names=True)
    # The solid's flat faces cut 2.8 % off the ellipsoid that they stand for.
    ellipsoid = 4 / 3 * np.pi * 230 * 130 * 38
    assert 0.96 < blocks["amount"].sum() / (3 * ellipsoid) < 0.98
    assert {*blocks["dz"]} == {60} and {*(blocks["z"] % 60)} == {30}


@pytest.mark.parametrize("name", [kind().name() for kind in ALGORITHMS])
def test_it_runs_on_meuse_with_what_the_dialog_asks_for_and_names_its_layers(name):
    import processing

    algorithm = QgsApplication.processingRegistry().algorithmById(f"geouncertainty:{name}")
    job = {"INPUT": MEUSE["samples"], "FIELD": "zinc"}
    if name == "delineate":
        job["THRESHOLD"] = 500
    if name == "categories":
        classes = {"FIELD_NAME": "rich", "FORMULA": "to_int(zinc > 500)", "OUTPUT": TEMPORARY}
        classed = processing.run("native:fieldcalculator", {"INPUT": job["INPUT"], **classes})
        job = {"INPUT": classed["OUTPUT"], "FIELD": "rich"}
    if name == "plansurvey":
        job = {"DOMAIN": MEUSE["outline"], "COUNT": 20}
    if name == "composite":
        job = dict(HOLES)
    if name in ("variogramreproduction", "exportblocks"):
        job = {"INPUT": run("simulate", "OUTPUT_SCORES", CELL_SIZE=100, **job)["OUTPUT_SCORES"]}
    if name == "importgslib":
        job = {"INPUT": run("exportgslib", "OUTPUT", **job)["OUTPUT"]}
    job.update(
        {
            each.name(): TEMPORARY
            for each in algorithm.destinationParameterDefinitions()
            if each.createByDefault()
        }
    )
    log = Log()
    results = processing.runAndLoadResults(algorithm, job, feedback=log)
    labels = {each.description() for each in algorithm.destinationParameterDefinitions()}
    layers = QgsProject.instance().mapLayers().values()
    assert layers or {"REPORT", "OUTPUT"} & set(results)
    assert all(layer.isValid() and layer.name() not in labels for layer in layers)
    assert "could not be styled" not in log.text
    assert "REPORT" not in job or "processing.run" in Run(results, log).report


def test_the_manuals_pyqgis_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    manual = (
        (ROOT / "docs" / "scripting.md").read_text(encoding="utf-8").partition("## The core")[0]
    )
    exec("\n".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)), {})
    assert "Parcel A" in capsys.readouterr().out


def test_the_reference_is_that_of_the_provider():
    generated = runpy.run_path(str(ROOT / "scripts" / "reference.py"))["reference"]()
    assert (ROOT / "docs" / "algorithms.md").read_text(encoding="utf-8") == generated, (
        "run make reference"
    )


def test_the_manuals_new_algorithm_runs():
    import processing

    manual = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    module = {
        "__name__": "geouncertainty.algorithms.spacing",
        "__package__": "geouncertainty.algorithms",
    }
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL).group(1), module)
    assert processing.run(module["Spacing"]().create(), ZINC)["SPACING"] == pytest.approx(
        107.4, abs=0.1
    )


def test_every_link_in_the_manual_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("soil", lambda x: 340 < x["DOMAIN_LOWER"] < x["DOMAIN_UPPER"] < 470),
        ("dioxin", lambda x: 0 < x["TONNES_LOWER"] < x["TONNES_UPPER"] < 3560 * 70 * 0.5 * 0.0453),
        (
            "deposit",
            lambda x: (
                x["BEST_CUTOFF"] == pytest.approx(60 / 90 / 0.88)
                and x["PROFIT"] > 0
                and len(QgsProject.instance().mapLayer(x["OUTPUT_BLOCKS"])) == 1218
            ),
        ),
        ("survey", lambda x: 0 < x["SAVING"] < x["LOSS"]),
        (
            "papers",
            lambda x: "p90" in QgsProject.instance().mapLayer(x["OUTPUT_BLOCKS"]).fields().names(),
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_worked_example_runs(name, check):
    assert check(runpy.run_path(str(ROOT / "docs" / "examples" / f"{name}.py"))["result"])


def test_the_page_on_the_core_has_each_public_name_once():
    page = (ROOT / "docs" / "core.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"`(\w+)`", "".join(re.findall(r"^\|.*", page, re.M)))) == sorted(
        core.__all__
    )


def test_the_plugin_and_the_wheel_have_one_version():
    assert f'version = "{version()}"' in (ROOT / "pyproject.toml").read_text(encoding="utf-8")
