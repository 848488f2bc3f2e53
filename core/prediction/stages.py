"""From a simulated Gaussian field to values: the stages that every realization passes through.

A stage changes a table that has a row for each realization and a column for each of a strip of
points. To join, a feature writes a function that makes its stage, or gives None where it has
nothing to do, and lists that in ``TO_SCORES`` or ``TO_VALUES``.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Optional

import numpy as np
from scipy import sparse

from ..covariates.drift import to_scores
from ..data.layers import Layers
from ..histogram.smoothing import REACH, Smoothed
from ..models.hotspots import Bodies
from ..models.parameters import Parameters
from ..runtime.progress import QUIET
from ..runtime.seeds import Seed, generator
from ..space.domain import Domain
from .settings import WHOLE

Stage = Optional[Callable[[np.ndarray, slice], np.ndarray]]


@dataclass(frozen=True, eq=False)
class Places:
    """Points at which a field is read: the cells of any ``domain``, and then ``others``.

    Attributes
    ----------
    rows
        Their rows of the field, unless they are all of them.
    weights
        A row for each average that is wanted of them.
    volumes
        Whether each stands for a small volume, over which the nugget averages out.
    covariates
        The values of any, with a row for each point.
    layers
        Those of the ground, if it has any.
    shares
        If the values are those of one class: its share of each point in each realization.
    """

    domain: Domain | None
    others: np.ndarray
    rows: np.ndarray | None = None
    weights: sparse.csr_matrix | None = None
    volumes: bool = False
    covariates: np.ndarray | None = None
    layers: Layers | None = None
    shares: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.others) + (self.domain.size if self.domain else 0)

    def coordinates(self) -> np.ndarray:
        points = np.vstack([self.domain.centres(), self.others]) if self.domain else self.others
        return self.layers.snapped(points) if self.layers else points


@dataclass(frozen=True, eq=False)
class Batch:
    """Some realizations of a field.

    Attributes
    ----------
    field, pinned
        A row per point and a column per realization; and the sample that each row lies on, or -1.
    nuggets
        The variance that each realization's field was drawn without.
    residuals, values
        What the field was conditioned on, by sample and realization; and the samples' values.
    """

    parameters: Parameters
    field: np.ndarray
    pinned: np.ndarray
    nuggets: np.ndarray
    residuals: np.ndarray
    values: np.ndarray
    hot_spots: Bodies | None
    seed: Seed

    def on_samples(self, places: Places) -> np.ndarray:
        return self.pinned if places.rows is None else self.pinned[places.rows]


def _nugget(places: Places, batch: Batch) -> Stage:
    """Points get the nugget that a field was drawn without."""
    if places.volumes or not batch.nuggets.any():
        return None
    deviations, pinned = np.sqrt(batch.nuggets, dtype=np.float32)[:, None], batch.on_samples(places)

    def add(table: np.ndarray, strip: slice) -> np.ndarray:
        rng, on = generator(batch.seed, "nugget of cells", strip.start), pinned[strip] >= 0
        table += deviations * rng.standard_normal(table.shape, dtype=np.float32)
        table[:, on] = batch.residuals[pinned[strip][on]].T
        return table

    return add


def _covariates(places: Places, batch: Batch) -> Stage:
    drifts, covariates = batch.parameters.drifts, places.covariates
    if not drifts or covariates is None:
        return None

    def add(table: np.ndarray, strip: slice) -> np.ndarray:
        smoothed = batch.nuggets, generator(batch.seed, "stretch", strip.start)
        to_scores(drifts, covariates[strip], table.T, QUIET, smoothed if places.volumes else None)
        return table

    return add


def _back_transform(places: Places, batch: Batch) -> Stage:
    """A volume takes the expected value over its nugget."""
    histograms = batch.parameters.histograms

    distinct = {id(each): each for each in histograms}

    @cache
    def smoothed(histogram: int, nugget: float, reach: float) -> Smoothed:
        return Smoothed(distinct[histogram], [nugget], reach)

    def transform(table: np.ndarray, strip: slice) -> np.ndarray:
        values = np.empty(table.shape)
        reach = max(REACH, math.ceil(max(table.max(), -table.min()))) if places.volumes else 0
        for row, (histogram, nugget) in enumerate(zip(histograms, batch.nuggets.tolist())):
            curve = smoothed(id(histogram), nugget, reach) if places.volumes else histogram
            values[row] = curve.from_scores(table[row])
        return values

    return transform


def _samples(places: Places, batch: Batch) -> Stage:
    """A cell on a sample takes its very value, if that was measured without error."""
    if places.volumes or not places.domain:
        return None
    pinned = batch.parameters.pinning(batch.on_samples(places), len(batch.values))

    def pin(table: np.ndarray, strip: slice) -> np.ndarray:
        on = np.flatnonzero(pinned[strip] >= 0)
        table[:, on] = batch.values[pinned[strip][on]]
        return table

    return pin


def _hot_spots(places: Places, batch: Batch) -> Stage:
    hot_spots = batch.hot_spots
    if not hot_spots:
        return None
    points, limits = places.coordinates(), [x.histogram.limits for x in batch.parameters.draws]
    return lambda table, strip: hot_spots.enrich(table, points[strip], limits)


def _class_share(places: Places, batch: Batch) -> Stage:
    shares = places.shares
    return None if shares is None else lambda table, strip: table * shares[:, strip] / WHOLE


TO_SCORES = (_nugget, _covariates)
TO_VALUES = (_back_transform, _hot_spots, _samples, _class_share)
