"""Drawing the uncertain parameters of each realization."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed
from ..study import Study
from ..variogram.model import Variogram
from ..variography.fitting import MIN_FIT_SAMPLES
from .plausible import plausible_variograms

_MANY_SAMPLES = 5000


def run_length(study: Study, count: int) -> int:
    """How many of so many realizations share a variogram, where each cannot have its own.

    With over 5,000 samples the variogram is well known, and kriging is dear.
    """
    return 50 if len(study.samples) > _MANY_SAMPLES else min(max(count // 10, 1), 10)


def draw_variograms(
    study: Study,
    count: int,
    seed: Seed = DEFAULT_SEED,
    progress: Progress = QUIET,
    *,
    affordable: Callable[[Sequence[Variogram]], bool] = lambda variograms: False,
) -> tuple[Variogram, ...]:
    """A plausible variogram for each of so many realizations.

    Each has its own, if those are ``affordable``. Otherwise each run shares one.
    """
    if len(study.samples) < MIN_FIT_SAMPLES:
        progress.warn(
            f"With fewer than {MIN_FIT_SAMPLES} samples, the variogram is taken as given. The "
            "intervals do not allow for it being wrong."
        )
        return (study.variogram,) * count
    run = run_length(study, count)
    runs = -(-count // run)

    def spread(many: int) -> list[Variogram]:
        options: dict[str, Any] = {
            "fixed_sill": study.transformed,
            "seed": seed,
            "progress": progress,
        }
        return plausible_variograms(study.samples, study.variogram, many, **options).spread(
            many, seed
        )

    if affordable([study.variogram]) and affordable(drawn := spread(count)):
        return tuple(drawn)
    models = spread(runs)
    return tuple(models[number // run] for number in range(count))
