"""A Markov chain on the model, and the moves that leave its posterior as it is.

    T(z(x)) = level + deviation (F(x) coefficients + Y(x))

Y is a Gaussian field of sill one, and F holds the columns of any covariates. The level, the
deviation and the coefficients have conjugate priors. They are integrated out of the moves of T and
of the variogram, to which they are tightly bound, and drawn afresh after them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..covariates.design import Design
from ..covariates.regression import deviations_of, first_variances, move_groups
from ..runtime.products import product
from ..runtime.progress import QUIET, Progress
from .histograms import HistogramPrior
from .latents import Curve, Sweep
from .likelihood import FEW, Likelihood, Marginal, Stretched, Whitener
from .observations import Observations
from .proposals import Fit, Proposer
from .shaping import Target
from .variograms import VariogramPrior

_REGROUPING = 0.5  # the share of steps in which covariates may be switched on and off
_FARTHEST = 10  # deviations of the prior


@dataclass(frozen=True, eq=False)
class Density:
    """The posterior's density: the priors, the observations and their likelihood.

    The level's prior is worth ``level_weight`` independent samples at zero, and the deviation's
    ``deviation_weight`` at one. Only the ``suspects`` can be erratic. Y has ``stretches`` at
    samples where a covariate is unknown.
    """

    observations: Observations
    histograms: HistogramPrior
    variograms: VariogramPrior
    likelihood: Likelihood
    suspects: np.ndarray
    level_weight: float = 0.01
    deviation_weight: float = 1.0
    covariates: Design | None = None
    stretches: np.ndarray | None = None

    @cached_property
    def chances(self) -> np.ndarray:
        return self.histograms.erratic(self.observations) * self.suspects

    @cached_property
    def exact(self) -> np.ndarray:
        """The samples whose scores follow from their values, unless they are erratic."""
        return self.observations.measured & (self.observations.errors == 0)

    @cached_property
    def latent(self) -> np.ndarray:
        return ~self.exact

    @cached_property
    def visits(self) -> np.ndarray:
        return np.flatnonzero(self.latent | self.suspects)

    def explained(self, coefficients: np.ndarray) -> float:
        """The variance of the covariates' effects among the samples, over that of Y."""
        return float(product(self.covariates.rows, coefficients).var()) if self.covariates else 0.0

    @cached_property
    def _basis(self) -> np.ndarray:
        """Two more rises: one that scales all depths beyond limits, and one that stays at one."""
        basis = np.pad(self.histograms.basis, ((0, 2), (0, 1)))
        basis[-2, -1] = 1
        return basis


@dataclass(frozen=True, eq=False)
class State:
    """A point of each prior. ``latent_values`` are T at the ``latent`` samples: those that
    are erratic, beyond a limit, or measured with an error.

    The covariates have ``coefficients``, and each group of those one of the ``variances``.
    """

    point: np.ndarray
    shape: np.ndarray
    level: float
    deviation: float
    erratic: np.ndarray
    latent: np.ndarray
    latent_values: np.ndarray
    coefficients: np.ndarray = field(default_factory=lambda: np.empty(0))
    variances: np.ndarray = field(default_factory=lambda: np.empty(0))


class MarkovChain:
    """T at the samples is ``design @ [rises, 1, 1]``.

    A score beyond a limit is held as its depth beyond T there, and a noisy one as its true value,
    so both follow T when that moves. An erratic sample's score is held as it is.
    """

    def __init__(
        self, density: Density, state: State | None = None, progress: Progress = QUIET
    ) -> None:
        self.progress = progress
        self.density, observations, prior = density, density.observations, density.histograms
        self.values = observations.numbers.copy()
        self.erratic = np.zeros(len(density.latent), dtype=bool)
        self._design = np.pad(prior.design(self.values), ((0, 0), (0, 3)))
        self._design[:, -3], self._design[:, -1] = 0.5 * observations.sides, 1
        self._bins = prior.bins(self.values)
        self.level, self.deviation = (state.level, state.deviation) if state else (0.0, 1.0)
        self.coefficients = self.variances = np.empty(0)
        if density.covariates:
            self.coefficients = state.coefficients if state else np.zeros(density.covariates.size)
            self.variances = state.variances if state else first_variances(density.covariates)
        self._reshape(state.shape if state else np.zeros(prior.basis.shape[1]))
        self.go_to(state.point if state else np.zeros(density.variograms.size))
        if state:
            self.erratic[state.erratic], self.transformed[state.latent] = True, state.latent_values
            curve = Curve(prior.edges, self._at_edges)
            noisy = np.flatnonzero(observations.errors)
            self.values[noisy] = [curve.value(each) for each in self.transformed[noisy].tolist()]
            self._hold(state.latent)

    def state(self) -> State:
        which = np.flatnonzero(self.density.latent | self.erratic).astype(np.int32)
        erratic, values = np.flatnonzero(self.erratic), self.transformed[which]
        parameters = self.point, self.shape, self.level, self.deviation
        return State(*parameters, erratic, which, values, self.coefficients, self.variances)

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
        self.transformed = product(self._design, np.append(rises, [1, 1, 0]))

    def _hold(self, which: np.ndarray) -> None:
        """Write the design's rows for these samples, so that they give `transformed`."""
        prior, erratic, values = self.density.histograms, self.erratic[which], self.values[which]
        rows, transformed = prior.design(values), self.transformed[which]
        depths = transformed - product(rows, np.diff(self._at_edges))
        self._design[which, :-3] = rows * ~erratic[:, None]
        self._design[which, -3] = depths * (~erratic & ~self.density.observations.measured[which])
        self._design[which, -2], self._bins[which] = transformed * erratic, prior.bins(values)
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
            whitened = self._marginal(self._design)
            self._gram = product(whitened.T, whitened)
        density, gram = self.density, self._gram
        cross = gram[-1, :-1] / math.sqrt(gram[-1, -1] + density.level_weight)
        usual, measured = ~self.erratic, density.observations.measured
        counts = np.bincount(self._bins[usual & measured], minlength=len(cross)).astype(float)
        counts[-2] = np.count_nonzero(usual & ~measured)
        precisions = np.ones(len(self.shape) + 1)
        precisions[-1] = counts[-2] == 0
        mean = np.append(density.histograms.mean, [0, 0])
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
        self._design[:, -3] *= (factor := math.exp(position[-1]))
        if self._gram is not None:
            self._gram[-3] *= factor
            self._gram[:, -3] *= factor
        self._reshape(position[:-1])

    def move_level(self, rng: np.random.Generator) -> tuple[float, float]:
        """Draw the level, the deviation and any covariates' effects.

        Gives the middle of the distribution of the first two.
        """
        _, level, weight, squares = self._regression(self._marginal)
        self.deviation = math.sqrt(squares / rng.chisquare(self._degrees))
        self.level = level + self.deviation * rng.standard_normal() / math.sqrt(weight)
        if self.density.covariates:
            self._move_covariates(self.density.covariates, rng)
        return level, math.sqrt(squares / (self._degrees - 1))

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

    def move_samples(self, rng: np.random.Generator) -> None:
        density, which = self.density, self.density.visits
        if not len(which):
            return
        curve = Curve(density.histograms.edges, (self._at_edges - self.level) / self.deviation)
        before = self.erratic[which]
        sweep = Sweep(
            density.observations, density.chances, curve, self.scores(), self.values, self.erratic
        )
        sweep.over(which, self.whitener, self.residuals(), rng)
        changed = which[before | self.erratic[which] | density.latent[which]]
        if len(changed):
            self.transformed[changed] = self.level + self.deviation * sweep.scores[changed]
            self._hold(changed)
