"""Samples that are averages over intervals of depth, laid on layers that all borings share.

Each boring's samples are cut where the layers are, so that what they hold is kept. One that spans
several layers gives only their average, and the posterior model infers how that divides.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import ranges
from ..data.layers import Layers
from ..data.limits import MEASURED, substitutes
from ..data.samples import Samples
from ..runtime.progress import QUIET, Progress
from .averaging import Values, average
from .table import grouped

MOST_LAYERS, MOST_LEVELS = 30, 200

_COMMON = 0.25  # the share of the borings at a depth that must change samples there
_MOVED = 0.08  # how far the levels may move the samples' ends, on average, in their thicknesses
_FINER = 0.22  # of the step that is near enough: the least that common ends are worth
_EXACT = 0.02  # of a level
_SPREADINGS = 30


def choose_layers(
    borings: np.ndarray, tops: np.ndarray, bottoms: np.ndarray, cuts: Sequence[float] = ()
) -> Layers:
    """They meet at the ``cuts`` and wherever many borings change samples. Between those they are
    as thick as the thinner samples.

    >>> tops, bottoms = np.tile([0, 0.15, 0.3], 4), np.tile([0.15, 0.3, 1], 4)
    >>> choose_layers(np.arange(4).repeat(3), tops, bottoms)
    Layers(edges=(0.0, 0.15, 0.3, 1.0), step=0.05)
    """
    start, end = min([tops.min(), *cuts]), max([bottoms.max(), *cuts])
    thick = bottoms > tops
    borings, tops, bottoms = borings[thick], tops[thick] - start, bottoms[thick] - start
    cuts = [each - start for each in cuts]
    fixed = np.append(_common_ends(borings, tops, bottoms), cuts)
    step = _step(tops, bottoms, fixed, cuts, end - start)
    last = math.ceil((end - start) / step - _EXACT)
    marks = np.unique(np.rint(np.append(fixed / step, [0, last]))).astype(int).tolist()
    edges, (tops, bottoms) = [0], np.array([tops, bottoms]) / step
    for mark in marks[1:]:
        while edges[-1] < mark:
            here = (tops < edges[-1] + 0.5) & (bottoms > edges[-1] + 0.5)
            if here.any():
                length = max(round(float(np.quantile((bottoms - tops)[here], 0.25))), 1)
            else:  # down to where the next sample starts
                length = max(round(tops[tops > edges[-1]].min(initial=mark) - edges[-1]), 1)
            edges.append(mark if edges[-1] + 1.5 * length > mark else edges[-1] + length)
    edges = _fewer(edges, (tops + bottoms) / 2, [round(each / step) for each in cuts])
    return Layers(tuple(float(f"{start + step * each:.10g}") for each in edges), step)


def _common_ends(borings: np.ndarray, tops: np.ndarray, bottoms: np.ndarray) -> np.ndarray:
    owners, ends = np.tile(grouped(borings), 2), np.append(tops, bottoms).round(6)
    depths, counts = np.unique(np.unique([owners, ends], axis=1)[1], return_counts=True)
    deepest = np.zeros(owners.max() + 1)
    np.maximum.at(deepest, owners, ends)
    reaching = len(deepest) - np.sort(deepest).searchsorted(depths)
    return depths[counts >= np.maximum(_COMMON * reaching, min(3, len(deepest)))]


def _step(
    tops: np.ndarray, bottoms: np.ndarray, fixed: np.ndarray, cuts: list[float], depth: float
) -> float:
    """The greatest that passes through the ``fixed`` depths, and near the other ends."""
    lengths, counts = np.unique((bottoms - tops).round(6), return_counts=True)
    decades = 10.0 ** np.arange(-3, 1) * 10.0 ** math.floor(math.log10(depth))
    steps = np.outer(decades, [1, 2, 2.5, 5]).ravel()
    if len(fixed) > len(cuts) + 2:  # parts of the usual sample serve depths from another unit
        steps = np.append(steps, lengths[counts.argmax()] / np.arange(1, 13))
    steps = np.unique([float(f"{x:.10g}") for x in steps if x * MOST_LEVELS >= depth] or [depth])

    def misses(depths: np.ndarray, step: float) -> np.ndarray:
        return np.abs(depths - step * np.rint(depths / step))

    near = [
        step
        for step in steps[::-1].tolist()
        if np.mean(misses(np.array([tops, bottoms]), step) / (bottoms - tops)) <= _MOVED
    ]
    for exact, finest in ((fixed, _FINER), (np.array(cuts), 0)):
        for step in near:
            if step >= finest * near[0] and np.all(misses(exact, step) <= _EXACT * step):
                return step
    return near[0] if near else depth / MOST_LEVELS


def _fewer(edges: list[int], middles: np.ndarray, kept: list[int]) -> list[int]:
    """Beyond the most layers, those neighbours that hold the fewest samples become one."""
    while len(edges) > MOST_LAYERS + 1:
        counts = np.histogram(middles, edges)[0]
        held = np.where(np.isin(edges[1:-1], kept), np.inf, counts[:-1] + counts[1:])
        del edges[1 + int(held.argmin())]
    return edges


def even_layers(layers: Layers) -> Layers:
    """Equally thick ones over the same depths, with the same edges unless that takes too many.

    >>> even_layers(Layers((0, 0.2, 0.6), 0.1))
    Layers(edges=(0.0, 0.2, 0.4, 0.6), step=0.2)
    """
    levels = np.rint(layers.thicknesses / layers.step).astype(int)
    count = min(int(levels.sum() // np.gcd.reduce(levels)), MOST_LAYERS)
    edges, step = np.linspace(layers.edges[0], layers.edges[-1], count + 1, retstep=True)
    return Layers(tuple(float(f"{x:.10g}") for x in edges), float(f"{step:.10g}"))


def lay_records(
    points: np.ndarray, tops: np.ndarray, bottoms: np.ndarray, layers: Layers
) -> tuple[np.ndarray, np.ndarray]:
    """For what cannot be averaged, as classes: the records that hold the middle of some layer, once
    for each; and the points there. Where they overlap, the thinnest hold.

    >>> ends, layers = np.array([[0, 0.4], [0.4, 1.5]]), Layers((0, 0.5, 1, 1.5), 0.5)
    >>> lay_records(np.zeros((2, 2)), *ends, layers)[0].tolist()
    [0, 1, 1]
    """
    middles = layers.edges[:-1] + (0.5 + 1e-6) * layers.thicknesses
    rows, numbers = ranges(middles.searchsorted(tops), middles.searchsorted(bottoms))
    laid = np.column_stack([points[rows, :2], layers.elevations[numbers]])
    places, thicknesses = grouped(*laid.T), (bottoms - tops)[rows]
    thinnest = np.full(len(rows), np.inf)
    np.minimum.at(thinnest, places, thicknesses)
    holds = thicknesses == thinnest[places]
    return rows[holds], laid[holds]


@dataclass(frozen=True, eq=False)
class Layered:
    """The ``samples`` on their layers. Each of some ``sources`` went into one of the ``targets``,
    and a target's main source comes first."""

    samples: Samples
    sources: np.ndarray
    targets: np.ndarray


def lay_samples(
    samples: Samples,
    tops: np.ndarray,
    bottoms: np.ndarray,
    layers: Layers,
    progress: Progress = QUIET,
) -> Layered:
    """Those with one x and y are a boring. Where they overlap in depth, the thinner one holds.

    >>> samples = Samples([[0, 0, -0.2], [0, 0, -0.7]], [10, 100])
    >>> lay_samples(samples, np.array([0, 0.4]), np.array([0.4, 1]), Layers((0, 0.5, 1), 0.5)
    ...     ).samples.values.tolist()
    [28.0, 100.0]
    """
    edges, width = np.array(layers.edges, dtype=float), len(layers) + 1
    borings = grouped(*samples.coordinates[:, :2].T)
    tops = np.minimum(tops, edges[-1] - _EXACT * layers.step)
    bottoms = np.where(bottoms > tops, bottoms, tops + _EXACT * layers.step)
    firsts, stops = ((edges[1:] + edges[:-1]).searchsorted(2 * x) for x in (tops, bottoms))
    firsts = np.where(stops > firsts, firsts, layers.numbers(-(tops + bottoms) / 2))
    ends = borings * width + np.array([firsts, np.maximum(stops, firsts + 1)])
    # A run of layers lies between two edges of a boring at which some sample starts or ends.
    marks = np.unique(ends)
    runs = np.unique(ranges(*marks.searchsorted(ends))[1])
    (boring_of_run, starts), counts = np.divmod(marks[runs], width), np.diff(marks)[runs]
    run_of_piece, sources, lengths, middles = _pieces(
        (borings, tops, bottoms), (boring_of_run, edges[starts], edges[starts + counts]), progress
    )
    # What lies in a gap is lost to a sample, so its middle is that of the pieces that it has.
    centres = (
        np.bincount(sources, lengths * middles)[sources] / np.bincount(sources, lengths)[sources]
    )
    changes = _slopes(samples, borings, tops, bottoms)[sources] * (middles - centres)
    pieces = Values(samples.reported[sources] + changes, samples.sides[sources])
    values = average(run_of_piece, pieces, lengths)[0]
    shares = lengths / np.bincount(run_of_piece, lengths)[run_of_piece]
    errors = np.sqrt(np.bincount(run_of_piece, (shares * samples.errors[sources]) ** 2))
    run_of_layer, numbers = ranges(starts, starts + counts)
    spans = np.searchsorted(run_of_piece, [run_of_layer, run_of_layer + 1])
    main, sides = sources[spans[0]], values.sides[run_of_layer]
    level = substitutes(values.numbers, values.sides)[run_of_layer]
    spread = _spread(level, run_of_layer, numbers, layers)
    weights = None
    if np.ptp(samples.weights):  # a sample's weight is shared among the layers that it spans
        parts = samples.weights[sources] * lengths / np.bincount(sources, lengths)[sources]
        density = np.bincount(run_of_piece, parts) / (edges[starts + counts] - edges[starts])
        weights = density[run_of_layer] * layers.thicknesses[numbers]
    laid = Samples(
        np.column_stack([samples.coordinates[main, :2], layers.elevations[numbers]]),
        np.where(sides == MEASURED, spread, level),
        weights,
        sides=sides,
        limits=values.numbers[run_of_layer],
        errors=errors[run_of_layer],
        layers=layers,
        first_layers=starts[run_of_layer],
        taken=samples,
    )
    targets, rows = ranges(*spans)
    return Layered(laid, sources[rows], targets)


def _pieces(
    samples: tuple[np.ndarray, ...], runs: tuple[np.ndarray, ...], progress: Progress
) -> tuple[np.ndarray, ...]:
    """From the borings, tops and bottoms of both: each run, a sample, and the length and the middle
    of what they share. They come by run, with the greatest part first.
    """
    owners = np.concatenate([samples[0], samples[0], runs[0], runs[0]])
    depths = np.concatenate([*samples[1:], *runs[1:]]).round(9)
    marks = grouped(owners, depths)
    depths = depths[np.unique(marks, return_index=True)[1]]
    lengths, middles = np.diff(depths), (depths[1:] + depths[:-1]) / 2
    of_samples, of_runs = (x.reshape(2, -1) for x in np.split(marks, [2 * len(samples[0])]))
    run_of_part = np.full(len(lengths), -1)
    numbers, parts = ranges(*of_runs)
    run_of_part[parts] = numbers
    sources, parts = ranges(*of_samples)
    order = np.lexsort(((samples[2] - samples[1])[sources], parts))
    holds = np.diff(parts[order], prepend=-1) > 0
    if covered := len(np.unique(sources[order[~holds]])):
        progress.warn(
            f"Samples that share some of their depths with a thinner one of the same boring: "
            f"{covered:,}. The thinner one holds there, and they stand only for the rest."
        )
    kept = order[holds & (run_of_part[parts[order]] >= 0)]
    pairs, rows = np.unique([run_of_part[parts[kept]], sources[kept]], return_inverse=True, axis=1)
    shared, moments = (
        np.bincount(rows.ravel(), x[parts[kept]]) for x in (lengths, lengths * middles)
    )
    order = np.lexsort((-shared, pairs[0]))
    return pairs[0, order], pairs[1, order], shared[order], (moments / shared)[order]


def _slopes(
    samples: Samples, borings: np.ndarray, tops: np.ndarray, bottoms: np.ndarray
) -> np.ndarray:
    """How each changes with depth, by the samples that touch it. A sliver that is cut off an even
    sample would carry carbon downwards.

    There is no slope at a peak or beside a step (van Leer, *Towards the Ultimate Conservative
    Difference Scheme II*, 1974), and none that leaves the range of the values.
    """
    order = np.lexsort((tops, borings))
    values, lengths, measured = (
        x[order] for x in (samples.values, bottoms - tops, samples.sides == MEASURED)
    )
    touching = (np.diff(borings[order]) == 0) & np.isclose(tops[order][1:], bottoms[order][:-1])
    between = 2 * np.diff(values) / (lengths[1:] + lengths[:-1])
    between = np.pad(
        np.where(touching & measured[1:] & measured[:-1], between, np.nan),
        1,
        constant_values=np.nan,
    )
    above, below = between[:-1], between[1:]
    least = np.fmin(np.abs(above), np.abs(below))
    mean = np.nan_to_num(np.fmin(above, below) + np.fmax(above, below)) / 2
    room = np.minimum(values.max() - values, values - values.min()) / lengths
    steepest = np.nan_to_num(np.fmin(2 * least, room)) * ~(above * below <= 0)
    return np.clip(mean, -steepest, steepest)[np.argsort(order)]


def _spread(means: np.ndarray, runs: np.ndarray, numbers: np.ndarray, layers: Layers) -> np.ndarray:
    """Stand-ins for the layers of each run. They follow the average profile, keep the run's mean,
    and stay within the range of the means."""
    thicknesses = layers.thicknesses[numbers]
    shares = thicknesses / np.bincount(runs, thicknesses)[runs]
    sampled, rows = np.unique(numbers, return_inverse=True)
    least, values = means.min(), means
    if shares.min() == 1 or not np.ptp(means):
        return means
    for _ in range(_SPREADINGS):
        profile = np.pad(np.bincount(rows, values) / np.bincount(rows), 1, "edge")
        usual = np.convolve(profile, [0.25, 0.5, 0.25], "valid")[: len(sampled)][rows]
        of_run = np.bincount(runs, shares * usual)[runs]
        steps = (usual - of_run) * (means / np.maximum(of_run, 1e-300) if least >= 0 else 1)
        room = 0.9 * np.where(steps > 0, means.max() - means, means - least)
        factors = np.ones(runs.max() + 1)
        np.minimum.at(factors, runs, room / np.maximum(np.abs(steps), 1e-300))
        values = np.where(shares < 1, means + factors[runs] * steps, means)
    return values
