"""The one reader of sample points, and its parameters."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsPoint,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from . import declare
from .compat import ANY_GEOMETRY, POINT_GEOMETRY, POINTS, plain
from .crs import Plane
from .job import Job
from .package import core


def sample_parameters(
    layer: str = "INPUT", purpose: str = "One point per measurement.", *, optional: bool = False
) -> list[declare.Definition]:
    """The layer and its field, with the advanced ways to read them."""
    return [
        declare.layer(layer, "Sample points", purpose, POINTS, optional=optional),
        declare.field(
            "FIELD",
            "Value field",
            "The measured value. Numbers held as text are read, empty values are skipped, and "
            "a value below a detection limit counts as half the limit.",
            layer,
            optional=optional,
        ),
        *declare.advanced(
            declare.field(
                "Z_FIELD",
                "Elevation field",
                "Makes the study 3-D. Elevation rises upwards, in the units of x and y.",
                layer,
            ),
            declare.flag(
                "USE_Z",
                "Take elevation from the geometry",
                "Makes the study 3-D. Otherwise it is 2-D, even if the points have Z.",
                False,
            ),
            *trim_parameters(),
        ),
    ]


def trim_parameters() -> list[declare.Definition]:
    return [
        declare.number(
            "TRIM_MIN",
            "Trim values below",
            "Lower values are missing data, such as a code of -999.",
        ),
        declare.number("TRIM_MAX", "Trim values above", "Higher values are missing data."),
    ]


def features(
    job: Job, source: QgsProcessingFeatureSource, fields: Sequence[int | None] | None = None
) -> Iterator[QgsFeature]:
    """Every feature, valid or not, since we repair them; with only ``fields`` if given."""
    request = QgsFeatureRequest()
    if fields is not None:
        request.setSubsetOfAttributes(fields)
    for number, feature in enumerate(source.getFeatures(request, ANY_GEOMETRY)):
        if number % 100 == 0:
            job.progress.check()
        yield feature


@dataclass(frozen=True, eq=False)
class Records:
    """A point layer as arrays: a row per point, and a row of NaN for a feature with none."""

    source: QgsProcessingFeatureSource
    feature_numbers: np.ndarray
    points: np.ndarray
    columns: dict[str, list[Any]]

    @classmethod
    def read(cls, job: Job, layer: str, fields: Sequence[str]) -> Records:
        """Read a layer parameter, and the field parameters among ``fields`` that are given."""
        source = job.source(layer, POINT_GEOMETRY)
        if source is None:
            raise core.InputError(f"{layer} is needed.")
        indices = {name: job.field(name, source) for name in fields if job.given(name)}
        counts: list[int] = []
        points: list[float] = []
        attributes: dict[int | None, list[Any]] = {index: [] for index in indices.values()}
        for feature in features(job, source, list(attributes)):
            for index, column in attributes.items():
                column.append(feature[index])
            geometry = feature.geometry()
            shape = geometry.constGet()
            if type(shape) is QgsPoint:
                points += shape.x(), shape.y(), shape.z()
                counts.append(1)
                continue
            if shape is not None and shape.dimension() and not shape.isEmpty():
                raise core.InputError(f"{layer} needs points, but has other geometries too.")
            places = [x for each in geometry.vertices() for x in (each.x(), each.y(), each.z())]
            points += places or [math.nan] * 3
            counts.append(len(places) // 3 or 1)
        numbers = np.repeat(np.arange(len(counts)), np.array(counts, dtype=int))
        columns = {
            name: [plain(attributes[index][number]) for number in numbers.tolist()]
            for name, index in indices.items()
        }
        return cls(source, numbers, np.array(points).reshape(-1, 3), columns)

    def numbers(self, job: Job, name: str) -> np.ndarray:
        """The column of a field parameter, as numbers."""
        return core.read_numbers(self.columns[name], job.text(name) or name, job.progress)

    def coordinates(
        self, job: Job, plane: Plane, what: str, z_field: str, use_z: bool
    ) -> np.ndarray:
        """The points on the plane, with an elevation if one is asked for."""
        flat = plane.points(self.points[:, :2], self.source.sourceCrs(), what)
        if z_field in self.columns:
            return np.column_stack([flat, self.numbers(job, z_field)])
        if use_z and not QgsWkbTypes.hasZ(self.source.wkbType()):
            raise core.InputError(f"The geometry of {what} has no elevation. Give {z_field}.")
        return np.column_stack([flat, self.points[:, 2]]) if use_z else flat

    def per_feature(self, values: np.ndarray, *, add: bool = False) -> np.ndarray:
        """The mean, or the sum, of the values of each feature's points; NaN where none has one."""
        known = np.isfinite(values)
        counts = np.bincount(self.feature_numbers, known)
        totals = np.bincount(self.feature_numbers, np.where(known, values, 0))
        return totals / np.where(counts > 0, 1 if add else counts, np.nan)


@dataclass(frozen=True, eq=False)
class SampleLayer:
    """The samples, and what ties them to the layer that they came from."""

    name: str
    samples: core.Samples
    plane: Plane
    records: Records
    sample_of_record: np.ndarray

    def per_feature(self, values: np.ndarray, *, shared: bool = False) -> np.ndarray:
        """A value per sample as a value per feature. Merged features split a ``shared`` one."""
        if shared:
            values = values / np.bincount(self.sample_of_record[self.sample_of_record >= 0])
        return self.records.per_feature(
            np.append(values, np.nan)[self.sample_of_record], add=shared
        )


def read_samples(
    job: Job, layer: str = "INPUT", extra_fields: Sequence[str] = (), plane: Plane | None = None
) -> SampleLayer:
    """Read, project and clean the samples. Weights are those of the weight field, else equal."""
    job.step("Reading the samples", 0, 0.02)
    if not job.given("FIELD"):
        raise core.InputError(f"{layer} needs FIELD.")
    if job.given("Z_FIELD") and job.flag("USE_Z"):
        raise core.InputError("Give the elevation by Z_FIELD or by USE_Z, not by both.")
    records = Records.read(job, layer, ["FIELD", "Z_FIELD", "WEIGHT_FIELD", *extra_fields])
    plane = plane or Plane.around(job, records.source.sourceCrs(), records.points[:, :2])
    clean = core.clean_samples(
        records.coordinates(job, plane, "the samples", "Z_FIELD", job.flag("USE_Z")),
        records.numbers(job, "FIELD"),
        records.numbers(job, "WEIGHT_FIELD") if job.given("WEIGHT_FIELD") else None,
        trim=(job.number("TRIM_MIN"), job.number("TRIM_MAX")),
        progress=job.progress,
    )
    name, values = job.text("FIELD") or "", clean.samples.values
    job.note(
        f"Using {len(values):,} samples of '{name}' in {clean.samples.dimensions}-D, "
        f"from {values.min():g} to {values.max():g}."
    )
    return SampleLayer(name, clean.samples, plane, records, clean.sample_of_record)
