"""How much the values vary, in their own units: from a guess, or from a model's realizations.

Realizations hold all that a model knows, such as its skew and its hot spots. Each is taken as a
site that the survey might meet, and is summed up by its mean and by a variogram of its values.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.optimize import nnls

from ..ensemble import Ensemble
from ..errors import InputError
from ..models.interface import ZoneModel
from ..models.model import Site
from ..prediction.predict import predict
from ..prediction.settings import Settings
from ..runtime.products import product
from ..runtime.progress import Progress
from ..runtime.seeds import Seed
from ..space.domain import Domain
from ..space.ellipsoid import Ellipsoid
from ..variogram.model import Structure, Variogram
from ..variogram.shapes import Shape

_DRAWS, _PAIRS, _LAGS, _RANGES = 100, 6000, 12, 6
_SMOOTHING = 3  # cells
_EVEN_SHARE = 0.2  # of the variance, so that ground which seems quiet is still sampled


@dataclass(frozen=True, eq=False)
class Variability:
    """Of one zone, in each of some equally likely draws.

    Attributes
    ----------
    structures, sills
        Each draw has a row of sills: that of the nugget, and then one for each structure.
    deviations, levels
        In the shape of the grid, if they are known to differ from place to place: the standard
        deviation and the expected value, each over that of the whole zone.
    """

    structures: Sequence[Structure]
    sills: np.ndarray
    means: np.ndarray
    deviations: np.ndarray | None = None
    levels: np.ndarray | None = None

    @classmethod
    def guessed(cls, variation: float, reach: float, nugget: float) -> Variability:
        """From a coefficient of variation, a spherical range or zero, and the nugget's share."""
        if not (variation > 0 and reach >= 0 and 0 <= nugget <= 1):
            raise InputError(
                "VARIATION must be above zero, RANGE zero or more, and NUGGET from 0 to 100."
            )
        if not reach:
            return cls((), np.array([[variation**2]]), np.ones(1))
        structure = Structure(Shape.SPHERICAL, 1, Ellipsoid((reach,)))
        return cls([structure], variation**2 * np.array([[nugget, 1 - nugget]]), np.ones(1))

    @cached_property
    def typical(self) -> Variogram:
        """The draws' average shape, with their median sill."""
        totals = np.maximum(self.sills.sum(axis=1), 1e-300)
        sills = np.median(totals) * np.mean(self.sills / totals[:, None], axis=0)
        terms = [replace(x, sill=sill) for x, sill in zip(self.structures, sills[1:]) if sill]
        return Variogram(max(sills[0], 1e-6 * sills.sum(), 1e-300), tuple(terms))

    def structured(self, lag: float) -> np.ndarray:
        """Each draw's semivariance at a lag in plan, without the nugget, over the typical one."""
        lags = lag * np.eye(2)
        rises = [
            1 - x.shape.correlation(x.ellipsoid.distance(lags)).mean() for x in self.structures
        ]
        typical = self.typical.gamma(lags).mean() - self.typical.nugget
        return np.asarray(self.sills[:, 1:] @ rises / max(typical, 1e-300))

    def elsewhere(self, scale: float = 1.0) -> Variability:
        """For other ground of this kind, on which a unit of length is ``scale`` units."""
        structures = [replace(x, ellipsoid=_stretched(x.ellipsoid, scale)) for x in self.structures]
        return Variability(structures, self.sills, self.means)

    def resolved_by(self, cell_size: float) -> Variability:
        """With the structures that are shorter than a cell as nugget."""
        kept = np.array([False, *(max(x.ellipsoid.ranges) > cell_size for x in self.structures)])
        sills = np.column_stack([self.sills[:, ~kept].sum(axis=1), self.sills[:, kept]])
        structures = [each for each, keep in zip(self.structures, kept[1:]) if keep]
        return replace(self, structures=structures, sills=sills)


def variabilities(site: Site, seed: Seed, progress: Progress) -> dict[str | None, Variability]:
    """Of each zone. On the model's own domain they are of what its covariates leave."""
    explained = site.division.given and any(each.covariates for each in site.parts)
    first, second = progress.unheard.split(1, explained)
    settings = Settings(_DRAWS, seed)
    drawn = predict(site, None, settings, first).parts
    settings = replace(settings, conditional=False, unseen_hot_spots=False)
    free = predict(site, None, settings, second).parts if explained else drawn
    summaries = {}
    for name, model, given, alone in zip(site.division.names, site.parts, drawn, free):
        progress.check()
        values = np.asarray(cast(Ensemble, given.cells).values)
        drift = (
            _drift(cast(Ensemble, alone.cells).values) if explained and model.covariates else None
        )
        summaries[name] = _of_realizations(model, values, drift)
    return summaries


def _drift(values: np.ndarray) -> np.ndarray:
    """The pattern that unconditional realizations share. Each counts alike, however wild."""
    pattern = np.mean(values / np.maximum(values.std(axis=1, keepdims=True), 1e-30), axis=0)
    pattern -= pattern.mean()
    return np.asarray(pattern / max(np.linalg.norm(pattern), 1e-30))


def _of_realizations(model: ZoneModel, values: np.ndarray, drift: np.ndarray | None) -> Variability:
    domain, shape = model.domain, model.whole_variogram.main_ellipsoid
    means, expected = values.mean(axis=1, dtype=float), values.mean(axis=0, dtype=float)
    if drift is not None:
        values = values - product(values, drift)[:, None] * drift
    lags, gammas = _semivariances(domain, values)
    lengths = shape.distance(lags)
    structures = [
        Structure(kind, 1, _stretched(shape, reach))
        for reach in np.geomspace(3 * lengths.min(), 4 * lengths.max(), _RANGES)
        for kind in (Shape.EXPONENTIAL, Shape.GAUSSIAN)
    ]
    rises = [1 - each.shape.correlation(each.ellipsoid.distance(lags)) for each in structures]
    terms, sills = np.transpose([np.ones(len(lags)), *rises]), []
    for gamma in gammas:
        scale = max(float(gamma.mean()), 1e-300)
        weights = 1 / (gamma / scale + 0.05)
        # The small ridge shares the sill among like structures, and keeps the solver from cycling.
        system = np.vstack([terms * weights[:, None], 0.02 * np.eye(terms.shape[1])])
        wanted = np.append(gamma / scale * weights, np.zeros(terms.shape[1]))
        sills.append(scale * nnls(system, wanted, maxiter=1000)[0])
    table = np.array(sills)
    table[:, 0] += np.mean(model.samples.errors**2)
    levels = domain.to_grid(expected / expected.mean()) if expected.mean() else None
    return Variability(structures, table, means, _deviations(domain, values), levels)


def _semivariances(domain: Domain, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lags along each axis, up to half the domain; and each realization's semivariance at them."""
    grid, heads = domain.grid, np.arange(0, domain.size, 1 + domain.size // _PAIRS)
    places, by_cell = grid.centres(domain.cells[heads]), np.ascontiguousarray(values.T)
    spans = np.ptp(grid.indices(domain.cells), axis=0)
    lags, gammas = [], []
    for span, step in zip(spans, np.diag(grid.cell_size)):
        for cells in np.unique(np.geomspace(1, max(span / 2, 1), _LAGS).round()):
            tails = domain.locate(places + cells * step)
            if np.mean(paired := tails >= 0) > 0.1:
                differences = by_cell[heads[paired]] - by_cell[tails[paired]]
                gammas.append(np.mean(np.square(differences, dtype=float), axis=0) / 2)
                lags.append(cells * step)
    if not lags:  # a few scattered cells, which tell nothing of distance
        return np.array([grid.cell_size]), values.var(axis=1, dtype=float)[:, None]
    return np.array(lags), np.transpose(gammas)


def _deviations(domain: Domain, values: np.ndarray) -> np.ndarray | None:
    """From the differences between neighbouring cells, which the samples nearby do not narrow."""
    squares, counts = np.zeros((2, domain.size))
    for step in np.diag(domain.grid.cell_size)[:2]:
        tails = domain.locate(domain.centres() + step)
        heads = np.flatnonzero(tails >= 0)
        for row in values if len(heads) else ():
            differences = np.square(row[heads] - row[tails[heads]], dtype=float)
            squares[heads] += differences / max(differences.mean(), 1e-300)
        counts[heads] += len(values)
    if not squares.any():
        return None
    widths = [1, _SMOOTHING, _SMOOTHING][-domain.grid.dimensions :]
    sums, totals = (
        gaussian_filter(np.nan_to_num(domain.to_grid(x)), widths)[domain.mask]
        for x in (squares, counts)
    )
    variances = (sums + 1e-6) / (totals + 1e-6)
    return domain.to_grid(np.sqrt(_EVEN_SHARE + (1 - _EVEN_SHARE) * variances / variances.mean()))


def _stretched(ellipsoid: Ellipsoid, factor: float) -> Ellipsoid:
    return replace(ellipsoid, ranges=tuple(factor * each for each in ellipsoid.ranges))
