"""What is asked of several fields: a formula of them, or a limit for each."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from qgis.core import QgsProcessingParameterExpression

from ..frame import declare
from ..frame.expressions import Expression, field_named
from ..frame.job import Job
from ..package import core
from ..reading.samples import warn_of_undecided
from ..reading.variables import field_names


def formula_parameter() -> list[declare.Definition]:
    definition = QgsProcessingParameterExpression("FORMULA", "Formula", None, "INPUT", True)
    help = (
        "An expression of the value field and any more fields, such as cu + 2.5 * ni, or after - "
        "before. It is worked out at each point of each realization, and takes the place of the "
        "value field in the results."
    )
    return declare.advanced(
        declare.described(definition, help), lambda job: read_formula(job, field_names(job))
    )


def read_formula(job: Job, names: Sequence[str]) -> core.Formula | None:
    """Of the fields with these names."""
    if not job.given("FORMULA"):
        return None
    expression = Expression(job.formula, names, job.context.expressionContext())
    return core.Formula(expression, tuple(expression.used))


def limits_parameter() -> list[declare.Definition]:
    help = (
        "In place of the threshold, a limit for each of some fields, such as lead=400; arsenic=20. "
        "A block fails if any of its averages is above its limit. Name the fields as the value "
        "field and as more fields too."
    )
    return declare.advanced(declare.text("LIMITS", "Limits of several fields", help), _check_limits)


def _check_limits(job: Job) -> None:
    job.refuse_both("THRESHOLD", "LIMITS")
    job.refuse_both("FORMULA", "LIMITS")
    if not (job.given("THRESHOLD") or job.given("LIMITS")):
        raise core.InputError("Give THRESHOLD, or else LIMITS.")
    read_limits(job, field_names(job))


def read_assignments(job: Job, parameter: str, what: str, example: str) -> list[tuple[str, float]]:
    """The names and the numbers in a text such as the ``example``. Each pair is called ``what``."""
    pairs = []
    for line in re.split(r"[;\n]", job.text(parameter) or ""):
        between = r",\s*(?=\D)|,\s+(?=\d[^=,]*=)"
        for part in re.split(between, line) if line.count("=") > 1 else [line]:
            if not part.strip():
                continue
            written, _, text = (each.strip() for each in part.rpartition("="))
            try:
                number = float(text)
            except ValueError:
                number = math.nan
            if not (written and math.isfinite(number)):
                raise core.InputError(
                    f"In {parameter}, '{part.strip()[:40]}' is not {what}. Write them as in "
                    f"{example}, with a point for decimals and no unit."
                )
            pairs.append((written, number))
    return pairs


def read_limits(job: Job, names: Sequence[str]) -> dict[str, float]:
    """By the names of their fields, in the order of the alphabet."""
    limits: dict[str, float] = {}
    what = "a field and its limit", "lead=400; arsenic=7.5"
    for written, limit in read_assignments(job, "LIMITS", *what):
        name = field_named(written if written in names else written.strip("\"'"), names, "LIMITS")
        if name in limits:
            raise core.InputError(f"LIMITS names '{name}' twice. Give it one limit.")
        limits[name] = limit
    if job.given("LIMITS") and not limits:
        raise core.InputError("LIMITS holds no limit. Write them as in lead=400; arsenic=20.")
    return dict(sorted(limits.items()))


def warn_of_limits(job: Job, data: core.Data, limits: dict[str, float]) -> None:
    """Those that the results cannot speak of."""
    samples = {data.name: data.samples, **{each.name: each.samples for each in data.more}}
    for name, limit in limits.items():
        warn_of_undecided(job, samples[name], limit, f"In LIMITS, that of '{name}'")
    if limits.get(data.name, -math.inf) >= job.real("CAP"):
        job.warn(f"The limit of '{data.name}' is not below CAP, which hides what exceeds it.")
