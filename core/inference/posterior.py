"""From samples to the posterior; and the data that it cannot take."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..covariates.design import Design
from ..covariates.helpers import Helped, Helpers
from ..covariates.trend import TrendChoice
from ..data.bounded import mostly_limits
from ..data.cleaning import MIN_SAMPLES
from ..data.limits import ABOVE, BELOW
from ..data.outliers import dominant_value
from ..data.samples import Samples
from ..errors import InputError
from ..histogram.distribution import Distribution
from ..runtime.blas import single_threaded
from ..runtime.progress import Progress
from ..runtime.seeds import Seed, generator
from ..study import check_score_sill, pooled_variogram, warn_of_pure_nugget
from ..variogram.model import Variogram
from ..variography.fitting import rounded
from ..wording import readable
from .bounded import WITH_LIMITS, prior_from_limits, with_zeros_as_non_detects
from .chain import Density, State
from .evidence import weigh
from .histograms import HistogramPrior
from .hotspots import HotSpotPrior
from .lags import telling_lags
from .likelihood import likelihood_at
from .observations import Bounds, Observations
from .sampling import Sampled, enough_for, sample
from .typical import typical_state
from .variograms import VariogramPrior

_FEWEST, _FEWEST_VALUES, _MOST = 10, 3, 2_000_000
# What the priors of the level and of the deviation are worth, in samples.
_WITH_COVARIATES = 0.01, 0.1  # which may leave very little to the residual
_IF_STRAIGHT = 0.001, 0.001
_WITH_POOLING = 0.05, 2.0


@dataclass(frozen=True, eq=False)
class Inference:
    """States of the posterior, and the variogram of a ``typical`` one."""

    variogram: Variogram
    sampled: Sampled
    typical: State

    @property
    def histogram(self) -> Distribution:
        state, prior = self.typical, self.sampled.density.histograms
        return prior.distribution(
            state.shape, state.level, state.deviation / self.variogram.sill**0.5
        )


def sample_posterior(
    samples: Samples,
    variogram: Variogram | None,
    known: bool,
    bounds: Bounds,
    design: Design | None,
    trend: TrendChoice,
    others: Samples | None,
    brief: bool,
    seed: Seed,
    helpers: Helpers | None,
    hot_spots: bool,
    progress: Progress,
) -> Inference:
    """Infer the histogram, the variogram and any trend and covariates' effects together.

    The samples are in the order of their locations. A ``variogram`` is the centre of the prior, or
    the very one if it is ``known``. Any ``others`` are for partial pooling: they centre the priors
    of the spread and of the variogram, and tell nothing of any place.
    """
    pooled = samples.joined(others.in_location_order()) if others else samples
    bounded = mostly_limits(samples)
    if not bounded and (reason := beyond_posterior(pooled, bounds)):
        raise InputError(f"The posterior model cannot serve, since {reason}.")
    observations, places = Observations.of(pooled, bounds).untied(), samples.coordinates
    if bounded := bounded or mostly_limits(pooled):
        observations = with_zeros_as_non_detects(Observations.of(samples, bounds).untied())
        histograms = prior_from_limits(observations)
        trend = TrendChoice.NONE if trend is TrendChoice.AUTOMATIC else trend
    else:
        histograms = HistogramPrior.of(observations, explained=bool(design or helpers))
    if variogram:
        prior = VariogramPrior.around(variogram, samples.dimensions, known=known)
    else:
        prior = VariogramPrior.over(pooled.coordinates, layered=bool(samples.layers))
    with single_threaded():
        weighed = observations.first(len(samples)), places, design, trend, prior, progress
        verdict = weigh(*weighed, helpers.means - helpers.centres if helpers else None)
    design = cast(Design, Helped(verdict.design, helpers)) if helpers else verdict.design
    weights = _WITH_COVARIATES if design else ()
    if verdict.straight and not bounded:
        observations = Observations.of(pooled, bounds, signed=True).untied()
        histograms, weights = HistogramPrior.straight_for(observations), _IF_STRAIGHT
    if variogram:
        check_score_sill(variogram, residual=bool(design))
    # The others' variogram and spread hold their own trends, and say little of this one's residual.
    if others and design and design.surface and len(samples) >= _FEWEST:
        progress.note("With a trend, the variogram and the spread about it are not pooled.")
    elif others:
        weights = _WITH_POOLING
        if not (variogram or mostly_limits(others)):
            fitted = pooled_variogram(pooled, True, progress)
            if fitted.structures:
                variogram, prior = fitted, VariogramPrior.around(fitted, samples.dimensions)
    with single_threaded():
        density = Density(
            observations.first(len(samples)),
            histograms,
            prior,
            likelihood_at(places, prior.terms(np.zeros(prior.size))),
            replace(HotSpotPrior.of(places, histograms.ruler, observations), possible=hot_spots),
            *(WITH_LIMITS if bounded else weights),
        )
        density, lags = replace(density, covariates=design), telling_lags(pooled.coordinates)
        lumpy = not (others or bounded or verdict.steep)
        sampled = sample(density, places, lags, seed, progress, brief=brief, lumpy=lumpy)
        typical = typical_state(
            sampled, lags, pooled.coordinates, generator(seed, "typical"), progress
        )
    if prior.size or design or variogram is None:
        sill = 1 / (1 + density.explained(typical.coefficients))
        variogram = rounded(prior.terms(typical.point).variogram().with_sill(sill))
    _tell(sampled, variogram, samples, progress)
    if not (design or bounded):
        warn_of_pure_nugget(variogram, samples, progress)
    return Inference(variogram, sampled, typical)


def beyond_posterior(samples: Samples, bounds: Bounds = (None, None)) -> str | None:
    """Why the posterior model cannot take these samples, as a clause; or None."""
    if mostly_limits(samples) and len(samples) >= MIN_SAMPLES:
        return None
    if len(samples) < _FEWEST:
        return f"there are only {len(samples)} samples, and it needs {_FEWEST}"
    if len(samples) > _MOST:
        return f"there are {len(samples):,} samples, and it takes at most {_MOST:,}"
    observations = Observations.of(samples, bounds)
    if len(np.unique(observations.numbers[observations.measured])) < _FEWEST_VALUES:
        return f"it needs {_FEWEST_VALUES} different measured values, apart from limits and zeros"
    return None


def _tell(sampled: Sampled, variogram: Variogram, samples: Samples, progress: Progress) -> None:
    observations = sampled.density.observations
    for side, where, bound in (
        (BELOW, "below", observations.floor),
        (ABOVE, "above", observations.ceiling),
    ):
        limited, beyond = samples.sides == side, observations.sides == side
        if limited.any():
            progress.note(
                f"Results {where} a limit, each taken as lying somewhere {where} its own: "
                f"{limited.sum():,}."
            )
        if np.any(beyond & ~limited):
            progress.note(
                f"Samples at {readable(bound)}, which is taken as a bound that the ground can lie "
                f"on: {np.sum(beyond & ~limited):,}."
            )
    if ties := dominant_value(samples.values[observations.measured], len(samples)):
        progress.warn(
            f"{ties}. Equal values are taken as rounded, so the maps hold values between them too. "
            "Put a threshold halfway between two values that can occur."
        )
    progress.note(
        f"Markov chain Monte Carlo took {sampled.steps:,} steps, with an effective sample size of "
        f"at least {sampled.effective_size:.0f}. A typical variogram is: {variogram}"
    )
    if sampled.effective_size < enough_for(len(samples)) / 2:
        progress.warn(
            "The search for plausible histograms and variograms did not settle, even when it ran "
            "longer, so the intervals may be too narrow. Run again with another SEED: if the "
            "answers agree, they can be used. Otherwise the samples may mix two populations, "
            "which are better assessed apart."
        )
