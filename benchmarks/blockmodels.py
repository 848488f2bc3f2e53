"""A mine's block model through Processing: turned, with sub-blocks, from CSV and back to CSV."""

from __future__ import annotations

import os
import resource
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from geouncertainty import core
from geouncertainty.algorithms.adapters.reading.records import Rows
from measure import measure, without_numba
from qgis.core import QgsVectorLayer

AZIMUTH, SIZE, ORIGIN = 30, np.array([10.0, 10, 5]), np.array([500_000, 5_000_000, 0.0])
GRADES = core.parse_variogram("0.2 nug + 0.8 sph(200, 120, 40, azimuth=30)")
ROCKS = core.parse_variogram("1 gau(400, 250, 80, azimuth=30)")
REALIZATIONS = 24  # which is one batch of a million blocks


def _blocks(counts: np.ndarray, path: Path) -> int:
    """Every 28th parent is cut into eight sub-blocks."""
    centres = (np.indices(tuple(counts)).reshape(3, -1).T + 0.5) * SIZE
    frame, cut = core.BlockModel(centres[:1], SIZE, AZIMUTH), np.arange(len(centres)) % 28 == 0
    parents = core.BlockModel(ORIGIN + frame.to_world(centres), SIZE, AZIMUTH)
    kinds = parents.select(~cut), parents.select(cut).split(2)
    rows = np.vstack([np.hstack([each.centres, each.sizes]) for each in kinds])
    np.savetxt(path, rows, "%.3f", ",", header="XC,YC,ZC,XINC,YINC,ZINC", comments="")
    return len(rows)


def _composites(lengths: np.ndarray) -> QgsVectorLayer:
    """Upright holes about 80 m apart, with three rocks of different grades."""
    random, across = np.random.default_rng(0), np.rint(lengths[:2] / (83, 80)).astype(int)
    collars = np.indices(tuple(across)).reshape(2, -1).T + random.uniform(
        0.3, 0.7, (across.prod(), 2)
    )
    levels = (np.arange(100) + 0.5) * lengths[2] / 100
    local = np.column_stack(
        [(collars * lengths[:2] / across).repeat(100, 0), np.tile(levels, len(collars))]
    )
    places = ORIGIN + core.BlockModel(local[:1], SIZE, AZIMUTH).to_world(local)
    rocks = np.digitize(core.gaussian_fields(places, ROCKS, 1, 1)[:, 0], (0, 0.8))
    grades = np.array([0.2, 0.5, 1.2])[rocks] * np.exp(
        0.5 * core.gaussian_fields(places, GRADES, 1, 2)[:, 0]
    )
    layer = QgsVectorLayer(
        "PointZ?crs=EPSG:32631&field=cu:double&field=rock:string", "holes", "memory"
    )
    features = list(Rows.at(places, layer.crs()).features)
    for feature, grade, rock in zip(features, grades.tolist(), rocks):
        feature.setAttributes([grade, ("waste", "halo", "ore")[rock]])
    layer.dataProvider().addFeatures(features)
    return layer


def blockmodel() -> Iterator[str]:
    """resources on a million blocks from 30,000 composites, without numba; SHARE=0.01 takes less"""
    import processing

    side = float(os.environ.get("SHARE", 1)) ** 0.5
    counts = np.rint([125 * side, 160 * side, 40]).astype(int)
    with tempfile.TemporaryDirectory() as folder, without_numba():
        count, samples = _blocks(counts, Path(folder, "model.csv")), _composites(counts * SIZE)
        job: dict[str, Any] = {"INPUT": samples, "FIELD": "cu", "USE_Z": True, "DENSITY": 2.7}
        job.update(BLOCK_MODEL=f"{folder}/model.csv", OUTPUT_BLOCKS=f"{folder}/back.csv")
        job.update(OUTPUT="TEMPORARY_OUTPUT", REALIZATIONS=REALIZATIONS)
        yield f"{count:,} blocks, {len(samples):,} composites, {REALIZATIONS} realizations"
        times = []
        for label, more in {"one class": {}, "three classes": {"CATEGORY_FIELD": "rock"}}.items():
            start = time.process_time()
            cost = measure(partial(processing.run, "geouncertainty:resources", {**job, **more}))
            times.append(time.process_time() - start)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
            yield (
                f"{label}: {times[-1]:.0f} s of CPU; {cost}, or {peak:,.0f} MB "
                "with the files that are mapped"
            )
        yield f"three classes take {times[1] / times[0]:.1f} times as long as one"
