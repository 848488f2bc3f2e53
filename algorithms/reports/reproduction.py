"""The report on variogram reproduction."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.package import core
from .page.document import Report, figure_text
from .page.figures import GREY, INK, ORANGE, TEAL, Axes, Panel, accuracy_panel, render
from .variogram import direction_title


def report_reproduction(
    job: Job,
    reproduction: core.Reproduction,
    model: core.Variogram,
    tests: Sequence[core.Hotelling],
    unit: str,
) -> None:
    """``tests`` has one per direction, then the one for all together."""
    together, count = tests[-1], len(reproduction.gammas)
    gap = 100 * np.abs(reproduction.gammas.mean(axis=0) - reproduction.expected).max() / model.sill
    report = Report(
        job,
        f"The test {'rejects' if together.rejected else 'does not reject'} that the {count} "
        f"realizations reproduce the variogram (p = {together.p_value:.2g}). Their mean is within "
        f"{gap:.1f} % of the sill of what is expected.",
    )
    report.text(
        "Not rejecting proves nothing: few realizations hide even a large error. Many "
        "realizations expose an error too small to matter, such as the 1 % or so that sequential "
        "simulation makes with a spherical model. More neighbours reduce that error."
    )
    titles = [*map(direction_title, reproduction.directions), "Together"]
    report.table(
        ["Direction", "Lags", "T²", "Critical value", "p-value", "Rejected"],
        [
            [
                title,
                test.lags,
                figure_text(test.t2),
                figure_text(test.critical),
                f"{test.p_value:.2g}",
                "yes" if test.rejected else "no",
            ]
            for title, test in zip(titles, tests)
        ],
    )
    report.section("Realizations against the model")
    report.code(str(model))
    panels = [_curves(reproduction, number, unit) for number in range(len(reproduction.directions))]
    report.figure(
        render(*panels, columns=min(len(panels), 3)), "Each grey line is one realization."
    )
    intervals = np.linspace(0, 1, 21)
    report.section("Accuracy")
    report.figure(
        render(accuracy_panel(intervals, reproduction.accuracy(intervals), "lags")),
        "How many lags have the expected value inside each central interval of the realizations. "
        "The expected value should lie near their middle, so a good set runs well above the "
        "diagonal.",
    )
    report.write()


def _curves(reproduction: core.Reproduction, number: int, unit: str) -> Panel:
    def draw(axes: Axes) -> None:
        lags = reproduction.direction_of_lag == number
        distances = np.linalg.norm(reproduction.separations[lags], axis=1)
        shown = reproduction.gammas[:500, lags].T
        axes.plot(distances, shown, ".-", color=GREY, alpha=0.3, lw=0.6, ms=2)
        lines = [
            (reproduction.model, TEAL, "-", "Model"),
            (reproduction.gammas.mean(axis=0), INK, "o", "Mean of the realizations"),
        ]
        if not np.array_equal(reproduction.model, reproduction.expected):
            lines.insert(1, (reproduction.expected, ORANGE, "--", "Expected, given the samples"))
        for values, colour, style, label in lines:
            axes.plot(
                distances,
                values[lags],
                style,
                color=colour,
                lw=2,
                ms=4,
                label=None if number else label,
            )
        axes.set(
            title=direction_title(reproduction.directions[number]), xlabel=f"Distance ({unit})"
        )
        axes.set(ylabel="Semivariance", xlim=(0, None), ylim=(0, None))

    return draw
