"""Running the chains: finding the posterior, tuning the steps, and going on until they agree."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..runtime.progress import Progress
from ..runtime.seeds import Seed, generator
from .births import Effort, move_hot_spots
from .chain import Density, MarkovChain, State
from .convergence import effective_draws
from .likelihood import EXACT, FEW
from .proposals import Proposal
from .shaping import Leapfrog
from .starting import effort_for, find_peak
from .surrogate import Surrogate

ENOUGH = 30  # the effective sample size, with few samples

_CHAINS, _TUNING, _BRIEF, _STEPS = 2, 12, 20, 120
_SHORTEST = 0.45  # of those steps, for many samples
_LONGEST, _MOST_WORK = 16, 2_000_000  # times the first run; and samples times further steps
_PER_TRIAL = 120  # samples that cost as much as one trial of a hot spot
_MANY, _VERY_MANY = 10_000, 30_000  # samples
_METROPOLIS_RATE, _HAMILTON_RATE = 0.35, 0.8
_USEFUL_RATE = 0.2  # of the surrogate's draws; below it, small steps do better


@dataclass(eq=False)
class Steps:
    """The tuned steps. A variogram that is known has neither ``proposal`` nor ``surrogate``.

    ``chances`` are those that the surrogate's draws have had of being accepted.
    """

    leapfrog: Leapfrog
    effort: Effort
    proposal: Proposal | None = None
    surrogate: Surrogate | None = None
    chances: list[float] = field(default_factory=list)

    def step(
        self, chain: MarkovChain, number: int, rng: np.random.Generator, tuning: float = 0.0
    ) -> None:
        """``tuning`` is how fast the steps' lengths follow their success.

        Of many samples, only some steps move the variogram and the samples. The others are cheap.
        """
        count = len(chain.values)
        pause = 1 + (count > FEW) + (count > _MANY) + 3 * (count > _VERY_MANY)
        if pause > 1 and not (self.proposal or chain.density.latent.any()):
            pause *= 4  # only the hot spots are left to draw
        if self.proposal and number % pause == 0:
            # Beside the rest of a step, a trial is cheap with few samples and with very many.
            trials = [self.surrogate or self.proposal] * pause
            trials += [self.proposal] * (1 + (count <= EXACT))
            repeats = 1 + 5 * (count > _VERY_MANY)
            chances = chain.move_variogram(trials * repeats, rng).reshape(repeats, -1).mean(axis=0)
            self.chances.append(chances[0])
            boldness = self.proposal.boldness * math.exp(tuning * (chances[-1] - _METROPOLIS_RATE))
            self.proposal.boldness = min(boldness, 1.0)
        position, chance = self.leapfrog.move(chain.target(), chain.position, rng)
        self.leapfrog.step = min(
            self.leapfrog.step * math.exp(tuning * (chance - _HAMILTON_RATE)), 0.7
        )
        chain.take(position)
        chain.move_level(rng)
        if (number + 1) % pause == 0:
            chain.move_samples(rng)
            with chain.under_hot_spots() as ground:
                move_hot_spots(ground, self.effort, rng)


@dataclass(frozen=True, eq=False)
class Sampled:
    """States of the posterior from Markov chain Monte Carlo, and their effective sample size."""

    density: Density
    leapfrog: Leapfrog
    effort: Effort
    states: list[State]
    effective_size: float
    steps: int


def enough_for(count: int) -> int:
    """The effective sample size. Many samples leave the parameters less of the uncertainty."""
    return ENOUGH * (3 - (count > EXACT) - (count > _VERY_MANY)) // 3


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
    """``lags`` are those at which the variogram matters most, by length.

    A ``brief`` run gives a few states, which are enough for an estimate.
    If T may be ``lumpy``, a prior that allows for that can take the place of the density's.
    """
    rng = generator(seed, "posterior")
    first, proposal = find_peak(density, coordinates, lumpy, seed, rng, progress.part(0, 0.25))
    leapfrog = Leapfrog.for_curvature(first.target().curvature(first.position))
    moves = Steps(leapfrog, effort_for(first), proposal)
    density = first.density
    chains = [first] + [MarkovChain(density, first.state(), progress) for _ in range(_CHAINS - 1)]
    watched = lags[:: max(len(lags) // 3, 1)][:4]
    numbers, measured = first.values, density.observations.measured
    marks = np.quantile(numbers[measured] if measured.any() else numbers, [0.1, 0.5, 0.9])
    marks = density.histograms.design(marks)

    def run(steps: int, every: int, tuning: float, progress: Progress) -> list[State]:
        states = []
        for step in range(1, steps + 1):
            progress(step / steps)
            for chain in chains:
                moves.step(chain, step - 1, rng, tuning)
                states += [] if step % every else [chain.state()]
        return states

    def learn(states: list[State]) -> None:
        if moves.surrogate and np.mean(moves.chances) < _USEFUL_RATE:
            moves.surrogate = None
        if moves.proposal:
            points = np.array([each.point for each in states])
            moves.proposal = moves.proposal.learned(points, len(np.unique(points[:, 0])))
        curvature = np.mean([each.target().curvature(each.position) for each in chains], axis=0)
        moves.leapfrog = Leapfrog.for_curvature(curvature, moves.leapfrog.step)
        moves.effort = effort_for(chains[0])
        moves.chances.clear()

    def effective_size_of(states: list[State]) -> float:
        traces = np.array([_watched(density, each, watched, marks) for each in states])
        if len(coordinates) > _VERY_MANY:  # they fix T, and leave the level little say
            traces = traces[:, : len(watched)]
        return float(
            effective_draws(traces.reshape(-1, _CHAINS, len(traces.T)).swapaxes(0, 1)).min()
        )

    if moves.proposal:
        fitting = progress.part(0.25, 0.35)
        moves.surrogate = Surrogate(
            first.fit, density.variograms, lags, moves.proposal, rng, fitting
        )
        for chain in chains:
            start = moves.surrogate.after(chain.point, rng)[0]
            chain.go_to(np.clip(start, chain.point - 1, chain.point + 1))
    states = run(_TUNING, 1, 0.3, progress.part(0.35, 0.4))
    if brief:
        states = run(_BRIEF, 1, 0.15, progress.part(0.4, 1))
        return Sampled(density, moves.leapfrog, moves.effort, states, math.nan, len(states))
    # Few samples leave the parameters most of the uncertainty, and their steps are cheap.
    count, poor = len(coordinates), moves.surrogate and np.mean(moves.chances) < _USEFUL_RATE
    length = 6 * round(_STEPS * np.clip(10 / count**0.5, _SHORTEST, 1) / 6)
    if count <= EXACT or (poor and count <= _VERY_MANY):  # small steps need tuning, and are many
        moves.chances.clear()
        states = run(2 * _TUNING, 1, 0.15, progress.part(0.4, 0.5))
        length = _STEPS if poor else length
    learn(states)
    states, every, done = run(length, 1, 0, progress.part(0.5, 0.85)), 1, 0.85
    while (effective_size := effective_size_of(states)) < enough_for(count):
        # The first third goes, in case it was still on its way, and the run becomes twice as long.
        steps, kept = 4 * every * length // 3, length // 3
        work = count + _PER_TRIAL * (moves.effort.jumps + moves.effort.changes)
        too_dear = (every > 1 or count > _VERY_MANY) and steps * work > _MOST_WORK
        if too_dear or every * length >= _LONGEST * _STEPS:
            break
        # The cause is as often poor steps as too few.
        learn(states[kept * _CHAINS :])
        run(_TUNING // 2, _TUNING, 0.3, progress.silent)
        states = [x for n, x in enumerate(states[kept * _CHAINS :]) if n // _CHAINS % 2]
        every, done = 2 * every, (1 + done) / 2
        states += run(steps, every, 0, progress.part(2 * done - 1, done))
    progress(1.0)
    return Sampled(
        density, moves.leapfrog, moves.effort, states, effective_size, _CHAINS * every * length
    )
