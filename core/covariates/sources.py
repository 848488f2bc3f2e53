"""Where the covariates' values come from."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn, Protocol

import numpy as np

from ..arrays import freeze
from ..data.layers import Layers
from ..errors import InputError
from ..runtime.links import Link
from ..space.domain import Domain
from ..space.grid import Grid

DEPTH_NAMES = ("depth below the ground", "layer, from the top")


class Source(Protocol):
    """One or more covariates over the plan. Each gives a column, with NaN where it is unknown."""

    @property
    def names(self) -> Sequence[str]:
        """One for each column."""

    @property
    def classes(self) -> bool:
        """Whether the values are whole numbers that only name a class."""

    @property
    def cell_size(self) -> float:
        """About the distance over which a value stays the same."""

    def at(self, points: np.ndarray) -> np.ndarray:
        """A row for each of these points of the plan."""

    def on(self, plan: Grid) -> np.ndarray:
        """A row for the centre of each cell."""


@dataclass(frozen=True, eq=False, init=False)
class Covariate:
    """A raster in memory. A point takes the value of the cell that holds it, at any elevation.

    Parameters
    ----------
    name
        For messages.
    grid, values
        The cells in plan, and an array of that shape, with NaN where the value is unknown.
    classes
        Whether the values are whole numbers that only name a class.

    Examples
    --------
    >>> soil = Covariate("soil", Grid.covering((0, 0), (20, 10), 10), [[3, 7]], classes=True)
    >>> soil.at(np.array([[15.0, 5], [25, 5]])).tolist()
    [[7.0], [nan]]
    """

    names: tuple[str]
    grid: Grid
    values: np.ndarray
    classes: bool

    def __init__(self, name: str, grid: Grid, values: Any, *, classes: bool = False) -> None:
        if grid.dimensions == 3 or np.shape(values) != grid.shape:
            raise InputError(f"'{name}' needs a grid in plan, and values in its shape.")
        vars(self).update(names=(name,), grid=grid, classes=classes)
        freeze(self, values=np.array(values, dtype=float))

    @property
    def name(self) -> str:
        return self.names[0]

    @property
    def cell_size(self) -> float:
        return min(self.grid.cell_size)

    def at(self, points: np.ndarray) -> np.ndarray:
        cells = self.grid.locate(points)
        return np.where(cells < 0, np.nan, self.values.ravel()[cells])[:, None]

    def on(self, plan: Grid) -> np.ndarray:
        return self.at(plan.centres(np.arange(plan.size)))


@dataclass(frozen=True, eq=False)
class RasterFile:
    """Stands for a covariate that lies in a file. The core reads no raster formats, so whoever
    loads the model opens the file, with these ``options`` of their own."""

    names: Sequence[str]
    classes: bool
    cell_size: float
    at_samples: np.ndarray
    link: Link
    options: Mapping[str, Any] = field(default_factory=dict)

    def at(self, points: np.ndarray | Grid) -> NoReturn:
        raise InputError(
            f"The covariate '{self.names[0]}' is in the file '{self.link.paths[0]}'. Read that "
            "into a Covariate, and give all the model's covariates to load_model."
        )

    on = at


class Coordinates:
    """The source of a trend. It gives a column for each axis, with the elevation."""

    names: Sequence[str] = ()
    classes, cell_size = False, math.inf

    def at(self, points: np.ndarray) -> np.ndarray:
        return points

    def on(self, plan: Grid) -> np.ndarray:
        return plan.centres(np.arange(plan.size))


@dataclass(frozen=True)
class Depth:
    """The source of a trend in depth: of each layer's middle, or else of the layers as ``classes``.

    The first follows a smooth profile, and the second any steps in it.
    """

    layers: Layers
    classes: bool
    cell_size = math.inf

    @property
    def names(self) -> Sequence[str]:
        return (DEPTH_NAMES[self.classes],)

    def at(self, points: np.ndarray) -> np.ndarray:
        numbers = self.layers.numbers(points[:, 2:])
        middles = self.layers.edges[:-1] + self.layers.thicknesses / 2
        return numbers + 1.0 if self.classes else middles[numbers]

    def on(self, plan: Grid) -> np.ndarray:
        return self.at(plan.centres(np.arange(plan.size)))


def values_at(sources: Sequence[Source], places: Domain | np.ndarray) -> np.ndarray:
    """A row for each cell or point, and a column for each covariate."""
    layers = next((each.layers for each in sources if isinstance(each, Depth)), None)

    def read(source: Source) -> np.ndarray:
        if isinstance(source, (Coordinates, Depth)):
            points = places.centres() if isinstance(places, Domain) else places
            return source.at(layers.snapped(points) if layers else points)
        if isinstance(places, Domain):
            return source.on(places.grid.plan)[places.cells % places.grid.plan.size]
        return source.at(places[:, :2])

    values = np.hstack([read(each) for each in sources])
    values[np.isinf(values)] = np.nan
    return values
