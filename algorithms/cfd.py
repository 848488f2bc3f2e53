"""Conditional finite domain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .adapters.compat import POINTS, TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.frame.look import Look
from .adapters.modelling.fitting import fitted, read_for_kriging
from .adapters.modelling.moves import move_parameters, read_moves, read_start, start_parameters
from .adapters.modelling.question import (
    interval_parameter,
    read_statistic,
    seed_parameter,
    statistic_parameters,
)
from .adapters.modelling.settings import model_output, model_parameters
from .adapters.modelling.variography import table_of
from .adapters.package import core
from .adapters.reading.domain import domain_parameters
from .adapters.reading.polygons import zone
from .adapters.reading.records import Rows
from .adapters.reading.samples import sample_parameters
from .adapters.reading.zones import Zone, Zones
from .adapters.writing import styles
from .adapters.writing.summaries import mean_outputs, write_statistic
from .adapters.writing.vectors import write_layer
from .reports.mean import report_cfd
from .reports.page.zones import write_means_by_zone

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
                "histogram comes from all of them, which gives a smaller spread and takes longer. "
                "Whole realizations take it from all the domain, and come nearest to the paper.",
                ["Per configuration", "Pooled", "Whole realizations"],
            ),
            *statistic_parameters(),
            *declare.advanced(*move_parameters(), *_chain_parameters(), *start_parameters()),
            *interval_parameter(),
            *seed_parameter(),
            *model_parameters(transform=False),
            declare.layer_output(
                "OUTPUT", "Spread by order", "The mean and std at each order.", TABLE
            ),
            declare.layer_output(
                "OUTPUT_CONFIGURATIONS", "Configurations", "Where the moved samples fell.", POINTS
            ),
            declare.layer_output(
                "OUTPUT_MEANS",
                "Means by configuration and order",
                "With realizations, their mean and std.",
                TABLE,
                made=False,
            ),
            declare.layer_output(
                "OUTPUT_VARIOGRAMS",
                "Variograms of the reference distributions",
                "At the last order, a row per chain, direction and lag: gamma, the first model, "
                "and the chain's own variogram.",
                TABLE,
                made=False,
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
            job.choice("METHOD", [False, True, True]),
            job.integer("REALIZATIONS"),
            job.integer("CLASSES"),
            job.flag("VARIOGRAM_UNCERTAINTY"),
            statistic,
            job.integer("SEED"),
            over_domain=job.choice("METHOD", [False, False, True]),
            update_variogram=job.flag("UPDATE_VARIOGRAM"),
        )
        zones = read_for_kriging(job)
        if job.given("WINDOW") and len(zones.parts) > 1:
            raise core.InputError("One WINDOW cannot serve several ZONES. Give MAX_SHIFT instead.")
        if job.given("START_TABLE") and len(zones.parts) > 1:
            raise core.InputError("One START_TABLE cannot serve several ZONES. Run each alone.")

        zones = fitted(job, zones)

        def move(part: Zone, progress: core.Progress) -> tuple[core.Configurations, core.Chain]:
            samples, area = part.model.samples, part.area
            if part.data.pooled and len(samples) < _FEWEST:
                raise core.InputError(
                    f"CFD makes each histogram from the moved samples, and needs {_FEWEST}. Merge "
                    "the zone with a like one, or use Bootstrap, which can pool a histogram."
                )
            placed = core.find_configurations(
                samples,
                zone(area.outline, area.domain),
                job.integer("CONFIGURATIONS"),
                read_moves(job, area),
                part.seed,
                progress,
            )
            chains = chain.realizations if chain.pooled else len(placed.points)
            return placed, replace(chain, seed=part.seed, start=read_start(job, part, chains))

        placed, chains = zip(*zones.map(move, job.step(Stage.PREPARING, "Moving the samples")))
        progress = job.step(Stage.COMPUTING, "Simulating")
        results = zones.site.map(core.conditional_finite_domain, progress, placed, chains)
        outcomes, by_zone = [x.outcomes for x in results], [x.summary(question) for x in results]
        summaries = write_statistic(job, zones.shares, statistic, outcomes, by_zone, question)
        job.outputs.results.update(
            DRIFT=float(zones.shares @ [each.drift for each in results]),
            BURN_IN=max(each.burn_in for each in results),
        )
        orders = np.arange(chain.orders)
        tables = [
            {
                "order": orders + 1,
                "mean": x.means,
                "std": x.spreads,
                "burn_in": (orders < x.burn_in) * 1,
            }
            for x in results
        ]
        write_layer(job, "OUTPUT", zones.table(tables), Look(f"{zones.name}: CFD by order"))
        _write_configurations(job, zones, placed)
        if job.outputs.wanted("OUTPUT_MEANS"):
            look = Look(f"{zones.name}: CFD by configuration")
            write_layer(job, "OUTPUT_MEANS", zones.table([*map(_by_configuration, results)]), look)
        if not job.outputs.wanted("OUTPUT_VARIOGRAMS", "REPORT"):
            return
        variograms = [
            core.reference_variograms(
                x.model.samples, x.model.variogram, result.scores, job.progress.silent
            )
            for x, result in zip(zones.parts, results)
        ]
        look = Look(f"{zones.name}: variograms of CFD")
        write_layer(
            job, "OUTPUT_VARIOGRAMS", zones.table([*map(_by_chain, results, variograms)]), look
        )
        if job.outputs.wanted("REPORT"):
            write_means_by_zone(
                job,
                zones,
                partial(report_cfd, job, statistic, question),
                placed,
                results,
                variograms,
                subject=f"The {statistic} of {zones.name}",
                summaries=summaries,
                question=question,
            )


def _chain_parameters() -> list[declare.Definition]:
    return [
        declare.count("CONFIGURATIONS", "Configurations", "How many moved patterns.", 100, 2),
        declare.count("ORDERS", "Orders", "How often the histograms are renewed.", 100, 4),
        declare.count("REALIZATIONS", "Realizations", "For the last two methods.", 100, 2),
        declare.count(
            "CLASSES",
            "Histogram classes",
            "For the last two methods. The paper does not state its own.",
            10,
            2,
        ),
        declare.flag(
            "VARIOGRAM_UNCERTAINTY",
            "Include variogram uncertainty",
            "The chains use plausible variograms.",
            False,
        ),
        declare.flag(
            "UPDATE_VARIOGRAM",
            "Update the variogram at each order",
            "Each chain refits it to its own values. That takes tens of times as long, and with "
            "realizations hundreds: use fewer of those, and of the configurations and orders.",
            False,
            optional=True,
        ),
    ]


def _by_configuration(result: core.FiniteDomain) -> dict[str, np.ndarray]:
    orders, realizations, count = result.table.shape
    values = np.ma.masked_invalid(result.table).transpose(2, 0, 1)
    spreads = values.std(axis=2, ddof=1) if realizations > 1 else np.ma.masked_all((count, orders))
    return {
        "config": np.repeat(np.arange(count) + 1, orders),
        "order": np.tile(np.arange(orders) + 1, count),
        "mean": values.mean(axis=2).filled(np.nan).ravel(),
        "std": spreads.filled(np.nan).ravel(),
        "burn_in": np.tile(np.arange(orders) < result.burn_in, count) * 1,
    }


def _by_chain(
    result: core.FiniteDomain, variograms: core.ReferenceVariograms
) -> dict[str, np.ndarray]:
    lags, count = table_of(variograms.model), len(result.variograms)
    return {
        "chain": np.repeat(np.arange(count) + 1, len(lags["lag"])),
        **{key: np.tile(values, count) for key, values in lags.items()},
        "gamma": variograms.gammas.ravel(),
        "model": np.tile(lags["gamma"], count),
        "variogram": np.repeat([*map(str, result.variograms)], len(lags["lag"])),
    }


def _write_configurations(job: Job, zones: Zones, placed: Sequence[core.Configurations]) -> None:
    if not job.outputs.wanted("OUTPUT_CONFIGURATIONS"):
        return
    tables = []
    for configurations, members in zip(placed, zones.division.samples.places):
        numbers, samples = np.nonzero(configurations.inside)
        tables.append({"config": numbers + 1, "sample": members[samples] + 1})
    rows = Rows.at(np.vstack([x.points[x.inside] for x in placed]), zones.area.plane.crs)
    look = styles.dots(f"{zones.name}: CFD configurations")
    write_layer(job, "OUTPUT_CONFIGURATIONS", zones.table(tables), look, rows)
