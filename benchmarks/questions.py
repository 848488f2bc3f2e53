"""What a second question costs, beside the first."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from geouncertainty import core
from measure import measure, without_numba
from scale import point_layer


def questions() -> Iterator[str]:
    """`assess` on 1,500 lognormal samples without numba, and then other questions"""
    import processing

    rng = np.random.default_rng(0)
    places = rng.uniform(0, 1000, (1500, 2))
    covariances = core.parse_variogram("0.2 nug + 0.8 exp(250)").covariance_matrix(places)
    values = np.exp(3 + 0.8 * np.linalg.cholesky(covariances) @ rng.standard_normal(1500))
    os.environ["GEOUNCERTAINTY_CACHE_MB"] = "500"
    with tempfile.TemporaryDirectory() as folder, without_numba():
        file, samples = (
            str(Path(folder, "site.geomodel")),
            {"INPUT": point_layer(places, values), "FIELD": "v"},
        )
        maps = dict.fromkeys(["MEAN", "STD", "LOWER", "UPPER", "PROBABILITY"], "TEMPORARY_OUTPUT")

        def seconds(algorithm: str = "assess", **job: Any) -> float:
            return measure(lambda: processing.run(f"geouncertainty:{algorithm}", job)).seconds

        seconds(
            **samples, **maps, THRESHOLD=9, METHOD=2, CELL_SIZE=50, REPORT="TEMPORARY_OUTPUT"
        )  # loads
        for title, outputs in (
            ("The maps", maps),
            ("With the report", {**maps, "REPORT": "TEMPORARY_OUTPUT"}),
        ):
            core.forget()
            first = seconds(**samples, **outputs, THRESHOLD=30)
            later = {
                "another threshold": seconds(**samples, **outputs, THRESHOLD=50),
                "blocks": seconds(
                    **samples,
                    **outputs,
                    THRESHOLD=50,
                    BLOCK_SIZE=100,
                    OUTPUT_BLOCKS="TEMPORARY_OUTPUT",
                ),
            }
            seconds("fit", **samples, OUTPUT=file)
            core.forget()
            later["a stored model in a new session"] = seconds(
                FITTED_MODEL=file, **outputs, THRESHOLD=50
            )
            shares = "; ".join(f"{name} {100 * each / first:.1f} %" for name, each in later.items())
            yield f"{title}: {first:.1f} s at first. Of that, {shares}"
