"""The model of a class: a tree of Gaussian fields, each of which parts some classes by its sign.

After Silva and Deutsch, *Multivariate Categorical Modeling with Hierarchical Truncated
Pluri-Gaussian Simulation* (2019). A field has a level, a plane, the effects of any covariates, and
a residual of variance one. All of those are inferred, and so the proportions are too.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import cast

import numpy as np
from scipy.special import ndtr

from ..arrays import as_points, slices
from ..covariates.design import Design
from ..covariates.drift import Drift, shifts_and_stretches
from ..covariates.regression import deviations_of
from ..covariates.sources import Source, values_at
from ..covariates.trend import TrendChoice
from ..data.categories import Categories
from ..errors import InputError
from ..gaussian.local import krige_locally
from ..gaussian.precision import Whitening
from ..inference.probit import LEVEL_STD, plausible_hyperparameters
from ..inference.splits import Sides, neighbours_of, tree_of
from ..inference.truncated import draw_truncated
from ..runtime.blas import single_threaded
from ..runtime.cache import Logged, remembered
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, child, generator
from ..space.search import Search
from ..variogram.model import Variogram
from .data import group_numbers
from .interface import REUSED, Affordable

FEW_IN_CLASS = 5

_VARIOGRAMS, _FEWEST_VARIOGRAMS, _MOST_VARIOGRAMS = 250, 4, 20  # over the root of the samples
_CHAINS, _SNAPSHOTS, _MANY_SAMPLES = 4, 2, 3000
_FOLDS, _AT_A_CONTACT = 10, 5.0
_MOST_SYSTEMS, _STRIP = 40_000, 20_000
_SEARCH, _MULTIPLES = Search(32), np.geomspace(0.01, 100, 500)


@dataclass(frozen=True, eq=False)
class Split:
    """A field that is positive in the classes of the first of its ``sides``, and negative in the
    second. It has draws under each of some models, of which the first is the most probable.

    Attributes
    ----------
    variograms, variances
        Of each model: that of the residual, and the prior variance of each group of the design.
    values, coefficients
        By model and draw: the field at the samples of its classes; and its level, followed by the
        design's coefficients.
    """

    sides: Sides
    variograms: Sequence[Variogram]
    variances: np.ndarray
    values: np.ndarray
    coefficients: np.ndarray

    def rows(self, categories: Categories) -> np.ndarray:
        """Those of the samples of its classes."""
        return np.flatnonzero(np.isin(categories.codes, np.concatenate(self.sides)))

    def ranges(self) -> np.ndarray:
        """A row for each model: where its structures have lost 95 % of their correlation, along
        each axis of the most probable one's main structure."""
        axes, multiples = np.linalg.inv(self.variograms[0].main_ellipsoid.matrix).T, _MULTIPLES
        lags, ranges = multiples[:, None, None] * axes, []
        for each in self.variograms:
            near = each.covariance(lags) > 0.05 * (each.sill - each.nugget)
            ranges.append(multiples[near[1:].sum(axis=0)] * np.linalg.norm(axes, axis=1))
        return np.array(ranges)


@dataclass(frozen=True, eq=False)
class SplitDraws:
    """Of a split's field: a variogram, a level and a drift for each realization, and a column of
    ``residuals`` at the ``places`` of the samples."""

    variograms: Sequence[Variogram]
    levels: np.ndarray
    drifts: Sequence[Drift]
    places: np.ndarray
    residuals: np.ndarray

    def select(self, rows: slice) -> SplitDraws:
        drawn = self.variograms[rows], self.levels[rows], self.drifts[rows]
        return SplitDraws(*drawn, self.places, self.residuals[:, rows])

    def means_at(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where the design has these values: the field's means, and the residual's stretches; by
        realization and place."""
        shifts, stretches = shifts_and_stretches(self.drifts, values)
        return (shifts + self.levels).T, stretches.T


@dataclass(frozen=True, eq=False)
class ClassFit:
    """What is inferred from some ``categories``, which are in the order of their locations."""

    categories: Categories
    design: Design
    splits: Sequence[Split]


@dataclass(frozen=True, eq=False)
class ClassModel:
    """What `fit_categories` gives. It needs no grid."""

    fit: ClassFit
    covariates: Sequence[Source] = field(compare=False)
    seed: Seed

    @property
    def names(self) -> Sequence[str]:
        return self.fit.categories.names

    def values_at(self, points: np.ndarray) -> np.ndarray:
        """Those of the design: the covariates, and then the coordinates."""
        given = [values_at(self.covariates, points)] if self.fit.design.kinds else []
        return np.hstack([*given, points])

    def tell_of(self, points: np.ndarray, what: str, progress: Progress) -> None:
        """Warn of places, called ``what``, whose covariates are unknown or are extrapolated."""
        design = self.fit.design
        if count := len(design.kinds):
            given = Design(design.kinds, design.values[:, :count])
            given.tell_of(values_at(self.covariates, points), what, progress)

    def draw_splits(
        self, count: int, seed: Seed, affordable: Affordable | None
    ) -> list[SplitDraws]:
        """For so many realizations. Without a test of what is ``affordable``, all have the most
        probable variograms."""

        def runs(split: Split) -> int:
            if affordable is None or affordable(split.variograms[1:]):
                return len(split.variograms) * bool(affordable)
            return 2 if len(self.fit.categories) > _MANY_SAMPLES else _FEWEST_VARIOGRAMS

        return [self.draw(each, count, runs(each), seed) for each in self.fit.splits]

    def draw(self, split: Split, count: int, runs: int, seed: Seed) -> SplitDraws:
        """For so many realizations, in at most so many runs that share a variogram. With no runs
        all have the most probable one."""
        rng, (models, _, draws) = generator(seed, "split", *split.sides[0]), split.values.shape
        runs = min(runs, models - 1, count)
        first = 2 * rng.integers(models // 2)  # the models come in opposite pairs
        chosen = (1 + (first + np.arange(count) * runs // count) % (models - 1)) * bool(runs)
        states = (rng.integers(draws) + np.arange(count)) % draws
        return self._draws(split, split.rows(self.fit.categories), chosen, states, rng)

    def _draws(
        self,
        split: Split,
        rows: np.ndarray,
        models: np.ndarray,
        states: np.ndarray,
        rng: np.random.Generator,
    ) -> SplitDraws:
        design, coefficients = self.fit.design, split.coefficients[models, :, states].astype(float)
        variograms = [split.variograms[model] for model in models]
        drifts = [
            Drift.of(design, effects[1:], split.variances[model], 1.0, each.covariance, rng)
            for effects, model, each in zip(coefficients, models, variograms)
        ]
        shifts, stretches = shifts_and_stretches(drifts, design.values[rows])
        residuals = (split.values[models, :, states].T - shifts - coefficients[:, 0]) / stretches
        places = self.fit.categories.coordinates[rows]
        return SplitDraws(variograms, coefficients[:, 0], drifts, places, residuals.astype("f4"))

    def probabilities(self, points: np.ndarray, progress: Progress = QUIET) -> np.ndarray:
        """A row for each class, with its probability at each point."""
        points, splits = as_points(points), self.fit.splits
        axes = self.fit.categories.coordinates.shape[1]
        if points.shape[1:] != (axes,) or not np.isfinite(points).all():
            raise InputError(f"Each point needs {axes} finite coordinates.")
        values, runs = self.values_at(points), max(_MOST_SYSTEMS // len(points) // 2 * 2, 2)

        def chances(split: Split, progress: Progress) -> np.ndarray:
            count = min(runs, len(split.variograms) - 1) * split.values.shape[2]
            return _chances(self.draw(split, count, runs, self.seed), points, values, progress)

        return self._along_tree(
            map(chances, splits, progress.split(*[1] * len(splits))), len(points)
        )

    def _along_tree(self, chances: Iterable[np.ndarray], count: int) -> np.ndarray:
        """The classes' probabilities at so many places, from those of each split's first side."""
        table = np.ones((len(self.names), count))
        for split, first in zip(self.fit.splits, chances):
            table[list(split.sides[0])] *= first
            table[list(split.sides[1])] *= 1 - first
        return table

    def left_out(self, groups: np.ndarray | None = None, progress: Progress = QUIET) -> np.ndarray:
        """The `probabilities` at each sample, in the order of location, from the other folds.

        The groups are dealt into up to ten folds. The fields are drawn anew without each one's
        classes, but the tree and the most probable variograms stay those of all the samples.
        """
        categories, design = self.fit.categories, self.fit.design
        groups = np.arange(len(categories)) if groups is None else groups
        groups = group_numbers(groups, len(categories))
        if not groups.any():
            raise InputError("All the samples are in one group, so none is left to predict from.")
        many, rng = len(categories) > _MANY_SAMPLES, generator(self.seed, "folds")
        count = min(groups.max() + 1, _FOLDS // (1 + many))
        folds, chains = (
            rng.permutation(groups.max() + 1)[groups] % count,
            2 if many else 2 * _CHAINS,
        )
        hidden, hints = folds[:, None] == np.arange(count * chains) % count, _hints(categories)

        def chances(split: Split, progress: Progress) -> np.ndarray:
            rows, first = split.rows(categories), np.empty(len(categories))
            signs = _signs(categories, split.sides)[rows, None] * ~hidden[rows]
            model = split.variograms[:1], split.variances[:1]
            drawn = _latent(design, rows, signs, hints[rows], *model, 2 * _SNAPSHOTS, rng, progress)
            again = Split(split.sides, *model, *drawn)
            for fold in range(count):
                states, kept = np.arange(fold, drawn[0].shape[2], count), folds[rows] != fold
                draws = self._draws(again, rows, 0 * states, states, rng)
                known = draws.places[kept], draws.residuals[kept]
                draws = SplitDraws(draws.variograms, draws.levels, draws.drifts, *known)
                asked = categories.coordinates[folds == fold], design.values[folds == fold]
                first[folds == fold] = _chances(draws, *asked, progress.silent)
            return first

        shares = progress.split(*(each.values.shape[1] for each in self.fit.splits))
        with single_threaded():
            return self._along_tree(map(chances, self.fit.splits, shares), len(categories))


def _chances(
    draws: SplitDraws, points: np.ndarray, values: np.ndarray, progress: Progress
) -> np.ndarray:
    """The probability that a field is positive at each point."""
    chances, parts = np.empty(len(points)), slices(len(points), _STRIP)
    for part, share in zip(parts, progress.split(*[1] * len(parts))):
        (means, stretches), deviations = draws.means_at(values[part]), 1.0
        if len(draws.places):
            known = draws.places, draws.residuals.T.astype(float), draws.variograms
            kriged = krige_locally(*known, points[part], _SEARCH, share, all_sides=True)
            means, deviations = means + stretches * kriged.means, np.sqrt(kriged.variances + 1e-30)
        chances[part] = ndtr(means / stretches / deviations).mean(axis=0)
    return chances


def fit_categories(
    categories: Categories,
    covariates: Sequence[Source] = (),
    seed: Seed = DEFAULT_SEED,
    progress: Progress = QUIET,
) -> ClassModel:
    """Infer how some classes lie in the ground: their proportions, ranges and anisotropy.

    Examples
    --------
    >>> from geouncertainty.core import clean_categories
    >>> rocks = clean_categories(range(12), ["sand"] * 6 + ["clay"] * 6)[0]
    >>> model = fit_categories(rocks)
    >>> model.names, model.probabilities([2.5, 8.5]).round().tolist()
    (('clay', 'sand'), [[0.0, 1.0], [1.0, 0.0]])
    """
    return ClassModel(
        estimate_classes(categories, covariates, seed, progress).told(progress), covariates, seed
    )


def estimate_classes(
    categories: Categories, covariates: Sequence[Source], seed: Seed, progress: Progress
) -> Logged[ClassFit]:
    categories = categories.in_location_order()
    given = Design.of(covariates, categories.coordinates, progress)
    design = Design.with_trend(given, categories.coordinates, TrendChoice.LINEAR)
    inputs = categories, design or Design((), categories.coordinates), seed
    return remembered(inputs, partial(_infer, *inputs), progress, REUSED)


def _infer(categories: Categories, design: Design, seed: Seed, progress: Progress) -> ClassFit:
    tree, hints = tree_of(categories), _hints(categories)

    def infer(sides: Sides, progress: Progress) -> Split:
        signs, rng = _signs(categories, sides), generator(child(seed, "classes"), *sides[0])
        rows, (climbing, drawing) = np.flatnonzero(signs), progress.split(1, 1)
        count = np.clip(_VARIOGRAMS / len(rows) ** 0.5, _FEWEST_VARIOGRAMS, _MOST_VARIOGRAMS)
        count = 2 * round(count / 2)
        models = plausible_hyperparameters(design, rows, signs[rows], count, rng, climbing)
        variograms = tuple(each.terms.variogram() for each in models)
        variances = np.array([each.variances for each in models])
        many = len(rows) > _MANY_SAMPLES
        chains = np.repeat(signs[rows, None], _CHAINS // (1 + many), axis=1)
        drawing_from = variograms, variances, _SNAPSHOTS * (1 + many), rng, drawing
        drawn = _latent(design, rows, chains, hints[rows], *drawing_from)
        return Split(sides, variograms, variances, *drawn)

    costs = [1000 + categories.counts[np.concatenate(sides)].sum() for sides in tree]
    with single_threaded():
        splits = tuple(map(infer, tree, progress.split(*costs)))
    if rare := [repr(x) for x, n in zip(categories.names, categories.counts) if n < FEW_IN_CLASS]:
        progress.note(
            f"Classes with fewer than {FEW_IN_CLASS} samples, whose extent rests largely on the "
            f"prior: {', '.join(rare)}."
        )
    return ClassFit(categories, design, splits)


def _signs(categories: Categories, sides: Sides) -> np.ndarray:
    """Zero at the samples of other classes."""
    first, second = (np.isin(categories.codes, side) for side in sides)
    return 1.0 * first - second


def _hints(categories: Categories) -> np.ndarray:
    """How much each sample is likely to constrain a field: most at a contact, and if it is rare."""
    at_contact = np.any(neighbours_of(categories) != categories.codes[:, None], axis=1)
    return np.where(at_contact, _AT_A_CONTACT, 1) / np.sqrt(categories.counts[categories.codes])


def _latent(
    design: Design,
    rows: np.ndarray,
    signs: np.ndarray,
    hints: np.ndarray,
    variograms: Sequence[Variogram],
    variances: np.ndarray,
    snapshots: int,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """A split's values and coefficients. The samples with the strongest ``hints`` tend to lead."""
    order = np.argsort(rng.standard_exponential(len(rows)) / hints)
    places = design.places(design.values)[rows[order]]
    whitening = Whitening(places, variograms[0], progress, in_order=True)
    deviations = np.array([np.append(LEVEL_STD, deviations_of(design, x)) for x in variances])
    columns = np.column_stack([np.ones(len(rows)), design.rows[rows[order]]]) * deviations[:, None]
    matrices = [whitening.matrix(each) for each in variograms]
    values, effects = draw_truncated(matrices, columns, signs[order], snapshots, rng, progress)
    return values[:, np.argsort(order)], cast(np.ndarray, effects * deviations[:, :, None])
