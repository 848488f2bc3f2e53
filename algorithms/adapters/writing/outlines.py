"""Writing the outlines around sets of blocks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsFields, QgsGeometry

from ..compat import WKB
from ..frame.job import Job
from ..reading.ground import Area
from ..reading.polygons import area_of, flat_parts
from ..reading.records import Rows
from ..reading.volumes import BlockLayer
from . import styles
from .vectors import write_layer

_OUTER, _INNER, _TREAT = "#1f78b4", "#ffd21f", "#00b060"  # all show on the probability's colours


def outline_around(area: Area, layer: BlockLayer, rows: np.ndarray) -> QgsGeometry:
    """Some rows of the blocks as one shape in plan, within the domain."""
    return area_of(layer.footprint(rows).intersection(area.outline))


def write_outlines(
    job: Job,
    name: str,
    area: Area,
    layer: BlockLayer,
    chosen: Mapping[str, np.ndarray],
    amounts: Mapping[str, np.ndarray],
) -> None:
    """Write ``OUTPUT``: a row for each set of volumes, and in 3-D for each bench of it.

    A set with no blocks has a row with no shape.
    """
    if not job.outputs.wanted("OUTPUT"):
        return
    columns: dict[str, list[Any]] = defaultdict(list)
    features, benches = [], list(layer.benches())
    for kind, volumes in chosen.items():
        present = [each for each in benches if each[2][volumes].any()]
        for heights, rows, shares in present or [(area.heights, *benches[0][1:])]:
            job.progress.check()
            features.append(QgsFeature())
            shape = outline_around(area, layer, rows[volumes[layer.volume_of_row[rows]]])
            if not shape.isEmpty():
                features[-1].setGeometry(flat_parts(shape))
            totals = {key: float(amounts[key][volumes] @ shares[volumes]) for key in amounts}
            count, ends = np.count_nonzero(shares[volumes]), dict(zip(("bottom", "top"), heights))
            for key, value in {"outline": kind, "blocks": count, **totals, **ends}.items():
                columns[key].append(value)
    sure = f"{job.real('INTERVAL'):g} %"
    kinds = {
        "outer": (f"Outer: holds all above ({sure})", _OUTER, "solid"),
        "inner": (f"Inner: is all above ({sure})", _INNER, "solid"),
        "treat": ("To treat" + ", for least loss" * job.given("COST_MISS"), _TREAT, "dash"),
    }
    look = styles.outlines(f"{name}: outlines", "outline", {key: kinds[key] for key in chosen})
    write_layer(
        job, "OUTPUT", columns, look, Rows(QgsFields(), WKB.MultiPolygon, area.plane.crs, features)
    )
