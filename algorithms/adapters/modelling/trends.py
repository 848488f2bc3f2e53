"""The trend in the coordinates: its parameter, and what the log and the report say of it."""

from __future__ import annotations

from collections.abc import Iterator

from ..frame import declare
from ..frame.job import Job
from ..package import core

_OPTIONS = ["Automatic", "None", "Linear in the coordinates"]
_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)
_WORTH_TELLING, _SURE = 0.5, 0.99  # probabilities


def trend_parameter(*, kriging: bool = False) -> list[declare.Definition]:
    help = (
        "Linear is universal kriging, which follows a slope beyond the samples. Automatic takes "
        "it if the samples show a slope. The variogram is then that of the residuals."
        if kriging
        else "For ground that slopes, such as a water table, or changes with depth. Automatic "
        "follows a slope or a curved surface as far as the samples show one, and carries its "
        "uncertainty. Linear always fits a plane. Resampled histograms take no trend, and a check "
        "of kriging takes only a linear one."
    )
    return declare.advanced(
        declare.choice("TREND", "Trend", help, _OPTIONS, int(kriging), optional=True)
    )


def _offers_trend(job: Job) -> bool:
    """The stochastic trend has a parameter of the same name, with options of its own."""
    definition = job.algorithm.parameterDefinition("TREND")
    return bool(definition) and definition.options() == _OPTIONS


def read_trend(job: Job, method: core.Method | None) -> core.TrendChoice:
    if not _offers_trend(job):
        return core.TrendChoice.NONE
    trend = job.choice("TREND", list(core.TrendChoice))
    # A check of kriging starts as Krige does, whatever the posterior model would take.
    checks_kriging = method is core.Method.KRIGING and job.algorithm.name() != "krige"
    automatic = trend is core.TrendChoice.AUTOMATIC
    return core.TrendChoice.NONE if checks_kriging and automatic else trend


def tell_of_trend(job: Job, site: core.Site, name: str, length: str) -> None:
    """Log what was found, and warn of a clear trend that the method leaves out."""
    if not _offers_trend(job):
        return
    sentences, settings = list(trend_sentences(job, site, name, length)), site.settings
    for sentence in sentences:
        job.note(sentence)
    if sentences:
        return
    automatic = settings.trend is core.TrendChoice.AUTOMATIC
    if settings.method is core.Method.RESAMPLED:
        remedy = "Choose the posterior model, which does." * automatic
    else:
        remedy = "Set TREND to Linear." * (settings.method is core.Method.KRIGING and not automatic)
        if automatic:
            job.note("The samples show no clear trend in the coordinates, so none is used.")
    if remedy and any(not x.covariates and core.shows_trend(x.samples) for x in site.parts):
        job.warn(
            "The samples show a strong trend in the coordinates, and this run does not follow it "
            f"beyond them, so estimates there can be far off. {remedy}"
        )


def trend_sentences(job: Job, site: core.Site, name: str, length: str) -> Iterator[str]:
    """One for each zone or class that has a trend."""
    for zone, model in zip(site.division.names, site.parts):
        for rock, part in (model.populations or {"": model}).items():
            where = [f"the class '{rock}'"] * bool(rock) + [f"the zone '{zone}'"] * bool(zone)
            if text := describe_trend(job, part, name, length):
                yield f"In {' of '.join(where)}, there is {text}" if where else f"There is {text}"


def describe_trend(job: Job, model: core.ZoneModel, name: str, length: str) -> str:
    """As the end of a sentence; or nothing."""
    slopes = model.slopes()
    if not slopes:
        return ""
    likely = [each for each in slopes if each.chance >= _WORTH_TELLING]
    shown = likely or [max(slopes, key=lambda each: each.chance)]
    unit = f"{job.unit} per {length}".strip()
    clauses = "; and it ".join(_clause(each, unit) for each in shown)
    return f"{'a' if likely else 'perhaps a'} trend: among the samples, {name} {clauses}."


def _clause(slope: core.Slope, unit: str) -> str:
    """In the direction that the field speaks of: downhill in plan, and with depth."""
    sign, course = 1, "falls with depth"
    if slope.azimuth is not None:
        azimuth = round(slope.azimuth + 180) % 360
        course = f"falls towards the {_COMPASS[round(azimuth / 45) % 8]} (azimuth {azimuth}°)"
    elif slope.gradient < 0:
        sign, course = -1, "rises with depth"
    text = f"{course} by {core.readable(sign * slope.gradient, 3)} {unit}"
    if slope.lower is not None and slope.upper is not None:
        low, high = (core.readable(x, 3) for x in sorted([sign * slope.lower, sign * slope.upper]))
        text += f" (90 % interval {low} to {high})"
    if slope.curved >= _WORTH_TELLING:
        text += " on average, along a curve"
    if slope.chance < _SURE:
        text += f", with a probability of {100 * slope.chance:.0f} % that this is no mere chance"
    return text
