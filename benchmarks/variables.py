"""The joint model: beside gstat's cokriging, on known truths, and its time.

Prints the tables of docs/calibration.md. Every method gets the same splits.
"""

from __future__ import annotations

import argparse
import csv
import subprocess
import tempfile
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from fields import SIDE, gaussian_field
from geouncertainty import core
from parts import parser_of, print_parts
from truths import shared

HIDDEN, MOST_IN_HOLES, REALIZATIONS = 500, 800, 100


@dataclass(frozen=True, eq=False)
class Survey:
    """The first column of ``values`` is hidden, but at a ``share`` of the places or of the holes.

    gstat takes no anisotropy in its fit, so it gets the elevations ``stretched``.
    """

    places: np.ndarray
    values: np.ndarray
    share: float
    holes: np.ndarray | None = None
    stretched: float = 1.0


def _rows(name: str) -> list[dict[str, str]]:
    with shared(f"data/{name}").open(newline="") as file:
        return list(csv.DictReader(file))


def _table(name: str, known: int, *fields: str) -> Survey:
    rows = [[x[key] for key in ("x", "y", *fields)] for x in _rows(name)]
    table = np.array([row for row in rows if not {"", "NA"} & set(row)], dtype=float)
    return Survey(table[:, :2], table[:, 2:], known / len(table))


def _in_holes(table: np.ndarray, stretched: float) -> Survey:
    """From rows of hole, x, y, z and values: the holes that are nearest to the middle."""
    table = table[np.unique(table[:, 1:4], axis=0, return_index=True)[1]]
    holes = np.unique(table[:, 0], return_inverse=True)[1]
    middles = np.transpose([np.bincount(holes, x) / np.bincount(holes) for x in table[:, 1:3].T])
    order = np.argsort(np.hypot(*(middles - np.median(middles, axis=0)).T))
    kept = np.isin(holes, order[np.bincount(holes)[order].cumsum() <= MOST_IN_HOLES])
    return Survey(table[kept, 1:4], table[kept, 4:], 0.25, holes[kept], stretched)


def _oil_sands(first: int, second: int) -> Survey:
    table = np.loadtxt(shared("data/oilsands.dat"), skiprows=10)[:, [0, 1, 2, 3, first, second]]
    return _in_holes(table[np.all(table[:, 4:] >= 0, axis=1)], 50)


def _babbitt() -> Survey:
    """Every fourth assay that has both metals, at its middle."""
    surveys, assays, table = defaultdict(list), defaultdict(list), []
    for row in _rows("babbitt/survey.csv"):
        surveys[row["BHID"]].append([float(row[key]) for key in ("AT", "AZ", "DIP")])
    for row in (x for x in _rows("babbitt/assay.csv") if x["NI"] and x["CU"]):
        assays[row["BHID"]].append([float(row[key]) for key in ("FROM", "TO", "NI", "CU")])
    for number, row in enumerate(x for x in _rows("babbitt/collar.csv") if assays[x["BHID"]]):
        depths, azimuths, dips = np.transpose(surveys[row["BHID"]])
        trace = core.Trace([float(row[f"{x}COLLAR"]) for x in "XYZ"], depths, azimuths, -dips)
        taken = np.array(assays[row["BHID"]])[::4]
        places = trace.at(taken[:, :2].mean(axis=1))
        table += [np.column_stack([np.full(len(taken), number), places, taken[:, 2:]])]
    return _in_holes(np.vstack(table), 3)


SURVEYS: dict[tuple[str, str], Callable[[], Survey]] = {
    ("Kola", "moss: Co from Cu and Ni"): partial(_table, "kola/moss.csv", 100, "Co", "Cu", "Ni"),
    ("Kola", "moss: As from Cu and Pb"): partial(_table, "kola/moss.csv", 100, "As", "Cu", "Pb"),
    ("Kola", "humus: Cd from Zn and Pb"): partial(_table, "kola/humus.csv", 100, "Cd", "Zn", "Pb"),
    ("Oil sands", "bitumen from fines"): partial(_oil_sands, 4, 5),
    ("Oil sands", "fines from bitumen"): partial(_oil_sands, 5, 4),
    ("Babbitt", "Ni from Cu"): _babbitt,
    ("Soil grid", "Ca from Mg and pH"): partial(_table, "soil250.csv", 60, "Ca", "Mg", "pHKCl"),
    ("Soil grid", "K from Ca and clay"): partial(_table, "soil250.csv", 60, "K", "Ca", "Argila"),
}


def by_gstat(survey: Survey, known: np.ndarray) -> np.ndarray:
    """Its two estimates at all the other places."""
    places = np.pad(survey.places, ((0, 0), (0, 3 - survey.places.shape[1])))
    table = np.column_stack([places * (1, 1, survey.stretched), survey.values])
    table[~known, 3] = np.nan
    names = [*"xyzv", *(f"h{n}" for n in range(survey.values.shape[1] - 1))]
    with tempfile.TemporaryDirectory() as folder:
        rows = [",".join(map(repr, row)).replace("nan", "NA") for row in table.tolist()]
        Path(folder, "table.csv").write_text("\n".join([",".join(names), *rows, ""]))
        script = str(Path(__file__).with_suffix(".R"))
        subprocess.run(["Rscript", script, folder], check=True, capture_output=True)
        return np.fromfile(Path(folder, "answer.bin")).reshape(2, -1)


def held(summary: core.Summary, truth: np.ndarray) -> float:
    truth = np.float32(truth)  # as the results are, or a value on a bound would lie beyond it
    return float(np.mean((summary.lower <= truth) & (truth <= summary.upper)))


def _random(*labels: object) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(repr(labels).encode()))


def _unrelated(places: np.ndarray) -> np.ndarray:
    """A helper with a pattern of its own. It is the same in each split, so its fit is reused."""
    ranges = core.Ellipsoid(tuple(0.3 * np.ptp(places, axis=0)))
    variogram = core.Variogram(0.2, [core.Structure(core.Shape.SPHERICAL, 0.8, ranges)])
    return np.exp(0.5 * core.gaussian_fields(places, variogram, 1, len(places)))


def split(survey: Survey, random: np.random.Generator, brief: bool) -> dict[str, float]:
    """Each method's mean square error, and the share that our intervals hold."""
    places, values = survey.places, survey.values
    groups = np.arange(len(places)) if survey.holes is None else survey.holes
    labels = random.permutation(np.unique(groups))
    known = np.isin(groups, labels[: round(survey.share * len(labels))])
    asked = random.permutation(np.sum(~known))[:HIDDEN]
    targets, truth = places[~known][asked], values[~known, 0][asked]
    estimates = dict(zip(("gstat", "gstat's logarithms"), by_gstat(survey, known)[:, asked]))
    noise = _unrelated(places)
    for name, helpers in {"alone": values[:, :0], "noise": noise, "ours": values[:, 1:]}.items():
        more = [
            core.Variable(f"helper {n}", core.Samples(places, x)) for n, x in enumerate(helpers.T)
        ]
        data = core.Data(core.Samples(places[known], values[known, 0]), more=more)
        model = core.fit(data, core.FitSettings(brief=brief))
        summary = core.predict(model, targets).points.summary()
        estimates[name] = summary.mean
    errors = {name: float(np.mean((each - truth) ** 2)) for name, each in estimates.items()}
    return {**errors, "held": held(summary, truth)}


def surveys(trials: int, given: argparse.Namespace) -> Iterator[str]:
    """Ours, gstat, its logarithms, alone; over gstat, over the better, noise over alone; held"""
    by_survey = defaultdict(list)
    for case in (each for each in SURVEYS if given.only in ", ".join(each)):
        survey = SURVEYS[case]()
        rows = [split(survey, _random(case, number), given.brief) for number in range(trials)]
        mean = {name: np.mean([row[name] for row in rows]) for name in rows[0]}
        ours, plain, logs, alone, noise = (
            mean[name] ** 0.5 for name in ("ours", "gstat", "gstat's logarithms", "alone", "noise")
        )
        ratios = [ours / plain, ours / np.fmin(plain, logs), noise / alone, 100 * mean["held"]]
        by_survey[case[0]].append(ratios)
        yield _line(", ".join(case), *(f"{x:#.3g}" for x in (ours, plain, logs, alone, *ratios)))
    average = np.mean([np.mean(each, axis=0) for each in by_survey.values()], axis=0)
    yield _line("The surveys' average", *[""] * 4, *(f"{x:#.3g}" for x in average))


def _line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


FORMULAS = {"sum": lambda a, b: a + b, "product": lambda a, b: a * b, "change": lambda a, b: b - a}


def _truth(random: np.random.Generator) -> np.ndarray:
    """Two lognormal maps. They share a field, and each has one of its own, with another range and
    nugget; so the truth is not of the chain's form."""
    common, share = gaussian_field(random), random.uniform(0.5, 0.9)
    scores = [share**0.5 * common + (1 - share) ** 0.5 * gaussian_field(random) for _ in range(2)]
    return np.exp(random.uniform(0.3, 0.7) * np.array(scores) + [[[0]], [[0.1]]])


def _on_truth(random: np.random.Generator, apart: bool) -> dict[str, list[float]]:
    """For each formula, the shares of points, blocks and the mean that are held."""
    truth, cells = _truth(random), random.permutation(SIDE**2)
    places = np.column_stack([cells % SIDE, cells // SIDE]) + 0.5
    values, second = truth.reshape(2, -1)[:, cells], slice(100, 180) if apart else slice(100)
    other = core.Variable("b", core.Samples(places[second], values[1, second]))
    model = core.fit(core.Data(core.Samples(places[:100], values[0, :100]), name="a", more=[other]))
    boxes = [core.Box((30 * x, 30 * y), (30 * x + 30, 30 * y + 30)) for y, x in np.ndindex(5, 5)]
    # One prediction serves all three, since a sum and a change follow from the variables' own.
    drawn = core.predict(model, boxes, core.Settings(REALIZATIONS), formula=FORMULAS["product"])
    own = [drawn.variable(name).blocks.values for name in "ab"]
    request = drawn.parts[0].parameters, places[200:400], core.Search(), core.Progress()
    points, shares = drawn.site.parts[0].all_at_points(*request), {}
    for name, formula in FORMULAS.items():
        blocks = drawn.blocks.values if name == "product" else formula(*own)
        true = formula(*truth).reshape(5, 30, 5, 30).mean(axis=(1, 3)).ravel()
        shares[name] = [
            held(core.Ensemble(formula(*points)).summary(), formula(*values[:, 200:400])),
            held(core.Ensemble(blocks).summary(), true),
            held(core.Ensemble(blocks.mean(axis=1)).summary(), true.mean()),
        ]
    return shares


def truths(trials: int, given: argparse.Namespace) -> Iterator[str]:
    """Sum, product, change: the per cent of points, blocks and means in their 90 % intervals"""
    for label in (each for each in ("The same places", "Different places") if given.only in each):
        rows = [_on_truth(_random(label, n), label.startswith("Diff")) for n in range(trials)]
        means = (100 * np.mean([row[name] for row in rows], axis=0) for name in FORMULAS)
        yield _line(label, *(", ".join(f"{x:.0f}" for x in each) for each in means))


def _seconds(samples: dict[str, core.Samples], names: Sequence[str]) -> float:
    """Of the processor, for a fit and for 200 realizations of 5,400 cells."""
    core.forget()
    start, first = time.process_time(), samples[names[0]]
    more = [core.Variable(name, samples[name]) for name in names[1:]]
    model = core.fit(core.Data(first, name=names[0], more=more))
    domain = core.Domain(core.Grid.covering((0, 0), (45, 120), 1))
    core.predict(model, domain, formula=(lambda **x: sum(x.values())) if more else None)
    return time.process_time() - start


def times(trials: int, given: argparse.Namespace) -> Iterator[str]:
    """The soil grid: seconds for a variable alone; and for 2 and 8 together, over their own sum"""
    names = ["Ca", "Mg", "K", "H", "CTC", "Argila", "Silte", "pHKCl"]
    survey, cases = _table("soil250.csv", 0, *names), {"Whole records": 0, "A fifth lacking": 0.2}
    for label in (each for each in cases if given.only in each):
        kept = _random(label).random(survey.values.shape) >= cases[label]
        columns = zip(names, survey.values.T, kept.T)
        samples = {name: core.Samples(survey.places[x], values[x]) for name, values, x in columns}
        alone = [_seconds(samples, [name]) for name in names]
        ratios = [_seconds(samples, names[:count]) / sum(alone[:count]) for count in (2, 8)]
        yield _line(label, f"{np.mean(alone):.1f}", *(f"{x:.2f}" for x in ratios))


def main() -> None:
    parts = {"surveys": (surveys, 10), "truths": (truths, 100), "times": (times, 1)}
    parser = parser_of(parts, __doc__)
    parser.add_argument("--brief", action="store_true", help="short fits to the surveys")
    print_parts(parts, parser.parse_args())


if __name__ == "__main__":
    main()
