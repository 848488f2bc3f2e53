"""How little the samples pin their variogram down."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy.special import gammaincinv

from ..data.samples import Samples
from ..ensemble import Ensemble
from ..errors import InputError
from ..gaussian.fields import field_batches
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, child
from ..variogram.model import Variogram
from ..variography.experimental import ALL_DIRECTIONS, Direction, Lags
from ..variography.pairs import LagPairs
from .covariance import covariance_by_local_simulation, covariance_by_theory
from .goodness import goodness_of_fit
from .plausible import Refitter, plausible_variograms

_LEVEL = 0.05
_REFITS, _TRIES = 400, 8


class LagMethod(Enum):
    """The three ways of Ortiz and Deutsch to the uncertainty of a lag."""

    THEORY = "theory"
    LOCAL = "local simulation"
    GLOBAL = "global simulation"


@dataclass(frozen=True, eq=False)
class LagUncertainty:
    """The distribution of the experimental variogram if the model is right.

    Arrays go by direction and lag, with NaN where there are no pairs.

    Attributes
    ----------
    expected
        The mean of the model over the pairs.
    covariance
        Between the lags that have pairs, in the order of the arrays.
    simulated
        From global simulation only: the same array for each field.
    """

    expected: np.ndarray
    covariance: np.ndarray
    simulated: Ensemble | None = None

    @property
    def variance(self) -> np.ndarray:
        variance = np.full_like(self.expected, np.nan)
        variance[np.isfinite(self.expected)] = np.diag(self.covariance)
        return variance

    def band(self, interval: float) -> np.ndarray:
        """The lower and the upper limits that hold each lag with so many per cent probability.

        Without simulated fields, a lag is taken as a scaled chi-squared variable with its mean and
        variance. Unlike a normal one, that never goes below zero.
        """
        ends = np.array([0.5 - interval / 200, 0.5 + interval / 200])
        if self.simulated:
            return self.simulated.quantiles(ends.tolist())
        scale = self.variance / self.expected
        return scale * gammaincinv(self.expected / scale, ends[:, None, None])


class VariogramAnalysis:
    """The uncertainty of one experimental variogram, and tests of models against it.

    Parameters
    ----------
    samples
        With the values that the variogram describes; see `variogram_samples`.
    lags, directions
        Of the experimental variogram.
    transformed
        Whether the values are normal scores, which fixes the sill.
    """

    def __init__(
        self,
        samples: Samples,
        lags: Lags,
        directions: Sequence[Direction] = (ALL_DIRECTIONS,),
        *,
        transformed: bool = True,
        seed: Seed = DEFAULT_SEED,
        progress: Progress = QUIET,
    ) -> None:
        self._pairs = LagPairs.of(samples.coordinates, lags, directions, progress)
        self._samples = samples.select(self._pairs.chosen)
        self._lags, self._transformed, self._seed = lags, transformed, seed
        if len(self._samples) < len(samples):
            progress.warn(
                f"The uncertainty is that of {len(self._samples):,} of the {len(samples):,} "
                "samples, picked at random. It is a little too wide, since more samples of the "
                "same area reduce only a small part of it."
            )

    def lag_uncertainty(
        self,
        model: Variogram,
        method: LagMethod = LagMethod.THEORY,
        realizations: int = 200,
        progress: Progress = QUIET,
    ) -> LagUncertainty:
        """The joint uncertainty of the lags, for a Gaussian field of this model."""
        pairs, expected = self._pairs, self._pairs.table(self._pairs.expected(model))
        if method is LagMethod.THEORY:
            return LagUncertainty(expected, covariance_by_theory(pairs, model, progress))
        if not 10 <= realizations <= 20_000:
            raise InputError(f"Use 10 to 20,000 realizations, not {realizations:,}.")
        if method is LagMethod.LOCAL:
            lag_covariance = covariance_by_local_simulation(
                pairs, model, realizations, self._seed, progress
            )
            return LagUncertainty(expected, lag_covariance)
        batches = field_batches(
            pairs.points, model, realizations, child(self._seed, "global"), progress
        )
        gammas = np.hstack([pairs.gamma(fields, progress.silent) for fields in batches])
        simulated = Ensemble(np.moveaxis(pairs.table(gammas), -1, 0))
        return LagUncertainty(expected, np.atleast_2d(np.cov(gammas)), simulated)

    def p_value(
        self, model: Variogram, *, fitted: bool = False, progress: Progress = QUIET
    ) -> float:
        """The joint goodness of fit. Say if the model was ``fitted`` to these same samples."""
        refitter = None
        if fitted:
            refitter = Refitter(self._samples, model, self._lags.reach, self._transformed, progress)
        return goodness_of_fit(
            self._pairs,
            self._samples.values,
            model,
            transformed=self._transformed,
            refitter=refitter,
            seed=self._seed,
            progress=progress,
        )

    def scenarios(
        self,
        model: Variogram,
        interval: float = 90,
        progress: Progress = QUIET,
        *,
        free_sill: bool = False,
    ) -> tuple[Variogram, Variogram]:
        """A less and a more continuous model, which the samples do not reject.

        They are refits from the two ends of the ``interval`` of continuity, or from as near to
        those as passes the test at 5 %. Refits that stay on one side of the model come first.
        Normal scores keep their sill unless it is ``free``, and it then stays within 0.5 to 2.
        """
        plausible = plausible_variograms(
            self._samples,
            model,
            _REFITS,
            fixed_sill=self._transformed and not free_sill,
            seed=self._seed,
            progress=progress.part(0, 0.3),
        )
        beyond = int(len(plausible.models) * (0.5 - interval / 200))
        reference, curve = plausible.continuity(model), model.gamma(plausible.separations)
        extremes = []
        for sign, name, share in ((-1, "low", (0.3, 0.65)), (1, "high", (0.65, 1))):
            inwards = plausible.models[::-sign][beyond:]
            side = [each for each in inwards if sign * (plausible.continuity(each) - reference) > 0]
            side = [each for each in side if not self._transformed or 0.5 <= each.sill <= 2]
            crossing = [np.max(sign * (each.gamma(plausible.separations) - curve)) for each in side]
            apart = [each for each, gap in zip(side, crossing) if gap < 0.01 * model.sill]
            passed = self._first_passing(apart or side, progress.part(*share))
            if passed is None and side:
                progress.warn(
                    f"No {name} continuity scenario passes the goodness-of-fit test, so the one "
                    "given shows only how much a fit could vary."
                )
            extremes.append(passed or next(iter(apart or side), model))
        return extremes[0], extremes[1]

    def _first_passing(self, models: Sequence[Variogram], progress: Progress) -> Variogram | None:
        """Try a few models along the list, most of them near its start."""
        places = np.unique((np.linspace(0, 1, _TRIES) ** 2 * (len(models) - 1)).astype(int))
        for done, place in enumerate(places if models else []):
            progress(done / len(places))
            if self.p_value(models[place], progress=progress.silent) > _LEVEL:
                return models[place]
        return None
