"""What a survey is planned on: its ground, and a guess or a model of how the values vary."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterFile

from ..frame import declare
from ..frame.job import Job, Stage
from ..package import core
from ..reading.domain import read_area
from ..reading.ground import Area
from ..reading.outlines import Outlines, outlines_on, read_outlines
from ..reading.sites import (
    DEEP_INPUTS,
    Access,
    is_sampled_by,
    read_access,
    read_existing,
    read_new_area,
)
from ..reading.zones import Inputs
from .stored import FILES, read_stored

USUAL_VARIATION, USUAL_NUGGET = 100, 30
_GUESSES = ("VARIATION", "RANGE", "NUGGET")


def knowledge_parameters() -> list[declare.Definition]:
    return [
        declare.described(
            QgsProcessingParameterFile(
                "FITTED_MODEL", "Fitted model", optional=True, fileFilter=FILES
            ),
            "A file from Fit a model: of a pilot survey here, whose samples then count, or of a "
            "like site elsewhere. It takes the place of the two guesses.",
        ),
        declare.number(
            "VARIATION",
            "Guessed coefficient of variation (%)",
            "The values' standard deviation over their mean. Soil properties often have 10 to 50, "
            f"and contaminants 100 to 300. Empty takes {USUAL_VARIATION}.",
        ),
        declare.distance(
            "RANGE",
            "Guessed range",
            "The distance beyond which values are unrelated. Empty or 0 takes all samples as "
            "unrelated, which asks for the most.",
        ),
        *declare.advanced(
            declare.number(
                "NUGGET",
                "Guessed nugget (%)",
                "The share of the variance that even neighbouring samples show. Empty takes "
                f"{USUAL_NUGGET}.",
            ),
            declare.flag(
                "LIKE_SITE",
                "The model's samples do not count",
                "Takes the model as that of a like site, although it lies in the domain: for a "
                "survey that is repeated, or for two local grids that overlap.",
                False,
            ),
        ),
    ]


def check_knowledge(job: Job) -> None:
    """It also makes the run 3-D if the model is, so it comes before any other check."""
    stored = job.given("FITTED_MODEL")
    for name in _GUESSES:
        job.refuse_both("FITTED_MODEL", name)
    job.refuse_without("NUGGET", "RANGE")
    if job.flag("LIKE_SITE") and not stored:
        raise core.InputError("LIKE_SITE needs FITTED_MODEL.")
    if not job.given("DOMAIN") and (job.flag("LIKE_SITE") or not stored):
        raise core.InputError("Give DOMAIN, which is the ground to be surveyed.")
    if stored and core.model_header(job.read("File", "FITTED_MODEL"))["dimensions"] == 3:
        job.implied.add("Z_FIELD")
    for name in filter(job.given, () if job.given("Z_FIELD") else DEEP_INPUTS):
        raise core.InputError(f"{name} is for a FITTED_MODEL in 3-D. Empty it.")
    if not stored:
        read_guess(job)


def read_guess(job: Job, reach: float | None = None) -> core.Variability:
    """With another range than the given one, if that is asked for."""
    return core.Variability.guessed(
        job.real("VARIATION", USUAL_VARIATION) / 100,
        job.real("RANGE", 0) if reach is None else reach,
        job.real("NUGGET", USUAL_NUGGET) / 100,
    )


@dataclass(frozen=True, eq=False)
class Survey:
    """The ground, as it is drawn and as it is planned on. A ``pilot`` is a model of this site."""

    area: Area
    access: Access
    outlines: Outlines | None
    ground: core.SurveyGround
    pilot: bool

    def zones_of(self, places: np.ndarray) -> np.ndarray | None:
        """The name of each one's zone. A hole may pass through several, and has none."""
        if not self.outlines or self.area.heights:
            return None
        return self.outlines.zones.locate(places).astype(str)


def read_survey(job: Job) -> Survey:
    inputs, deep = None, job.given("Z_FIELD")
    if job.given("FITTED_MODEL"):
        inputs = read_stored(job, core.Method.AUTOMATIC, own_zones=True)
    pilot = (
        inputs
        if inputs and not job.flag("LIKE_SITE") and is_sampled_by(job, inputs.layer)
        else None
    )
    if pilot:
        outlines = _pilots_zones(job, pilot)
        area = read_area(job, pilot.layer, 200, zones=outlines)
    else:
        area = read_new_area(job, deep)
        outlines = outlines_on(job, area.plane, area.domain.grid.dimensions)
    outlines = outlines.over(job, area) if outlines else None
    access, places = read_access(job, area), read_existing(job, area)
    whole = access.stratum()
    zones = _zones(job, area, access, outlines)
    known = _variabilities(job, inputs, area, bool(pilot)) if inputs else {None: read_guess(job)}
    populations = [
        core.Population(cells, each)
        for (cells, _), each in zip(zones.values(), _matched(job, known, [*zones]))
    ]
    strata = [whole] if deep else [stratum for _, stratum in zones.values()]
    nothing = np.empty((0, area.domain.grid.dimensions))
    ground = core.SurveyGround(whole, strata, populations, nothing, places[:0])
    if inputs and deep:
        ground = replace(ground, per_level=_per_level(job, inputs.data.samples, area))
    ground = ground.with_existing(places, pilot.data.samples if pilot else None)
    if len(ground.places):
        within = np.sum(area.domain.locate(ground.existing) >= 0) if deep else ground.sampled
        job.note(f"Existing samples in the domain: {within:,}.")
    if not deep and (near := ground.bordering):
        job.note(f"Existing samples on or just beyond its edge, which count too: {near:,}.")
    return Survey(area, access, outlines, ground, bool(pilot))


def _per_level(job: Job, samples: core.Samples, area: Area) -> float:
    """New holes are sampled as those of the model were; or else once in each level."""
    grid, holes = area.domain.grid, samples.holes()
    step = holes.step if holes else grid.cell_size[2]
    if area.layers:
        step = np.ptp(area.layers) / (len(area.layers) - 1)
    job.note(
        f"New holes are upright, with a sample every {core.readable(step, 3)} {area.plane.unit}."
    )
    return float(grid.cell_size[2] / step)


def _pilots_zones(job: Job, pilot: Inputs) -> Outlines | None:
    """Those that it was fitted with. One that has none may be given some to stratify by."""
    given = read_outlines(job, pilot.layer)
    stored = pilot.outlines
    if given and stored and len({core.fingerprint(x.zones.shapes) for x in (given, stored)}) > 1:
        raise core.InputError(
            "ZONES conflicts with FITTED_MODEL, which has other zones. Leave it empty, or fit the "
            "model again."
        )
    return stored or given


def _zones(
    job: Job, area: Area, access: Access, outlines: Outlines | None
) -> dict[str | None, tuple[core.Domain, core.Stratum]]:
    """The cells and the plan of each that can be sampled."""
    if not outlines:
        return {None: (area.domain, access.stratum())}
    zones: dict[str | None, tuple[core.Domain, core.Stratum]] = {}
    for name, mask in outlines.zones.masks(area.domain, outlines.polygons, job.progress).items():
        stratum = access.stratum(outlines.polygons[name])
        if mask.any() and (stratum.access.parts or area.heights):
            zones[name] = core.Domain(area.domain.grid, mask), stratum
        else:
            why = "cannot be sampled anywhere" if mask.any() else "is smaller than a cell"
            job.warn(f"The zone '{name}' {why}. The precision is that of the other zones' mean.")
    if not zones:
        raise core.InputError("No zone can be sampled. Check ZONES and EXCLUDED.")
    return zones


def _variabilities(
    job: Job, inputs: Inputs, area: Area, pilot: bool
) -> dict[str | None, core.Variability]:
    model: Any = inputs.model
    progress, seed = job.step(Stage.FITTING, "Simulating the model"), job.integer("SEED")
    job.site = model.over(area.domain if pilot else None, job.progress.silent.unheard)
    known = core.variabilities(job.site, seed, progress)
    if any(x.means.min() <= 0 < x.means.max() for x in known.values()):
        job.warn(
            "The model's mean may be zero, so a precision in per cent of it says little. Plan by "
            "COUNT, and compare the counts with each other."
        )
    if any(each.unmeasured for each in job.site.parts):
        job.warn(
            "Too little was measured to tell how the values vary, so the precision is a guess."
        )
    if any(each.met_hot_spots for each in job.site.parts):
        job.warn(
            "The model has hot spots, which a pilot tells little of. In tests on such ground, the "
            "mean's interval came out up to 60 % wider than planned. Keep some of the budget for a "
            "second round."
        )
    if pilot:
        job.note("The model is of this site, so its samples count.")
        return known
    job.note("The model is taken as that of a like site, so only its variation is used.")
    scale = inputs.layer.plane.metres / area.plane.metres
    return {name: each.elsewhere(scale) for name, each in known.items()}


def _matched(
    job: Job, known: Mapping[str | None, core.Variability], names: Sequence[str | None]
) -> list[core.Variability]:
    """Zones go by their names. One that the model lacks is taken to be like its most variable."""
    if None in known:
        return [known[None]] * len(names)
    if not set(known) & set(names):
        raise core.InputError(
            f"FITTED_MODEL has the zones {', '.join(map(repr, known))}. Give ZONES and ZONE_FIELD "
            "that use those names on this site, or fit it without zones."
        )
    widest = max(known, key=lambda name: known[name].typical.sill)
    if missing := [repr(name) for name in names if name not in known]:
        job.warn(
            f"The model has no samples of the zone {', '.join(missing)}, which is taken to be like "
            f"its most variable one, '{widest}'."
        )
    return [known.get(name) or known[widest].elsewhere() for name in names]
