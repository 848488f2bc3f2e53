"""Indicator kriging."""

from __future__ import annotations

from functools import partial

import numpy as np

from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.modelling.estimation import estimation_parameters
from .adapters.modelling.question import read_question
from .adapters.modelling.settings import (
    declustered,
    model_output,
    read_search,
    read_tails,
    tail_parameters,
    weight_parameters,
)
from .adapters.package import core
from .adapters.reading.domain import read_area
from .adapters.reading.samples import read_samples
from .adapters.reading.targets import read_points
from .adapters.writing import styles
from .adapters.writing.colours import Scale
from .adapters.writing.rasters import check_rasters, write_raster
from .adapters.writing.summaries import MAPS, map_outputs, standard_maps, write_maps
from .adapters.writing.targets import targets_output, write_targets


class IndicatorKrige(Algorithm):
    """The distribution in each cell from kriged indicators, with no Gaussian model."""

    title = "Indicator krige"
    section = Group.MAPS
    keywords = "kriging, MIK, median indicator, probability, ik3d"
    shown = ("CELL_SIZE",)

    def declare(self) -> list[declare.Definition]:
        return [
            *estimation_parameters(
                declare.text(
                    "THRESHOLDS",
                    "Indicator thresholds",
                    "Rising, with commas between. Empty is the deciles.",
                ),
                declare.flag(
                    "MEDIAN",
                    "Median indicator kriging",
                    "One variogram serves all the thresholds.",
                    False,
                ),
                declare.text(
                    "VARIOGRAM",
                    "Variograms (empty: fit them)",
                    "One for all the indicators, or one for each with semicolons between. Their "
                    "sills do not matter.",
                ),
                declare.choice(
                    "NON_DETECTS",
                    "Non-detects",
                    "An interval says only that the value lies below its limit. At a lower "
                    "threshold it counts by the share of such values that lie below that.",
                    ["Intervals", "Half the limit"],
                    optional=True,
                ),
                declare.text(
                    "GLOBAL_CDF",
                    "Global probabilities",
                    "For simple kriging: of not exceeding each threshold. Empty is the declustered "
                    "proportions.",
                ),
            ),
            *weight_parameters(),
            *tail_parameters(),
            *map_outputs(made=False),
            declare.raster_output(
                "CDF",
                "Cumulative probability maps",
                "A band per threshold: not exceeding it.",
                made=False,
            ),
            targets_output(),
            model_output(),
        ]

    def perform(self, job: Job) -> None:
        question = read_question(job)
        search = read_search(job)
        layer = read_samples(job, defer=True)
        core.refuse_only_limits(layer.samples.sides)
        texts = [text for text in (job.text("VARIOGRAM") or "").split(";") if text.strip()]
        area = read_area(job, layer, realizations=60)
        targets = read_points(job, "TARGETS", layer) if job.outputs.wanted("OUTPUT") else None
        samples = declustered(job, layer.samples, area.domain)
        if samples.sides.any() and job.choice("NON_DETECTS", [True, False]):
            job.note(
                f"Results beyond a limit, taken as intervals: {np.abs(samples.sides).sum():,}."
            )
        else:
            samples = samples.with_values(samples.values)
            for warning in layer.deferred:
                job.warn(warning)
        indicators = core.Indicators.prepare(
            samples,
            job.numbers("THRESHOLDS"),
            [core.parse_variogram(text) for text in texts],
            job.numbers("GLOBAL_CDF"),
            median=job.flag("MEDIAN"),
            including=question.threshold,
            floor=job.number("MIN_VALUE"),
            progress=job.step(Stage.FITTING, "Fitting the indicators"),
        )
        check_rasters(job, area.domain.grid, area.plane.crs, CDF=len(indicators.thresholds))
        models = indicators.variograms[:1] if job.flag("MEDIAN") else indicators.variograms
        job.outputs.results["MODEL"] = "; ".join(map(str, models))
        histogram = core.settle_histogram(
            core.spread_limits(samples, job.number("MIN_VALUE")), read_tails(job), job.progress
        )
        ordinary = job.choice("METHOD", [False, True])
        krige = partial(
            core.indicator_krige, samples, indicators, histogram, search=search, ordinary=ordinary
        )
        if targets:
            kriged = krige(
                targets.coordinates, progress=job.step(Stage.PREPARING, "Kriging the targets")
            )
            extra = {f"cdf_{number}": row for number, row in enumerate(kriged.cdf, 1)}
            write_targets(job, layer.name, targets, kriged.summary(question), extra)
        if job.outputs.wanted(*MAPS, "CDF"):
            kriged = krige(area.domain.centres(), progress=job.step(Stage.COMPUTING, "Kriging"))
            summary = kriged.summary(question, job.step(Stage.SUMMARISING, "Summarising"))
            write_maps(job, layer.name, area, standard_maps(job, summary, question))
            labels = [f"probability up to {core.readable(each)}" for each in kriged.thresholds]
            look = styles.raster(
                f"{layer.name}: cumulative probability",
                Scale.of_chance(),
                visible=False,
            )
            write_raster(
                job, "CDF", area.domain, area.plane.crs, area.layered(kriged.cdf), labels, look
            )
