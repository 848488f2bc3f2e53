"""The chains of pooled CFD: each realization renews one histogram, of all its values."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby

import numpy as np

from ..arrays import slices
from ..gaussian.layout import Layout
from ..gaussian.sequential import simulate_batch
from ..histogram.distribution import Transform
from ..runtime import blas
from ..runtime.progress import Progress
from ..runtime.seeds import child, generator
from ..runtime.threads import in_threads
from ..space.domain import Domain
from ..space.search import Search
from ..study import Study
from ..variogram.model import Variogram
from .chain import Chain, Continuity, renewed
from .levels import at_levels
from .repeated import RepeatedSimulation, stored_bytes

MAX_STORED_BYTES = 600_000_000

_FIELDS, _BATCH_VALUES = 100, 4_000_000
_LEVELS, _SPREAD = 1000, 2500

# An order, some realizations, and what turns their sample scores into batches of fields, in rows.
_Step = tuple[int, slice, Callable[[np.ndarray], Iterable[np.ndarray]]]


def pooled_outcomes(
    study: Study,
    points: np.ndarray,
    inside: np.ndarray,
    continuity: Continuity,
    chain: Chain,
    progress: Progress,
) -> np.ndarray:
    """The statistic of every realization and configuration, with a row per order."""
    samples, variograms = study.samples, continuity.variograms
    spread = _over(study.domain) if chain.over_domain else points[0, :0]
    targets, metric = np.vstack([points[inside], spread]), study.variogram.main_ellipsoid
    layout = Layout.of(samples.coordinates, targets, metric, progress.silent)
    # A point that is dropped has no weight, and repeats another so as not to widen the classes.
    wanted = np.append(np.maximum(np.cumsum(inside) - 1, 0), inside.sum() + np.arange(len(spread)))
    fits = stored_bytes(len(samples), len(wanted)) <= MAX_STORED_BYTES and not continuity.refitter
    steps = (_stored_steps if fits else _fresh_steps)(layout, wanted, variograms, chain, progress)
    chains, done = _Chains(study, inside, continuity, chain, progress), 0
    outcomes = np.empty((chain.orders, chain.realizations, len(points)))
    with blas.single_threaded():  # or its rounding, and so the chains, would follow its threads
        for order, members, simulate in steps:
            first = members.start
            for fields in simulate(chains.scores[members]):
                progress(done / (chain.orders * chain.realizations))
                outcomes[order, first : first + len(fields)] = chains.advance(first, fields)
                first, done = first + len(fields), done + len(fields)
            del simulate  # or one variogram's weights are held while the next one's are made
    return outcomes.reshape(chain.orders, -1)


def _over(domain: Domain) -> np.ndarray:
    """Points that stand for all of it."""
    points = domain.points_within(slice(0, domain.size), -(-_SPREAD // domain.size))
    return points[np.sort(np.random.default_rng(0).permutation(len(points))[:_SPREAD])]


class _Chains:
    """Each realization's reference distribution, and the samples' ``scores`` in it."""

    def __init__(
        self,
        study: Study,
        inside: np.ndarray,
        continuity: Continuity,
        chain: Chain,
        progress: Progress,
    ) -> None:
        self._study, self._inside, self._continuity = study, inside, continuity
        weights, self._classes = study.samples.weights * inside, chain.classes
        self._statistic, self._look_up = chain.statistic.weighted(weights), at_levels.load(progress)
        self._weights = weights.ravel()
        if chain.over_domain:
            self._weights = np.append(np.zeros(inside.size), np.ones(_SPREAD))
        start = chain.start or [study.histogram]
        self._references: list[Transform] = [
            start[n % len(start)] for n in range(chain.realizations)
        ]
        self.scores = np.array([x.to_scores(study.samples.values) for x in self._references])

    def advance(self, first: int, fields: np.ndarray) -> list[np.ndarray]:
        """Renew the references from ``first`` on, a field each; and give the fields' statistics.

        The small tables and the long fields have loops of their own, which suits the CPU's cache.
        """
        known, inside = self._study.samples.values, self._inside
        count = _LEVELS + 2 * len(known)  # more samples have a smaller spread to resolve
        least, greatest = fields.min(axis=1).astype(float), fields.max(axis=1).astype(float)
        levels = least[:, None] + (greatest - least)[:, None] * np.linspace(0, 1, count)
        tables = np.array([r.from_scores(x) for r, x in zip(self._references[first:], levels)])
        scales = (count - 1) / np.maximum(greatest - least, 1e-30)
        shares, outcomes = np.empty_like(tables), []
        for row, given in enumerate(zip(fields, least, scales, tables)):
            values, shares[row] = self._look_up(*given, self._weights)
            outcomes.append(self._statistic(values[: inside.size].reshape(inside.shape)))
            self._continuity.renew(
                first + row, given[0][: inside.size].reshape(inside.shape), inside
            )
        classes = zip(*_histograms(tables, shares, self._classes))
        for number, (totals, middles) in enumerate(classes, first):
            totals, middles = totals[totals > 0], middles[totals > 0]
            reference = self._references[number] = renewed(self._study.histogram, middles, totals)
            held = np.minimum(np.maximum(known, middles[0]), middles[-1])
            self.scores[number] = reference.to_scores(held)
        return outcomes


def _stored_steps(
    layout: Layout,
    wanted: np.ndarray,
    variograms: Sequence[Variogram],
    chain: Chain,
    progress: Progress,
) -> Iterator[_Step]:
    """Only the conditioning depends on the order before, so threads draw the fields ahead."""
    width, quiet = min(max(_BATCH_VALUES // len(wanted), 1), _FIELDS), progress.silent

    def of_run(variogram: Variogram, first: int, count: int) -> Iterator[_Step]:
        path = generator(chain.seed, "pooled path", first)
        simulation = RepeatedSimulation(layout, wanted, variogram, path, quiet)
        tasks = [
            (range(chain.orders)[orders], slice(first + part.start, first + part.stop))
            for part in slices(count, width)
            for orders in slices(chain.orders, width // (part.stop - part.start))
        ]

        def condition(*given: np.ndarray) -> list[np.ndarray]:
            return [simulation.condition(*given)]

        def draw(task: tuple[range, slice]) -> list[_Step]:
            orders, members = task
            rng = generator(chain.seed, "pooled", orders.start, members.start)
            fields = simulation.unconditional(len(orders) * (members.stop - members.start), rng)
            return [
                (order, members, partial(condition, *parts))
                for order, *parts in zip(orders, *(np.split(each, len(orders)) for each in fields))
            ]

        for steps in in_threads(draw, tasks, quiet):
            yield from steps

    first = 0
    for variogram, run in groupby(variograms):
        count = len(list(run))
        yield from of_run(variogram, first, count)
        first += count


def _fresh_steps(
    layout: Layout,
    wanted: np.ndarray,
    variograms: Sequence[Variogram],
    chain: Chain,
    progress: Progress,
) -> Iterator[_Step]:
    """Where the weights are too many, or the variograms change, each order is simulated anew."""

    def simulate(order: int, members: slice, scores: np.ndarray) -> Iterator[np.ndarray]:
        seed = child(chain.seed, "pooled", order, members.start)
        field = simulate_batch(
            layout, scores.T.copy(), variograms[members], Search(), seed, progress.silent
        )
        return (column[None, wanted] for column in field.T)

    for order in range(chain.orders):
        for members in slices(chain.realizations, layout.batch_size):
            yield order, members, partial(simulate, order, members)


def _histograms(
    values: np.ndarray, weights: np.ndarray, classes: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each row of rising values, the weights and the midpoints of equal classes."""
    least, width = values[:, :1], (values[:, -1:] - values[:, :1]) / classes
    numbers = np.minimum((values - least) / np.where(width > 0, width, 1), classes - 1).astype(int)
    numbers += classes * np.arange(len(values))[:, None]
    totals = np.bincount(numbers.ravel(), weights.ravel(), classes * len(values))
    return totals.reshape(-1, classes), least + (np.arange(classes) + 0.5) * width
