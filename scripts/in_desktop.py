"""What screenshots.py has the QGIS desktop do."""

import os
import shutil
import traceback

import processing
import pyplugin_installer
from qgis.core import QgsApplication, QgsProject, QgsRectangle
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QDialog, QDockWidget, QTabWidget
from qgis.utils import iface


def pause(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()


def save(name: str) -> None:
    pause(2)
    QgsApplication.primaryScreen().grabWindow(0).save(f"{os.environ['PICTURES']}/{name}.png")


def run_dialog(name: str, inputs: dict) -> tuple[QDialog, dict]:
    """Open an algorithm's dialog, press Run, and wait."""
    dialog = processing.createAlgorithmDialog(f"geouncertainty:{name}", inputs)
    dialog.setGeometry(885, 112, 710, 812)
    dialog.show()
    finished, outcome = QEventLoop(), {}
    dialog.algorithmFinished.connect(lambda _, results: (outcome.update(results), finished.quit()))
    QTimer.singleShot(500, dialog.runButton().click)
    finished.exec()
    dialog.findChild(QTabWidget).setCurrentIndex(0)
    return dialog, outcome


def main() -> None:
    pyplugin_installer.instance().installFromZipFile(os.environ["PLUGIN_ZIP"])
    project, window, canvas = QgsProject.instance(), iface.mainWindow(), iface.mapCanvas()
    window.setGeometry(0, 0, 1600, 960)
    run_dialog("sampledata", {})[0].close()
    samples, outline, blocks = (
        project.mapLayersByName(f"Meuse {name}")[0] for name in ("samples", "outline", "blocks")
    )
    inputs = {
        "INPUT": samples,
        "FIELD": "zinc",
        "DOMAIN": outline,
        "BLOCKS": blocks,
        "THRESHOLD": 500,
    }
    _dialog, outcome = run_dialog("assess", inputs)
    shutil.copyfile(outcome["REPORT"], os.environ["REPORT_COPY"])

    root = project.layerTreeRoot()
    root.insertLayer(0, samples)
    root.removeChildNode([node for node in root.findLayers() if node.layer() is samples][-1])
    root.findLayer(blocks.id()).setItemVisibilityChecked(False)
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
    iface.messageBar().clearWidgets()
    pause(1)
    box, metres = outline.extent(), 5.6  # per pixel; the dialog covers the right of the canvas
    west, south = box.xMinimum() - 60, box.center().y() - metres * canvas.height() / 2
    canvas.setExtent(
        QgsRectangle(west, south, west + metres * canvas.width(), south + metres * canvas.height())
    )
    canvas.refresh()
    save("desktop")


def run() -> None:
    try:
        main()
    except Exception:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)  # a normal exit would ask about saving the project


QTimer.singleShot(1000, run)
