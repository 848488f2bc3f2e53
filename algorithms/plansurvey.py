"""How many samples, and where."""

from __future__ import annotations

from typing import Any

import numpy as np

from .adapters.compat import POINTS, POLYGONS, TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.frame.look import Look
from .adapters.modelling.aims import (
    aim_parameters,
    count_for_aim,
    is_guessed,
    read_survey_settings,
    study_spacings,
    warn_of_plan,
)
from .adapters.modelling.planning import Survey, check_knowledge, knowledge_parameters, read_survey
from .adapters.modelling.question import interval_parameter, seed_parameter
from .adapters.package import core
from .adapters.reading.records import Rows
from .adapters.reading.sites import site_parameters
from .adapters.reading.zones import zone_parameters
from .adapters.writing import styles
from .adapters.writing.vectors import write_layer
from .adapters.writing.waypoints import in_degrees, write_gpx
from .reports.survey import plan_sentence, report_survey


class PlanSurvey(Algorithm):
    """Finds how many samples an aim takes, and places them."""

    title = "Plan a survey"
    section = Group.START
    keywords = "sampling design, sample size, hot spot, grid, stratified random, drill spacing, GPX"

    def declare(self) -> list[declare.Definition]:
        gpx = declare.file_output(
            "OUTPUT_GPX", "Waypoints", "The same points for a GPS receiver.", "GPX files (*.gpx)"
        )
        gpx.setCreateByDefault(False)
        points = declare.layer_output(
            "OUTPUT",
            "Planned samples",
            "In a walking order, with their number, name, kind, any zone, and coordinates. For "
            "the field, save them as .csv or .gpx.",
            POINTS,
        )
        points.setMetadata({**points.metadata(), "own_formats": [".gpx"]})
        return [
            declare.layer(
                "DOMAIN",
                "Domain (the area of the study)",
                "Polygons, with holes and parts. A fitted model's own ground can stand in for it.",
                POLYGONS,
            ),
            check_knowledge,
            *aim_parameters(),
            *knowledge_parameters(),
            *site_parameters(),
            *zone_parameters(),
            *interval_parameter(),
            *seed_parameter(),
            points,
            gpx,
            declare.layer_output(
                "OUTPUT_COUNTS",
                "What other counts would give",
                "A row per count: samples, cost, precision with _lo and _hi, the radius that is "
                "hit, and detection.",
                TABLE,
                made=False,
            ),
            declare.layer_output(
                "OUTPUT_SPACINGS",
                "Drill spacing study",
                "A row per spacing: holes, cost, and the shares of the production that meet the "
                "rule over a quarter and over a year. A row with no spacing is for the existing "
                "holes alone.",
                TABLE,
                needs=["PRODUCTION"],
            ),
            declare.report_output(),
            declare.number_output("SAMPLES", "Number of new samples"),
            declare.number_output("SPACING", "Spacing of the grid, or of a square one as dense"),
            declare.number_output("EXPECTED_PRECISION", "Precision of the mean (± %)"),
            declare.number_output("DETECTION", "Probability of hitting the hot spot, from 0 to 1"),
            declare.number_output("DETECTED_RADIUS", "Radius of the smallest hot spot that is hit"),
            declare.number_output("COST", "Cost of the new samples"),
        ]

    def perform(self, job: Job) -> None:
        survey = read_survey(job)
        planner = core.Planner(survey.ground, read_survey_settings(job), job.progress)
        study = study_spacings(job, survey, planner)
        count = count_for_aim(job, planner, study)
        plan, cost = planner.plan(count), job.real("COST_SAMPLE")
        warn_of_plan(job, survey, plan)
        assumed = is_guessed(job) and not job.given("PRECISION")
        job.outputs.results.update(
            SAMPLES=len(plan.points),
            SPACING=plan.spacing,
            EXPECTED_PRECISION=None if assumed else 100 * plan.precision,
            DETECTION=plan.detection,
            DETECTED_RADIUS=plan.radius,
            COST=cost * len(plan.points) if job.given("COST_SAMPLE") else None,
        )
        columns = _write_points(job, survey, plan)
        if study:
            table = {"spacing": study.spacings, "holes": study.holes, "cost": cost * study.holes}
            table.update(quarter=study.quarter, year=study.year)
            write_layer(job, "OUTPUT_SPACINGS", table, Look("Production known, by spacing"))
        if job.outputs.wanted("OUTPUT_COUNTS", "REPORT"):
            progress = job.step(Stage.SUMMARISING, "Trying other counts")
            prospects = core.Prospects.around(planner, count, progress)
            _write_counts(job, prospects)
            if job.outputs.wanted("REPORT"):
                report_survey(job, survey, planner, plan, prospects, study, columns)
        job.note(plan_sentence(job, survey, plan))


def _write_points(job: Job, survey: Survey, plan: core.SurveyPlan) -> dict[str, Any]:
    points, crs = plan.points, survey.area.plane.crs
    numbers, digits = np.arange(len(points)) + 1, max(len(str(len(points))), 3)
    names = np.array([f"S{each:0{digits}}" for each in numbers], dtype=str)
    columns, notes = {"number": numbers, "name": names, "kind": plan.kinds}, list(plan.kinds)
    if (zones := survey.zones_of(points)) is not None:
        columns["zone"], notes = zones, [f"{kind}, {zone}" for kind, zone in zip(notes, zones)]
    columns.update(x=points[:, 0], y=points[:, 1])
    if survey.area.heights:
        columns["bottom"], columns["top"] = survey.ground.ends_of(points)
    if (degrees := in_degrees(job, points, crs)) is not None:
        columns.update(longitude=degrees[:, 0], latitude=degrees[:, 1])
    if job.outputs.suffix("OUTPUT") == ".gpx":
        write_gpx(job, "OUTPUT", degrees, list(names), notes)
    else:
        look = styles.numbered(f"Plan of {len(points):,} samples", "number")
        write_layer(job, "OUTPUT", columns, look, Rows.at(points, crs))
    if job.outputs.wanted("OUTPUT_GPX"):
        write_gpx(job, "OUTPUT_GPX", degrees, list(names), notes)
    return columns


def _write_counts(job: Job, prospects: core.Prospects) -> None:
    lower, middle, upper = 100 * prospects.precisions
    table = {"samples": prospects.counts, "cost": job.real("COST_SAMPLE") * prospects.counts}
    table.update(precision=middle, precision_lo=lower, precision_hi=upper)
    table.update(radius=prospects.radii, detection=prospects.detections)
    write_layer(job, "OUTPUT_COUNTS", table, Look("Precision and detection, by count"))
