"""Fitting a model, and setting it over a domain."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, Union

import numpy as np

from ..covariates.sources import values_at
from ..covariates.trend import TrendChoice
from ..data.bounded import refuse_bounded
from ..errors import InputError
from ..histogram.tails import TailModel
from ..inference.posterior import beyond_posterior
from ..runtime.cache import Logged
from ..runtime.progress import QUIET, Progress
from ..space.domain import Domain
from ..study import Study
from ..zones.zones import MOST_ZONES, REST, each_zone
from .data import Data, FitSettings, Method
from .division import Division
from .interface import ZoneModel
from .joint import Joint
from .mixture import JointMixture, Mixture
from .parameters import HistogramChoice
from .posterior import Posterior
from .resampled import Drifting, Resampled

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Model:
    """What `fit` gives: a plain value that holds no domain, and answers any number of questions.

    Attributes
    ----------
    settings
        With the method that was chosen.
    estimates
        What was fitted in each zone, with the messages of that fit.
    metadata
        Text, numbers and lists of the caller's own, which are stored with it.
    """

    data: Data
    settings: FitSettings
    estimates: Mapping[str | None, Logged]
    metadata: Mapping[str, Any] = field(default_factory=dict)

    def over(self, domain: Domain | Division | None = None, progress: Progress = QUIET) -> Site:
        """The model over a domain; by default, over the ground around the samples."""
        if not isinstance(domain, Division):
            domain = (
                Division.of(self.data, domain, None, progress)
                if domain
                else Division.around_samples(self.data)
            )
        zones, kind = self.data.by_zone(self.settings), _kind(self.data, self.settings)

        def build(name: str | None, cells: Domain, progress: Progress) -> ZoneModel:
            if name not in self.estimates:
                raise InputError("It was not among the zones that were fitted.")
            zones[name].warn_if_pooled(progress)
            estimate = self.estimates[name].told(progress)
            model = kind.over(estimate, zones[name], self.settings, cells, progress)
            if model.covariates and domain.given:
                model.tell_of(values_at(model.sources, cells), "Cells", progress)
            return model

        parts = each_zone(domain.names, build, progress, domain.names, domain.domains)
        return Site(self.settings, domain, parts)


@dataclass(frozen=True, eq=False)
class Site:
    """A model over a domain, whose ``parts`` are the models of its zones."""

    settings: FitSettings
    division: Division
    parts: Sequence[ZoneModel]

    @classmethod
    def of(cls, model: Fitted, domain: Domain | None = None, progress: Progress = QUIET) -> Site:
        """From any of the things that a question can be put to."""
        if isinstance(model, Model):
            return model.over(domain, progress)
        if not isinstance(model, (Site, Study)):
            raise InputError(f"Give a model from fit or load_model, not a {type(model).__name__}.")
        if domain:
            raise InputError("This model has its domain already. Give one or the other.")
        if isinstance(model, Site):
            return model
        if not isinstance(model, ZoneModel):
            model = Resampled(model.samples, model.domain, model.histogram, model.variogram)
        return cls(FitSettings(), Division.of(Data(model.samples), model.domain), [model])

    def map(self, work: Callable[..., Result], progress: Progress, *more: Iterable) -> list[Result]:
        """`each_zone`, with the zone's model first."""
        return each_zone(self.division.names, work, progress, self.parts, *more)


Fitted = Union[Model, Site, Study]


def fit(
    data: Data,
    settings: FitSettings = FitSettings(),
    progress: Progress = QUIET,
    *,
    zones: Sequence[str | None] | None = None,
) -> Model:
    """Choose the method, say why, and fit it in every zone that has samples, or only in ``zones``.

    This is the slow step. Recent fits are kept in memory, so the same one is not made twice.
    """
    samples = data.samples
    if settings.cap is not None and np.any(samples.values[samples.sides == 0] > settings.cap):
        raise InputError("Some samples lie above the cap. Give it to clean_samples too.")
    settings = replace(settings, weighted=settings.weighted or np.ptp(samples.weights) > 0)
    settings = replace(settings, method=_choose(data, settings, progress))
    parts, kind = data.by_zone(settings), _kind(data, settings)
    names = list(parts if zones is None else zones)
    if zones is None and names == [REST]:
        raise InputError("No sample lies in a zone. Check the CRS of ZONES.")
    if len(names) > MOST_ZONES:
        raise InputError(
            f"The samples lie in {len(names):,} zones, and the limit is {MOST_ZONES}. Check "
            "ZONE_FIELD."
        )

    def estimate(name: str | None, progress: Progress) -> Logged:
        if settings.method is not Method.POSTERIOR:
            refuse_bounded(parts[name].samples)
        logged = kind.estimate(parts[name], settings, progress)
        logged.told(progress)
        return logged

    return Model(data, settings, dict(zip(names, each_zone(names, estimate, progress, names))))


def _kind(data: Data, settings: FitSettings) -> type[ZoneModel]:
    if settings.method is Method.POSTERIOR:
        if data.categories:
            return JointMixture if data.more else Mixture
        return Joint if data.more else Posterior
    trend = settings.method is Method.KRIGING and settings.trend is not TrendChoice.NONE
    return Drifting if data.covariates or trend else Resampled


def default_histogram(settings: FitSettings) -> HistogramChoice:
    """The plainest that a fitted model can simulate with. A posterior has no one histogram."""
    return (
        HistogramChoice.POSTERIOR if settings.method is Method.POSTERIOR else HistogramChoice.FIXED
    )


def against_posterior(settings: FitSettings) -> str | None:
    """Why the settings rule the posterior model out, as a clause; or None."""
    if settings.weighted:
        return "the samples have weights (WEIGHT_FIELD), and it takes none"
    if settings.independent:
        return "the samples are to be taken as independent, and it infers their correlation"
    if not settings.decluster:
        return "DECLUSTER is off, and it always allows for clusters"
    if not settings.transform:
        return "TRANSFORM is off, and it always infers a transform"
    for name, tail in zip(("LOWER_TAIL", "UPPER_TAIL"), settings.tails):
        if tail.model is not TailModel.FITTED:
            return f"{name} is one of GSLIB's in place of Fitted, and it infers the tails"
    return None


def check_method(settings: FitSettings, needs: Sequence[str], reason: str | None = None) -> None:
    """Refuse a method that cannot serve. ``needs`` are the inputs that ask for the posterior."""
    names, reason = " and ".join(needs), against_posterior(settings) or reason
    if settings.method is Method.RESAMPLED and needs:
        raise InputError(
            f"Only the posterior model honours {names} here. Choose it, or leave them empty."
        )
    wanted = settings.method is Method.POSTERIOR or (needs and settings.method is Method.AUTOMATIC)
    if reason and wanted:
        remedy = f"Leave {names} empty" if needs else "Choose another method"
        raise InputError(f"The posterior model cannot serve, since {reason}. {remedy}.")
    if settings.trend is TrendChoice.LINEAR and settings.method is not Method.KRIGING:
        if settings.method is Method.RESAMPLED:
            raise InputError(
                "Resampled histograms suppose one mean everywhere, so they take no TREND. Choose "
                "the posterior model, or set TREND to None."
            )
        if reason:
            raise InputError(
                "Only the posterior model takes a TREND here, and it cannot serve, since "
                f"{reason}. Set TREND to None, or use Krige."
            )


def _choose(data: Data, settings: FitSettings, progress: Progress) -> Method:
    samples = data.samples
    needs = sorted({"CLASS_" * each.classes + "COVARIATES" for each in data.covariates})
    needs += ["ERROR_STD", "ERROR_FIELD"] if samples.errors.any() else []
    for name in ["MORE_FIELDS"] * bool(data.more) + ["CATEGORY_FIELD"] * bool(data.categories):
        needs.append(name)
        if settings.method is Method.KRIGING:
            raise InputError(f"Only the posterior model honours {name}. Choose it as METHOD.")
    reason = None
    if settings.method in (Method.AUTOMATIC, Method.POSTERIOR):
        reason = against_posterior(settings) or beyond_posterior(samples, settings.bounds)
    check_method(settings, needs, reason)
    needs += ["TREND"] * (settings.trend is TrendChoice.LINEAR)
    if settings.method is not Method.AUTOMATIC:
        return settings.method
    if not (reason or needs or settings.parameter_uncertainty or samples.sides.any()):
        reason = "PARAMETER_UNCERTAINTY is off, which asks for usual practice"
    progress.note(
        f"Using resampled histograms in place of the posterior model, since {reason}."
        if reason
        else "Using the posterior model."
    )
    return Method.RESAMPLED if reason else Method.POSTERIOR
