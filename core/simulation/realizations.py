"""Realizations of a study in data units, by cell, by block and over the domain."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np
from numpy.lib.format import open_memmap

from ..arrays import slices
from ..covariates.design import Design
from ..covariates.drift import to_residuals, to_scores
from ..ensemble import Ensemble
from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import Seed, child, generator
from ..runtime.threads import limit_in_force, thread_limit
from ..space.blocks import Blocks
from ..space.capacity import check_capacity
from ..space.domain import Domain
from ..study import Study
from ..variogram.model import Variogram
from .collecting import Collector, block_means
from .engines import Engine, Fields
from .settings import Parameters, Realizations, Settings
from .spikes import Patch, Spikes
from .support import Finer, Support

_FEW_SAMPLES, _FEW_POINTS, _FOR_THE_MEAN = 1000, 1000, 50_000


def simulate(
    study: Study,
    settings: Settings = Settings(),
    parameters: Parameters | None = None,
    progress: Progress = QUIET,
    *,
    executor: Executor | None = None,
    folder: Path | None = None,
) -> Realizations:
    """Gaussian simulation over the study's domain.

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
        study.check_errors()
        self.study, self.settings = study, settings
        samples, blocks = study.samples.in_location_order(), settings.blocks
        known = slice(None) if settings.conditional else slice(0)
        places, self._values = samples.coordinates[known], samples.values[known]
        self._support = blocks if isinstance(blocks, Support) else None
        self._plain = blocks if isinstance(blocks, Blocks) else None
        self._others = self._plain.points if self._plain else places[:0]
        self._read: dict[str, np.ndarray] = {}
        model = study.in_scores(study.variogram)
        self._cells = Fields(places, study.domain, self._others, model, settings.search)
        self._blocks = self._support and Fields(
            places,
            self._support.lattice,
            self._support.points,
            self._support.split(model)[0],
            settings.search,
        )

    def _engines(self, variograms: Sequence[Variogram], progress: Progress) -> dict[str, Engine]:
        """The engine of the cells and that of the blocks, as far as each is wanted."""
        settings, wanted = self.settings, {}
        if settings.keep_mean or settings.keep_cells or settings.keep_scores or not self._support:
            wanted["cells"] = self._cells.choose(settings.engine, variograms)
        if self._support and self._blocks:
            models = {each: self._support.split(each)[0] for each in set(variograms)}
            wanted["blocks"] = self._blocks.choose(settings.engine, [models[x] for x in variograms])
        for what, (engine, reason) in wanted.items():
            progress.note(f"The {what} are simulated by the {engine.value} engine, {reason}.")
        return {what: engine for what, (engine, _) in wanted.items()}

    def affords(self, variograms: Sequence[Variogram]) -> bool:
        """Whether it costs little more to give each realization one of these as its own."""
        blocks, silent = self.settings.blocks, Progress(note=lambda message: None)
        if len(self.study.samples) > _FEW_SAMPLES or (blocks and len(blocks.points) > _FEW_POINTS):
            return False
        if self.settings.engine is Engine.SEQUENTIAL:
            return False
        engines = self._engines(variograms, silent)
        few = self._blocks and self._blocks.size <= _FEW_POINTS
        return all(x is Engine.FOURIER or (what == "blocks" and few) for what, x in engines.items())

    def run(
        self,
        parameters: Parameters | None = None,
        progress: Progress = QUIET,
        *,
        executor: Executor | None = None,
        folder: Path | None = None,
        mean_only: bool = False,
    ) -> Realizations:
        """As `simulate`; or for the domain's mean only."""
        study, settings = self.study, self.settings
        if mean_only:
            settings = replace(settings, keep_cells=False, keep_scores=False, blocks=self._plain)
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
        engines = self._engines(parameters.variograms, progress)
        if not settings.blocks:
            engines.pop("blocks", None)
        batches = slices(count, settings.batch_size)
        if executor is None:
            kept = (settings.keep_cells + settings.keep_scores) * (folder is None)
            share = domain.size / domain.grid.size
            check_capacity(domain.grid, share, kept * count + batches[0].stop)
        outcome = _room(study, settings, parameters, folder)
        if executor is None:
            self.fill(outcome, batches, engines, progress)
        else:
            own = study.samples.with_values(study.samples.values)
            bare = Study(
                own, domain, study.histogram, model.with_sill(1) if study.covariates else model
            )
            work = partial(_work_alone, bare, settings, engines, folder, limit_in_force())
            _hand_out(executor, work, outcome, batches, progress)
        spikes = self._spikes(parameters)
        if spikes and outcome.cells:
            return replace(outcome, cells=spikes.over(outcome.cells))
        return outcome

    def _spikes(self, parameters: Parameters) -> Spikes | None:
        return Spikes(self.study, parameters.draws) if parameters.draws else None

    def _patches(
        self, spikes: Spikes | None, points: Callable[[], np.ndarray]
    ) -> list[list[Patch]] | None:
        return spikes.patches(points()) if spikes and self.settings.conditional else None

    def fill(
        self,
        outcome: Realizations,
        batches: Sequence[slice],
        engines: dict[str, Engine],
        progress: Progress,
    ) -> None:
        """Simulate consecutive batches into an outcome whose first row is the first batch's."""
        sizes = self._cells.size * ("cells" in engines), self._blocks.size if self._blocks else 0
        split = sizes[0] / sum(sizes) if "blocks" in engines else 1.0
        for done, batch in enumerate(batches):
            share = progress.part(done / len(batches), (done + 1) / len(batches))
            rows = slice(batch.start - batches[0].start, batch.stop - batches[0].start)
            own, seed = (
                outcome.parameters.select(rows),
                child(self.settings.seed, "batch", batch.start),
            )
            scores, spikes = own.sample_scores(self._values, share.silent), self._spikes(own)
            if own.drifts and len(scores):
                to_residuals(own.drifts, scores)
            own = replace(own, variograms=tuple(map(self.study.in_scores, own.variograms)))
            if "cells" in engines:
                step = share.part(0, split)
                room = outcome.cells.values[rows] if outcome.cells and not self._plain else None
                drawn = self._cells.batch(
                    engines["cells"], scores, own.variograms, seed, step.part(0, 0.8), room=room
                )
                finer = self._finer_mean(own, drawn[0], spikes, step) if own.drifts else None
                if own.drifts:
                    places = self.study.domain, self._others
                    covariates = self._covariates("cells", own.drifts[0].design, *places)
                    to_scores(own.drifts, covariates, drawn[0], step)
                self._collect(outcome, rows, *drawn, spikes, step.part(0.8, 1))
                if finer is not None:
                    outcome.domain_mean.values[rows] = finer
                del drawn
            if "blocks" in engines and outcome.blocks:
                step, stream = share.part(split, 1), child(seed, "blocks")
                outcome.blocks.values[rows] = self._block_means(
                    engines["blocks"], scores, own, spikes, stream, step
                )
            if spikes:
                spikes.add_unseen(outcome.domain_mean.values[rows], None, seed)
            if spikes and outcome.blocks:
                sizes_of = self._support.sizes if self._support else None
                spikes.add_unseen(outcome.blocks.values[rows], sizes_of, seed)

    def _finer_mean(
        self, own: Parameters, field: np.ndarray, spikes: Spikes | None, progress: Progress
    ) -> np.ndarray | None:
        """The domain's mean from points all over each cell, if the covariates change within one.

        Its centre would stand for them wrongly, and in the same way in every realization.
        """
        design, domain = own.drifts[0].design, self.study.domain
        if domain.grid.cell_size[0] < 1.01 * design.cell_size or domain.size > 4 * _FOR_THE_MEAN:
            return None
        each = -(-_FOR_THE_MEAN // domain.size)
        points, cells = (
            domain.points_within(slice(0, domain.size), each),
            np.arange(domain.size).repeat(each),
        )
        if "mean" not in self._read:  # a raster may end with the domain, short of a cell's edge
            values, centres = design.at(points), design.at(domain)[cells]
            self._read["mean"] = np.where(np.isnan(values), centres, values)
        field, unpinned = field[cells], np.full(len(cells), -1, dtype=np.int8)
        to_scores(own.drifts, self._read["mean"], field, progress)
        collector = Collector(
            unpinned, np.empty(0), len(cells), None, self._patches(spikes, lambda: points)
        )
        return collector.collect(field, own.histograms, None, None, progress.silent)[0]

    def _collect(
        self,
        outcome: Realizations,
        rows: slice,
        field: np.ndarray,
        pinned: np.ndarray,
        spikes: Spikes | None,
        progress: Progress,
    ) -> None:
        weights = self._plain.weights if self._plain else None
        pinned = outcome.parameters.select(rows).pinning(pinned, len(self._values))
        patches = self._patches(spikes, self._cells.points)
        collector = Collector(pinned, self._values, self.study.domain.size, weights, patches)
        cells, scores = (x.values[rows] if x else None for x in (outcome.cells, outcome.scores))
        outcome.domain_mean.values[rows], means = collector.collect(
            field, outcome.parameters.histograms[rows], cells, scores, progress
        )
        if self._plain and outcome.blocks:
            outcome.blocks.values[rows] = means

    def _block_means(
        self,
        engine: Engine,
        scores: np.ndarray,
        own: Parameters,
        spikes: Spikes | None,
        seed: Seed,
        progress: Progress,
    ) -> np.ndarray:
        support, fields = cast(Support, self._support), cast(Fields, self._blocks)
        parts = [support.split(each) for each in own.variograms]
        models = [model for model, _ in parts]
        field, _ = fields.batch(engine, scores, models, seed, progress.part(0, 0.8), nugget=False)
        rest, weights, points = progress.part(0.8, 1), support.weights, fields.points
        if own.drifts:
            finer = support.finer or Finer(fields.points(), np.arange(len(field)), weights)
            field, weights, points = field[finer.columns], finer.weights, lambda: finer.points
            covariates = self._covariates("blocks", own.drifts[0].design, finer.points)
            smoothed = np.array([each.nugget for each in models]), generator(seed, "stretch")
            to_scores(own.drifts, covariates, field, rest, smoothed)
        patches = self._patches(spikes, points)
        return block_means(weights, field, own.histograms, parts, patches, seed, rest)

    def _covariates(self, what: str, design: Design, *places: Domain | np.ndarray) -> np.ndarray:
        """Their values, which are read once."""
        if what not in self._read:
            self._read[what] = np.vstack([design.at(each) for each in places])
        return self._read[what]


def _hand_out(
    executor: Executor,
    work: Callable[[Parameters, slice], dict[str, np.ndarray]],
    outcome: Realizations,
    batches: Sequence[slice],
    progress: Progress,
) -> None:
    futures = {executor.submit(work, outcome.parameters.select(x), x): x for x in batches}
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
        domain_mean=Ensemble(np.full(count, np.nan)),
        cells=by_cell("cells") if settings.keep_cells else None,
        scores=by_cell("scores") if settings.keep_scores else None,
        blocks=Ensemble.empty(count, len(blocks.counts)) if blocks else None,
    )


def _work_alone(
    study: Study,
    settings: Settings,
    engines: dict[str, Engine],
    folder: Path | None,
    threads: int,
    parameters: Parameters,
    batch: slice,
) -> dict[str, np.ndarray]:
    """What a worker does: one batch, returned or written."""
    outcome = _room(study, settings, parameters)
    with thread_limit(threads):
        Simulation(study, settings).fill(outcome, [batch], engines, QUIET)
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
