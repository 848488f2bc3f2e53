"""Running the chains: finding the posterior, tuning the steps, and going on until they agree."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..runtime.products import Factor
from ..runtime.progress import Progress
from ..runtime.seeds import Seed, generator
from .chain import Density, MarkovChain, State
from .convergence import effective_draws
from .histograms import LUMPY_STDS, HistogramPrior
from .likelihood import EXACT, likelihood_at
from .proposals import Proposal, climb
from .shaping import Leapfrog

ENOUGH = 30  # the effective sample size
_ENOUGH_IF_MANY = 20  # many samples leave the parameters less of the uncertainty

_CHAINS, _ROUNDS, _TUNING, _STEPS = 2, 9, 40, 120
_LONGEST, _MOST_WORK = 16, 1_000_000  # times the first run; and samples times further steps
_SUSPECT = 2.5  # in standard deviations, given the other samples
_CLEARLY = 2.0  # the logarithm of a Bayes factor
_METROPOLIS_RATE, _HAMILTON_RATE = 0.35, 0.8


@dataclass(eq=False)
class Steps:
    """The tuned steps. There is no ``proposal`` for a variogram that is known."""

    proposal: Proposal | None
    leapfrog: Leapfrog

    def step(self, chain: MarkovChain, rng: np.random.Generator, tuning: float = 0.0) -> None:
        """``tuning`` is how fast the steps' lengths follow their success."""
        if self.proposal:
            miss = chain.move_variogram(self.proposal, rng) - _METROPOLIS_RATE
            self.proposal.boldness = min(self.proposal.boldness * math.exp(tuning * miss), 1.0)
        position, chance = self.leapfrog.move(chain.target(), chain.position, rng)
        self.leapfrog.step = min(
            self.leapfrog.step * math.exp(tuning * (chance - _HAMILTON_RATE)), 0.7
        )
        chain.take(position)
        chain.move_level(rng)
        chain.move_samples(rng)


@dataclass(frozen=True, eq=False)
class Sampled:
    """States of the posterior from Markov chain Monte Carlo, and their effective sample size."""

    density: Density
    leapfrog: Leapfrog
    states: list[State]
    effective_size: float
    steps: int


def _suspects(chain: MarkovChain) -> np.ndarray:
    """The samples that are erratic, or that the others do not predict."""
    residuals = chain.residuals()
    columns = chain.whitener.columns(np.arange(len(residuals)))
    surprises = [abs(own.dot(residuals[rows])) / math.sqrt(own.dot(own)) for rows, own in columns]
    return chain.erratic | (np.array(surprises) > _SUSPECT)


def _as_lumpy_as_needed(chain: MarkovChain) -> MarkovChain:
    """With the prior of T under which the samples are the most probable, by Laplace's method."""
    best, score = chain, -math.inf
    for lumpy in LUMPY_STDS:
        trial = chain
        if lumpy:
            prior = HistogramPrior.of(
                chain.density.observations, lumpy, explained=bool(chain.density.covariates)
            )
            state = replace(
                best.state(), shape=prior.shape_like(best.density.histograms, best.shape)
            )
            trial = MarkovChain(replace(chain.density, histograms=prior), state, chain.progress)
        target = trial.target()
        peak = target.peak(trial.position, 8)
        own = target(peak)[0] - np.log(Factor(target.curvature(peak)).diagonal).sum()
        own -= target.counts[:-2] @ np.log(np.diff(trial.density.histograms.edges))
        if own < score + _CLEARLY:
            break
        best, score = trial, own
        best.take(peak)
    return best


def _stretched_as_needed(chain: MarkovChain) -> MarkovChain:
    """The effects as they now stand tell how much is missing where a covariate is unknown."""
    design = chain.density.covariates
    unknown = (
        design.unknown_variance(design.values, chain.coefficients[:, None]) if design else None
    )
    if unknown is None:
        return chain
    density = replace(chain.density, stretches=np.sqrt(1 + unknown[:, 0]))
    return MarkovChain(density, chain.state(), chain.progress)


def _find_peak(
    density: Density,
    coordinates: np.ndarray,
    lumpy: bool,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[MarkovChain, Steps]:
    """Climb to the peak in T and the variogram by turns, drawing the samples in between.

    No sample is erratic at first, so a group of high ones is taken as ground if it can be.
    """
    chain, proposal = MarkovChain(density, None, progress), None
    for done in range(_ROUNDS):
        progress(done / _ROUNDS)
        chain.take(chain.target().peak(chain.position, 3))
        if density.variograms.size:
            proposal = climb(chain.fit, chain.point)
            chain.go_to(proposal.centre)
        chain.move_level(rng)
        if done == 1 and lumpy:
            chain = _as_lumpy_as_needed(chain)
            chain.move_level(rng)
        chain = _stretched_as_needed(chain)
        if done in (2, 4, _ROUNDS - 1):
            density, likelihood = chain.density, chain.density.likelihood
            if done == 4:  # the anisotropy is known by now
                typical = density.variograms.terms(chain.point)
                likelihood = likelihood_at(coordinates, typical)
            density = replace(density, suspects=_suspects(chain), likelihood=likelihood)
            chain = MarkovChain(density, chain.state(), progress)
        for _ in range(3):
            chain.move_samples(rng)
            chain.move_level(rng)
    return chain, Steps(proposal, Leapfrog.for_curvature(chain.target().curvature(chain.position)))


def _watched(density: Density, state: State, lags: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """What the results hang on: the variogram at some lags, and the scores of some values."""
    deviation = state.deviation * math.sqrt(1 + density.explained(state.coefficients))
    scores = (marks.dot(density.histograms.rises(state.shape)) - state.level) / deviation
    return np.append(density.variograms.terms(state.point).gamma(lags), scores)


def sample(
    density: Density,
    coordinates: np.ndarray,
    lags: np.ndarray,
    seed: Seed,
    progress: Progress,
    *,
    brief: bool = False,
    lumpy: bool = True,
) -> Sampled:
    """``lags`` are those at which the variogram matters most.

    A ``brief`` run gives the states that it was tuned on, which are enough for an estimate.
    If T may be ``lumpy``, a prior that allows for that can take the place of the density's.
    """
    rng = generator(seed, "posterior")
    first, moves = _find_peak(density, coordinates, lumpy, rng, progress.part(0, 0.15))
    density = first.density
    chains = [first] + [MarkovChain(density, first.state(), progress) for _ in range(_CHAINS - 1)]
    if moves.proposal:
        for chain in chains:
            chain.go_to(np.clip(moves.proposal.draw(rng), chain.point - 1, chain.point + 1))
    numbers, measured = density.observations.numbers, density.observations.measured
    marks = np.quantile(numbers[measured] if measured.any() else numbers, [0.1, 0.5, 0.9])
    marks = density.histograms.design(marks)

    def run(steps: int, every: int, tuning: float, progress: Progress) -> list[State]:
        states = []
        for step in range(1, steps + 1):
            progress(step / steps)
            for chain in chains:
                moves.step(chain, rng, tuning)
                states += [] if step % every else [chain.state()]
        return states

    def learn(states: list[State]) -> None:
        if moves.proposal:
            points = np.array([each.point for each in states])
            moves.proposal = moves.proposal.learned(points, len(np.unique(points[:, 0])))
        curvature = np.mean([each.target().curvature(each.position) for each in chains], axis=0)
        moves.leapfrog = Leapfrog.for_curvature(curvature, moves.leapfrog.step)

    def effective_size_of(states: list[State]) -> float:
        traces = np.array([_watched(density, each, lags, marks) for each in states])
        return float(
            effective_draws(traces.reshape(-1, _CHAINS, len(traces.T)).swapaxes(0, 1)).min()
        )

    states = run(_TUNING, 1, 0.15, progress.part(0.15, 0.3))[_TUNING // 2 :]
    if brief:
        return Sampled(density, moves.leapfrog, states, math.nan, _CHAINS * _TUNING)
    learn(states)
    states, every, done = run(_STEPS, 1, 0, progress.part(0.3, 0.8)), 1, 0.8
    enough = ENOUGH if len(coordinates) <= EXACT else _ENOUGH_IF_MANY
    effective_size = effective_size_of(states)
    if effective_size < enough and _STEPS * len(coordinates) <= _MOST_WORK:
        # The cause is more often poor steps than too few.
        learn(states)
        run(_TUNING // 4, _TUNING, 0.15, progress.silent)
        states = run(_STEPS, 1, 0, progress.silent)
        effective_size = effective_size_of(states)
    while effective_size < enough:
        # The first third goes, in case it was still on its way, and the run becomes twice as long.
        steps, kept = 4 * every * _STEPS // 3, _STEPS // 3
        if every >= _LONGEST or steps * len(coordinates) > _MOST_WORK:
            break
        learn(states[kept * _CHAINS :])
        run(_TUNING // 4, _TUNING, 0.15, progress.silent)
        states = [x for n, x in enumerate(states[kept * _CHAINS :]) if n // _CHAINS % 2]
        every, done = 2 * every, (1 + done) / 2
        states += run(steps, every, 0, progress.part(2 * done - 1, done))
        effective_size = effective_size_of(states)
    progress(1.0)
    return Sampled(density, moves.leapfrog, states, effective_size, _CHAINS * every * _STEPS)
