"""The joint model: several variables, each with a posterior of its own, linked by their scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from scipy.special import ndtri

from ..arrays import location_order
from ..covariates.design import Design
from ..covariates.effects import Effect, effects_of
from ..covariates.sources import Source, values_at
from ..covariates.trend import Slope
from ..data.samples import Samples
from ..ensemble import Ensemble, Question
from ..errors import InputError
from ..gaussian.local import krige_locally
from ..gaussian.sequential import runs_of, separate_nugget
from ..histogram.unmeasured import TailPrior
from ..runtime.cache import Logged
from ..runtime.products import Factor
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import Seed, child, generator
from ..space.domain import Domain
from ..space.search import Search
from ..variogram.model import Variogram
from .chaining import Fitted, about, fit_chain, member_over, variables_of
from .completion import Completion, Stations
from .data import FitSettings, ZoneData
from .interface import Affordable, Description, Linear, ZoneModel
from .links import JointParameters, Link, Nuggets, covariances, follow, links_of
from .members import Member, met_by, own_columns, typical_links, values_of
from .parameters import Parameters, Uncertainty

FOLDS = 10

_VALUES, _MOST_RUNS, _FEWEST_RUNS, _MOST_SYSTEMS = 400, 20, 4, 20_000
_VALIDATION_DRAWS, _LINEAR_DRAWS, _MANY_STATIONS = 50, 200, 2000
_SEARCH = Search(32)


@dataclass(frozen=True, eq=False)
class Joint(ZoneModel):
    """The ``members`` are in the order of the chain. The samples and the histogram are those of the
    ``main`` one, and the variogram is that of what the earlier ones leave of it."""

    members: Sequence[Member]
    main: int

    def __post_init__(self) -> None:
        """Its members have been checked."""

    @classmethod
    def estimate(cls, zone: ZoneData, settings: FitSettings, progress: Progress) -> Logged:
        notes: list[str] = []
        warnings: list[str] = []
        chain = fit_chain(
            zone, settings, replace(progress, note=notes.append, warn=warnings.append)
        )
        return Logged(chain, notes, warnings)

    @classmethod
    def over(
        cls,
        estimate: Sequence[Fitted],
        zone: ZoneData,
        settings: FitSettings,
        domain: Domain,
        progress: Progress,
    ) -> Joint:
        variables = variables_of(zone, settings)
        for name, (data, _) in variables.items():
            if name != zone.name:
                data.warn_if_pooled(about(name, progress))
        members = [
            member_over(each, *variables[each.name], domain, about(each.name, progress))
            for each in estimate
        ]
        main = [each.name for each in members].index(zone.name)
        model = members[main].model
        return cls(model.samples, domain, model.histogram, members[main].variogram, members, main)

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.members]

    @property
    def variables(self) -> list[ZoneModel]:
        return [each.model for each in self.members]

    def residual_fields(self) -> list[tuple[ZoneModel, np.ndarray]]:
        return [
            (replace(self, variogram=member.variogram), self.stations.of_variable(number))
            for number, member in enumerate(self.members)
        ]

    def residuals(self, links: Sequence[Link], seed: Seed, progress: Progress) -> list[np.ndarray]:
        completed = Completion(self.members, self.stations, links, progress).draw(seed)
        return [np.ascontiguousarray(each.T) for each in completed.residuals]

    @cached_property
    def stations(self) -> Stations:
        return Stations.of([each.samples.coordinates for each in self.members])

    @property
    def covariates(self) -> Design | None:
        """The main variable's if that has any, and else another's."""
        designs = (each.design for each in (self.members[self.main], *self.members))
        return max(filter(None, designs), key=lambda each: bool(each.kinds), default=None)

    @property
    def sources(self) -> Sequence[Source]:  # type: ignore[override]
        """Those that any variable reads: the covariates, and then the coordinates."""
        designs = [(each.design, each.model.sources) for each in self.members if each.design]
        given = next(
            (x[: len(x) - bool(design.surface)] for design, x in designs if design.kinds), ()
        )
        return *given, *next((x[-1:] for design, x in designs if design.surface), ())

    def tell_of(self, values: np.ndarray, what: str, progress: Progress) -> None:
        for number, member in enumerate(self.members):
            if (design := member.design) and (design.surface or number == self.main):
                design.tell_of(own_columns(design, values), what, about(member.name, progress))

    @property
    def detail(self) -> float:
        return min(each.model.detail for each in self.members)

    @property
    def unmeasured(self) -> Sequence[TailPrior]:
        return self.members[self.main].model.unmeasured

    @property
    def whole_variogram(self) -> Variogram:
        """The variables' own, each of the same sill."""
        parts = [each.variogram.with_sill(1 / len(self.members)) for each in self.members]
        structures = tuple(term for each in parts for term in each.structures)
        return Variogram(sum(each.nugget for each in parts), structures)

    @property
    def variogram_samples(self) -> Samples:
        """One draw of what the covariates and the earlier variables leave of the scores."""
        links = typical_links(self.members, 1, 0, QUIET)
        completed = Completion(self.members, self.stations, links, QUIET).draw(0)
        residuals = completed.residuals[self.main][0, : len(self.samples)]
        return self.samples.with_values(residuals[self._given_order])

    @property
    def _given_order(self) -> np.ndarray:
        return np.argsort(location_order(self.samples.coordinates))

    @property
    def met_hot_spots(self) -> bool:
        return any(each.model.met_hot_spots for each in self.members)

    def check_errors(self) -> NoReturn:
        raise InputError("This method cannot take a model of several variables.")

    def describe(self) -> Description:
        described = [each.model.describe() for each in self.members]
        own, diagnostics = described[self.main], dict(described[self.main].diagnostics)
        for label in diagnostics:
            figures = [each.diagnostics[label] for each in described]
            diagnostics[label] = min(figures) if "at least" in label else sum(figures)
        chain = (
            f" So was each of {', '.join(self.names)}, in that order, with the scores of those "
            "before it as covariates (Requeima and others 2019), and they were simulated jointly."
        )
        earlier = " and ".join(self.names[: self.main])
        return replace(
            own,
            methods=own.methods + chain * (len(self.members) > 1),
            diagnostics=diagnostics,
            scores="several variables",
            helpers=f" of {self.names[self.main]}"
            + f", beyond what {earlier} tell" * bool(earlier),
        )

    def comparable(self, drawn: Sequence[Variogram]) -> list[Variogram]:
        member = self.members[self.main]
        return super().comparable(drawn) if member.refitted else member.model.comparable(drawn)

    def effects(self, question: Question = Question()) -> list[Effect]:
        """Those that the covariates have on the main variable, besides its helpers."""
        member = self.members[self.main]
        count = len(member.model.sampled.states)
        if not member.design:
            return []
        drawn = member.link(Parameters.of(member.model.draws(count, count))).parameters
        return effects_of(drawn.drifts, [each.from_scores for each in drawn.histograms], question)

    def slopes(self) -> list[Slope]:
        """Those of the main variable's own trend, besides what its helpers bring."""
        return self.members[self.main].model.slopes()

    def correlations(self, count: int = 200) -> np.ndarray:
        """Draws of the matrix of those between the variables' scores, apart from any covariates."""
        links = self.draw_parameters(count, 0, Uncertainty(), lambda _: False, QUIET.unheard).links
        places = generator(0, "lags").permutation(self.stations.points)[:200]
        lags = np.diff(places, axis=0) if len(places) > 1 else np.ones_like(places)
        # A sill may lie far beyond the sampled ground, so the variance within that is taken.
        variances = [
            np.concatenate(
                [
                    np.full(run.stop - run.start, each.gamma(lags).mean())
                    for each, run in runs_of(link.parameters.variograms)
                ]
            )
            for link in links
        ]
        matrices = covariances(links, variances, tied=True)
        deviations = np.sqrt(np.einsum("daa->da", matrices))
        return np.asarray(matrices / deviations[:, :, None] / deviations[:, None])

    def draw_parameters(
        self,
        count: int,
        seed: Seed,
        uncertainty: Uncertainty,
        affordable: Affordable,
        progress: Progress,
    ) -> JointParameters:
        def within_reach(variograms: Sequence[Variogram]) -> bool:
            """Each run of variograms completes the samples anew."""
            return self.stations.nested and affordable(variograms)

        shares = progress.split(*[1] * len(self.members))
        links = [
            member.draw(count, seed, uncertainty, within_reach, share)
            for member, share in zip(self.members, shares)
        ]
        return JointParameters.around(links, self.main)

    def draw_further(
        self, count: int, seed: Seed, uncertainty: Uncertainty, progress: Progress
    ) -> JointParameters:
        shares = progress.split(*[1] * len(self.members))
        links = [x.draw(count, seed, uncertainty, None, y) for x, y in zip(self.members, shares)]
        return JointParameters.around(links, self.main)

    def linear_form(self, progress: Progress) -> Linear:
        """What the samples leave open where a variable is lacking is among the draws."""
        shares, typical = progress.split(*[1] * len(self.members)), Uncertainty(variogram=False)
        links = [
            member.draw(_LINEAR_DRAWS, 0, typical, lambda _: False, share)
            for member, share in zip(self.members, shares)
        ]
        residuals = Completion(self.members, self.stations, links, progress).draw(0).residuals
        links, fields = links[: self.main + 1], []
        for number, member in enumerate(self.members[: len(links)]):
            units = np.eye(len(links))[number]
            part = covariances(links, units, tied=True)[:, -1, -1].mean() + 1e-9
            variogram = member.variogram.with_sill(part * member.variogram.sill)
            fields.append((variogram, self.stations.of_variable(number), residuals[number].T))

        def scores(means: Sequence[np.ndarray], points: np.ndarray) -> np.ndarray:
            def finish(number: int, residuals: np.ndarray, shifts: np.ndarray) -> np.ndarray:
                effects, stretches = self.members[number].effects_at(links[number], points)
                table, drawn = shifts + effects + stretches * residuals, links[number].parameters
                return (
                    table if number == self.main else values_of(drawn, met_by(drawn), table, points)
                )

            return follow(links, [each.T for each in means], finish)[-1].T

        return Linear(links[-1].parameters, fields, scores)

    def at_points(
        self, parameters: Parameters, points: np.ndarray, search: Search, progress: Progress
    ) -> Ensemble:
        return Ensemble(self.all_at_points(parameters, points, search, progress)[self.main])

    def all_at_points(
        self, parameters: Parameters, points: np.ndarray, search: Search, progress: Progress
    ) -> list[np.ndarray]:
        if self.covariates:
            self.tell_of(values_at(self.sources, points), "Targets", progress)
        links = self._repeated(links_of(parameters), len(points))
        completing, *krigings = progress.split(*[1] * (1 + len(links)))
        completed = Completion(self.members, self.stations, links, completing).draw(child(0, "at"))
        deviates, fields, variances, on = _deviates(len(links[0]), 3 * len(links)), [], [], []
        for number, (link, share) in enumerate(zip(links, krigings)):
            kriged = krige_locally(
                self.stations.of_variable(number),
                completed.residuals[number].astype(float),
                link.parameters.variograms,
                points,
                _SEARCH if search == Search() else search,
                share,
                all_sides=search == Search(),
            )
            nuggets = np.array([separate_nugget(each) for each in link.parameters.variograms])
            deviations = np.sqrt((kriged.variances - nuggets[:, None]).clip(0))
            fields.append((kriged.means + deviations * deviates[3 * number]).astype(np.float32))
            variances.append(nuggets)
            on.append(kriged.on_sample)

        ends = np.vstack([points, *self.domain.grid.bounds])
        box = ends.min(axis=0), ends.max(axis=0)

        def finish(number: int, residuals: np.ndarray, shifts: np.ndarray) -> np.ndarray:
            member, link, count = (
                self.members[number],
                links[number],
                len(self.stations.own[number]),
            )
            effects, stretches = member.effects_at(link, points)
            if hot_spots := met_by(link.parameters):
                hot_spots = hot_spots.with_unseen(*box, child(0, "variable", member.name))
            scores = shifts + effects + stretches * residuals
            values = values_of(link.parameters, hot_spots, scores, points)
            pinned = link.parameters.pinning(np.where(on[number] < count, on[number], -1), count)
            values[:, pinned >= 0] = member.samples.values[pinned[pinned >= 0]]
            return values.astype(np.float32)

        free = [each < 0 for each in on]
        drawn = Nuggets.draw(links, variances, free, lambda n, other: deviates[3 * n + 1 + other])
        return follow(links, fields, finish, drawn)

    def _repeated(self, links: Sequence[Link], targets: int) -> list[Link]:
        """Some runs of draws, since each takes a kriging system at every target; and each draw as
        often as gives enough values."""
        runs = [np.arange(x.start, x.stop) for _, x in runs_of(links[-1].parameters.variograms)]
        count = min(max(_MOST_SYSTEMS // targets, _FEWEST_RUNS), _MOST_RUNS, len(runs))
        kept = np.concatenate([runs[(2 * n + 1) * len(runs) // (2 * count)] for n in range(count)])
        values = _VALUES // (1 + (len(self.stations.points) > _MANY_STATIONS))
        rows = kept[np.arange(values) * len(kept) // values]
        return [each.take(rows) for each in links]

    def leave_out(
        self, groups: np.ndarray, search: Search, ordinary: bool, progress: Progress
    ) -> tuple[Ensemble, np.ndarray]:
        """The groups are dealt into folds. The main variable is hidden in each in turn, and drawn
        from all that is left, which includes the other variables there."""
        if ordinary or search != Search():
            raise InputError(
                "A model of several variables is checked with all its samples, so it takes no "
                "search and no ordinary kriging."
            )
        drawn = self.draw_parameters(
            _VALIDATION_DRAWS, 0, Uncertainty(), lambda _: False, progress.silent
        )
        links = self._repeated(drawn.links, _MOST_SYSTEMS)
        completion = Completion(self.members, self.stations, links, progress)
        groups = groups[location_order(self.samples.coordinates)]
        if met := completion.hot_spots[self.main]:  # one fitted to a few samples would flatter them
            completion.hot_spots[self.main] = met.known_without_any(groups)
        folds = groups % FOLDS
        predicted = np.empty((len(links[0]), len(folds)), dtype=np.float32)
        for fold in np.unique(folds).tolist():
            progress(fold / FOLDS)
            rows = np.flatnonzero(folds == fold)
            completed = completion.draw(child(0, "fold", fold), (self.main, rows))
            predicted[:, rows] = completed.values[self.main][:, : len(rows)]
        model = self.members[self.main].model
        return model.as_measured(Ensemble(predicted[:, self._given_order]))

    def krige(self, *request: Any, **options: Any) -> NoReturn:
        self.check_errors()


def _deviates(count: int, kinds: int) -> np.ndarray:
    """Evenly spread normal numbers, a column of them for each kind. The kinds are uncorrelated."""
    even = np.tile(ndtri((np.arange(count) + 0.5) / count), (kinds, 1))
    shuffled = generator(0, "deviates").permuted(even, axis=1)
    factor = Factor(np.einsum("ad,bd->ab", shuffled, shuffled) / count)
    return factor.whiten(shuffled)[:, :, None].astype(np.float32)
