"""What every kind of model does within one zone."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..covariates.drift import shifts_and_stretches, to_residuals, to_scores
from ..covariates.effects import Effect
from ..covariates.sources import Source, values_at
from ..covariates.trend import Slope
from ..ensemble import Ensemble, Question
from ..histogram.declustering import polygon_weights
from ..histogram.unmeasured import TailPrior
from ..kriging.multigaussian import LocalDistributions, krige
from ..runtime.cache import Logged
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import Seed
from ..space.domain import Domain
from ..space.search import Search
from ..study import Study
from ..variogram.model import Variogram
from .data import FitSettings, ZoneData
from .links import Link
from .parameters import Parameters, Uncertainty
from .points import values_at_points

REUSED = "The samples and the settings are those of a recent run, so its fit is reused."
# Whether it costs little more to give each realization one of these variograms as its own.
Affordable = Callable[[Sequence[Variogram]], bool]


@dataclass(frozen=True)
class Description:
    """What a report says of a model.

    Attributes
    ----------
    methods, histogram, draws
        Sentences on the whole method and on its histogram; and how its parameters are drawn.
    diagnostics
        Figures on the fit, by their labels.
    censored
        Whether a result beyond a limit is taken as unknown there, and not as a stand-in.
    few_samples
        Up to how many samples its intervals for blocks were found to be too narrow.
    scores
        What its scores are, unless they are normal ones.
    helpers
        A clause on what other variables take from the scores that its variogram describes.
    """

    methods: str
    histogram: str
    draws: str
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    censored: bool = False
    few_samples: int = 100
    scores: str | None = None
    helpers: str = ""


@dataclass(frozen=True, eq=False)
class Linear:
    """The scores as independent Gaussian fields, under each of some draws.

    Attributes
    ----------
    fields
        Each one's variogram, scaled to its part in the scores; and the places where it is known,
        with its values there by place and draw.
    scores
        From each field's values at some points, likewise, and those points: the scores there.
    """

    parameters: Parameters
    fields: Sequence[tuple[Variogram, np.ndarray, np.ndarray]]
    scores: Callable[[Sequence[np.ndarray], np.ndarray], np.ndarray]


class ZoneModel(Study, ABC):
    """A fitted model of one zone, over a domain. Its histogram and variogram are typical ones."""

    sources: Sequence[Source] = ()
    main = 0  # the number of its own variable among the `names`

    @classmethod
    @abstractmethod
    def estimate(cls, zone: ZoneData, settings: FitSettings, progress: Progress) -> Logged:
        """The slow step, which needs no domain. It gives a plain value, which can be stored."""

    @classmethod
    @abstractmethod
    def over(
        cls,
        estimate: Any,
        zone: ZoneData,
        settings: FitSettings,
        domain: Domain,
        progress: Progress,
    ) -> ZoneModel:
        """The model that an estimate gives over a domain."""

    @abstractmethod
    def describe(self) -> Description:
        """Itself, in words and figures."""

    @abstractmethod
    def draw_parameters(
        self,
        count: int,
        seed: Seed,
        uncertainty: Uncertainty,
        affordable: Affordable,
        progress: Progress,
    ) -> Parameters:
        """A histogram and a variogram for each of so many realizations."""

    def draw_further(
        self, count: int, seed: Seed, uncertainty: Uncertainty, progress: Progress
    ) -> Parameters:
        """The same for draws of the mean. Each seed gives new ones, however many are used."""
        return self.draw_parameters(count, seed, uncertainty, lambda _: False, progress)

    @property
    def names(self) -> Sequence[str]:
        """Those of its variables, if it is a model of several."""
        return ()

    @property
    def variables(self) -> Sequence[ZoneModel]:
        """The model of each on its own."""
        return (self,)

    @property
    def populations(self) -> Mapping[str, ZoneModel]:
        """The model of each class, if it has classes."""
        return {}

    def residual_fields(self) -> Sequence[tuple[ZoneModel, np.ndarray | None]]:
        """For each variable: a model with its residual's variogram; and the places where that is
        known, unless they are those of the samples."""
        return [(self, None)]

    def residuals(self, links: Sequence[Link], seed: Seed, progress: Progress) -> list[np.ndarray]:
        """Each one's values at those places, with a column for each realization."""
        parameters = links[0].parameters
        scores = parameters.sample_scores(self.samples.in_location_order().values, progress.silent)
        if parameters.drifts:
            to_residuals(parameters.drifts, scores)
        return [scores]

    def linearised(self, progress: Progress) -> Parameters:
        """Draws of all that new samples would tell about, but for the variogram."""
        return Parameters.fixed(self, 1)

    def linear_form(self, progress: Progress) -> Linear:
        """Under those draws."""
        drawn, samples = self.linearised(progress), self.samples.in_location_order()
        residuals = drawn.sample_scores(samples.values, progress.silent)
        if drawn.drifts:
            to_residuals(drawn.drifts, residuals)

        def scores(fields: Sequence[np.ndarray], points: np.ndarray) -> np.ndarray:
            if drawn.drifts:
                to_scores(drawn.drifts, values_at(self.sources, points), fields[0], progress.silent)
            return fields[0]

        return Linear(drawn, [(self.variogram, samples.coordinates, residuals)], scores)

    def tell_of(self, values: np.ndarray, what: str, progress: Progress) -> None:
        """Warn of places, called ``what``, whose covariates or coordinates are extrapolated."""
        if self.covariates:
            self.covariates.tell_of(values, what, progress)

    def at_points(
        self, parameters: Parameters, points: np.ndarray, search: Search, progress: Progress
    ) -> Ensemble:
        """Equally likely values at each point, which knows nothing of the others."""

        def residuals(drawn: Parameters, scores: np.ndarray, _: np.ndarray) -> Any:
            values = values_at(self.sources, points)
            self.tell_of(values, "Targets", progress)
            to_residuals(drawn.drifts, scores)
            return scores, *shifts_and_stretches(drawn.drifts, values)

        return values_at_points(self, parameters, residuals, points, search, progress)

    def all_at_points(
        self, parameters: Parameters, points: np.ndarray, search: Search, progress: Progress
    ) -> list[np.ndarray]:
        """The same of each variable. The rows of one point belong together."""
        return [self.at_points(parameters, points, search, progress).values]

    def at_samples(
        self, parameters: Parameters, groups: np.ndarray | None, search: Search, progress: Progress
    ) -> Ensemble:
        """The same at each sample, from the other groups."""
        residuals = partial(self._left_out, progress.silent)
        return values_at_points(self, parameters, residuals, None, search, progress, groups)

    def _left_out(
        self, progress: Progress, parameters: Parameters, scores: np.ndarray, groups: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Needed only by a model whose parameters hold effects of covariates."""
        raise NotImplementedError

    def krige(
        self,
        targets: np.ndarray | None,
        search: Search,
        ordinary: bool,
        progress: Progress,
        groups: np.ndarray | None = None,
    ) -> LocalDistributions:
        """With the typical parameters; at the targets, or in the domain's cells."""
        return krige(self, targets, search, ordinary=ordinary, progress=progress, groups=groups)

    def leave_out(
        self, groups: np.ndarray, search: Search, ordinary: bool, progress: Progress
    ) -> tuple[LocalDistributions | Ensemble, np.ndarray]:
        """Each sample's distribution, given the other groups; and the value to judge that by."""
        self.check_errors()
        places = self.samples.coordinates
        return self.krige(places, search, ordinary, progress, groups), self.samples.values

    def effects(self, question: Question = Question()) -> list[Effect]:
        """Those of the covariates, with their intervals; the strongest first."""
        return []

    def slopes(self) -> list[Slope]:
        """Those of any trend: in plan, and then in elevation."""
        return []

    def comparable(self, drawn: Sequence[Variogram]) -> list[Variogram]:
        """Drawn variograms, as they can be set beside the typical one."""
        return [each for each in drawn if each != self.variogram]

    @property
    def whole_variogram(self) -> Variogram:
        """With every structure that the points of a block should follow."""
        return self.variogram

    @property
    def unmeasured(self) -> Sequence[TailPrior]:
        """The tails beyond the laboratory's limits that it draws from a wide prior."""
        return ()

    @property
    def met_hot_spots(self) -> bool:
        """Whether samples probably did, so that realizations have others between the samples."""
        return False

    @property
    def detail(self) -> float:
        """The size of the finest pixels of the covariates that it uses."""
        sizes = [each.cell_size for each in self.sources] if self.covariates else []
        return min(sizes, default=math.inf)

    @cached_property
    def ground(self) -> np.ndarray:
        """The share of the domain that each sample stands for."""
        return polygon_weights(self.samples, self.domain, QUIET.unheard)
