"""The tutorial's first steps, for desktop.py to run. It leaves pictures and the report."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

from in_desktop import layer, open_dialog, pause, press_run, step, wait_until
from qgis.core import QgsApplication, QgsProject, QgsRectangle
from qgis.PyQt.QtWidgets import QDialog, QDockWidget, QTabWidget
from qgis.utils import iface


def zinc() -> dict[str, Any]:
    """What the tutorial fills in."""
    return {
        "INPUT": layer("Meuse samples"),
        "FIELD": "zinc",
        "DOMAIN": layer("Meuse outline"),
        "BLOCKS": layer("Meuse blocks"),
        "THRESHOLD": 500,
    }


def covariates() -> dict[str, list[str]]:
    """And the rasters that it ticks."""
    names = {
        "COVARIATES": ["distance to the river"],
        "CLASS_COVARIATES": ["flooding class", "soil type"],
    }
    return {key: [layer(f"Meuse {name}").id() for name in own] for key, own in names.items()}


def save_assessment(dialog: QDialog, results: dict[str, Any], folder: Path) -> None:
    """Save the report, and pictures of the dialog, the canvas and the whole screen."""
    shutil.copyfile(results["REPORT"], folder / "report.html")
    dialog.setGeometry(885, 112, 710, 812)
    dialog.findChild(QTabWidget).setCurrentIndex(0)

    root, samples = QgsProject.instance().layerTreeRoot(), layer("Meuse samples")
    root.insertLayer(0, samples)
    lowest = [node for node in root.findLayers() if node.layer() is samples][-1]
    lowest.parent().removeChildNode(lowest)
    root.findLayer(layer("Meuse blocks").id()).setItemVisibilityChecked(False)
    for dock in iface.mainWindow().findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
    iface.messageBar().clearWidgets()
    pause(1)

    canvas, box = iface.mapCanvas(), layer("Meuse outline").extent()
    metres = 5.6  # per pixel; the dialog covers the right of the canvas
    west, south = box.xMinimum() - 60, box.center().y() - metres * canvas.height() / 2
    canvas.setExtent(
        QgsRectangle(west, south, west + metres * canvas.width(), south + metres * canvas.height())
    )
    canvas.refresh()
    pause(1)
    wait_until(lambda: not canvas.isDrawing())
    pause(0.5)
    screen = QgsApplication.primaryScreen().grabWindow(0)
    for name, picture in {
        "desktop": screen,
        "dialog": dialog.grab(),
        "canvas": canvas.grab(),
    }.items():
        assert picture.save(str(folder / f"{name}.png")), name


def main(folder: Path) -> None:
    step("sampledata")
    dialog = open_dialog("sampledata", {})
    press_run(dialog)
    dialog.close()
    step("assess")
    dialog = open_dialog("assess", {**zinc(), **covariates()})
    save_assessment(dialog, press_run(dialog), folder)
