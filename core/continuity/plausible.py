"""Other models that the samples could as well have given: simulate, refit and rank."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import slices
from ..data.samples import Samples
from ..gaussian.fields import gaussian_fields
from ..runtime.products import product
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, child, generator
from ..space.ellipsoid import Ellipsoid
from ..variogram.model import Structure, Variogram
from ..variogram.shapes import Shape
from ..variography.classes import PairClasses
from ..variography.experimental import Lags
from ..variography.fitting import rounded

_CANDIDATES = 4000
_LEAST_REFITS = 200


class Refitter:
    """Fits many fields at once, by choosing among a cloud of variations on one model.

    The variations differ in nugget, range and shape, and in the anisotropy where the model has
    one. They crowd towards the model, so the cloud suits large data sets as well as small. The
    deviance is that of `fit_variogram`, and is linear in the experimental values, so all
    candidates meet all fields in one matrix product.
    """

    def __init__(
        self, samples: Samples, model: Variogram, reach: float, fixed_sill: bool, progress: Progress
    ) -> None:
        self.classes = PairClasses.of(samples.coordinates, reach, progress)
        self._sill, self._fixed_sill = model.sill, fixed_sill
        spacing = Ellipsoid((2 * samples.spacing() or reach / 10,))
        self._terms = model.structures or (Structure(Shape.SPHERICAL, 1.0, spacing),)
        self._draw(model.nugget / model.sill, np.random.default_rng(0))
        self.curves = np.vstack([self._curves(part) for part in slices(_CANDIDATES, 250)])
        # A class's typical separation stands for its pairs only roughly; the model corrects that.
        points, classes = self.classes.points, self.classes
        exact = classes.averaging @ model.gamma(points[classes.heads] - points[classes.tails])
        self.curves *= np.maximum(exact, 1e-9 * model.sill) / self.curves[0]
        self._floor = 2e-3 * model.sill
        self._pulls = classes.weights / (self.curves + self._floor)
        self._costs = product(np.log(self.curves + self._floor), classes.weights)

    def _draw(self, nugget: float, rng: np.random.Generator) -> None:
        boldness = np.exp(rng.uniform(np.log(0.05), 0, (_CANDIDATES, 1)))
        boldness[0] = 0
        steps = boldness * rng.standard_normal((_CANDIDATES, 5 + 2 * len(self._terms)))
        ranges = np.array([term.ellipsoid.ranges for term in self._terms])
        in_plan = bool(np.any(ranges[:, 0] != ranges[:, 1]))
        layered = bool(self.classes.separations[:, 2].any())
        self._nugget = np.clip(nugget + 0.4 * steps[:, 0], 0, 0.999)
        self._turn = 25 * steps[:, 2] * in_plan
        second = 0.3 * steps[:, 3] * in_plan
        axes = np.column_stack([-second, second, 0.6 * steps[:, 4] if layered else second])
        lengths, shares = steps[:, 5::2] * (len(self._terms) > 1), steps[:, 6::2]
        self._stretch = np.exp(steps[:, 1, None, None] + 0.5 * lengths[:, :, None] + axes[:, None])
        self._shares = np.exp(0.6 * shares) * [term.sill or 1e-9 for term in self._terms]
        self._shares /= self._shares.sum(axis=1, keepdims=True)
        self._swapped = rng.random((_CANDIDATES, len(self._terms))) < 0.4 * (boldness > 0)
        gaussian = [term.shape is Shape.GAUSSIAN for term in self._terms]
        least = min(nugget, 0.01) * (~self._swapped & gaussian).any(axis=1)
        self._nugget = np.maximum(self._nugget, least)

    def _curves(self, part: slice) -> np.ndarray:
        east, north, up = self.classes.separations.T
        sine, cosine = (f(np.radians(self._turn[part, None])) for f in (np.sin, np.cos))
        turned = np.stack(
            np.broadcast_arrays(east * cosine - north * sine, north * cosine + east * sine, up), -1
        )
        correlation = np.zeros(turned.shape[:2])
        for number, term in enumerate(self._terms):
            scaled = term.ellipsoid.scale(turned) / self._stretch[part, number, None]
            r = np.sqrt(np.einsum("gka,gka->gk", scaled, scaled))
            swapped = self._swapped[part, number, None]
            either = np.where(swapped, _other(term.shape).correlation(r), term.shape.correlation(r))
            correlation += self._shares[part, number, None] * either
        return np.maximum(1 - (1 - self._nugget[part, None]) * correlation, 1e-9)

    def refit(self, fields: np.ndarray, progress: Progress) -> list[Variogram]:
        """The best candidate for each column of values at ``classes.points``."""
        return self.fit(self.classes.gamma(fields, progress))

    def fit(self, gamma: np.ndarray) -> list[Variogram]:
        """The best candidate for each column of semivariances by class."""
        misfit = product(self._pulls, gamma + self._floor)
        total = self.classes.weights.sum()
        factors = np.ones_like(misfit) if self._fixed_sill else misfit / total
        best = np.argmin(misfit / factors + total * np.log(factors) + self._costs[:, None], axis=0)
        sills = self._sill * factors[best, np.arange(len(best))]
        models = {choice: self._model(*choice) for choice in set(zip(best, sills))}
        return [models[choice] for choice in zip(best, sills)]

    def _model(self, number: int, sill: float) -> Variogram:
        structures = []
        for place, term in enumerate(self._terms):
            ellipsoid = replace(
                term.ellipsoid,
                ranges=tuple(term.ellipsoid.ranges * self._stretch[number, place]),
                azimuth=(term.ellipsoid.azimuth + self._turn[number]) % 360,
            )
            shape = _other(term.shape) if self._swapped[number, place] else term.shape
            share = (1 - self._nugget[number]) * self._shares[number, place]
            structures.append(Structure(shape, sill * share, ellipsoid))
        return rounded(Variogram(sill * self._nugget[number], tuple(structures)))


def _other(shape: Shape) -> Shape:
    return Shape.EXPONENTIAL if shape is Shape.SPHERICAL else Shape.SPHERICAL


@dataclass(frozen=True, eq=False)
class PlausibleVariograms:
    """Models refitted to fields simulated from one model, from least continuous to most.

    Attributes
    ----------
    models
        The refits, in rising order of `continuity`.
    separations, weights
        Where continuity is judged: the separations of the samples, short ones weighing most.
    """

    models: tuple[Variogram, ...]
    separations: np.ndarray
    weights: np.ndarray

    def continuity(self, model: Variogram) -> float:
        """Minus the weighted mean semivariance. A smaller nugget or a longer range raises it."""
        return -float(np.average(model.gamma(self.separations), weights=self.weights))

    def spread(self, count: int, seed: Seed = DEFAULT_SEED) -> list[Variogram]:
        """So many of the models at evenly spaced ranks, in random order."""
        ranks = ((np.arange(count) + 0.5) / count * len(self.models)).astype(int)
        return [self.models[rank] for rank in generator(seed, "order").permutation(ranks)]


def plausible_variograms(
    samples: Samples,
    model: Variogram,
    count: int = _LEAST_REFITS,
    *,
    fixed_sill: bool = True,
    seed: Seed = DEFAULT_SEED,
    progress: Progress = QUIET,
) -> PlausibleVariograms:
    """Refit at least ``count`` fields of the model at the samples. Their values play no part.

    An isotropic model gives isotropic refits. ``fixed_sill`` suits normal scores.
    """
    refitter = Refitter(samples, model, Lags.choose(samples).reach, fixed_sill, progress)
    classes, models = refitter.classes, []
    count = max(count, _LEAST_REFITS)
    fields = gaussian_fields(
        classes.points, model, count, child(seed, "refits"), progress.part(0, 0.3)
    )
    for part in slices(count, _LEAST_REFITS):
        progress(0.3 + 0.7 * part.start / count)
        models += refitter.refit(fields[:, part], progress)
    unranked = PlausibleVariograms((), classes.separations, classes.weights)
    return replace(unranked, models=tuple(sorted(models, key=unranked.continuity)))
