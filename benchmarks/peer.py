"""The same three jobs in the core, through Processing, and in R gstat."""

from __future__ import annotations

import atexit
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from geouncertainty import core
from measure import gstat, measure, without_numba
from truths import at_random, shared, walker_lake

MODEL = core.parse_variogram("0.2 nug + 0.8 sph(40)")
EXTENT = "0.5,260.5,0.5,300.5"


def walker() -> core.Samples:
    rows = np.genfromtxt(shared("data/walker.csv"), delimiter=",", skip_header=1)
    return core.Samples(rows[:, 1:3], rows[:, 3])


def in_scores(cell_size: float) -> core.Study:
    domain = core.Domain(core.Grid.covering((0.5, 0.5), (260.5, 300.5), cell_size))
    samples = walker()
    return core.Study(
        samples.with_values(core.normal_scores(samples.values)), domain, core.Normal(), MODEL
    )


def through_processing(name: str, samples: core.Samples, files: dict[str, str], **job: Any) -> Any:
    """A function that runs an algorithm from a GeoPackage to files."""
    import processing
    from geouncertainty.algorithms.adapters.writing.vectors import Rows
    from qgis.core import QgsCoordinateReferenceSystem, QgsVectorFileWriter, QgsVectorLayer

    folder = tempfile.TemporaryDirectory()
    layer = QgsVectorLayer("Point?crs=EPSG:32611&field=v:double", "samples", "memory")
    features = Rows.at(samples.coordinates, QgsCoordinateReferenceSystem()).features
    for feature, value in zip(features, samples.values.tolist()):
        feature.setAttributes([value])
    layer.dataProvider().addFeatures(features)
    source = str(Path(folder.name, "samples.gpkg"))
    options = QgsVectorFileWriter.SaveVectorOptions()
    QgsVectorFileWriter.writeAsVectorFormatV3(layer, source, layer.transformContext(), options)

    atexit.register(folder.cleanup)

    def work(feedback: Any = None) -> dict[str, Any]:
        outputs = {key: str(Path(folder.name, file)) for key, file in files.items()}
        return processing.run(
            f"geouncertainty:{name}",
            {"INPUT": source, "FIELD": "v", **job, **outputs},
            feedback=feedback,
        )

    return work


def compare(
    case: str,
    samples: core.Samples,
    work: Callable[[], Any],
    processed: Callable[[], Any],
    agreement: Callable[[Any, np.ndarray], tuple[bool, str]],
) -> Iterator[str]:
    work()  # warms the kernels
    costs = {"core": measure(work, 5), "processing.run": measure(processed, 3)}
    with without_numba():
        costs["core without numba"] = measure(work)
    peer = gstat(case, samples)
    agreed, how = agreement(costs["core"].result, peer.result)
    if not agreed:
        raise SystemExit(f"The answers to '{case}' differ: {how}")
    yield f"gstat: {peer}; {how}"
    for name, cost in costs.items():
        yield f"{name}: {cost}; {peer.seconds / cost.seconds:.1f} x gstat"


def variogram() -> Iterator[str]:
    """20,000 random Walker Lake points, 20 lags of 5"""
    samples = walker_lake().samples(at_random(walker_lake(), 20_000, np.random.default_rng(1)))

    def agreement(ours: core.ExperimentalVariogram, theirs: np.ndarray) -> tuple[bool, str]:
        gap = np.abs(np.append(ours.pairs, ours.gamma) / theirs - 1).max()
        return gap < 1e-9, f"pairs and gamma agree to {gap:.0e}"

    job = through_processing("variogram", samples, {"OUTPUT": "table.gpkg"}, LAG=5, LAG_COUNT=20)
    return compare(
        "variogram",
        samples,
        lambda: core.experimental_variogram(samples, core.Lags(5, 20)),
        job,
        agreement,
    )


def kriging() -> Iterator[str]:
    """Simple kriging of 470 samples to 1040 x 1200 cells, 16 neighbours"""
    study = in_scores(0.25)

    def agreement(ours: core.LocalDistributions, theirs: np.ndarray) -> tuple[bool, str]:
        same = np.mean(np.abs(np.append(ours.score_mean, ours.score_variance) - theirs) < 1e-6)
        return (
            same > 0.995,
            f"{100 * same:.2f} % of the values agree to 1e-6; the rest are ties for the 16th "
            "neighbour",
        )

    files = {"MEAN": "mean.tif", "STD": "std.tif"}
    job = through_processing(
        "krige", walker(), files, EXTENT=EXTENT, CELL_SIZE=0.25, NEIGHBOURS=16, VARIOGRAM=str(MODEL)
    )
    return compare(
        "kriging", study.samples, lambda: core.krige(study, None, core.Search(16)), job, agreement
    )


def simulation() -> Iterator[str]:
    """100 conditional realizations of 260 x 300 cells, 24 neighbours"""
    study = in_scores(1)

    def agreement(ours: core.Realizations, theirs: np.ndarray) -> tuple[bool, str]:
        summary, (means, variances) = ours.cells.summary(), theirs.reshape(2, -1)
        points = study.samples.coordinates
        dual = np.linalg.solve(MODEL.covariance_matrix(points), study.samples.values)
        exact = np.concatenate(
            [
                MODEL.covariance_matrix(part, points) @ dual
                for part in np.split(study.domain.centres(), 100)
            ]
        )
        free = summary.std > 1e-3  # not on a sample
        gaps = [
            np.sqrt(np.mean((each - exact)[free] ** 2) / (variances.mean() / 100))
            for each in (summary.mean, means)
        ]
        ratio = np.mean(summary.std**2) / variances.mean()
        return gaps[0] < 1.1 and abs(ratio - 1) < 0.05, (
            f"cell means miss dense kriging by {gaps[1]:.2f} Monte Carlo errors, ours by "
            f"{gaps[0]:.2f}; our variance is {ratio:.3f} of gstat's"
        )

    files = {"OUTPUT": "realizations.tif"}
    job = through_processing(
        "simulate",
        walker(),
        files,
        EXTENT=EXTENT,
        CELL_SIZE=1,
        REALIZATIONS=100,
        VARIOGRAM=str(MODEL),
    )
    return compare(
        "simulation",
        study.samples,
        lambda: core.simulate(study, core.Settings(100)),
        job,
        agreement,
    )
