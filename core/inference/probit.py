"""The variogram of a Gaussian field of which only the signs are known at the samples.

The probability of the signs comes from expectation propagation (Rasmussen and Williams, *Gaussian
Processes for Machine Learning*, 2006, sections 3.6 and 5.5.2), with the level and the effects of
the covariates integrated out. Many samples are represented by some sets of them, at every scale,
which are taken as independent.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.special import log_ndtr

from ..covariates.design import Design
from ..covariates.regression import LOG_VARIANCES
from ..covariates.terms import Form
from ..runtime.products import product
from ..runtime.progress import Progress
from ..variogram.shapes import Shape
from .variograms import Terms, VariogramPrior, sampled_lengths

LEVEL_STD = 1.5

# As in `variograms`. Contacts are mostly smooth and sharp, so the smooth structure is the larger,
# and the nugget small. Beds and veins are far more anisotropic than grades are.
_NUGGET = (-2.0, 1.5)
_STRUCTURES: tuple[tuple[Shape, tuple[float, float], tuple[float, float]], ...] = (
    (Shape.EXPONENTIAL, (0.0, 0.0), (-0.8, 1.0)),
    (Shape.GAUSSIAN, (0.5, 1.5), (-1.0, 1.0)),
)
_ANISOTROPY_STD = {1: [], 2: [0.7, 0.7], 3: [0.9, 0.9, 1.2, 1.2, 1.5]}
_UPRIGHT_STD = 0.7
_LOG_VARIANCES = {**LOG_VARIANCES, Form.GIVEN_PLANE: (-1.0, 2.0)}

_TOGETHER, _SET, _MOST_SETS = 320, 160, 10  # samples, samples, and sets
_DAMPING, _SETTLED, _MOST_SWEEPS, _MOST_CLIMBS = 0.6, 3e-3, 40, 30
_FARTHEST, _NUDGE = 4.5, 0.25  # in the prior's deviations
_FAINTEST = 1e-6  # the least share of its variance that a sign takes from a sample


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """The variogram's ``terms``, and the prior ``variances`` of the design's groups."""

    terms: Terms
    variances: np.ndarray


class _Prior:
    """Its points are standard normal: first the variogram's numbers, then one for each group."""

    def __init__(self, design: Design, places: np.ndarray) -> None:
        axes, (shapes, shares, ranges) = places.shape[1], zip(*_STRUCTURES)
        entries = [(0.0, each) for each in (*_ANISOTROPY_STD[axes], _UPRIGHT_STD * (axes == 3))]
        mean, std = np.transpose([_NUGGET, *shares, *ranges, *entries])
        roots = np.array([np.diag(1 / sampled_lengths(places))] * len(shapes))
        self._variograms = VariogramPrior(shapes, roots, mean, np.diag(std)[:, std > 0])
        self._logs = np.reshape([_LOG_VARIANCES[form] for *_, form in design.groups], (-1, 2))
        given = np.array([number < len(design.terms) for _, number, _ in design.groups], bool)
        self._logs[given, 0] -= math.log(max(len(design.terms), 1)) / 2  # few of many matter
        self.size = self._variograms.size + len(self._logs)

    def at(self, point: np.ndarray) -> Hyperparameters:
        first = self._variograms.size
        variances = np.exp(self._logs[:, 0] + self._logs[:, 1] * point[first:])
        return Hyperparameters(self._variograms.terms(point[:first]), variances)

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        """A row for each of its numbers: how the sills, the grams and the variances change."""

        def flat(point: np.ndarray) -> np.ndarray:
            each = self.at(point)
            return np.concatenate([each.terms.sills, each.terms.grams, each.variances], axis=None)

        here = flat(point)
        return np.array([flat(point + 1e-6 * step) - here for step in np.eye(self.size)]) / 1e-6


class _Set:
    """Samples whose signs are judged together. Each sign acts as a measurement with an error, and
    those of one evaluation are where the next starts."""

    def __init__(self, places: np.ndarray, signs: np.ndarray, groups: Sequence[np.ndarray]) -> None:
        lags = (places[:, None] - places).reshape(-1, places.shape[1])
        self._squares = (lags[:, :, None] * lags[:, None]).reshape(len(lags), -1)
        self._groups = np.reshape([product(x, x.T) for x in groups], (len(groups), len(lags)))
        self._signs, self.sites = signs, np.array([np.full(len(signs), 0.3), 0.3 * signs])

    def log_probability(self, given: Hyperparameters) -> tuple[float, np.ndarray]:
        """With its gradient in the sills, the grams and the variances."""
        terms, count = given.terms, len(self._signs)
        squares = product(terms.grams.reshape(len(terms.grams), -1), self._squares.T).clip(0, 100)
        correlations, rates = np.empty((2, *squares.shape))
        for number, shape in enumerate(terms.shapes):
            distances = np.sqrt(squares[number])
            correlations[number] = shape.correlation(distances)
            rate = -3 if shape is Shape.GAUSSIAN else -1.5 / np.maximum(distances, 1e-9)
            rates[number] = rate * terms.sills[number] * correlations[number]
        matrix = product(terms.sills, correlations) + product(given.variances, self._groups)
        matrix[:: count + 1] += 1 - terms.sills.sum()
        value, weights = self._propagate(matrix.reshape(count, count) + LEVEL_STD**2)
        by_sill = product(correlations, weights) - weights[:: count + 1].sum()
        by_gram = product(rates * weights, self._squares)
        return value, np.concatenate([by_sill, by_gram, product(self._groups, weights)], axis=None)

    def _propagate(self, covariance: np.ndarray) -> tuple[float, np.ndarray]:
        """The logarithm of the probability, and its gradient in the entries of the covariance."""
        signs, damping, before = self._signs, _DAMPING, math.inf
        for _ in range(_MOST_SWEEPS):
            noise, measured = 1 / self.sites[0], self.sites[1] / self.sites[0]
            factor = lapack.dpotrf(covariance + np.diag(noise), lower=True)[0]
            root = lapack.dtrtri(factor, lower=True)[0]
            whitened, precisions = product(root, measured), np.einsum("ij,ij->j", root, root)
            pulls = product(whitened, root)
            # Each sample given all the others, and then given its own sign too.
            means = measured - pulls / precisions
            variances = np.maximum(1 / precisions - noise, 1e-9)
            margins = signs * means / np.sqrt(variances)
            logs = log_ndtr(margins)
            hazards = np.exp(-(margins**2) / 2 - logs) / math.sqrt(2 * math.pi)
            told = np.clip(hazards * (hazards + margins), _FAINTEST, 1 - _FAINTEST)
            precision = told / (1 - told) / variances
            sites = precision * [signs**2, means + signs * np.sqrt(variances) * hazards / told]
            moved = np.abs(sites[1] - self.sites[1] - (sites[0] - self.sites[0]) * means)
            change = math.sqrt(np.mean(moved**2 * variances * (1 - told) ** 2))
            if change < _SETTLED:
                break
            # All the signs are updated at once, so a cluster of them can overshoot.
            damping = damping * 0.6 if change > before else min(1.1 * damping, 0.9)
            self.sites, before = self.sites + damping * (sites - self.sites), change
        value = logs.sum() - np.log(factor.diagonal().copy()).sum() - whitened @ whitened / 2
        value += np.sum(pulls**2 / precisions - np.log(precisions)) / 2
        return float(value), (np.outer(pulls, pulls) - product(root.T, root)).ravel() / 2


def plausible_hyperparameters(
    design: Design,
    rows: np.ndarray,
    signs: np.ndarray,
    count: int,
    rng: np.random.Generator,
    progress: Progress,
) -> list[Hyperparameters]:
    """The most probable ones, and then so many draws, from the signs at these rows of a design.

    The draws are those of Laplace's approximation, in opposite pairs. The posterior is skewed, so
    each is moved along its ray until the density has fallen about as far as it should (Chorin and
    Tu, *Implicit Sampling for Particle Filters*, 2009).
    """
    everywhere = design.places(design.values)
    prior, places = _Prior(design, everywhere), everywhere[rows]
    sets = [
        _Set(places[x], signs[x], [design.rows[rows[x], span] for span, *_ in design.groups])
        for x in _sets(places, signs, rng)
    ]

    def misfit(point: np.ndarray) -> tuple[float, np.ndarray]:
        progress.check()
        given = prior.at(point)
        values, gradients = zip(*(each.log_probability(given) for each in sets))
        return point @ point / 2 - sum(values), point - prior.jacobian(point) @ sum(gradients)

    limits, options = [(-_FARTHEST, _FARTHEST)] * prior.size, {"maxiter": _MOST_CLIMBS}
    options.update(maxfun=2 * _MOST_CLIMBS, gtol=0.05, ftol=1e-4)  # type: ignore[call-overload]
    start = np.zeros(prior.size)
    peak = minimize(misfit, start, jac=True, method="L-BFGS-B", bounds=limits, options=options).x
    (least, gradient), settled = misfit(peak), [each.sites for each in sets]
    progress(0.6)

    def near_peak(step: np.ndarray) -> tuple[float, np.ndarray]:
        for each, sites in zip(sets, settled):
            each.sites = sites
        return misfit(peak + step)

    curvature = np.array([near_peak(_NUDGE * x)[1] - gradient for x in np.eye(prior.size)]) / _NUDGE
    strengths, turn = np.linalg.eigh((curvature + curvature.T) / 2)
    root = product(turn / np.sqrt(np.maximum(strengths, 1)), turn.T)
    draws, normals = [prior.at(peak)], rng.standard_normal((-(-count // 2), prior.size))
    for number in range(count):
        progress(0.8 + 0.2 * number / count)
        normal = normals[number // 2] * (-1) ** number
        step = root @ normal
        fall = max(near_peak(step)[0] - least, 1e-9)
        step *= np.clip(math.sqrt(normal @ normal / 2 / fall), 0.3, 1.3)
        draws.append(prior.at(np.clip(peak + step, -_FARTHEST, _FARTHEST)))
    return draws


def _sets(places: np.ndarray, signs: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """The first is from all over, and the later ones from ever smaller balls. Those are centred on
    each sign in turn, so that a rare one is met."""
    if len(places) <= _TOGETHER:
        return [np.arange(len(places))]
    count, left, sets = min(-(-len(places) // _SET), _MOST_SETS), np.arange(len(places)), []
    size = min(_SET, len(places) // count)
    for number, reach in enumerate(np.geomspace(len(places), size, count).astype(int).tolist()):
        centre = rng.choice(np.flatnonzero(signs == (-1) ** number))
        distances = np.sum((places[left] - places[centre]) ** 2, axis=1)
        ball = left[np.argsort(distances, kind="stable")[: max(reach, size)]]
        sets.append(np.sort(rng.permutation(ball)[:size]))
        left = np.setdiff1d(left, sets[-1])
    return sets
