"""Lags and directions: their parameters, and the table of an experimental variogram."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..frame import declare
from ..frame.job import Job, Stage
from ..package import core
from ..reading.samples import SampleLayer, read_samples

_MAX_DIRECTIONS = 36


def azimuths_parameter(empty: str) -> declare.Definition:
    return declare.text(
        "AZIMUTHS",
        "Azimuths (degrees from north, with commas between)",
        f"Clockwise, such as 0, 45, 90, 135. Empty is {empty}.",
    )


def dips_parameter() -> declare.Definition:
    return declare.text(
        "DIPS",
        "Dips (degrees, negative downwards)",
        "In 3-D: one for all azimuths, or one for each. -90 is vertical. Empty is horizontal.",
    )


def lag_parameters() -> list[declare.Definition]:
    band = "The greatest distance of a pair from the direction's line. Empty is no limit."
    return [
        azimuths_parameter("all directions together"),
        declare.distance("LAG", "Lag", "The step between distances. Empty has it chosen."),
        *declare.advanced(
            declare.count(
                "LAG_COUNT",
                "Number of lags",
                "The first is centred on zero. Empty has it chosen.",
                None,
                2,
            ),
            declare.distance("LAG_TOLERANCE", "Lag tolerance", "Empty is half a lag."),
            declare.number(
                "AZIMUTH_TOLERANCE", "Azimuth tolerance (degrees)", "To either side.", 22.5
            ),
            declare.distance("BANDWIDTH", "Horizontal bandwidth", band),
            dips_parameter(),
            declare.number("DIP_TOLERANCE", "Dip tolerance (degrees)", "To either side.", 22.5),
            declare.distance("VERTICAL_BANDWIDTH", "Vertical bandwidth", band, horizontal=False),
        ),
    ]


def read_directions(job: Job, dimensions: int) -> list[core.Direction]:
    """The directions that were typed; none if neither azimuths nor dips were."""
    azimuths, dips = job.numbers("AZIMUTHS"), job.numbers("DIPS")
    if any(dips) and dimensions < 3:
        raise core.InputError("DIPS is for 3-D data. Empty it, or give the data an elevation.")
    count = max(len(azimuths), len(dips))
    if {len(azimuths), len(dips)} - {0, 1, count} or count > _MAX_DIRECTIONS:
        raise core.InputError(
            f"Give at most {_MAX_DIRECTIONS} directions, and in DIPS one dip or one for each "
            "azimuth."
        )
    angles = zip(np.resize(azimuths or [0], count).tolist(), np.resize(dips or [0], count).tolist())
    return [
        core.Direction(
            azimuth,
            job.real("AZIMUTH_TOLERANCE", 22.5) if azimuths and abs(dip) != 90 else 90,
            job.real("BANDWIDTH", math.inf) if azimuths and abs(dip) != 90 else math.inf,
            dip,
            job.real("DIP_TOLERANCE", 22.5),
            job.real("VERTICAL_BANDWIDTH", math.inf),
        )
        for azimuth, dip in dict.fromkeys(angles)
    ]


@dataclass(frozen=True, eq=False)
class Variography:
    """An experimental variogram, and what it was made from."""

    layer: SampleLayer
    transformed: bool
    samples: core.Samples
    experimental: core.ExperimentalVariogram

    def columns(self) -> dict[str, np.ndarray]:
        """The table: a row per direction and lag."""
        return table_of(self.experimental)


def table_of(experimental: core.ExperimentalVariogram, *names: str) -> dict[str, np.ndarray]:
    """The directions may have other ``names`` than their own."""
    count = experimental.lags.count
    return {
        "direction": np.repeat(names or [*map(str, experimental.directions)], count),
        "lag": np.tile(np.arange(count), len(experimental.directions)),
        "distance": experimental.distance.ravel(),
        "pairs": experimental.pairs.ravel(),
        "gamma": experimental.gamma.ravel(),
    }


def read_variography(job: Job) -> Variography:
    """Read the samples and compute their variogram."""
    layer, transformed = read_samples(job), job.flag("TRANSFORM")
    samples = core.variogram_samples(layer.samples, transformed)
    count = job.integer("LAG_COUNT") if job.given("LAG_COUNT") else None
    lags = core.Lags.choose(samples, job.number("LAG"), count, job.number("LAG_TOLERANCE"))
    job.chosen.update(LAG=lags.size, LAG_COUNT=lags.count)
    job.note(f"Using {lags.count} lags of {core.readable(lags.size)} {layer.plane.unit}.")
    directions = read_directions(job, samples.dimensions) or [core.ALL_DIRECTIONS]
    progress = job.step(Stage.PREPARING, "Pairing the samples")
    experimental = core.experimental_variogram(samples, lags, directions, progress)
    if not experimental.pairs.any():
        raise core.InputError(
            f"No lag has any pairs: the samples are about {core.readable(samples.spacing(), 3)} "
            "apart. Use a longer LAG, or wider tolerances."
        )
    empty = int(np.sum(experimental.pairs[:, 1:] == 0))
    if empty:
        job.note(f"Lags with no pairs, which are NULL: {empty}.")
    return Variography(layer, transformed, samples, experimental)
