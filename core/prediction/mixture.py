"""Realizations of a model with classes: first the classes, and then the values within each.

A class's values are simulated as any model's are, but only where the class occurs in some
realization of a batch. They count by its share of each point, so the classes' results add up.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy import sparse

from ..ensemble import Ensemble
from ..errors import InputError
from ..models.mixture import Mixture, MixtureParameters
from ..models.parameters import Parameters
from ..runtime.progress import Progress
from ..runtime.seeds import Seed, child
from ..space.blocks import Blocks
from ..space.capacity import check_capacity
from ..space.domain import Domain
from ..space.grid import Grid
from ..variogram.model import Variogram
from .classes import ClassFields, Reach, Reading, batches_of, part_of
from .composition import MIXED, ByClass, Composition, Pieces
from .engines import Engine
from .realizations import Simulation
from .settings import WHOLE, Realizations, Settings
from .support import Finer, Support
from .undefined import DEFINED, empty_undefined

_PURE, _FEW_POINTS = 1 - 1e-5, 500_000
_PER_SIDE, _PER_RANGE = 4, 8  # nodes that the contacts need, along a block and along a range


class MixtureSimulation:
    """As a `Simulation`. ``simulation_of`` gives that of the values in a class."""

    def __init__(
        self, model: Mixture, settings: Settings, simulation_of: Callable[..., Any]
    ) -> None:
        if settings.keep_scores:
            raise InputError("Each class has normal scores of its own. Skip OUTPUT_SCORES.")
        if isinstance(settings.blocks, Blocks):
            raise InputError("With classes, give the blocks to predict, as regions.")
        settings = replace(settings, keep_evident=False)
        self._model, self._settings, self._simulation_of = model, settings, simulation_of
        self._support, names = settings.blocks, model.classes.names
        self._variables = sorted({*settings.variables, *getattr(settings.formula, "names", ())})
        for name, part in model.populations.items():
            for lacking in sorted(set(self._variables) - set(part.names)) if part.names else ():
                raise InputError(
                    f"'{lacking}' has no samples in the class '{name}'. If the class is barren, "
                    "give its records the value 0. Otherwise give it the name of a like class."
                )
        densities = settings.densities or dict.fromkeys(names, 1.0)
        if not all(densities.get(name, 0) > 0 for name in names):
            raise InputError(f"Give a density above zero for each class: {', '.join(names)}.")
        self._densities = np.array([densities[name] for name in names], dtype=float)
        self._plain = Simulation(model, settings, model.classes.fit.categories.coordinates)
        self.sources = self._plain.sources
        self._fields = [self._fields_of(each) for each in self.sources]

    def _fields_of(self, source: Any) -> tuple[list[str], ClassFields]:
        """With what each of their readings is of."""
        classes, kinds = self._model.classes, sorted(source.places.keys() - {"mean"})
        lattice, others = source.fields.targets
        rows = np.arange(source.fields.size)
        if lattice and source.support and (grid := self._coarser(lattice.grid, source.support)):
            cells, numbers = np.unique(grid.locate(lattice.centres()), return_inverse=True)
            lattice = Domain(grid, np.bincount(cells, minlength=grid.size).reshape(grid.shape))
            rows = np.append(numbers, len(cells) + np.arange(len(others)))
        readings = [
            Reading(
                rows if places.rows is None else rows[places.rows],
                places.volumes,
                classes.values_at(places.coordinates()),
            )
            for places in map(source.places.get, kinds)
        ]
        return kinds, ClassFields(classes, lattice, others, readings, self._settings)

    def _coarser(self, fine: Grid, support: Support) -> Grid | None:
        """Values with a short range can need far more points than the contacts do. The classes are
        then drawn on a lattice of their own, which passes through any cells' centres too."""
        splits, axes = self._model.classes.fit.splits, np.eye(fine.dimensions)
        ranges = [1 / x.variograms[0].main_ellipsoid.distance(axes) for x in splits]
        sides = np.quantile(support.sides[support.sizes > 0], 0.1, axis=0)
        size = np.min([sides / _PER_SIDE, *(each / _PER_RANGE for each in ranges)], axis=0)
        size, base = np.maximum(size, fine.cell_size), support.grid or fine
        if support.grid:
            size = base.cell_size / np.ceil(base.cell_size / size - 1e-6)
        if self._model.samples.layers or np.prod(size / fine.cell_size) < 2:
            return None
        corner = base.centres(np.zeros(1, dtype=int))[0] - size / 2
        start = corner - size * np.ceil((corner - fine.bounds[0]) / size)
        return Grid.covering(start, start + size * np.ceil((fine.bounds[1] - start) / size), size)

    def affords(self, variograms: Sequence[Variogram]) -> bool:
        """Each class pays for its own, so fewer points are allowed."""
        work = sum(each.fields.size for each in self.sources) * len(self._model.parts)
        return work <= _FEW_POINTS and self._plain.affords(variograms)

    def run(self, parameters: Parameters, progress: Progress) -> Realizations:
        settings, model, count = self._settings, self._model, self._settings.realizations
        batches = batches_of(settings, sum(each.fields.size for each in self.sources))
        held = settings.keep_cells * count + 2 * batches[0].stop
        check_capacity(model.domain.grid, model.domain.size / model.domain.grid.size, held)
        tally = _Tally(self._plain.room(parameters), self._variables, self._densities)
        engines: dict[Engine, None] = {}
        for rows, step in zip(batches, progress.split(*[1] * len(batches))):
            drawn = cast(MixtureParameters, parameters).select(rows)
            seed, (classing, valuing) = child(settings.seed, "batch", rows.start), _shared(step)
            tally.start(rows, with_formula=bool(settings.formula))
            streams = [
                fields.reaches(drawn.splits, rows.stop - rows.start, child(seed, *kinds), classing)
                for kinds, fields in self._fields
            ]
            for reached in zip(*streams):
                code, kinds = reached[0][0], [x for some, _ in self._fields for x in some]
                reaches = dict(zip(kinds, (x for _, some in reached for x in some)))
                share = valuing(np.mean(model.codes == code))
                stream = child(seed, "class", model.classes.names[code])
                used = self._add(tally, code, reaches, drawn.populations[code], stream, share)
                engines.update(dict.fromkeys(used))
            tally.finish()
        outcome = replace(tally.outcome(model.classes.names), engines=tuple(engines))
        if settings.formula:
            undefined, evaluated = tally.undefined.tolist()
            settings.formula.warn_of_undefined(undefined, evaluated, progress)
            empty_undefined(outcome, progress)
            outcome = replace(outcome, undefined=undefined / max(evaluated, 1))
        return outcome

    def _add(
        self,
        tally: _Tally,
        code: int,
        reaches: dict[str, Reach],
        parameters: Parameters,
        seed: Seed,
        progress: Progress,
    ) -> Sequence[Engine]:
        """Simulate the values of one class where it reaches."""
        model, domain, support = self._model.parts[code], self._model.domain, None
        cells, points = reaches.get("cells"), reaches.get("blocks")
        if not any(len(each.places) for each in reaches.values()):
            return ()
        if points and len(points.places):
            support, touched = _within(cast(Support, self._support), points.places)
        if cells and not len(cells.places):  # a domain needs a cell, though it counts for nothing
            place = max(domain.locate(cast(Support, support).coordinates()[:1])[0], 0)
            cells = Reach(np.array([place]), np.zeros((len(cells.shares), 1), dtype=np.uint8))
        settings = replace(
            self._settings,
            realizations=len(parameters.histograms),
            seed=seed,
            blocks=support,
            shares={key: x.shares for key, x in (("cells", cells), ("blocks", points)) if x},
        )
        ground = part_of(domain, domain.grid.bounds[0][None], cells.places)[0] if cells else domain
        simulation = self._simulation_of(replace(model, domain=cast(Domain, ground)), settings)
        part = simulation.run(parameters, progress)
        if settings.formula:
            tally.undefined += simulation.undefined
        if cells:
            tally.add_cells(code, part, cells, domain.size)
        if support and points:
            weights = support.finer.weights if support.finer else support.weights
            sizes = None if cells else support.sizes / cast(Support, self._support).sizes.sum()
            tally.add_blocks(code, part, touched, weights, points.shares, sizes)
        return cast(Realizations, part).engines


def _shared(progress: Progress) -> tuple[Progress, Callable[[float], Progress]]:
    """The classes and their values take turns, so only the values move the bar."""
    done = [0.0]

    def next_part(share: float) -> Progress:
        done.append(min(done[-1] + share, 1))
        return progress.part(*done[-2:])

    return progress.silent, next_part


def _within(support: Support, places: np.ndarray) -> tuple[Support, np.ndarray]:
    """The blocks that some of the places that are read belong to, on those places alone; and their
    numbers. The weights stay as they are, so they no longer add up to one."""
    finer = support.finer
    weights = (finer.weights if finer else support.weights)[:, places]
    touched = np.flatnonzero(np.diff(weights.indptr))
    weights, columns = weights[touched], places
    if finer:
        columns, numbers = np.unique(finer.columns[places], return_inverse=True)
        finer = Finer(finer.points[places], numbers, weights)
        weights = support.weights[touched][:, columns]
    lattice, points = part_of(support.lattice, support.points, columns)
    part = replace(support, weights=weights, lattice=lattice, points=points, finer=finer)
    return replace(part, sizes=support.sizes[touched], sides=support.sides[touched]), touched


class _Tally:
    """Adds up the classes' parts of each result: the main one, and then the ``variables``."""

    def __init__(self, room: Realizations, variables: Sequence[str], densities: np.ndarray) -> None:
        self._room, self._variables, self._densities = room, variables, densities
        count, results = len(room.domain_mean), 1 + len(variables)
        self._shares = np.zeros((count, len(densities)))
        self._contents = np.zeros((results, count, len(densities)))
        self._defined, self._with_cells = np.zeros(count), False
        self._blocks: list[Ensemble] = []
        if room.blocks:
            shape = room.blocks.values.shape
            self._blocks = [room.blocks, *(Ensemble.empty(*shape) for _ in variables)]
        self._codes = np.full(room.blocks.values.shape if room.blocks else 0, MIXED, np.uint8)
        self._mixed: list[Pieces] = []
        self.undefined = np.zeros(2, dtype=int)

    def start(self, rows: slice, *, with_formula: bool) -> None:
        self._rows, count = rows, rows.stop - rows.start
        for each in filter(None, [self._room.cells, *self._blocks]):
            each.values[rows] = 0
        self._pieces: list[list[Pieces]] = [[] for _ in range(count)]
        # The share of each piece in which a formula is undefined.
        self._lacking: list[list[np.ndarray]] = [[] for _ in range(count)]
        self._masses = None  # of the ground on which a formula is defined
        if with_formula and self._blocks:
            self._masses = np.zeros((count, self._codes.shape[1]), dtype=np.float32)

    def _results(self, part: Realizations) -> list[Realizations]:
        return [part, *(part.variables[name] for name in self._variables)]

    def add_cells(self, code: int, part: Realizations, cells: Reach, size: int) -> None:
        self._with_cells, rows, fraction = True, self._rows, len(cells.places) / size
        self._shares[rows, code] = cells.shares.sum(axis=1) / WHOLE / size
        means = [each.domain_mean.values for each in self._results(part)]
        self._contents[:, rows, code] = fraction * np.array(means)
        defined = part.variables.get(DEFINED)
        self._defined[rows] += fraction * defined.domain_mean.values if defined else 0
        if self._room.cells and part.cells:
            for row, values in zip(self._room.cells.values[rows], part.cells.values):
                row[cells.places] += values

    def add_blocks(
        self,
        code: int,
        part: Realizations,
        touched: np.ndarray,
        weights: sparse.csr_matrix,
        shares: np.ndarray,
        sizes: np.ndarray | None,
    ) -> None:
        """With their ``sizes``, the blocks stand for the ground in place of the cells."""
        density, tables = self._densities[code], [x.blocks for x in self._results(part)]
        for number, row in enumerate(range(self._rows.start, self._rows.stop)):
            held = weights @ shares[number].astype(float) / WHOLE
            sums = np.array([cast(Ensemble, each).values[number] for each in tables])
            for total, added in zip(self._blocks, sums):
                total.values[row, touched] += density * added
            defined = held
            if self._masses is not None:
                defined = cast(Ensemble, part.variables[DEFINED].blocks).values[number]
                self._masses[number, touched] += density * defined
            if sizes is not None:
                self._shares[row, code] = np.sum(held * sizes)
                self._contents[:, row, code] = np.sum(sums * sizes, axis=1)
            self._codes[row, touched[held >= _PURE]] = code
            some = np.flatnonzero((held > 0) & (held < _PURE))
            grades = sums[:, some] / held[some]
            if self._masses is not None:
                self._lacking[number].append((1 - defined[some] / held[some]).astype("f4"))
            blocks, codes = touched[some].astype(np.int32), np.full(len(some), code, dtype=np.uint8)
            pieces = Pieces(blocks, codes, held[some].astype("f4"), grades.astype("f4"))
            self._pieces[number].append(pieces)

    def finish(self) -> None:
        """From the blocks' contents to their averages."""
        if not self._blocks:
            return
        blocks, codes, shares = (np.empty(0, x) for x in (np.int32, np.uint8, np.float32))
        first = Pieces(blocks, codes, shares, np.empty((len(self._blocks), 0), np.float32))
        for number, row in enumerate(range(self._rows.start, self._rows.stop)):
            columns = zip(*(vars(each).values() for each in (first, *self._pieces[number])))
            self._mixed.append(Pieces(*map(np.hstack, columns)))
            self._pieces[number] = []
            masses = [self._composition().block_densities(row)] * len(self._blocks)
            if self._masses is not None:
                masses[0] = self._masses[number]
            for each, mass in zip(self._blocks, masses):
                each.values[row] /= np.where(mass > 0, mass, np.nan)
            if lacking := self._lacking[number]:  # which counts at its block's average, to add up
                pieces = self._mixed[-1]
                pieces.grades[0] += np.hstack(lacking) * self._blocks[0].values[row, pieces.blocks]

    def _composition(self) -> Composition:
        return Composition(self._codes, self._mixed, self._densities)

    def outcome(self, names: Sequence[str]) -> Realizations:
        composition, results = self._composition() if self._blocks else None, []
        for number, contents in enumerate(self._contents):
            means = contents.sum(axis=1) * (1 if self._with_cells else np.nan)
            if not number and self.undefined[0]:
                means /= np.where(self._defined > 0, self._defined, np.nan)
            results.append(
                replace(
                    self._room,
                    domain_mean=Ensemble(means),
                    cells=None if number else self._room.cells,
                    blocks=self._blocks[number] if self._blocks else None,
                    classes=ByClass(names, self._shares, contents, composition, number),
                )
            )
        return replace(results[0], variables=dict(zip(self._variables, results[1:])))
