"""Writing the outlines around sets of blocks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsFields, QgsGeometry

from ..compat import WKB
from ..frame.job import Job
from ..reading.blocks import BlockLayer
from ..reading.ground import Area
from ..reading.polygons import area_of, union
from ..reading.records import Rows
from . import styles
from .vectors import write_layer

OUTER, INNER, TREAT = "#1f78b4", "#14213d", "#008f5a"


def outline_around(area: Area, layer: BlockLayer, rows: np.ndarray) -> QgsGeometry:
    """Some rows of the blocks as one shape in plan, within the domain."""
    shapes = {id(layer.prisms[row].geometry): layer.prisms[row].geometry for row in rows}
    return area_of(union([*shapes.values()]).intersection(area.outline))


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
    features, sizes = [], np.array([x.size for x in layer.prisms])
    shares = (
        sizes / np.maximum(np.bincount(layer.volume_of_row, sizes), 1e-300)[layer.volume_of_row]
    )
    for kind, volumes in chosen.items():
        benches = defaultdict(list)
        for row in np.flatnonzero(volumes[layer.volume_of_row]):
            benches[layer.prisms[row].heights].append(row)
        for heights, rows in sorted(benches.items(), reverse=True) or [(area.heights, [])]:
            job.progress.check()
            own = np.array(rows, dtype=int)
            features.append(QgsFeature())
            if not (shape := outline_around(area, layer, own)).isEmpty():
                shape.convertToMultiType()
                shape.get().dropZValue()
                shape.get().dropMValue()
                features[-1].setGeometry(shape)
            totals = {
                key: float(x[layer.volume_of_row[own]] @ shares[own]) for key, x in amounts.items()
            }
            fields = {
                "outline": kind,
                "blocks": len(own),
                **totals,
                **dict(zip(("bottom", "top"), heights)),
            }
            for key, value in fields.items():
                columns[key].append(value)
    sure = f"{job.real('INTERVAL'):g} % sure"
    kinds = {
        "outer": (f"Outer: holds all that exceeds, {sure}", OUTER, "solid"),
        "inner": (f"Inner: all of it exceeds, {sure}", INNER, "solid"),
        "treat": ("To treat, for the least expected loss", TREAT, "dash"),
    }
    look = styles.outlines(f"{name}: outlines", "outline", {key: kinds[key] for key in chosen})
    write_layer(
        job, "OUTPUT", columns, look, Rows(QgsFields(), WKB.MultiPolygon, area.plane.crs, features)
    )
