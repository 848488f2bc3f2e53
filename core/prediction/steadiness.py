"""Further draws of the domain's mean, until another seed would hardly move its limits.

A 95th percentile needs thousands of draws where the values are skewed, and a map needs far fewer.
So these draws keep no map, and are made on fewer cells. They pass through the same stages as any
realization.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..ensemble import Ensemble, Question, Summary
from ..models.interface import ZoneModel
from ..models.model import Site
from ..models.parameters import Uncertainty
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import child
from ..space.domain import Domain
from ..space.grid import Grid
from ..zones.partition import with_average
from .engines import Engine
from .resolution import reaches_of
from .settings import Settings
from .several import simulation_of

# The Monte Carlo error of either limit is small if it is within one of these shares.
_OF_THE_LIMIT, _OF_THE_INTERVAL = 0.0125, 0.02
_LIMITS = (0.05, 0.95)
_NORMAL_ERROR = 1.285  # of a 95th percentile from one draw, over its distance from the median
_FEWEST, _ROUND = 100, 200  # draws
_CELLS, _CELLS_PER_SAMPLE, _ACROSS = 2000, 20, 8
# Work is counted in cells and never in seconds, so that every machine gives the same answer.
_MOST_WORK, _PER_DRAW, _PER_SAMPLE, _PER_READING = 30_000_000, 1500, 12, 0.3


@dataclass(frozen=True, eq=False)
class Means(Ensemble):
    """Draws of means, of which the first so many are those of the ``realizations``.

    The mean is theirs alone, so that it stays the average of the map. All tell of its spread.
    """

    realizations: int

    @classmethod
    def of(cls, first: Ensemble, further: np.ndarray) -> Means:
        return cls(np.concatenate([first.values, further]), len(first))

    def column(self, place: int) -> Ensemble:
        return Means(self.values[:, place], self.realizations)

    def summary(self, question: Question = Question(), progress: Progress = QUIET) -> Summary:
        mean = np.asarray(self.values[: self.realizations].mean(axis=0))
        return replace(super().summary(question, progress), mean=mean)

    def monte_carlo_errors(self, probabilities: Sequence[float]) -> np.ndarray:
        errors = super().monte_carlo_errors(probabilities)
        errors[0] *= math.sqrt(len(self) / self.realizations)
        return errors


def further_means(
    site: Site,
    settings: Sequence[Settings],
    uncertainty: Uncertainty,
    first: Ensemble,
    progress: Progress,
) -> np.ndarray:
    """As many as the ``first`` draws of the domain's mean need; by zone, and last for all."""
    tables, wanted = [np.empty((0, len(site.parts) + 1))], _rounds_wanted(first)
    if not wanted:
        return tables[0]
    settings = [of_the_mean(each, _ROUND) for each in settings]
    models = [coarser(*each) for each in zip(site.parts, settings)]
    work = sum(map(_work, models, settings)) * max(len(site.division.data.names), 1)
    most = int(_MOST_WORK / _ROUND / work)

    def draw(_: ZoneModel, model: ZoneModel, settings: Settings, progress: Progress) -> Ensemble:
        (drawing, simulating), seed = progress.split(1, 1), child(settings.seed, "on", len(tables))
        parameters = model.draw_further(_ROUND, seed, uncertainty, drawing)
        simulation = simulation_of(model, replace(settings, seed=seed))
        return simulation.run(parameters, simulating).domain_mean

    while wanted and len(tables) <= most:
        step = progress.unheard.part((len(tables) - 1) / most, len(tables) / most)
        parts = site.map(draw, step, models, settings)
        tables.append(with_average(parts, site.division.sizes).values)
        wanted = wanted - 1 or _rounds_wanted(Means.of(first, np.vstack(tables)[:, -1]))
    return np.vstack(tables)


def _rounds_wanted(means: Ensemble) -> int:
    """Before the error is judged again, which is when the draws have at most doubled."""
    if len(means) < _FEWEST:
        return 1
    lower, median, upper = means.quantiles([_LIMITS[0], 0.5, _LIMITS[1]])
    # Resampling alone is noisy, and would stop the run whenever it happened to be low.
    least = _NORMAL_ERROR * max(upper - median, median - lower) / math.sqrt(len(means))
    error = max(least, *means.monte_carlo_errors(_LIMITS)[1:])
    allowed = max(_OF_THE_LIMIT * max(upper, -lower), _OF_THE_INTERVAL * (upper - lower))
    if not error > allowed > 0:
        return 0
    return math.ceil(min((error / allowed) ** 2 - 1, 1) * len(means) / _ROUND)


def _work(model: ZoneModel, settings: Settings) -> float:
    """Of one draw."""
    cells = sum(
        each.fields.size + _PER_READING * sum(map(len, each.places.values()))
        for each in simulation_of(model, settings).sources
    )
    fields = max(2 * len(model.populations) - 1, 1)  # each reaches only a part of the ground
    return fields * _PER_DRAW + (_PER_SAMPLE * len(model.samples) + cells) * (1 + fields) / 2


def of_the_mean(settings: Settings, count: int) -> Settings:
    """For so many draws of the domain's mean and nothing else."""
    settings = replace(settings, keep_cells=False, keep_scores=False, keep_mean=True, blocks=None)
    return replace(settings, realizations=count)


def coarser(model: ZoneModel, settings: Settings) -> ZoneModel:
    """The same on fewer cells, which are still enough for the same spread of the domain's mean.

    The cells that are left out add to its variance about as the samples' number over theirs. The
    new ones are longest where the variogram's range is.
    """
    domain, grid = model.domain, model.domain.grid
    wanted = max(_CELLS_PER_SAMPLE * len(model.samples), _CELLS)
    if layers := model.samples.layers:  # the cells of one layer are drawn as one
        wanted *= grid.counts[2] // len(np.unique(layers.numbers(domain.centres()[:, 2])))
    if domain.size < 1.5 * wanted or settings.engine is Engine.SEQUENTIAL:
        return model
    indices = grid.indices(domain.cells)
    first, spans = indices.min(axis=0), np.ptp(indices, axis=0) + 1
    main = max(model.variogram.structures, key=lambda each: each.sill, default=None)
    in_ranges = spans * grid.cell_size / (reaches_of(main, grid.dimensions) if main else 1)
    counts, fewest = spans.astype(float), np.minimum(spans, _ACROSS)
    if layers:
        fewest[2] = spans[2]
    while np.prod(counts / spans) * domain.size > wanted and np.any(counts > fewest):
        axis = np.argmax(counts / in_ranges * (counts > fewest))
        counts[axis] = math.floor(0.97 * counts[axis])
    centres = [
        start + ((np.arange(count) + 0.5) * span / count).astype(int)
        for start, span, count in zip(first, spans, counts)
    ]
    mask = domain.mask[np.ix_(*centres[::-1])]
    if abs(mask.sum() * np.prod(spans / counts) / domain.size - 1) > 0.05:  # a domain of strips
        return model
    corner, sizes = grid.corner + first * grid.steps, np.multiply(grid.cell_size, spans / counts)
    coarse = Grid(tuple(corner.tolist()), tuple(sizes.tolist()), mask.shape[::-1])
    return replace(model, domain=Domain(coarse, mask))
