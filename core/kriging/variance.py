"""The variance of the domain's mean, in closed form.

After appendix A of Villalba's 2011 thesis on parameter uncertainty.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import ndtri

from ..arrays import touching_distance
from ..errors import InputError
from ..gaussian.averages import covariance_matrix, covariance_within, mean_covariances
from ..histogram.distribution import Transform
from ..runtime.progress import QUIET, Progress
from ..study import Study
from ..variogram.model import Variogram

MAX_SAMPLES = 6000
EVEN_SCORES = ndtri((np.arange(1000) + 0.5) / 1000)


@dataclass(frozen=True)
class DomainVariance:
    """The mean over the domain's cells of a Gaussian field, in the units of the variogram."""

    expected: float
    variance: float
    unconditional_variance: float

    @classmethod
    def over(cls, zones: Sequence[DomainVariance], shares: np.ndarray) -> DomainVariance:
        """That of independent zones together."""
        if len(zones) == 1:
            return zones[0]
        weights = np.column_stack([shares, shares**2, shares**2])
        return cls(*np.sum(weights * [astuple(each) for each in zones], axis=0).tolist())


def domain_variance(study: Study, progress: Progress = QUIET) -> DomainVariance:
    """The mean of C over all pairs of cells, less ``c' C11^-1 c``.

    c holds each sample's mean covariance to the cells. The parameters are taken as known.
    """
    study.check_no_covariates()
    factor = factor_samples(study.samples.coordinates, study.variogram, progress)
    to_domain = covariances_to_domain(study, study.samples.coordinates, progress.part(0, 0.6))
    to_domain = solve_triangular(factor, to_domain, lower=True)
    within = covariance_within(study.domain, study.variogram, progress.part(0.6, 1))
    scores = study.histogram.to_scores(study.samples.values)
    expected = float(to_domain @ solve_triangular(factor, scores, lower=True))
    if not study.transformed:
        expected = float(study.histogram.from_scores(expected))
    return DomainVariance(expected, max(within - float(to_domain @ to_domain), 0.0), within)


def slope_of(histogram: Transform) -> float:
    """How much the value rises with its score, on average."""
    return float(np.mean(histogram.from_scores(EVEN_SCORES) * EVEN_SCORES))


def check_sample_count(count: int) -> None:
    if count > MAX_SAMPLES:
        raise InputError(
            f"This needs the full matrix of the {count:,} samples, and the limit is "
            f"{MAX_SAMPLES:,}. Select those in and around the area, or simulate instead."
        )


def factor_samples(points: np.ndarray, variogram: Variogram, progress: Progress) -> np.ndarray:
    """L with ``L L' = C11``."""
    check_sample_count(len(points))
    return cholesky(
        covariance_matrix(variogram, points, None, progress), lower=True, overwrite_a=True
    )


def covariances_to_domain(
    study: Study, points: np.ndarray, progress: Progress, weights: np.ndarray | None = None
) -> np.ndarray:
    """Each point's mean covariance to the cells, each times any weight.

    On a centre, it shares that cell's nugget.
    """
    domain = study.domain
    centres = domain.centres()
    shares = (np.ones(domain.size) if weights is None else weights) / domain.size
    means = mean_covariances(points, centres, shares, study.variogram, progress)
    cells = domain.locate(points)
    gaps = np.linalg.norm(points - centres[cells], axis=1)
    centred = (cells >= 0) & (gaps <= touching_distance(points, centres))
    return means + centred * study.variogram.stabilised().nugget * shares[cells]
