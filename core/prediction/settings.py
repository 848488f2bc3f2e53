"""What a simulation is asked for, and what it gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..ensemble import Ensemble
from ..errors import InputError
from ..gaussian.layout import BATCH_SIZE
from ..models.parameters import Parameters
from ..runtime.seeds import DEFAULT_SEED, Seed
from ..space.blocks import Blocks
from ..space.search import Search
from .composition import ByClass
from .engines import Engine
from .formulas import Formula
from .support import Support

MAX_REALIZATIONS = 20_000
WHOLE = 255  # the share of a place that is all of it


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
        Volumes to average over. `predict` makes them from its own ``blocks``.
    keep_cells, keep_scores
        Whether to keep each realization's values, and its normal scores.
    batch_size
        How many realizations are held at once, make one task of an executor, and share a sequential
        path. Fewer need less temporary space, and draw other realizations from the same seed.
    engine
        How the fields are drawn. Only the sequential engine has a ``search``.
    keep_mean
        Whether the domain's mean is wanted. It may be NaN if not.
    variables, formula
        The names of those whose own blocks and mean are kept too. `predict` makes the formula from
        its own, and the variables that it takes are kept as well.
    unseen_hot_spots
        Whether to draw the hot spots that no sample met. All else is the same without them.
    keep_evident
        Whether to keep the blocks without those too, which saves `Prediction.evident` its work.
    densities
        Of each class, by its name. The blocks' averages are then by mass, and not by volume.
    shares
        Set for each class of a model that has classes: in each realization, its share of each of
        the "cells", and of each point of the "blocks".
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
    variables: Sequence[str] = ()
    formula: Formula | None = field(default=None, compare=False)
    unseen_hot_spots: bool = True
    keep_evident: bool = False
    densities: Mapping[str, float] = field(default_factory=dict)
    shares: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        check_realizations(self.realizations)
        if self.engine is Engine.FOURIER and self.search != Search():
            raise InputError(
                "The Fourier engine has no search, so it cannot honour NEIGHBOURS, RADIUS or "
                "ELLIPSOID. Leave them at their defaults, or set ENGINE to Sequential."
            )
        if not 1 <= self.batch_size <= BATCH_SIZE:
            raise InputError(f"Use batches of 1 to {BATCH_SIZE}, not {self.batch_size:,}.")


def check_realizations(count: int, most: int = MAX_REALIZATIONS) -> None:
    if not 1 <= count <= most:
        raise InputError(f"Use 1 to {most:,} realizations, not {count:,}.")


@dataclass(frozen=True, eq=False)
class Realizations:
    """What a simulation gives. Cells, scores and blocks are None unless they were asked for."""

    parameters: Parameters
    domain_mean: Ensemble
    cells: Ensemble | None
    scores: Ensemble | None
    blocks: Ensemble | None
    engines: tuple[Engine, ...] = ()
    variables: Mapping[str, Realizations] = field(default_factory=dict)
    undefined: float = 0.0  # the share of the points at which a formula is
    evident: Ensemble | None = None  # the blocks without the hot spots that no sample met
    classes: ByClass | None = None
