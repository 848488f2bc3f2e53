"""Realizations of a class. Each split's field is drawn only where some realization needs it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..arrays import slices, transposed
from ..ensemble import Ensemble
from ..errors import InputError
from ..gaussian.sequential import separate_nugget
from ..models.classes import ClassModel, SplitDraws
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import Seed, child, generator
from ..runtime.threads import run_in_threads
from ..space.capacity import check_capacity
from ..space.domain import Domain
from ..variogram.model import Variogram
from .engines import Engine, Fields
from .settings import WHOLE, Settings

_STRIP, _MOST_HELD, _FEWEST_TOGETHER = 10_000, 120_000_000, 20
_FEW_SAMPLES = 1000


@dataclass(frozen=True, eq=False)
class Reach:
    """The ``places``, among some, that a set of classes reaches in any realization; and its
    ``shares`` of them in each, out of `WHOLE`."""

    places: np.ndarray
    shares: np.ndarray

    def pruned(self) -> Reach:
        reached = self.shares.any(axis=0)
        return self if reached.all() else Reach(self.places[reached], self.shares[:, reached])


@dataclass(frozen=True, eq=False)
class Reading:
    """Some ``rows`` of a field. A point has one class. One that stands for a small volume holds
    each class in the share that the nugget gives it. The ``values`` are those of the design."""

    rows: np.ndarray
    volumes: bool
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class ClassFields:
    """Over the cells of any ``lattice``, and then some ``others``."""

    model: ClassModel
    lattice: Domain | None
    others: np.ndarray
    readings: Sequence[Reading]
    settings: Settings

    def reaches(
        self, draws: Sequence[SplitDraws], count: int, seed: Seed, progress: Progress
    ) -> Iterator[tuple[int, list[Reach]]]:
        """The code of each class, with its reach in each reading, for so many realizations."""
        splits = self.model.fit.splits
        everywhere = [
            Reach(np.arange(len(x.rows)), np.broadcast_to(np.uint8(WHOLE), (count, len(x.rows))))
            for x in self.readings
        ]
        pending = {tuple(range(len(self.model.names))): everywhere}
        if not splits:
            yield 0, everywhere
        shares = progress.split(*(each.values.shape[1] for each in splits))
        for split, drawn, share in zip(splits, draws, shares):
            reaches = pending.pop(tuple(sorted(split.sides[0] + split.sides[1])))
            parts = self._parted(reaches, drawn, child(seed, "split", *split.sides[0]), share)
            pending.update(zip(split.sides, parts))
            del reaches, parts
            for side in (each for each in split.sides if len(each) == 1):
                yield side[0], pending.pop(side)

    def _parted(
        self, reaches: list[Reach], drawn: SplitDraws, seed: Seed, progress: Progress
    ) -> tuple[list[Reach], list[Reach]]:
        wanted = [reading.rows[each.places] for reading, each in zip(self.readings, reaches)]
        rows, settings = np.unique(np.concatenate(wanted)), self.settings
        if not len(rows):
            return reaches, reaches
        known = slice(None) if settings.conditional else slice(0)
        where = *part_of(self.lattice, self.others, rows), drawn.variograms[0], settings.search
        fields, residuals = Fields(drawn.places[known], *where), drawn.residuals[known]
        engine = fields.choose(settings.engine, drawn.variograms)[0]
        field, pinned = fields.batch(
            engine, residuals, drawn.variograms, seed, progress.part(0, 0.8), nugget=False
        )
        nuggets = np.array([separate_nugget(each) for each in drawn.variograms])
        deviations = np.sqrt(nuggets.clip(1e-12), dtype=np.float32)[:, None]

        def part(reach: Reach, at: np.ndarray, reading: Reading) -> tuple[Reach, Reach]:
            first = np.empty(reach.shares.shape, dtype=np.uint8)

            def read(strip: slice) -> None:
                here, (means, stretches) = (
                    at[strip],
                    drawn.means_at(reading.values[reach.places[strip]]),
                )
                table = field.T[:, here] if field.T.flags.c_contiguous else transposed(field[here])
                means, on = (means / stretches).astype(np.float32), pinned[here] >= 0
                table = (table + means) / deviations
                if not reading.volumes:
                    noise = generator(seed, "nugget", strip.start)
                    table += noise.standard_normal(table.shape, dtype=np.float32)
                    table[:, on] = means[:, on] + residuals[pinned[here[on]]].T
                shares = reach.shares[:, strip] * (table > 0)
                if reading.volumes:
                    near = np.abs(table) < 3
                    shares[near] = np.rint(reach.shares[:, strip][near] * ndtr(table[near]))
                first[:, strip] = shares

            run_in_threads(read, slices(len(at), _STRIP), progress.silent)
            return Reach(reach.places, first).pruned(), Reach(
                reach.places, reach.shares - first
            ).pruned()

        parts = [
            part(reach, rows.searchsorted(each), reading)
            for reach, each, reading in zip(reaches, wanted, self.readings)
        ]
        return [each[0] for each in parts], [each[1] for each in parts]


def part_of(
    lattice: Domain | None, others: np.ndarray, rows: np.ndarray
) -> tuple[Domain | None, np.ndarray]:
    """Those of some rising rows, which number a lattice's cells and then other points."""
    count = lattice.size if lattice else 0
    cells, others = rows[rows < count], others[rows[rows >= count] - count]
    if not (lattice and len(cells)):
        return None, others
    mask = np.zeros(lattice.grid.size, dtype=bool)
    mask[lattice.cells[cells]] = True
    return Domain(lattice.grid, mask.reshape(lattice.grid.shape)), others


def batches_of(settings: Settings, points: int) -> list[slice]:
    """Smaller than usual where the points are very many, since several tables are held."""
    size = min(max(_MOST_HELD // points, _FEWEST_TOGETHER), settings.batch_size)
    count = -(-settings.realizations // size)
    return slices(settings.realizations, -(-settings.realizations // count))


@dataclass(frozen=True, eq=False)
class ClassMap:
    """What `predict_categories` gives.

    Attributes
    ----------
    probabilities
        A row for each class, with its probability in each cell.
    proportions
        The share of the domain that each class has, in each realization.
    realizations
        If they were kept: a row for each, with the code of the class at each cell's centre.
    """

    names: Sequence[str]
    probabilities: np.ndarray
    proportions: Ensemble
    realizations: np.ndarray | None

    @property
    def most_likely(self) -> np.ndarray:
        """Each cell's code."""
        return np.asarray(self.probabilities.argmax(axis=0))


def predict_categories(
    model: ClassModel, domain: Domain, settings: Settings = Settings(), progress: Progress = QUIET
) -> ClassMap:
    """Simulate the classes over a domain. The realizations are kept if the settings keep cells."""
    categories, count = model.fit.categories, settings.realizations
    if categories.coordinates.shape[1] != domain.grid.dimensions:
        raise InputError(
            f"The samples are {categories.coordinates.shape[1]}-D, but the grid is "
            f"{domain.grid.dimensions}-D."
        )
    batches, size = batches_of(settings, domain.size), len(model.names)
    held = 2 * batches[0].stop + 2 * size + settings.keep_cells * count // 4
    check_capacity(domain.grid, domain.size / domain.grid.size, held)
    model.tell_of(domain.centres(), "Cells", progress)
    nowhere, cells = categories.coordinates[:0], np.arange(domain.size)

    def affordable(variograms: Sequence[Variogram]) -> bool:
        fields = Fields(categories.coordinates, domain, nowhere, variograms[0], settings.search)
        return (
            len(categories) <= _FEW_SAMPLES
            and fields.choose(settings.engine, variograms)[0] is Engine.FOURIER
        )

    draws = model.draw_splits(count, settings.seed, affordable)
    values = model.values_at(domain.centres())
    readings = [
        Reading(cells, True, values),
        *[Reading(cells, False, values)] * settings.keep_cells,
    ]
    fields = ClassFields(model, domain, nowhere, readings, settings)
    totals, proportions = np.zeros((size, domain.size)), np.zeros((count, size))
    realizations = np.zeros((count, domain.size), dtype=np.uint8) if settings.keep_cells else None
    for rows, step in zip(batches, progress.split(*[1] * len(batches))):
        seed = child(settings.seed, "batch", rows.start)
        drawn = [each.select(rows) for each in draws], rows.stop - rows.start
        for code, (reach, *points) in fields.reaches(*drawn, seed, step):
            totals[code, reach.places] += reach.shares.sum(axis=0) / WHOLE
            proportions[rows, code] = reach.shares.sum(axis=1) / WHOLE / domain.size
            if realizations is not None:
                realizations[rows, points[0].places] += np.uint8(code) * (points[0].shares > 0)
    # A cell whose centre is a sample has no doubt.
    distances, codes = categories.nearest(domain.centres())
    on = np.flatnonzero((distances <= 1e-6 * min(domain.grid.cell_size)) & settings.conditional)
    totals[:, on] = count * (np.arange(size)[:, None] == codes[on])
    return ClassMap(model.names, totals / count, Ensemble(proportions), realizations)
