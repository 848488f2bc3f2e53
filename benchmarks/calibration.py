"""How often the 90 % intervals hold a known truth: calibration.py [--trials N] [--only TEXT]

Each trial samples a truth and runs the defaults of assess, on a coarse grid. The other methods get
the same samples. The headline cases, Walker Lake at random with 30 and 100 samples, get every
method and 200 realizations; the rest get the quick methods and 100. Prints a Markdown table.
"""

from __future__ import annotations

import argparse
import itertools
import logging
import multiprocessing
import zlib
from dataclasses import replace

import numpy as np
from geouncertainty import core
from geouncertainty.core.workflows.comparison import METHODS
from truths import DESIGNS, TRUTHS

COUNTS, HEADLINE_TRIALS = (30, 100, 300), 320
ASSESS, FIXED, PLAIN = "Assess uncertainty", "Simulation, fixed histogram", "Plain bootstrap"
OTHERS = (
    "Conventional bootstrap",
    "Spatial bootstrap",
    "Stochastic trend, linear",
    "CFD, per configuration",
    "Simulation, bootstrap histograms",
)

Case = tuple[str, str, int]


def scores(summary: core.Summary, truth: np.ndarray) -> list[float]:
    """Coverage, width, bias and the interval score, averaged over places."""
    width = summary.upper - summary.lower
    missed = np.maximum(summary.lower - truth, 0) + np.maximum(truth - summary.upper, 0)
    return [
        float(np.mean(x)) for x in (missed == 0, width, summary.mean - truth, width + 20 * missed)
    ]


def trial(
    case: Case, number: int, headline: bool, engine: core.Engine
) -> dict[tuple[str, str], list[float]]:
    """The scores of one set of samples, by method and by what is estimated."""
    logging.disable(logging.WARNING)
    random = np.random.default_rng([zlib.crc32(repr(case).encode()), number])
    truth = TRUTHS[case[0]](random)
    samples = truth.samples(DESIGNS[case[1]](truth, case[2], random))
    mean, domain = truth.values.mean(), core.Domain(truth.grid(truth.stride))
    cells = truth.values[truth.stride // 2 :: truth.stride, truth.stride // 2 :: truth.stride]
    side = truth.stride * truth.block
    lattice = truth.grid(side)
    centres = lattice.centres(np.arange(lattice.size))
    boxes = [core.Box(tuple(each - side / 2), tuple(each + side / 2)) for each in centres]
    blocks = truth.values.reshape(lattice.shape[0], side, -1, side).mean(axis=(1, 3)).ravel()

    with core.thread_limit(1):
        study = core.Study.prepare(
            samples.with_weights(core.polygon_weights(samples, domain)), domain
        )
        settings, found = core.Settings(200 if headline else 100, number, engine=engine), {}
        support = core.Support.of(boxes, study.variogram, samples.coordinates)
        runs = {
            ASSESS: core.assess(study, replace(settings, blocks=support)).realizations,
            FIXED: core.simulate(study, settings),
        }
        found[ASSESS, "blocks"] = scores(runs[ASSESS].blocks.summary(), blocks)
        for name, run in runs.items():
            found[name, "mean"] = scores(run.domain_mean.summary(), mean)
            found[name, "cells"] = scores(run.cells.summary(), cells.ravel().astype(np.float32))
        for name in OTHERS if headline else OTHERS[:3]:
            found[name, "mean"] = scores(
                METHODS[name](study, settings, core.Question(), core.Progress()), mean
            )
        resamples = random.choice(samples.values, (1000, len(samples))).mean(axis=1)
        found[PLAIN, "mean"] = scores(core.Ensemble(resamples).summary(), mean)
    return found


def cell(values: np.ndarray, columns: range = range(4)) -> str:
    """Means over the trials, with their standard errors."""
    means, errors = values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(values))
    digits = [2, *np.maximum(-np.floor(np.log10(errors[1:] + 1e-12)), 0).astype(int)]
    return " | ".join(f"{means[n]:.{digits[n]}f} ± {errors[n]:.{digits[n]}f}" for n in columns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--trials", type=int, default=60, help="per case, but for the headline ones"
    )
    parser.add_argument("--only", default="", help="cases whose name holds this text")
    parser.add_argument("--engine", default="automatic", choices=["automatic", "sequential"])
    parser.add_argument("--processes", type=int, default=None)
    arguments = parser.parse_args()
    print("| Truth | Design | Samples | Method | Of | Coverage | Width | Bias | Interval score |")
    print("|---" * 9 + "|")
    with multiprocessing.get_context("spawn").Pool(arguments.processes) as pool:
        for case in itertools.product(TRUTHS, DESIGNS, COUNTS):
            name = " | ".join(map(str, case))
            if arguments.only not in name.replace(" |", ""):
                continue
            headline = case[:2] == ("Walker Lake", "random") and case[2] < 300
            tasks = [
                (case, number, headline, core.Engine[arguments.engine.upper()])
                for number in range(HEADLINE_TRIALS if headline else arguments.trials)
            ]
            trials = pool.starmap(trial, tasks, chunksize=2)
            for key in trials[0]:
                print(
                    f"| {name} | {' | '.join(key)} | "
                    f"{cell(np.array([each[key] for each in trials]))} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
