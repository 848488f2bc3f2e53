"""From samples to the posterior; and the data that it cannot take, or that resampling suits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..covariates.design import Design
from ..covariates.sources import Source
from ..data.limits import ABOVE, BELOW
from ..data.outliers import dominant_value
from ..data.samples import Samples
from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, generator
from ..runtime.threads import thread_limit
from ..space.domain import Domain
from ..study import check_score_sill, lent_variogram, warn_of_pure_nugget
from ..variogram.model import Variogram
from ..variography.fitting import rounded
from ..wording import readable
from .chain import Model
from .draws import Posterior
from .evidence import Bounds, Evidence
from .histograms import HistogramPrior
from .likelihood import likelihood_at
from .sampling import ENOUGH, Sampled, sample
from .typical import telling_lags, typical_state
from .variograms import VariogramPrior

_FEWEST, _FEWEST_VALUES, _MOST = 10, 3, 100_000
# What the priors of the level and of the deviation are worth, in samples.
_WITH_COVARIATES = 0.01, 0.1  # which may leave very little to the residual
_WITH_A_LOAN = 0.05, 2.0


def infer(
    samples: Samples,
    domain: Domain,
    variogram: Variogram | None = None,
    *,
    known: bool = False,
    bounds: Bounds = (None, None),
    covariates: Sequence[Source] = (),
    lent: Samples | None = None,
    brief: bool = False,
    seed: Seed = DEFAULT_SEED,
    progress: Progress = QUIET,
) -> Posterior:
    """Infer the histogram, the variogram and any covariates' effects together, for `assess`.

    It honours the samples' limits and errors, finds erratic ones, and needs no weights.

    Parameters
    ----------
    variogram
        Of the normal scores, less the covariates' effects: the centre of the prior, or the very
        one if it is ``known``. With covariates only its shape counts.
    bounds
        The least and the greatest possible value. Otherwise values keep their sign.
    covariates
        Each a `Covariate`.
    lent
        For too few samples: others, from other ground and brought to their level. They centre
        the priors of the spread and of the variogram, and tell nothing of any place.
    brief
        Stop early, with enough for an estimate but not for its interval.
    """
    ordered = samples.in_location_order()
    pooled = ordered.joined(lent.in_location_order()) if lent else ordered
    if reason := beyond_posterior(pooled, bounds):
        raise InputError(f"The posterior model cannot serve, since {reason}.")
    evidence, places = Evidence.of(pooled, bounds).untied(), ordered.coordinates
    design = Design.over(covariates, places, domain, progress)
    if variogram:
        check_score_sill(variogram, residual=bool(design))
    elif lent:
        fitted = lent_variogram(pooled, True, progress)
        variogram, known = fitted if fitted.structures else None, False
    if variogram:
        prior = VariogramPrior.around(variogram, samples.dimensions, known=known)
    else:
        prior = VariogramPrior.over(pooled.coordinates)
    with thread_limit(1):
        model = Model(
            evidence.first(len(samples)),
            HistogramPrior.of(evidence, explained=bool(design)),
            prior,
            likelihood_at(places, prior.terms(np.zeros(prior.size)), progress),
            np.zeros(len(samples), dtype=bool),
            *(_WITH_A_LOAN if lent else _WITH_COVARIATES if design else ()),
        )
        model, lags = replace(model, covariates=design), telling_lags(pooled.coordinates)
        watched = lags[:: len(lags) // 3][:4]
        sampled = sample(model, places, watched, seed, progress, brief=brief, lumpy=not lent)
        typical = typical_state(sampled, lags, pooled.coordinates, generator(seed, "typical"))
    if prior.size or design or variogram is None:
        sill = 1 / (1 + model.explained(typical.coefficients))
        variogram = rounded(prior.terms(typical.point).variogram().with_sill(sill))
    deviation = typical.deviation / variogram.sill**0.5
    histogram = sampled.model.histograms.distribution(typical.shape, typical.level, deviation)
    _tell(sampled, variogram, ordered, progress)
    if not design:
        warn_of_pure_nugget(variogram, ordered, progress)
    return Posterior(
        samples.with_weights(None), domain, histogram, variogram, sampled, typical, seed
    )


def beyond_posterior(samples: Samples, bounds: Bounds = (None, None)) -> str | None:
    """Why `infer` refuses these samples, as a clause; or None."""
    if len(samples) < _FEWEST:
        return f"there are only {len(samples)} samples, and it needs {_FEWEST}"
    evidence = Evidence.of(samples, bounds)
    if len(np.unique(evidence.numbers[evidence.measured])) < _FEWEST_VALUES:
        return f"it needs {_FEWEST_VALUES} different measured values, apart from limits and zeros"
    return None


def better_resampled(samples: Samples) -> str | None:
    """Why `Study.prepare` is the better choice for these samples, as a clause; or None."""
    if len(samples) > _MOST:
        return f"over {_MOST:,} samples leave little to infer, and it would take many minutes"
    return None


def _tell(sampled: Sampled, variogram: Variogram, samples: Samples, progress: Progress) -> None:
    evidence = sampled.model.evidence
    for side, where, bound in (
        (BELOW, "below", evidence.floor),
        (ABOVE, "above", evidence.ceiling),
    ):
        limited, own = samples.sides == side, evidence.sides == side
        if limited.any():
            progress.note(
                f"Results {where} a limit, each taken as lying somewhere {where} its own: "
                f"{limited.sum():,}."
            )
        if np.any(own & ~limited):
            progress.note(
                f"Samples at {readable(bound)}, which is taken as a bound that the ground can lie "
                f"on: {np.sum(own & ~limited):,}."
            )
    if ties := dominant_value(samples.values[evidence.measured], len(samples)):
        progress.warn(
            f"{ties}. Equal values are taken as rounded, so the maps hold values between them too. "
            "Put a threshold halfway between two values that can occur."
        )
    progress.note(
        f"The sampler took {sampled.steps:,} steps, which are worth at least "
        f"{sampled.independent:.0f} independent ones. A typical variogram is: {variogram}"
    )
    if sampled.independent < ENOUGH / 2:
        progress.warn(
            "The search for plausible histograms and variograms did not settle, even when it ran "
            "longer, so the intervals may be too narrow. Run again with another SEED: if the "
            "answers agree, they can be used. Otherwise the samples may mix two populations, "
            "which are better assessed apart."
        )
