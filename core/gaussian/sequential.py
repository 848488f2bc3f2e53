"""Sequential Gaussian simulation at any points, a batch of realizations at a time.

Two things are kept off the path, because a small neighbourhood handles them badly:

- The nugget is added afterwards, as the white noise that it is. On the path it would stop near
  points from screening far ones, and inflate the variance of large averages.
- The samples condition by kriging: the path visits them too, and the kriged difference between
  their values and the simulated ones is added. On the path, simulated points would crowd them out
  of the neighbourhood, which shifts the mean of clustered data.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ..arrays import slices
from ..runtime.machine import large_array
from ..runtime.progress import Progress
from ..runtime.seeds import Seed, generator
from ..runtime.threads import in_threads, interruptible, run_in_threads
from ..space.search import RankedTree, Search
from ..variogram.model import Variogram
from .layout import Layout
from .sweep import sweep
from .systems import NO_NOISE, kriging_weights, model_arrays


def simulate_batch(
    layout: Layout,
    sample_scores: np.ndarray,
    variograms: Sequence[Variogram],
    search: Search,
    seed: Seed,
    progress: Progress,
    *,
    nugget: bool = True,
) -> np.ndarray:
    """Simulate one realization per variogram along one path; a float32 row per target.

    ``sample_scores`` has a row per sample and a column per realization. Kriging weights depend on
    the path and the model alone, so a run of equal variograms shares them. Without the
    ``nugget`` the targets get none, though the samples still have theirs.
    """
    runs = runs_of(variograms)
    field = _follow_path(layout, runs, search, seed, progress.part(0, 0.7), nugget)
    nuggets = [separate_nugget(each, on_path=nugget) for each in variograms]
    _add_nugget(field[: None if nugget else layout.known], nuggets, seed, progress.part(0.7, 0.8))
    simulated = field[layout.known :]
    if layout.kriging:
        misfits = field[: layout.known]
        np.subtract(sample_scores, misfits, out=misfits, casting="same_kind")
        layout.kriging.add_means(runs, misfits, simulated, progress.part(0.8, 1))
    if nugget:
        simulated[layout.pinned >= 0] = sample_scores[layout.pinned[layout.pinned >= 0]]
    return simulated


def runs_of(variograms: Sequence[Variogram]) -> list[tuple[Variogram, slice]]:
    """Each run of equal variograms, with its place among them."""
    runs, start = [], 0
    for variogram, run in groupby(variograms):
        runs.append((variogram, slice(start, start + len(list(run)))))
        start = runs[-1][1].stop
    return runs


def _follow_path(
    layout: Layout,
    runs: Sequence[tuple[Variogram, slice]],
    search: Search,
    seed: Seed,
    progress: Progress,
    nugget: bool,
) -> np.ndarray:
    """Threads find neighbours and weights ahead of the sweep, which alone must go in order."""
    solve, advance = kriging_weights.load(progress), sweep.load(progress)
    rng = generator(seed, "path")
    path = interruptible(lambda: layout.path(rng), progress)
    ranks = np.empty_like(path)
    ranks[path] = np.arange(len(path))
    scaled = layout.metric.stretch(layout.points)
    # On a lattice many neighbours are equally near. A little noise, not rounding, picks among them.
    for part in slices(len(scaled), 100_000):
        progress.check()
        scaled[part] += 0.01 * layout.spacing * (rng.random(scaled[part].shape) - 0.5)
    tree = RankedTree(scaled, ranks, progress)
    models = [
        (each.sill - separate_nugget(each, on_path=nugget), *model_arrays(each)) for each, _ in runs
    ]
    field = np.asarray(large_array(len(path), runs[-1][1].stop))
    edges = np.array([0, *(columns.stop for _, columns in runs)], dtype=np.int64)

    def prepare(steps: slice) -> tuple[np.ndarray, ...]:
        targets = path[steps]
        noise = generator(seed, "noise", steps.start)
        field[targets] = noise.standard_normal((len(targets), field.shape[1]), dtype=np.float32)
        neighbours = tree.nearest(scaled[targets], ranks[targets], search.neighbours, search.reach)
        places = layout.points[targets]
        solved = [
            solve(layout.points, places, neighbours, False, NO_NOISE, *model) for model in models
        ]
        return targets, neighbours, *(np.array(part, dtype=np.float32) for part in zip(*solved))

    for prepared in in_threads(prepare, _stretches(len(path), search), progress):
        advance(field, edges, *prepared)
    return field


def separate_nugget(variogram: Variogram, *, on_path: bool = False) -> float:
    """The nugget, less what keeps systems solvable. A pure nugget may stay ``on_path`` whole."""
    if variogram.nugget == variogram.sill:
        return 0.0 if on_path else variogram.nugget * (1 - 1e-9)
    return max(variogram.nugget - variogram.least_nugget, 0.0)


def _add_nugget(
    field: np.ndarray, variances: Sequence[float], seed: Seed, progress: Progress
) -> None:
    deviations = np.sqrt(variances, dtype=np.float32)

    def add(rows: slice) -> None:
        noise = generator(seed, "nugget", rows.start)
        field[rows] += deviations * noise.standard_normal(field[rows].shape, dtype=np.float32)

    run_in_threads(add, slices(len(field), 2048), progress)


def _stretches(length: int, search: Search) -> list[slice]:
    """Cut a path into tasks that are short enough to cancel, and shorter still at its start."""
    stretches, start, longest = [], 0, search.task_size(4096)
    while start < length:
        stop = min(start + min(max(start // 2, 32), longest), length)
        stretches.append(slice(start, stop))
        start = stop
    return stretches
