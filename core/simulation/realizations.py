"""Realizations of a study in data units, by cell, by block and over the domain."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.lib.format import open_memmap

from ..arrays import slices, transposed
from ..ensemble import Ensemble
from ..errors import InputError
from ..gaussian.layout import BATCH_SIZE, Layout
from ..gaussian.sequential import simulate_batch
from ..histogram.distribution import Transform
from ..runtime.machine import large_array
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, child
from ..runtime.threads import limit_in_force, run_in_threads, thread_limit
from ..space.blocks import Blocks
from ..space.capacity import check_capacity
from ..space.search import Search
from ..study import Study
from ..variogram.model import Variogram
from .collecting import Collector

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
    batch_size
        How many realizations share a path, and make one task of an executor. Fewer need less
        temporary space and take longer, and draw other realizations from the same seed.
    """

    realizations: int = 200
    seed: Seed = DEFAULT_SEED
    search: Search = Search()
    conditional: bool = True
    blocks: Blocks | None = None
    keep_cells: bool = True
    keep_scores: bool = False
    batch_size: int = BATCH_SIZE

    def __post_init__(self) -> None:
        check_realizations(self.realizations)
        if not 1 <= self.batch_size <= BATCH_SIZE:
            raise InputError(f"Use batches of 1 to {BATCH_SIZE}, not {self.batch_size:,}.")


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

    def select(self, realizations: slice) -> Parameters:
        return Parameters(self.histograms[realizations], self.variograms[realizations])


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
    *,
    executor: Executor | None = None,
    folder: Path | None = None,
) -> Realizations:
    """Sequential Gaussian simulation over the study's domain.

    Each realization turns the samples into scores through its own histogram, and its result back
    through the same one. Runs that differ only in ``parameters`` use the same random numbers.

    An ``executor`` gets one task per batch, and the result is the same as without. Each task
    keeps to the caller's `thread_limit`, and returns what the settings keep. Given a ``folder``
    that all workers see, they write into ``cells.npy`` and ``scores.npy`` there instead.
    """
    return Simulation(study, settings).run(parameters, progress, executor=executor, folder=folder)


class Simulation:
    """A study that is ready to be simulated. Runs with other parameters share its layout."""

    def __init__(self, study: Study, settings: Settings) -> None:
        self.study, self.settings = study, settings
        self._layout: Layout | None = None

    def run(
        self,
        parameters: Parameters | None = None,
        progress: Progress = QUIET,
        *,
        executor: Executor | None = None,
        folder: Path | None = None,
        means_only: bool = False,
    ) -> Realizations:
        """As `simulate`. With ``means_only`` it keeps no cells or scores."""
        study, settings = self.study, self.settings
        if means_only:
            settings = replace(settings, keep_cells=False, keep_scores=False)
        count, domain, model = settings.realizations, study.domain, study.variogram
        parameters = parameters or Parameters.fixed(study, count)
        if not len(parameters.histograms) == len(parameters.variograms) == count:
            raise InputError(
                f"Give one histogram and one variogram for each of {count} realizations."
            )
        if model.structures and settings.search.reach < max(model.main_ellipsoid.ranges[:2]):
            progress.warn(
                "The search radius is shorter than the variogram's range, so the realizations "
                "lack continuity beyond it, and intervals for averages may be wrong."
            )
        batches = slices(count, settings.batch_size)
        if executor is None:
            kept = (settings.keep_cells + settings.keep_scores) * (folder is None)
            check_capacity(
                domain.grid, domain.size / domain.grid.size, kept * count + batches[0].stop
            )
        outcome = _room(study, settings, parameters, folder)
        if executor is None:
            self.fill(outcome, batches, progress)
        else:
            _hand_out(executor, outcome, study, settings, folder, progress)
        return outcome

    def fill(self, outcome: Realizations, batches: Sequence[slice], progress: Progress) -> None:
        """Simulate consecutive batches into an outcome whose first row is the first batch's."""
        study, settings = self.study, self.settings
        domain, blocks, samples = study.domain, settings.blocks, study.samples.in_location_order()
        known = slice(None) if settings.conditional else slice(0)
        values, parameters = samples.values[known], outcome.parameters
        layout = self._layout = self._layout or Layout.of(
            samples.coordinates[known],
            np.vstack([domain.centres(), blocks.points]) if blocks else domain.centres(),
            settings.search.ellipsoid or study.variogram.main_ellipsoid,
            progress,
            domain.grid.indices(domain.cells),
        )
        collector = Collector(layout.pinned, values, domain.size, blocks)
        for done, batch in enumerate(batches):
            share = progress.part(done / len(batches), (done + 1) / len(batches))
            rows = slice(batch.start - batches[0].start, batch.stop - batches[0].start)
            field = simulate_batch(
                layout,
                _sample_scores(values, parameters.histograms[rows], share.silent),
                [study.in_scores(variogram) for variogram in parameters.variograms[rows]],
                settings.search,
                child(settings.seed, "batch", batch.start),
                share.part(0, 0.85),
            )
            cells, scores = (
                each.values[rows] if each else None for each in (outcome.cells, outcome.scores)
            )
            outcome.domain_mean.values[rows], means = collector.collect(
                field, parameters.histograms[rows], cells, scores, share.part(0.85, 1)
            )
            if outcome.blocks:
                outcome.blocks.values[rows] = means
            del field


def _hand_out(
    executor: Executor,
    outcome: Realizations,
    study: Study,
    settings: Settings,
    folder: Path | None,
    progress: Progress,
) -> None:
    batches, parameters = slices(settings.realizations, settings.batch_size), outcome.parameters
    futures = {
        executor.submit(
            _work_alone, study, settings, parameters.select(batch), batch, folder, limit_in_force()
        ): batch
        for batch in batches
    }
    try:
        while futures:
            progress(1 - len(futures) / len(batches))
            for future in wait(futures, timeout=0.1, return_when=FIRST_COMPLETED).done:
                batch = futures.pop(future)
                for name, values in future.result().items():
                    getattr(outcome, name).values[batch] = values
    finally:
        for future in futures:
            future.cancel()
    progress(1.0)


def _room(
    study: Study, settings: Settings, parameters: Parameters, folder: Path | None = None
) -> Realizations:
    """Unfilled arrays for what the settings keep."""
    count, blocks = len(parameters.histograms), settings.blocks

    def by_cell(name: str) -> Ensemble:
        if folder is None:
            return Ensemble.empty(count, study.domain.size)
        return Ensemble(
            open_memmap(Path(folder, f"{name}.npy"), "w+", np.float32, (count, study.domain.size))
        )

    return Realizations(
        parameters,
        domain_mean=Ensemble(np.empty(count)),
        cells=by_cell("cells") if settings.keep_cells else None,
        scores=by_cell("scores") if settings.keep_scores else None,
        blocks=Ensemble.empty(count, len(blocks.counts)) if blocks else None,
    )


def _work_alone(
    study: Study,
    settings: Settings,
    parameters: Parameters,
    batch: slice,
    folder: Path | None,
    threads: int,
) -> dict[str, np.ndarray]:
    """What a worker does: one batch, returned or written."""
    outcome = _room(study, settings, parameters)
    with thread_limit(threads):
        Simulation(study, settings).fill(outcome, [batch], QUIET)
    arrays = {
        name: np.asarray(part.values)
        for name, part in vars(outcome).items()
        if isinstance(part, Ensemble)
    }
    for name in {"cells", "scores"} & set(arrays) if folder else ():
        values, path = arrays.pop(name), Path(folder or "", f"{name}.npy")
        # Not mapped: on a network, whole pages would overwrite each other.
        with path.open("r+b") as file:
            file.seek(open_memmap(path, "r").offset + batch.start * values[0].nbytes)
            values.tofile(file)
    return arrays


def _sample_scores(
    values: np.ndarray, histograms: Sequence[Transform], progress: Progress
) -> np.ndarray:
    """A column per histogram. Sorted values are looked up several times faster."""
    order, scores = np.argsort(values), large_array(len(values), len(histograms))
    distinct = {id(each): each for each in histograms}

    def look_up(part: slice) -> None:
        own = values[order[part]]
        found = {key: each.to_scores(own) for key, each in distinct.items()}
        table = np.array([found[id(each)] for each in histograms], dtype=np.float32)
        scores[order[part]] = transposed(table)

    run_in_threads(look_up, slices(len(values), 10_000), progress)
    return scores
