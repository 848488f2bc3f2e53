"""Lengths that were typed in degrees, where metres are meant."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..frame.job import Job
from ..package import core
from ..units import degrees_per_unit
from .projections import Locality

_REACHES = ("VARIOGRAM", "ELLIPSOID", "RADIUS")


def refuse_degrees(job: Job, locality: Locality) -> None:
    """Refuse a length that suits the samples as an angle, and as metres is next to nothing.

    Three times their span in degrees is, in metres, 1/37,000 of that span. A step of a metre or
    more may yet be meant, as for close pairs, so it must be smaller still to be refused.
    """
    degrees = degrees_per_unit(locality.crs)
    span = max(locality.box[2:]) / degrees
    metres = math.radians(degrees) * locality.radius
    angle = "degrees" if degrees == 1 else "an angle"
    for name, subject, length in _typed(job):
        if 0 < length <= span * (3 if length < 1 or name in _REACHES else 0.5):
            raise core.InputError(
                f"{subject} is {length:g}, which looks like {angle}. The layer is in longitude "
                "and latitude, but lengths are typed in metres: type about "
                f"{float(f'{length * metres:.2g}'):.10g}. If so short a length is meant, "
                "reproject the layer to a planar CRS first."
            )


def _typed(job: Job) -> Iterator[tuple[str, str, float]]:
    """Each horizontal length that was given: its parameter, what to call it, and its size."""
    downhole = any(job.numbers("DIPS"))
    for parameter in job.algorithm.parameterDefinitions():
        name = parameter.name()
        along_holes = downhole and name.startswith("LAG")
        if parameter.metadata().get("horizontal") and job.given(name) and not along_holes:
            yield name, name, job.real(name)
    for text in filter(str.strip, (job.text("VARIOGRAM") or "").split(";")):
        ranges = [max(each.ellipsoid.ranges) for each in core.parse_variogram(text).structures]
        yield "VARIOGRAM", "The longest range of VARIOGRAM", max(ranges, default=0.0)
    if job.given("ELLIPSOID"):
        longest = max(core.parse_ellipsoid(job.text("ELLIPSOID") or "").ranges)
        yield "ELLIPSOID", "The longest range of ELLIPSOID", longest
