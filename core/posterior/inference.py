"""From samples to the posterior, and from it to each realization's parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from ..arrays import location_order
from ..data.limits import ABOVE, BELOW
from ..data.outliers import DOMINANT_SHARE
from ..data.samples import Samples
from ..errors import InputError
from ..histogram.declustering import polygon_weights
from ..histogram.distribution import Distribution
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, generator
from ..runtime.threads import thread_limit
from ..space.domain import Domain
from ..study import Study, check_score_sill, warn_of_pure_nugget
from ..variogram.model import Variogram
from .chain import Chain, Model, State
from .evidence import Bounds, Evidence
from .histograms import HistogramPrior
from .likelihood import likelihood_at
from .sampling import ENOUGH, Moves, Sampled, sample
from .scope import beyond_posterior
from .typical import random_lags, shortened, telling_lags, typical_state
from .variograms import VariogramPrior


@dataclass(frozen=True, eq=False)
class Draw:
    """One draw of the posterior. Samples are numbered in the order of their locations.

    Attributes
    ----------
    exact
        Which samples are measured, and without error.
    open, scores
        The others, and any that are erratic; with the scores of the ground there.
    erratic, ground
        Those, and the share of the domain that is nearest to each.
    luck
        A row for each: the reach of its patch, as a share of the most that is possible,
        and how common its like are, over what one sample suggests.
    """

    histogram: Distribution
    variogram: Variogram
    exact: np.ndarray
    open: np.ndarray
    scores: np.ndarray
    erratic: np.ndarray
    ground: np.ndarray
    luck: np.ndarray


@dataclass(frozen=True, eq=False)
class Posterior(Study):
    """A study whose histogram and variogram are typical of a posterior, which it can draw from."""

    sampled: Sampled
    typical: State
    seed: Seed

    @property
    def erratic(self) -> np.ndarray:
        """Each sample's probability of being erratic."""
        found = np.concatenate([each.erratic for each in self.sampled.states])
        numbers = location_order(self.samples.coordinates)[found]
        return np.bincount(numbers, minlength=len(self.samples)) / len(self.sampled.states)

    @property
    def variogram_samples(self) -> Samples:
        """The scores under the typical histogram, with one draw of those that are open."""
        draw = self._draw(self.typical, self.variogram, generator(self.seed))
        scores = draw.histogram.to_scores(self.samples.values)
        scores[location_order(self.samples.coordinates)[draw.open]] = draw.scores
        return self.samples.with_values(scores)

    @cached_property
    def _ground(self) -> np.ndarray:
        unheard = Progress(warn=lambda message: None)
        return polygon_weights(self.samples.in_location_order(), self.domain, unheard)

    def check_errors(self) -> None:
        """Its draws hold the true values."""

    def comparable(self, drawn: Sequence[Variogram]) -> list[Variogram]:
        """Each scaled as they were to find the typical one."""
        spans = random_lags(self.samples.in_location_order().coordinates)
        return [x.with_sill(1 / x.gamma(spans).mean()) for x in drawn if x != self.variogram]

    def variograms(self, count: int) -> list[Variogram]:
        """Those that `draws` gives to at most so many runs."""
        return [variogram for _, variogram in self._starts(count)]

    def _starts(self, count: int) -> list[tuple[State, Variogram]]:
        """A few are spread evenly by their nuggets, which steadies the results."""
        states, prior = self.sampled.states, self.sampled.model.variograms
        count = min(count, len(states))
        order = np.argsort([each.point[:1].sum() for each in states], kind="stable")
        chosen = [
            states[n]
            for n in np.sort(order[(2 * np.arange(count) + 1) * len(order) // (2 * count)])
        ]
        return [
            (x, prior.terms(x.point).variogram() if prior.size else self.variogram) for x in chosen
        ]

    def draws(self, count: int, runs: int, progress: Progress = QUIET) -> list[Draw]:
        """So many, in at most so many runs that share a variogram, which saves kriging.

        With no runs, all have the typical variogram.
        """
        starts = self._starts(runs) if runs else [(self.typical, self.variogram)]
        lengths = np.diff(np.arange(len(starts) + 1) * count // len(starts)).tolist()
        moves, rng = Moves(None, self.sampled.moves.leapfrog), generator(self.seed, "draws")
        found: list[Draw] = []
        for (state, variogram), length in zip(starts, lengths):
            found += [self._draw(state, variogram, rng)] if runs else []
            if length > bool(runs):
                chain = Chain(self.sampled.model, state)
                for _ in range(length - bool(runs)):
                    progress(len(found) / count)
                    moves.step(chain, rng)
                    found.append(self._draw(chain.state(), variogram, rng))
        return found

    def fixed_draws(self, count: int) -> list[Draw]:
        """With the typical histogram and variogram, so only what the samples leave open varies."""
        chain, rng = Chain(self.sampled.model, self.typical), generator(self.seed, "fixed")
        found, histogram = [], cast(Distribution, self.histogram)
        for _ in range(count):
            chain.move_samples(rng)
            found.append(self._draw(chain.state(), self.variogram, rng, histogram))
        return found

    def _draw(
        self,
        state: State,
        variogram: Variogram,
        rng: np.random.Generator,
        histogram: Distribution | None = None,
    ) -> Draw:
        model, deviation = self.sampled.model, state.deviation / variogram.sill**0.5
        histogram = histogram or model.histograms.distribution(state.shape, state.level, deviation)
        scores = ((state.hidden - state.level) / deviation).astype(np.float32)
        count = len(state.erratic)
        luck = np.column_stack([rng.random(count) ** 2, rng.exponential(size=count)])
        ground = self._ground[state.erratic] if count else np.empty(0)
        return Draw(
            histogram, variogram, model.exact, state.open, scores, state.erratic, ground, luck
        )


def infer(
    samples: Samples,
    domain: Domain,
    variogram: Variogram | None = None,
    *,
    known: bool = False,
    bounds: Bounds = (None, None),
    seed: Seed = DEFAULT_SEED,
    progress: Progress = QUIET,
) -> Posterior:
    """Infer the histogram and the variogram together, for `assess`.

    It honours the samples' limits and errors, finds erratic ones, and needs no weights.

    Parameters
    ----------
    variogram
        Of the normal scores: the centre of the prior, or the very one if it is ``known``.
    bounds
        The least and the greatest possible value. Otherwise values keep their sign.
    """
    if reason := beyond_posterior(samples, bounds):
        raise InputError(f"The posterior model cannot serve, since {reason}.")
    ordered = samples.in_location_order()
    evidence, places = Evidence.of(ordered, bounds).untied(), ordered.coordinates
    if variogram:
        check_score_sill(variogram)
        prior = VariogramPrior.around(variogram, samples.dimensions, known=known)
    else:
        prior = VariogramPrior.over(places)
    with thread_limit(1):
        likelihood = likelihood_at(places, prior.terms(np.zeros(prior.size)), progress)
        suspects = np.zeros(len(samples), dtype=bool)
        model = Model(evidence, HistogramPrior.of(evidence), prior, likelihood, suspects)
        lags = telling_lags(places)
        sampled = sample(model, places, lags[:: len(lags) // 3][:4], seed, progress)
        typical = typical_state(sampled, lags, places, generator(seed, "typical"))
    if prior.size or variogram is None:
        variogram = shortened(prior.terms(typical.point).variogram())
    deviation = typical.deviation / variogram.sill**0.5
    histogram = sampled.model.histograms.distribution(typical.shape, typical.level, deviation)
    _tell(sampled, variogram, ordered, progress)
    return Posterior(
        samples.with_weights(None), domain, histogram, variogram, sampled, typical, seed
    )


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
                f"Samples at {bound:g}, which is taken as a bound that the ground can lie on: "
                f"{np.sum(own & ~limited):,}."
            )
    values, counts = np.unique(samples.values[evidence.measured], return_counts=True)
    if counts.max() > max(2, DOMINANT_SHARE * len(samples)):
        progress.warn(
            f"{100 * counts.max() / len(samples):.0f} % of the samples have the same value, "
            f"{values[counts.argmax()]:g}. Equal values are taken as rounded, so the maps hold "
            "values between them too. Put a threshold halfway between two values that can occur."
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
    warn_of_pure_nugget(variogram, samples, progress)
