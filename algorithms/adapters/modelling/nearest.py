"""The model's mean beside the nearest neighbour's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..frame.job import Job
from ..package import core
from ..reading.zones import Zones

# The check does not change with INTERVAL, since a narrow one is meant to be missed often.
CHECKED = 90


@dataclass(frozen=True, eq=False)
class Comparison:
    """For each zone and then for all; without zones, only for the domain."""

    titles: Sequence[str | None]
    nearest: Sequence[core.NearestMean]
    model: core.Summary

    def differs(self, row: int) -> bool:
        limits = float(self.model.lower[row]), float(self.model.upper[row])
        return self.nearest[row].well_outside(*limits)


def compare_with_nearest(job: Job, zones: Zones, means: core.Summary) -> Comparison:
    """Log the comparison. The ``means`` are of each zone and then all, at `CHECKED` %."""
    progress = job.progress.silent
    nearest = [core.nearest_mean(x.layer.samples, x.area.domain, progress) for x in zones.parts]
    titles = [each.title for each in zones.parts]
    if zones.outlines:
        nearest.append(core.NearestMean.over(nearest, zones.shares))
        titles.append(None)
    comparison = Comparison(titles, nearest, means)
    for row, title in enumerate(titles):
        figures = nearest[row].mean, means.mean[row], means.lower[row], means.upper[row]
        # Values far from zero, such as water levels, differ only in their later digits.
        digits = 3 + int(np.log10(np.clip(abs(figures[1]) / (means.std[row] or 1) / 10, 1, 1e6)))
        theirs, ours, lower, upper = (core.readable(each, digits) for each in figures)
        where = "the domain" if title is None else f"the zone '{title}'"
        start = f"By nearest neighbour the mean of {where} is {theirs}"
        # The whole's follows from its zones', so one warning is enough.
        news = comparison.differs(row) and (title or not any(map(comparison.differs, range(row))))
        if news and zones.inputs.data.categories:
            job.note(
                f"{start}, well outside the model's {ours} ({lower} to {upper}). Only the model "
                "follows the shapes of the classes, so check those with Map classes."
            )
        elif news and any(x.model.covariates for x in zones.parts if title in (None, x.title)):
            job.note(
                f"{start}, well outside the model's {ours} ({lower} to {upper}). Only the model "
                "follows the trend or the covariates, so check that they hold beyond the samples."
            )
        elif news:
            job.warn(
                f"{start}, well outside the model's {ours} ({lower} to {upper}). They differ where "
                "samples crowd in rich or poor ground, or where much ground lies beyond them. Make "
                "such ground a zone of its own, or keep the domain closer to the samples."
            )
        else:
            job.note(f"{start}, and by the model {ours} ({lower} to {upper} at 90 %).")
    return comparison
