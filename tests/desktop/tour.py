"""Every algorithm from its dialog, then a model, a batch, a cancel, a task and the modeler.

`make desktop` runs this in the real desktop, where work is done on the threads of Qt's pool.
"""

import tempfile
from pathlib import Path

from examples import photograph
from in_desktop import (
    IMPORTED_BY_PLUGIN,
    layer,
    open_dialog,
    pause,
    press_run,
    shown_text,
    step,
    wait_for_end,
    wait_until,
)
from jobs import SMALL, covariates, jobs, zinc
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.modeler.ModelerDialog import ModelerDialog
from processing.modeler.ModelerGraphicItem import ModelerChildAlgorithmGraphicItem
from processing.tools.dataobjects import createContext
from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProject,
    QgsRasterLayer,
    QgsTask,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QProgressBar
from qgis.utils import iface, pluginDirectory, reloadPlugin

PROJECT, REGISTRY = QgsProject.instance(), QgsApplication.processingRegistry()


def has_values(found):
    if isinstance(found, QgsRasterLayer):
        statistics = found.dataProvider().bandStatistics(1)
        return found.isValid() and statistics.minimumValue < statistics.maximumValue
    return found.isValid() and found.featureCount() > 0


def run_and_check(dialog, unmade=()):
    """Press Run. Every output that the dialog asks for must arrive, a layer in the project."""
    asked, before = dialog.createProcessingParameters(), set(PROJECT.mapLayers())
    results = press_run(dialog)
    assert "could not be styled" not in shown_text(dialog), shown_text(dialog)
    new = [found for key, found in PROJECT.mapLayers().items() if key not in before]
    arrived = []
    for output in dialog.algorithm().destinationParameterDefinitions():
        name, needs = output.name(), output.metadata().get("needs")
        if name not in asked or name in unmade or (needs and not any(map(asked.get, needs))):
            continue
        assert results.get(name), f"{name} was not made.\n{shown_text(dialog)}"
        if output.type() == "fileDestination":
            assert Path(results[name]).stat().st_size > 100, name
        elif asked[name].destinationProject is None:  # the dialog was told not to open it
            assert has_values(QgsRasterLayer(results[name])), name
        else:
            loaded = [found for found in new if results[name] in (found.id(), found.source())]
            assert list(map(has_values, loaded)) == [True], f"{name} is not loaded, or is empty"
        arrived.append(name)
    assert arrived, "The dialog asked for no output."
    return results


def close(dialog):
    """Close a dialog and remove what it loaded, which would otherwise be drawn again and again."""
    dialog.close()
    layers = PROJECT.mapLayers().items()
    PROJECT.removeMapLayers([key for key, found in layers if not found.name().startswith("Meuse")])
    PROJECT.layerTreeRoot().removeChildrenGroupWithoutLayers()


def check_the_start():
    assert "geouncertainty.provider.provider" in IMPORTED_BY_PLUGIN
    # The core is named too, since it would bring SciPy even where QGIS has imported that already.
    heavy = {"scipy", "matplotlib", "numba", "geouncertainty.core"} & IMPORTED_BY_PLUGIN
    assert not heavy, f"Starting the plugin imports {heavy}."


def run_every_algorithm(folder, scratch):
    step("sampledata")
    dialog = open_dialog("sampledata", {})
    run_and_check(dialog)
    close(dialog)

    entries = jobs(layer("Meuse samples"), scratch)
    names = {algorithm.name() for algorithm in REGISTRY.providerById("geouncertainty").algorithms()}
    unmatched = names ^ {"sampledata", "assess", *entries}
    assert not unmatched, f"The tour's jobs and the Toolbox differ in {unmatched}."

    step("assess")
    dialog = open_dialog("assess", {**zinc(), **covariates()})
    results = run_and_check(dialog)
    assert 300 < results["DOMAIN_LOWER"] < results["DOMAIN_UPPER"] < 550, results
    assert "'Meuse soil type'" in shown_text(dialog), shown_text(dialog)
    group = PROJECT.layerTreeRoot().children()[0]
    stack = [group.name(), *(node.name() for node in group.children())]
    assert stack[:3] == ["Assess uncertainty: zinc", "zinc: block averages", "zinc: mean"], stack
    photograph("desktop", folder, dialog)
    close(dialog)

    for name, job in entries.items():
        step(name)
        dialog = open_dialog(name, {**zinc(), **job})
        unknown = [key for key in job if not dialog.algorithm().parameterDefinition(key)]
        assert not unknown, f"{name} has no {unknown}."
        run_and_check(dialog, unmade=["OUTPUT_DEPTH"])  # which needs samples in layers
        close(dialog)


def run_in_layers(folder, scratch):
    step("Borings")
    rows = [
        f"{10 * x + y},{10 * y + x},{top},{top + 1},{300 - 40 * x - 60 * top + 7 * (x * y % 3)}"
        for x in range(5)
        for y in range(4)
        for top in range(3)
    ]
    (scratch / "borings.csv").write_text("\n".join(["x,y,from,to,lead", *rows]))
    source = f"{(scratch / 'borings.csv').as_uri()}?xField=x&yField=y&crs=EPSG:28992"
    borings = PROJECT.addMapLayer(QgsVectorLayer(source, "Borings", "delimitedtext"))
    job = {"INPUT": borings, "FIELD": "lead", "THRESHOLD": 170, "REALIZATIONS": 20}
    dialog = open_dialog("delineate", {**job, "BLOCK_SIZE": 10})
    assert run_and_check(dialog)["OUTPUT_DEPTH"]
    iface.mapCanvas().setExtent(borings.extent().buffered(15))
    photograph("layers", folder, dialog)
    close(dialog)
    iface.mapCanvas().zoomToFullExtent()


def run_with_zones(folder):
    """The parcels stand for zones, so the rest of the outline is one too."""
    step("Zones, covariates and targets")
    zones = {
        "ZONES": layer("Meuse blocks"),
        "ZONE_FIELD": "name",
        "TARGETS": layer("Meuse samples"),
    }
    job = {**zinc(), **covariates(), **zones, "REALIZATIONS": 20, "BLOCKS": None}
    dialog = open_dialog("assess", job)
    run_and_check(dialog)
    assert "outside the zones" in shown_text(dialog), shown_text(dialog)
    pause(1)
    wait_until(lambda: not iface.mapCanvas().isDrawing())
    assert iface.mapCanvas().grab().save(str(folder / "zones.png"))
    close(dialog)
    for name, own in (
        ("simulate", {"HISTOGRAM": 4}),
        ("crossvalidate", {"METHOD": 2}),
        ("krige", {}),
    ):
        step(f"{name} with covariates")
        dialog = open_dialog(name, {**zinc(), **covariates(), **SMALL, **own})
        run_and_check(dialog)
        close(dialog)


def run_a_model():
    step("A model")
    model, models = QgsProcessingModelAlgorithm(), Path(pluginDirectory("geouncertainty"))
    assert model.fromFile(str(models / "resources" / "models" / "variogram_kriging_blocks.model3"))
    model.setProvider(REGISTRY.providerById("model"))
    dialog = open_dialog(model, zinc())
    run_and_check(dialog)
    close(dialog)


def edit_a_released_model(folder):
    step("A model of 0.2.0 with hidden inputs, edited after the plugin is reloaded")
    reloadPlugin("geouncertainty")
    model, released = QgsProcessingModelAlgorithm(), Path(__file__).parents[1] / "released"
    assert model.fromFile(str(released / "d48a135" / "modeler" / "rare_settings.model3"))
    before, designer = model.childAlgorithm("assess").toVariant(), ModelerDialog.create(model)
    designer.show()
    (item,) = [
        each
        for each in designer.view().scene().items()
        if isinstance(each, ModelerChildAlgorithmGraphicItem)
        and each.component().childId() == "assess"
    ]

    def press_ok():
        dialog = QgsApplication.activeModalWidget()
        dialog.widget.widget.descriptionBox.setText("Edited")
        dialog.grab().save(str(folder / "step.png"))
        dialog.okPressed()

    QTimer.singleShot(500, press_ok)
    item.editComponent()
    after = designer.model().childAlgorithm("assess").toVariant()
    assert after["component_description"] == "Edited"
    for name in "VARIOGRAM", "NEIGHBOURS", "RADIUS", "METHOD", "DECLUSTER":
        assert after["params"][name] == before["params"][name], name
    designer.grab().save(str(folder / "modeler.png"))
    designer.hide()  # closing would ask about saving


def run_a_batch(scratch):
    step("A batch of two rows")
    algorithm = REGISTRY.createAlgorithmById("geouncertainty:assess")
    dialog = BatchAlgorithmDialog(algorithm, parent=iface.mainWindow())
    dialog.show()
    panel, context, metals = dialog.mainWidget(), createContext(), ("zinc", "cadmium")
    panel.addRow()
    for row, metal in enumerate(metals):
        for name, value in {**zinc(), **SMALL, "FIELD": metal}.items():
            panel.wrappers[row][panel.parameter_to_column[name]].setParameterValue(value, context)
        # No report: on 3.22 and 3.40 the batch dialog itself raises an error for any HTML output.
        cell = panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["MEAN"])
        cell.setValue(str(scratch / f"{metal}.tif"))
    dialog.runButton().click()
    wait_for_end(dialog)
    assert shown_text(dialog).count("correctly executed") == 2, shown_text(dialog)
    for metal, (low, high) in zip(metals, [(300, 550), (1.5, 4)]):
        raster = QgsRasterLayer(str(scratch / f"{metal}.tif"))
        assert low < raster.dataProvider().bandStatistics(1).mean < high, metal
    close(dialog)


def cancel_a_run(scratch):
    step("A cancel")
    folder, before = scratch / "cancelled", set(PROJECT.mapLayers())
    folder.mkdir()
    files = {"MEAN": str(folder / "mean.tif"), "REPORT": str(folder / "report.html")}
    dialog = open_dialog("assess", {**zinc(), **files, "REALIZATIONS": 2000})
    dialog.runButton().click()
    bar = dialog.findChild(QProgressBar, "progressBar")
    wait_until(lambda: bar.value() > 12 or dialog.runButton().isEnabled())
    assert dialog.cancelButton().isEnabled(), f"It ended by itself.\n{shown_text(dialog)}"
    dialog.cancelButton().click()
    wait_for_end(dialog)
    assert "Cancelled. Nothing was written." in shown_text(dialog), shown_text(dialog)
    assert (list(folder.iterdir()), set(PROJECT.mapLayers())) == ([], before)

    step("The run after the cancel")
    dialog.setParameters(SMALL)
    run_and_check(dialog)
    assert {"mean.tif", "report.html"} <= {file.name for file in folder.iterdir()}
    close(dialog)


def run_a_scripts_task():
    step("A script's own task")
    features = list(layer("Meuse samples").getFeatures())
    places = [[*feature.geometry().asPoint()] for feature in features]
    values, outcomes = [feature["zinc"] for feature in features], []

    def work(_task):
        from geouncertainty import core

        samples = core.Samples(places, values)
        corners = samples.coordinates.min(axis=0), samples.coordinates.max(axis=0)
        study = core.Study.prepare(samples, core.Domain(core.Grid.covering(*corners, 200)))
        return core.assess(study).realizations.domain_mean.summary(core.Question()).mean

    task = QgsTask.fromFunction("Zinc", work, on_finished=lambda *outcome: outcomes.append(outcome))
    QgsApplication.taskManager().addTask(task)
    wait_until(lambda: outcomes)
    assert outcomes[0][0] is None, outcomes
    assert min(values) < outcomes[0][1] < max(values), outcomes


def check_that_no_field_is_chosen_unasked():
    """A dialog that starts on a layer's first field would map its key without a word."""
    step("The fields that a dialog starts on")
    samples = layer("Meuse samples")
    assert samples.fields().names()[0] == "fid"
    other = QgsVectorLayer("Point?crs=EPSG:28992&field=id:integer&field=lead:double", "b", "memory")
    PROJECT.addMapLayer(other)
    iface.setActiveLayer(samples)
    for name, parent in (("assess", "INPUT"), ("variogramreproduction", "SAMPLES")):
        dialog = open_dialog(name, {})
        wrappers = dialog.mainWidget().wrappers
        definitions = dialog.algorithm().parameterDefinitions()
        fields = [x.name() for x in definitions if x.type() == "field" and x.name() in wrappers]
        for change in ({}, {parent: other}, {parent: samples}):
            dialog.setParameters(change)
            pause(0.05)
            chosen = {field: wrappers[field].parameterValue() for field in fields}
            assert not any(chosen.values()), f"{name}, after {change}, starts on {chosen}."
        for change in ({parent: other}, {parent: samples}):  # from a field that the next one lacks
            dialog.setParameters(change)
            assert not wrappers["FIELD"].parameterValue(), (name, change)
            last = change[parent].fields().names()[-1]
            dialog.setParameters({"FIELD": last})
            assert wrappers["FIELD"].parameterValue() == last
        dialog.close()


def main(folder):
    scratch = Path(tempfile.mkdtemp())  # inside the profile, which is removed
    check_the_start()
    run_every_algorithm(folder, scratch)
    run_with_zones(folder)
    run_in_layers(folder, scratch)
    run_a_model()
    run_a_batch(scratch)
    cancel_a_run(scratch)
    run_a_scripts_task()
    check_that_no_field_is_chosen_unasked()
    edit_a_released_model(folder)
