"""Plans carried out on the known truths. Prints a table of docs/planning.md.

A plan promises a precision for the mean. Its samples are then taken from the truth and assessed,
and the half-width of that interval, over the mean, is the precision obtained. A plan rests on a
pilot of random samples, or on a good guess: the truth's own variation, range and nugget.
"""

from __future__ import annotations

import argparse
import logging
import multiprocessing

import numpy as np
from geouncertainty import core
from scipy.optimize import curve_fit
from trials import Trial
from truths import KIND_OF, Truth

PILOT, COUNT = 50, 100
CHOSEN = {
    "tuning": ["Walker Lake", "forest gradient", "Wiebe's wheat", "lognormal", "smelter"],
    "held-out": [
        *("true.dat", "Hunter Valley slope", "Voorst", "canopy", "Lessman's sorghum", "Gaussian"),
        *("a third zeros", "skewed plume", "dumps"),
    ],
}
BASES = ("pilot", "guess")


def tract_of(domain: core.Domain) -> core.Stratum:
    """A rectangle for each run of unit cells in a row."""
    rows, edges = np.nonzero(np.diff(domain.mask, axis=1, prepend=False, append=False))
    runs = zip(domain.grid.corner[1] - rows[::2], edges[::2], edges[1::2])
    tract = core.Tract(
        [core.Polygon([(a, y - 1), (b, y - 1), (b, y), (a, y)]) for y, a, b in runs]
        if not domain.mask.all()
        else [core.Polygon(np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * domain.grid.counts)]
    )
    return core.Stratum(tract, tract)


def good_guess(truth: Truth) -> core.Variability:
    values, lags = truth.values, np.arange(1, min(truth.values.shape) // 2)
    gammas = [
        np.mean([np.nanmean((x[h:] - x[:-h]) ** 2) for x in (values, values.T)]) for h in lags
    ]

    def model(h: np.ndarray, nugget: float, reach: float) -> np.ndarray:
        return 1 - (1 - nugget) * core.Shape.SPHERICAL.correlation(h / reach)

    shares, bounds = np.divide(gammas, 2 * np.nanvar(values)), ([0, 1], [1, 1000])
    nugget, reach = curve_fit(model, lags, shares, (0.3, 20), np.sqrt(lags), bounds=bounds)[0]
    return core.Variability.guessed(np.nanstd(values) / np.nanmean(values), reach, nugget)


def run(task: tuple[str, str, int]) -> tuple[float, float, float]:
    """What was promised, what was obtained, and the true error; as shares of the mean."""
    logging.disable(logging.WARNING)
    trial, pilot = Trial((task[0], "random", PILOT), task[2], 200), task[1] == "pilot"
    truth, settings = trial.truth, core.FitSettings(seed=trial.number)
    cells = core.Domain(truth.grid(1), np.isfinite(truth.values))
    with core.thread_limit(1):
        known = good_guess(truth)
        if pilot:
            site = core.fit(core.Data(trial.samples), settings).over(cells)
            known = core.variabilities(site, trial.number, core.Progress())[None]
        whole, none = tract_of(cells), np.empty((0, 2))
        ground = core.SurveyGround(whole, [whole], [core.Population(cells, known)], none, none)
        ground = ground.with_existing(none, trial.samples if pilot else None)
        asked = core.SurveySettings(pairs=0 if pilot else 0.1, seed=trial.number)
        plan = core.Planner(ground, asked).plan(COUNT)
        taken = np.union1d(trial.sampled[: PILOT * pilot], cells.grid.locate(plan.points))
        model = core.fit(core.Data(truth.samples(taken)), settings)
        mean = core.predict(model, trial.domain, trial.settings).domain_mean.summary()
    width = (mean.upper - mean.lower) / 2 / mean.mean
    return plan.precision, float(width), float(mean.mean / trial.mean - 1)


def row(label: str, basis: str, table: np.ndarray) -> str:
    promised, obtained, errors = table.T
    ratios = promised / obtained
    shares = np.mean(np.abs(ratios - 1) <= 0.25), np.mean(np.abs(errors) <= promised)
    cells = " | ".join(f"{100 * x:.0f} %" for x in shares)
    return f"| {label} | {basis} | {len(table)} | {np.median(ratios):.2f} | {cells} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--truths", choices=CHOSEN, default="held-out")
    parser.add_argument("--trials", type=int, default=2, help="for each truth and basis")
    parser.add_argument("--processes", type=int)
    given = parser.parse_args()
    names = CHOSEN[given.truths]
    tasks = [(x, basis, n) for x in names for basis in BASES for n in range(given.trials)]
    with multiprocessing.get_context("spawn").Pool(given.processes) as pool:
        table = np.array(pool.map(run, tasks, 1))
    print(
        "| Truths | Basis | Trials | Promised over obtained | Within 25 % | Error within promise |"
    )
    print("|---|---|---|---|---|---|")
    groups = {"Even ground": set(names) - set(KIND_OF), "Plumes and patches": KIND_OF}
    for label, members in {**groups, **{name: [name] for name in names}}.items():
        for basis in BASES:
            print(row(label, basis, table[[x in members and y == basis for x, y, _ in tasks]]))


if __name__ == "__main__":
    main()
