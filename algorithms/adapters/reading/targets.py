"""Points at which a result is wanted, or among which to choose."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..compat import POINTS
from ..frame import declare
from ..frame.job import Job
from ..package import core
from .layers import edges_text
from .records import Records, Rows
from .samples import SampleLayer


def point_parameters(name: str, label: str, help: str) -> list[declare.Definition]:
    """An optional point layer, and the field of its elevation."""
    elevation = declare.field(
        f"{name}_Z_FIELD",
        f"Elevation field of the {label.lower()}",
        "In 3-D. Empty takes it from the geometry.",
        name,
    )
    return [declare.layer(name, label, help, POINTS), *declare.advanced(elevation)]


def target_parameters() -> list[declare.Definition]:
    return point_parameters("TARGETS", "Target points", "Places to estimate at, besides the grid.")


@dataclass(frozen=True, eq=False)
class Points:
    """The usable points of a layer, and the number of the feature that each is."""

    coordinates: np.ndarray
    numbers: np.ndarray
    rows: Rows


def read_points(job: Job, name: str, samples: SampleLayer, *, flat: bool = False) -> Points:
    """Read a point layer onto the samples' plane; with elevations as they have, unless ``flat``."""
    what, deep = f"the {name.lower()}", samples.samples.dimensions == 3 and not flat
    records = Records.read(job, name, [f"{name}_Z_FIELD"] if deep else [], whole=True)
    if len(np.unique(records.feature_numbers)) < len(records.points):
        raise core.InputError(
            f"Some features of {name} have several points. Split them with Multipart to "
            "singleparts."
        )
    points = records.coordinates(job, samples.plane, what, f"{name}_Z_FIELD", deep)
    usable = np.flatnonzero(np.isfinite(points).all(axis=1))
    if not len(usable):
        raise core.InputError(f"There is no point in {name}. Check its selection and its filter.")
    if len(usable) < len(points):
        job.warn(f"Features of {what} with no location: {len(points) - len(usable):,}.")
    sampled, wanted = samples.samples.coordinates[:, :2], points[usable, :2]
    gaps = np.maximum(sampled.min(axis=0) - wanted, wanted - sampled.max(axis=0))
    if gaps.max(axis=1).min() > np.ptp(sampled, axis=0).sum():
        raise core.InputError(
            f"All of {name} lie far from the samples. One layer probably has the wrong CRS."
        )
    points, layers = points[usable], samples.layers if deep else None
    if layers and (beyond := np.sum(~layers.holds(points[:, 2]))):
        raise core.InputError(
            f"Points of {name} that lie above or below the layers, which are "
            f"{edges_text((layers.edges[0], layers.edges[-1]), samples.plane.unit)}: {beyond:,}. "
            f"Their z is minus the depth, so give a field that holds that as {name}_Z_FIELD."
        )
    return Points(layers.snapped(points) if layers else points, usable, records.rows)
