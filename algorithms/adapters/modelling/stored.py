"""A stored model as an input, and what is stored with it so that it can be one."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingParameterFile,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
)

from ..compat import FIELD_NAMES, plain
from ..files.tables import file_of
from ..frame import declare
from ..frame.job import Job, Stage
from ..frame.parameters import OPENING
from ..package import core, version
from ..planes.crs import Plane
from ..reading.covariates import Raster, read_covariates
from ..reading.outlines import Outlines, read_outlines
from ..reading.pixels import Pixels
from ..reading.records import Records, Rows
from ..reading.samples import SampleLayer, warn_of_threshold
from ..reading.zones import Inputs
from ..units import crs_text

FILES = "Fitted models (*.geomodel)"

# The parameters that a fit settles. The last two may be changed afterwards.
_SETTLED = (
    *("FIELD", "Z_FIELD", "USE_Z", "DETECTION_LIMIT", "NEGATIVE_IS_LIMIT", "TRIM_MIN", "TRIM_MAX"),
    *("CAP", "ERROR_STD", "ERROR_FIELD", "ZONE_FIELD", "VARIOGRAM", "TRANSFORM", "DECLUSTER"),
    *("WEIGHT_FIELD", "MIN_VALUE", "MAX_VALUE", "LOWER_TAIL", "LOWER_TAIL_EXPONENT", "UPPER_TAIL"),
    *("UPPER_TAIL_EXPONENT", "TREND", "MORE_FIELDS", "CATEGORY_FIELD"),
    *("UNIT", "PARAMETER_UNCERTAINTY"),
)
_READERS = {"number": "Double", "boolean": "Boolean", "enum": "Enum"}
_AGAIN = "or fit the model again"


def stored_parameter() -> list[declare.Definition]:
    definition = QgsProcessingParameterFile(
        "FITTED_MODEL", "Fitted model", optional=True, fileFilter=FILES
    )
    help = (
        "A file from Fit a model, in place of the sample points and the model's settings. It has "
        "its own covariates and zones, and the slow step is not repeated."
    )
    return declare.advanced(_inherit, declare.described(definition, help))


def _settled(job: Job) -> tuple[str, ...]:
    """Where no realizations are drawn, the seed is that of the fit."""
    return _SETTLED if job.given("REALIZATIONS") else (*_SETTLED, "SEED")


def _changed(job: Job) -> dict[str, Any]:
    """The settled parameters that are not at their defaults."""
    changed = {}
    for name in filter(job.given, _settled(job)):
        definition = job.algorithm.parameterDefinition(name)
        value = job.read(_READERS.get(definition.type(), "String"), name)
        value = sorted(job.read(FIELD_NAMES, name)) if name == "MORE_FIELDS" else value
        if value not in ("", definition.defaultValue()):
            changed[name] = value
    return changed


def _inherit(job: Job) -> None:
    """Take the stored model's settings for the run's own, and refuse any that conflicts."""
    if not job.given("FITTED_MODEL"):
        if not job.given("INPUT"):
            raise core.InputError("Give INPUT and FIELD, or else FITTED_MODEL.")
        return
    if job.given("INPUT"):
        raise core.InputError("FITTED_MODEL has its own samples. Give it or INPUT, not both.")
    header = core.model_header(job.read("File", "FITTED_MODEL"))
    elevated = header["dimensions"] == 3 and not header["layered"]
    implied = {"FIELD": header["name"], **({"USE_Z": True} if elevated else {})}
    implied.update({"MORE_FIELDS": header["variables"][1:]} if header["variables"][1:] else {})
    implied.update({"CATEGORY_FIELD": header["categories"]} if header["categories"] else {})
    stored = header["metadata"].get("parameters", implied)
    for name, value in _changed(job).items():
        free = name == "PARAMETER_UNCERTAINTY" or (
            name == "UNIT" and (name not in stored or job.formula)
        )
        if value != stored.get(name) and not free:
            raise core.InputError(
                f"{name} conflicts with FITTED_MODEL, which was fitted with "
                f"{'another' if name in stored else 'none, or the default'}. Leave it as the "
                f"dialog starts, {_AGAIN}."
            )
    inherited = [name for name in _settled(job) if not (name == "UNIT" and job.formula)]
    job.parameters.update({name: stored[name] for name in inherited if name in stored})
    job.implied.update(["LAYERS"] * header["layered"])
    job.implied.update(["ZONES"] * header["has_zones"])


def storable(job: Job, inputs: Inputs) -> tuple[core.Data, dict[str, Any]]:
    """The data with links to their files, and the model's metadata. Call it before the fit."""
    data, layer = inputs.data, inputs.layer
    metadata = {
        "written_by": version(),
        "parameters": _changed(job),
        "source_crs": crs_text(layer.plane.source_crs),
        "log": list(job.log.items()),
        "deferred": layer.deferred,
    }
    source = job.stored_at("ZONES")
    if data.zones and os.path.isfile(path := file_of(source)) and source.startswith(path):
        metadata["zones_layer"] = source[len(path) :]
        link = core.Link([os.path.abspath(path)], _of_zones(job, source))
        data = replace(data, zones=replace(data.zones, link=link))
    return replace(
        data, covariates=[_as_file(job, each, data.samples) for each in data.covariates]
    ), metadata


def _of_zones(job: Job, source: str) -> str:
    """A fingerprint of their content. The bytes of a GeoPackage change when it is merely opened."""
    if "|" not in source and source.lower().endswith((".obj", ".stl", ".dxf")):
        return core.Link.to([source]).fingerprint
    with OPENING:
        layer = QgsVectorLayer(source, "", "ogr")
    column = layer.fields().lookupField(job.text("ZONE_FIELD") or "")
    rows = (
        (str(plain(x[column]) if column >= 0 else ""), bytes(x.geometry().asWkb()))
        for x in layer.getFeatures()
    )
    return core.fingerprint(sorted(rows))


def _of_pixels(job: Job, layer: Any) -> str:
    """A fingerprint of a raster as QGIS shows it."""
    file, digests = Pixels(layer, f"the covariate '{layer.name()}'"), []
    step = 1 + 4_000_000 // file.width
    for band in file.titles:
        for row in range(0, file.height, step):
            job.progress.check()
            values = file.values(band, (0, row, file.width, min(step, file.height - row)))
            digests.append(core.fingerprint(np.nan_to_num(values, nan=np.inf, posinf=np.inf)))
    return core.fingerprint(([float(f"{x:.10g}") for x in file.placing], digests))


def _as_file(job: Job, raster: Any, samples: core.Samples) -> core.RasterFile:
    layer, provider = raster.layer, raster.layer.dataProvider()
    decoded = QgsProviderRegistry.instance().decodeUri("gdal", layer.source()).get("path") or "?"
    quoted = re.fullmatch(r'\w+:"(.+)":[^"]+', layer.source())  # a variable of a netCDF file
    path = quoted[1] if quoted else decoded
    before, match, after = layer.source().partition(path)
    if layer.providerType() != "gdal" or not (match and os.path.isfile(path)):
        raise core.InputError(
            f"The covariate '{layer.name()}' is no file, so a stored model could not find it "
            "again. Save it as a GeoTIFF, and give that."
        )
    bands = range(1, layer.bandCount() + 1)
    options = {
        "name": layer.name(),
        "source": (before, after),
        "crs": crs_text(layer.crs()),
        "uses_nodata": [provider.useSourceNoDataValue(band) for band in bands],
        "nodata": [[(x.min(), x.max()) for x in provider.userNoDataValues(band)] for band in bands],
        "pixels": _of_pixels(job, layer),
    }
    return core.RasterFile(
        raster.names,
        raster.classes,
        raster.cell_size,
        raster.at(samples.coordinates[:, :2]),
        core.Link.to([path]),
        options,
    )


def _opened(job: Job, file: core.RasterFile, samples: SampleLayer) -> Raster:
    options, path, (before, after) = file.options, file.link.paths[0], file.options["source"]
    what = f"the covariate '{options['name']}'"
    # Only a file on this computer is opened, whatever the model says.
    if not (os.path.isfile(path) and re.fullmatch(r'(\w+:"?)?(/vsi(zip|gzip|tar)/)?', before)):
        raise core.InputError(
            f"In FITTED_MODEL, {what} has moved: there is no file '{path}'. Put it back, or give "
            f"{'CLASS_' * file.classes}COVARIATES as they were at the fit, {_AGAIN}."
        )
    with OPENING:
        layer = QgsRasterLayer(before + path + after, options["name"], "gdal")
    job.context.temporaryLayerStore().addMapLayer(layer)
    layer.setCrs(QgsCoordinateReferenceSystem(options["crs"]))
    for band, (uses, spans) in enumerate(zip(options["uses_nodata"], options["nodata"]), 1):
        if layer.isValid():
            layer.dataProvider().setUseSourceNoDataValue(band, uses)
            layer.dataProvider().setUserNoDataValue(band, [QgsRasterRange(*x) for x in spans])
    return Raster(job, what, layer, samples, classes=file.classes)


def _covariates(job: Job, stored: Sequence[Any], samples: SampleLayer) -> list[Any]:
    """Any that are given stand for the stored ones of their kind, if they are the same."""
    given, sources = read_covariates(job, samples), list(stored)
    for classes in {each.classes for each in given}:
        rows = [row for row, each in enumerate(stored) if each.classes == classes]
        rasters = [each for each in given if each.classes == classes]
        if len(rows) != len(rasters):
            names = ", ".join(repr(stored[row].names[0]) for row in rows) or "none"
            raise core.InputError(
                f"{'CLASS_' * classes}COVARIATES conflicts with FITTED_MODEL, which has {names}. "
                f"Leave it empty, {_AGAIN}."
            )
        for row, raster in zip(rows, rasters):
            sources[row] = raster
    for row, file in enumerate(stored):
        if isinstance(file, core.RasterFile):
            raster = _opened(job, file, samples) if sources[row] is file else sources[row]
            if _of_pixels(job, raster.layer) != file.options["pixels"]:
                raise core.InputError(
                    f"In FITTED_MODEL, the covariate '{file.options['name']}' has changed: "
                    f"'{raster.layer.source()}' is not the raster that it was fitted with. Give "
                    f"that one in {'CLASS_' * file.classes}COVARIATES, {_AGAIN}."
                )
            sources[row] = raster
    return sources


def _layer(job: Job, model: core.Model) -> SampleLayer:
    data, count = model.data, len(model.data.samples)
    crs, labels = QgsCoordinateReferenceSystem(data.crs), data.labels_of(np.arange(count))
    if crs.isGeographic() or (data.crs and not crs.isValid()):
        raise core.InputError(
            f"FITTED_MODEL has the CRS '{data.crs[:60]}', which is no known plane."
        )
    source_crs = QgsCoordinateReferenceSystem(model.metadata.get("source_crs", data.crs))
    if source_crs.isGeographic():
        Plane.around(job, source_crs, labels.places)  # refuses lengths that are typed in degrees
    points = data.samples.coordinates
    records = Records(None, np.arange(count), points, {}, Rows())
    deferred = model.metadata.get("deferred", ())
    layer = SampleLayer(
        data.name, data.samples, Plane(job, crs, source_crs), records, np.arange(count), deferred
    )
    vars(layer).update(labels=labels, holes=data.groups())
    return layer


def _outlines(job: Job, model: core.Model, layer: SampleLayer, compared: bool) -> Outlines | None:
    zones, given = model.data.zones, read_outlines(job, layer) if compared else None
    if given and core.fingerprint(given.zones.shapes) != core.fingerprint(zones and zones.shapes):
        raise core.InputError(
            f"ZONES conflicts with FITTED_MODEL, which has {'other zones' if zones else 'none'}. "
            f"Leave it empty, {_AGAIN}."
        )
    if zones and zones.link and not given:
        path, kept = zones.link.paths[0], "The model keeps the zones that it was fitted with"
        if not os.path.isfile(path):
            job.note(f"The file of the model's zones has moved: there is no '{path}'. {kept}.")
        elif _of_zones(job, path + model.metadata["zones_layer"]) != zones.link.fingerprint:
            job.warn(f"The zones in '{path}' have changed. {kept}; to use the new ones, fit again.")
    return given or (Outlines.of(zones, {}) if zones else None)


def read_stored(job: Job, method: core.Method, *, own_zones: bool = False) -> Inputs:
    """With ``own_zones``, any that the run gives are not taken for the model's."""
    job.step(Stage.READING, "Reading the model")

    def covariates(model: core.Model) -> list[Any]:
        job.samples = _layer(job, model)
        return _covariates(job, model.data.covariates, job.samples)

    path = job.read("File", "FITTED_MODEL")
    model, layer = core.load_model(path, covariates), job.samples
    settings = model.settings
    kriging = method is core.Method.KRIGING and settings.method is core.Method.RESAMPLED
    if method not in (core.Method.AUTOMATIC, settings.method) and not kriging:
        raise core.InputError(
            f"{'HISTOGRAM' if job.given('HISTOGRAM') else 'METHOD'} asks for {method.value}, which "
            f"conflicts with FITTED_MODEL: that has {settings.method.value}. Leave it as the "
            f"dialog starts, {_AGAIN}."
        )
    job.note(f"Using '{Path(path).name}', which was fitted earlier by {settings.method.value}.")
    for message, warns in model.metadata.get("log", ()):
        (job.warn if warns else job.note)(message)
    warn_of_threshold(job, layer.samples)
    uncertain = settings.parameter_uncertainty and job.flag("PARAMETER_UNCERTAINTY", default=True)
    model = replace(model, settings=replace(settings, parameter_uncertainty=uncertain))
    outlines = _outlines(job, model, layer, bool(job.raw("ZONES")) and not own_zones)
    return Inputs(layer, model.data, model.settings, outlines, model)
