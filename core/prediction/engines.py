"""The two ways to draw Gaussian fields on a grid, and the choice between them."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..gaussian.fourier import Fourier
from ..gaussian.lattice import Lattice
from ..gaussian.layout import Layout
from ..gaussian.sequential import simulate_batch
from ..runtime import machine
from ..runtime.progress import Progress
from ..runtime.seeds import Seed, child
from ..space.domain import Domain
from ..space.search import Search
from ..variogram.model import Variogram

# The choice must be the same on every machine, so it rests on counts alone.
_NODES_PER_POINT = 40  # a sequential step costs as much as about 15 nodes, but is not exact
_FEW_NODES, _MOST_NODES = 200_000, 64_000_000
_BYTES_PER_NODE = 45


class Engine(Enum):
    """How fields are drawn. Automatic takes the exact Fourier engine unless it is far slower."""

    AUTOMATIC = "automatic"
    SEQUENTIAL = "sequential"
    FOURIER = "Fourier"


class Fields:
    """Draws the cells of a domain, if there is one, and then ``others``, given ``known`` places."""

    def __init__(
        self,
        known: np.ndarray,
        domain: Domain | None,
        others: np.ndarray,
        variogram: Variogram,
        search: Search,
    ) -> None:
        self._known, self._domain, self._others = known, domain, others
        self._variogram, self._search = variogram, search
        self._fourier: Fourier | None = None
        self._layout: Layout | None = None
        self.size = len(others) + (domain.size if domain else 0)

    @cached_property
    def _lattice(self) -> Lattice | None:
        points = np.vstack([self._known, self._others])
        return Lattice.around(self._domain, points, self._variogram) if self._domain else None

    @property
    def targets(self) -> tuple[Domain | None, np.ndarray]:
        return self._domain, self._others

    def points(self) -> np.ndarray:
        """Those that are drawn."""
        return np.vstack([self._domain.centres(), self._others]) if self._domain else self._others

    def choose(self, asked: Engine, variograms: Sequence[Variogram]) -> tuple[Engine, str]:
        """The engine for these variograms, and why."""
        if asked is Engine.SEQUENTIAL:
            return asked, "as asked"
        if self._search != Search():
            return Engine.SEQUENTIAL, "since only it has a search"
        if self._lattice is None:
            return Engine.SEQUENTIAL, "since the points are too scattered for a lattice"
        sizes = {each: self._lattice.torus_size(each) for each in set(variograms)}
        largest, mean = max(sizes.values()), np.mean([float(sizes[each]) for each in variograms])
        if asked is Engine.AUTOMATIC and (
            largest > _MOST_NODES or mean > max(_NODES_PER_POINT * self.size, _FEW_NODES)
        ):
            return Engine.SEQUENTIAL, "since the domain is small beside its box or the ranges"
        if _BYTES_PER_NODE * largest > machine.memory_bytes():
            raise InputError(
                f"The Fourier engine would need {machine.size_text(_BYTES_PER_NODE * largest)} of "
                "memory for this grid and these ranges. Use larger cells, or run Simulate with "
                "ENGINE set to Sequential."
            )
        return Engine.FOURIER, "which is exact on a grid"

    def batch(
        self,
        engine: Engine,
        scores: np.ndarray,
        variograms: Sequence[Variogram],
        seed: Seed,
        progress: Progress,
        *,
        nugget: bool = True,
        room: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """A column per variogram; and for each row the sample that it lies on, or -1.

        ``room`` has a row for each variogram, and may be used to hold the result.
        """
        domain, model = self._domain, self._variogram
        if engine is Engine.FOURIER and domain and self._lattice:
            fourier = self._fourier = self._fourier or Fourier(
                self._known, domain, self._others, self._lattice, progress
            )
            stream = child(seed, "fourier")
            return fourier.batch(
                scores, variograms, stream, progress, nugget=nugget, room=room
            ), fourier.pinned
        layout = self._layout = self._layout or Layout.of(
            self._known,
            self.points(),
            self._search.ellipsoid or model.main_ellipsoid,
            progress,
            domain.grid.indices(domain.cells) if domain else None,
        )
        field = simulate_batch(
            layout, scores, variograms, self._search, seed, progress, nugget=nugget
        )
        return field, layout.pinned
