"""What a simulation is asked for, and what it gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import slices, transposed
from ..covariates.drift import Drift
from ..ensemble import Ensemble
from ..errors import InputError
from ..gaussian.layout import BATCH_SIZE
from ..histogram.distribution import Transform
from ..posterior.draws import Draw, Posterior
from ..runtime.machine import large_array
from ..runtime.progress import Progress
from ..runtime.seeds import DEFAULT_SEED, Seed
from ..runtime.threads import run_in_threads
from ..space.blocks import Blocks
from ..space.search import Search
from ..study import Study
from ..variogram.model import Variogram
from .engines import Engine
from .support import Support

MAX_REALIZATIONS = 20_000


@dataclass(frozen=True)
class Settings:
    """How to simulate.

    Parameters
    ----------
    realizations, seed, search
        How many, from which random numbers, and from which neighbours.
    conditional
        Whether the realizations honour the samples.
    blocks
        Volumes to average over. A `Support` is drawn apart from the cells, with the same
        parameters, so that neither depends on the other.
    keep_cells, keep_scores
        Whether to keep each realization's values, and its normal scores.
    batch_size
        How many realizations are held at once, make one task of an executor, and share a sequential
        path. Fewer need less temporary space, and draw other realizations from the same seed.
    engine
        How the fields are drawn. Only the sequential engine has a ``search``.
    keep_mean
        Whether the domain's mean is wanted. It may be NaN if not.
    """

    realizations: int = 200
    seed: Seed = DEFAULT_SEED
    search: Search = Search()
    conditional: bool = True
    blocks: Blocks | Support | None = None
    keep_cells: bool = True
    keep_scores: bool = False
    batch_size: int = BATCH_SIZE
    engine: Engine = Engine.AUTOMATIC
    keep_mean: bool = True

    def __post_init__(self) -> None:
        check_realizations(self.realizations)
        if not 1 <= self.batch_size <= BATCH_SIZE:
            raise InputError(f"Use batches of 1 to {BATCH_SIZE}, not {self.batch_size:,}.")


def check_realizations(count: int) -> None:
    if not 1 <= count <= MAX_REALIZATIONS:
        raise InputError(f"Use 1 to {MAX_REALIZATIONS:,} realizations, not {count:,}.")


@dataclass(frozen=True, eq=False)
class Parameters:
    """The histogram and the variogram of each realization, and any `Draw` that they are from."""

    histograms: tuple[Transform, ...]
    variograms: tuple[Variogram, ...]
    draws: tuple[Draw, ...] = ()

    @classmethod
    def fixed(cls, study: Study, count: int) -> Parameters:
        """The study's own for all, as usual practice has it."""
        if isinstance(study, Posterior):
            return cls.of(study.fixed_draws(count))
        return cls((study.histogram,) * count, (study.variogram,) * count)

    @classmethod
    def of(cls, draws: Sequence[Draw]) -> Parameters:
        return cls(tuple(x.histogram for x in draws), tuple(x.variogram for x in draws), (*draws,))

    def select(self, realizations: slice) -> Parameters:
        return Parameters(*(each[realizations] for each in vars(self).values()))

    @property
    def drifts(self) -> list[Drift]:
        """Each realization's, or none if there are no covariates."""
        return [each.drift for each in self.draws if each.drift]

    def sample_scores(self, values: np.ndarray, progress: Progress) -> np.ndarray:
        """A column per realization. Sorted values are looked up several times faster."""
        order, scores = np.argsort(values), large_array(len(values), len(self.histograms))
        distinct = {id(each): each for each in self.histograms}

        def look_up(part: slice) -> None:
            own = values[order[part]]
            found = {key: each.to_scores(own) for key, each in distinct.items()}
            table = np.array([found[id(each)] for each in self.histograms], dtype=np.float32)
            scores[order[part]] = transposed(table)

        run_in_threads(look_up, slices(len(values), 10_000), progress)
        for column, draw in enumerate(self.draws if len(values) else ()):
            scores[draw.open, column] = draw.scores
        return scores

    def pinning(self, on_sample: np.ndarray, count: int) -> np.ndarray:
        """The numbers of samples, with -1 for those whose own values are not the ground's."""
        if not self.draws or not count:
            return on_sample
        return np.where(np.append(self.draws[0].exact, False)[on_sample], on_sample, -1)


@dataclass(frozen=True, eq=False)
class Realizations:
    """What a simulation gives. Cells, scores and blocks are None unless they were asked for."""

    parameters: Parameters
    domain_mean: Ensemble
    cells: Ensemble | None
    scores: Ensemble | None
    blocks: Ensemble | None
