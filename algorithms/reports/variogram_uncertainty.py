"""The report on variogram uncertainty."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.modelling.variography import Variography
from ..adapters.package import core
from ..adapters.writing.colours import SIGNED, Scale
from .page.document import Report, figure_text
from .page.figures import INK, ORANGE, PURPLE, TEAL, Axes, Panel, add_colour_bar, render
from .page.maps import colouring
from .variogram import direction_title, model_curves, variogram_panel

_MOST_HISTOGRAMS = 60


@dataclass(frozen=True, eq=False)
class Findings:
    """A model, its scenarios, the uncertainty of its lags, and its goodness of fit.

    ``field`` is the uncertainty that would stay if every cell were sampled.
    """

    model: core.Variogram
    low: core.Variogram
    high: core.Variogram
    lags: core.LagUncertainty
    p_value: float
    field: core.LagUncertainty | None


def report_variogram_uncertainty(job: Job, data: Variography, findings: Findings) -> None:
    experimental, unit = data.experimental, data.layer.plane.unit
    verdict = "reject" if findings.p_value <= 0.05 else "do not reject"
    report = Report(
        job,
        f"The samples of {data.layer.name} {verdict} the variogram {findings.model} "
        f"(p = {findings.p_value:.2g}).",
    )
    report.text(
        "The p-value is the chance that a field of this model strays from it as far as the samples "
        "do, over all lags together. A model that is not rejected is not proven: many others "
        "would pass too."
    )
    rows = range(len(experimental.directions))
    curves, lows, highs = (
        model_curves(data, each) for each in (findings.model, findings.low, findings.high)
    )
    report.section("Bands")
    report.figure(
        render(
            *(_bands(data, row, findings, curves[row]) for row in rows),
            columns=min(len(rows), 2),
            height=3.6,
        ),
        "Where each lag would fall with 25, 50, 75 and 95 % probability if the model were right. "
        "The bands hold for one lag at a time, so a curve along their edge is not a plausible "
        "model.",
    )
    if findings.field:
        report.section("The whole field")
        report.figure(
            render(
                *(_beside(data, row, findings.lags, findings.field) for row in rows),
                columns=min(len(rows), 2),
            ),
            "The 95 % bands at the samples, and over every cell of the domain. More samples can "
            "only close the gap between them: the rest is how much a finite field strays from its "
            "model.",
        )
    report.section(
        "Scenarios",
        "Fields were simulated from the model, refitted, and ranked by continuity. Simulate with "
        "each of these to see how much the variogram matters to your decision. High continuity is "
        "a low semivariance between near samples, so where sills differ it may be that of a low "
        "sill, and not of a long range.",
    )
    report.code(f"Low continuity:  {findings.low}\nHigh continuity: {findings.high}")

    def scenarios(row: int) -> Panel:
        def draw(axes: Axes) -> None:
            variogram_panel(experimental, row, findings.model, unit, curve=curves[row])(axes)
            for curve, colour, label in ((lows[row], ORANGE, "Low"), (highs[row], PURPLE, "High")):
                axes.plot(*curve, "--", color=colour, label=None if row else f"{label} continuity")

        return draw

    report.figure(render(*map(scenarios, rows), columns=min(len(rows), 2)), "The two scenarios.")
    report.section("Correlation between lags")
    report.figure(
        render(_correlations(data, findings.lags), height=4, width=5.5),
        "Lags share samples and ground, so they err together. Each square is a lag that has pairs.",
    )
    if findings.lags.simulated:
        _add_histograms(report, data, findings.lags.simulated)
    report.write()


def _bands(
    data: Variography, row: int, findings: Findings, curve: tuple[np.ndarray, np.ndarray]
) -> Panel:
    def draw(axes: Axes) -> None:
        unit = data.layer.plane.unit
        variogram_panel(data.experimental, row, findings.model, unit, curve=curve)(axes)
        known = np.isfinite(findings.lags.expected[row])
        for depth, interval in enumerate((95, 75, 50, 25)):
            lower, upper = findings.lags.band(interval)[:, row, known]
            shade = tuple(1 - (0.13 + 0.14 * depth) * (1 - np.array([0.13, 0.57, 0.55])))
            label = None if row else f"{interval} %"
            axes.fill_between(
                data.experimental.distance[row, known],
                lower,
                upper,
                color=shade,
                lw=0,
                label=label,
                zorder=0,
            )
        axes.set_ylim(0, max(axes.get_ylim()[1], 1.05 * np.nanmedian(findings.lags.band(95)[1])))

    return draw


def _beside(
    data: Variography, row: int, sampled: core.LagUncertainty, field: core.LagUncertainty
) -> Panel:
    def draw(axes: Axes) -> None:
        known = np.isfinite(sampled.expected[row] + field.expected[row])
        distances = data.experimental.distance[row, known]
        labels = ["Whole field", "At the samples"]
        axes.fill_between(distances, *field.band(95)[:, row, known], color=PURPLE, alpha=0.3, lw=0)
        axes.plot(distances, sampled.band(95)[:, row, known].T, color=TEAL, linewidth=1.8)
        axes.legend([axes.collections[0], axes.lines[0]], labels, frameon=False, fontsize=8.5)
        axes.set(
            title=direction_title(data.experimental.directions[row]), xlim=(0, None), ylim=(0, None)
        )
        axes.set(xlabel=f"Distance ({data.layer.plane.unit})", ylabel="Semivariance")

    return draw


def _correlations(data: Variography, lags: core.LagUncertainty) -> Panel:
    experimental = data.experimental

    def draw(axes: Axes) -> None:
        deviations = np.sqrt(np.diag(lags.covariance))
        image = axes.imshow(
            lags.covariance / np.outer(deviations, deviations),
            **colouring(Scale(SIGNED, (-0.8, -0.6, -0.4, -0.2, 0.2, 0.4, 0.6, 0.8))),
        )
        add_colour_bar(axes, image, label="Correlation")
        directions, numbers = np.nonzero(np.isfinite(lags.expected))
        places = np.arange(0, len(numbers), 1 + len(numbers) // 16)
        labels = [
            figure_text(
                experimental.distance[directions[i], numbers[i]], 10 * experimental.lags.size
            )
            for i in places
        ]
        if len(experimental.directions) > 1:
            labels = [
                f"{experimental.directions[directions[i]]}°: {text}"
                for i, text in zip(places, labels)
            ]
        axes.set(
            xticks=places,
            yticks=places,
            yticklabels=labels,
            xlabel=f"Distance ({data.layer.plane.unit})",
        )
        axes.set_xticklabels(labels, rotation=90)

    return draw


def _add_histograms(report: Report, data: Variography, simulated: core.Ensemble) -> None:
    def histogram(row: int, lag: int) -> Panel:
        def draw(axes: Axes) -> None:
            axes.hist(simulated.values[:, row, lag], 20, color=TEAL)
            axes.axvline(data.experimental.gamma[row, lag], color=INK)
            distance = figure_text(data.experimental.distance[row, lag])
            axes.set(title=f"{distance} {data.layer.plane.unit}", yticks=[])

        return draw

    report.section("Each lag's distribution")
    shown = 0
    for row, direction in enumerate(data.experimental.directions):
        lags = np.flatnonzero(np.isfinite(simulated.values[0, row]))[: _MOST_HISTOGRAMS - shown]
        shown += len(lags)
        if len(lags):
            report.figure(
                render(*(histogram(row, lag) for lag in lags), columns=5, height=1.4),
                f"{direction_title(direction)}: the semivariance of the simulated fields at each "
                "distance. The line is that of the samples.",
            )
    if shown < np.isfinite(simulated.values[0]).sum():
        report.text(f"Only the first {shown} lags are drawn.")
