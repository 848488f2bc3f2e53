"""From the posterior to each realization's parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from ..arrays import location_order
from ..covariates.design import Design
from ..covariates.drift import Drift, to_residuals
from ..covariates.effects import Effect, effects_of
from ..covariates.regression import draw_afresh
from ..data.samples import Samples
from ..ensemble import Question
from ..histogram.declustering import polygon_weights
from ..histogram.distribution import Distribution
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import Seed, generator
from ..study import Study
from ..variogram.model import Variogram
from .chain import Chain, State
from .likelihood import Stretched, likelihood_at
from .sampling import Moves, Sampled
from .typical import random_lags

_UNHEARD = Progress(warn=lambda message: None)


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
    drift
        What any covariates add to the scores. The variogram is that of the rest.
    """

    histogram: Distribution
    variogram: Variogram
    exact: np.ndarray
    open: np.ndarray
    scores: np.ndarray
    erratic: np.ndarray
    ground: np.ndarray
    luck: np.ndarray
    drift: Drift | None


@dataclass(frozen=True, eq=False)
class Posterior(Study):
    """A study whose histogram and variogram are typical of a posterior, which it can draw from."""

    sampled: Sampled
    typical: State
    seed: Seed

    @property
    def covariates(self) -> Design | None:
        return self.sampled.model.covariates

    @property
    def erratic(self) -> np.ndarray:
        """Each sample's probability of being erratic."""
        found = np.concatenate([each.erratic for each in self.sampled.states])
        numbers = location_order(self.samples.coordinates)[found]
        return np.bincount(numbers, minlength=len(self.samples)) / len(self.sampled.states)

    @property
    def variogram_samples(self) -> Samples:
        """The scores under the typical histogram, less any covariates' effects.

        Those that are open have one draw.
        """
        draw = self._draw(self.typical, self.variogram, generator(self.seed))
        order = location_order(self.samples.coordinates)
        scores = draw.histogram.to_scores(self.samples.values[order])
        scores[draw.open] = draw.scores
        if draw.drift:
            to_residuals([draw.drift], scores[:, None])
        return self.samples.with_values(scores[np.argsort(order)])

    @cached_property
    def ground(self) -> np.ndarray:
        """The share of the domain that is nearest to each sample."""
        return polygon_weights(self.samples, self.domain, _UNHEARD)

    def check_errors(self) -> None:
        """Its draws hold the true values."""

    def comparable(self, drawn: Sequence[Variogram]) -> list[Variogram]:
        """Each scaled as they were to find the typical one."""
        spans = random_lags(self.samples.in_location_order().coordinates)
        sill, spans = self.variogram.sill, spans if len(spans) else np.ones((1, spans.shape[1]))
        return [x.with_sill(sill / x.gamma(spans).mean()) for x in drawn if x != self.variogram]

    def effects(self, question: Question = Question()) -> list[Effect]:
        """Those of the covariates, with their intervals; the strongest first."""
        draws = self.draws(len(self.sampled.states), len(self.sampled.states))
        drifts = [each.drift for each in draws if each.drift]
        backs = [each.histogram.from_scores for each in draws]
        return effects_of(drifts, backs, question) if drifts else []

    def drifts_from(
        self, kept: np.ndarray, draws: Sequence[Draw], scores: np.ndarray, progress: Progress
    ) -> list[Drift]:
        """Each draw's drift as the ``kept`` samples alone give it, under the typical variogram.

        The samples are in the order of their locations, and have a column of scores per draw.
        """
        model, design = self.sampled.model, cast(Design, self.covariates)
        places, terms = self.samples.in_location_order().coordinates[kept], model.variograms.terms
        typical, sills = terms(self.typical.point), [each.variogram.sill for each in draws]
        whitener = likelihood_at(places, typical, progress).whitener(typical)
        if model.stretches is not None:
            whitener = Stretched(whitener, model.stretches[kept])
        rng, scores = (
            generator(self.seed, "kept", int(kept.argmin())),
            scores[kept] / np.sqrt(sills),
        )
        drawn = draw_afresh(design, whitener(design.rows[kept]), whitener(scores), rng)
        return [Drift.of(design, *each, sill, rng) for each, sill in zip(drawn, sills)]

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
        if not prior.size:
            return [(each, self.variogram) for each in chosen]
        drawn = [prior.terms(each.point).variogram() for each in chosen]
        if self.covariates:  # so that the scores, with the effects, keep a variance of about one
            drawn = [each.with_sill(self.variogram.sill) for each in drawn]
        return list(zip(chosen, drawn))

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
        ground = self._ordered_ground[state.erratic] if count else np.empty(0)
        design, effects = self.covariates, (state.coefficients, state.variances)
        drift = Drift.of(design, *effects, variogram.sill, rng) if design else None
        spikes = state.erratic, ground, luck
        return Draw(histogram, variogram, model.exact, state.open, scores, *spikes, drift)

    @cached_property
    def _ordered_ground(self) -> np.ndarray:
        return self.ground[location_order(self.samples.coordinates)]
