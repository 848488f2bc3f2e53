"""Finding the posterior's peak, from which the chains start.

A group of high samples may be a hot spot, or a high part of the background. The chains are slow to
pass from the one to the other, so where the values suggest it, both are tried.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..runtime.products import Factor
from ..runtime.progress import Progress
from ..runtime.seeds import Seed, generator
from .births import Effort, move_hot_spots
from .chain import Density, MarkovChain
from .histograms import LUMPY_STDS, HistogramPrior
from .likelihood import likelihood_at
from .proposals import Proposal, climb
from .seeking import refit, seek

_ROUNDS, _RIVALRY = 9, 4  # in all, and before the better start is chosen
_MANY = 10_000  # samples, whose peak is so clear that fewer rounds find it
# One search often leaves a wide hot spot in pieces, which then loses to having none.
_MORE_SEARCHES, _WIDE, _FEW = (
    2,
    5,
    1000,
)  # the last two are numbers of samples: in a body, and in all
_CLEARLY = 2.0  # the logarithm of a Bayes factor
_SKEWED, _APART = 0.3, 2.5  # the logarithms' skewness; and their 90th percentile, in deviations
_MOVES = 3  # of the hot spots in a round, over those in a step


def find_peak(
    density: Density,
    coordinates: np.ndarray,
    lumpy: bool,
    seed: Seed,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[MarkovChain, Proposal | None]:
    """Climb to the peak in T and the variogram by turns, drawing the rest in between."""
    starts = [(MarkovChain(density, None, progress), rng)]
    if density.hot_spots.possible and _skewed(density):
        searches = (rng, *(generator(seed, "search", n) for n in range(_MORE_SEARCHES)))
        for search in searches[: 1 if len(coordinates) > _FEW else None]:
            if not (rival := _hot_spots_first(density, search, progress)):
                break
            starts.append((rival, search))
            if max(len(each.samples) for each in rival.hot_spots.covers) < _WIDE:
                break
    proposal = None
    rounds = _ROUNDS if len(coordinates) <= _MANY else _RIVALRY + 2
    for done in range(rounds):
        progress(done / rounds)
        if done == _RIVALRY:  # the anisotropy is known by now
            chains = [chain for chain, _ in starts]
            chain = max(chains, key=_log_evidence) if len(chains) > 1 else chains[0]
            density, typical = chain.density, density.variograms.terms(chain.point)
            likelihood = likelihood_at(coordinates, typical, density.likelihood)
            if likelihood is not density.likelihood:
                density = replace(density, likelihood=likelihood)
                chain = MarkovChain(density, chain.state(), progress)
            starts = [(chain, rng)]
        for number, (chain, search) in enumerate(starts):
            chain, proposal = _round(chain, done, lumpy, search)
            starts[number] = chain, search
    return starts[0][0], proposal


def effort_for(chain: MarkovChain) -> Effort:
    with chain.under_hot_spots() as ground:
        return Effort.of(ground, chain.whitener.surprises(ground.residuals))


def _round(
    chain: MarkovChain, number: int, lumpy: bool, rng: np.random.Generator
) -> tuple[MarkovChain, Proposal | None]:
    proposal = None
    chain.take(chain.target().peak(chain.position, 3))
    if chain.density.variograms.size:
        proposal = climb(chain.fit, chain.point)
        chain.go_to(proposal.centre)
    chain.move_level(rng)
    if lumpy and number == 1:
        chain = _as_lumpy_as_needed(chain)
        chain.move_level(rng)
    chain = _stretched_as_needed(chain)
    for _ in range(3):
        chain.move_samples(rng)
        chain.move_level(rng)
    effort = effort_for(chain)
    with chain.under_hot_spots() as ground:
        if number <= _RIVALRY:
            refit(ground)
        if number == 2 and ground.prior.possible:
            seek(ground, rng)
        for _ in range(_MOVES):
            move_hot_spots(ground, effort, rng)
    return chain, proposal


def _skewed(density: Density) -> bool:
    positions = density.histograms.ruler.position(density.observations.numbers)
    if not np.ptp(positions):
        return False
    gaps = positions - positions.mean()
    (level, deviation), high = _of_the_low_ones(positions), np.quantile(positions, 0.9)
    skewed = np.mean(gaps**3) > _SKEWED * np.mean(gaps**2) ** 1.5
    return bool(skewed or high > level + _APART * deviation)


def _of_the_low_ones(values: np.ndarray) -> tuple[float, float]:
    """The mean and the deviation of the normal distribution that the lowest third belong to."""
    shares = np.array([0.07, 0.33])
    (low, high), (far, near) = np.quantile(values, shares), ndtri(shares)
    deviation = max((high - low) / (near - far), 0.2 * values.std())
    return high - near * deviation, deviation


def _hot_spots_first(
    density: Density, rng: np.random.Generator, progress: Progress
) -> MarkovChain | None:
    """With bodies over all that stands out from an even, nearly independent background."""
    chain = MarkovChain(density, None, progress)
    chain.go_to(np.where(np.arange(len(chain.point)) == 0, 2.5, chain.point))  # the nugget
    chain.level, chain.deviation = _of_the_low_ones(chain.transformed)
    with chain.under_hot_spots() as ground:
        seek(ground, rng)
        refit(ground)
    chain.go_to(0 * chain.point)
    return chain if chain.hot_spots.bodies else None


def _shape_evidence(chain: MarkovChain) -> tuple[float, np.ndarray]:
    """The log probability of the background's values given the variogram, but for its determinant,
    by Laplace's method; and the peak of T."""
    target = chain.target()
    peak = target.peak(chain.position, 8)
    evidence = target(peak)[0] - np.log(Factor(target.curvature(peak)).diagonal).sum()
    return evidence - target.counts[:-1] @ np.log(np.diff(chain.density.histograms.edges)), peak


def _log_evidence(chain: MarkovChain) -> float:
    """Roughly the log probability of the samples near this peak, up to a constant."""
    measured, spots = chain.density.observations.measured, chain.hot_spots
    evidence = _shape_evidence(chain)[0] - chain.log_determinant - chain.point @ chain.point / 2
    if not measured.all():  # the room that the latent scores have
        evidence += np.sum(~measured) * math.log(np.abs(chain.depths[~measured]).mean())
    return float(evidence - np.log(spots.line()[1][measured]).sum() + spots.log_probability())


def _as_lumpy_as_needed(chain: MarkovChain) -> MarkovChain:
    """With the prior of T under which the samples are the most probable."""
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
            trial.take_divisions(best)
        evidence, peak = _shape_evidence(trial)
        if evidence < score + _CLEARLY:
            break
        best, score = trial, evidence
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
