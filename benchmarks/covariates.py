"""The posterior model with covariates, beside gstat's external drift and ranger's random forest.

Prints the table of docs/calibration.md. Every method gets the same splits.
"""

from __future__ import annotations

import argparse
import logging
import multiprocessing
import subprocess
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from geouncertainty import core
from surveys import REPORTED, TUNING, Split

REALIZATIONS = 100
ERRORS = ("ours", "gstat", "ranger", "none", "ours and noise", "noise")
HELD = ("points", "blocks", "mean")

Figures = dict[str, float]


def peers(split: Split) -> np.ndarray:
    """gstat's and ranger's estimates at the hidden points."""
    places = np.vstack([split.known.coordinates, split.hidden.coordinates])
    values = np.append(split.known.values, np.full(len(split.hidden), np.nan))
    table = np.column_stack([places, values, *(each.at(places) for each in split.covariates)])
    names = [f"{'c' if each.classes else 'n'}{n}" for n, each in enumerate(split.covariates)]
    with tempfile.TemporaryDirectory() as folder:
        rows = [",".join(map(repr, row)).replace("nan", "NA") for row in table.tolist()]
        Path(folder, "table.csv").write_text("\n".join([",".join([*"xyv", *names]), *rows, ""]))
        script = str(Path(__file__).with_suffix(".R"))
        subprocess.run(["Rscript", script, folder], check=True, capture_output=True)
        return np.fromfile(Path(folder, "answer.bin")).reshape(2, -1)


def held(summary: core.Summary, truth: np.ndarray) -> float:
    truth = np.float32(truth)  # as the results are, or a value on a bound would lie beyond it
    return float(np.mean((summary.lower <= truth) & (truth <= summary.upper)))


def trial(task: tuple[tuple[str, str], int]) -> Figures:
    """The mean square error of each method, and the shares that our intervals hold."""
    logging.disable(logging.WARNING)
    case, number = task
    random = np.random.default_rng([zlib.crc32(repr(case).encode()), number])
    split = {**TUNING, **REPORTED}[case](random)
    estimates, figures = dict(zip(("gstat", "ranger"), peers(split))), {}
    own, noise = split.covariates, split.noise(random)
    sets = {"ours": own, "none": [], "ours and noise": own + noise, "noise": noise}
    with core.thread_limit(1):
        for name, covariates in sets.items():
            study = core.infer(split.known, split.domain, covariates=covariates, seed=number)
            drawn = core.Parameters.of(study.draws(200, 200))
            found = core.at_points(study, drawn, split.hidden.coordinates).summary()
            estimates[name] = found.mean
            if name == "ours":
                figures = {"points": held(found, split.hidden.values), **averages(split, study)}
    errors = {name: np.mean((each - split.hidden.values) ** 2) for name, each in estimates.items()}
    return {**errors, **figures}


def averages(split: Split, study: core.Posterior) -> Figures:
    if not split.truth:
        return {}
    boxes, means = split.truth.blocks()
    support = core.Support.of(boxes, study.variogram, split.known.coordinates, detail=1)
    settings = core.Settings(REALIZATIONS, study.seed, blocks=support, keep_cells=False)
    found = core.assess(study, settings).realizations
    return {
        "blocks": held(found.blocks.summary(), means),
        "mean": held(found.domain_mean.summary(), np.nanmean(split.truth.values)),
    }


def averaged(rows: Sequence[Figures]) -> Figures:
    names = {name for row in rows for name in row}
    return {name: float(np.mean([row[name] for row in rows if name in row])) for name in names}


def ratios(rows: Sequence[Figures]) -> Figures:
    mean = averaged(rows)
    error = {name: mean[name] ** 0.5 for name in ERRORS}
    return {
        **error,
        "over gstat": error["ours"] / error["gstat"],
        "over the better": error["ours"] / min(error["gstat"], error["ranger"]),
        "noise added": error["ours and noise"] / error["ours"],
        "noise alone": error["noise"] / error["none"],
        **{name: 100 * mean[name] for name in HELD if name in mean},
    }


def line(label: str, figures: Figures, *, errors: bool = True) -> str:
    cells = [f"{figures[name]:#.3g}".rstrip(".") if errors else "" for name in ERRORS[:4]]
    shares = ("over gstat", "over the better", "noise added", "noise alone")
    cells += [f"{figures[name]:.3f}" for name in shares]
    cells.append(", ".join(f"{figures[name]:.0f}" for name in HELD if name in figures))
    return f"| {' | '.join([label, *cells])} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=20, help="for each variable")
    parser.add_argument("--tuning", action="store_true", help="the cases that priors are set on")
    parser.add_argument("--processes", type=int)
    given = parser.parse_args()
    by_survey = defaultdict(list)
    with multiprocessing.get_context("spawn").Pool(given.processes) as pool:
        for case in TUNING if given.tuning else REPORTED:
            figures = ratios(pool.map(trial, [(case, n) for n in range(given.splits)], 1))
            by_survey[case[0]].append(figures)
            print(line(", ".join(case), figures), flush=True)
    surveys = [averaged(each) for each in by_survey.values()]
    print(line("The surveys' average", averaged(surveys), errors=False))


if __name__ == "__main__":
    main()
