"""Weights, tails, the variogram and the search: their parameters, and reading them."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..frame import declare
from ..frame.job import Job
from ..package import core
from .domain import Area, read_area
from .samples import SampleLayer, read_samples

_TAILS = {
    "LOWER_TAIL": ["Linear", "Power", "Fitted"],
    "UPPER_TAIL": ["Linear", "Power", "Hyperbolic", "Fitted"],
}


def weight_parameters(layer: str = "INPUT", *, decluster: bool = True) -> list[declare.Definition]:
    return declare.advanced(
        declare.flag(
            "DECLUSTER",
            "Decluster the samples",
            "Weight each sample by the part of the domain that is nearest to it, so that clusters "
            "do not bias the histogram. A weight field takes the place of this.",
            decluster,
        ),
        declare.field("WEIGHT_FIELD", "Weight field", "Declustering weights of your own.", layer),
    )


def tail_parameters() -> list[declare.Definition]:
    models = (
        "Fitted follows the outermost samples, and a limit only cuts it short. The others are "
        "GSLIB's, and spread probability from the last sample all the way to the limit."
    )
    return declare.advanced(
        declare.number("MIN_VALUE", "Least possible value", "No result lies below it."),
        declare.number(
            "MAX_VALUE",
            "Greatest possible value",
            "No result lies above it. For a percentage, give 100.",
        ),
        declare.choice("LOWER_TAIL", "Lower tail model", models, _TAILS["LOWER_TAIL"], default=2),
        declare.number(
            "LOWER_TAIL_EXPONENT",
            "Lower tail exponent",
            "For a power tail. Above 1, values stay near the least sample.",
            2.5,
        ),
        declare.choice("UPPER_TAIL", "Upper tail model", models, _TAILS["UPPER_TAIL"], default=3),
        declare.number(
            "UPPER_TAIL_EXPONENT",
            "Upper tail exponent",
            "For a power tail, below 1 keeps values near the greatest sample. For a hyperbolic "
            "tail, 1.5 is usual, and less is heavier.",
            1.5,
        ),
    )


def transform_parameter() -> list[declare.Definition]:
    return declare.advanced(
        declare.flag(
            "TRANSFORM",
            "Work on normal scores",
            "Off takes the values to be Gaussian as they are, and the variogram is in their units.",
            True,
        )
    )


def variogram_parameter() -> declare.Definition:
    return declare.text(
        "VARIOGRAM",
        "Variogram (empty: fit one)",
        "The variogram of the normal scores, such as 0.2 nug + 0.8 sph(400), or "
        "0.1 nug + 0.9 exp(900, 300, azimuth=30). Shapes are nug, sph, exp and gau. Ranges are "
        "practical ranges: gstat's exponential range is a third of ours, and its Gaussian range "
        f"is ours over √3. {declare.UNITS_HELP}",
    )


def model_parameters(*, transform: bool = True) -> list[declare.Definition]:
    """All that `read_study` reads besides the samples and the domain."""
    return [
        *declare.advanced(variogram_parameter()),
        *(transform_parameter() if transform else []),
        *weight_parameters(),
        *tail_parameters(),
    ]


def model_output() -> declare.Definition:
    return declare.text_output("MODEL", "Variogram used")


def search_parameters(*, minimum: bool = True) -> list[declare.Definition]:
    fewest = declare.count(
        "MIN_NEIGHBOURS", "Fewest neighbours", "With fewer in reach there is no value.", 1, 0
    )
    return declare.advanced(
        declare.count("NEIGHBOURS", "Neighbours", "The most points in a neighbourhood.", 24),
        *([fewest] if minimum else []),
        declare.distance(
            "RADIUS",
            "Search radius",
            "How far to look, along the variogram's longest axis. Empty is no limit.",
        ),
        declare.text(
            "ELLIPSOID",
            "Search ellipsoid",
            "In place of the radius: ranges and angles as in a variogram, such as 1200, 800, 30, "
            "azimuth=30.",
        ),
    )


def read_search(job: Job) -> core.Search:
    text = job.text("ELLIPSOID")
    return core.Search(
        job.integer("NEIGHBOURS"),
        job.real("RADIUS", math.inf),
        round(job.real("MIN_NEIGHBOURS", 1)),
        core.parse_ellipsoid(text) if text else None,
    )


def kriging_parameter(*, posterior: bool = False) -> declare.Definition:
    return declare.choice(
        "METHOD",
        "Method",
        "Simple kriging returns to the global mean away from the samples. Ordinary kriging "
        "estimates the mean in each neighbourhood, and so follows a trend."
        + " The posterior model is that of Assess uncertainty."
        * posterior,
        ["Simple", "Ordinary", *["Posterior model"] * posterior],
    )


def read_variogram(job: Job) -> core.Variogram | None:
    text = job.text("VARIOGRAM")
    return None if text is None else core.parse_variogram(text)


def read_tails(job: Job) -> tuple[core.Tail, core.Tail]:
    return _tail(job, "MIN_VALUE", "LOWER_TAIL"), _tail(job, "MAX_VALUE", "UPPER_TAIL")


def _tail(job: Job, limit: str, name: str) -> core.Tail:
    model, exponent = job.choice(name, _TAILS[name]), f"{name}_EXPONENT"
    tail = core.Tail(job.number(limit), core.TailModel(model.lower()), job.real(exponent, 1))
    definition = job.algorithm.parameterDefinition(exponent)
    if definition and tail.exponent not in (tail.power, definition.defaultValue()):
        job.warn(f"{exponent} changes nothing while {name} is {model}.")
    return tail


def needs_declustering(job: Job) -> bool:
    return job.flag("DECLUSTER") and not job.given("WEIGHT_FIELD")


def declustered(job: Job, samples: core.Samples, domain: core.Domain) -> core.Samples:
    """The samples with the weights that the parameters ask for."""
    if not needs_declustering(job):
        return samples
    progress = job.step("Declustering", 0.02, 0.05)
    weighted = samples.with_weights(core.polygon_weights(samples, domain, progress))
    job.note(
        f"Declustered by polygons of influence: the mean of the samples is {samples.mean:.4g}, "
        f"and {weighted.mean:.4g} with the weights."
    )
    return weighted


@dataclass(frozen=True, eq=False)
class Inputs:
    """A study, with the layers that it was read from."""

    layer: SampleLayer
    area: Area
    study: core.Study

    @property
    def name(self) -> str:
        """The name of the variable."""
        return self.layer.name


def read_study(
    job: Job, realizations: int = 0, layer: SampleLayer | None = None, *, independent: bool = False
) -> Inputs:
    """Read all that a study needs, and set the output ``MODEL``. Takes 10 % of the progress.

    A method that takes the samples as ``independent`` gets a pure nugget, and no fit.
    """
    variogram, tails = read_variogram(job), read_tails(job)
    layer = layer or read_samples(job)
    area = read_area(job, layer, realizations)
    samples = declustered(job, layer.samples, area.domain)
    progress = job.step("Modelling the histogram and the variogram", 0.05, 0.1)
    if independent:
        histogram = core.settle_histogram(samples, tails, progress)
        study = core.Study(samples, area.domain, histogram, core.Variogram(1.0))
    else:
        transform = job.flag("TRANSFORM", default=True)
        study = core.Study.prepare(
            samples, area.domain, variogram, tails=tails, transform=transform, progress=progress
        )
    keep_model(job, study.variogram)
    return Inputs(layer, area, study)


def keep_model(job: Job, variogram: core.Variogram) -> None:
    """Hand the variogram on as ``MODEL``, and to the report's settings."""
    job.outputs.results["MODEL"] = job.chosen["VARIOGRAM"] = str(variogram)
