"""Classes: beside gstat's indicator kriging and the nearest sample, and on known deposits.

Prints the tables of docs/classes.md. Every method gets the same splits.
"""

from __future__ import annotations

import argparse
import csv
import subprocess
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import rocks
from geouncertainty import core
from geouncertainty.core.zones.partition import Partition
from parts import parser_of, print_parts
from surveys import covariate_in
from truths import shared

FOLDS, ENOUGH_CASES = 5, 100
BLOCK, CUTOFFS = np.array([20.0, 20, 10]), np.array([0, 0.5, 1])
CELLS = core.Grid.covering((0, 0, 0), rocks.BOX, BLOCK)
# It gives each block 4 x 4 x 4 points. A run would take several times as many, and as long.
SMOOTH = core.parse_variogram("1 sph(1000, 1000, 500)")
NUGGET, REALIZATIONS = 0.3, 40  # a deviation of the assays' logarithms


@dataclass(frozen=True, eq=False)
class Survey:
    """gstat takes no anisotropy in its fit, so it and the nearest sample get the elevations
    ``stretched``."""

    classes: core.Categories
    groups: np.ndarray
    covariates: Sequence[core.Covariate] = ()
    stretched: float = 1.0


def _soils(table: str, columns: Sequence[str], *rasters: str) -> Survey:
    with shared(f"data/{table}").open(newline="") as file:
        rows = np.array([[row[key] for key in columns] for row in csv.DictReader(file)])
    classes = core.clean_categories(rows[:, :2].astype(float), rows[:, 2])[0]
    return Survey(classes, np.arange(len(classes)), [covariate_in(each) for each in rasters])


def _oil_sands() -> Survey:
    table = np.loadtxt(shared("data/oilsands.dat"), skiprows=10)
    classes, rows = core.clean_categories(table[:, 1:4], table[:, 7])
    holes = np.zeros(len(classes))
    holes[rows[rows >= 0]] = table[rows >= 0, 0]
    return Survey(classes, np.unique(holes, return_inverse=True)[1], stretched=50)


_MEUSE = "meuse.csv", ("x", "y", "soil")
_COOK = "cookfarm/profiles.csv", ("Easting", "Northing", "TAXSUSDA")
_TERRAIN = [f"cookfarm/{x}" for x in ("DEM", "TWI", "NDRE_M", "Cook_fall_ECa", "Cook_spr_ECa")]
SURVEYS = {
    "Oil sands": _oil_sands,
    "Meuse": partial(_soils, *_MEUSE),
    "Cook farm": partial(_soils, *_COOK),
    "Meuse, with the distance to the river": partial(_soils, *_MEUSE, "meuse_rasters/dist"),
    "Cook farm, with five rasters": partial(_soils, *_COOK, *_TERRAIN),
}


def _random(*labels: object) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(repr(labels).encode()))


def _line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def by_gstat(known: core.Categories, targets: np.ndarray) -> np.ndarray:
    """Clipped to 0 and 1, and scaled to add up."""
    places = np.vstack([known.coordinates, targets])
    rows = np.pad(places, ((0, 0), (0, 3 - places.shape[1]))).tolist()
    codes = [*known.codes.tolist(), *["NA"] * len(targets)]
    lines = [",".join(map(str, [*row, code])) for row, code in zip(rows, codes)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "table.csv").write_text("\n".join(["x,y,z,code", *lines, ""]))
        script = str(Path(__file__).with_suffix(".R"))
        subprocess.run(["Rscript", script, folder], check=True, capture_output=True)
        table = np.fromfile(Path(folder, "answer.bin")).reshape(-1, len(targets)).clip(1e-9, 1)
    return np.asarray(table / table.sum(axis=0))


def _fold(survey: Survey, hidden: np.ndarray, *, peers: bool) -> dict[str, np.ndarray]:
    """Each method's probabilities of all the classes, at the hidden samples."""
    known, targets = survey.classes.select(~hidden), survey.classes.coordinates[hidden]
    tables = {"ours": core.fit_categories(known, survey.covariates).probabilities(targets)}
    if peers:
        scale = np.array([1, 1, survey.stretched])[: targets.shape[1]]
        stretched = core.Categories(known.coordinates * scale, known.codes, known.names)
        tables["gstat"] = by_gstat(stretched, targets * scale)
        tables["nearest"] = np.eye(len(known.names))[stretched.nearest(targets * scale)[1]].T
    among_all = np.array(survey.classes.names)[:, None] == np.array(known.names)
    return {name: among_all @ table for name, table in tables.items()}


def surveys(trials: int, given: argparse.Namespace) -> Iterator[str]:
    """Per cent right: ours, nearest, gstat. Brier: ours, gstat. Mean and worst gap, in points"""
    for name in (each for each in SURVEYS if given.only in each):
        survey, tables, observed = SURVEYS[name](), defaultdict(list), []
        for trial in range(1 if survey.stretched > 1 else trials):
            order = _random(name.split(",")[0], trial).permutation(survey.groups.max() + 1)
            for hidden in order[survey.groups] % FOLDS == np.arange(FOLDS)[:, None]:
                observed.append(survey.classes.codes[hidden])
                for method, table in _fold(survey, hidden, peers=not survey.covariates).items():
                    tables[method].append(table)
        checks = {
            x: core.ClassValidation(np.hstack(observed), np.hstack(tables[x])) for x in tables
        }
        stated, seen, counts = checks["ours"].reliability
        gaps, methods = 100 * np.abs(stated - seen), ("ours", "nearest", "gstat")
        yield _line(
            name,
            *(f"{100 * checks[x].accuracy:.1f}" if x in checks else "" for x in methods),
            *(f"{checks[x].brier:.3f}" if x in checks else "" for x in methods[::2]),
            f"{np.average(gaps, weights=counts):.1f}",
            f"{gaps[counts >= ENOUGH_CASES].max():.1f}",
        )


def _deposit_trial(deposit: rocks.Deposit, random: np.random.Generator) -> np.ndarray:
    """For each figure: whether its interval holds the truth, and its estimate over the truth."""
    scatter = rocks.waves(random, *random.uniform((60, 60, 30), (120, 120, 60)), rough=True)

    def grades(points: np.ndarray) -> np.ndarray:
        return np.exp(deposit.level(points) + 0.45 * scatter(points))

    places, holes = rocks.holes(random, 4, 20, deposit.lean)
    assays = grades(places) * np.exp(NUGGET * random.standard_normal(len(places)) - NUGGET**2 / 2)
    classes = core.clean_categories(places, deposit.rock(places))[0]
    model = core.fit(core.Data(core.Samples(places, assays), holes=holes, categories=classes))
    corners = np.array([*np.ndindex(*(rocks.BOX // BLOCK).astype(int))]) * BLOCK
    site, boxes = model.over(core.Domain(CELLS)), [core.Box(x, x + BLOCK) for x in corners]
    support = core.Support.of(boxes, SMOOTH)
    blocks = core.Supports([support], Partition.of([range(len(boxes))], len(boxes)), support.sizes)
    settings = core.Settings(REALIZATIONS, keep_cells=False, keep_mean=False)
    drawn = core.predict(site, None, replace(settings, densities=rocks.DENSITIES), blocks=blocks)
    drawn, densities = drawn.weighted([1])
    lines = core.resource_statement(drawn, densities, CUTOFFS, np.ones(len(corners)))

    points = (corners[:, None] + (np.array([*np.ndindex(5, 5, 5)]) + 0.5) / 5 * BLOCK).reshape(
        -1, 3
    )
    names = deposit.rock(points)
    tonnes = np.select([names == x for x in rocks.DENSITIES], list(rocks.DENSITIES.values())) / 125
    totals = np.array([tonnes, tonnes * grades(points)]).reshape(2, len(corners), -1)
    true = totals[1].sum(axis=1) / totals[0].sum(axis=1)
    asked = [(totals.reshape(2, -1)[:, names == "ore"].sum(axis=1), lines[None, "ore"], 0)]
    asked += [(totals[:, true > CUTOFFS[n]].sum(axis=(1, 2)), lines[None, None], n) for n in (1, 2)]
    figures = [
        (each.lower[n] <= truth <= each.upper[n], each.mean[n], truth)
        for truths, line, n in asked
        for truth, each in zip(truths, (line.amount, line.metal))
    ]
    blocks = drawn.blocks.summary()
    held = np.mean((blocks.lower <= true) & (true <= blocks.upper))
    return np.array([*figures, (held, blocks.mean.mean(), true.mean())])


def deposits(trials: int, given: argparse.Namespace) -> Iterator[str]:
    """Per cent held, and bias: tonnes and metal of the ore, above 0.5, above 1; single blocks"""
    tables = {}
    for name, make in rocks.DEPOSITS.items():
        if given.only in name:
            streams = (_random(name, given.first + trial) for trial in range(trials))
            tables[name] = np.array([_deposit_trial(make(each), each) for each in streams])
            yield _held(name, tables[name])
    yield _held("All", np.vstack(list(tables.values())))


def _held(name: str, table: np.ndarray) -> str:
    held, estimates, truths = 100 * table.mean(axis=0).T
    return _line(name, *map("{:.0f} ({:+.0f})".format, held, 100 * (estimates / truths - 1)))


def main() -> None:
    parts = {"surveys": (surveys, 3), "deposits": (deposits, 5)}
    parser = parser_of(parts, __doc__)
    parser.add_argument("--first", type=int, default=0, help="the number of the first deposit")
    print_parts(parts, parser.parse_args())


if __name__ == "__main__":
    main()
