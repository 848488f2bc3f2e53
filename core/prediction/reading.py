"""Passing several variables' fields along their chain and through a formula, and averaging them.

Each passes through the stages of a single variable. But a formula may bend, and a later variable
follows the nugget of an earlier one. So the nugget is drawn at the points of a block too, in pairs
of opposite sign, whose average keeps little of its variance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..arrays import slices, transposed
from ..models.links import Link, Nuggets, follow
from ..models.members import own_columns
from ..runtime.progress import Progress
from ..runtime.seeds import generator
from ..runtime.threads import in_threads
from .averaging import NUDGE, chained
from .formulas import Formula
from .settings import WHOLE
from .stages import TO_SCORES, TO_VALUES, Batch, Places

_STRIP = 10_000
_NUGGETS_PER_BLOCK, _MOST_PAIRS, _MOST_POINTS = 200, 8, 100_000


@dataclass(frozen=True)
class Wanted:
    """Of the variables with these ``names``: a ``formula`` or else the ``main`` one, and then those
    that are ``kept``. For a class they count ``by_share``, and any formula adds a last result,
    which is one where it is defined."""

    names: Sequence[str]
    main: int
    kept: Sequence[int]
    formula: Formula | None
    by_share: bool = False

    @property
    def counts_defined(self) -> bool:
        return bool(self.by_share and self.formula)

    def of(self, values: Sequence[np.ndarray]) -> list[np.ndarray]:
        named = dict(zip(self.names, values))
        answer = self.formula(named) if self.formula else values[self.main]
        defined = [~np.isnan(answer)] if self.counts_defined else []
        return [answer, *(values[number] for number in self.kept), *defined]


class Reader:
    """Of one batch at some places. It counts the ``undefined`` values, and all of them."""

    def __init__(
        self,
        wanted: Wanted,
        places: Places,
        links: Sequence[Link],
        batches: Sequence[Batch],
    ) -> None:
        self._wanted, self._places, self._links, self._batches = wanted, places, links, batches
        self._pairs, self.undefined = _pairs(places), np.zeros(2, dtype=int)
        self._pinned = [np.where(places.volumes, -1, each.on_samples(places)) for each in batches]
        self._stages = []
        for batch in batches:
            # The stages take the places as points whose nugget is there, and pin only true samples.
            pinned = np.where(
                batch.pinned < len(batch.values) * (not places.volumes), batch.pinned, -1
            )
            whole = replace(batch, nuggets=0 * batch.nuggets, pinned=pinned)
            drifts, covariates = batch.parameters.drifts, places.covariates
            if drifts and covariates is not None:
                covariates = own_columns(drifts[0].design, covariates)
            points = replace(places, volumes=False, covariates=covariates, shares=None)
            self._stages.append([chained(each, points, whole) for each in (TO_SCORES, TO_VALUES)])

    def _field(self, number: int, strip: slice) -> np.ndarray:
        places, batch, pinned = self._places, self._batches[number], self._pinned[number][strip]
        rows = strip if places.rows is None else places.rows[strip]
        field = batch.field
        table = (
            np.array(field.T[:, rows]) if field.T.flags.c_contiguous else transposed(field[rows])
        )
        table[:, pinned >= 0] = batch.residuals[pinned[pinned >= 0]].T
        return table

    def _nuggets(self, strip: slice, pair: int) -> Nuggets | None:
        batches = self._batches
        if not any(each.nuggets.any() for each in batches):
            return None

        def normals(number: int, other: bool) -> np.ndarray:
            labels = [pair, int(other)] * bool(pair or other)
            rng = generator(batches[number].seed, "nugget of cells", strip.start, *labels)
            shape = len(self._links[0]), strip.stop - strip.start
            return rng.standard_normal(shape, dtype=np.float32)

        free = [each[strip] < 0 for each in self._pinned]
        return Nuggets.draw(self._links, [each.nuggets for each in batches], free, normals)

    def average(
        self,
        progress: Progress,
        cells: np.ndarray | None = None,
        scores: np.ndarray | None = None,
        nudged: int | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """By result and realization: the mean over the places' domain, and the average by each row
        of weights. Points at which a result is undefined do not count."""
        places, links, wanted = self._places, self._links, self._wanted
        count = places.domain.size if places.domain and not places.volumes else 0
        weights = sparse.csr_matrix((0, len(places))) if places.weights is None else places.weights
        whole = sparse.csr_matrix(np.arange(len(places))[None] < count, dtype=float)
        by_point = sparse.vstack([whole, weights], "csc")

        def read(strip: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
            in_domain = slice(max(count - strip.start, 0))

            def finish(number: int, residuals: np.ndarray, shifts: np.ndarray) -> np.ndarray:
                to_scores, to_values = self._stages[number]
                table = to_scores(residuals, strip) + shifts
                if scores is not None and number == wanted.main:
                    scores[:, strip] = table[:, in_domain]
                return to_values(table, strip)

            fields = [self._field(n, strip) + NUDGE * (n == nudged) for n in range(len(links))]
            touched = np.unique(by_point[:, strip].indices)
            shares, tables, defined = by_point[:, strip].tocsr()[touched], None, 0
            held = None if places.shares is None else places.shares[:, strip] / np.float32(WHOLE)
            for pair in range(max(self._pairs, 1)):
                nuggets = self._nuggets(strip, pair)
                for sign in (1, -1) if self._pairs else (1,):
                    results = wanted.of(follow(links, fields, finish, nuggets, sign))
                    if held is not None:
                        results = [np.where(held > 0, held * each, 0) for each in results]
                    if cells is not None:
                        cells[:, strip] = results[0][:, in_domain]
                    known = ~np.isnan(results[0])
                    results[0], defined = np.where(known, results[0], 0), defined + known
                    tables = results if tables is None else [*map(np.add, tables, results)]
            sums = np.array([shares @ each.T for each in tables or ()]).swapaxes(1, 2)
            counted = np.array([np.sum(defined), np.size(defined) * max(2 * self._pairs, 1)])
            counted -= 0 if held is None else np.sum(held == 0) * max(2 * self._pairs, 1)
            return touched, sums, (shares @ np.transpose(defined)).T, counted

        sums = np.zeros(
            (1 + len(wanted.kept) + wanted.counts_defined, len(links[0]), by_point.shape[0])
        )
        totals = np.zeros(sums.shape)
        totals[1:] = np.ravel(by_point.sum(axis=1)) * max(2 * self._pairs, 1)
        strips = slices(len(places), _STRIP // len(links))
        for touched, part, defined, counted in in_threads(read, strips, progress):
            sums[:, :, touched] += part
            totals[0][:, touched] += defined
            self.undefined += counted[1] - counted[0], counted[1]
        if wanted.by_share:  # the classes' parts are added up before anything is divided
            totals[:] = np.append(count, np.ones(weights.shape[0])) * max(2 * self._pairs, 1)
        averages = sums / np.where(totals > 0, totals, np.nan)
        return averages[:, :, 0], averages[:, :, 1:]

    def short_structures(
        self, spreads: Sequence[np.ndarray], averages: np.ndarray, progress: Progress
    ) -> np.ndarray:
        """What the structures that are too short for the blocks' points add to their averages.

        The ``spreads`` are the deviations that they give, by variable, realization and block.
        """
        added = np.zeros(averages.shape)
        for number, (deviations, batch) in enumerate(zip(spreads, self._batches)):
            if deviations.any():
                slopes = (self.average(progress, nudged=number)[1] - averages) / NUDGE
                noise = generator(batch.seed, "short").standard_normal(deviations.shape)
                added += np.nan_to_num(slopes) * deviations * noise
        return added


def _pairs(places: Places) -> int:
    """How many pairs of nuggets each point of a block gets. Other points get a single nugget."""
    if not places.volumes or places.weights is None:
        return 0
    counts = np.diff(places.weights.indptr)
    wanted = _NUGGETS_PER_BLOCK / 2 / np.median(counts[counts > 0])
    return int(np.clip(min(wanted, _MOST_POINTS / 2 / len(places)), 1, _MOST_PAIRS))
