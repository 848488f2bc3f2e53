"""From drillhole tables to samples."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsLineString, QgsProcessingParameterCrs

from .adapters.compat import FIELD_NAMES, LINES, POINTS, TABLE, WKB
from .adapters.drillholes.assays import OWN_FIELDS, Assays, assay_parameters
from .adapters.drillholes.database import Drillholes, read_drillholes
from .adapters.drillholes.intercepts import intercept_columns, intercept_parameters, read_rule
from .adapters.drillholes.lengths import UNITS
from .adapters.drillholes.rocks import ROCK_COLUMNS
from .adapters.drillholes.surveys import DIPS
from .adapters.drillholes.tables import Problems
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.frame.look import Look
from .adapters.package import core
from .adapters.reading.records import Rows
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
        "END_FIELD": "Final depth",
    },
    "SURVEYS": {
        "SURVEY_HOLE_FIELD": "Hole",
        "DEPTH_FIELD": "Depth",
        "AZIMUTH_FIELD": "Azimuth",
        "DIP_FIELD": "Dip",
    },
    "ROCKS": ROCK_COLUMNS,
}
_TABLES = {"INPUT": "intervals", "COLLARS": "collars", "SURVEYS": "surveys", "ROCKS": "rock log"}
_MOST, _VERTICES, _INTERCEPT_VERTICES = 5_000_000, 50, 9


class Composite(Algorithm):
    """Turns collar, survey, assay and rock tables into samples of equal length along the holes."""

    title = "Composite drillholes"
    section = Group.DATA
    keywords = "desurvey, minimum curvature, borehole, collar, survey, assay, intervals"
    keywords += ", lithology, rock log, intercepts, intersections"

    def declare(self) -> list[declare.Definition]:
        columns = [
            declare.field(
                name, f"{label} column of the {_TABLES[table]}", "Empty finds a usual name.", table
            )
            for table, labels in _COLUMNS.items()
            for name, label in labels.items()
        ]
        return [
            declare.layer(
                "COLLARS",
                "Collars",
                "A row or a point per hole, with its elevation, and its final depth if known.",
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
            declare.layer(
                "ROCKS",
                "Rock log",
                "Rows of a hole, from, to and a rock type, which need not match the assays. "
                "Composites end at its contacts, and carry the rock.",
                TABLE,
            ),
            declare.fields(
                "FIELDS", "Values", "Empty is every other column that holds numbers.", "INPUT"
            ),
            declare.number(
                "LENGTH",
                "Length of a composite",
                "In the unit of the intervals' depths. Empty is their median length.",
            ),
            declare.field(
                "ROCK_FIELD",
                "Rock type column",
                "For rocks that stand beside the assays. Composites break where it changes, and "
                "carry it. With a rock log, it names the column of that log.",
                "INPUT",
            ),
            declare.described(
                QgsProcessingParameterCrs("CRS", "CRS of the collars", None, True),
                "For a table that has none. It tells metres from feet.",
            ),
            *intercept_parameters(),
            *declare.advanced(
                *assay_parameters(),
                declare.choice(
                    "DEPTH_UNITS",
                    "Unit of the depths",
                    "For depths whose heading states none, as From_ft does. Automatic is that of "
                    "the coordinates.",
                    list(UNITS),
                ),
                declare.choice(
                    "DIPS",
                    "Dips",
                    "Automatic takes the sign of most holes as downwards, and asks if in doubt.",
                    DIPS,
                ),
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
            declare.layer_output(
                "OUTPUT_INTERCEPTS",
                "Intercepts",
                "3-D lines, with hole, from, to, length and the values; waste, which is the length "
                "that is not above the cut-off; and the unsampled part of that.",
                LINES,
                needs=["CUTOFF"],
            ),
        ]

    def check(self, job: Job) -> None:
        if job.real("LENGTH", 1) <= 0:
            raise core.InputError("LENGTH must be above zero.")
        fields = [name.lower() for name in job.read(FIELD_NAMES, "FIELDS") or ()]
        if (rock := job.text("ROCK_FIELD") or "").lower() in (*OWN_FIELDS, *fields):
            raise core.InputError(
                f"ROCK_FIELD cannot be '{rock}', since the composites have that field already. "
                "Take it out of FIELDS, or choose another."
            )
        if job.given("ROCKS") and rock != (job.text("LOGGED_ROCK_FIELD") or rock):
            job.refuse_both("ROCK_FIELD", "LOGGED_ROCK_FIELD")
        for table in ("SURVEYS", "ROCKS"):
            for name in filter(job.given, () if job.given(table) else _COLUMNS[table]):
                job.warn(f"{name} changes nothing without {table}.")

    def perform(self, job: Job) -> None:
        problems = Problems()
        job.step(Stage.READING, "Reading the tables")
        holes = read_drillholes(job, problems)
        intervals, crs = holes.intervals, holes.plane.crs
        rule = read_rule(job, intervals.assays)
        composites = _composites(job, holes, problems)
        problems.tell(job)
        points = [holes.at(hole, (x.starts + x.ends) / 2) for hole, x in composites.items()]
        columns, first = _columns(job, holes, composites), intervals.assays.names[0]
        look = styles.graduated(f"{first}: composites", first, Scale.over(VALUES, columns[first]))
        write_layer(job, "OUTPUT", columns, look, Rows.at(np.vstack(points), crs))
        depths = holes.depths()
        lines = [_line(holes.at(x, np.linspace(0, end, _VERTICES))) for x, end in depths.items()]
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
        if rule:
            _write_intercepts(job, holes, rule)


def _write_intercepts(job: Job, holes: Drillholes, rule: core.InterceptRule) -> None:
    columns, name = intercept_columns(job, holes, rule), holes.intervals.assays.names[rule.column]
    lines = [
        _line(holes.at(hole, np.linspace(start, end, _INTERCEPT_VERTICES)))
        for hole, start, end in zip(columns["hole"], columns["from"], columns["to"])
    ]
    look = Look(f"{name}: intercepts above {core.readable(rule.cutoff)}")
    rows = Rows(QgsFields(), WKB.LineStringZ, holes.plane.crs, lines)
    write_layer(job, "OUTPUT_INTERCEPTS", columns, look, rows)


def _composites(job: Job, holes: Drillholes, problems: Problems) -> dict[str, core.Composites]:
    intervals, assays = holes.intervals, holes.intervals.assays
    starts, ends, values = intervals.starts, intervals.ends, assays.values
    sampled_rows = np.isfinite(values).any(axis=1) & np.isfinite(ends)
    length = job.real("LENGTH", float(f"{np.median((ends - starts)[sampled_rows]):.3g}"))
    filled, logged = np.isfinite(assays.fillers).any(), sum(holes.depths().values())
    covered = logged if filled or holes.logs else (ends - starts)[sampled_rows].sum()
    if not length > covered / _MOST:
        raise core.InputError(f"LENGTH gives over {_MOST:,} composites. Make it longer.")
    progress, composites = job.step(Stage.COMPUTING, "Compositing"), {}
    drilled, sampled = 0.0, np.zeros(len(assays.names))
    depths = holes.depths()
    for number, (hole, depth) in enumerate(depths.items()):
        progress(number / len(depths))
        rows, log = intervals.rows.get(hole, np.empty(0, dtype=int)), holes.logs.get(hole)
        assayed = starts[rows], ends[rows], values[rows], length
        composite: Callable[..., core.Composites] = (
            partial(log.composite, *assayed)
            if log
            else partial(core.composite, *assayed, intervals.rocks[rows])
        )
        composites[hole] = composite()
        drilled += depth - (log.contacts[0] if log else starts[rows].min())
        sampled += composites[hole].lengths.sum(axis=0)
        if filled:
            composites[hole] = composite(assays.fillers)
        for start, end in composites[hole].overlaps:
            problems.add("Overlaps, where the average counts once", hole, start, end)
    count = sum(len(each.starts) for each in composites.values())
    job.note(
        f"Made {count:,} composites of about {core.readable(length)} "
        f"{holes.units.intervals.name}, in {len(composites):,} holes."
    )
    _warn_of_unsampled(job, assays, 100 * (1 - sampled / drilled))
    return composites


def _warn_of_unsampled(job: Job, assays: Assays, shares: np.ndarray) -> None:
    lacking = defaultdict(list)
    for name, share, filler in zip(assays.names, shares, assays.fillers):
        fate = (
            "That is left out, and is not zero. If it was left for being barren, estimates will "
            "run high: give UNSAMPLED_VALUE, or keep the domain to the sampled ground."
            if math.isnan(filler)
            else f"That is taken as {core.readable(filler)}."
            + " To fill only some columns, use FIELD_SETTINGS." * job.given("UNSAMPLED_VALUE")
        )
        if share > 1e-4:
            lacking[fate].append(f"'{name}' over {core.readable(share, 3)} %")
    for fate, columns in lacking.items():
        job.warn(f"The logged length lacks {', '.join(columns)}. {fate}")


def _columns(job: Job, holes: Drillholes, composites: dict[str, core.Composites]) -> dict[str, Any]:
    intervals = holes.intervals
    starts, ends, rocks, values, lengths = (
        np.concatenate([getattr(each, name) for each in composites.values()])
        for name in ("starts", "ends", "rocks", "values", "lengths")
    )
    columns = {
        "hole": np.repeat(list(composites), [len(each.starts) for each in composites.values()]),
        "from": starts,
        "to": ends,
        "length": np.where(lengths[:, 0] > 0, lengths[:, 0], lengths.max(axis=1)),
        **dict(zip(intervals.assays.names, values.T)),
    }
    if holes.rock_field:
        columns[holes.rock_field] = intervals.rock_names[rocks]
    for name, assayed in zip(intervals.assays.names, lengths.T):
        if not np.allclose(assayed[assayed > 0], columns["length"][assayed > 0]):
            columns[f"{name}_len"] = assayed
    sampled = columns["length"][columns["length"] > 0]
    if bare := len(starts) - len(sampled):
        job.note(
            f"Composites of logged core that was not assayed: {bare:,}. They have a rock, no "
            "values, and a length of 0."
        )
    if short := np.sum(sampled < np.median(sampled) / 2):
        job.warn(
            f"Composites with under half the usual sampled length: {short:,}. They vary more than "
            "the rest. To leave them out, filter on the field 'length'."
        )
    return columns


def _line(points: np.ndarray) -> QgsFeature:
    feature = QgsFeature()
    feature.setGeometry(QgsGeometry(QgsLineString(*points.T.tolist())))
    return feature
