"""Realizations of a study in data units, by cell, by block and over the domain."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import slices
from ..errors import InputError
from ..histogram.distribution import Transform
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, child
from ..runtime.threads import run_in_threads
from ..space.blocks import Blocks
from ..space.capacity import check_capacity
from ..space.search import Search
from ..study import Study
from ..variogram.model import Variogram
from .ensemble import Ensemble
from .sequential import Layout, simulate_batch

MAX_REALIZATIONS = 20_000


@dataclass(frozen=True)
class Settings:
    """How to simulate.

    Parameters
    ----------
    realizations, seed, search
        How many, from which random numbers, and from which neighbours.
    conditional
        Whether the realizations honour the samples.
    blocks
        Volumes to average over.
    keep_cells, keep_scores
        Whether to keep each realization's values, and its normal scores.
    """

    realizations: int = 200
    seed: Seed = DEFAULT_SEED
    search: Search = Search()
    conditional: bool = True
    blocks: Blocks | None = None
    keep_cells: bool = True
    keep_scores: bool = False

    def __post_init__(self) -> None:
        check_realizations(self.realizations)


def check_realizations(count: int) -> None:
    if not 1 <= count <= MAX_REALIZATIONS:
        raise InputError(f"Use 1 to {MAX_REALIZATIONS:,} realizations, not {count:,}.")


@dataclass(frozen=True, eq=False)
class Parameters:
    """The histogram and the variogram of each realization."""

    histograms: tuple[Transform, ...]
    variograms: tuple[Variogram, ...]

    @classmethod
    def fixed(cls, study: Study, count: int) -> Parameters:
        """The study's own for all, as usual practice has it."""
        return cls((study.histogram,) * count, (study.variogram,) * count)


@dataclass(frozen=True, eq=False)
class Realizations:
    """What a simulation gives. Cells, scores and blocks are None unless they were asked for."""

    parameters: Parameters
    domain_mean: Ensemble
    cells: Ensemble | None
    scores: Ensemble | None
    blocks: Ensemble | None


def simulate(
    study: Study,
    settings: Settings = Settings(),
    parameters: Parameters | None = None,
    progress: Progress = QUIET,
) -> Realizations:
    """Sequential Gaussian simulation over the study's domain.

    Each realization turns the samples into scores through its own histogram, and its result back
    through the same one. Runs that differ only in ``parameters`` use the same random numbers.
    """
    count, domain, blocks = settings.realizations, study.domain, settings.blocks
    parameters = parameters or Parameters.fixed(study, count)
    if not len(parameters.histograms) == len(parameters.variograms) == count:
        raise InputError(f"Give one histogram and one variogram for each of {count} realizations.")
    if (
        settings.search.reach < max(study.variogram.main_ellipsoid.ranges)
        and study.variogram.structures
    ):
        progress.warn(
            "The search radius is shorter than the variogram's range, so the realizations lack "
            "continuity beyond it, and intervals for averages may be wrong."
        )
    kept = settings.keep_cells + settings.keep_scores
    check_capacity(domain.grid, domain.size / domain.grid.size, kept * count)
    outcome = Realizations(
        parameters,
        domain_mean=Ensemble(np.empty(count)),
        cells=Ensemble.empty(count, domain.size) if settings.keep_cells else None,
        scores=Ensemble.empty(count, domain.size) if settings.keep_scores else None,
        blocks=Ensemble.empty(count, len(blocks.counts)) if blocks else None,
    )

    samples = study.samples.in_location_order()
    known = slice(None) if settings.conditional else slice(0)
    coordinates, values = samples.coordinates[known], samples.values[known]
    targets = np.vstack([domain.centres(), blocks.points]) if blocks else domain.centres()
    lattice = domain.grid.indices(domain.cells)
    metric = settings.search.ellipsoid or study.variogram.main_ellipsoid
    layout = Layout.of(coordinates, targets, metric, lattice)
    del targets, lattice
    pinned = np.flatnonzero(layout.pinned >= 0)

    def store(field: np.ndarray, first: int, number: int) -> None:
        scores = np.ascontiguousarray(field[:, number - first])
        simulated = outcome.parameters.histograms[number].from_scores(scores)
        simulated[pinned] = values[layout.pinned[pinned]]
        outcome.domain_mean.values[number] = simulated[: domain.size].mean()
        if outcome.cells:
            outcome.cells.values[number] = simulated[: domain.size]
        if outcome.scores:
            outcome.scores.values[number] = scores[: domain.size]
        if outcome.blocks and blocks:
            outcome.blocks.values[number] = blocks.average(simulated)

    for batch in slices(count, layout.batch_size):
        share = progress.part(batch.start / count, batch.stop / count)
        field = simulate_batch(
            layout,
            np.column_stack([each.to_scores(values) for each in parameters.histograms[batch]]),
            [study.in_scores(variogram) for variogram in parameters.variograms[batch]],
            settings.search,
            child(settings.seed, "batch", batch.start),
            share.part(0, 0.8),
        )
        run_in_threads(partial(store, field, batch.start), range(count)[batch], share.part(0.8, 1))
        del field
    return outcome
