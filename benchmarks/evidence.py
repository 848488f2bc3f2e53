"""The figures of docs/evidence.md: evidence.py [CASE ...]."""

from __future__ import annotations

import itertools
import logging
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from geouncertainty import core
from peer import walker
from truths import at_random, walker_lake

MODEL = core.parse_variogram("0.2 nug + 0.8 sph(30)")
TRIALS = 300


def gaussian(model: core.Variogram, count: int, seed: int) -> core.Samples:
    """Normal scores of an exact field, at random places in a square of 100."""
    places = np.random.default_rng(seed).random((count, 2)) * 100
    return core.variogram_samples(
        core.Samples(places, core.gaussian_fields(places, model, 1, seed)[:, 0]), True
    )


def anisotropy() -> Iterator[str]:
    for text in (
        "0.1 nug + 0.9 sph(45, 15, azimuth=60)",
        "0.2 nug + 0.8 exp(60, 20, azimuth=150)",
        str(MODEL),
    ):
        model = core.parse_variogram(text)
        fits = [
            core.fit_variogram(gaussian(model, 400, seed), 1.0).main_ellipsoid
            for seed in range(100)
        ]
        found = np.array([fit.ranges[0] != fit.ranges[1] for fit in fits])
        turns = np.array(
            [(fit.azimuth - model.main_ellipsoid.azimuth + 90) % 180 - 90 for fit in fits]
        )
        right = np.mean(found & (abs(turns) <= 15))
        yield f"{text}: anisotropic {found.mean():.0%}, and within 15 degrees {right:.0%}"


def goodness() -> Iterator[str]:
    rejected, half = [], core.parse_variogram("0.2 nug + 0.8 sph(15)")
    for seed in range(TRIALS):
        samples = gaussian(MODEL, 150, seed)
        test = core.VariogramAnalysis(samples, core.Lags.choose(samples), seed=seed).p_value
        rejected.append(
            [test(MODEL), test(core.fit_variogram(samples, 1.0), fitted=True), test(half)]
        )
    yield "rejected: true model {:.1%}, fitted {:.1%}, half the range {:.1%}".format(
        *np.mean(np.less_equal(rejected, 0.05), axis=0)
    )


def reproduction() -> Iterator[str]:
    """Sets of 50 realizations of 33 x 33 cells, or 12 x 12 x 12, tested along all axes at once."""

    def rate(text: str, conditional: bool, engine: core.Engine, drawn: str | None = None) -> str:
        model, axes = core.parse_variogram(text), 3 if "dip" in text else 2
        domain = core.Domain(core.Grid.covering([0] * axes, [99] * axes, 3 if axes == 2 else 8.25))
        places = np.random.default_rng(0).random((40, axes)) * 100
        samples = core.Samples(places, core.gaussian_fields(places, model, 1, 0)[:, 0])
        study = core.Study(samples, domain, core.Normal(), core.parse_variogram(drawn or text))
        directions = [core.Direction(0), core.Direction(90), core.Direction(dip=-90)][:axes]
        gammas = []
        for seed in range(69069, 69072):  # three times the trials, for an error of 0.8 %
            settings = core.Settings(50 * TRIALS, seed, conditional=conditional, engine=engine)
            found = core.variogram_reproduction(
                core.simulate(study, settings).cells,
                domain,
                model,
                directions,
                samples=samples if conditional else None,
            )
            gammas.append(found.gammas)
        sets = np.reshape(gammas, (-1, 50, len(found.expected)))
        gap = np.abs(sets.mean(axis=(0, 1)) - found.expected).max()
        rejected = np.mean([core.hotelling(each, found.expected).rejected for each in sets])
        return f"{rejected:.1%} (off by {gap:.2%})"

    shapes = ["sph(30)", "exp(30)", "sph(300)", "exp(300)"]
    shapes += [f"{shape}(70, 40, 25, azimuth=30, dip=-20, rake=15)" for shape in ("sph", "exp")]
    cases = [(core.Engine.FOURIER, shape, None) for shape in shapes]
    cases += [(core.Engine.FOURIER, "sph(30)", "0.2 nug + 0.8 sph(15)")]
    cases += [(core.Engine.SEQUENTIAL, shape, None) for shape in shapes[:2]]
    for engine, shape, drawn in cases:
        rates = (rate(f"0.2 nug + 0.8 {shape}", given, engine, drawn) for given in (False, True))
        wrong = f", drawn as {drawn}" if drawn else ""
        yield "{}, {}{}: unconditional {}, conditional {}".format(
            engine.value, shape, wrong, *rates
        )


def cfd() -> Iterator[str]:
    """Two of the five data each have two possible places in GSLIB's cluster.dat."""
    domain, pivots = (
        core.Domain(core.Grid.covering((a, a), (50 - a, 50 - a), 0.5)) for a in (0, 5)
    )
    moves = core.Moves(0, 90, 0, pivots=core.Zone(pivots))

    def row(first: Any, third: Any, limits: Any, chain: core.Chain | None) -> str:
        places = [first, (28.5, 44.5), third, (43.5, 10.5), (47.5, 44.5)]
        samples, spreads = core.Samples(places, [0.16, 5.05, 1.38, 2.47, 3.35]), []
        placed = core.find_configurations(samples, core.Zone(domain), 100, moves)
        for reach in (5, 10, 20, 50):
            model = core.parse_variogram(f"0.3 nug + 0.7 sph({reach})")
            study = core.Study.prepare(samples, domain, model, tails=tuple(map(core.Tail, limits)))
            found = (
                core.conditional_finite_domain(study, placed, chain)
                if chain
                else core.bootstrap(study, 2000).statistics
            )
            spreads.append(f"{found.summary().std:.2f}")
        return ", ".join(spreads)

    whole, placings = (
        core.Chain(pooled=True, over_domain=True),
        [*itertools.product([(23.5, 18.5), (0.5, 25.5)], [(3.5, 23.5), (30.5, 22.5)])],
    )
    others = {
        "pooled": core.Chain(pooled=True),
        "per configuration": core.Chain(),
        "bootstrap": None,
    }
    for limits in ((0.16, 5.05), (0.1, 10.27)):
        for name, chain in others.items():
            yield f"tails {limits}, {name}: {row(*placings[0], limits, chain)}"
        for placing in placings:
            yield f"tails {limits}, whole realizations, {placing}: {row(*placing, limits, whole)}"


def walker_blocks(side: int) -> tuple[list[core.Box], np.ndarray]:
    grid = walker_lake().grid(side)
    boxes = [
        core.Box(tuple(c - side / 2), tuple(c + side / 2))
        for c in grid.centres(np.arange(grid.size))
    ]
    return boxes, walker_lake().values.reshape(300 // side, side, -1, side).mean(
        axis=(1, 3)
    ).ravel()


def blocks() -> Iterator[str]:
    (boxes, truth), domain, rows = walker_blocks(20), core.Domain(walker_lake().grid(1)), []
    for seed in range(20):
        samples = walker_lake().samples(at_random(walker_lake(), 470, np.random.default_rng(seed)))
        study = core.Study.prepare(
            samples.with_weights(core.polygon_weights(samples, domain)), domain
        )
        points = core.Support.of(boxes, study.variogram, samples.coordinates, shared=False)
        field = core.probability_field_blocks(
            core.krige(study, points.coordinates()), study.variogram, points, seed=seed
        )
        summaries = [core.conditional_blocks(study, points, seed=seed).summary(), field.summary()]
        rows.append(
            [
                [np.mean((s.lower <= truth) & (truth <= s.upper)), np.mean(s.upper - s.lower)]
                for s in summaries
            ]
        )
    for name, (held, width) in zip(("conditional", "probability field"), np.mean(rows, axis=0)):
        yield f"{name}: holds {held:.1%}, width {width:.0f}"


def resources() -> Iterator[str]:
    from matplotlib.figure import Figure

    (boxes, truth), domain = walker_blocks(10), core.Domain(walker_lake().grid(1))
    samples = core.Samples(walker().coordinates - 0.5, walker().values)
    study = core.Study.prepare(samples.with_weights(core.polygon_weights(samples, domain)), domain)
    support = core.Support.of(boxes, study.variogram, samples.coordinates)
    settings = core.Settings(blocks=support, keep_cells=False, keep_mean=False)
    ensemble, cutoffs = core.assess(study, settings).realizations.blocks, [100, 300, 500]
    ours, true = (
        core.grade_tonnage(each, np.full(780, 100 / 780), cutoffs)
        for each in (ensemble, core.Ensemble(truth[None]))
    )
    figure = Figure(figsize=(8, 3), constrained_layout=True)
    for axes, name, title in zip(
        figure.subplots(1, 2), ("amount", "grade"), ("Tonnage (% of all)", "Grade (ppm)")
    ):
        found, exact = getattr(ours, name), getattr(true, name).mean
        errors = [found.mean - found.lower, found.upper - found.mean]
        axes.errorbar(
            cutoffs, found.mean, errors, fmt="_", color="#21918c", capsize=8, label="90 % interval"
        )
        axes.plot(cutoffs, exact, "o", color="#e08214", markersize=4, label="Truth")
        axes.set(title=title, xlabel="Cut-off (ppm)", xticks=cutoffs, xlim=(30, 570))
        yield f"{name}: true {exact.round(1)}, {found.lower.round(1)} to {found.upper.round(1)}"
    axes.legend(frameon=False)
    figure.savefig(
        Path(__file__).resolve().parents[1] / "docs" / "images" / "grade-tonnage.png", dpi=120
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for case in (anisotropy, goodness, reproduction, cfd, blocks, resources):
        if case.__name__ in (sys.argv[1:] or [case.__name__]):
            with core.thread_limit(0):
                print(case.__name__, *case(), sep="\n    ", flush=True)
