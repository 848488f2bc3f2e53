"""Assess zinc in the Meuse flood plain, and leave the results and a QGIS project in a folder."""

from __future__ import annotations

import shutil
import sys
from pathlib import Path

from headless import MEUSE, qgis
from qgis.core import (
    QgsFillSymbol,
    QgsMarkerSymbol,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsReferencedRectangle,
    QgsVectorLayer,
)

FILES = {
    **{
        name: f"{name.lower()}.tif"
        for name in ("MEAN", "STD", "LOWER", "UPPER", "PROBABILITY", "COMBINED")
    },
    "OUTPUT_BLOCKS": "blocks.gpkg",
}


class Console(QgsProcessingFeedback):
    """Prints the log."""

    def pushInfo(self, text: str) -> None:
        if not text.startswith("Results:"):
            print(text)

    def pushWarning(self, text: str) -> None:
        print("Warning:", text)


def demonstrate(folder: Path) -> None:
    import processing

    folder.mkdir(parents=True, exist_ok=True)
    data = shutil.copyfile(MEUSE, folder / MEUSE.name)
    project, context, feedback = QgsProject.instance(), QgsProcessingContext(), Console()
    context.setProject(project)
    parameters = {
        "INPUT": f"{data}|layername=samples",
        "FIELD": "zinc",
        "DOMAIN": f"{data}|layername=outline",
        "BLOCKS": f"{data}|layername=blocks",
        "THRESHOLD": 500,
        "TITLE": "Zinc in the Meuse flood plain",
        "UNIT": "mg/kg",
        "REPORT": str(folder / "report.html"),
    }
    for name, file in FILES.items():
        parameters[name] = QgsProcessingOutputLayerDefinition(str(folder / file), project)
    results = processing.run(
        "geouncertainty:assess",
        parameters,
        context=context,
        feedback=feedback,
        is_child_algorithm=True,
    )

    for name in FILES:
        details = context.layerToLoadOnCompletionDetails(results[name])
        layer = QgsProcessingUtils.mapLayerFromString(results[name], context)
        layer.setName(details.name)
        project.addMapLayer(context.temporaryLayerStore().takeMapLayer(layer))
        details.postProcessor().postProcessLayer(layer, context, feedback)
    for name, symbol in {
        "outline": QgsFillSymbol.createSimple({"style": "no", "outline_color": "#222222"}),
        "samples": QgsMarkerSymbol.createSimple({"color": "white", "size": "1.3"}),
    }.items():
        layer = QgsVectorLayer(f"{data}|layername={name}", f"Meuse {name}")
        layer.renderer().setSymbol(symbol)
        project.addMapLayer(layer, False)
        project.layerTreeRoot().insertLayer(0, layer)
    project.setCrs(layer.crs())
    view = QgsReferencedRectangle(layer.extent().buffered(300), layer.crs())
    project.viewSettings().setDefaultViewExtent(view)
    if not project.write(str(folder / "meuse.qgz")):
        sys.exit(project.error())
    print(f"\nOpen {folder / 'report.html'} in a browser, and {folder / 'meuse.qgz'} in QGIS.")


if __name__ == "__main__":
    with qgis():
        demonstrate(Path(sys.argv[1]).resolve())
