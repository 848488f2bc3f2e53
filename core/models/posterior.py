"""The posterior model: a transformed Gaussian field with uncertain parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import cast

import numpy as np

from ..arrays import location_order
from ..continuity.draws import run_length
from ..covariates.design import Design, tell_of_zero
from ..covariates.drift import Drift, shifts_and_stretches, to_residuals
from ..covariates.effects import Effect, effects_of, trend_of
from ..covariates.helpers import Helped
from ..covariates.regression import draw_afresh
from ..covariates.sources import Source
from ..covariates.trend import Slope, TrendChoice
from ..data.bounded import unmeasured_tails
from ..data.samples import Samples
from ..ensemble import Ensemble, Question
from ..errors import InputError
from ..histogram.distribution import Distribution
from ..histogram.unmeasured import TailPrior, tail_priors, with_tails_redrawn, within_limits
from ..inference.balance import balanced
from ..inference.chain import MarkovChain, State
from ..inference.lags import random_lags, telling_lags
from ..inference.likelihood import Stretched, likelihood_at
from ..inference.onward import onward
from ..inference.posterior import Inference, sample_posterior
from ..inference.sampling import Sampled, Steps
from ..runtime.cache import Logged, remembered
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import Seed, generator
from ..space.domain import Domain
from ..space.search import Search
from ..variogram.model import Variogram
from .data import FitSettings, ZoneData
from .findings import Findings
from .hotspots import Met, Signs
from .interface import REUSED, Affordable, Description, ZoneModel
from .parameters import Draw, HistogramChoice, Parameters, Uncertainty

_HOT_SPOTS = (
    " Hot spots were modelled as ellipsoidal bodies that multiply that field, and were inferred by "
    "reversible jumps (Green 1995). Others like them were simulated between the samples."
)
_RESHAPINGS = 12  # for each draw
_FOLDS, _MOST_RESIDUALS = 10, 20_000_000
_VARIOGRAMS, _USUAL_COUNT = 300, 200  # the first is divided by the root of the number of samples
_VALIDATION_DRAWS, _LINEAR_DRAWS = 50, 200


@dataclass(frozen=True, eq=False)
class Posterior(ZoneModel):
    """A model whose histogram and variogram are typical of a posterior, which it can draw from."""

    sampled: Sampled
    typical: State
    seed: Seed
    sources: Sequence[Source] = field(default=(), compare=False)
    floor_given: bool = False
    variable: str = ""  # its name, if it is one of several

    @classmethod
    def estimate(cls, zone: ZoneData, settings: FitSettings, progress: Progress) -> Logged:
        samples = zone.samples.in_location_order().with_weights(None)
        design = Design.of(zone.covariates, samples.coordinates, progress.unheard)
        known = bool(zone.variogram) and not settings.parameter_uncertainty
        bounds, brief = settings.bounds, settings.brief
        drift = design, cast(TrendChoice, settings.trend)
        inputs = samples, zone.variogram, known, bounds, *drift, zone.pooled, brief, zone.seed
        sampling = partial(sample_posterior, *inputs, zone.helpers, zone.hot_spots)
        return remembered((inputs, zone.helpers, zone.hot_spots), sampling, progress, REUSED)

    @classmethod
    def over(
        cls,
        estimate: Inference,
        zone: ZoneData,
        settings: FitSettings,
        domain: Domain,
        progress: Progress,
    ) -> Posterior:
        # For its messages, which name the covariates as they are called now.
        Design.of(zone.covariates, zone.samples.in_location_order().coordinates, progress)
        typical = estimate.histogram, estimate.variogram, estimate.sampled, estimate.typical
        design = estimate.sampled.density.covariates
        sources = design.sources(zone.covariates) if design else zone.covariates
        rest = sources, settings.bounds[0] is not None
        model = cls(zone.samples.with_weights(None), domain, *typical, zone.seed, *rest)
        for prior in model.unmeasured:
            progress.warn(prior.warning())
        model.hot_spots.tell(zone.labels, progress)
        return model

    def describe(self) -> Description:
        sampled, prior = self.sampled, self.sampled.density.variograms
        return Description(
            "The values were modelled as a transformed Gaussian random field, whose transform "
            f"{'and variogram were' if prior.size else 'was'} inferred by Markov chain Monte Carlo "
            "(De Oliveira, Kedem and Short 1997)." + _HOT_SPOTS * self.met_hot_spots,
            "The histogram was inferred together with the variogram, so clusters of samples count "
            "for no more than they tell.",
            "from the posterior",
            {
                "Steps of Markov chain Monte Carlo": sampled.steps,
                "Effective sample size, at least": sampled.effective_size,
                "Samples that are probably in a hot spot": int(
                    np.sum(self.hot_spots.chances[0] > 0.5)
                ),
            },
            censored=True,
            few_samples=50,
        )

    def draw_parameters(
        self,
        count: int,
        seed: Seed,
        uncertainty: Uncertainty,
        affordable: Affordable,
        progress: Progress,
    ) -> Parameters:
        if uncertainty == Uncertainty.of(False):
            return Parameters.of(self.fixed_draws(count, seed=seed, progress=progress))
        if uncertainty.histogram not in (HistogramChoice.PLAUSIBLE, HistogramChoice.POSTERIOR):
            raise InputError(
                "A posterior gives its own histograms. For others, fit resampled histograms."
            )
        runs = _variograms_needed(len(self.samples), count) * uncertainty.variogram
        if runs and not affordable(self.variograms(runs)):
            runs = min(runs, -(-count // run_length(self, count)))
        return Parameters.of(self.draws(count, runs, progress, seed=seed))

    def draw_further(
        self, count: int, seed: Seed, uncertainty: Uncertainty, progress: Progress
    ) -> Parameters:
        """The states of the fit are too few to steady a limit, so a chain goes on from them."""
        if uncertainty != Uncertainty.of(True):
            return super().draw_further(count, seed, uncertainty, progress)
        rng, draws = generator(seed, "further"), list[Draw]()
        for run in onward(self.sampled, count, rng, progress):
            variogram = self._variogram_of(run[0])
            draws += [self._draw(state, variogram, rng) for state in run]
        return Parameters.of(self._with_unmeasured(draws))

    def linearised(self, progress: Progress) -> Parameters:
        return Parameters.of(self.draws(_LINEAR_DRAWS, 0, progress))

    def leave_out(
        self, groups: np.ndarray, search: Search, ordinary: bool, progress: Progress
    ) -> tuple[Ensemble, np.ndarray]:
        """Under each of some draws, with the sample's error added. A result beyond a limit counts
        as one of the values that were predicted beyond it, taken at random."""
        if ordinary:
            raise InputError("A posterior infers the mean, so it takes no ordinary kriging.")
        draws = self.draws(_VALIDATION_DRAWS, _VALIDATION_DRAWS, progress.silent)
        return self.as_measured(self.at_samples(Parameters.of(draws), groups, search, progress))

    def as_measured(self, predicted: Ensemble) -> tuple[Ensemble, np.ndarray]:
        """What `leave_out` gives, from the true values that were predicted at the samples."""
        samples, rng, table = self.samples, np.random.default_rng(0), predicted.values
        values = self._drawn_values()
        for number in location_order(samples.coordinates):
            side, error, column = samples.sides[number], samples.errors[number], table[:, number]
            if side:
                beyond = column[side * (column - samples.limits[number]) >= 0]
                values[number] = rng.choice(beyond) if len(beyond) else samples.limits[number]
            elif error:
                column += error * rng.standard_normal(len(column))
        on_bound = np.isin(values, cast(Distribution, self.histogram).limits)
        return predicted, np.where(on_bound, values.astype(table.dtype), values)

    def _drawn_values(self) -> np.ndarray:
        """Those of the samples, with one draw of how each interval divides among its layers."""
        values, divided = self.samples.values.copy(), self.sampled.density.observations.divided
        if divided.any():
            chain = MarkovChain(self.sampled.density, self.sampled.states[-1])
            shifts, factors = chain.hot_spots.line()
            order = location_order(self.samples.coordinates)
            values[order[divided]] = (shifts + factors * chain.values)[divided]
        return values

    def _left_out(
        self, progress: Progress, parameters: Parameters, scores: np.ndarray, groups: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residuals by sample, fold and draw; and each sample's shifts and stretches.

        Effects that were fitted to a sample would flatter its prediction, the more so the more
        covariates there are. So the groups are dealt into folds, and each gets its own.
        """
        count = min(groups.max() + 1, _FOLDS, max(_MOST_RESIDUALS // scores.size, 2))
        residuals = np.empty((len(scores), count, scores.shape[1]), dtype=np.float32)
        shifts, stretches = np.empty((2, *scores.shape))
        for fold in range(count):
            hidden = groups % count == fold
            drifts = self.drifts_from(~hidden, parameters.draws, scores, progress)
            shift, stretch = shifts_and_stretches(drifts, drifts[0].design.values)
            residuals[:, fold] = (scores - shift) / stretch
            shifts[hidden], stretches[hidden] = (
                shift[hidden],
                np.broadcast_to(stretch, shift.shape)[hidden],
            )
        return residuals, shifts, stretches

    @property
    def covariates(self) -> Design | None:
        return self.sampled.density.covariates

    @cached_property
    def hot_spots(self) -> Findings:
        return Findings.of(self.sampled, self.samples)

    @property
    def erratic(self) -> np.ndarray:
        """Each sample's probability of lying in a hot spot or a cold one."""
        return self.hot_spots.either

    @property
    def met_hot_spots(self) -> bool:
        return self.hot_spots.met

    @property
    def detail(self) -> float:
        """Or of the hot spots."""
        return min(super().detail, self.hot_spots.detail)

    @property
    def variogram_samples(self) -> Samples:
        """The scores under the typical histogram, less any covariates' effects.

        Those that are latent have one draw.
        """
        draw = self._draw(self.typical, self.variogram, generator(self.seed))
        order = location_order(self.samples.coordinates)
        scores = draw.histogram.to_scores(self.samples.values[order])
        scores[draw.latent] = draw.scores
        if draw.drift:
            to_residuals([draw.drift], scores[:, None])
        return self.samples.with_values(scores[np.argsort(order)])

    def check_errors(self) -> None:
        """Its draws hold the true values."""

    def comparable(self, drawn: Sequence[Variogram]) -> list[Variogram]:
        """Each scaled as they were to find the typical one."""
        spans = random_lags(self.samples.in_location_order().coordinates)
        sill, spans = self.variogram.sill, spans if len(spans) else np.ones((1, spans.shape[1]))
        others = [each for each in drawn if each != self.variogram]
        return [each.with_sill(sill * each.sill / each.gamma(spans).mean()) for each in others]

    def effects(self, question: Question = Question()) -> list[Effect]:
        """Those of the covariates, with their intervals; the strongest first."""
        count = len(self.sampled.states)
        draws = self.draws(count, count) if self.covariates else ()
        drifts = [each.drift for each in draws if each.drift]
        backs = [each.histogram.from_scores for each in draws]
        return effects_of(drifts, backs, question) if drifts else []

    def tell_of(self, values: np.ndarray, what: str, progress: Progress) -> None:
        super().tell_of(values, what, progress)
        density = self.sampled.density
        straight = density.histograms.edges[0] < 0 == density.observations.floor
        if straight and density.observations.measured.all() and not self.floor_given:
            drift = cast(Drift, self._draw(self.typical, self.variogram, generator(0)).drift)
            shifts = shifts_and_stretches([drift], values)[0][:, 0]
            tell_of_zero(shifts < self.histogram.score_above(0), what, progress)

    def slopes(self) -> list[Slope]:
        design, prior = self.covariates, self.sampled.density.histograms
        if not (design and design.surface):
            return []
        states = self.sampled.states
        backs = [prior.distribution(x.shape, x.level, x.deviation).from_scores for x in states]
        design = cast(Design, design.base) if isinstance(design, Helped) else design
        return trend_of(design, np.array([each.coefficients for each in states]), backs)

    def drifts_from(
        self, kept: np.ndarray, draws: Sequence[Draw], scores: np.ndarray, progress: Progress
    ) -> list[Drift]:
        """Each draw's drift as the ``kept`` samples alone give it, under the typical variogram.

        The samples are in the order of their locations, and have a column of scores per draw.
        """
        density, design = self.sampled.density, cast(Design, self.covariates)
        places, terms = self.samples.in_location_order().coordinates[kept], density.variograms.terms
        typical, sills = terms(self.typical.point), [each.variogram.sill for each in draws]
        whitener = likelihood_at(places, typical).whitener(typical, progress)
        if density.stretches is not None:
            whitener = Stretched(whitener, density.stretches[kept])
        rng = generator(self.seed, "kept", int(kept.argmin()))
        scores = scores[kept] / np.sqrt(sills)
        drawn = draw_afresh(design, whitener(design.rows[kept]), whitener(scores), rng)
        return [_drift(design, *each, x.variogram, rng) for each, x in zip(drawn, draws)]

    def variograms(self, count: int) -> list[Variogram]:
        """Those that `draws` gives to at most so many runs."""
        return [variogram for _, variogram in self._starts(count)]

    def _starts(self, count: int) -> list[tuple[State, Variogram]]:
        states, prior = self.sampled.states, self.sampled.density.variograms
        gammas = prior.gammas(np.array([each.point for each in states]), self._lags)
        chosen = [states[n] for n in balanced(gammas, min(count, len(states)))]
        return [(each, self._variogram_of(each)) for each in chosen]

    def _variogram_of(self, state: State) -> Variogram:
        prior = self.sampled.density.variograms
        if not prior.size:
            return self.variogram
        drawn = prior.terms(state.point).variogram()
        # With covariates it is scaled, so that the scores keep a variance of about one.
        return drawn.with_sill(self.variogram.sill) if self.covariates else drawn

    @cached_property
    def _lags(self) -> np.ndarray:
        return telling_lags(self.samples.in_location_order().coordinates)

    def draws(
        self, count: int, runs: int, progress: Progress = QUIET, *, seed: Seed | None = None
    ) -> list[Draw]:
        """So many, in at most so many runs that share a variogram, which saves kriging.

        With no runs, all have the typical variogram.
        """
        starts = self._starts(runs) if runs else [(self.typical, self.variogram)]
        lengths = np.diff(np.arange(len(starts) + 1) * count // len(starts)).tolist()
        effort = self.sampled.effort
        if self.met_hot_spots:  # an outline around a lone sample hangs on many different shapes
            effort = replace(effort, changes=max(effort.changes, _RESHAPINGS))
        steps = Steps(replace(self.sampled.leapfrog), effort)
        rng = generator(self.seed if seed is None else seed, "draws")
        draws: list[Draw] = []
        for (state, variogram), length in zip(starts, lengths):
            draws += [self._draw(state, variogram, rng)] if runs else []
            if length > bool(runs):
                chain = MarkovChain(self.sampled.density, state, progress)
                for number in range(length - bool(runs)):
                    progress(len(draws) / count)
                    steps.step(chain, number, rng)
                    draws.append(self._draw(chain.state(), variogram, rng))
        return self._with_unmeasured(draws)

    def fixed_draws(
        self, count: int, *, seed: Seed | None = None, progress: Progress = QUIET
    ) -> list[Draw]:
        """With the typical histogram and variogram, so only what the samples leave open varies."""
        chain = MarkovChain(self.sampled.density, self.typical, progress)
        rng = generator(self.seed if seed is None else seed, "fixed")
        draws, histogram = list[Draw](), cast(Distribution, self.histogram)
        for _ in range(count):
            progress(len(draws) / count)
            chain.move_samples(rng)
            draws.append(self._draw(chain.state(), self.variogram, rng, histogram))
        return self._with_unmeasured(draws)

    @property
    def unmeasured(self) -> Sequence[TailPrior]:
        observations = self.sampled.density.observations
        return tail_priors(unmeasured_tails(self.samples), observations.floor, observations.ceiling)

    def _with_unmeasured(self, draws: list[Draw]) -> list[Draw]:
        """With the histograms beyond all that was measured drawn afresh."""
        if not (priors := self.unmeasured):
            return draws
        histograms, scores = [x.histogram for x in draws], [x.scores for x in draws]
        samples, redrawn = self.samples.in_location_order(), []
        for draw, histogram in zip(
            draws, with_tails_redrawn(priors, histograms, scores, self.variable)
        ):
            limits = samples.sides[draw.latent], samples.reported[draw.latent]
            honoured = within_limits(histogram, draw.scores, *limits)
            redrawn.append(replace(draw, histogram=histogram, scores=honoured))
        return redrawn

    def _draw(
        self,
        state: State,
        variogram: Variogram,
        rng: np.random.Generator,
        histogram: Distribution | None = None,
    ) -> Draw:
        density, deviation = self.sampled.density, state.deviation / variogram.sill**0.5
        histogram = histogram or density.histograms.distribution(
            state.shape, state.level, deviation
        )
        scores = ((state.latent_values - state.level) / deviation).astype(np.float32)
        design, effects = self.covariates, (state.coefficients, state.variances)
        drift = _drift(design, *effects, variogram, rng) if design else None
        rows = state.hot_spots
        met = Met(density.hot_spots, rows, self._signs) if len(rows) else None
        return Draw(histogram, variogram, density.exact, state.latent, scores, met, drift)

    @cached_property
    def _signs(self) -> Signs | None:
        origin = self.sampled.density.hot_spots.origin
        return self.hot_spots.signs(self.ground, origin) if self.met_hot_spots else None


def _variograms_needed(samples: int, realizations: int) -> int:
    """Each costs as much as several realizations, and matters less the more samples there are."""
    needed = _VARIOGRAMS * max(realizations / _USUAL_COUNT, 1) / samples**0.5
    return min(max(round(needed), 2), realizations)


def _drift(
    design: Design,
    coefficients: np.ndarray,
    variances: np.ndarray,
    variogram: Variogram,
    rng: np.random.Generator,
) -> Drift:
    return Drift.of(design, coefficients, variances, variogram.sill, variogram.covariance, rng)
