"""The manual's examples in the real desktop, for desktop.py to run.

Each call of a script fills in the algorithm's dialog and presses Run. It leaves a picture of the
screen and of the canvas for each example, and every report.
"""

from __future__ import annotations

import runpy
import shutil
from pathlib import Path
from typing import Any

import processing
from in_desktop import open_dialog, pause, press_run, step, wait_until
from qgis.core import QgsApplication, QgsProject, QgsRectangle
from qgis.PyQt.QtWidgets import QDialog, QDockWidget, QScrollArea, QTabWidget
from qgis.utils import iface

SCRIPTS = Path(__file__).resolve().parents[1] / "docs" / "examples"
# The part of the results' extent that is shown, as shares of it: west, south, east and north.
VIEWS = {"dioxin": (-0.005, -1, 0.2, 2)}


def follow(name: str, folder: Path) -> QDialog:
    """Run an example through the dialogs. Gives the last one, still open."""
    dialogs: list[QDialog] = []

    def by_dialog(algorithm: str, parameters: dict[str, Any]) -> dict[str, Any]:
        own, registry = algorithm.partition(":")[2], QgsApplication.processingRegistry()
        step(f"{name}: {own}")
        outputs = registry.algorithmById(algorithm).destinationParameterDefinitions()
        for earlier in dialogs[-1:]:
            earlier.close()
        dialogs.append(open_dialog(own, {**{x.name(): None for x in outputs}, **parameters}))
        results = press_run(dialogs[-1])
        if "REPORT" in results:
            shutil.copyfile(results["REPORT"], folder / f"{name}-{own}.html")
        return results

    direct, processing.runAndLoadResults = processing.runAndLoadResults, by_dialog
    runpy.run_path(str(SCRIPTS / f"{name}.py"))
    processing.runAndLoadResults = direct
    return dialogs[-1]


def photograph(name: str, folder: Path, dialog: QDialog | None) -> None:
    """The newest run on the canvas, with any dialog on its right."""
    root, canvas = QgsProject.instance().layerTreeRoot(), iface.mapCanvas()
    for group in root.children()[1:]:
        group.setExpanded(False)
    for dock in iface.mainWindow().findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
        dock.setMinimumWidth(330)
    iface.messageBar().clearWidgets()
    if dialog:
        dialog.setGeometry(885, 112, 710, 812)
        dialog.findChild(QTabWidget).setCurrentIndex(0)
        dialog.findChild(QScrollArea).verticalScrollBar().setValue(0)
    pause(1)
    extents = (node.layer().extent() for node in root.children()[0].findLayers())
    box = max((each for each in extents if not each.isEmpty()), key=QgsRectangle.area)
    west, south, east, north = VIEWS.get(name, (-0.03, -0.03, 2.9 if dialog else 1.03, 1.03))
    x, y = box.xMinimum(), box.yMinimum()
    ends = (
        x + west * box.width(),
        y + south * box.height(),
        x + east * box.width(),
        y + north * box.height(),
    )
    canvas.setExtent(QgsRectangle(*ends))
    canvas.refresh()
    pause(1)
    wait_until(lambda: not canvas.isDrawing())
    pause(0.5)
    assert QgsApplication.primaryScreen().grabWindow(0).save(str(folder / f"{name}.png"))


def main(folder: Path) -> None:
    for name in ("soil", "dioxin", "deposit", "several", "survey", "papers"):
        dialog = follow(name, folder)
        if name == "soil":
            photograph(name, folder, dialog)
            for node in QgsProject.instance().layerTreeRoot().children()[0].children()[1:]:
                node.setItemVisibilityChecked(node.name().endswith("uncertainty"))
                node.setExpanded(node.name().endswith("uncertainty"))
        dialog.close()
        photograph("combined" if name == "soil" else name, folder, None)
        QgsProject.instance().clear()
