"""Variograms in a report."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..adapters.package import core
from .document import Report, figure_text
from .figures import GREY, INK, TEAL, Axes, Panel, render


def direction_title(direction: core.Direction) -> str:
    titles = {"all": "All directions", "horizontal": "Horizontal", "vertical": "Vertical"}
    dip = f", dip {direction.dip:g}°" if direction.dip else ""
    return titles.get(str(direction), f"Azimuth {direction.azimuth:g}°{dip}")


def variogram_panel(
    found: core.ExperimentalVariogram,
    row: int,
    model: core.Variogram,
    unit: str,
    others: Sequence[core.Variogram] = (),
) -> Panel:
    """One direction: the lags as dots sized by their pairs, the model, and other models behind."""

    def draw(axes: Axes) -> None:
        direction, pairs = found.directions[row], found.pairs[row]
        distances = np.linspace(0, found.lags.reach, 200)
        for number, other in enumerate(others):
            curve = core.model_along(other, direction, distances)
            label = None if number or row else "Plausible models"
            axes.plot(distances, curve, color=TEAL, alpha=0.25, linewidth=0.8, label=label)
        curve = core.model_along(model, direction, distances)
        axes.plot(distances, curve, color=TEAL, linewidth=2.2, label=None if row else "Model")
        axes.axhline(model.sill, color=GREY, linewidth=0.7, linestyle=":")
        sizes = 6 + 40 * pairs / max(found.pairs.max(), 1)
        label = None if row else "Samples"
        axes.scatter(found.distance[row], found.gamma[row], sizes, color=INK, zorder=3, label=label)
        top = max(model.sill, np.max(found.gamma, initial=0, where=found.pairs >= 10))
        axes.set(
            title=direction_title(direction), xlabel=f"Distance ({unit})", ylabel="Semivariance"
        )
        axes.set(xlim=(0, found.lags.reach), ylim=(0, 1.15 * top))

    return draw


def describe(model: core.Variogram, unit: str) -> str:
    """What a model says, in plain words."""
    if not model.structures:
        return "Samples are no more alike when they are close than when they are far apart."
    axes = max((term.ellipsoid for term in model.structures), key=lambda each: max(each.ranges[:2]))
    first, second = (f"{figure_text(length)} {unit}" for length in axes.ranges[:2])
    reach = (
        first
        if first == second
        else f"{first} along azimuth {axes.azimuth:g}°, and {second} across it"
    )
    return (
        f"Values are related up to about {reach}. The nugget, which is the variation between "
        f"samples side by side, is {100 * model.nugget / model.sill:.0f} % of the whole."
    )


def add_variogram(
    report: Report, study: core.Study, unit: str, drawn: Sequence[core.Variogram] = ()
) -> None:
    """The study's variogram against its samples, with the models that the realizations used."""
    model = study.variogram
    others = [each for each in dict.fromkeys(drawn) if each != model][:40]
    quiet = report.job.progress.part(0.95, 0.95)
    panels = [
        variogram_panel(found, row, model, unit, others)
        for found in core.principal_variograms(study.variogram_samples, model, quiet)
        for row in range(len(found.directions))
    ]
    report.section("Variogram", describe(model, unit))
    report.code(str(model))
    report.figure(
        render(*panels),
        f"The variogram of the {'normal scores' if study.transformed else 'values'}. Larger dots "
        "rest on more pairs. The model should follow the dots, above all at short distances.",
    )
