"""Realizations of one zone's model: by cell, by block and over the domain."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.format import open_memmap
from scipy import sparse

from ..arrays import slices
from ..covariates.drift import to_residuals
from ..covariates.sources import values_at
from ..ensemble import Ensemble
from ..errors import InputError
from ..gaussian.sequential import separate_nugget
from ..models.hotspots import Bodies
from ..models.interface import ZoneModel
from ..models.parameters import Parameters
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import Seed, child, generator
from ..runtime.threads import limit_in_force, thread_limit
from ..space.blocks import Blocks
from ..space.capacity import check_capacity
from ..space.domain import Domain
from ..variogram.model import Variogram
from .averaging import NUDGE, average
from .engines import Engine, Fields
from .layers import on_levels
from .settings import Realizations, Settings
from .stages import Batch, Places
from .support import Support

_FEW_SAMPLES, _FEW_POINTS, _FOR_THE_MEAN = 1000, 1000, 50_000


@dataclass(frozen=True, eq=False)
class _Source:
    """A field, and the places that are read from it: of "blocks", the "mean" or "cells".

    One that serves a ``support`` is drawn without the nugget.
    """

    fields: Fields
    places: dict[str, Places]
    support: Support | None = None

    def drawn(self, variograms: Sequence[Variogram]) -> list[Variogram]:
        split = {x: self.support.split(x)[0] if self.support else x for x in set(variograms)}
        return [split[each] for each in variograms]


class Simulation:
    """A zone's model, ready to be simulated. It keeps only what a worker needs of that."""

    def __init__(
        self, model: ZoneModel, settings: Settings, stations: np.ndarray | None = None
    ) -> None:
        """A variable of a joint model is known at ``stations``, which are more than its samples."""
        if stations is None:
            model.check_errors()
        self.settings, self._domain, self._variogram = settings, model.domain, model.variogram
        self._samples, self._scale = model.samples.in_location_order(), model.score_scale
        self._met_hot_spots = model.met_hot_spots
        known = slice(None) if settings.conditional else slice(0)
        self._values = self._samples.values[known]
        stations = self._samples.coordinates if stations is None else stations
        self.sources = list(_sources(model, settings, stations[known]))

    def _in_scores(self, variograms: Sequence[Variogram]) -> list[Variogram]:
        return [x if self._scale == 1 else x.with_sill(x.sill / self._scale) for x in variograms]

    def engines(self, variograms: Sequence[Variogram], progress: Progress) -> list[Engine]:
        engines = []
        for source in self.sources:
            engine, reason = source.fields.choose(self.settings.engine, source.drawn(variograms))
            for what in sorted(source.places.keys() - {"mean"}):
                progress.note(f"The {what} are simulated by the {engine.value} engine, {reason}.")
            engines.append(engine)
        return engines

    def affords(self, variograms: Sequence[Variogram]) -> bool:
        """Whether it costs little more to give each realization one of these as its own."""
        blocks = self.settings.blocks
        if len(self._samples) > _FEW_SAMPLES or (blocks and len(blocks.points) > _FEW_POINTS):
            return False
        return self.settings.engine is not Engine.SEQUENTIAL and all(
            engine is Engine.FOURIER or ("cells" not in x.places and x.fields.size <= _FEW_POINTS)
            for x, engine in zip(self.sources, self.engines(variograms, QUIET.unheard))
        )

    def run(
        self,
        parameters: Parameters,
        progress: Progress,
        executor: Executor | None = None,
        folder: Path | None = None,
    ) -> Realizations:
        """As `simulate`."""
        settings, domain, model = self.settings, self._domain, self._variogram
        count = settings.realizations
        if not len(parameters.histograms) == len(parameters.variograms) == count:
            raise InputError(
                f"Give one histogram and one variogram for each of {count} realizations."
            )
        if model.structures and settings.search.reach < max(model.main_ellipsoid.ranges[:2]):
            progress.warn(
                "The search radius is shorter than the variogram's range, so the realizations "
                "lack continuity beyond it, and intervals for averages may be wrong."
            )
        engines = self.engines(parameters.variograms, progress)
        batches = slices(count, settings.batch_size)
        if executor is None:
            kept = (settings.keep_cells + settings.keep_scores) * (folder is None)
            share = domain.size / domain.grid.size
            check_capacity(domain.grid, share, kept * count + batches[0].stop)
        outcome = replace(self.room(parameters, folder), engines=tuple(engines))
        if executor is None:
            for batch, step in zip(batches, progress.split(*[1] * len(batches))):
                self.fill(outcome, batch, batch.start, engines, step)
        else:
            work = partial(_work_alone, self, engines, folder, limit_in_force())
            _hand_out(executor, work, outcome, batches, progress)
        return outcome

    def hot_spots(self, parameters: Parameters, seed: Seed) -> Bodies | None:
        met = Bodies.of([each.hot_spots for each in parameters.draws])
        if not (met and self.settings.unseen_hot_spots):
            return met and met.evident()
        return met.with_unseen(*self._domain.grid.bounds, seed, alone=not len(self._values))

    def room(self, parameters: Parameters, folder: Path | None = None) -> Realizations:
        """Unfilled arrays for what the settings keep."""
        settings, shape = self.settings, (len(parameters.histograms), self._domain.size)

        def by_cell(name: str) -> Ensemble:
            if folder is None:
                return Ensemble.empty(*shape)
            return Ensemble(open_memmap(Path(folder, f"{name}.npy"), "w+", np.float32, shape))

        def by_block(wanted: bool) -> Ensemble | None:
            blocks = settings.blocks
            return Ensemble.empty(shape[0], len(blocks.counts)) if blocks and wanted else None

        return Realizations(
            parameters,
            domain_mean=Ensemble(np.full(shape[0], np.nan)),
            cells=by_cell("cells") if settings.keep_cells else None,
            scores=by_cell("scores") if settings.keep_scores else None,
            blocks=by_block(True),
            evident=by_block(settings.keep_evident and self._met_hot_spots),
        )

    def fill(
        self,
        outcome: Realizations,
        rows: slice,
        first: int,
        engines: list[Engine],
        progress: Progress,
    ) -> None:
        """Simulate some rows of an outcome, as the batch from the ``first`` realization on."""
        parameters = outcome.parameters.select(rows)
        seed = child(self.settings.seed, "batch", first)
        residuals = parameters.sample_scores(self._values, progress.silent)
        if parameters.drifts and len(residuals):
            to_residuals(parameters.drifts, residuals)
        variograms = self._in_scores(parameters.variograms)
        hot_spots = self.hot_spots(parameters, seed)
        means = outcome.domain_mean.values[rows]
        kept = (outcome.cells, outcome.scores, outcome.blocks)
        cells, scores, blocks = (each.values[rows] if each else None for each in kept)
        steps = progress.split(*(each.fields.size for each in self.sources))
        for source, engine, step in zip(self.sources, engines, steps):
            support, models = source.support, source.drawn(variograms)
            stream = seed if "cells" in source.places else child(seed, "blocks")
            drawing, *readings = step.split(4 * len(source.places), *[1] * len(source.places))
            room = cells if source.fields.size == self._domain.size and not support else None
            drawn = source.fields.batch(
                engine, residuals, models, stream, drawing, nugget=not support, room=room
            )
            nuggets = np.array([separate_nugget(each) * bool(support) for each in models])
            batch = Batch(parameters, *drawn, nuggets, residuals, self._values, hot_spots, stream)
            for (what, places), reading in zip(source.places.items(), readings):
                keep = (cells, scores) if what == "cells" else (None, None)
                read = partial(_read, support if what == "blocks" else None, variograms, places)
                of_blocks = what != "mean" and places.weights is not None
                if of_blocks and outcome.evident:  # first, since the cells may replace the field
                    met = Bodies.of([each.hot_spots for each in parameters.draws])
                    without = replace(batch, hot_spots=met and met.evident())
                    outcome.evident.values[rows] = read(without, reading.silent)[1]
                mean, averages = read(batch, reading, *keep)
                if what == "mean" or (what == "cells" and "mean" not in source.places):
                    means[:] = averages[:, 0] if what == "mean" else mean
                if of_blocks and blocks is not None:
                    blocks[:] = averages
            del drawn, batch


def _read(
    support: Support | None,
    variograms: Sequence[Variogram],
    places: Places,
    batch: Batch,
    progress: Progress,
    *keep: Any,
) -> tuple[np.ndarray, np.ndarray]:
    """`average`, with what the structures that are too short for a support's points add."""
    mean, averages = average(places, batch, progress, *keep)
    deviations = np.array([support.split(each)[1] for each in variograms] if support else [])
    if deviations.any():
        slopes = (average(places, batch, progress.silent, nudge=NUDGE)[1] - averages) / NUDGE
        averages += (
            slopes * deviations * generator(batch.seed, "short").standard_normal(averages.shape)
        )
    return mean, averages


def _sources(model: ZoneModel, settings: Settings, known: np.ndarray) -> Iterator[_Source]:
    """One field serves cells and blocks alike, unless the blocks' points were laid without the
    cells in mind."""
    blocks, domain, variogram = settings.blocks, model.domain, model.in_scores(model.variogram)
    support = blocks if isinstance(blocks, Support) else None
    plain = blocks if isinstance(blocks, Blocks) else None
    others = plain.points if plain else known[:0]
    if support:
        variogram = support.split(variogram)[0]

    def source(
        cells: Domain | None, points: np.ndarray, places: dict[str, Places], of: Support | None
    ) -> _Source:
        for what, each in places.items() if settings.shares else ():
            shares = settings.shares["blocks" if what == "blocks" else "cells"]
            if what == "mean":
                shares = shares.repeat(len(each) // domain.size, axis=1)
            places[what] = replace(each, shares=shares)
        if layers := model.samples.layers:
            cells, points, rows = on_levels(layers, cells, points)
            places = {
                what: replace(x, rows=rows if x.rows is None else rows[x.rows], layers=layers)
                for what, x in places.items()
            }
        typical = variogram if of else model.in_scores(model.variogram)
        return _Source(Fields(known, cells, points, typical, settings.search), places, of)

    if support and support.grid == domain.grid:
        lattice, cell_rows, block_rows = support.joined(domain)
        places = {
            "blocks": _of_blocks(model, support, block_rows),
            **_of_cells(model, Places(domain, others, cell_rows)),
        }
        yield source(lattice, support.points, places, support)
        return
    if settings.keep_mean or settings.keep_cells or settings.keep_scores or not support:
        cells = Places(domain, others, None, plain.weights if plain else None)
        yield source(domain, others, _of_cells(model, cells), None)
    if support:
        places = {"blocks": _of_blocks(model, support, np.arange(support.weights.shape[1]))}
        yield source(support.lattice, support.points, places, support)


def _of_blocks(model: ZoneModel, support: Support, rows: np.ndarray) -> Places:
    places = Places(support.lattice, support.points, rows, support.weights, True)
    finer = support.finer
    if finer:
        places = Places(None, finer.points, rows[finer.columns], finer.weights, True)
    if not model.covariates:
        return places
    return replace(places, covariates=values_at(model.sources, places.coordinates()))


def _of_cells(model: ZoneModel, cells: Places) -> dict[str, Places]:
    """If the covariates change within a cell, its centre would stand for them wrongly, and in the
    same way in every realization. The domain's mean is then read at points all over each cell."""
    domain = model.domain
    if not model.covariates:
        return {"cells": cells}
    covariates = np.vstack([values_at(model.sources, each) for each in (domain, cells.others)])
    cells = replace(cells, covariates=covariates)
    if domain.grid.cell_size[0] < 1.01 * model.detail or domain.size > 4 * _FOR_THE_MEAN:
        return {"cells": cells}
    each = -(-_FOR_THE_MEAN // domain.size)
    points = domain.points_within(slice(0, domain.size), each)
    owners = np.arange(domain.size).repeat(each)
    within = values_at(model.sources, points)  # a raster may end short of a cell's edge
    within = np.where(np.isnan(within), covariates[owners], within)
    weights = sparse.csr_matrix(np.full((1, len(points)), 1 / len(points)))
    rows = owners if cells.rows is None else cells.rows[owners]
    return {"mean": Places(None, points, rows, weights, False, within), "cells": cells}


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


def _work_alone(
    simulation: Simulation,
    engines: list[Engine],
    folder: Path | None,
    threads: int,
    parameters: Parameters,
    batch: slice,
) -> dict[str, np.ndarray]:
    """What a worker does: one batch, returned or written."""
    outcome = simulation.room(parameters)
    with thread_limit(threads):  # on a copy, since an engine's working memory is for one thread
        deepcopy(simulation).fill(outcome, slice(None), batch.start, engines, QUIET)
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
