"""A Markov chain on the model, and the moves that leave its posterior as it is.

    T(b(x)) = level + deviation (F(x) coefficients + Y(x))

The values are those of the background b, times the factor of any hot spots. Y is a Gaussian field
of sill one, and F holds the columns of any covariates. The level, the deviation and the
coefficients have conjugate priors. They are integrated out of the moves of T and of the variogram,
to which they are tightly bound, and drawn afresh after them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..covariates.design import Design
from ..covariates.regression import deviations_of, first_variances, move_groups
from ..runtime.products import product
from ..runtime.progress import QUIET, Progress
from .covering import Background, HotSpots
from .histograms import HistogramPrior
from .hotspots import HotSpotPrior
from .intervals import Exchange
from .latents import Curve, Sweep
from .likelihood import FEW, Likelihood, Marginal, Stretched, Whitener
from .observations import Observations
from .proposals import Fit, Proposer
from .shaping import Target
from .transformed import Transformed
from .variograms import VariogramPrior

_REGROUPING = 0.5  # the share of steps in which covariates may be switched on and off
_FARTHEST = 10  # deviations of the prior


@dataclass(frozen=True, eq=False)
class Density:
    """The posterior's density: the priors, the observations and their likelihood.

    The level's prior is worth ``level_weight`` independent samples at zero, and the deviation's
    ``deviation_weight`` at one. Y has ``stretches`` at samples where a covariate is unknown.
    """

    observations: Observations
    histograms: HistogramPrior
    variograms: VariogramPrior
    likelihood: Likelihood
    hot_spots: HotSpotPrior
    level_weight: float = 0.01
    deviation_weight: float = 1.0
    covariates: Design | None = None
    stretches: np.ndarray | None = None

    @cached_property
    def exact(self) -> np.ndarray:
        """The samples whose values are known."""
        return self.observations.measured & ~self.observations.inexact

    @cached_property
    def latent(self) -> np.ndarray:
        return ~self.exact

    def explained(self, coefficients: np.ndarray) -> float:
        """The variance of the covariates' effects among the samples, over that of Y."""
        return float(product(self.covariates.rows, coefficients).var()) if self.covariates else 0.0

    @cached_property
    def _basis(self) -> np.ndarray:
        """With one more rise, which scales all depths beyond limits."""
        basis = np.pad(self.histograms.basis, ((0, 1), (0, 1)))
        basis[-1, -1] = 1
        return basis


@dataclass(frozen=True, eq=False)
class State:
    """A point of each prior. ``latent_values`` are T at the ``latent`` samples: those that
    are in a hot spot, beyond a limit, or not measured exactly. ``hot_spots`` has the row of each
    `Body`.

    The covariates have ``coefficients``, and each group of those one of the ``variances``.
    """

    point: np.ndarray
    shape: np.ndarray
    level: float
    deviation: float
    hot_spots: np.ndarray
    latent: np.ndarray
    latent_values: np.ndarray
    coefficients: np.ndarray = field(default_factory=lambda: np.empty(0))
    variances: np.ndarray = field(default_factory=lambda: np.empty(0))


class MarkovChain:
    """Its ``transformed`` values are T at the samples.

    A score beyond a limit is held as its depth beyond T there, and a noisy one as its true value,
    so both follow T when that moves. ``values`` are those of the background.
    """

    def __init__(
        self, density: Density, state: State | None = None, progress: Progress = QUIET
    ) -> None:
        self.progress = progress
        self.density, observations, prior = density, density.observations, density.histograms
        self.hot_spots = HotSpots(density.hot_spots, state.hot_spots if state else ())
        self.values = self._background().numbers.copy()
        self._linear = Transformed(prior, self.values, 0.5 * observations.sides)
        self.level, self.deviation = (state.level, state.deviation) if state else (0.0, 1.0)
        self.coefficients = self.variances = np.empty(0)
        if density.covariates:
            self.coefficients = state.coefficients if state else np.zeros(density.covariates.size)
            self.variances = state.variances if state else first_variances(density.covariates)
        self._reshape(state.shape if state else np.zeros(prior.basis.shape[1]))
        self.go_to(state.point if state else np.zeros(density.variograms.size))
        if state:
            self.transformed[state.latent] = state.latent_values
            curve = Curve(prior.edges, self._at_edges)
            noisy = np.flatnonzero(observations.inexact)
            self.values[noisy] = [curve.value(each) for each in self.transformed[noisy].tolist()]
            self._hold(state.latent)

    def take_divisions(self, other: MarkovChain) -> None:
        """Those of the intervals, from a chain with another T. The same scores would not add up."""
        if len(which := np.flatnonzero(self.density.observations.divided)):
            self.values[which] = other.values[which]
            self._linear.place(which, self.values[which])
            self._reshape(self.shape)

    def state(self) -> State:
        latent = self.density.latent | self.hot_spots.heights.any(axis=0)
        which = np.flatnonzero(latent).astype(np.int32)
        parameters = self.point, self.shape, self.level, self.deviation, self.hot_spots.rows()
        return State(*parameters, which, self.transformed[which], self.coefficients, self.variances)

    def _background(self) -> Observations:
        """What would have been observed without the hot spots."""
        observations = self.density.observations
        if not self.hot_spots.bodies:
            return observations
        shifts, factors = self.hot_spots.line()
        numbers, errors = (observations.numbers - shifts) / factors, observations.errors / factors
        if observations.shares is None:
            return replace(observations, numbers=numbers, errors=errors)
        # Within an interval, each counts in the average by its factor, and the error is of that.
        errors = np.where(observations.divided, observations.errors, errors)
        return replace(
            observations, numbers=numbers, errors=errors, shares=observations.shares * factors
        )

    def go_to(self, point: np.ndarray, whitener: Whitener | None = None) -> None:
        self.point, self.whitener = point, whitener or self._whitener(point)
        self._marginal = self._with_covariates(self.whitener)
        self._gram: np.ndarray | None = None

    def _whitener(self, point: np.ndarray, *, few: bool = False) -> Whitener:
        density, terms = self.density, self.density.variograms.terms(point)
        whitener = density.likelihood.whitener(terms, self.progress, few=few)
        return whitener if density.stretches is None else Stretched(whitener, density.stretches)

    def _with_covariates(self, whitener: Whitener) -> Whitener | Marginal:
        design = self.density.covariates
        if not (design and self.variances.any()):
            return whitener
        deviations = deviations_of(design, self.variances)
        return Marginal(whitener, design.rows[:, deviations > 0] * deviations[deviations > 0])

    def _reshape(self, shape: np.ndarray) -> None:
        rises = self.density.histograms.rises(shape)
        self.shape, self._at_edges = shape, self.density.histograms.at_edges(rises)
        self.transformed = self._linear.on_curve(self._at_edges) + self.depths

    def _hold(self, which: np.ndarray) -> None:
        """Take up these samples' new values and depths, so that they give `transformed`."""
        self._linear.place(which, self.values[which])
        depths = self.transformed[which] - self._linear.on_curve(self._at_edges, which)
        self.depths[which] = depths * ~self.density.observations.measured[which]
        self._gram = None

    def _regression(self, whitener: Whitener | Marginal) -> tuple[np.ndarray, float, float, float]:
        """The whitened residuals; the level's mean and weight; and the sum of squares."""
        columns = np.ones((2, len(self.transformed)))
        columns[0] = self.transformed
        whitened, ones = whitener(columns.T).T
        weight = float(np.einsum("i,i", ones, ones)) + self.density.level_weight
        level = float(np.einsum("i,i", ones, whitened)) / weight
        residuals = whitened - level * ones
        squares = (
            float(np.einsum("i,i", residuals, residuals)) + self.density.level_weight * level**2
        )
        return residuals, level, weight, squares + self.density.deviation_weight

    @property
    def log_determinant(self) -> float:
        """Half that of the samples' correlations, with the covariates' effects integrated out."""
        return float(self._marginal.log_deviations.sum())

    @property
    def depths(self) -> np.ndarray:
        """How far T at each sample lies above T at its limit."""
        return self._linear.depths

    @property
    def _degrees(self) -> float:
        return len(self.values) + self.density.deviation_weight

    def fit(self, point: np.ndarray, whitener: Whitener | None = None) -> Fit:
        """The log posterior of a variogram, with what `climb` needs.

        Of many samples only a few rows of the likelihood count, which widens it.
        """
        whitener = whitener or self._whitener(point, few=True)
        marginal = self._with_covariates(whitener)
        residuals, _, weight, squares = self._regression(marginal)
        degrees = len(whitener.log_deviations) + self.density.deviation_weight
        scale = math.sqrt(squares / degrees)
        value = -marginal.log_deviations.sum() - degrees * math.log(scale)
        value -= (math.log(weight) + point @ point) / 2
        return value, residuals / scale, marginal.log_deviations + math.log(scale)

    def move_variogram(self, proposals: Sequence[Proposer], rng: np.random.Generator) -> np.ndarray:
        """One of Metropolis's steps with each proposal. Gives their probabilities."""
        whole = len(self.values) <= FEW
        point, whitener, chances = self.point, self.whitener, np.zeros(len(proposals))
        value = self.fit(point, whitener if whole else None)[0]
        for number, proposal in enumerate(proposals):
            tried, correction = proposal.after(point, rng)
            if np.abs(tried).max() > _FARTHEST:
                continue
            try:
                trial = self._whitener(tried, few=True)
            except np.linalg.LinAlgError:  # float32 fails an extreme anisotropy
                continue
            new = self.fit(tried, trial)[0]
            chances[number] = math.exp(min(new - value + correction, 0))
            if rng.random() < chances[number]:
                point, whitener, value = tried, trial, new
        if point is not self.point:
            self.go_to(point, whitener if whole else None)
        return chances

    def target(self) -> Target:
        """The posterior of T's shape, and then of the logarithm of a factor on all depths.

        That factor has no prior, since scaling is a group (Liu and Sabatti, *Generalised Gibbs
        Sampler and Multigrid Monte Carlo for Bayesian Computation*, 2000).
        """
        if self._gram is None:
            self._gram = self._linear.gram(self._marginal)
        density, gram = self.density, self._gram
        cross = gram[-1, :-1] / math.sqrt(gram[-1, -1] + density.level_weight)
        measured = density.observations.measured
        counts = np.bincount(self._linear.bins[measured], minlength=len(cross)).astype(float)
        counts[-1] = np.count_nonzero(~measured)
        precisions = np.ones(len(self.shape) + 1)
        precisions[-1] = counts[-1] == 0
        mean = np.append(density.histograms.mean, 0)
        form = gram[:-1, :-1] - cross[:, None] * cross
        return Target(
            mean,
            density._basis,
            precisions,
            counts,
            form,
            self._degrees / 2,
            density.deviation_weight,
        )

    @property
    def position(self) -> np.ndarray:
        """Where the chain is, for its `target`."""
        return np.append(self.shape, 0)

    def take(self, position: np.ndarray) -> None:
        self._linear.depths *= (factor := math.exp(position[-1]))
        if self._gram is not None:
            self._gram[-2] *= factor
            self._gram[:, -2] *= factor
        self._reshape(position[:-1])

    def move_level(self, rng: np.random.Generator) -> tuple[float, float]:
        """Draw the level, the deviation and any covariates' effects.

        Gives the middle of the distribution of the first two.
        """
        level, weight, squares = self._level()
        self.deviation = math.sqrt(squares / rng.chisquare(self._degrees))
        self.level = level + self.deviation * rng.standard_normal() / math.sqrt(weight)
        if self.density.covariates:
            self._move_covariates(self.density.covariates, rng)
        return level, math.sqrt(squares / (self._degrees - 1))

    def _level(self) -> tuple[float, float, float]:
        """The last three of `_regression`. The gram gives them without a pass over the samples."""
        if self._gram is None:
            return self._regression(self._marginal)[1:]
        rises, gram = np.append(np.diff(self._at_edges), 1), self._gram
        weight = gram[-1, -1] + self.density.level_weight
        level = gram[-1, :-1].dot(rises) / weight
        squares = max(rises.dot(gram[:-1, :-1].dot(rises)) - weight * level**2, 0)
        return level, weight, squares + self.density.deviation_weight

    def _move_covariates(self, design: Design, rng: np.random.Generator) -> None:
        scores, variances = self.whitener(self.scores()), self.variances.copy()
        coefficients = deviations_of(design, variances)
        if isinstance(self._marginal, Marginal):
            coefficients[coefficients > 0] *= self._marginal.ridge.draw(scores, rng)
        self.coefficients = coefficients
        if rng.random() < _REGROUPING:
            move_groups(design, self.whitener(design.rows), scores, variances, coefficients, rng)
            self.variances = variances
            self.go_to(self.point, self.whitener)

    def scores(self) -> np.ndarray:
        return (self.transformed - self.level) / self.deviation

    def residuals(self) -> np.ndarray:
        """The scores less the covariates' effects, whitened."""
        design = self.density.covariates
        shifts = product(design.rows, self.coefficients) if design else 0.0
        return self.whitener(self.scores() - shifts)

    def _curve(self) -> Curve:
        return Curve(self.density.histograms.edges, (self._at_edges - self.level) / self.deviation)

    def _take_scores(self, which: np.ndarray, scores: np.ndarray) -> None:
        if len(which):
            self.transformed[which] = self.level + self.deviation * scores[which]
            self._hold(which)

    def move_samples(self, rng: np.random.Generator) -> None:
        which = np.flatnonzero(self.density.latent)
        if len(which):
            state = self._background(), self._curve(), self.scores(), self.values
            residuals, divided = self.residuals(), self.density.observations.divided[which]
            if not divided.all():
                Sweep(*state).over(which[~divided], self.whitener, residuals, rng)
            if divided.any():
                Exchange(*state, residuals).over(which[divided], self.whitener, rng)
            self._take_scores(which, state[2])

    @contextmanager
    def under_hot_spots(self) -> Iterator[Background]:
        """The chain takes over whatever is done to it."""
        given = self.hot_spots, self._curve(), self.whitener, self.density.observations.measured
        ground = Background(*given, self.values, self.scores(), self.residuals())
        yield ground
        self._take_scores(np.flatnonzero(ground.changed), ground.scores)
