"""A resource statement by confidence class and by rock; and how much of the doubt is the rocks'."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Optional, cast

import numpy as np

from ..ensemble import Ensemble, Question
from ..prediction.predict import Prediction
from ..runtime.progress import QUIET, Progress
from ..zones.partition import Partition
from .resources import Resources

Line = tuple[Optional[int], Optional[str]]  # a confidence class and a rock; None is all of them


def rocks_of(prediction: Prediction) -> list[str]:
    """The names of the classes, or else those of the zones, if there are any."""
    division = prediction.site.division
    if not division.data.categories:
        return [name for name in division.names if name]
    present = {name for part in prediction.site.parts for name in part.populations}
    return [name for name in division.data.categories.names if name in present]


def _pieces(
    prediction: Prediction, rocks: Sequence[str], realization: int
) -> Iterator[list[np.ndarray]]:
    """For each zone: the block and the rock of each piece, its share of the block's expected
    amount, and its grade."""
    partition = cast(Partition, prediction.block_parts)
    for zone, part in enumerate(prediction.parts):
        places, shares = partition.places[zone], partition.shares[zone]
        if part.blocks and part.classes and part.classes.blocks:
            row, result = part.blocks.values[realization], part.classes.result
            blocks, codes, masses, grades = part.classes.blocks.pieces(realization, result, row)
            numbers = np.array([rocks.index(name) for name in part.classes.names])
            yield [places[blocks], numbers[codes], shares[blocks] * masses, grades]
        elif part.blocks:
            yield [places, np.full(len(places), zone), shares, part.blocks.values[realization]]


def resource_statement(
    prediction: Prediction,
    amounts: np.ndarray,
    cutoffs: np.ndarray,
    confidence: np.ndarray,
    question: Question = Question(),
    progress: Progress = QUIET,
    *,
    chosen_on: Ensemble | None = None,
) -> dict[Line, Resources]:
    """`grade_tonnage` at some rising cut-offs for each confidence class and rock, with the totals.

    Each block has an expected amount, and a ``confidence`` class from 1. It is chosen on its whole
    grade, or on another. Its parts then count for the rocks that they are in each realization,
    which are the simulated classes, or else the zones. Lines that hold nothing are left out.
    """
    chosen_on, rocks = chosen_on or cast(Ensemble, prediction.blocks), rocks_of(prediction)
    known = np.isfinite(chosen_on.values[0]) & (amounts > 0)
    levels = np.where(known, confidence, 1).astype(int) - 1
    shape = int(levels.max()) + 1, max(len(rocks), 1), len(cutoffs) + 1
    totals, amounts = np.zeros((2, len(chosen_on), np.prod(shape))), np.where(known, amounts, 0)
    for number, whole in enumerate(chosen_on.values):
        progress(number / len(chosen_on))
        starts = levels * shape[1] * shape[2] + np.searchsorted(cutoffs, whole, side="left")
        for blocks, rock, shares, grades in _pieces(prediction, rocks, number):
            keys, held = starts[blocks] + rock * shape[2], amounts[blocks] * shares
            for total, weights in zip(totals, (held, np.where(held > 0, held * grades, 0))):
                total[number] += np.bincount(keys, weights, total.shape[1])
    above = totals.reshape(2, -1, *shape)[..., ::-1].cumsum(axis=-1)[..., ::-1]
    lines = {}
    for level in (*range(1, shape[0] + 1), None):
        by_rock = above[:, :, level - 1] if level else above.sum(axis=2)
        for name, table in (*zip(rocks, np.moveaxis(by_rock, 2, 0)), (None, by_rock.sum(axis=2))):
            if table[0].any():
                lines[level, name] = Resources.of(cutoffs, table[..., 1:], question)
    return lines


def doubt_from_classes(prediction: Prediction) -> tuple[float, float]:
    """The share of the variance that comes from where the classes lie: of the mean over the domain
    or else over all the blocks; and of a single block's average, or NaN if there are none.

    That part is what would be left if every class had its mean value everywhere. The rest is that
    of the values about those means.
    """
    count = prediction.settings[0].realizations
    whole, of_blocks = np.zeros((2, count)), np.zeros(2)
    for part, size in zip(prediction.parts, prediction.site.division.sizes):
        if not (classes := part.classes):
            continue
        between = np.sum(classes.shares * classes.means, axis=1)
        whole += size * np.array([between, classes.contents.sum(axis=1) - between])
        if part.blocks and classes.blocks:
            moments = np.zeros((2, 2, part.blocks.values.shape[1]))
            for number, row in enumerate(part.blocks.values):
                blocks, codes, masses, _ = classes.blocks.pieces(number, classes.result, row)
                sums = [
                    np.bincount(blocks, masses * x, len(row)) for x in (classes.means[codes], 1)
                ]
                expected = sums[0] / np.where(sums[1] > 0, sums[1], np.nan)
                moments += np.array([expected, row - expected]) ** [[[1]], [[2]]] / count
            of_blocks += np.nansum(moments[1] - moments[0] ** 2, axis=1).clip(0)
    shares = [x[0] / x.sum() if x.sum() > 0 else np.nan for x in (whole.var(axis=1), of_blocks)]
    return float(shares[0]), float(shares[1])


def likeliest_rocks(prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
    """The class that each block is expected to hold most of, or None; and that share of it."""
    rocks, partition = rocks_of(prediction), cast(Partition, prediction.block_parts)
    table = np.zeros((len(rocks), partition.count), dtype=np.float32)
    for part, places, shares in zip(prediction.parts, partition.places, partition.shares):
        if part.classes and part.classes.blocks:
            for name, row in zip(part.classes.names, part.classes.blocks.probabilities()):
                table[rocks.index(name), places] += shares * row
    held, names = table.any(axis=0), np.array([*rocks, None], dtype=object)
    return names[np.where(held, table.argmax(axis=0), -1)], np.where(
        held, table.max(axis=0), np.nan
    )
