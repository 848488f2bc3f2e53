"""The main job: simulation with the uncertainty of its own parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..mean.bootstrap import bootstrap_histograms
from ..runtime.progress import QUIET, Progress
from ..simulation.ensemble import Ensemble
from ..simulation.realizations import Parameters, Realizations, Settings, simulate
from ..study import Study


@dataclass(frozen=True, eq=False)
class Assessment:
    """The domain's mean with and without parameter uncertainty, and the realizations asked for.

    A mean that was not computed is None.
    """

    realizations: Realizations
    uncertain_mean: Ensemble | None
    fixed_mean: Ensemble | None


def draw_parameters(study: Study, settings: Settings, progress: Progress = QUIET) -> Parameters:
    """A plausible histogram for each realization."""
    fixed = Parameters.fixed(study, settings.realizations)
    histograms = bootstrap_histograms(study, settings.realizations, settings.seed, progress)
    return replace(fixed, histograms=histograms)


def assess(
    study: Study,
    settings: Settings = Settings(),
    *,
    parameter_uncertainty: bool = True,
    compare: bool = False,
    progress: Progress = QUIET,
) -> Assessment:
    """Simulate the study. With ``compare``, also find the mean under the other choice."""

    def run(uncertain: bool, settings: Settings, progress: Progress) -> Realizations:
        drawn = draw_parameters(study, settings, progress.part(0, 0.1)) if uncertain else None
        return simulate(study, settings, drawn, progress.part(0.1, 1))

    split = 0.7 if compare else 1.0
    realizations = run(parameter_uncertainty, settings, progress.part(0, split))
    means = {parameter_uncertainty: realizations.domain_mean}
    if compare:
        mean_only = replace(settings, keep_cells=False, keep_scores=False)
        other = not parameter_uncertainty
        means[other] = run(other, mean_only, progress.part(split, 1)).domain_mean
    return Assessment(realizations, means.get(True), means.get(False))
