"""A second round of samples on the known truths, placed in three ways. Prints a table of
docs/planning.md.

Each trial has a first survey on a grid. Each way adds as many samples, the model is fitted anew,
and the blocks with the least expected loss are treated. The threshold is the true blocks' 80th
percentile. What counts is the true loss beyond that of perfect knowledge.
"""

from __future__ import annotations

import argparse
import json
import logging
import multiprocessing
from dataclasses import replace
from pathlib import Path

import numpy as np
from calibration import importing
from geouncertainty import core
from scipy.spatial import cKDTree
from trials import Trial
from truths import GROUPS, KIND_OF

FIRST, MORE, BLOCK, COSTS = 50, 25, 3, (1.0, 5.0)
NEW, RELEASE, EVEN = "For the decision", "The release", "An even spread"
CHOSEN = {
    "tuning": ["bent plume", "smelter", "rich patches", "lognormal", "Walker Lake"],
    "held-out": ["skewed plume", "two smelters", "dumps", "a third zeros", "true.dat", "Gaussian"],
}


class Round(Trial):
    def __init__(self, name: str, number: int) -> None:
        super().__init__((name, "regular", FIRST), number, 150)
        self.boxes, self.blocks = replace(self.truth, block=BLOCK).blocks()
        self.threshold = float(np.quantile(self.blocks, 0.8))

    def predicted(self, samples: core.Samples, settings: core.Settings) -> core.Prediction:
        model = core.fit(core.Data(samples), core.FitSettings(seed=self.number))
        return core.predict(model, self.domain, settings, blocks=self.boxes)

    def for_the_decision(self) -> tuple[np.ndarray, float]:
        drawn = self.predicted(self.samples, core.Settings(1000, self.number))
        places, sizes = core.candidate_cells(self.domain)[:, None], np.ones(len(self.blocks))
        asked = drawn.blocks, self.threshold, sizes, places, MORE, core.Costs(*COSTS)
        plan = core.infill_for_decision(drawn, *asked)
        return plan.points, float(plan.remaining[-1] - plan.least)

    def by_the_release(self) -> np.ndarray:
        return core.propose_infill(self.study, MORE, threshold=self.threshold).points

    def evenly(self) -> np.ndarray:
        """Into the widest gaps, and then moved to the middle of the ground that each is nearest."""
        cells, points = self.domain.centres(), self.samples.coordinates
        for _ in range(MORE):
            points = np.vstack([points, cells[cKDTree(points).query(cells)[0].argmax()]])
        for _ in range(30):
            owners = cKDTree(points).query(cells)[1]
            for row in range(len(self.samples), len(points)):
                points[row] = cells[owners == row].mean(axis=0)
        return cells[cKDTree(cells).query(points[-MORE:])[1]]

    def loss_with(self, points: np.ndarray) -> float:
        samples = self.truth.samples(np.union1d(self.sampled, self.truth.grid(1).locate(points)))
        # Delineate treats no block for a hot spot that no sample met.
        settings = replace(self.settings, keep_cells=False, keep_mean=False, unseen_hot_spots=False)
        blocks = self.predicted(samples, settings).blocks
        outlines = core.delineate(blocks, core.Question(90, self.threshold))
        treated, above = outlines.to_treat(*COSTS), self.blocks > self.threshold
        return float(COSTS[0] * (treated.sum() - above.sum()) + COSTS[1] * np.sum(above & ~treated))


def released_points(task: tuple[str, int]) -> np.ndarray:
    logging.disable(logging.WARNING)
    with core.thread_limit(1):
        return Round(*task).by_the_release()


def run(task: tuple[str, int, str, np.ndarray | None]) -> dict[str, object]:
    logging.disable(logging.WARNING)
    trial, (way, points), expected = Round(*task[:2]), task[2:], None
    with core.thread_limit(1):
        if way == NEW:
            points, expected = trial.for_the_decision()
        loss = trial.loss_with(trial.evenly() if points is None else points)
    return {"task": task[:3], "loss": loss, "expected": expected}


def row(label: str, trials: list[tuple[str, int]], rows: dict) -> str:
    """Each truth's losses are first scaled by their mean, so that all count alike."""
    losses = np.array([[rows[(*x, way)]["loss"] for way in (NEW, RELEASE, EVEN)] for x in trials])
    expected = np.array([rows[(*x, NEW)]["expected"] for x in trials])
    names = np.array([name for name, _ in trials])
    scales = np.array([losses[names == name].mean() for name in names])
    (new, *others), cells = losses.T / scales, []
    for other in others:
        ratio = new.mean() / other.mean()
        error = np.std(new - ratio * other, ddof=1) / np.sqrt(len(new)) / other.mean()
        cells.append(f"{ratio:.2f} ± {error:.2f}")
    kept = new.mean() / np.mean(expected / scales)
    return f"| {label} | {len(trials)} | {' | '.join(cells)} | {kept:.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--truths", choices=CHOSEN, default="held-out")
    parser.add_argument("--trials", type=int, default=10, help="for each truth")
    parser.add_argument("--release", type=Path, help="its checkout; else this one's METHOD 2")
    parser.add_argument("--store", type=Path, help="a file of results, to go on from")
    parser.add_argument("--processes", type=int)
    given, context = parser.parse_args(), multiprocessing.get_context("spawn")
    names = [name for name in CHOSEN[given.truths] if name in GROUPS[given.truths]]
    trials = [(name, number) for number in range(given.trials) for name in names]
    stored = given.store.read_text().splitlines() if given.store and given.store.exists() else []
    rows = {tuple(each["task"]): each for each in map(json.loads, stored)}
    left = [each for each in trials if (*each, RELEASE) not in rows]
    with importing(given.release), context.Pool(given.processes) as pool:
        released = dict(zip(left, pool.map(released_points, left, 1)))
    tasks = [
        (*each, way, released[each] if way == RELEASE else None)
        for each in trials
        for way in (NEW, RELEASE, EVEN)
        if (*each, way) not in rows
    ]
    with context.Pool(given.processes) as pool:
        for result in pool.imap_unordered(run, tasks):
            rows[result["task"]] = result
            if given.store:
                with given.store.open("a") as file:
                    print(json.dumps(result), file=file)
    print("| Truths | Trials | Over the release's | Over an even spread's | Over the expected |")
    print("|---|---|---|---|---|")
    groups = {"All": names, "Plumes and patches": [x for x in names if x in KIND_OF]}
    for label, members in {**groups, **{name: [name] for name in names}}.items():
        print(row(label, [each for each in trials if each[0] in members], rows))


if __name__ == "__main__":
    main()
