"""A study with an external drift: a first fit of the covariates, and the residuals' variogram."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from ..covariates.design import Design
from ..covariates.sources import Source
from ..data.samples import Samples
from ..histogram.distribution import Distribution, Normal
from ..histogram.noise import ScoreNoise
from ..histogram.tails import Tail
from ..runtime.products import product
from ..runtime.progress import Progress
from ..space.domain import Domain
from ..study import Study, pooled_variogram, settle_histogram, settle_variogram, with_pooling
from ..variogram.model import Variogram
from ..variography.fitting import rounded
from .power import by_power, misleads

NOTHING = 1e-9  # of the information that all the samples hold

_SAMPLES_PER_TERM = 5
Kind = TypeVar("Kind", bound="ExternalDrift")


@dataclass(frozen=True, eq=False)
class ExternalDrift(Study):
    """A study whose scores have a mean that is linear in some covariates.

    ``rough`` are the coefficients by least squares, and ``ridge`` is their prior's precision over
    the residual's: zero, unless there are too many for the samples. With a ``power``, the scores
    are not the normal ones.
    """

    design: Design
    rough: np.ndarray
    ridge: float
    power: float | None
    sources: Sequence[Source] = field(compare=False)

    @classmethod
    def fitted(
        cls: type[Kind],
        samples: Samples,
        domain: Domain,
        design: Design,
        sources: Sequence[Source],
        variogram: Variogram | None,
        tails: tuple[Tail, Tail],
        transform: bool,
        others: Samples | None,
        progress: Progress,
    ) -> Kind:
        """As `Study.prepare`, but a variogram is fitted to the residuals."""
        pooled = with_pooling(samples, others)
        histogram = settle_histogram(pooled, tails, progress) if transform else Normal()
        power = None
        if isinstance(histogram, Distribution) and not others:
            histogram, power = _suited(histogram, samples.values, design, progress)
        scores = histogram.to_scores(samples.values)
        rough, ridge, residuals = _least_squares(design, scores, progress)
        if others and not variogram:
            variogram = pooled_variogram(pooled, transform, progress)
        elif not (variogram and transform):
            variogram = _settled(samples, scores, residuals, variogram, transform, progress)
        if not transform:
            histogram = Normal(samples.mean, math.sqrt(variogram.sill))
            rough = rough / histogram.std
        return cls(samples, domain, histogram, variogram, design, rough, ridge, power, sources)

    @property
    def covariates(self) -> Design:
        return self.design


def _suited(
    histogram: Distribution, values: np.ndarray, design: Design, progress: Progress
) -> tuple[Distribution, float | None]:
    def residuals_of(scores: np.ndarray) -> np.ndarray:
        return _least_squares(design, scores, progress.unheard)[2]

    if not misleads(histogram, values, residuals_of):
        return histogram, None
    histogram, power = by_power(values, histogram.bounds, residuals_of)
    progress.warn(
        "The covariates part the values into groups that normal scores would mix. So the scores "
        f"are Box and Cox's, with a power of {power:g}, and the tail models play no part."
    )
    return histogram, power


def stretches_at(design: Design, values: np.ndarray, rough: np.ndarray, sill: float) -> np.ndarray:
    unknown = design.unknown_variance(values, rough[:, None])
    return np.ones(len(values)) if unknown is None else np.sqrt(1 + unknown[:, 0] / sill)


def _least_squares(
    design: Design, scores: np.ndarray, progress: Progress
) -> tuple[np.ndarray, float, np.ndarray]:
    """The coefficients, the ridge, and residuals that have the variance of new ones."""
    count, stretches = len(scores), np.ones(len(scores))
    for _ in range(8 if np.isnan(design.values).any() else 1):
        table = np.column_stack([design.rows, scores])
        table = (table - np.average(table, 0, stretches**-2)) / stretches[:, None]
        gram = product(table.T, table)
        strengths, turn = np.linalg.eigh(gram[:-1, :-1])
        kept = strengths > NOTHING * strengths.max()
        strengths, turn, ridge = strengths[kept], turn[:, kept], 0.0
        pulls, total = gram[-1, :-1] @ turn, gram[-1, -1] + 1e-300
        if _SAMPLES_PER_TERM * len(strengths) > count:
            ridge = _ridge(strengths, pulls, total, count)
        rough = turn @ (pulls / (strengths + ridge))
        residuals = table[:, -1] - product(table[:, :-1], rough)
        freedom = max(count - 1 - np.sum(strengths / (strengths + ridge)), 0.5)
        residuals *= math.sqrt(count / freedom)
        sill = max(float(np.mean(residuals**2)), 1e-12 * total / count)
        stretches = stretches_at(design, design.values, rough, sill)
    if ridge:
        progress.warn(
            f"The drift has {len(strengths):,} terms, which is many for {count:,} samples, so its "
            "coefficients are shrunk towards zero. Assess uncertainty finds those that matter."
        )
    return rough, ridge, residuals


def _ridge(strengths: np.ndarray, pulls: np.ndarray, total: float, count: int) -> float:
    """The mean of its logarithm, given the samples. Many terms can fit any values, so the prior
    leans against their explaining nearly all."""
    ridges = np.geomspace(1, 1e5, 51)[:, None]
    left = np.maximum(total - np.sum(pulls**2 / (strengths + ridges), axis=1), 1e-12 * total)
    misfits = (count - 1) * np.log(left) + np.log1p(strengths / ridges).sum(axis=1)
    misfits += 4 * np.log1p(strengths.sum() / count / ridges[:, 0])
    return math.exp(np.average(np.log(ridges[:, 0]), weights=np.exp((misfits.min() - misfits) / 2)))


def _settled(
    samples: Samples,
    scores: np.ndarray,
    residuals: np.ndarray,
    variogram: Variogram | None,
    transform: bool,
    progress: Progress,
) -> Variogram:
    if residuals.std() < 1e-6 * scores.std() and not variogram:
        progress.warn("The covariates give the samples' values exactly, and leave no residual.")
        return Variogram(1e-12 * scores.var())
    noise = ScoreNoise.of(samples, scores, progress) if transform and samples.errors.any() else None
    errors = np.sqrt(noise.variances) if noise else samples.errors
    rest = Samples(samples.coordinates, residuals, errors=errors)
    settled = settle_variogram(rest, variogram, False, progress, residual=True)
    # For scores, `krige` takes the sill to be a share of what the errors leave.
    return (
        rounded(settled.with_sill(settled.sill / (1 - noise.share(samples.weights))))
        if noise
        else settled
    )
