"""Whether the samples show a horizontal anisotropy, or only the look of one."""

from __future__ import annotations

import numpy as np
from scipy.special import fdtrc

from ..gaussian.fields import gaussian_fields
from ..runtime.progress import Progress
from ..variogram.model import Variogram
from .classes import PairClasses

_FIELDS = 200


def anisotropy_p_value(
    classes: PairClasses, gamma: np.ndarray, isotropic: Variogram, progress: Progress
) -> float:
    """The chance that a field of the isotropic model differs this much between directions.

    The statistic is the fit's gradient towards anisotropy: each class's departure from its ring,
    times the cosine and the sine of twice its azimuth, weighted by how fast the model rises there.
    Simulating the model at the samples gives its covariance, whatever their pattern.
    """
    separations = classes.separations
    stretched = separations * [1.01, 1.01, 1.0]
    slope = np.log(isotropic.gamma(stretched) / isotropic.gamma(separations))
    doubled = 2 * np.arctan2(separations[:, 0], separations[:, 1])
    waves = np.column_stack([np.cos(doubled), np.sin(doubled)])
    contrasts = (waves - classes.ring_means(waves)) * (classes.weights * slope)[:, None]

    fields = gaussian_fields(classes.points, isotropic, _FIELDS, 0, progress)
    gammas = np.column_stack([gamma, classes.gamma(fields.astype(np.float32), progress)])
    gradients = contrasts.T @ (gammas / np.maximum(classes.ring_means(gammas), 1e-300))
    observed, simulated = gradients[:, 0], gradients[:, 1:]
    spread = simulated @ simulated.T / _FIELDS
    if np.linalg.eigvalsh(spread)[0] <= 1e-12 + 1e-4 * np.trace(spread):
        return 1.0  # samples on a line, or too few to compare directions
    return float(fdtrc(2, _FIELDS - 1, observed @ np.linalg.solve(spread, observed) / 2))
