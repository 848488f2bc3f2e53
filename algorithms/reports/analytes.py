"""What a reviewer looks for first: the detections, and the classical upper limits of the mean."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..adapters.package import core
from ..adapters.reading.zones import Zones
from .page.document import Report, figure_text


def add_detections(
    report: Report, zones: Zones, threshold: float | None, limits: Mapping[str, float] | None = None
) -> None:
    """A row for each measured field. The threshold is the first's, unless it is a formula's."""
    fields = {zones.layer.name: zones.layer.samples}
    fields.update({each.name: each.samples for each in zones.inputs.data.more})
    fields = {name: samples.taken or samples for name, samples in fields.items()}
    judged = dict(limits or {})
    if not judged and threshold is not None and not report.job.formula:
        judged[zones.layer.name] = threshold
    counts = {
        name: core.detections(samples.reported, samples.sides, judged.get(name))
        for name, samples in fields.items()
    }
    units = {zones.layer.name: report.job.field_unit}
    header = ["", "Samples", "Detected", "Limits of the non-detects", "Maximum"]
    rows = [
        [
            f"{name} ({units[name]})" if units.get(name) else name,
            f"{counted.count:,}",
            _share(counted.detected, counted.count),
            _limits(counted),
            "> " * counted.is_bound + _number(counted.maximum),
            *(_exceedances(judged.get(name), counted) if judged else []),
        ]
        for name, counted in counts.items()
    ]
    report.section("The samples")
    report.table(header + ["Threshold", "Above it"] * bool(judged), rows, None)
    report.text(
        "These are the samples as the model took them: those at one place count once, and any "
        "trimming or cap has been applied."
    )
    for name, counted in counts.items():
        if counted.undecided:
            report.text(
                f"Results of {name} whose limit does not tell which side of the threshold they "
                f"are on: {counted.undecided:,}. They are not counted as above it."
            )


def _number(value: float) -> str:
    return "–" if math.isnan(value) else core.readable(value)


def _share(part: int, whole: int) -> str:
    """Neither 0 % nor 100 % is reached by rounding."""
    percent = 100 * part / whole
    digits = 0 if part in (0, whole) or 1 <= percent <= 99 else len(str(whole)) - 2
    return f"{part:,} ({percent:.{digits}f} %)"


def _limits(counted: core.Detections) -> str:
    return " to ".join(dict.fromkeys(map(_number, (counted.lowest_limit, counted.highest_limit))))


def _exceedances(threshold: float | None, counted: core.Detections) -> list[str]:
    if threshold is None:
        return ["–", "–"]
    return [_number(threshold), _share(counted.exceeding, counted.count)]


def add_upper_limits(
    report: Report, samples: core.Samples, summary: core.Summary, limit: float
) -> None:
    """The model's mean and its one-sided ``limit``, beside those of the samples alone."""
    below = samples.sides < 0
    if report.job.formula or len(np.unique(samples.reported[~below])) < 2:
        return
    halved = ", with non-detects at half their limits" * bool(below.any())
    plain = core.classical_limits(samples.values)
    rows = [
        ("This model, over the domain", float(summary.mean), limit),
        (f"Student's t{halved}", plain.mean, plain.student),
        (f"Chebyshev{halved}", plain.mean, plain.chebyshev),
    ]
    if below.any():
        censored = core.classical_limits(samples.reported, samples.sides)
        rows += [
            ("Kaplan-Meier with Student's t", censored.mean, censored.student),
            ("Kaplan-Meier with Chebyshev", censored.mean, censored.chebyshev),
        ]
    spread = min(float(summary.std), plain.standard_error)
    unit = report.job.unit
    report.section("Beside the classical upper limits")
    report.table(
        ["", *(f"{x} ({unit})" if unit else x for x in ("Mean", "95 % upper confidence limit"))],
        [[name, *(figure_text(x, spread) for x in figures)] for name, *figures in rows],
    )
    report.text(
        "They differ because the classical limits take the samples as independent and as equally "
        "representative, wherever they lie, while this model weighs each by the ground that it "
        "stands for, and allows for what neighbours have in common. Student's t also takes the "
        "samples' mean as normal, which makes it too low for a few skewed values, and Chebyshev's "
        "limit assumes no distribution, which usually makes it high."
        + " A result above a limit counts as that limit in them, so they are too low."
        * bool(np.any(samples.sides > 0))
    )
