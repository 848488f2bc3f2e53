"""CFD's moves and its first distributions: their parameters, and reading them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..compat import POLYGON_GEOMETRY, POLYGONS, TABLE
from ..frame import declare
from ..frame.job import Job
from ..package import core
from ..reading.ground import Area
from ..reading.polygons import read_polygons, union, zone
from ..reading.records import table_columns
from ..reading.zones import Zone
from .settings import read_tails


def move_parameters() -> list[declare.Definition]:
    return [
        declare.layer(
            "WINDOW",
            "Window for the centroid",
            "Where the moved pattern's centroid lands.",
            POLYGONS,
        ),
        declare.distance(
            "MAX_SHIFT",
            "Greatest shift",
            "In place of a window. Empty is half the samples' spacing.",
        ),
        declare.number(
            "MAX_ROTATION",
            "Greatest rotation (degrees)",
            "Either way; 0 is none. Empty moves a typical sample by about one spacing.",
        ),
        declare.choice(
            "PIVOT",
            "Centre of rotation",
            "A random centre moves the centroid too.",
            ["Centroid", "Random"],
        ),
        declare.layer("PIVOT_AREA", "Area of the random centres", "Empty is the domain.", POLYGONS),
        declare.number(
            "MAX_OUTSIDE",
            "Share that may leave the domain (0 to 1)",
            "Those points are dropped.",
            0.2,
        ),
        _check,
    ]


def _check(job: Job) -> None:
    random_pivot = job.choice("PIVOT", [False, True])
    if job.given("PIVOT_AREA") and not random_pivot:
        raise core.InputError("PIVOT_AREA needs PIVOT set to random.")
    if job.given("WINDOW") and job.given("MAX_SHIFT") and not random_pivot:
        raise core.InputError("Give WINDOW or MAX_SHIFT, not both.")
    if job.choice("START", [False, True]) and job.given("START_TABLE"):
        raise core.InputError("Give START_TABLE, or set START to the bootstrap, but not both.")


def read_moves(job: Job, area: Area) -> core.Moves:
    def read_zone(name: str, what: str) -> core.Zone | None:
        source = job.source(name, POLYGON_GEOMETRY)
        if source is None:
            return None
        return zone(union([polygon for _, polygon in read_polygons(job, source, area.plane, what)]))

    random_pivot = job.choice("PIVOT", [False, True])
    return core.Moves(
        job.number("MAX_SHIFT"),
        job.number("MAX_ROTATION"),
        job.real("MAX_OUTSIDE"),
        read_zone("WINDOW", "the window"),
        (read_zone("PIVOT_AREA", "the centres") or zone(area.outline)) if random_pivot else None,
    )


def start_parameters() -> list[declare.Definition]:
    return [
        declare.choice(
            "START",
            "First distributions",
            "Where the chains start. The limit should not depend on it, which this lets you check.",
            ["The samples", "Spatial bootstrap"],
            optional=True,
        ),
        declare.layer(
            "START_TABLE",
            "First distributions of your own",
            "A table with the field value, and any weight or score, as from Decluster or Normal "
            "scores. A field number parts it into several, which the chains take by turns.",
            TABLE,
        ),
    ]


def read_start(job: Job, part: Zone, chains: int) -> Sequence[core.Transform]:
    if job.choice("START", [False, True]):
        return core.bootstrap_histograms(part.model, chains, part.seed, job.progress.silent)
    if not job.given("START_TABLE"):
        return ()
    table = table_columns(job, "START_TABLE", "value", "weight", "score", "number")
    values = table.get("value", np.empty(0))
    weights, numbers = (table.get(name, np.ones(len(values))) for name in ("weight", "number"))
    if not len(values) or not np.isfinite([*table.values()]).all() or weights.min() <= 0:
        raise core.InputError(
            "START_TABLE needs the field 'value', with no empty cells, and any weights above zero."
        )
    starts = []
    for number in np.unique(numbers):
        members = np.flatnonzero(numbers == number)
        if not np.ptp(values[members]):
            raise core.InputError("Each distribution in START_TABLE needs two different values.")
        try:
            starts.append(
                core.Distribution(
                    np.sort(values[members]), np.sort(table["score"][members]), *read_tails(job)
                )
                if "score" in table
                else core.Distribution.from_values(
                    values[members], weights[members], *read_tails(job)
                )
            )
        except core.InputError as error:
            raise core.InputError(f"In START_TABLE: {error}") from None
    job.note(f"Distributions in START_TABLE: {len(starts):,}, for {chains:,} chains.")
    return starts
