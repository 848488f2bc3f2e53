"""The data that the tutorial uses."""

from __future__ import annotations

from osgeo import gdal
from qgis.core import QgsVectorLayer

from .adapters.compat import POINTS, POLYGONS, TABLE
from .adapters.files.raster_files import band_values
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.frame.look import Look
from .adapters.frame.parameters import OPENING
from .adapters.package import RESOURCES, core
from .adapters.reading.records import Rows
from .adapters.writing import styles
from .adapters.writing.colours import VALUES, Scale
from .adapters.writing.rasters import write_raster
from .adapters.writing.vectors import write_layer

_LAYERS = {"OUTPUT_DOMAIN": "outline", "OUTPUT_BLOCKS": "blocks", "OUTPUT": "samples"}
_OTHERS = {
    ("dioxin", "samples"): (POINTS, "127 results in µg/kg along a highway, with 55 non-detects."),
    ("dioxin", "outline"): (POLYGONS, "The strip around them."),
    ("deposit", "collars"): (POINTS, "50 invented holes, in fans."),
    ("deposit", "surveys"): (TABLE, "Their directions."),
    ("deposit", "assays"): (TABLE, "Invented copper, in per cent, with the rock type."),
    ("deposit", "solid"): (POLYGONS, "The invented ore lens, with its density."),
    ("synthetic", "composites"): (POINTS, "Invented copper and nickel in that lens, in per cent."),
    ("synthetic", "surveys"): (POINTS, "Invented nitrate before and after, at different places."),
    ("dioxin", "results"): (TABLE, "As a laboratory's table, with invented blanks and spikes."),
    ("dioxin", "locations"): (POINTS, "The places that this table names."),
    ("deposit", "rocks"): (TABLE, "The invented holes' log of rocks, on intervals of its own."),
    ("deposit", "blocks"): (TABLE, "An invented block model, turned by 15°, with sub-blocks."),
}
_SITES = {
    "dioxin": "Missouri dioxin",
    "deposit": "Synthetic deposit",
    "synthetic": "Synthetic variables",
}
_RASTERS = {
    "OUTPUT_DISTANCE": ("dist", "Distance to the river", "From 0 to 1, for Covariates."),
    "OUTPUT_SOIL": ("soil", "Soil type", "Three classes, for Class covariates."),
    "OUTPUT_FLOODING": (
        "ffreq",
        "Flooding class",
        "Flooded once in 2, 10 or 50 years, as 1, 2 and 3, for Class covariates.",
    ),
}


class SampleData(Algorithm):
    """Loads the Meuse soil survey with its covariates, a dioxin site, or a synthetic deposit."""

    title = "Load the sample data"
    heading = "Sample data"
    section = Group.START
    keywords = "Meuse, example, demo, tutorial"

    def declare(self) -> list[declare.Definition]:
        return [
            declare.layer_output(
                "OUTPUT", "Samples", "155 topsoil samples, with metals in ppm.", POINTS
            ),
            declare.layer_output("OUTPUT_DOMAIN", "Outline", "The area of the study.", POLYGONS),
            declare.layer_output("OUTPUT_BLOCKS", "Blocks", "Five invented parcels.", POLYGONS),
            *(declare.raster_output(name, *texts[1:]) for name, texts in _RASTERS.items()),
            *(
                declare.layer_output(
                    f"{site}_{name}".upper(), f"{_SITES[site]}: {name}", help, kind, made=False
                )
                for (site, name), (kind, help) in _OTHERS.items()
            ),
        ]

    def perform(self, job: Job) -> None:
        for output, name in _LAYERS.items():
            rows = _rows("meuse", name)
            write_layer(job, output, {}, styles.outlined(f"Meuse {name}"), rows)
        for output, (name, label, _) in _RASTERS.items():
            # As a layer, QGIS would write its statistics into the plugin's folder.
            file = gdal.Open(str(RESOURCES / "data" / f"meuse_{name}.tif"))
            (west, size, _, north, *_) = file.GetGeoTransform()
            values = band_values(file.GetRasterBand(1))
            cells = core.Domain(core.Grid((west, north), (size, size), values.shape[::-1]))
            scale = Scale.over(VALUES, values)
            look = styles.raster(f"Meuse {label.lower()}", scale, visible=False)
            write_raster(job, output, cells, rows.crs, [values.ravel()], [label], look)
        for (site, name), (kind, _) in _OTHERS.items():
            title = f"{_SITES[site]}: {name}"
            look = Look(title) if kind == TABLE else styles.outlined(title)
            write_layer(job, f"{site}_{name}".upper(), {}, look, _rows(site, name))
        job.note(f"The example models are in {RESOURCES / 'models'}")


def _rows(file: str, name: str) -> Rows:
    with OPENING:
        layer = QgsVectorLayer(f"{RESOURCES / 'data' / file}.gpkg|layername={name}", name, "ogr")
    return Rows(layer.fields(), layer.wkbType(), layer.crs(), list(layer.getFeatures()))
