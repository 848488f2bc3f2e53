"""A decision on blocks that new samples are to serve: its parameters, and its costs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ..frame import declare
from ..frame.job import Job
from ..package import core
from ..reading.blocks import any_blocks, block_parameters
from .formulas import limits_parameter

_REALIZATIONS, _ENOUGH = 1000, 300
_COSTS = ("COST_TREAT", "COST_MISS", "COST_SAMPLE")


def decision_parameters() -> list[declare.Definition]:
    """Their own checks hold only where there is a decision."""
    shared = [*block_parameters(), *limits_parameter()]
    inputs = [x for x in shared if not callable(x) and x.name() != "PERCENTILES"]
    return [
        declare.number(
            "COST_TREAT",
            "Cost of treating a block",
            "With the cost of missing one, the samples go where they most lower the expected loss "
            "of Where to dig.",
        ),
        declare.number("COST_MISS", "Cost of missing a block", "Of leaving one that is above."),
        *declare.advanced(
            declare.number(
                "COST_SAMPLE",
                "Cost of a sample",
                "Or of a hole. With the other two costs, it tells how many are worth taking.",
            ),
            *inputs,
            declare.count(
                "REALIZATIONS",
                "Realizations",
                f"For a decision on blocks. Empty is {_REALIZATIONS:,}.",
                None,
            ),
        ),
        partial(_check, [each.name() for each in inputs], [x for x in shared if callable(x)]),
    ]


def serves_decision(job: Job) -> bool:
    """A threshold alone is about points, as it has always been."""
    return any(map(job.given, ("LIMITS", *_COSTS))) or (job.given("THRESHOLD") and any_blocks(job))


def settle_realizations(job: Job) -> None:
    """Before a stored model is read, which leaves the seed free only to a run that draws some."""
    if serves_decision(job) and not job.given("REALIZATIONS"):
        job.parameters["REALIZATIONS"] = _REALIZATIONS


def _check(names: list[str], rules: list[Callable[[Job], None]], job: Job) -> None:
    if not serves_decision(job):
        for name in filter(job.given, [*names, "REALIZATIONS"]):
            job.warn(f"{name} changes nothing without LIMITS, costs, or a THRESHOLD with blocks.")
        return
    for rule in rules:
        rule(job)
    job.refuse_without("COST_TREAT", "COST_MISS")
    job.refuse_without("COST_MISS", "COST_TREAT")
    if job.given("COST_SAMPLE") and not job.given("COST_TREAT"):
        raise core.InputError(
            "COST_SAMPLE needs COST_TREAT and COST_MISS, which it is set against."
        )
    if min(job.real(name, 1) for name in _COSTS) <= 0:
        raise core.InputError("COST_TREAT, COST_MISS and COST_SAMPLE must be above zero.")
    if job.real("COST_MISS") <= job.real("COST_TREAT"):
        raise core.InputError(
            "Missing a block costs no more than treating it, so none is worth treating, whatever "
            "new samples show. Check COST_TREAT and COST_MISS."
        )
    if not 10 <= (count := job.integer("REALIZATIONS")) <= 20 * _REALIZATIONS:
        raise core.InputError(f"Use 10 to {20 * _REALIZATIONS:,} REALIZATIONS, not {count:,}.")
    if count < _ENOUGH:
        job.warn(
            f"With fewer than {_ENOUGH} REALIZATIONS, chance hides much of what a sample tells. "
            "The choice is then poor, and its gain understated."
        )


def read_costs(job: Job) -> core.Costs | None:
    if not job.given("COST_TREAT"):
        return None
    return core.Costs(job.real("COST_TREAT"), job.real("COST_MISS"))
