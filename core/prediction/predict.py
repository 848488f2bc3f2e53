"""Realizations of a fitted model, over all its zones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from ..arrays import as_points
from ..data.bounded import mostly_limits
from ..ensemble import Ensemble, Question, Summary
from ..errors import InputError
from ..models.interface import ZoneModel
from ..models.model import Fitted, Site
from ..models.parameters import Parameters, Uncertainty
from ..runtime.cache import remembered
from ..runtime.progress import QUIET, Progress
from ..space.blockmodel import BlockModel
from ..space.domain import Domain
from ..zones.partition import Partition, with_average
from ..zones.zones import zone_seed
from .blocks import Regions, Supports, cut_blocks, places_asked
from .composition import ByRow, Composition
from .formulas import Formula
from .layers import check_within
from .settings import Realizations, Settings
from .several import open_sides, simulation_of, values_at_points
from .steadiness import Means, coarser, further_means, of_the_mean

_FEW, _ENOUGH_FOR_SKEW, _SKEWED = 50, 300, 1.3
_AVERAGES_AT_ONCE = 25_000_000
_REUSED = (
    "The model, the domain and the seed are those of a recent run, so its realizations are reused."
)


@dataclass(frozen=True, eq=False)
class Prediction:
    """What `predict` gives: equally likely outcomes, from which every answer is read.

    Each zone has its ``settings`` and its realizations among the ``parts``. What was not asked for
    is None.
    """

    site: Site
    uncertainty: Uncertainty
    settings: Sequence[Settings]
    parts: Sequence[Realizations]
    block_parts: Partition | None = None
    points: Ensemble | None = None
    further_means: np.ndarray | None = None

    @property
    def domain(self) -> Domain:
        """That of the `cells`. It is without any zone that has no samples."""
        return self.site.division.domain

    def _by_cell(self, parts: Sequence[Ensemble | None]) -> Ensemble | None:
        return self.site.division.cells.ensemble(parts) if parts[0] else None

    @cached_property
    def cells(self) -> Ensemble | None:
        return self._by_cell([each.cells for each in self.parts])

    @cached_property
    def scores(self) -> Ensemble | None:
        return self._by_cell([each.scores for each in self.parts])

    @cached_property
    def blocks(self) -> Ensemble | None:
        if not (parts := self.block_parts):
            return None
        if not (self.settings[0].densities and any(np.any(each < 1) for each in parts.shares)):
            return parts.ensemble(each.blocks for each in self.parts)
        # The masses of a block's parts in the zones differ between the realizations.
        whole = Ensemble.empty(self.settings[0].realizations, parts.count)
        for number, row in enumerate(whole.values):
            factors = [x.relative_densities(number) if x else 1 for x in self._compositions]
            grades = [each.blocks.values[number] for each in self.parts if each.blocks]
            row[:] = parts.weighted(factors)[0].join(grades)
        return whole

    @cached_property
    def zone_means(self) -> Ensemble:
        """A column for each zone, and a last one for all."""
        means = with_average([each.domain_mean for each in self.parts], self.site.division.sizes)
        return means if self.further_means is None else Means.of(means, self.further_means)

    @property
    def domain_mean(self) -> Ensemble:
        return self.zone_means.column(-1)

    @cached_property
    def open_sides(self) -> list[set[int]]:
        """For each zone, those of -1 and 1 on which only an assumption bounds the results."""
        return [open_sides(*each) for each in zip(self.site.parts, self.settings)]

    def variable(self, name: str) -> Prediction:
        """The blocks and the mean of one variable, in these same realizations."""
        if any(name not in each.variables for each in self.parts):
            raise InputError(f"'{name}' was not kept. Name it among the variables of Settings.")
        parts = [each.variables[name] for each in self.parts]
        return replace(self, parts=parts, points=None, further_means=None)

    def steadied(self, progress: Progress = QUIET) -> Prediction:
        """With further draws of `zone_means` and `domain_mean`, if the limits of that need them.

        The draws go on until the Monte Carlo errors of its 5th and 95th percentiles are small, or
        they have taken some seconds' work. The mean stays that of the maps.
        """
        site, means = self.site, replace(self, further_means=None).domain_mean
        settings = [of_the_mean(each, 1) for each in self.settings]
        draw = partial(further_means, site, settings, self.uncertainty, means)
        inputs = site.parts, site.division.sizes, settings, self.uncertainty, means.values
        further = (
            draw(progress) if settings[0].formula else remembered(inputs, draw, progress).value
        )
        return replace(self, further_means=further) if len(further) else self

    def evident(self, progress: Progress = QUIET) -> Prediction | None:
        """For the same `blocks` without hot spots that no sample met; None if there are none."""

        def again(model: ZoneModel, settings: Settings, part: Any, progress: Progress) -> Any:
            if not (model.met_hot_spots and len(part.parameters.draws)):
                return part
            if part.evident:
                return replace(part, blocks=part.evident)
            settings = replace(settings, unseen_hot_spots=False, keep_evident=False)
            return simulation_of(model, settings).run(part.parameters, progress.unheard)

        if not any(each.met_hot_spots for each in self.site.parts):
            return None
        parts = self.site.map(again, progress, self.settings, self.parts)
        return replace(self, parts=parts, points=None, further_means=None)

    def weighted(self, densities: Any) -> tuple[Prediction, np.ndarray]:
        """With the blocks averaged by mass, from each zone's density; and each block's density.

        Any densities of classes multiply those, and the blocks' are then the expected ones.
        """
        factors = [
            density * (each.expected_densities if each else 1)
            for density, each in zip(densities, self._compositions)
        ]
        parts, density = cast(Partition, self.block_parts).weighted(factors)
        return replace(self, block_parts=parts), density

    @property
    def _compositions(self) -> list[Composition | None]:
        return [each.classes.blocks if each.classes else None for each in self.parts]

    def masses(self, amounts: np.ndarray, zone: int | None = None) -> Ensemble:
        """The amounts of the blocks in each realization, from their expected ones; or else those
        of their parts in one zone. They vary if classes have their own densities."""
        parts, count = cast(Partition, self.block_parts), self.settings[0].realizations
        numbers = range(len(self.parts)) if zone is None else [zone]

        def row(realization: int) -> np.ndarray:
            shares = np.zeros(parts.count)
            for number in numbers:
                each = self._compositions[number] if self.settings[0].densities else None
                factors = each.relative_densities(realization) if each else 1
                shares[parts.places[number]] += parts.shares[number] * factors
            return amounts * shares

        fixed = amounts if zone is None else row(0)
        return ByRow(row if self.settings[0].densities else lambda _: fixed, count)

    def zone_totals(self, amounts: np.ndarray, question: Question) -> tuple[np.ndarray, Summary]:
        """Of blocks with these amounts: how much each zone and then all hold, and its average."""
        if self.settings[0].densities:
            held, contents = self.zone_contents(amounts)
            averages = contents.values / np.where(held.values > 0, held.values, np.nan)
            return held.values.mean(axis=0), Ensemble(averages).summary(question)
        return cast(Partition, self.block_parts).totals(
            [x.blocks for x in self.parts], amounts, question
        )

    def means_by_volume(self, sizes: np.ndarray, question: Question) -> Summary:
        """Of blocks with these sizes, in each zone and then in all, whatever their densities."""
        if not self.settings[0].densities:
            return self.zone_totals(sizes, question)[1]
        parts = cast(Partition, self.block_parts)
        held = [
            np.sum(sizes[places] * shares) for places, shares in zip(parts.places, parts.shares)
        ]
        nothing = np.full(self.settings[0].realizations, np.nan)
        means = [x.classes.contents.sum(axis=1) if x.classes else nothing for x in self.parts]
        return with_average([Ensemble(each) for each in means], held).summary(question)

    def zone_contents(self, amounts: np.ndarray) -> tuple[Ensemble, Ensemble]:
        """In each realization, for each zone and then all: its amount, and that times its grade.

        Blocks that have no grade are left out of both.
        """
        amounts = np.where(np.isfinite(next(cast(Ensemble, self.blocks).rows())), amounts, 0)
        totals = np.zeros((2, self.settings[0].realizations, len(self.parts) + 1))
        for zone, places in enumerate(cast(Partition, self.block_parts).places):
            rows = blocks.values if (blocks := self.parts[zone].blocks) else ()
            for number, (masses, row) in enumerate(zip(self.masses(amounts, zone).rows(), rows)):
                totals[:, number, zone] = masses[places].sum(), np.nansum(masses[places] * row)
        totals[..., -1] = totals.sum(axis=2)
        return Ensemble(totals[0]), Ensemble(totals[1])

    def at(self, points: Any, progress: Progress = QUIET) -> Ensemble:
        """Equally likely values at each point, under the parameters of these realizations."""
        points = as_points(points)
        if points.shape[1:] != (self.domain.grid.dimensions,) or not np.isfinite(points).all():
            raise InputError(f"Each point needs {self.domain.grid.dimensions} finite coordinates.")
        if layers := self.site.division.data.samples.layers:
            check_within(layers, points[:, 2], "the targets")
            points = layers.snapped(points)
        partition = self.site.division.points(points, "targets", progress)
        if not self.settings[0].conditional:
            raise InputError("Values at points always honour the samples. Leave conditional on.")

        def at(model: ZoneModel, rows: np.ndarray, part: Realizations, progress: Progress) -> Any:
            return (
                values_at_points(model, part.parameters, points[rows], self.settings[0], progress)
                if len(rows)
                else None
            )

        return partition.ensemble(self.site.map(at, progress, partition.places, self.parts))

    def mean_under(self, uncertainty: Uncertainty, progress: Progress = QUIET) -> Ensemble:
        """The `domain_mean` with other uncertainty in the parameters, to compare."""

        def mean(model: ZoneModel, settings: Settings, progress: Progress) -> Ensemble:
            settings = of_the_mean(settings, settings.realizations)
            return _realize(
                coarser(model, settings), settings, uncertainty, progress.unheard
            ).domain_mean

        means = self.site.map(mean, progress, self.settings)
        return with_average(means, self.site.division.sizes).column(-1)

    def cells_under(self, uncertainty: Uncertainty, progress: Progress = QUIET) -> Ensemble:
        """The `cells` likewise, on the same random numbers."""

        def cells(model: ZoneModel, settings: Settings, progress: Progress) -> Ensemble | None:
            settings = replace(settings, keep_cells=True, keep_scores=False)
            return _realize(model, settings, uncertainty, progress.unheard).cells

        return cast(Ensemble, self._by_cell(self.site.map(cells, progress, self.settings)))


def predict(
    model: Fitted,
    where: Any = None,
    settings: Settings = Settings(),
    progress: Progress = QUIET,
    *,
    blocks: Regions | BlockModel | Supports | None = None,
    uncertainty: Uncertainty | None = None,
    formula: Callable[..., Any] | None = None,
) -> Prediction:
    """Draw realizations. Cells, blocks and the domain's mean all come from the same ones.

    Parameters
    ----------
    model
        From `fit` or `load_model`; or from `Model.over`, which has its domain already.
    where
        A `Domain`; or rows of coordinates; or blocks.
    blocks
        A `BlockModel`, or regions such as a `Box` or a `Polygon`, whose averages are wanted besides
        the cells. Only the part of each that lies in the domain counts.
    uncertainty
        By default all that the model has, with a warning for each known shortfall.
    formula
        A function of arrays, whose parameters are named after the model's variables, such as
        ``lambda before, after: after - before``. It is evaluated at each point of each realization,
        and takes the place of the variable in the results.
    """
    domain, points, blocks = places_asked(where, blocks)
    if where is not None and not domain:
        settings = replace(settings, keep_cells=False, keep_scores=False, keep_mean=False)
    placing, laying, drawing = progress.split(1, 1, 18)
    site = Site.of(model, domain, placing)
    if where is None and site is not model and not site.division.given:
        raise InputError("Say where to predict: over a Domain, at points, or in blocks.")
    if formula is not None:
        settings = replace(settings, formula=Formula.of(formula, site.division.data.names))
    site.division.data.check_names(settings.variables)
    if settings.densities and not site.division.data.categories:
        raise InputError("Densities by class need a model with classes.")
    with_cells = settings.keep_cells or settings.keep_scores or settings.keep_mean
    if blocks is not None and not isinstance(blocks, Supports):
        cut = cut_blocks(site.division, blocks, to_cells=site.division.given)
        blocks = Supports.of(
            site, cut, laying, conditional=settings.conditional, with_cells=with_cells
        )
    if blocks:  # a batch holds several copies of its averages
        most = max(_AVERAGES_AT_ONCE // len(blocks.sizes), 1)
        settings = replace(settings, batch_size=min(settings.batch_size, most))
    supports: Sequence[Any] = [settings.blocks] * len(site.parts)
    supports = blocks.parts if blocks else supports
    each = [
        replace(settings, seed=zone_seed(settings.seed, name), blocks=support)
        for name, support in zip(site.division.names, supports)
    ]
    drawn = uncertainty or Uncertainty.of(site.settings.parameter_uncertainty)

    def realize(model: ZoneModel, settings: Settings, progress: Progress) -> Realizations:
        if not uncertainty:
            warn_of_shortfalls(model, settings, site.settings.parameter_uncertainty, progress)
        if with_cells or settings.blocks:
            return _realize(model, settings, drawn, progress)
        count, nothing = settings.realizations, Ensemble(np.full(settings.realizations, np.nan))
        parameters = Parameters((), ())
        if points is not None:
            parameters = model.draw_parameters(
                count, settings.seed, drawn, lambda _: True, progress
            )
        return Realizations(parameters, nothing, None, None, None)

    parts = site.map(realize, drawing, each)
    prediction = Prediction(site, drawn, each, parts, blocks.blocks if blocks else None)
    return (
        prediction
        if points is None
        else replace(prediction, points=prediction.at(points, progress.silent))
    )


def _realize(
    model: ZoneModel, settings: Settings, uncertainty: Uncertainty, progress: Progress
) -> Realizations:
    simulation = simulation_of(model, settings)

    def run(progress: Progress) -> Realizations:
        drawing, simulating = progress.split(1, 9)
        count, seed = settings.realizations, settings.seed
        return simulation.run(
            model.draw_parameters(count, seed, uncertainty, simulation.affords, drawing), simulating
        )

    if settings.formula:  # a function cannot be told from another by its looks
        return run(progress)
    inputs = model, settings, uncertainty, [each.places for each in simulation.sources]
    return remembered(inputs, run, progress, _REUSED).told(progress)


def warn_of_shortfalls(
    model: ZoneModel, settings: Settings, uncertain: bool, progress: Progress
) -> None:
    """The kinds of data on which docs/calibration.md finds the intervals too narrow."""
    samples = model.samples
    if not uncertain:
        progress.warn(
            "Without parameter uncertainty the intervals are too narrow, above all for the mean."
        )
        return
    if mostly_limits(samples):  # which has a warning of its own, and wide intervals
        return
    if samples.layers and len(samples.places()) < 2 * _FEW:
        progress.warn(
            "Intervals in layers can be too narrow. In tests with 25 to 50 borings, a 90 % "
            "interval held a stock or a volume about 8 times in 10, and less often around a leak."
        )
    elif len(samples) < _FEW:
        progress.warn(
            f"With fewer than {_FEW} samples the mean is rough. In tests with 30, a 90 % "
            "interval held it 8 to 9 times in 10. When it missed, the truth was mostly higher: so "
            "few samples can miss rare high values altogether."
        )
    few = model.describe().few_samples
    if len(samples) <= few and settings.blocks:
        progress.warn(
            f"With {few} samples or fewer, the blocks' intervals can be too narrow. In tests, a "
            "90 % interval held nearly 9 in 10 of the true averages, but only 7 in the worst cases."
        )
    # A contrast between classes is no skew, so the class that holds the most is judged.
    parts = [each.samples for each in model.populations.values()]
    samples = max(parts, key=lambda each: each.values.sum(), default=samples)
    if (
        len(samples) < _ENOUGH_FOR_SKEW
        and samples.values.min() >= 0
        and samples.std > _SKEWED * samples.mean
    ):
        progress.warn(
            "The values are strongly skewed (coefficient of variation "
            f"{samples.std / samples.mean:.1f}), so the mean hangs on a few high ones. In tests on "
            "such data, a 90 % interval held the true mean 8 to 9 times in 10. The estimate allows "
            "for high values that no sample found, and so tends to run high."
        )
