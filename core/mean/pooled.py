"""The chains of pooled CFD: each realization renews its histogram from all the configurations."""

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
from ..space.search import Search
from ..study import Study
from ..variogram.model import Variogram
from .chain import Chain
from .repeated import RepeatedSimulation, stored_bytes

MAX_STORED_BYTES = 600_000_000

_FIELDS, _BATCH_VALUES = 100, 4_000_000
_LEVELS = 1000

# An order of some realizations, and what turns their sample scores into their fields, a row each.
_Step = tuple[int, slice, Callable[[np.ndarray], Iterable[np.ndarray]]]


def pooled_outcomes(
    study: Study,
    points: np.ndarray,
    inside: np.ndarray,
    variograms: Sequence[Variogram],
    chain: Chain,
    progress: Progress,
) -> np.ndarray:
    """The statistic of every realization and configuration, with a row per order."""
    samples, weights = study.samples, study.samples.weights * inside
    layout = Layout.of(
        samples.coordinates, points[inside], study.variogram.main_ellipsoid, progress.silent
    )
    # A point that is dropped has no weight, and repeats another so as not to widen the classes.
    wanted = np.maximum(np.cumsum(inside) - 1, 0)
    fits = stored_bytes(len(samples), len(wanted)) <= MAX_STORED_BYTES
    steps = (_stored_steps if fits else _fresh_steps)(layout, wanted, variograms, chain, progress)
    references: list[Transform] = [study.histogram] * chain.realizations
    scores = np.tile(study.histogram.to_scores(samples.values), (chain.realizations, 1))
    outcomes = np.empty((chain.orders, chain.realizations, len(points)))
    statistic, done = chain.statistic.weighted(weights), 0
    with blas.single_threaded():  # or its rounding, and so the chains, would follow its threads
        for order, members, simulate in steps:
            progress(done / (chain.orders * chain.realizations))
            for number, field in enumerate(simulate(scores[members]), members.start):
                progress.check()
                levels, places = _levels(field, _LEVELS + 2 * len(samples))
                values = references[number].from_scores(levels)
                outcomes[order, number] = statistic(
                    values.take(places, mode="wrap").reshape(inside.shape)
                )
                shares = np.bincount(places, weights.ravel(), len(levels))
                totals, middles = _histogram(values, shares, chain.classes)
                references[number] = study.histogram.resampled(middles, totals)
                held = np.minimum(np.maximum(samples.values, middles[0]), middles[-1])
                scores[number] = references[number].to_scores(held)
                done += 1
    return outcomes.reshape(chain.orders, -1)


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

        def draw(task: tuple[range, slice]) -> list[_Step]:
            orders, members = task
            rng = generator(chain.seed, "pooled", orders.start, members.start)
            fields = simulation.unconditional(len(orders) * (members.stop - members.start), rng)
            return [
                (order, members, partial(simulation.condition, *own))
                for order, *own in zip(orders, *(np.split(each, len(orders)) for each in fields))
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
    """Where the weights are too many to keep, each order is a simulation of its own."""

    def simulate(order: int, members: slice, scores: np.ndarray) -> Iterator[np.ndarray]:
        seed = child(chain.seed, "pooled", order, members.start)
        field = simulate_batch(
            layout, scores.T.copy(), variograms[members], Search(), seed, progress.silent
        )
        return (column[wanted] for column in field.T)

    for order in range(chain.orders):
        for members in slices(chain.realizations, layout.batch_size):
            yield order, members, partial(simulate, order, members)


def _levels(scores: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """At most so many scores, from the least to the greatest, and the one nearest to each.

    Back-transforming these alone saves most of an order's work. The rounding adds about a
    millionth to the variance of the scores.
    """
    if len(scores) <= count:
        return scores, np.arange(len(scores))
    least = scores.min()
    step = (scores.max() - least) / np.float32(count - 1)
    places = scores - least
    places /= step or np.float32(1)
    places += np.float32(0.5)
    return float(least) + float(step) * np.arange(count), places.astype(np.intp)


def _histogram(
    values: np.ndarray, weights: np.ndarray, classes: int
) -> tuple[np.ndarray, np.ndarray]:
    """The weight and the midpoint of each class that is not empty."""
    least = values.min()
    width = (values.max() - least) / classes
    numbers = np.minimum((values - least) / (width or 1), classes - 1).astype(int)
    totals = np.bincount(numbers, weights)
    filled = totals.nonzero()[0]
    return totals[filled], least + (filled + 0.5) * width
