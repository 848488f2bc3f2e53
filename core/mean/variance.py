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
    factor, to_domain = factor_samples(study, progress.part(0, 0.6))
    within = covariance_within(study.domain, study.variogram, progress.part(0.6, 1))
    scores = study.histogram.to_scores(study.samples.values)
    expected = float(to_domain @ solve_triangular(factor, scores, lower=True))
    if not study.transformed:
        expected = float(study.histogram.from_scores(expected))
    return DomainVariance(expected, max(within - float(to_domain @ to_domain), 0.0), within)


def slope_of(histogram: Transform) -> float:
    """How much the value rises with its score, on average."""
    return float(np.mean(histogram.from_scores(EVEN_SCORES) * EVEN_SCORES))


def factor_samples(study: Study, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """L with ``L L' = C11``, and ``L^-1 c``."""
    study.check_no_covariates()
    points = study.samples.coordinates
    if len(points) > MAX_SAMPLES:
        raise InputError(
            f"This needs the full matrix of the {len(points):,} samples, and the limit is "
            f"{MAX_SAMPLES:,}. Select those in and around the area, or simulate instead."
        )
    to_domain = covariances_to_domain(study, points, progress)
    factor = cholesky(
        covariance_matrix(study.variogram, points, None, progress), lower=True, overwrite_a=True
    )
    return factor, solve_triangular(factor, to_domain, lower=True)


def covariances_to_domain(study: Study, points: np.ndarray, progress: Progress) -> np.ndarray:
    """Each point's mean covariance to the cells. On a centre, it shares that cell's nugget."""
    domain = study.domain
    centres, shares = domain.centres(), np.full(domain.size, 1 / domain.size)
    means = mean_covariances(points, centres, shares, study.variogram, progress)
    cells = domain.locate(points)
    gaps = np.linalg.norm(points - centres[cells], axis=1)
    centred = (cells >= 0) & (gaps <= touching_distance(points, centres))
    return means + centred * study.variogram.stabilised().nugget / domain.size
