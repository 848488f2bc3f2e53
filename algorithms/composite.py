"""From drillhole tables to samples."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsLineString, QgsProcessingParameterCrs

from .adapters.compat import LINES, POINTS, TABLE, WKB
from .adapters.drillholes.collars import DIPS, UNITS, read_collars, read_traces
from .adapters.drillholes.intervals import Intervals, read_intervals
from .adapters.drillholes.tables import Problems, Table
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.frame.look import Look
from .adapters.package import core
from .adapters.reading.records import Rows
from .adapters.reading.samples import laboratory_parameters
from .adapters.writing import styles
from .adapters.writing.colours import VALUES, Scale
from .adapters.writing.vectors import write_layer

_COLUMNS = {
    "INPUT": {"HOLE_FIELD": "Hole", "FROM_FIELD": "From", "TO_FIELD": "To"},
    "COLLARS": {
        "COLLAR_HOLE_FIELD": "Hole",
        "X_FIELD": "X",
        "Y_FIELD": "Y",
        "Z_FIELD": "Elevation",
    },
    "SURVEYS": {
        "SURVEY_HOLE_FIELD": "Hole",
        "DEPTH_FIELD": "Depth",
        "AZIMUTH_FIELD": "Azimuth",
        "DIP_FIELD": "Dip",
    },
}
_TABLES = {"INPUT": "intervals", "COLLARS": "collars", "SURVEYS": "surveys"}
_MOST, _VERTICES = 5_000_000, 50


class Composite(Algorithm):
    """Turns collar, survey and assay tables into samples of equal length along the holes."""

    title = "Composite drillholes"
    section = Group.DATA
    keywords = "desurvey, minimum curvature, borehole, collar, survey, assay, intervals"

    def declare(self) -> list[declare.Definition]:
        columns = [
            declare.field(
                name, f"{label} column of the {_TABLES[table]}", "Empty finds a usual name.", table
            )
            for table, own in _COLUMNS.items()
            for name, label in own.items()
        ]
        return [
            declare.layer(
                "COLLARS",
                "Collars",
                "A row or a point per hole, with its elevation.",
                TABLE,
                optional=False,
            ),
            declare.layer(
                "SURVEYS",
                "Surveys",
                "Rows of a hole, a depth, an azimuth and a dip. A hole with none keeps the "
                "direction in its collar's row, or is vertical.",
                TABLE,
            ),
            declare.layer(
                "INPUT",
                "Intervals",
                "Rows of a hole, from, to and the assays.",
                TABLE,
                optional=False,
            ),
            declare.fields(
                "FIELDS", "Values", "Empty is every other column that holds numbers.", "INPUT"
            ),
            declare.number(
                "LENGTH",
                "Length of a composite",
                "In the unit of the depths. Empty is the intervals' median.",
            ),
            declare.field(
                "ROCK_FIELD",
                "Rock type column",
                "Composites break where it changes, and carry it.",
                "INPUT",
            ),
            declare.described(
                QgsProcessingParameterCrs("CRS", "CRS of the collars", None, True),
                "For a table that has none. It tells metres from feet.",
            ),
            *declare.advanced(
                declare.number(
                    "UNSAMPLED_VALUE",
                    "Value of unsampled core",
                    "Such as 0, if it was left for being barren. Empty leaves it out.",
                ),
                declare.choice(
                    "DEPTH_UNITS",
                    "Unit of the depths",
                    "Automatic is that in a heading, such as From_ft, or else that of the "
                    "coordinates.",
                    list(UNITS),
                ),
                declare.choice(
                    "DIPS", "Dips", "Automatic takes the commoner sign as downwards.", DIPS
                ),
                *laboratory_parameters(),
                *columns,
            ),
            declare.layer_output(
                "OUTPUT",
                "Composites",
                "3-D points, with hole, from, to, length and the values.",
                POINTS,
            ),
            declare.layer_output("OUTPUT_TRACES", "Traces", "The path of each hole.", LINES),
            declare.layer_output(
                "OUTPUT_PROBLEMS",
                "Problems",
                "All that is warned of, by hole and depth.",
                TABLE,
                made=False,
            ),
        ]

    def perform(self, job: Job) -> None:
        problems = Problems()
        job.step("Reading the tables", 0, 0.4)
        collars = read_collars(job, problems)
        traces, table = read_traces(job, collars, problems), Table(job, "INPUT")
        holes = collars.matched(job, table.holes("HOLE_FIELD"))
        intervals = read_intervals(job, table, holes, traces, problems)
        scale, crs = collars.scale(job, intervals.heading), collars.plane.crs
        found = _composites(job, intervals, problems)
        problems.tell(job)
        points = [traces[hole].at(scale * (x.starts + x.ends) / 2) for hole, x in found.items()]
        columns, first = _columns(job, intervals, found), intervals.names[0]
        look = styles.graduated(f"{first}: composites", first, Scale.over(VALUES, columns[first]))
        write_layer(job, "OUTPUT", columns, look, Rows.at(np.vstack(points), crs))
        depths = {hole: float(intervals.ends[rows].max()) for hole, rows in intervals.rows.items()}
        lines = [_line(traces[hole], scale * depth) for hole, depth in depths.items()]
        write_layer(
            job,
            "OUTPUT_TRACES",
            {"hole": list(depths), "depth": list(depths.values())},
            Look("Drillhole traces"),
            Rows(QgsFields(), WKB.LineStringZ, crs, lines),
        )
        kinds = {"hole": str, "from": float, "to": float, "problem": str}
        listed: dict[str, np.ndarray] = {
            key: np.array([row[n] for row in problems.rows], kinds[key])
            for n, key in enumerate(kinds)
        }
        write_layer(job, "OUTPUT_PROBLEMS", listed, Look("Problems in the drillhole tables"))


def _composites(job: Job, intervals: Intervals, problems: Problems) -> dict[str, core.Composites]:
    starts, ends, values = intervals.starts, intervals.ends, intervals.values
    lengths = (ends - starts)[np.isfinite(values).any(axis=1)]
    length = job.real("LENGTH", float(f"{np.median(lengths):.3g}"))
    if not length > lengths.sum() / _MOST:
        raise core.InputError(f"LENGTH must be above zero, and give at most {_MOST:,} composites.")
    progress, filler, found = job.step("Compositing", 0.4, 0.8), job.real("UNSAMPLED_VALUE"), {}
    drilled, sampled = 0.0, np.zeros(len(intervals.names))
    for number, (hole, rows) in enumerate(intervals.rows.items()):
        progress(number / len(intervals.rows))
        own = starts[rows], ends[rows], values[rows], length, intervals.rocks[rows]
        found[hole] = core.composite(*own)
        drilled += ends[rows].max() - starts[rows].min()
        sampled += found[hole].lengths.sum(axis=0)
        if not math.isnan(filler):
            found[hole] = core.composite(*own, filler)
        for start, end in found[hole].overlaps:
            problems.add("Overlaps, where the average counts once", hole, start, end)
    count = sum(len(each.starts) for each in found.values())
    job.note(f"Made {count:,} composites of about {length:g}, in {len(found):,} holes.")
    shares = zip(intervals.names, 100 * (1 - sampled / drilled))
    if lacking := [
        f"'{name}' over {core.readable(share, 3)} %" for name, share in shares if share > 1e-4
    ]:
        fate = f"That is taken as {filler:g}. To fill only some columns, choose them as FIELDS."
        if math.isnan(filler):
            fate = (
                "That is left out, and is not zero. If it was left for being barren, estimates "
                "will run high: give UNSAMPLED_VALUE, or keep the domain to the sampled ground."
            )
        job.warn(f"The logged length lacks {', '.join(lacking)}. {fate}")
    return found


def _columns(job: Job, intervals: Intervals, found: dict[str, core.Composites]) -> dict[str, Any]:
    starts, ends, rocks, values, lengths = (
        np.concatenate([getattr(each, name) for each in found.values()])
        for name in ("starts", "ends", "rocks", "values", "lengths")
    )
    columns = {
        "hole": np.repeat(list(found), [len(each.starts) for each in found.values()]),
        "from": starts,
        "to": ends,
        "length": np.where(lengths[:, 0] > 0, lengths[:, 0], lengths.max(axis=1)),
        **dict(zip(intervals.names, values.T)),
    }
    if rock := job.text("ROCK_FIELD"):
        columns[rock] = intervals.rock_names[rocks]
    for name, own in zip(intervals.names, lengths.T):
        if not np.allclose(own[own > 0], columns["length"][own > 0]):
            columns[f"{name}_len"] = own
    if short := np.sum(columns["length"] < np.median(columns["length"]) / 2):
        job.warn(
            f"Composites with under half the usual sampled length: {short:,}. They vary more than "
            "the rest. To leave them out, filter on the field 'length'."
        )
    return columns


def _line(trace: core.Trace, depth: float) -> QgsFeature:
    feature, points = QgsFeature(), trace.at(np.linspace(0, depth, _VERTICES))
    feature.setGeometry(QgsGeometry(QgsLineString(*points.T.tolist())))
    return feature
