"""Stocks and volumes on known truths that change with depth. Prints a table of docs/calibration.md.

A truth has a value for every 2 cm of depth, and no layers. Each sample is the average over its
interval. The threshold is the true blocks' 80th percentile.
"""

from __future__ import annotations

import argparse
import logging
import multiprocessing
import time
import zlib
from collections.abc import Callable

import numpy as np
from fields import rough
from geouncertainty import core
from numpy.random import Generator
from scipy.special import expit

SIDE, SLICES, SLICE, BLOCK, TOPSOIL = 60, 100, 0.02, 10, 0.3
DEPTHS = (np.arange(SLICES)[:, None, None] + 0.5) * SLICE
HEADER = (
    "| Truth and intervals | Trials | Topsoil's stock held | Whole stock held | Volume held "
    "| Blocks held | Bias of the topsoil's stock | Of the whole |"
)


def _plan(random: Generator) -> np.ndarray:
    return rough(random, random.uniform(2, 3.5), (SIDE, SIDE))


def _noise(random: Generator, deviation: float) -> np.ndarray:
    return np.exp(deviation * rough(random, 3, (SLICES, SIDE, SIDE)))


def carbon(random: Generator) -> np.ndarray:
    """It falls with depth to a floor, and how fast differs from place to place."""
    fall = np.exp(-DEPTHS / (0.25 * np.exp(0.3 * _plan(random))))
    return (3 + 40 * np.exp(0.4 * _plan(random)) * fall) * _noise(random, 0.3)


def fill(random: Generator) -> np.ndarray:
    """Made ground of uneven thickness, on clean clay."""
    made = expit((0.8 * np.exp(0.4 * _plan(random)) - DEPTHS) / 0.03)
    return 30 * _noise(random, 0.3) + 300 * made * np.exp(0.6 * _plan(random)) * _noise(random, 0.6)


def leak(random: Generator) -> np.ndarray:
    """It sinks from a source, and spreads along a water table."""
    rows, columns = np.indices((SIDE, SIDE)) - random.uniform(15, 45, (2, 1, 1))
    away = np.hypot(rows, columns) * np.exp(0.25 * _plan(random))
    plume = np.exp(-away / 4) + np.exp(-away / 10 - np.abs(DEPTHS - 1.4) / 0.2)
    return (5 + 400 * plume) * _noise(random, 0.5)


def horizons(random: Generator) -> list[int]:
    """Of any thickness, and thicker further down."""
    ends = np.cumsum(np.ceil(np.geomspace(7, 60, 8) * random.lognormal(0, 0.35, 8))).astype(int)
    return [0, *ends[ends < SLICES - 8].tolist(), SLICES]


def increments(random: Generator) -> list[int]:
    return [0, 5, 20, 50, SLICES]


def two_campaigns(random: Generator) -> list[int]:
    """A third of the borings stop short."""
    return [[0, 25, 50, SLICES], [0, 15, 50, 75, SLICES], [0, 25, 50]][random.integers(3)]


def half_metres(random: Generator) -> list[int]:
    return [0, 25, 50, 75, SLICES]


CASES: dict[str, tuple[Callable[..., np.ndarray], Callable[..., list[int]]]] = {
    "Carbon, by horizons": (carbon, horizons),
    "Carbon, by fixed depths": (carbon, increments),
    "Fill, from two campaigns": (fill, two_campaigns),
    "A leak, by half metres": (leak, half_metres),
}


def bored(truth: np.ndarray, design: Callable[..., list[int]], random: Generator) -> core.Samples:
    rows = []
    for place in random.choice(SIDE**2, random.choice([25, 50]), replace=False):
        (row, column), ends = divmod(place, SIDE), design(random)
        for top, bottom in zip(ends, ends[1:]):
            value = truth[top:bottom, row, column].mean()
            rows.append((place, column + 0.5, row + 0.5, top * SLICE, bottom * SLICE, value))
    borings, x, y, tops, bottoms, values = np.transpose(rows)
    samples = core.Samples(np.column_stack([x, y, -(tops + bottoms) / 2]), values)
    layers = core.choose_layers(borings, tops, bottoms, [TOPSOIL])
    return core.lay_samples(samples, tops, bottoms, layers).samples


def run(task: tuple[str, int]) -> list[float]:
    logging.disable(logging.WARNING)
    random, start = (
        np.random.default_rng([zlib.crc32(task[0].encode()), task[1]]),
        time.process_time(),
    )
    truth = CASES[task[0]][0](random)
    samples = bored(truth, CASES[task[0]][1], random)
    edges, corners = np.minimum(samples.layers.edges, SLICES * SLICE), range(0, SIDE, BLOCK)
    boxes = [
        core.Box((x, y, -bottom), (x + BLOCK, y + BLOCK, -top))
        for top, bottom in zip(edges, edges[1:])
        for y in corners
        for x in corners
    ]
    shares = np.clip((edges[:, None] - DEPTHS.ravel()) / SLICE + 0.5, 0, 1)
    columns = truth.reshape(SLICES, -1, BLOCK, len(corners), BLOCK).mean(axis=(2, 4))
    shares = np.diff(shares, axis=0) * SLICE / np.diff(edges)[:, None]
    true = (shares @ columns.reshape(SLICES, -1)).ravel()
    with core.thread_limit(1):
        model = core.fit(core.Data(samples), core.FitSettings(seed=task[1]))
        blocks = core.predict(model, boxes, core.Settings(100, task[1])).blocks
    volumes, threshold = np.array([each.size for each in boxes]), np.quantile(true, 0.8)
    topsoil = volumes * [each.lower[2] > -TOPSOIL - 1e-6 for each in boxes]

    def totals(values: np.ndarray) -> np.ndarray:
        return np.transpose([values @ topsoil, values @ volumes, (values > threshold) @ volumes])

    drawn, each, real = (
        core.Ensemble(totals(blocks.values)).summary(),
        blocks.summary(),
        totals(true),
    )
    held = (drawn.lower <= real + 1e-6) & (real - 1e-6 <= drawn.upper)
    inside = np.mean((each.lower <= true) & (true <= each.upper))
    return [*held, inside, *(drawn.mean / real - 1), time.process_time() - start]


def row(label: str, table: np.ndarray) -> str:
    held = [f"{100 * each:.0f}" for each in table[:, :4].mean(axis=0)]
    biases = [f"{100 * x.mean():+.1f} ± {100 * x.std() / len(x) ** 0.5:.1f}" for x in table.T[4:6]]
    return f"| {' | '.join([label, str(len(table)), *held, *biases])} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20, help="for each case")
    parser.add_argument("--processes", type=int)
    given = parser.parse_args()
    tasks = [(name, number) for name in CASES for number in range(given.trials)]
    with multiprocessing.get_context("spawn").Pool(given.processes) as pool:
        table = np.array(pool.map(run, tasks, 1))
    print(HEADER, "|---" * (HEADER.count("|") - 1) + "|", sep="\n")
    for name, part in zip(CASES, np.split(table, len(CASES))):
        print(row(name, part))
    print(row("All", table))


if __name__ == "__main__":
    main()
