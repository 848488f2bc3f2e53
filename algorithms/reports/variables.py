"""Several variables in a report: how they relate, and what each helper adds."""

from __future__ import annotations

from typing import cast

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.package import core
from .page.document import Report, figure_text
from .page.figures import TEAL, Axes, Panel, drawable, render, use_log_scale

_MOST_PLOTS, _FEWEST_TO_PLOT, _MOST_ZONES = 9, 5, 8


def formula_sentences(job: Job) -> list[str]:
    return [
        f"The results are those of the formula {job.formula}, which was worked out at each point "
        "of each realization, before any averaging."
    ] * bool(job.formula)


def add_variables(report: Report, site: core.Site, question: core.Question) -> None:
    """Nothing, unless the model has several."""
    data = site.division.data
    if not data.more:
        return
    shared = {each.name: core.shared_places(data.samples, each.samples) for each in data.more}
    report.section(
        "How the variables relate",
        "The variables were modelled together, each with its own histogram. The correlations are "
        "those of their normal scores at one place, apart from any covariates and trend.",
    )
    parts = [
        (f" in the class {name}" * bool(name) + f" in the zone {zone}" * bool(zone), part)
        for zone, model in zip(site.division.names, site.parts)
        for name, part in (model.populations or {"": model}).items()
    ]
    for where, part in parts[:_MOST_ZONES]:
        _add_correlations(report, cast(core.Joint, part), where, question)
    plotted = [each for each in data.more if len(shared[each.name][0]) >= _FEWEST_TO_PLOT]
    if panels := [_scatter(data, x, *shared[x.name]) for x in plotted[:_MOST_PLOTS]]:
        names = ", ".join(each.name for each in plotted[:_MOST_PLOTS])
        report.figure(
            render(*panels, columns=min(len(panels), 3), height=2.8),
            f"The values of {data.name} against those of {names}, where both were measured.",
        )
    if not plotted:
        report.text(
            f"No other variable was measured at the places of {data.name}, so how they relate is "
            "inferred from neighbouring samples. Those cannot tell how alike the variables are "
            "over the very shortest distances, and the intervals allow for that."
        )
    _add_gains(report, site, {name: len(x[0]) for name, x in shared.items()}, question)


def _add_correlations(
    report: Report, model: core.Joint, where: str, question: core.Question
) -> None:
    """For two variables with its interval; for more as a matrix."""
    drawn, names = model.correlations(), model.names
    if len(names) == 2:
        summary = core.Ensemble(drawn[:, 0, 1]).summary(core.Question(question.interval))
        report.text(
            f"The correlation between {names[0]} and {names[1]}"
            f"{where} is {summary.mean:.2f}, and between "
            f"{summary.lower:.2f} and {summary.upper:.2f} with {question.interval:g} % probability."
        )
    elif len(names) > 2:
        rows = [
            [name, *(f"{x + 0.0:.2f}" for x in row[:number].round(2)), *[""] * len(row[number:-1])]
            for number, (name, row) in enumerate(zip(names, drawn.mean(axis=0)))
        ]
        report.table([f"Correlation{where}", *names[:-1]], rows[1:], most=None)


def _scatter(data: core.Data, other: core.Variable, own: np.ndarray, its: np.ndarray) -> Panel:
    step = 1 + len(own) // 3000
    x, y = other.samples.values[its[::step]], data.samples.values[own[::step]]

    def draw(axes: Axes) -> None:
        axes.plot(x, y, ".", color=TEAL, alpha=0.6, markersize=4)
        axes.set(xlabel=drawable(other.name) or "The other", ylabel=drawable(data.name) or "Value")
        use_log_scale(axes, "x", x)
        use_log_scale(axes, "y", y)

    return draw


def _add_gains(
    report: Report, site: core.Site, shared: dict[str, int], question: core.Question
) -> None:
    data = site.division.data
    gains = core.helper_gains(site, question, report.job.progress.silent)
    counts = {each.name: len(each.samples) for each in data.more}

    def cells(validation: core.Validation) -> list[str]:
        gain = round(100 * (1 - validation.rmse / gains.alone.rmse))
        error = figure_text(validation.rmse, gains.alone.rmse / 10)
        return [error, f"{gain} %", f"{100 * validation.coverage:.0f} %"]

    report.section(
        "What the other variables add",
        f"A tenth of the samples of {data.name} was hidden at a time, and predicted from all that "
        "was left. The other variables were not hidden, so the gain is that at places where they "
        "were measured as they were here. Far from all samples they help less.",
    )
    rows = [["None", "", "", *cells(gains.alone)]]
    for name, validation in sorted(gains.each.items(), key=lambda each: each[1].rmse):
        rows.append([name, f"{counts[name]:,}", f"{shared[name]:,}", *cells(validation)])
    rows += [["All together", "", "", *cells(gains.together)]] * (len(gains.each) > 1)
    header = ["Helper", "Samples", f"At those of {data.name}", "Root mean square error"]
    report.table([*header, "Lower by", "Inside the interval"], rows, most=None)
