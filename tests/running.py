"""Making layers, running algorithms through Processing, and reading what they wrote."""

import html
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from geouncertainty.algorithms.adapters.compat import plain
from known import MODEL, ROOT, survey
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsVectorLayer,
)

TEMPORARY = "TEMPORARY_OUTPUT"
MEUSE = {
    name: f"{ROOT / 'resources/data/meuse.gpkg'}|layername={name}"
    for name in ("samples", "outline", "blocks")
}
ZINC = {"INPUT": MEUSE["samples"], "FIELD": "zinc", "DOMAIN": MEUSE["outline"]}
MEUSE_RASTERS = {
    "COVARIATES": [str(ROOT / "resources/data/meuse_dist.tif")],
    "CLASS_COVARIATES": [str(ROOT / f"resources/data/meuse_{x}.tif") for x in ("ffreq", "soil")],
}
DEPOSIT = {
    name: f"{ROOT / 'resources/data/deposit.gpkg'}|layername={name}"
    for name in ("collars", "surveys", "assays", "solid")
}
DIOXIN = {
    "INPUT": f"{ROOT / 'resources/data/dioxin.gpkg'}|layername=samples",
    "DOMAIN": f"{ROOT / 'resources/data/dioxin.gpkg'}|layername=outline",
    "FIELD": "dioxin",
}
HOLES = {"COLLARS": DEPOSIT["collars"], "SURVEYS": DEPOSIT["surveys"], "INPUT": DEPOSIT["assays"]}
MAPS = ("MEAN", "STD", "LOWER", "UPPER", "PROBABILITY")


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.notes, self.warnings = [], []

    def pushInfo(self, text):
        self.notes.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatal=False):
        pass

    @property
    def text(self):
        return "\n".join(self.notes + self.warnings)


@dataclass
class Run:
    results: dict
    log: Log

    def __getitem__(self, name):
        return self.results[name]

    def raster(self, name):
        """Bands, rows and columns with NaN for nodata; a single band has no first axis."""
        dataset = gdal.Open(self[name])
        array = dataset.ReadAsArray().astype(float)
        return np.where(array == dataset.GetRasterBand(1).GetNoDataValue(), np.nan, array)

    def layer(self, name="OUTPUT"):
        return self[name] if isinstance(self[name], QgsVectorLayer) else QgsVectorLayer(self[name])

    def column(self, field, name="OUTPUT"):
        values = [plain(feature[field]) for feature in self.layer(name).getFeatures()]
        return np.array([np.nan if value is None else value for value in values])

    @property
    def report(self):
        """The report's text, from its answer on."""
        page = Path(self["REPORT"]).read_text(encoding="utf-8").partition("</header>")[2]
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def run(algorithm, *outputs, log=None, **parameters):
    """Run an algorithm, with the named outputs as temporary ones."""
    import processing

    log = log or Log()
    parameters = {**dict.fromkeys(outputs, TEMPORARY), **parameters}
    return Run(processing.run(f"geouncertainty:{algorithm}", parameters, feedback=log), log)


def refusal(algorithm, *, started=("",), **parameters):
    """The message of a run that is refused before any step whose title begins as in `started`."""
    steps, log = [], Log()
    log.setProgressText = steps.append
    try:
        run(algorithm, log=log, **parameters)
    except QgsProcessingException as error:
        assert not [step for step in steps if step.startswith(started)]
        assert started != ("",) or not [note for note in log.notes if "Using" in note]
        return str(error)
    raise AssertionError("The run was not refused.")


def layer(kind, shapes, crs="EPSG:32631", **columns):
    """A memory layer from WKT. A column's type is that of its first value that is not None."""
    columns = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in columns.items()}
    types = {str: "string", int: "integer", float: "double"}
    fields = "".join(
        f"&field=f{number}:{types[type(next(x for x in values if x is not None))]}"
        for number, values in enumerate(columns.values())
    )
    made = QgsVectorLayer(f"{kind}?crs={crs or 'EPSG:32631'}{fields}", "test", "memory")
    if not crs:
        made.setCrs(type(made.crs())())
    made.dataProvider().renameAttributes(dict(enumerate(columns)))
    made.updateFields()
    features = []
    for number, shape in enumerate(shapes):
        features.append(QgsFeature(made.fields()))
        features[-1].setGeometry(QgsGeometry.fromWkt(shape) if shape else QgsGeometry())
        features[-1].setAttributes([values[number] for values in columns.values()])
    assert made.dataProvider().addFeatures(features)[0]
    made.updateExtents()
    return made


def points(coordinates, crs="EPSG:32631", **columns):
    rows = np.asarray(coordinates, dtype=float).tolist()
    kind = "PointZ" if len(rows[0]) == 3 else "Point"
    return layer(kind, [f"{kind}({' '.join(map(repr, row))})" for row in rows], crs, **columns)


def box(west, south, east, north):
    ring = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    return f"Polygon(({', '.join(f'{x} {y}' for x, y in ring)}))"


def polygons(*shapes, crs="EPSG:32631", **columns):
    return layer("MultiPolygon", shapes, crs, **columns)


def converted(source, path):
    import processing

    return processing.run("native:savefeatures", {"INPUT": source, "OUTPUT": str(path)})["OUTPUT"]


def moved(name, shift):
    """The shifted geometry of each feature of a Meuse layer, and the feature."""
    layer = QgsVectorLayer(MEUSE[name])
    for feature in layer.getFeatures():
        geometry = feature.geometry()
        geometry.translate(shift, shift)
        yield geometry, feature


def inputs(samples, **more):
    """The parameters that name these samples."""
    depth = {"USE_Z": True} if samples.dimensions == 3 else {}
    return {"INPUT": points(samples.coordinates, v=samples.values), "FIELD": "v", **depth, **more}


def small_job(samples=None, **more):
    """A quick job on a grid of 20 x 20."""
    job = {"EXTENT": "0,100,0,100", "CELL_SIZE": 5, "VARIOGRAM": MODEL, "REALIZATIONS": 40}
    return inputs(survey() if samples is None else samples, **{**job, **more})


def raster(path, values, corner=(0, 100), size=5, crs="EPSG:32631", kind=gdal.GDT_Float64, **more):
    """A GeoTIFF of rows, or of bands of them. NaN is nodata, unless that is given."""
    bands, nodata = np.array(values, dtype=float, ndmin=3), more.get("nodata", -9999)
    file = gdal.GetDriverByName("GTiff").Create(str(path), *bands.shape[::-1], kind)
    file.SetGeoTransform(more.get("placing", (corner[0], size, 0, corner[1], 0, -size)))
    file.SetProjection(QgsCoordinateReferenceSystem(crs).toWkt())
    for number, rows in enumerate(bands, 1):
        file.GetRasterBand(number).WriteArray(np.where(np.isnan(rows), nodata or 0, rows))
        if nodata is not None:
            file.GetRasterBand(number).SetNoDataValue(nodata)
    return str(path)
