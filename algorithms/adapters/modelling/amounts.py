"""How much each block holds: its area, its volume and its tonnes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..frame import declare
from ..frame.job import Job
from ..package import core
from ..reading.polygons import Volume
from ..reading.samples import is_deep, may_be_layered
from ..reading.volumes import BlockLayer
from ..reading.zones import Zones
from .formulas import read_assignments

_DENSEST = 23


def thickness_parameter() -> list[declare.Definition]:
    help = (
        "In 2-D, turns areas into volumes. For samples in layers by depth, it is the depth to "
        "which the results reach, and empty is that of the deepest sample."
    )
    return [declare.distance("THICKNESS", "Thickness", help, horizontal=False), _check]


def amount_parameters() -> list[declare.Definition]:
    return [
        *thickness_parameter(),
        declare.number("DENSITY", "Density (t/m³)", "Turns volumes into tonnes."),
        *declare.advanced(
            declare.field(
                "DENSITY_FIELD",
                "Density field of the zones (t/m³)",
                "Each zone's own. Where it is empty, the density for all serves.",
                "ZONES",
            ),
            declare.text(
                "DENSITIES",
                "Densities of the classes (t/m³)",
                "With a class field, each class's own, such as granite=2.65; skarn=3.3. For any "
                "other class the density for all serves. The tonnes then carry the doubt about "
                "the contacts.",
            ),
        ),
    ]


def _check(job: Job) -> None:
    if job.given("DENSITY_FIELD") and job.given("CATEGORY_FIELD") and not job.given("ZONES"):
        raise core.InputError("DENSITY_FIELD needs ZONES. Give those of the classes as DENSITIES.")
    job.refuse_without("DENSITY_FIELD", "ZONES")
    job.refuse_without("DENSITIES", "CATEGORY_FIELD")
    job.refuse_both("DENSITIES", "DENSITY_FIELD")
    _typed_densities(job)
    if min(job.real("THICKNESS", 1), job.real("DENSITY", 1)) <= 0 or (
        not job.samples and is_deep(job) and job.given("THICKNESS")
    ):
        names = "THICKNESS" + " and DENSITY" * bool(job.algorithm.parameterDefinition("DENSITY"))
        raise core.InputError(f"{names} must be above zero, and THICKNESS is for 2-D only.")
    if _weighed(job) and not (is_deep(job) or job.given("THICKNESS") or may_be_layered(job)):
        raise core.InputError("In 2-D, DENSITY needs THICKNESS.")


def _weighed(job: Job) -> bool:
    return any(map(job.given, ("DENSITY", "DENSITY_FIELD", "DENSITIES")))


def _typed_densities(job: Job) -> list[tuple[str, float]]:
    what = "a class and its density", "granite=2.65; skarn=3.3"
    typed = read_assignments(job, "DENSITIES", *what)
    if any(density <= 0 for _, density in typed) or (job.given("DENSITIES") and not typed):
        raise core.InputError(f"DENSITIES needs numbers above zero, as in {what[1]}.")
    return typed


def read_class_densities(job: Job, data: core.Data) -> dict[str, float]:
    """For every class, if any has its own."""
    if not (data.categories and job.given("DENSITIES")):
        return {}
    names, densities = {name.casefold(): name for name in data.categories.names}, dict[str, float]()
    for written, density in _typed_densities(job):
        written = " ".join(written.casefold().split())
        name = names.get(written) or names.get(written.strip("\"'"))
        if name is None or name in densities:
            fault = "twice" if name else "but there is no such class"
            raise core.InputError(
                f"DENSITIES names '{name or written}'{',' * (not name)} {fault}. The classes are: "
                f"{', '.join(map(repr, names.values()))}."
            )
        densities[name] = density
    if (lacking := [x for x in names.values() if x not in densities]) and not job.given("DENSITY"):
        raise core.InputError(
            f"DENSITIES has none for {', '.join(map(repr, lacking))}. Add those, or give DENSITY "
            "for all the other classes."
        )
    densities = {name: densities.get(name, job.real("DENSITY")) for name in names.values()}
    listed = ", ".join(f"'{name}' {density:g}" for name, density in densities.items())
    job.note(f"The classes' densities in t/m³ are: {listed}.")
    _warn_of_dense(job, max(densities.values()))
    return densities


@dataclass(frozen=True, eq=False)
class Amounts:
    """Each block's area, volume and tonnes, as far as they are known; and each zone's density."""

    kinds: dict[str, np.ndarray]
    units: dict[str, str]
    densities: np.ndarray

    @property
    def main(self) -> str:
        """The last kind."""
        return list(self.kinds)[-1]

    def weighed(self, prediction: core.Prediction) -> tuple[Amounts, core.Prediction]:
        """With each block's density from its parts in the zones, and its grade averaged by mass."""
        prediction, density = prediction.weighted(self.densities)
        kinds = {key: x * density if key == "tonnes" else x for key, x in self.kinds.items()}
        return replace(self, kinds=kinds), prediction

    def drawn(self, kind: str, prediction: core.Prediction) -> np.ndarray | core.Ensemble:
        """Those of one kind in each realization. Only the tonnes can differ between them."""
        return prediction.masses(self.kinds[kind]) if kind == "tonnes" else self.kinds[kind]


def domain_size(job: Job, zones: Zones) -> tuple[float, str]:
    """Its area, or its volume where there is one; and the unit of that."""
    power = "³" if zones.area.heights or job.given("THICKNESS") else "²"
    thickness = 1 if zones.area.heights else job.real("THICKNESS", 1)
    return float(zones.sizes.sum() * thickness), zones.area.plane.unit + power


def read_amounts(job: Job, zones: Zones, layer: BlockLayer) -> Amounts:
    """The tonnes are those of a density of one, until they are `Amounts.weighed`."""
    plane, sizes = zones.area.plane, layer.counted
    regions = filter(None, layer.regions) if job.given("BLOCKS") else ()
    parts = [prism for region in regions for prism in region.prisms]
    if parts and sizes.sum() > 1.001 * Volume(parts).size:
        raise core.InputError(
            "Some BLOCKS overlap, so they would be counted twice. Remove the overlaps."
        )
    kinds: dict[str, np.ndarray] = {"volume" if zones.area.heights else "area": sizes}
    if job.given("THICKNESS") and not zones.area.heights:
        kinds["volume"] = sizes * job.real("THICKNESS")
    if _weighed(job):
        _check(job)  # again, now that the samples have shown whether they are in layers
        kinds["tonnes"] = kinds["volume"] * plane.metres**3
    if _weighed(job) and not plane.crs.isValid():
        job.warn(
            "The samples have no CRS, so the tonnes assume that coordinates and heights are in "
            "metres. If they are not, set the layer's true CRS. For a local grid in feet, "
            "multiply DENSITY by 0.0283168."
        )
    return Amounts(
        kinds,
        {"area": f"{plane.unit}²", "volume": f"{plane.unit}³", "tonnes": "t"},
        _densities(job, zones),
    )


def _densities(job: Job, zones: Zones) -> np.ndarray:
    if job.given("DENSITIES"):  # which the realizations carry
        return np.ones(len(zones.parts))
    densities = np.full(len(zones.parts), job.real("DENSITY", np.nan if _weighed(job) else 1))
    if job.given("DENSITY_FIELD"):
        densities_by_zone = zones.numbers(job, "DENSITY_FIELD")
        densities = np.where(np.isnan(densities_by_zone), densities, densities_by_zone)
        for zone, density in zip(zones.parts, densities):
            if not density > 0:
                raise core.InputError(
                    f"The zone '{zone.title}' has no DENSITY_FIELD above zero. Fill it in, "
                    "or give DENSITY."
                )
            job.note(f"The density of the zone '{zone.title}' is {density:g} t/m³.")
    _warn_of_dense(job, densities.max())
    return densities


def _warn_of_dense(job: Job, density: float) -> None:
    if density > _DENSEST:
        job.warn(
            f"No rock has a density of {density:g} t/m³. If it is in kg/m³, divide it by 1,000."
        )
