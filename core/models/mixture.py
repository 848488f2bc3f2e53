"""Values within simulated classes: a model of the classes, and one of the values in each."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NoReturn, cast

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtri

from ..arrays import location_order
from ..covariates.design import Design
from ..covariates.sources import Source
from ..data.categories import Categories
from ..data.naming import Names
from ..ensemble import Ensemble
from ..errors import InputError
from ..histogram.distribution import Distribution, normal_scores
from ..histogram.unmeasured import TailPrior
from ..runtime.cache import Logged
from ..runtime.progress import Progress
from ..runtime.seeds import Seed, child, generator
from ..space.domain import Domain
from ..space.search import Search
from ..variogram.model import Structure, Variogram
from ..variogram.shapes import Shape
from ..zones.pooling import pooled_samples
from ..zones.zones import each_zone
from .classes import ClassFit, ClassModel, SplitDraws, estimate_classes
from .data import FitSettings, ZoneData
from .findings import Findings
from .interface import Affordable, Description, Linear, ZoneModel
from .joint import Joint
from .parameters import Parameters, Uncertainty
from .posterior import Posterior

_WORDS = ("class", "classes")
_VALUES, _FEW_DRAWS = 400, 50
_WIDE, _OFTEN = 5, 1 / 3  # samples; and a share of the hot spots, by their sizes
_FOLLOWING = 0.25  # a correlation
_SLIGHT = 0.15  # of the greatest sill


@dataclass(frozen=True, eq=False)
class MixtureFit:
    """The estimate of the classes, and that of the values in each."""

    classes: ClassFit
    values: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class MixtureParameters(Parameters):
    """Those of the largest class, with the draws of each of the ``splits`` and the parameters of
    each of the ``populations``."""

    splits: Sequence[SplitDraws] = ()
    populations: Sequence[Parameters] = ()

    def select(self, realizations: slice) -> MixtureParameters:
        shared = (each[realizations] for each in (self.histograms, self.variograms, self.draws))
        parts = ([x.select(realizations) for x in some] for some in (self.splits, self.populations))
        return MixtureParameters(*shared, *parts)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Mixture(ZoneModel):
    """The samples are those of all the classes together, and the histogram is only a common scale
    for them. The variogram is that of the largest class. Each of the ``parts`` is the model of a
    class, over the ground that is nearest to its samples. ``codes`` are the samples' classes."""

    classes: ClassModel
    parts: Sequence[ZoneModel]
    codes: np.ndarray

    within: ClassVar[type[ZoneModel]] = Posterior

    def __post_init__(self) -> None:
        """Its parts have been checked."""

    @classmethod
    def estimate(cls, zone: ZoneData, settings: FitSettings, progress: Progress) -> Logged:
        notes: list[str] = []
        warnings: list[str] = []
        progress = replace(progress, note=notes.append, warn=warnings.append)
        categories, parts = _categories_of(zone), _by_class(zone, settings)
        of_classes, of_values = progress.split(1, 3)
        classes = estimate_classes(categories, zone.covariates, zone.seed, of_classes).told(
            progress
        )

        def fit(code: int, part: ZoneData, progress: Progress) -> Any:
            if _is_fringe(part, settings, categories, code, progress.silent.unheard):
                progress.note(
                    "The values rise or fall towards another class, so the contact is gradual. "
                    "That is taken as part of the class's own variation, and not as a hot spot."
                )
                more = [(replace(data, hot_spots=False), own) for data, own in part.more]
                part = replace(part, hot_spots=False, more=more)
            return cls.within.estimate(part, settings, progress).told(progress)

        values = each_zone(categories.names, fit, of_values, range(len(parts)), parts, words=_WORDS)
        return Logged(MixtureFit(classes, dict(zip(categories.names, values))), notes, warnings)

    @classmethod
    def over(
        cls,
        estimate: MixtureFit,
        zone: ZoneData,
        settings: FitSettings,
        domain: Domain,
        progress: Progress,
    ) -> Mixture:
        categories = estimate.classes.categories
        owners = domain.to_grid(categories.nearest(domain.centres())[1])

        def build(code: int, part: ZoneData, progress: Progress) -> ZoneModel:
            ground = Domain(domain.grid, owners == code) if code in owners else domain
            part.warn_if_pooled(progress)
            values = estimate.values[categories.names[code]]
            return cls.within.over(values, part, settings, ground, progress)

        data = _by_class(zone, settings)
        parts = each_zone(categories.names, build, progress, range(len(data)), data, words=_WORDS)
        samples, largest = zone.samples.with_weights(None), max(parts, key=lambda x: len(x.samples))
        histogram = _common_scale(samples.values) if np.ptp(samples.values) else largest.histogram
        classes = ClassModel(estimate.classes, zone.covariates, zone.seed)
        codes = categories.nearest(samples.coordinates)[1]
        return cls(samples, domain, histogram, largest.variogram, classes, parts, codes)

    @property
    def populations(self) -> Mapping[str, ZoneModel]:
        return dict(zip(self.classes.names, self.parts))

    @property
    def largest(self) -> int:
        """The code of the class with the most samples."""
        return int(np.bincount(self.codes).argmax())

    def map(self, work: Callable[..., Any], progress: Progress, *more: Iterable) -> list[Any]:
        """`each_zone` for the classes, with the class's model first."""
        return each_zone(self.classes.names, work, progress, self.parts, *more, words=_WORDS)

    @cached_property
    def covariates(self) -> Design | None:
        """Those that were given. Each class has a trend of its own, if any."""
        design = self.classes.fit.design
        return Design(design.kinds, design.values[:, : len(design.kinds)]) if design.kinds else None

    @property
    def sources(self) -> Sequence[Source]:  # type: ignore[override]
        return self.classes.covariates

    @property
    def detail(self) -> float:
        return min(super().detail, *(each.detail for each in self.parts))

    @property
    def met_hot_spots(self) -> bool:
        return any(each.met_hot_spots for each in self.parts)

    @property
    def unmeasured(self) -> Sequence[TailPrior]:
        """One class that is only bounded does not make the whole so, unless it has no end."""
        tails = [each.unmeasured for each in self.parts]
        return [x for some in tails for x in some if x.open_ended or all(tails)]

    @property
    def whole_variogram(self) -> Variogram:
        """Each class and each split has its share of the values' variance. The values step at a
        contact however smooth its field is. Slight structures count as nugget, or the finest of
        them all would set the points of every block."""
        within, between = self._variances(self.samples.values)
        parts = [x.whole_variogram.with_sill(share) for x, share in zip(self.parts, within)]
        terms = [term for each in parts for term in each.structures] + [
            Structure(Shape.EXPONENTIAL, share, each.variograms[0].main_ellipsoid)
            for each, share in zip(self.classes.fit.splits, between)
        ]
        least = _SLIGHT * max((each.sill for each in terms), default=0)
        kept = tuple(each for each in terms if each.sill >= least)
        return Variogram(max(1 - sum(each.sill for each in kept), 0), kept)

    def _variances(self, values: np.ndarray) -> tuple[list[float], list[float]]:
        """The shares of the variance of these values at the samples: within each class, and
        between the sides of each split. None is quite zero."""

        def squares(*codes: int) -> float:
            some = values[np.isin(self.codes, codes)]
            return float(np.sum((some - some.mean()) ** 2))

        total, sides = (
            squares(*range(len(self.parts))) or 1,
            [x.sides for x in self.classes.fit.splits],
        )
        within = [squares(code) for code in range(len(self.parts))]
        between = [squares(*one, *other) - squares(*one) - squares(*other) for one, other in sides]
        return [x / total + 1e-6 for x in within], [abs(x) / total + 1e-6 for x in between]

    def check_errors(self) -> NoReturn:
        raise InputError("This method cannot take a model with classes.")

    def krige(self, *request: Any, **options: Any) -> NoReturn:
        self.check_errors()

    def describe(self) -> Description:
        described = [each.describe() for each in self.parts]
        largest, diagnostics = described[self.largest], {}
        for label in largest.diagnostics:
            figures = [each.diagnostics[label] for each in described]
            diagnostics[label] = min(figures) if "at least" in label else sum(figures)
        methods = max((each.methods for each in described), key=len)
        return replace(
            largest,
            methods=f"The classes of {self.classes.fit.categories.name} were simulated as a tree "
            "of truncated Gaussian fields (Silva and Deutsch 2019), whose levels, slopes, ranges "
            f"and anisotropy were inferred. Within each class, {methods[0].lower()}{methods[1:]}",
            histogram=f"Each class has a histogram of its own. {largest.histogram}",
            diagnostics=diagnostics,
            scores="classes",
        )

    def draw_parameters(
        self,
        count: int,
        seed: Seed,
        uncertainty: Uncertainty,
        affordable: Affordable,
        progress: Progress,
    ) -> MixtureParameters:
        def draw(model: ZoneModel, name: str, progress: Progress) -> Parameters:
            stream = child(seed, "class", name)
            return model.draw_parameters(count, stream, uncertainty, affordable, progress)

        splits = self.classes.draw_splits(
            count, seed, affordable if uncertainty.variogram else None
        )
        return self._around(splits, self.map(draw, progress, self.classes.names))

    def draw_further(
        self, count: int, seed: Seed, uncertainty: Uncertainty, progress: Progress
    ) -> MixtureParameters:
        def draw(model: ZoneModel, name: str, progress: Progress) -> Parameters:
            return model.draw_further(count, child(seed, "class", name), uncertainty, progress)

        few = (lambda _: False) if uncertainty.variogram else None
        splits = self.classes.draw_splits(count, seed, few)
        return self._around(splits, self.map(draw, progress, self.classes.names))

    def _around(self, splits: list[SplitDraws], parts: list[Parameters]) -> MixtureParameters:
        largest = parts[self.largest]
        return MixtureParameters(
            largest.histograms, largest.variograms, largest.draws, splits, parts
        )

    def at_points(
        self, parameters: Parameters, points: np.ndarray, search: Search, progress: Progress
    ) -> Ensemble:
        return Ensemble(self.all_at_points(parameters, points, search, progress)[self.main])

    def all_at_points(
        self, parameters: Parameters, points: np.ndarray, search: Search, progress: Progress
    ) -> list[np.ndarray]:
        """Each class gives a share of a point's values, which is its probability there."""
        classing, valuing = progress.split(1, 2)
        self.classes.tell_of(points, "Targets", progress)
        chosen = _dealt(self.classes.probabilities(points, classing))
        tables = [np.empty(chosen.shape, dtype=np.float32) for _ in self.names or [""]]
        drawn = cast(MixtureParameters, parameters).populations
        shares = valuing.unheard.split(*[1] * len(self.parts))
        for code, (model, share) in enumerate(zip(self.parts, shares)):
            if len(columns := np.flatnonzero(np.any(chosen == code, axis=0))):
                values = model.all_at_points(drawn[code], points[columns], search, share)
                for name, table in zip(self.names or [""], tables):
                    source = values[model.names.index(name) if name else 0]
                    _fill(table, chosen == code, columns, source)
        return tables

    def leave_out(
        self, groups: np.ndarray, search: Search, ordinary: bool, progress: Progress
    ) -> tuple[Ensemble, np.ndarray]:
        """A sample's class is hidden with its value. What it would hold if it were of another class
        is taken from the check of that class's nearest sample."""
        categories, places = self.classes.fit.categories, self.samples.coordinates
        order, (classing, valuing) = location_order(places), progress.split(1, 2)
        # A record that has only a class is hidden with the nearest sample.
        nearest = order[cKDTree(places[order]).query(categories.coordinates)[1]]
        chances = self.classes.left_out(groups[nearest], classing)
        chosen = _dealt(chances[:, cKDTree(categories.coordinates).query(places)[1]])
        predicted, observed = np.empty(chosen.shape, dtype=np.float32), np.empty(len(places))

        def check(model: ZoneModel, code: int, progress: Progress) -> None:
            rows = np.flatnonzero(self.codes == code)
            numbers = np.unique(groups[rows], return_inverse=True)[1]
            if numbers.any():
                local, observed[rows] = model.leave_out(numbers, search, ordinary, progress)
                values = cast(Ensemble, local).values
            else:  # no other sample is left, so only the histogram tells
                values, observed[rows] = _anywhere(model, progress), model.samples.values
            ranks = location_order(places[rows])
            beside = ranks[cKDTree(places[rows[ranks]]).query(places)[1]] % values.shape[1]
            _fill(predicted, chosen == code, np.arange(len(places)), values[:, beside])

        self.map(check, valuing, range(len(self.parts)))
        return Ensemble(predicted), observed

    def linear_form(self, progress: Progress) -> Linear:
        """On the common scale. The classes' fields share the variance of
        the scores with the splits' fields, as far as each explains it."""
        shares = progress.split(*[1] * len(self.parts))
        forms = [model.linear_form(share) for model, share in zip(self.parts, shares)]
        count, categories = len(forms[0].parameters.histograms), self.classes.fit.categories
        within, between = self._variances(self.histogram.to_scores(self.samples.values))
        sill, fields = self.variogram.sill, []
        for share, form in zip(within, forms):
            fields += [(x.with_sill(share * sill * x.sill), *known) for x, *known in form.fields]
        for share, split in zip(between, self.classes.fit.splits):
            places = categories.coordinates[split.rows(categories)]
            steepness = max(float(split.values[0].std()), 1)  # which narrows the contact
            variogram = split.variograms[0].with_sill(share * sill / steepness)
            fields.append((variogram, places, np.zeros((len(places), count))))

        def expected(means: Sequence[np.ndarray], points: np.ndarray) -> np.ndarray:
            total, left = np.zeros((len(points), count)), list(means)
            for form, chances in zip(forms, self.classes.probabilities(points, progress.silent)):
                table, left = (
                    form.scores(left[: len(form.fields)], points),
                    left[len(form.fields) :],
                )
                values = [x.from_scores(y) for x, y in zip(form.parameters.histograms, table.T)]
                total += chances[:, None] * self.histogram.to_scores(np.transpose(values))
            return total

        return Linear(Parameters.fixed(self, count), fields, expected)  # type: ignore[arg-type]


class JointMixture(Mixture):
    """With several variables in each class."""

    within = Joint

    @property
    def names(self) -> Sequence[str]:
        """Those that every class has, with the main one first."""
        first = self.parts[0]
        shared = [x for x in first.names if all(x in each.names for each in self.parts)]
        return sorted(shared, key=lambda name: (name != first.names[first.main], name))


def _is_fringe(
    part: ZoneData, settings: FitSettings, categories: Categories, code: int, progress: Progress
) -> bool:
    """Whether a class's hot spots are wide, and largely centred in other classes. Others like them
    would be drawn all over it, though they are only the fringe of its neighbour.

    A brief fit tells, if the values seem to follow the distance to another class at all.
    """
    samples = part.samples.in_location_order()
    if len(samples) <= _WIDE or not np.ptp(samples.values):
        return False
    others = (categories.coordinates[categories.codes == x] for x in set(categories.codes) - {code})
    distances = [cKDTree(each).query(samples.coordinates)[0] for each in others]
    scores = normal_scores(samples.values)
    if all(abs(np.mean(scores * normal_scores(each))) < _FOLLOWING for each in distances):
        return False
    brief = Posterior.estimate(part, replace(settings, brief=True), progress).value
    findings = Findings.of(brief.sampled, samples)
    if not findings.bodies or np.sum(findings.either > 0.5) < _WIDE:
        return False
    outside = categories.nearest(findings.bodies.centres)[1] != code
    return bool(np.average(outside, weights=findings.bodies.sizes) > _OFTEN)


def _common_scale(values: np.ndarray) -> Distribution:
    """Much like logarithms. Normal scores would close the gaps between the classes."""
    scaled = np.arcsinh(values / np.quantile(np.abs(values[values != 0]), 0.1))
    distinct, firsts = np.unique(values, return_index=True)
    return Distribution(distinct, (scaled[firsts] - scaled.mean()) / scaled.std()).thinned()


def _dealt(probabilities: np.ndarray) -> np.ndarray:
    """Codes by value and point, each as often as it is probable."""
    steps = (generator(0, "classes").permutation(_VALUES)[:, None] + 0.5) / _VALUES
    codes = np.zeros((_VALUES, probabilities.shape[1]), dtype=np.uint8)
    for edges in probabilities.cumsum(axis=0)[:-1]:
        codes += steps > edges
    return codes


def _fill(table: np.ndarray, where: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
    """Some entries of these columns take the values, from rows all over their table."""
    rows = np.arange(len(table)) * len(values) // len(table)
    table[:, columns] = np.where(where[:, columns], values[rows], table[:, columns])


def _anywhere(model: ZoneModel, progress: Progress) -> np.ndarray:
    """A column of equally likely values, at a place that no sample tells about."""
    drawn = model.draw_parameters(_FEW_DRAWS, 0, Uncertainty(), lambda _: False, progress)
    scores = generator(0, "deviates").permutation(ndtri((np.arange(_VALUES) + 0.5) / _VALUES))
    values = [x.from_scores(y) for x, y in zip(drawn.histograms, np.split(scores, _FEW_DRAWS))]
    return np.concatenate(values)[:, None]


def _categories_of(zone: ZoneData) -> Categories:
    if zone.categories is None:
        raise InputError("No sample has a class here. Fill in CATEGORY_FIELD, or merge the zone.")
    return zone.categories


def _by_class(zone: ZoneData, settings: FitSettings) -> list[ZoneData]:
    """Each class's share of a zone's data."""
    categories = _categories_of(zone)
    main = _of_variable(zone, settings, categories)
    if lacking := [repr(name) for code, name in enumerate(categories.names) if code not in main]:
        raise InputError(
            f"Nothing tells what '{zone.name}' is in some classes of '{categories.name}', since no "
            f"record of theirs has a value: {', '.join(lacking)}. If they are barren, give their "
            "records the value 0. Otherwise give them the name of a like class, or filter them out."
        )
    more = [(_of_variable(*each, categories), each[1]) for each in zone.more]
    return [
        replace(main[code], more=[(parts[code], own) for parts, own in more if code in parts])
        for code in range(len(main))
    ]


def _of_variable(
    zone: ZoneData, settings: FitSettings, categories: Categories
) -> dict[int, ZoneData]:
    """By the codes of the classes that have samples of it."""
    codes = categories.nearest(zone.samples.coordinates)[1]
    members = {code: np.flatnonzero(codes == code) for code in np.unique(codes).tolist()}
    parts = [zone.samples.select(rows) for rows in members.values()]
    pooled = pooled_samples([*parts, *filter(None, [zone.pooled])], settings.bounds)
    return {
        code: replace(
            zone,
            samples=samples,
            pooled=others,
            labels=Names(zone.labels.numbers[rows], zone.labels.places[rows]),
            seed=child(zone.seed, "class", categories.names[code]),
            categories=None,
            words=_WORDS,
        )
        for (code, rows), samples, others in zip(members.items(), parts, pooled)
    }
