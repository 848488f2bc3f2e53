"""Mapping a class, such as a rock type or a soil series."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from .adapters.compat import POINTS, TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.frame.look import Look
from .adapters.modelling.question import interval_parameter, random_parameters, read_question
from .adapters.package import core
from .adapters.reading.categories import read_classes
from .adapters.reading.covariates import covariate_parameters, finest, read_covariates
from .adapters.reading.domain import domain_parameters, read_area
from .adapters.reading.ground import Area
from .adapters.reading.samples import elevation_parameters
from .adapters.reading.targets import Points, read_points, target_parameters
from .adapters.writing import styles
from .adapters.writing.colours import Palette, Scale
from .adapters.writing.rasters import check_rasters, write_raster
from .adapters.writing.vectors import write_layer
from .reports.categories import report_categories

_OF_CELLS = ("MOST_LIKELY", "PROBABILITIES", "OUTPUT_AMOUNTS", "OUTPUT_REALIZATIONS", "REPORT")


class Categories(Algorithm):
    """The most likely rock or soil type, each one's probability, and its area or volume."""

    title = "Map classes"
    section = Group.MAPS
    keywords = "categories, rock type, lithology, facies, soil class, domains, plurigaussian"
    keywords += ", indicator, classification, contacts"
    shown = ("CELL_SIZE", "COVARIATES", "CLASS_COVARIATES", "USE_Z")
    measured = False

    def declare(self) -> list[declare.Definition]:
        return [
            declare.layer(
                "INPUT", "Sample points", "One point per observation.", POINTS, optional=False
            ),
            declare.field(
                "FIELD",
                "Class field",
                "The class that was observed, as a name or a code. Empty values are skipped.",
                "INPUT",
                optional=False,
            ),
            *elevation_parameters(),
            *domain_parameters(),
            *covariate_parameters(),
            *declare.advanced(*target_parameters()),
            *interval_parameter(),
            *random_parameters(),
            declare.raster_output(
                "MOST_LIKELY",
                "Most likely class",
                "Each cell holds the code of its class, as the table of amounts lists it. Classes "
                "that are all whole numbers keep those, and others are numbered from 1.",
            ),
            declare.raster_output(
                "PROBABILITIES",
                "Probability of each class",
                "One band per class, under its name; in 3-D, each one's levels in turn.",
            ),
            declare.layer_output(
                "OUTPUT",
                "Classes at the targets",
                "The targets, with their most likely class, and p_ with each class's name.",
                POINTS,
                needs=["TARGETS"],
            ),
            declare.layer_output(
                "OUTPUT_AMOUNTS",
                "Area or volume of each class",
                "A row per class: its code and its number of samples; and its amount and its share "
                "of the domain, each with _lo and _hi.",
                TABLE,
            ),
            declare.raster_output(
                "OUTPUT_REALIZATIONS",
                "Realizations",
                "One band of codes per realization; in 3-D, each one's levels in turn.",
                made=False,
            ),
            declare.report_output(),
        ]

    def perform(self, job: Job) -> None:
        categories, layer = read_classes(job)
        covariates, question = read_covariates(job, layer), read_question(job)
        count, keep = job.integer("REALIZATIONS"), job.outputs.wanted("OUTPUT_REALIZATIONS")
        settings, palette = (
            core.Settings(count, job.integer("SEED"), keep_cells=keep),
            Palette(categories.names),
        )
        targets = read_points(job, "TARGETS", layer) if job.outputs.wanted("OUTPUT") else None
        if job.given("TARGETS") and not targets:
            job.warn("TARGETS changes nothing, since OUTPUT is not asked for.")
        area = None
        if job.outputs.wanted(*_OF_CELLS):
            held = 2 * (min(count, settings.batch_size) + len(categories.names)) + keep * count // 4
            area = read_area(job, layer, held, finest=finest(covariates))
            bands = {"PROBABILITIES": len(categories.names), "OUTPUT_REALIZATIONS": count}
            check_rasters(job, area.domain.grid, area.plane.crs, **bands)
            question.check_count(count, job.progress)
        fitting = job.step(Stage.FITTING, "Fitting the classes")
        model = core.fit_categories(categories, covariates, settings.seed, fitting)
        if targets:
            _write_targets(job, model, targets, palette)
        if area:
            progress = job.step(Stage.COMPUTING, "Simulating")
            mapped = core.predict_categories(model, area.domain, settings, progress)
            _write_maps(job, layer.name, area, mapped, palette)
            _write_amounts(job, categories, area, mapped.proportions.summary(question), palette)
            if job.outputs.wanted("REPORT"):
                report_categories(job, layer, categories, area, model, mapped, question)


def _write_targets(job: Job, model: core.ClassModel, targets: Points, palette: Palette) -> None:
    progress = job.step(Stage.FITTING, "Estimating at the targets")
    model.tell_of(targets.coordinates, "Targets", progress)
    chances, count = (
        model.probabilities(targets.coordinates, progress),
        len(list(targets.rows.features)),
    )
    classes, table = np.full(count, None, dtype=object), np.full((len(chances), count), np.nan)
    classes[targets.numbers] = [model.names[code] for code in chances.argmax(axis=0)]
    table[:, targets.numbers] = chances
    columns = {"class": classes, **{f"p_{name}": row for name, row in zip(model.names, table)}}
    look = styles.named(f"{model.fit.categories.name}: at the targets", "class", palette)
    write_layer(job, "OUTPUT", columns, look, targets.rows)


def _write_maps(job: Job, name: str, area: Area, mapped: core.ClassMap, palette: Palette) -> None:
    where, codes = (area.domain, area.plane.crs), np.array(palette.codes)
    tags = {"CLASSES": json.dumps(dict(zip(palette.codes, palette.names)))}
    look = styles.raster(f"{name}: most likely class", palette)
    rows: Any = [codes[mapped.most_likely]]
    write_raster(job, "MOST_LIKELY", *where, rows, ["most likely class"], look, tags)
    alone = not job.outputs.wanted("MOST_LIKELY")
    title = f"{name}: probability of {mapped.names[0]} (other classes in other bands)"
    look = styles.raster(title, Scale.of_chance(), visible=alone)
    write_raster(job, "PROBABILITIES", *where, mapped.probabilities, mapped.names, look)
    if mapped.realizations is not None:
        labels = [f"realization {number + 1}" for number in range(len(mapped.realizations))]
        rows = (codes[row] for row in mapped.realizations)
        look = styles.raster(f"{name}: realizations", palette, visible=False)
        write_raster(job, "OUTPUT_REALIZATIONS", *where, rows, labels, look, tags)


def _write_amounts(
    job: Job, categories: core.Categories, area: Area, shares: core.Summary, palette: Palette
) -> None:
    ends = {"": shares.mean, "_lo": shares.lower, "_hi": shares.upper}
    table = {
        "class": categories.names,
        "code": palette.codes,
        "samples": categories.counts,
        **{f"amount{end}": area.size * each for end, each in ends.items()},
        "unit": [area.plane.unit + ("³" if area.heights else "²")] * len(palette.codes),
        **{f"share{end}": each for end, each in ends.items()},
    }
    title = f"{categories.name}: {'volume' if area.heights else 'area'} of each class"
    write_layer(job, "OUTPUT_AMOUNTS", table, Look(title))
