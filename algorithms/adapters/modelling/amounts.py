"""How much each block holds: its area, its volume and its tonnes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..frame import declare
from ..frame.job import Job
from ..package import core
from ..reading.polygons import Volume
from ..reading.samples import is_deep
from ..reading.volumes import BlockLayer
from .study import Studies

_DENSEST = 23


def amount_parameters() -> list[declare.Definition]:
    return [
        declare.distance(
            "THICKNESS", "Thickness", "In 2-D, turns areas into volumes.", horizontal=False
        ),
        declare.number("DENSITY", "Density (t/m³)", "Turns volumes into tonnes."),
        *declare.advanced(
            declare.field(
                "DENSITY_FIELD",
                "Density field of the zones (t/m³)",
                "Each zone's own. Where it is empty, the density for all serves.",
                "ZONES",
            )
        ),
        _check,
    ]


def _check(job: Job) -> None:
    job.refuse_without("DENSITY_FIELD", "ZONES")
    if min(job.real("THICKNESS", 1), job.real("DENSITY", 1)) <= 0 or (
        is_deep(job) and job.given("THICKNESS")
    ):
        raise core.InputError(
            "THICKNESS and DENSITY must be above zero, and THICKNESS is for 2-D only."
        )
    if _weighed(job) and not (is_deep(job) or job.given("THICKNESS")):
        raise core.InputError("In 2-D, DENSITY needs THICKNESS.")


def _weighed(job: Job) -> bool:
    return job.given("DENSITY") or job.given("DENSITY_FIELD")


@dataclass(frozen=True, eq=False)
class Amounts:
    """Each block's area, volume and tonnes, as far as they are known, and their units.

    ``shares`` make up the blocks from their zones' parts, by mass if that is known.
    """

    kinds: dict[str, np.ndarray]
    units: dict[str, str]
    shares: core.Patchwork

    @property
    def main(self) -> str:
        """The last kind."""
        return list(self.kinds)[-1]


def read_amounts(job: Job, studies: Studies, layer: BlockLayer, parts: core.Patchwork) -> Amounts:
    plane, sizes = studies.area.plane, np.array([x.size if x else 0.0 for x in layer.regions])
    together = Volume([prism for region in layer.regions if region for prism in region.prisms])
    if job.given("BLOCKS") and sizes.sum() > 1.001 * together.size:
        raise core.InputError(
            "Some BLOCKS overlap, so they would be counted twice. Remove the overlaps."
        )
    shares, density = parts.weighted(_densities(job, studies))
    kinds: dict[str, np.ndarray] = {"volume" if studies.area.heights else "area": sizes}
    if job.given("THICKNESS"):
        kinds["volume"] = sizes * job.real("THICKNESS")
    if _weighed(job):
        kinds["tonnes"] = kinds["volume"] * plane.metres**3 * density
    if _weighed(job) and not plane.crs.isValid():
        job.warn(
            "The samples have no CRS, so the tonnes assume that coordinates and heights are in "
            "metres. If they are not, set the layer's true CRS. For a local grid in feet, "
            "multiply DENSITY by 0.0283168."
        )
    return Amounts(
        kinds, {"area": f"{plane.unit}²", "volume": f"{plane.unit}³", "tonnes": "t"}, shares
    )


def _densities(job: Job, studies: Studies) -> np.ndarray:
    densities = np.full(len(studies.parts), job.real("DENSITY", np.nan if _weighed(job) else 1))
    if job.given("DENSITY_FIELD"):
        own = studies.numbers(job, "DENSITY_FIELD")
        densities = np.where(np.isnan(own), densities, own)
        for zone, density in zip(studies.parts, densities):
            if not density > 0:
                raise core.InputError(
                    f"The zone '{zone.title}' has no DENSITY_FIELD above zero. Fill it in, "
                    "or give DENSITY."
                )
            job.note(f"The density of the zone '{zone.title}' is {density:g} t/m³.")
    if np.any(densities > _DENSEST):
        job.warn(
            f"No rock has a density of {densities.max():g} t/m³. If it is in kg/m³, divide it by "
            "1,000."
        )
    return densities
