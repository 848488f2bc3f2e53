"""The data that the tutorial uses."""

from __future__ import annotations

from qgis.core import QgsVectorLayer

from .adapters.compat import POINTS, POLYGONS
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.frame.parameters import OPENING
from .adapters.package import RESOURCES
from .adapters.reading.records import Rows
from .adapters.writing import styles
from .adapters.writing.vectors import write_layer

_LAYERS = {"OUTPUT_DOMAIN": "outline", "OUTPUT_BLOCKS": "blocks", "OUTPUT": "samples"}


class SampleData(Algorithm):
    """Loads the Meuse soil samples, their outline and some parcels, to try the plugin on."""

    title = "Load the sample data"
    section = Group.START
    keywords = "Meuse, example, demo, tutorial"

    def declare(self) -> list[declare.Definition]:
        return [
            declare.layer_output(
                "OUTPUT", "Samples", "155 topsoil samples, with metals in ppm.", POINTS
            ),
            declare.layer_output("OUTPUT_DOMAIN", "Outline", "The area of the study.", POLYGONS),
            declare.layer_output("OUTPUT_BLOCKS", "Blocks", "Five invented parcels.", POLYGONS),
        ]

    def perform(self, job: Job) -> None:
        for output, name in _LAYERS.items():
            with OPENING:
                layer = QgsVectorLayer(
                    f"{RESOURCES / 'data' / 'meuse.gpkg'}|layername={name}", name, "ogr"
                )
            rows = Rows(layer.fields(), layer.wkbType(), layer.crs(), list(layer.getFeatures()))
            write_layer(job, output, {}, styles.outlined(f"Meuse {name}"), rows)
        job.note(f"The example models are in {RESOURCES / 'models'}")
