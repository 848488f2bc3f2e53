"""The main job: simulation with the uncertainty of its own parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum
from typing import cast

import numpy as np

from ..continuity.draws import draw_variograms, run_length
from ..ensemble import Ensemble
from ..errors import InputError
from ..mean.bootstrap import bootstrap_histograms
from ..mean.histograms import plausible_histograms
from ..mean.transfer import histograms_with_mean_std
from ..posterior.draws import Posterior
from ..runtime.progress import QUIET, Progress
from ..simulation.engines import Engine
from ..simulation.realizations import Simulation, simulate
from ..simulation.settings import Parameters, Realizations, Settings
from ..space.blocks import Blocks
from ..space.domain import Domain
from ..space.grid import Grid
from ..study import Study

_FEW, _FEW_FOR_RESAMPLING, _ENOUGH_FOR_SKEW, _SKEWED = 50, 100, 300, 1.3
_CELLS, _CELLS_PER_SAMPLE = 5000, 35


@dataclass(frozen=True, eq=False)
class Assessment:
    """The domain's mean with and without parameter uncertainty, and the realizations asked for.

    A mean that was not computed is None.
    """

    realizations: Realizations
    uncertain_mean: Ensemble | None
    fixed_mean: Ensemble | None


class HistogramChoice(Enum):
    """Where each realization's histogram comes from.

    `assess` draws from a `Posterior`, and uses the plausible ones for any other study.
    """

    FIXED = "fixed"
    BOOTSTRAP = "spatial bootstrap"
    GIVEN_MEAN_STD = "given uncertainty in the mean"
    PLAUSIBLE = "plausible"
    POSTERIOR = "posterior"


def check_mean_std(histogram: HistogramChoice, mean_std: float | None) -> None:
    if (mean_std is not None) != (histogram is HistogramChoice.GIVEN_MEAN_STD):
        raise InputError("MEAN_STD goes with the third option of HISTOGRAM. Set both, or neither.")


def draw_parameters(
    study: Study,
    settings: Settings,
    progress: Progress = QUIET,
    *,
    histogram: HistogramChoice = HistogramChoice.PLAUSIBLE,
    mean_std: float | None = None,
    variogram_uncertainty: bool = True,
) -> Parameters:
    """A histogram and a variogram for each realization; by default, plausible ones of its own.

    Those of a `Posterior` are its draws.
    """
    check_mean_std(histogram, mean_std)
    count, seed, rest = settings.realizations, settings.seed, progress.part(0.5, 1)
    if isinstance(study, Posterior):
        if histogram not in (HistogramChoice.PLAUSIBLE, HistogramChoice.POSTERIOR):
            raise InputError("A posterior gives its own histograms. Use Study.prepare for others.")
        runs = count * variogram_uncertainty
        if runs and not Simulation(study, settings).affords(study.variograms(count)):
            runs = -(-count // run_length(study, count))
        return Parameters.of(study.draws(count, runs, progress))
    if histogram is HistogramChoice.POSTERIOR:
        raise InputError("Only a study from infer has a posterior to draw from.")
    fixed = Parameters.fixed(study, count)
    histograms, variograms = fixed.histograms, fixed.variograms
    if variogram_uncertainty:
        affords = Simulation(study, settings).affords
        variograms = draw_variograms(study, count, seed, progress.part(0, 0.5), affordable=affords)
    if histogram is HistogramChoice.PLAUSIBLE:
        histograms = plausible_histograms(study, variograms, seed, rest)
    elif histogram is HistogramChoice.BOOTSTRAP:
        histograms = bootstrap_histograms(study, count, seed, rest)
    elif mean_std is not None:
        histograms = histograms_with_mean_std(study, mean_std, count, seed, rest)
    return Parameters(histograms, variograms)


def assess(
    study: Study,
    settings: Settings = Settings(),
    *,
    parameter_uncertainty: bool = True,
    compare: bool = False,
    progress: Progress = QUIET,
) -> Assessment:
    """Simulate the study. With ``compare``, also find the mean under the other choice."""
    simulation = Simulation(study, settings)

    def run(uncertain: bool, progress: Progress, *, mean_only: bool = False) -> Realizations:
        drawn = draw_parameters(study, settings, progress.part(0, 0.1)) if uncertain else None
        own = _for_the_mean(simulation) if mean_only else simulation
        return own.run(drawn, progress.part(0.1, 1), mean_only=mean_only)

    _warn_of_shortfalls(study, settings, parameter_uncertainty, progress)
    split = 0.7 if compare else 1.0
    realizations = run(parameter_uncertainty, progress.part(0, split))
    means = {parameter_uncertainty: realizations.domain_mean}
    if compare:
        other = not parameter_uncertainty
        means[other] = run(other, progress.part(split, 1), mean_only=True).domain_mean
    return Assessment(realizations, means.get(True), means.get(False))


def _for_the_mean(simulation: Simulation) -> Simulation:
    """The same on every few cells, if that leaves enough for the same spread of the domain's mean.

    The cells that are left out add to its variance about as the samples' number over theirs.
    """
    study, settings = simulation.study, simulation.settings
    step = int(np.sqrt(study.domain.size / max(_CELLS_PER_SAMPLE * len(study.samples), _CELLS)))
    if step < 2 or settings.engine is Engine.SEQUENTIAL or study.samples.dimensions != 2:
        return simulation
    grid, first = study.domain.grid, step // 2
    mask = study.domain.mask[first::step, first::step]
    if mask.sum() * step**2 < 0.9 * study.domain.size:  # a domain of strips
        return simulation
    corner = grid.corner + (first + 0.5 - step / 2) * grid.steps
    coarse = Grid(tuple(corner.tolist()), tuple(step * x for x in grid.cell_size), mask.shape[::-1])
    return Simulation(replace(study, domain=Domain(coarse, mask)), replace(settings, blocks=None))


def _warn_of_shortfalls(
    study: Study, settings: Settings, uncertain: bool, progress: Progress
) -> None:
    """The kinds of data on which docs/calibration.md finds the intervals too narrow."""
    samples = study.samples
    if not uncertain:
        progress.warn(
            "Without parameter uncertainty the intervals are too narrow, above all for the mean."
        )
        return
    if len(samples) < _FEW:
        progress.warn(
            f"With fewer than {_FEW} samples the mean is rough. In tests with 30, a 90 % "
            "interval held it 8 to 9 times in 10. When it missed, the truth was mostly higher: so "
            "few samples can miss rare high values altogether."
        )
    few = _FEW if isinstance(study, Posterior) else _FEW_FOR_RESAMPLING
    if len(samples) <= few and settings.blocks:
        progress.warn(
            f"With {few} samples or fewer, the blocks' intervals can be too narrow. In tests, a "
            "90 % interval held nearly 9 in 10 of the true averages, but only 7 in the worst cases."
        )
    if (
        len(samples) < _ENOUGH_FOR_SKEW
        and samples.values.min() >= 0
        and samples.std > _SKEWED * samples.mean
    ):
        progress.warn(
            "The values are strongly skewed (coefficient of variation "
            f"{samples.std / samples.mean:.1f}), so the mean hangs on a few high ones. In tests on "
            "such data, a 90 % interval held the true mean 8 to 9 times in 10. The estimate allows "
            "for high values that no sample found, and so tends to run high."
        )


def std_increase(
    study: Study, settings: Settings, std: np.ndarray, progress: Progress = QUIET
) -> np.ndarray:
    """Each cell's ``std``, less what it is with fixed parameters on the same random numbers."""
    plain = settings.blocks if isinstance(settings.blocks, Blocks) else None
    fixed = simulate(
        study,
        replace(settings, keep_cells=True, keep_scores=False, blocks=plain),
        None,
        progress.part(0, 0.9),
    )
    return std - cast(Ensemble, fixed.cells).summary(progress=progress.part(0.9, 1)).std
