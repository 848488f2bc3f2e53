"""Cross-validation over all the zones."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..frame.job import Job
from ..package import core
from ..reading.zones import read_bounds
from .study import Inputs, Studies


def validate(
    job: Job,
    studies: Studies,
    start: float,
    end: float,
    work: Callable[[core.Study, np.ndarray], core.Validation],
    groups: np.ndarray | None = None,
    *,
    compare: bool,
) -> tuple[core.Validation, core.Validation | None]:
    """``work`` gets each study, and the groups of its samples. By default those are the holes.

    To ``compare``, the same is found without the covariates, if there are any.
    """
    compare = compare and any(each.study.covariates for each in studies.parts)
    if groups is None and (groups := studies.layer.holes) is not None:
        job.note(
            "Cross-validation leaves out whole drillholes, of which there are "
            f"{groups.max() + 1:,}."
        )

    def one(inputs: Inputs, own: np.ndarray) -> list[core.Validation]:
        labels = np.arange(len(own)) if groups is None else groups[own]
        if len(studies.parts) > 1 and len(np.unique(labels)) < 2:
            job.warn("No other sample is left to predict from, so there is no check.")
            return []
        found = work(inputs.study, labels)
        alone = compare and inputs.study.covariates
        return [found, work(_without_covariates(job, inputs), labels) if alone else found]

    found = studies.map(job, start, end, one, studies.samples.places)
    kept = [own for own, each in zip(studies.samples.places, found) if each]
    if not kept:
        raise core.InputError("No zone has samples in two groups, so none can be predicted.")
    samples = core.Patchwork.of(kept, len(studies.layer.samples))
    first, second = (core.Validation.joined(x, samples) for x in zip(*filter(None, found)))
    return first, second if compare else None


def _without_covariates(job: Job, inputs: Inputs) -> core.Study:
    """The posterior that the samples give alone, as far as an estimate needs it."""
    return core.infer(
        inputs.study.samples,
        inputs.study.domain,
        bounds=read_bounds(job),
        lent=inputs.lent,
        brief=True,
        seed=inputs.seed,
        progress=core.Progress(cancelled=job.progress.cancelled, note=_ignore, warn=_ignore),
    )


def _ignore(message: str) -> None:
    """It is only for comparison."""
