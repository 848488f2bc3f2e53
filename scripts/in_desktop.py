"""What screenshots.py has the QGIS desktop do."""

import os
import traceback
from pathlib import Path

import processing
import pyplugin_installer
from qgis.core import QgsApplication, QgsMarkerSymbol, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QDockWidget, QTabWidget
from qgis.utils import iface


def pause(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()


def save(name: str, window: int = 0) -> None:
    pause(2)
    QgsApplication.primaryScreen().grabWindow(window).save(f"{os.environ['PICTURES']}/{name}.png")


def main() -> None:
    pyplugin_installer.instance().installFromZipFile(os.environ["PLUGIN_ZIP"])
    import geouncertainty

    data = Path(geouncertainty.__file__).parent / "resources" / "data" / "meuse.gpkg"
    project, window = QgsProject.instance(), iface.mainWindow()
    window.setGeometry(0, 0, 1600, 960)
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
    layers = {}
    for name in ("outline", "blocks", "samples"):
        layers[name] = project.addMapLayer(
            QgsVectorLayer(f"{data}|layername={name}", f"Meuse {name}")
        )
    layers["samples"].renderer().setSymbol(
        QgsMarkerSymbol.createSimple({"color": "white", "size": "1.5"})
    )

    inputs = {"INPUT": layers["samples"], "FIELD": "zinc", "THRESHOLD": 500}
    inputs.update(DOMAIN=layers["outline"], BLOCKS=layers["blocks"])
    dialog = processing.createAlgorithmDialog("geouncertainty:assess", inputs)
    dialog.setGeometry(830, 135, 760, 790)
    dialog.show()
    finished, outcome = QEventLoop(), {}
    dialog.algorithmFinished.connect(lambda _, results: (outcome.update(results), finished.quit()))
    QTimer.singleShot(500, dialog.runButton().click)
    finished.exec()
    print("Domain mean:", outcome["DOMAIN_MEAN"], flush=True)

    root = project.layerTreeRoot()
    root.insertLayer(0, layers["samples"])
    root.removeChildNode([n for n in root.findLayers() if n.layer() is layers["samples"]][-1])
    for name in ("outline", "blocks"):
        root.findLayer(layers[name].id()).setItemVisibilityChecked(False)
    iface.messageBar().clearWidgets()
    dialog.findChild(QTabWidget).setCurrentIndex(0)
    pause(1)
    canvas, box = iface.mapCanvas(), layers["outline"].extent()
    canvas.setExtent(box.buffered(250))
    view = canvas.extent()
    shift = box.xMinimum() - 100 - view.xMinimum()
    view.setXMinimum(view.xMinimum() + shift)
    view.setXMaximum(view.xMaximum() + shift)
    canvas.setExtent(view)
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
