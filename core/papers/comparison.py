"""Every method for the uncertainty in the mean, on one data set."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from scipy.special import ndtri

from ..data.samples import Samples
from ..ensemble import Question, Summary
from ..errors import InputError
from ..histogram.distribution import Distribution
from ..kriging.variance import EVEN_SCORES, domain_variance, slope_of
from ..models.parameters import HistogramChoice
from ..prediction.settings import Settings
from ..released.assessment import assess, draw_parameters, infer, simulate
from ..resampling.bootstrap import bootstrap
from ..runtime.progress import QUIET, Progress
from ..space.domain import Domain
from ..study import Study
from ..variogram.model import Variogram
from ..zones.partition import independent_average
from .cfd import conditional_finite_domain
from .chain import Chain
from .configurations import Zone, find_configurations
from .terms import polynomial_terms
from .trend import stochastic_trend

Method = Callable[[Study, Settings, Question, Progress], Summary]


def _bootstrap(
    spatial: bool, study: Study, settings: Settings, question: Question, progress: Progress
) -> Summary:
    resampled = bootstrap(
        study, settings.realizations, spatial=spatial, seed=settings.seed, progress=progress
    )
    return resampled.statistics.summary(question)


def _cfd(
    pooled: bool, study: Study, settings: Settings, question: Question, progress: Progress
) -> Summary:
    count, orders = (25, 40) if pooled else (100, 100)
    zone = Zone(study.domain)
    configurations = find_configurations(
        study.samples, zone, count, seed=settings.seed, progress=progress.silent
    )
    chain = Chain(orders, pooled, realizations=50, seed=settings.seed)
    return conditional_finite_domain(study, configurations, chain, progress).summary(question)


def _trend(
    degree: int, study: Study, settings: Settings, question: Question, progress: Progress
) -> Summary:
    terms = polynomial_terms(study.samples.dimensions, degree)
    trend = stochastic_trend(study.samples.with_weights(None), study.domain, terms, progress)
    return _bounded(trend.domain_mean(question), study)


def _bounded(summary: Summary, study: Study) -> Summary:
    """A symmetric interval knows nothing of the limits that were given."""
    bounds = cast(Distribution, study.histogram).bounds
    mean, lower, upper = np.clip([summary.mean, summary.lower, summary.upper], *bounds)
    return replace(summary, mean=mean, lower=lower, upper=upper)


def _analytic(study: Study, settings: Settings, question: Question, progress: Progress) -> Summary:
    """The closed form in scores, taken to data units along the transform's mean slope."""
    in_scores, slope = domain_variance(study, progress), slope_of(study.histogram)
    values = study.histogram.from_scores(EVEN_SCORES)
    mean, std = values.mean() + slope * in_scores.expected, slope * np.sqrt(in_scores.variance)
    reach = std * ndtri(question.probabilities[1])
    return _bounded(Summary(mean, std, mean - reach, mean + reach), study)


def _simulation(
    histogram: HistogramChoice,
    study: Study,
    settings: Settings,
    question: Question,
    progress: Progress,
) -> Summary:
    parameters = draw_parameters(
        study, settings, progress.silent, histogram=histogram, variogram_uncertainty=False
    )
    return simulate(study, settings, parameters, progress).domain_mean.summary(question)


def _assess(study: Study, settings: Settings, question: Question, progress: Progress) -> Summary:
    return assess(study, settings, progress=progress).realizations.domain_mean.summary(question)


def _posterior(
    fitted: Variogram | None,
    cap: float | None,
    pooled: Samples | None,
    study: Study,
    settings: Settings,
    question: Question,
    progress: Progress,
) -> Summary:
    """A variogram is the centre of the prior, unless it was ``fitted`` to these very samples."""
    least, greatest = cast(Distribution, study.histogram).bounds
    ends = least, greatest if cap is None else min(greatest, cap)
    low, high = (x if math.isfinite(x) else None for x in ends)
    posterior = infer(
        study.samples,
        study.domain,
        None if study.variogram is fitted else study.variogram,
        bounds=(low, high),
        lent=pooled,
        seed=settings.seed,
        progress=progress.part(0, 0.5),
    )
    return _assess(posterior, settings, question, progress.part(0.5, 1))


METHODS: dict[str, Method] = {
    "Conventional bootstrap": partial(_bootstrap, False),
    "Spatial bootstrap": partial(_bootstrap, True),
    "CFD, per configuration": partial(_cfd, False),
    "CFD, pooled": partial(_cfd, True),
    "Stochastic trend, linear": partial(_trend, 1),
    "Stochastic trend, quadratic": partial(_trend, 2),
    "Domain variance": _analytic,
    "Simulation, fixed histogram": partial(_simulation, HistogramChoice.FIXED),
    "Simulation, bootstrap histograms": partial(_simulation, HistogramChoice.BOOTSTRAP),
    "Assess uncertainty": _assess,
}


@dataclass(frozen=True)
class Comparison:
    """One method in one case. ``summary`` is None if the method could not run."""

    method: str
    case: str
    summary: Summary | None


def compare_methods(
    study: Study,
    settings: Settings = Settings(),
    question: Question = Question(),
    *,
    sensitivity: bool = False,
    fitted: bool = True,
    cap: float | None = None,
    lent: Samples | None = None,
    progress: Progress = QUIET,
) -> list[Comparison]:
    """Run each method with its defaults; pooled CFD on a shorter chain.

    With ``sensitivity``, run them again with half and twice the range, a nugget lower and higher
    by a fifth of the sill, and half and twice the domain's area. The posterior model comes last.
    It infers a variogram of its own if the study's was ``fitted``, and else starts from that. It
    also takes any ``cap`` that the samples were lowered to, and those ``lent`` for partial pooling.
    """
    if not study.transformed:
        raise InputError("The methods are compared on normal scores.")
    settings = replace(settings, keep_cells=False, keep_scores=False, blocks=None)
    cases = {"As given": study, **dict(_cases(study) if sensitivity else ())}
    methods: dict[str, Method] = {
        **METHODS,
        "Posterior model": partial(_posterior, study.variogram if fitted else None, cap, lent),
    }
    rows: list[Comparison] = []
    for case, variant in cases.items():
        for name, method in methods.items():
            share = progress.part(*(np.array([0, 1]) + len(rows)) / (len(cases) * len(methods)))
            summary, label = None, name if variant is study else f"{name}, {case.lower()}"
            warn = partial(_labelled, progress.warn, name) if variant is study else _ignore
            try:
                summary = method(
                    variant, settings, question, replace(share, note=_ignore, warn=warn)
                )
            except InputError as error:
                progress.warn(f"{label} could not run. {error}")
            rows.append(Comparison(name, case, summary))
    return rows


def compared_over(zones: Sequence[Sequence[Comparison]], sizes: np.ndarray) -> list[Comparison]:
    """The rows for all the zones together. A method that failed in one has no summary."""
    summaries = [{(row.method, row.case): row.summary for row in each} for each in zones]
    rows = []
    for key in dict.fromkeys(key for each in summaries for key in each):
        parts = [summary for each in summaries if (summary := each.get(key))]
        whole = independent_average(parts, sizes) if len(parts) == len(summaries) else None
        rows.append(Comparison(*key, whole))
    return rows


def _labelled(log: Callable[[str], object], label: str, message: str) -> None:
    log(f"{label}: {message}")


def _ignore(message: str) -> None:
    """Dozens of runs would bury the log."""


def _cases(study: Study) -> Iterator[tuple[str, Study]]:
    model, grid = study.variogram, study.domain.grid
    for word, factor in (("Half", 0.5), ("Twice", 2.0)):
        terms = [
            replace(
                term,
                ellipsoid=replace(
                    term.ellipsoid, ranges=tuple(factor * np.array(term.ellipsoid.ranges))
                ),
            )
            for term in model.structures
        ]
        yield f"{word} the range", replace(study, variogram=Variogram(model.nugget, tuple(terms)))
    for word, change in (("Lower", -0.2), ("Higher", 0.2)) if model.nugget < model.sill else ():
        nugget = min(max(model.nugget + change * model.sill, 0), 0.99 * model.sill)
        structured = Variogram(0, model.structures).with_sill(model.sill - nugget)
        yield f"{word} nugget", replace(study, variogram=replace(structured, nugget=nugget))
    centre = study.domain.centres().mean(axis=0)
    for word, area in (("Half", 0.5), ("Twice", 2.0)):
        stretch = np.array([math.sqrt(area), math.sqrt(area), 1])[: grid.dimensions]
        corner, size = centre + stretch * (grid.corner - centre), stretch * grid.cell_size
        domain = Domain(
            replace(grid, corner=tuple(corner), cell_size=tuple(size)), study.domain.mask
        )
        yield f"{word} the area", replace(study, domain=domain)
