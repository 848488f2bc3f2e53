"""Conditional finite domain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .adapters.compat import POINTS, POLYGON_GEOMETRY, POLYGONS, TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.frame.look import Look
from .adapters.modelling.question import (
    interval_parameter,
    read_statistic,
    seed_parameter,
    statistic_parameters,
)
from .adapters.modelling.study import Inputs, Studies, model_output, model_parameters, read_study
from .adapters.package import core
from .adapters.reading.domain import domain_parameters
from .adapters.reading.ground import Area
from .adapters.reading.polygons import read_polygons, union, zone
from .adapters.reading.records import Rows
from .adapters.reading.samples import sample_parameters
from .adapters.writing import styles
from .adapters.writing.summaries import mean_outputs, write_statistic
from .adapters.writing.vectors import write_layer
from .reports.mean import report_cfd
from .reports.zones import write_means_by_zone

_FEWEST = 5


class CFD(Algorithm):
    """The uncertainty in the mean, from moving the pattern of samples within the domain."""

    title = "Conditional finite domain"
    section = Group.PARAMETERS
    keywords = "CFD, configurations, uncertainty in the mean"

    def declare(self) -> list[declare.Definition]:
        return [
            *sample_parameters(),
            *domain_parameters(cell_size=False),
            declare.choice(
                "METHOD",
                "Method",
                "Per configuration, each has its own chain of histograms. Pooled, a realization's "
                "histogram comes from all of them, which gives a smaller spread and takes longer.",
                ["Per configuration", "Pooled"],
            ),
            *statistic_parameters(),
            *declare.advanced(*_move_parameters(), *_chain_parameters()),
            *interval_parameter(),
            *seed_parameter(),
            *model_parameters(transform=False),
            declare.layer_output(
                "OUTPUT", "Spread by order", "The mean and std at each order.", TABLE
            ),
            declare.layer_output(
                "OUTPUT_CONFIGURATIONS", "Configurations", "Where the moved samples fell.", POINTS
            ),
            declare.report_output(),
            *mean_outputs(),
            declare.number_output("DRIFT", "Drift of the chain's mean"),
            declare.number_output("BURN_IN", "Orders left out"),
            model_output(),
        ]

    def perform(self, job: Job) -> None:
        statistic, question = read_statistic(job)
        chain = core.Chain(
            job.integer("ORDERS"),
            job.choice("METHOD", [False, True]),
            job.integer("REALIZATIONS"),
            job.integer("CLASSES"),
            job.flag("VARIOGRAM_UNCERTAINTY"),
            statistic,
            job.integer("SEED"),
        )
        studies = read_study(job)
        if job.given("WINDOW") and len(studies.parts) > 1:
            raise core.InputError("One WINDOW cannot serve several ZONES. Give MAX_SHIFT instead.")

        def move(inputs: Inputs) -> tuple[core.Configurations, core.FiniteDomain]:
            study, area = inputs.study, inputs.area
            if inputs.lent and len(study.samples) < _FEWEST:
                raise core.InputError(
                    f"CFD makes each histogram from the moved samples, and needs {_FEWEST}. Merge "
                    "the zone with a like one, or use Bootstrap, which can borrow a histogram."
                )
            placed = core.find_configurations(
                study.samples,
                zone(area.outline, area.domain),
                job.integer("CONFIGURATIONS"),
                _read_moves(job, area),
                inputs.seed,
                job.step("Moving the samples", 0.1, 0.2),
            )
            own, progress = replace(chain, seed=inputs.seed), job.step("Simulating", 0.2, 0.9)
            return placed, core.conditional_finite_domain(study, placed, own, progress)

        placed, found = zip(*studies.map(job, 0.1, 0.9, move))
        outcomes, own = [x.outcomes for x in found], [x.summary(question) for x in found]
        summaries = write_statistic(job, studies.shares, statistic, outcomes, own, question)
        job.outputs.results.update(
            DRIFT=float(studies.shares @ [each.drift for each in found]),
            BURN_IN=max(each.burn_in for each in found),
        )
        orders = np.arange(chain.orders)
        tables = [
            {
                "order": orders + 1,
                "mean": x.means,
                "std": x.spreads,
                "burn_in": (orders < x.burn_in) * 1,
            }
            for x in found
        ]
        write_layer(job, "OUTPUT", studies.table(tables), Look(f"{studies.name}: CFD by order"))
        _write_configurations(job, studies, placed)
        if job.outputs.wanted("REPORT"):
            write_means_by_zone(
                job,
                studies,
                partial(report_cfd, job, statistic, question),
                placed,
                found,
                subject=f"The {statistic} of {studies.name}",
                summaries=summaries,
                question=question,
            )


def _move_parameters() -> list[declare.Definition]:
    return [
        declare.layer(
            "WINDOW",
            "Window for the centroid",
            "Where the moved pattern's centroid lands.",
            POLYGONS,
        ),
        declare.distance(
            "MAX_SHIFT",
            "Greatest shift",
            "In place of a window. Empty is half the samples' spacing.",
        ),
        declare.number(
            "MAX_ROTATION",
            "Greatest rotation (degrees)",
            "Either way; 0 is none. Empty moves a typical sample by about one spacing.",
        ),
        declare.choice(
            "PIVOT",
            "Centre of rotation",
            "A random centre moves the centroid too.",
            ["Centroid", "Random"],
        ),
        declare.layer("PIVOT_AREA", "Area of the random centres", "Empty is the domain.", POLYGONS),
        declare.number(
            "MAX_OUTSIDE",
            "Share that may leave the domain (0 to 1)",
            "Those points are dropped.",
            0.2,
        ),
    ]


def _chain_parameters() -> list[declare.Definition]:
    return [
        declare.count("CONFIGURATIONS", "Configurations", "How many moved patterns.", 100, 2),
        declare.count("ORDERS", "Orders", "How often the histograms are renewed.", 100, 4),
        declare.count("REALIZATIONS", "Realizations", "For the pooled method.", 100, 2),
        declare.count(
            "CLASSES",
            "Histogram classes",
            "For the pooled method. More give a larger spread.",
            10,
            2,
        ),
        declare.flag(
            "VARIOGRAM_UNCERTAINTY",
            "Include variogram uncertainty",
            "The chains use plausible variograms.",
            False,
        ),
    ]


def _read_moves(job: Job, area: Area) -> core.Moves:
    def read_zone(name: str, what: str) -> core.Zone | None:
        source = job.source(name, POLYGON_GEOMETRY)
        if source is None:
            return None
        return zone(union([polygon for _, polygon in read_polygons(job, source, area.plane, what)]))

    random_pivot = job.choice("PIVOT", [False, True])
    if job.given("PIVOT_AREA") and not random_pivot:
        raise core.InputError("PIVOT_AREA needs PIVOT set to random.")
    if job.given("WINDOW") and job.given("MAX_SHIFT") and not random_pivot:
        raise core.InputError("Give WINDOW or MAX_SHIFT, not both.")
    return core.Moves(
        job.number("MAX_SHIFT"),
        job.number("MAX_ROTATION"),
        job.real("MAX_OUTSIDE"),
        read_zone("WINDOW", "the window"),
        (read_zone("PIVOT_AREA", "the centres") or zone(area.outline)) if random_pivot else None,
    )


def _write_configurations(
    job: Job, studies: Studies, placed: Sequence[core.Configurations]
) -> None:
    if not job.outputs.wanted("OUTPUT_CONFIGURATIONS"):
        return
    tables = []
    for own, members in zip(placed, studies.samples.places):
        numbers, samples = np.nonzero(own.inside)
        tables.append({"config": numbers + 1, "sample": members[samples] + 1})
    rows = Rows.at(np.vstack([x.points[x.inside] for x in placed]), studies.area.plane.crs)
    look = styles.dots(f"{studies.name}: CFD configurations")
    write_layer(job, "OUTPUT_CONFIGURATIONS", studies.table(tables), look, rows)
