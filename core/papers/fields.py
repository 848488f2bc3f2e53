"""The variogram of a whole field, which varies even if every place is known."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft, sparse

from ..arrays import in_three_dimensions
from ..continuity.uncertainty import LagUncertainty
from ..data.samples import Samples
from ..ensemble import Ensemble
from ..errors import InputError
from ..histogram.distribution import Normal
from ..prediction.settings import Settings
from ..released.assessment import simulate
from ..runtime.progress import Progress
from ..runtime.threads import in_threads
from ..space.domain import Domain
from ..study import Study
from ..variogram.model import Variogram
from ..variography.experimental import Direction, Lags
from ..variography.sums import memberships


def field_variograms(
    domain: Domain,
    model: Variogram,
    lags: Lags,
    directions: Sequence[Direction],
    settings: Settings,
    progress: Progress,
) -> LagUncertainty:
    """Simulate fields, and take every pair of cells in each, by Fourier transforms."""
    if settings.realizations < 10:
        raise InputError("The whole field's variogram needs at least 10 REALIZATIONS.")
    grid = domain.grid
    reach = np.minimum(
        np.ceil(lags.reach / np.array(grid.cell_size[::-1])), np.subtract(grid.shape, 1)
    )
    shape = [fft.next_fast_len(int(each), real=True) for each in grid.shape + reach]
    steps = np.stack(
        np.meshgrid(*(np.r_[-x : x + 1] for x in reach.astype(int)), indexing="ij"), -1
    )
    steps = steps.reshape(-1, grid.dimensions)
    steps = steps[steps.any(axis=1)]
    places = np.ravel_multi_index(tuple(steps.T), shape, "wrap")
    separations = steps[:, ::-1] * grid.steps
    mask = fft.rfftn(domain.mask.astype(float), shape)
    counts = np.rint(fft.irfftn(np.abs(mask) ** 2, shape).ravel()[places])
    cones, bins = np.array([x.cone for x in directions]), (lags.size, lags.count, lags.half_width)
    sums = sparse.csr_matrix((len(cones) * lags.count, len(steps)))
    for cone, members, numbers, _ in memberships(in_three_dimensions(separations), *bins, cones):
        sums += sparse.csr_matrix(
            (np.ones(len(members)), (cone * lags.count + numbers, members)), sums.shape
        )
    pairs, table = sums @ counts, (len(cones), lags.count)
    pairs[pairs == 0] = np.nan

    def gamma(values: np.ndarray) -> np.ndarray:
        """Each class holds both ways of a separation, so the squares at one end serve for both."""
        field = np.nan_to_num(domain.to_grid(values - values.mean(dtype=float))).astype(float)
        spectrum = (fft.rfftn(field**2, shape) * mask.conj()).real - np.abs(
            fft.rfftn(field, shape)
        ) ** 2
        return (sums @ fft.irfftn(spectrum, shape).ravel()[places] / pairs).reshape(table)

    anywhere = Samples(grid.centres(domain.cells[:1]), [0.0])
    study = Study(anywhere, domain, Normal(0, model.sill**0.5), model)
    fields = simulate(study, settings, None, progress.part(0, 0.3)).cells
    gammas = np.array(
        list(in_threads(gamma, list(fields.values if fields else ()), progress.part(0.3, 1)))
    )
    expected = (sums @ (counts * model.gamma(separations)) / pairs).reshape(table)
    covariance = (
        np.atleast_2d(np.cov(gammas[:, np.isfinite(expected)].T))
        if np.isfinite(expected).any()
        else np.empty((0, 0))
    )
    return LagUncertainty(expected, covariance, Ensemble(gammas))
