"""Inputs that a dialog hides keep their values, through QGIS's own dialog classes."""

import ast
import json

import pytest
from geouncertainty.algorithms.assess import Assess
from known import MODEL, ROOT
from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
)
from qgis.gui import QgsGui
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox
from running import MEUSE, TEMPORARY, Log, Run, run

# Saved by 0.2.0. It sets hidden inputs to values, an expression, a model input and a step's output.
SAVED = ROOT / "tests/released/d48a135/modeler/rare_settings.model3"
ZINC = {"INPUT": MEUSE["samples"], "FIELD": "zinc"}
SMALL = {**ZINC, "CELL_SIZE": 200, "REALIZATIONS": 20}
RARE = {"METHOD": 2, "DECLUSTER": False, "VARIOGRAM": MODEL, "ENGINE": 1, "NEIGHBOURS": 7}


def algorithm(name="geouncertainty:assess"):
    return QgsApplication.processingRegistry().createAlgorithmById(name)


def hidden(algorithm):
    return {x.name() for x in algorithm.parameterDefinitions() if x.toVariantMap()["flags"] & 4}


def opened(file):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(file))
    return model


def sources(model):
    return model.childAlgorithm("assess").toVariant()["params"]


def edit(model, **values):
    """As the modeler does it, from a copy of the step."""
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog

    step = QgsProcessingModelChildAlgorithm(model.childAlgorithm("assess"))
    dialog = ModelerParametersDialog(step.algorithm(), model, "assess", step.configuration())
    for name, value in values.items():
        source = QgsProcessingModelChildParameterSource.fromStaticValue(value)
        dialog.widget.widget.wrappers[name].setWidgetValue(source)
    model.setChildAlgorithm(dialog.createAlgorithm())


def mean_map(model):
    import processing

    outputs = [each.name() for each in model.destinationParameterDefinitions()]
    done = processing.run(model, {**ZINC, "NEIGHBOURS": 7, outputs[0]: TEMPORARY}, feedback=Log())
    return Run(done, Log()).raster(outputs[0])


@pytest.fixture
def dialog(monkeypatch):
    from processing.gui import AlgorithmDialog, ParametersPanel

    monkeypatch.setattr(ParametersPanel, "iface", None)  # pytest's has no browser
    return AlgorithmDialog.AlgorithmDialog(algorithm())


def test_the_dialog_of_assess_has_at_most_50_inputs_and_simulate_hides_none(dialog):
    wrappers = dialog.mainWidget().wrappers
    assert sum(not x.parameterDefinition().isDestination() for x in wrappers.values()) <= 50
    registered = QgsApplication.processingRegistry().algorithmById("geouncertainty:assess")
    assert hidden(registered) == set(registered.hidden) >= set(RARE)
    assert not hidden(registered) & set(wrappers)
    assert not hidden(algorithm("geouncertainty:simulate"))


@pytest.mark.parametrize("reloaded", [False, True])
def test_a_released_model_keeps_its_settings_when_it_is_edited_and_saved(
    reloaded, plugin, tmp_path
):
    import processing

    if reloaded:
        plugin.unload()
        assert not QgsGui.processingGuiRegistry().algorithmConfigurationWidget(Assess())
        plugin.initGui()
    model, file = opened(SAVED), tmp_path / "edited.model3"
    before = sources(model)
    for seed in 5, 6:  # the second time, the step has a configuration
        edit(model, SEED=seed)
        assert model.toFile(str(file))
        model = opened(file)
    assert model.validate() == (True, [])
    for name in "VARIOGRAM", "NEIGHBOURS", "RADIUS", "METHOD", "DECLUSTER", "UPPER_TAIL":
        assert sources(model)[name] == before[name], name
    variogram = processing.run("geouncertainty:variogram", ZINC, feedback=Log())["MODEL"]
    job = {**SMALL, **RARE, "VARIOGRAM": variogram, "PARAMETER_UNCERTAINTY": False}
    direct = run("assess", "MEAN", UPPER_TAIL=0, MAX_VALUE=3000, RADIUS=900, SEED=6, **job)
    assert mean_map(model) == pytest.approx(direct.raster("MEAN"), nan_ok=True)
    assert hidden(algorithm()) >= set(RARE)


def test_a_new_step_offers_them_and_adds_nothing_else_to_the_model():
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog

    model = QgsProcessingModelAlgorithm()
    dialog = ModelerParametersDialog(algorithm(), model)
    assert set(RARE) <= set(dialog.createAlgorithm().parameterSources())
    assert not model.childAlgorithms()


def test_other_providers_hidden_parameters_are_left_alone():
    other = algorithm("qgis:idwinterpolation")
    assert not QgsGui.processingGuiRegistry().algorithmConfigurationWidget(other)
    assert hidden(other)


def test_a_run_keeps_them_from_the_history_to_the_dialog_and_back_and_the_log_says_so(dialog):
    context = QgsProcessingContext()
    dialog.setParameters({**SMALL, **RARE, "TRANSFORM": True})
    job = dialog.createProcessingParameters()
    command = dialog.algorithm().asPythonCommand(job, context)
    assert RARE.items() <= ast.literal_eval(command[command.index("{") : -1]).items()
    if Qgis.QGIS_VERSION_INT >= 32400:
        assert RARE.items() <= dialog.algorithm().asMap(job, context)["inputs"].items()
        assert "--NEIGHBOURS=7" in dialog.algorithm().asQgisProcessCommand(job, context)[0]
    (note,) = [x for x in run("assess", **SMALL, **RARE).log.notes if "does not show" in x]
    assert all(name in note for name in RARE)
    assert "does not show" not in run("assess", **SMALL, TRANSFORM=True).log.text


def test_a_batch_file_keeps_them(monkeypatch, tmp_path):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    file, values = tmp_path / "batch.json", {**SMALL, **RARE}
    row = {"PARAMETERS": {name: repr(x) for name, x in values.items()}, "OUTPUTS": {}}
    file.write_text(json.dumps([row]))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(file), ""))
    monkeypatch.setattr(QMessageBox, "exec", lambda box: box.setResult(QMessageBox.Yes))
    dialog, context = BatchAlgorithmDialog(algorithm()), QgsProcessingContext()
    dialog.mainWidget().load()
    more = {"context": context} if Qgis.QGIS_VERSION_INT >= 34000 else {}
    job, _ = dialog.mainWidget().parametersForRow(0, warnOnInvalid=False, **more)
    assert RARE.items() <= job.items()
