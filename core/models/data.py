"""What a model is fitted to, and how."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np

from ..covariates.helpers import Helpers
from ..covariates.sources import Depth, Source
from ..covariates.trend import TrendChoice
from ..data.bounded import mostly_limits
from ..data.categories import Categories
from ..data.naming import Names
from ..data.samples import Samples
from ..errors import InputError
from ..histogram.tails import Tail, TailModel, refuse_tails
from ..inference.observations import Bounds
from ..runtime.progress import Progress
from ..runtime.seeds import DEFAULT_SEED, Seed
from ..variogram.model import Variogram
from ..zones.pooling import FEW_SAMPLES, pooled_samples
from ..zones.zones import REST, ZONE_WORDS, Zones, zone_seed
from .variables import Variable


class Method(Enum):
    """Automatic takes the posterior model unless it cannot serve, and then says why.

    Kriging is for `krige` and `cross_validate`, and takes any covariates as an external drift.
    """

    AUTOMATIC = "automatic"
    POSTERIOR = "the posterior model"
    RESAMPLED = "resampled histograms"
    KRIGING = "kriging"


@dataclass(frozen=True)
class FitSettings:
    """How to fit.

    Parameters
    ----------
    variogram
        Of the normal scores: one for all zones, or some by the zones' names. The posterior model
        takes it as the centre of its prior. Without one it is fitted.
    tails, cap
        The limits and the shapes of the distribution's two ends; and any top cut that the samples
        were lowered to.
    transform
        Off takes the values to be Gaussian as they are.
    decluster, weighted
        Whether to weight the samples by polygons of influence; or else to keep their own weights.
    parameter_uncertainty
        Off takes the histogram and the variogram as known, as usual practice does.
    independent
        Take the samples as uncorrelated, and fit no variogram.
    brief
        Stop the inference early, with enough for an estimate but not for its interval.
    trend
        In the coordinates. By default it is automatic, but kriging has none.
    """

    method: Method = Method.AUTOMATIC
    variogram: Variogram | Mapping[str, Variogram] | None = None
    tails: tuple[Tail, Tail] = (Tail(model=TailModel.FITTED), Tail(model=TailModel.FITTED))
    cap: float | None = None
    transform: bool = True
    decluster: bool = True
    weighted: bool = False
    parameter_uncertainty: bool = True
    seed: Seed = DEFAULT_SEED
    independent: bool = False
    brief: bool = False
    trend: TrendChoice | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.method, Method):
            raise InputError(f"The method must be one of core.Method, not {self.method!r}.")
        if self.trend is None:
            kriging = self.method is Method.KRIGING
            vars(self)["trend"] = TrendChoice.NONE if kriging else TrendChoice.AUTOMATIC
        if not isinstance(self.trend, TrendChoice):
            raise InputError(f"The trend must be one of core.TrendChoice, not {self.trend!r}.")
        if not self.transform:
            refuse_tails(self.tails)

    @property
    def bounds(self) -> Bounds:
        """The least and the greatest value that the ground can have."""
        ceilings = [each for each in (self.tails[1].limit, self.cap) if each is not None]
        return self.tails[0].limit, min(ceilings, default=None)


def group_numbers(labels: Any, count: int) -> np.ndarray:
    """The labels of so many samples, as numbers from zero."""
    if np.shape(labels) != (count,):
        raise InputError(f"Give one hole or group for each of the {count:,} samples.")
    return np.unique(labels, return_inverse=True)[1]


@dataclass(frozen=True, eq=False)
class ZoneData:
    """One zone's share of the data. With too few samples it has the ``pooled`` ones of the others,
    and a ``variogram`` is one that was given for it. In a joint model it has the ``more``
    variables that have samples there, each with its settings; and the fit gives it ``helpers``.
    A class's share of a zone is one too, which messages call by other ``words``. It may be
    fitted without ``hot_spots``."""

    samples: Samples
    pooled: Samples | None
    covariates: Sequence[Source]
    labels: Names
    variogram: Variogram | None
    seed: Seed
    name: str = "value"
    more: Sequence[tuple[ZoneData, FitSettings]] = ()
    helpers: Helpers | None = None
    categories: Categories | None = None
    words: tuple[str, str] = ZONE_WORDS
    hot_spots: bool = True

    def warn_if_pooled(self, progress: Progress) -> None:
        if self.pooled and not mostly_limits(self.samples):
            progress.warn(
                f"Fewer than {FEW_SAMPLES} samples, or hardly any different measured values. So "
                "the variogram, and the spread of the values about their mean, are partly pooled "
                f"with those of the other {self.words[1]}. The mean is the {self.words[0]}'s own."
            )


@dataclass(frozen=True, eq=False)
class Data:
    """Samples, with all else that is known of the ground.

    Parameters
    ----------
    covariates
        Each a `Covariate`.
    name, crs
        What the variable is called; and the coordinate system, as WKT or as in ``EPSG:28992``.
        A stored model needs that to be used in QGIS with other layers.
    holes
        Each sample's drillhole, by number or by name. By default their places show them.
    labels
        How messages name the samples. By default, by their numbers and their coordinates.
    more
        Each a `Variable`, which is modelled jointly with this one.
    categories
        Classes, from `clean_categories`. They are simulated, and each has its own model of the
        values. A sample is of the class that was observed nearest to it, which is usually at it.
    """

    samples: Samples
    covariates: Sequence[Source] = ()
    zones: Zones | None = None
    name: str = "value"
    crs: str = ""
    holes: np.ndarray | None = None
    labels: Names | None = None
    more: Sequence[Variable] = ()
    categories: Categories | None = None

    def __post_init__(self) -> None:
        vars(self)["covariates"] = tuple(self.covariates)
        vars(self)["more"] = tuple(sorted(self.more, key=lambda each: each.name))
        if len(set(self.names)) < len(self.names):
            raise InputError("Each variable needs a name of its own.")
        if any(each.samples.dimensions != self.samples.dimensions for each in self.more):
            raise InputError("The samples of all the variables must have the same axes.")
        if any(each.samples.layers != self.samples.layers for each in self.more):
            raise InputError("The samples of all the variables must lie on the same layers.")
        if self.categories and self.categories.coordinates.shape[1] != self.samples.dimensions:
            raise InputError("The classes and the samples must have the same axes.")
        if self.holes is not None:
            vars(self)["holes"] = group_numbers(self.holes, len(self.samples))
        if isinstance(self.zones, Mapping):
            vars(self)["zones"] = Zones(self.zones)
        shapes = next(iter(self.zones.shapes.values())) if self.zones else ()
        if shapes and len(shapes[0].bounds[0]) > self.samples.dimensions:
            raise InputError(
                f"The zones have more axes than the {self.samples.dimensions}-D samples."
            )

    @property
    def names(self) -> list[str]:
        """Those of the variables, with the main one first."""
        return [self.name, *(each.name for each in self.more)]

    def check_names(self, names: Sequence[str]) -> None:
        for name in sorted(set(names) - set(self.names)):
            raise InputError(
                f"The model has no variable '{name}', but only {', '.join(map(repr, self.names))}."
            )

    @cached_property
    def members(self) -> dict[str | None, np.ndarray]:
        """The numbers of the samples in each zone that has any."""
        if not self.zones:
            return {None: np.arange(len(self.samples))}
        located = self.zones.locate(self.samples.coordinates)
        members = {name: np.flatnonzero(located == name) for name in (*self.zones.shapes, REST)}
        return {name: numbers for name, numbers in members.items() if len(numbers)}

    @cached_property
    def _categories_by_zone(self) -> dict[str | None, Categories | None]:
        if not (self.zones and self.categories):
            return {None: self.categories}
        located = self.zones.locate(self.categories.coordinates)
        return {name: self.categories.select(located == name) for name in set(located)}

    def groups(self) -> np.ndarray | None:
        """Each sample's drillhole, if there are any."""
        if self.holes is not None:
            return self.holes
        holes = self.samples.holes()
        return holes.numbers if holes else None

    def labels_of(self, numbers: np.ndarray) -> Names:
        labels = self.labels or Names(np.arange(len(self.samples)) + 1, self.samples.coordinates)
        return Names(labels.numbers[numbers], labels.places[numbers])

    def by_zone(self, settings: FitSettings) -> dict[str | None, ZoneData]:
        """Nothing in it depends on a domain, so neither does a fit."""
        given = settings.variogram
        named = {str(name): x for name, x in given.items()} if isinstance(given, Mapping) else {}
        known = [*self.zones.shapes, REST] if self.zones else []
        for name in named.keys() - set(known):
            raise InputError(
                f"VARIOGRAM names the zone '{name}', but the zones are "
                f"{', '.join(map(repr, known[:-1])) or 'not given'}."
            )
        parts = [self.samples]
        pooled: list[Samples | None] = [None]
        if self.zones:
            parts = [self.samples.select(numbers) for numbers in self.members.values()]
            pooled = pooled_samples(parts, settings.bounds)
        covariates = self.covariates
        plain = settings.method is Method.KRIGING and settings.trend is TrendChoice.NONE
        if (layers := self.samples.layers) and (covariates or not plain):
            covariates = (*covariates, Depth(layers, False), Depth(layers, True))
        more = [self._of_variable(each, settings) for each in self.more]
        return {
            name: ZoneData(
                samples,
                others,
                covariates,
                self.labels_of(numbers),
                named.get(str(name)) if isinstance(given, Mapping) else given,
                zone_seed(settings.seed, name),
                self.name,
                [(zones[name], own) for zones, own in more if name in zones],
                categories=self._categories_by_zone.get(name),
            )
            for (name, numbers), samples, others in zip(self.members.items(), parts, pooled)
        }

    def _of_variable(
        self, variable: Variable, settings: FitSettings
    ) -> tuple[dict[str | None, ZoneData], FitSettings]:
        """The settings that are in the main variable's units do not hold for it."""
        limits = variable.minimum, variable.maximum
        lower, upper = (Tail(limit, TailModel.FITTED) for limit in limits)
        own = replace(settings, variogram=None, tails=(lower, upper), cap=None)
        parts = self.covariates, self.zones, variable.name
        return Data(variable.samples, *parts, labels=variable.labels).by_zone(own), own
