"""Jobs that have no peer: how they grow, and whether the large ones fit."""

from __future__ import annotations

import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from geouncertainty import core
from geouncertainty.algorithms.adapters.reading.records import Rows
from headless import MEUSE
from measure import measure, with_cancel_wait, without_numba
from peer import EXTENT, MODEL, in_scores, through_processing, walker
from qgis.core import QgsVectorLayer
from surveys import REPORTED
from truths import shared

MAPS = {name: f"{name}.tif" for name in ("MEAN", "STD", "LOWER", "UPPER", "PROBABILITY")}


def point_layer(places: np.ndarray, values: np.ndarray, crs: str = "EPSG:32631") -> QgsVectorLayer:
    """Samples with the field v."""
    kind = "PointZ" if places.shape[1] == 3 else "Point"
    layer = QgsVectorLayer(f"{kind}?crs={crs}&field=v:double", "samples", "memory")
    features = list(Rows.at(places, layer.crs()).features)
    for feature, value in zip(features, values.tolist()):
        feature.setAttributes([value])
    layer.dataProvider().addFeatures(features)
    return layer


def scattered(count: int, side: float = 300) -> core.Study:
    places = np.random.default_rng(0).random((count, 2)) * side
    samples = core.Samples(places, np.exp(core.gaussian_fields(places, MODEL, 1)[:, 0]))
    return core.Study.prepare(samples, core.Domain(core.Grid.covering((0, 0), (side, side))), MODEL)


def meuse() -> Iterator[str]:
    """assess on Meuse with its defaults, every map, the blocks and the report"""
    import processing

    layers = {"INPUT": "samples", "DOMAIN": "outline", "BLOCKS": "blocks"}
    job = {name: f"{MEUSE}|layername={layer}" for name, layer in layers.items()}
    job.update(
        dict.fromkeys([*MAPS, "OUTPUT_BLOCKS", "REPORT"], "TEMPORARY_OUTPUT"),
        FIELD="zinc",
        THRESHOLD=500,
    )
    yield f"with numba: {measure(lambda: processing.run('geouncertainty:assess', job), 3)}"
    with without_numba():
        yield f"without: {measure(lambda: processing.run('geouncertainty:assess', job))}"


def planning() -> Iterator[str]:
    """plansurvey of 200 samples in Meuse's outline beside assess, with reports and without numba"""
    import processing

    def seconds(algorithm: str, *outputs: str, **job: Any) -> float:
        job.update(dict.fromkeys(outputs, "TEMPORARY_OUTPUT"), DOMAIN=f"{MEUSE}|layername=outline")
        start = time.process_time()
        processing.run(f"geouncertainty:{algorithm}", job)
        return time.process_time() - start

    zinc = {"INPUT": f"{MEUSE}|layername=samples", "FIELD": "zinc"}
    with tempfile.TemporaryDirectory() as folder, without_numba():
        file = os.path.join(folder, "meuse.geomodel")
        processing.run("geouncertainty:fit", {**zinc, "OUTPUT": file})
        seconds("plansurvey", "REPORT", COUNT=5)  # loads matplotlib
        bases = {"a guess": {"VARIATION": 80, "RANGE": 800}, "the model": {"FITTED_MODEL": file}}
        for title, report in (("With the report", ["REPORT"]), ("Without", [])):
            usual = seconds("assess", *MAPS, *report, **zinc, THRESHOLD=500)
            shares = (
                f"{name} {seconds('plansurvey', 'OUTPUT', *report, COUNT=200, **x) / usual:.2f}"
                for name, x in bases.items()
            )
            yield f"{title}: assess takes {usual:.1f} s of CPU. Of that, {', '.join(shares)}"


def covariates() -> Iterator[str]:
    """assess without numba, with five covariates and with none, on the same cells"""
    import processing

    def timed(job: dict[str, Any], rasters: dict[str, list[str]]) -> str:
        def work(**more: Any) -> None:
            processing.run("geouncertainty:assess", {**job, **more})

        # The length of the sampler's run depends on the seed.
        seconds = [
            [measure(partial(work, SEED=n, **x)).seconds for x in ({}, rasters)] for n in range(5)
        ]
        without, with_them = np.mean(seconds, axis=0)
        return f"{without:.1f} s without, {with_them:.1f} s with: {with_them / without:.2f} x"

    names = ("DEM", "TWI", "Cook_fall_ECa", "NDRE_M", "MUSYM")
    paths = [str(shared(f"data/cookfarm/{name}.tif")) for name in names]
    known = REPORTED["Cook farm", "pH"](np.random.default_rng(0)).known
    layer = point_layer(known.coordinates, known.values, "EPSG:26911")
    job = {"INPUT": layer, "FIELD": "v", "THRESHOLD": 5, **dict.fromkeys(MAPS, "TEMPORARY_OUTPUT")}
    everything = {
        "BLOCK_SIZE": 100,
        "OUTPUT_BLOCKS": "TEMPORARY_OUTPUT",
        "REPORT": "TEMPORARY_OUTPUT",
    }
    rasters = {"COVARIATES": paths[:4], "CLASS_COVARIATES": paths[4:]}
    with without_numba():
        processing.run("geouncertainty:assess", {**job, **everything, "CELL_SIZE": 50})  # imports
        yield f"Cook farm, the maps on 3 m cells: {timed({**job, 'CELL_SIZE': 3}, rasters)}"
        yield f"with blocks and the report: {timed({**job, **everything, 'CELL_SIZE': 3}, rasters)}"
        yield f"the same, each on its default cells: {timed({**job, **everything}, rasters)}"


def start() -> Iterator[str]:
    """Loading the plugin, and compiling every kernel"""
    script = """
import sys, time, warnings
from qgis.core import QgsApplication
application = QgsApplication([], False)
sys.path.append(application.pkgDataPath() + "/python/plugins")
from processing.core.Processing import Processing
Processing.initialize()
warnings.simplefilter("ignore")
start = time.perf_counter()
import geouncertainty
plugin = geouncertainty.classFactory(None)
plugin.initProcessing()
loaded = time.perf_counter() - start
from geouncertainty.core import Progress
from geouncertainty.core.runtime.backend import Kernel
start = time.perf_counter()
modules = [each for name, each in sys.modules.items() if name.startswith("geouncertainty.core.")]
kernels = {each for module in modules for each in vars(module).values() if type(each) is Kernel}
[each.load(Progress()) for each in kernels]
print(f"load {loaded:.2f} s, kernels {time.perf_counter() - start:.1f} s", end="")
"""
    with tempfile.TemporaryDirectory() as cache:
        for run in ("first start", "next start"):
            printed = subprocess.check_output(
                [sys.executable, "-c", script],
                env={**os.environ, "NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""},
                text=True,
            )
            yield f"{run}: {printed}"


def growth() -> Iterator[str]:
    """Ten times the work"""

    def ratio(name: str, work: Callable[[float], Any], repeats: int = 3) -> str:
        work(1)
        # In turns, so that a machine that slows down slows both.
        times = [[measure(partial(work, k)).seconds for k in (1, 10)] for _ in range(repeats)]
        small, large = np.median(times, axis=0)
        return f"{name}: {small:.2f} s to {large:.2f} s, {large / small:.1f} x the time"

    def grid(cells: float) -> core.Study:
        return in_scores((78_000 / cells) ** 0.5)

    def simulate(cells: float, realizations: int = 100) -> None:
        core.simulate(grid(cells), core.Settings(realizations))

    tables = {"OUTPUT": "table.gpkg", "MAP": "map.tif", "REPORT": "report.html"}
    sets = {count: scattered(count).samples for count in (2000, 20_000, 200_000)}
    jobs = {
        (name, count): through_processing(name, each, files, **options)
        for name, files, options in (("variogram", tables, {}), ("krige", MAPS, {"THRESHOLD": 2}))
        for count, each in sets.items()
    }

    def by_samples(kernels: str) -> Iterator[str]:
        """Through Processing, with the defaults, a fitted model and every map."""
        for name, count in itertools.product(("variogram", "krige"), (2000, 20_000)):
            yield ratio(
                f"{name}{kernels}, from {count:,} samples",
                lambda k, name=name, count=count: jobs[name, count * k](),
            )

    yield ratio("simulation, from 78,000 cells", lambda k: simulate(78_000 * k))
    yield ratio("simulation, from 400,000 cells", lambda k: simulate(400_000 * k))
    yield ratio("simulation, from 100 realizations", lambda k: simulate(78_000, 100 * k))
    yield ratio("kriging, from 400,000 cells", lambda k: core.krige(grid(400_000 * k)))
    yield from by_samples("")
    with without_numba():
        yield ratio("kriging without numba, from 400,000", lambda k: core.krige(grid(400_000 * k)))
        yield from by_samples(" without numba")
        yield ratio("simulation without numba, from 78,000", lambda k: simulate(78_000 * k))
        yield ratio("simulation without numba, from 400,000", lambda k: simulate(400_000 * k), 1)


def cells() -> Iterator[str]:
    """4 million cells x 100 realizations through Processing, with all the maps"""
    job = {"EXTENT": EXTENT, "CELL_SIZE": 0.1396, "REALIZATIONS": 100, "THRESHOLD": 500}
    files = {**MAPS, "OUTPUT": "realizations.tif"}
    work = through_processing("simulate", walker(), files, VARIOGRAM=str(MODEL), **job)
    yield f"simulate, writing every realization too: {with_cancel_wait(work)}"
    work = through_processing("assess", walker(), MAPS, METHOD=2, **job)
    yield f"assess with resampled histograms: {with_cancel_wait(work)}"


def samples() -> Iterator[str]:
    """500,000 samples through Processing, with the defaults"""
    many = scattered(500_000, 3000).samples
    for name in ("krige", "assess"):
        yield f"{name}: {with_cancel_wait(through_processing(name, many, MAPS, THRESHOLD=2))}"


def inference() -> Iterator[str]:
    """The posterior model's sampler, without numba"""
    from osgeo import ogr

    source = ogr.Open(str(MEUSE))
    zinc = np.array([[*x.geometry().GetPoint_2D(), x["zinc"]] for x in source.GetLayer("samples")])
    rows = np.loadtxt(shared("data/oilsands.dat"), skiprows=10)
    sets = {
        "Meuse": core.Samples(zinc[:, :2], zinc[:, 2]),
        "oil sands": core.Samples(rows[:, 1:4], rows[:, 4]),
        **{f"{n:,} samples": scattered(n, 3 * n**0.5).samples for n in (3000, 30_000)},
    }
    for name, each in sets.items():
        places = each.coordinates
        domain = core.Domain(core.Grid.covering(places.min(axis=0), places.max(axis=0), 100))
        with without_numba():
            cost = measure(partial(core.infer, each, domain), 3 if len(each) < 1000 else 1)
        sampled = cost.result.sampled
        yield f"{name}: {cost}; {sampled.steps} steps, effective size {sampled.effective_size:.0f}"


def lags() -> Iterator[str]:
    """The full covariance of 15 lags"""
    for count in (470, 3000):
        study = scattered(count)
        cost = measure(
            lambda study=study: core.VariogramAnalysis(
                study.samples, core.Lags(12, 15)
            ).lag_uncertainty(MODEL)
        )
        yield f"{count:,} samples: {cost}"


def mean() -> Iterator[str]:
    """The uncertainty in the mean"""
    for count, pooled in ((155, False), (2000, False), (155, True)):
        study = scattered(count)

        def cfd(study: core.Study = study, pooled: bool = pooled) -> None:
            placed = core.find_configurations(study.samples, core.Zone(study.domain))
            core.conditional_finite_domain(study, placed, core.Chain(pooled=pooled))

        cost = measure(cfd)
        variant = "pooled" if pooled else "per configuration"
        yield f"CFD {variant}, 100 x 100, {count:,} samples: {cost}"
    yield from _pooled_meuse()
    study = scattered(50_000, 1000)
    yield f"spatial bootstrap, 50,000 samples: {measure(lambda: core.bootstrap(study))}"
    cost = measure(lambda: core.domain_variance(in_scores(0.279)))
    yield f"domain variance, a million cells: {cost}"


def _pooled_meuse() -> Iterator[str]:
    import processing

    job = {"INPUT": f"{MEUSE}|layername=samples", "DOMAIN": f"{MEUSE}|layername=outline"}
    job.update(FIELD="zinc", METHOD=1)
    work = partial(processing.run, "geouncertainty:cfd")
    work({**job, "ORDERS": 4})  # warms the kernels
    yield f"CFD pooled on Meuse through Processing, with numba: {measure(lambda: work(job))}"
    with without_numba():
        yield f"CFD pooled on Meuse through Processing, without: {measure(lambda: work(job))}"


def blocks() -> Iterator[str]:
    """Oil sands: 100 x 150 x 12 cells in blocks of 5 x 5 x 6, 16 neighbours, 100 realizations"""
    rows = np.loadtxt(shared("data/oilsands.dat"), skiprows=10)
    model = core.parse_variogram(
        "0.1 nug + 0.5 exp(300, 200, 20, azimuth=30) + 0.4 sph(1500, 900, 45, azimuth=120)"
    )
    domain = core.Domain(core.Grid.covering((600, 5200, 180), (3600, 9700, 240), (30, 30, 5)))
    study = core.Study.prepare(core.Samples(rows[:, 1:4], rows[:, 4]), domain, model)
    lattice, half, search = (
        core.Grid.covering(*domain.grid.bounds, (150, 150, 30)),
        [75, 75, 15],
        core.Search(16),
    )
    boxes = [
        core.Box(tuple(c - half), tuple(c + half)) for c in lattice.centres(np.arange(lattice.size))
    ]

    def upscale(conditional: bool) -> core.Ensemble:
        points = core.Support.of(boxes, model, study.samples.coordinates, shared=False)
        if conditional:
            return core.conditional_blocks(study, points, 100, search)
        local = core.krige(study, points.coordinates(), search)
        return core.probability_field_blocks(local, model, points, 100)

    def jointly() -> None:
        support = core.Support.of(boxes, model, study.samples.coordinates)
        core.simulate(study, core.Settings(100, blocks=support, keep_cells=False, keep_mean=False))

    yield f"jointly: {measure(jointly)}"
    yield f"conditional: {measure(lambda: upscale(True))}"
    yield f"probability field: {measure(lambda: upscale(False))}"
    volume = core.block_points([core.Box((1000, 6000, 190), (2500, 8000, 230))], model, 100_000)
    cost = measure(lambda: core.conditional_blocks(study, volume))
    yield f"one volume of {len(volume[0]):,} points: {cost}"
