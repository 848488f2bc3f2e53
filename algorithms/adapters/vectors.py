"""Writing vector layers and tables."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsProcessingOutputLayerDefinition,
    QgsVectorLayer,
)

from .compat import new_field, plain
from .job import Job
from .package import core
from .records import Rows
from .styles import Look
from .units import crs_to_write, defined


def summary_columns(summary: core.Summary) -> dict[str, np.ndarray]:
    """The standard fields of a summary. ``p_above`` is NULL without a threshold."""
    above = (
        np.full_like(summary.mean, np.nan) if summary.probability is None else summary.probability
    )
    return {
        "mean": summary.mean,
        "std": summary.std,
        "lower": summary.lower,
        "upper": summary.upper,
        "p_above": above,
    }


def write_layer(
    job: Job, name: str, columns: Mapping[str, Any], look: Look, rows: Rows | None = None
) -> None:
    """Write an output, if it is wanted: the rows with these columns added. NaN becomes NULL."""
    if not job.outputs.wanted(name):
        return
    rows = rows or Rows()
    arrays = {key: np.asarray(values) for key, values in columns.items()}
    fields = _fields(job, rows, arrays)
    table = (
        list(zip(*(array.tolist() for array in arrays.values())))
        if arrays
        else [() for _ in rows.features]
    )

    def write(destination: Any) -> str:
        crs = crs_to_write(rows.crs, rows.kind, destination)
        sink, layer = job.algorithm.parameterAsSink(
            {name: destination}, name, job.context, fields, rows.kind, crs
        )
        for row, added in zip(rows.features, table):
            job.progress.check()
            feature = QgsFeature(fields)
            feature.setGeometry(row.geometry())
            values = [None if isinstance(x, float) and math.isnan(x) else x for x in added]
            feature.setAttributes([*row.attributes(), *values])
            if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                raise core.InputError(f"{name} could not be written: {sink.lastError()}")
        sink.flushBuffer()
        return layer

    def write_in_place() -> None:
        job.outputs.results[name] = write(job.raw(name))
        made = job.context.temporaryLayerStore().mapLayer(job.outputs.results[name])
        if made is not None and not defined(rows.crs).isValid():
            made.setCrs(defined(None))  # QGIS 3.22 gives a memory layer WGS 84 when it has no CRS
        job.outputs.present(name, look)

    if not job.outputs.is_file(name):
        job.outputs.defer(write_in_place)
        return
    path = str(job.outputs.path(name))
    # Asked for a.dbf, QGIS 3.22 writes a.dbf.dbf.
    staged = QgsProcessingOutputLayerDefinition(re.sub(r"\.dbf$", ".shp", path))
    staged.createOptions = getattr(job.raw(name), "createOptions", {})
    write(staged)
    # A driver that fails while closing its file tells nobody.
    if QgsVectorLayer(path, name, "ogr").featureCount() < len(table) and table:
        raise core.InputError(f"{name} could not be written in full. Is the disk full?")
    job.outputs.present(name, look)


def _fields(job: Job, rows: Rows, added: Mapping[str, np.ndarray]) -> QgsFields:
    """Our names stay as they are, since scripts read them. An input field in the way gives way."""
    ours = {name.lower() for name in added}
    taken = ours | {name.lower() for name in rows.fields.names()}
    fields = QgsFields()
    for index, original in enumerate(rows.fields):
        kept, name = QgsField(original), original.name()
        if name.lower() in ours or (name.lower() == "fid" and not _is_key(rows, index)):
            options = (f"{name}_{number}" for number in itertools.count(1))
            kept.setName(next(option for option in options if option.lower() not in taken))
            taken.add(kept.name().lower())
            job.note(f"The input's field '{name}' is called '{kept.name()}' in the output.")
        fields.append(kept)
    for name, values in added.items():
        name = "fid_1" if name.lower() == "fid" else name
        fields.append(new_field(name, values.dtype.kind.replace("O", "i")))  # integers, some None
    return fields


def _is_key(rows: Rows, index: int) -> bool:
    """Whether a field could be the primary key that a GeoPackage takes ``fid`` to be."""
    values = [plain(feature[index]) for feature in rows.features]
    return all(isinstance(x, int) and x >= 0 for x in values) and len(set(values)) == len(values)
