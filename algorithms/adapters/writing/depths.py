"""How deep to dig: the blocks of each column, seen from above."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsFeature, QgsFields

from ..compat import POLYGONS, WKB
from ..frame import declare
from ..frame.job import Job
from ..package import core
from ..reading.ground import Area
from ..reading.polygons import area_of, flat_parts
from ..reading.records import Rows
from ..reading.volumes import BlockLayer
from . import styles
from .colours import SPREAD, Scale
from .vectors import write_layer

_MOST_COLOURS = 8


def depth_output() -> declare.Definition:
    return declare.layer_output(
        "OUTPUT_DEPTH",
        "Depth to dig",
        "For samples in layers by depth: each column of blocks, with the depth of its deepest "
        "block to treat, the depth from which those start, their volume, and the overburden that "
        "covers them. Then p_above for any of its blocks, and the mean, lower and upper of the "
        "depth to which the ground is above the threshold.",
        POLYGONS,
    )


@dataclass(frozen=True, eq=False)
class Dig:
    """The ``columns`` of blocks, and the number of the column of each row of their layer."""

    columns: core.Excavation
    column_of_row: np.ndarray
    scale: Scale


def plan_dig(
    area: Area, layer: BlockLayer, above: np.ndarray, treated: np.ndarray, question: core.Question
) -> Dig:
    """From which volumes are ``above`` in each realization, and which are ``treated``."""
    numbers: dict[bytes, int] = {}
    plans = (bytes(each.geometry.asWkb()) for each in layer.prisms)
    columns = np.array([numbers.setdefault(plan, len(numbers)) for plan in plans])
    bottoms, tops = 0.0 - layer.heights().clip(area.heights[0], area.heights[1]).T
    sizes = layer.sizes[layer.volume_of_row] if layer.inside is None else layer.inside
    blocks, areas = layer.volume_of_row, sizes / np.maximum(bottoms - tops, 1e-300)
    held = above[:, blocks], treated[blocks]
    depths = np.unique(np.append(0, bottoms.round(6)))
    scale = Scale(SPREAD, tuple(depths[:: 1 + len(depths) // _MOST_COLOURS].tolist()))
    return Dig(core.excavation(columns, tops, bottoms, areas, *held, question), columns, scale)


def write_dig(job: Job, name: str, area: Area, layer: BlockLayer, dig: Dig) -> None:
    columns, features = dig.columns, []
    for row in np.unique(dig.column_of_row, return_index=True)[1]:
        features.append(QgsFeature())
        shape = area_of(layer.prisms[row].geometry.intersection(area.outline))
        if not shape.isEmpty():
            features[-1].setGeometry(flat_parts(shape))
    fields = {
        "depth": columns.depths,
        "from": columns.starts,
        "volume": columns.volumes,
        "overburden": columns.overburden,
        "p_above": columns.reach.probability,
        **{key: getattr(columns.reach, key) for key in ("mean", "lower", "upper")},
    }
    look = styles.graduated(f"{name}: depth to dig ({area.plane.unit})", "depth", dig.scale)
    rows = Rows(QgsFields(), WKB.MultiPolygon, area.plane.crs, features)
    write_layer(job, "OUTPUT_DEPTH", fields, look, rows)
