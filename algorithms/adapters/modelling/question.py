"""What is asked of the outcomes, and how many are drawn."""

from __future__ import annotations

from functools import partial

from ..frame import declare
from ..frame.job import Job
from ..package import core


def threshold_parameter(*, optional: bool = True) -> declare.Definition:
    return declare.number(
        "THRESHOLD",
        "Threshold (action level or cut-off)",
        "The value whose probability of being exceeded is wanted.",
        optional=optional,
    )


def interval_parameter() -> list[declare.Definition]:
    return declare.advanced(
        declare.number(
            "INTERVAL",
            "Probability of the interval (%)",
            "90 gives the interval from the 5th to the 95th percentile.",
            90,
        ),
        read_question,
    )


def seed_parameter(*, optional: bool = False) -> list[declare.Definition]:
    help = "The same seed gives the same result."
    return declare.advanced(
        declare.count("SEED", "Random seed", help, 69069, least=0, optional=optional)
    )


def random_parameters(default: int = 200, most: int = 20_000) -> list[declare.Definition]:
    realizations = declare.count(
        "REALIZATIONS",
        "Realizations",
        "How many equally likely outcomes to draw. More give steadier figures, and take longer.",
        default,
    )
    return [*declare.advanced(realizations), *seed_parameter(), partial(_check_count, most)]


def _check_count(most: int, job: Job) -> None:
    core.check_realizations(job.integer("REALIZATIONS"), most)


def read_question(job: Job) -> core.Question:
    return core.Question(job.real("INTERVAL", 90), job.number("THRESHOLD"))


def statistic_parameters() -> list[declare.Definition]:
    return [
        declare.choice(
            "STATISTIC",
            "Statistic",
            "The figure whose uncertainty is wanted. The numeric outputs describe it.",
            ["Mean", "Quantile", "Proportion above the threshold", "Mean above the threshold"],
        ),
        threshold_parameter(),
        *declare.advanced(
            declare.number("PERCENTILE", "Percentile of the quantile (%)", "50 is the median.", 50)
        ),
        read_statistic,
    ]


def read_statistic(job: Job) -> tuple[core.Statistic, core.Question]:
    """The statistic, and the question about it. A threshold that defines it is not asked of it."""
    measure, question = job.choice("STATISTIC", list(core.Measure)), read_question(job)
    if measure is core.Measure.MEAN:
        return core.Statistic(), question
    if measure is core.Measure.QUANTILE:
        return core.Statistic(measure, job.real("PERCENTILE") / 100), question
    return core.Statistic(measure, question.threshold), core.Question(question.interval)
