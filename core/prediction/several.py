"""Realizations of several variables together, and of a formula of one or more."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..arrays import slices
from ..ensemble import Ensemble
from ..errors import InputError
from ..gaussian.sequential import separate_nugget
from ..models.interface import ZoneModel
from ..models.links import Link, links_of
from ..models.mixture import Mixture
from ..models.parameters import Parameters
from ..runtime.progress import Progress
from ..runtime.seeds import Seed, child
from ..space.capacity import check_capacity
from ..variogram.model import Variogram
from .mixture import MixtureSimulation
from .reading import Reader, Wanted
from .realizations import Simulation
from .settings import Realizations, Settings
from .stages import Batch
from .support import Support
from .undefined import DEFINED, empty_undefined

_PROBES = 100


def simulation_of(
    model: ZoneModel, settings: Settings
) -> Simulation | JointSimulation | MixtureSimulation:
    if model.populations:
        return MixtureSimulation(cast(Mixture, model), settings, simulation_of)
    several = model.names or settings.formula or settings.variables
    return JointSimulation(model, settings) if several else Simulation(model, settings)


def values_at_points(
    model: ZoneModel,
    parameters: Parameters,
    points: np.ndarray,
    settings: Settings,
    progress: Progress,
) -> Ensemble:
    """Those of the formula, if there is one."""
    formula, request = settings.formula, (parameters, points, settings.search, progress)
    if not formula:
        return model.at_points(*request)
    names, tables = _names(model, settings), model.all_at_points(*request)
    values = formula({name: table.astype(float) for name, table in zip(names, tables)})
    formula.warn_of_undefined(int(np.isnan(values).sum()), values.size, progress)
    return Ensemble(values.astype(np.float32))


def open_sides(model: ZoneModel, settings: Settings) -> set[int]:
    """Those on which only an assumption bounds the result, since values lie beyond the
    laboratory's range there."""
    if not (formula := settings.formula):
        return {each.tail.side for each in model.unmeasured if each.open_ended}
    if model.populations:
        return {side for each in model.populations.values() for side in open_sides(each, settings)}
    named, rng = dict(zip(_names(model, settings), model.variables)), np.random.default_rng(0)
    usual = {
        name: rng.choice(np.sort(named[name].samples.values), _PROBES) for name in formula.names
    }
    return {
        side
        for name in formula.names
        for each in named[name].unmeasured
        if each.open_ended
        for side in formula.unbounded(usual, name, each.tail.side)
    }


def _names(model: ZoneModel, settings: Settings) -> Sequence[str]:
    wanted = [*(settings.formula.names if settings.formula else ()), *settings.variables]
    names = model.names or wanted[:1]
    for name in wanted:
        if name not in names:
            raise InputError(f"'{name}' has no samples here. Leave the zone out, or merge it.")
    return names


class JointSimulation:
    """As a `Simulation`. It gives the formula or the main variable, and the variables' own."""

    def __init__(self, model: ZoneModel, settings: Settings) -> None:
        if settings.formula and settings.keep_scores:
            raise InputError("A formula has no normal scores. Skip OUTPUT_SCORES.")
        settings = replace(settings, keep_evident=False)
        self._model, self._settings, names = model, settings, _names(model, settings)
        main, by_share = model.main, bool(settings.shares)
        wanted = {*settings.variables, *(settings.formula.names if settings.formula else ())}
        kept = sorted(names.index(name) for name in wanted)
        # The variables after the last that is wanted have their say when the samples are completed.
        self._names = names[: 1 + max(kept + [main] * (not settings.formula))]
        self._wanted = Wanted(self._names, main, kept, settings.formula, by_share)
        self._values = [each.samples.in_location_order().values for each in model.variables]
        fields = model.residual_fields()[: len(self._names)]
        self._parts = [Simulation(each, settings, stations) for each, stations in fields]
        self.sources, self.undefined = self._parts[0].sources, np.zeros(2, dtype=int)

    def affords(self, variograms: Sequence[Variogram]) -> bool:
        return self._parts[0].affords(variograms)

    def run(self, parameters: Parameters, progress: Progress) -> Realizations:
        settings, domain, links = self._settings, self._model.domain, links_of(parameters)
        engines = [
            part.engines(link.parameters.variograms, progress)
            for part, link in zip(self._parts, links)
        ]
        batches = slices(settings.realizations, settings.batch_size)
        held = (settings.keep_cells + settings.keep_scores) * settings.realizations
        share = domain.size / domain.grid.size
        check_capacity(domain.grid, share, held + len(self._parts) * batches[0].stop)
        room = self._parts[0].room(parameters)
        kept = {self._names[number]: links[number].parameters for number in self._wanted.kept}
        kept.update({DEFINED: parameters} if self._wanted.counts_defined else {})
        variables = {
            name: Realizations(
                drawn,
                Ensemble(room.domain_mean.values.copy()),
                None,
                None,
                room.blocks and Ensemble.empty(*room.blocks.values.shape),
            )
            for name, drawn in kept.items()
        }
        outcome = replace(
            room,
            engines=tuple(dict.fromkeys(each for some in engines for each in some)),
            variables=variables,
        )
        for rows, step in zip(batches, progress.split(*[1] * len(batches))):
            self._fill(outcome, rows, engines, step)
        if settings.formula and not settings.shares:  # or else the other classes count too
            undefined, evaluated = self.undefined.tolist()
            settings.formula.warn_of_undefined(undefined, evaluated, progress)
            empty_undefined(outcome, progress)
            outcome = replace(outcome, undefined=undefined / max(evaluated, 1))
        return outcome

    def _residuals(self, links: Sequence[Link], seed: Seed, progress: Progress) -> list[np.ndarray]:
        """What each variable's field is conditioned on, with a column for each realization."""
        if not self._settings.conditional:
            return [np.empty((0, len(each)), dtype=np.float32) for each in links]
        return self._model.residuals(links, seed, progress)

    def _fill(self, outcome: Realizations, rows: slice, engines: Any, progress: Progress) -> None:
        seed = child(self._settings.seed, "batch", rows.start)
        links = links_of(outcome.parameters.select(rows))
        residuals, links = self._residuals(links, seed, progress), links[: len(self._parts)]
        hot_spots = [
            part.hot_spots(link.parameters, self._seed(seed, number))
            for number, (part, link) in enumerate(zip(self._parts, links))
        ]
        outcomes = [outcome, *outcome.variables.values()]
        steps = progress.split(*(each.fields.size for each in self.sources))
        for index, (source, step) in enumerate(zip(self.sources, steps)):
            stream = seed if "cells" in source.places else child(seed, "blocks")
            shares = step.split(*[2] * len(links), *[len(links)] * len(source.places))
            # An engine's own nugget serves, unless it must be known apart from the rest.
            bare = bool(source.support) or any(np.any(each.ties < 1) for each in links)
            batches = []
            for number, (part, link, share) in enumerate(zip(self._parts, links, shares)):
                own = part.sources[index]
                models = own.drawn([self._model.in_scores(x) for x in link.parameters.variograms])
                label, known = self._seed(stream, number), residuals[number]
                field, pinned = own.fields.batch(
                    engines[number][index], known, models, label, share, nugget=not bare
                )
                nuggets = np.array([separate_nugget(each) * bare for each in models])
                values = self._values[number][: len(known)]
                rest = nuggets, known, values, hot_spots[number], label
                batches.append(Batch(link.parameters, field, pinned, *rest))
            for (what, places), share in zip(source.places.items(), shares[len(links) :]):
                reader = Reader(self._wanted, places, links, batches)
                kept = (outcome.cells, outcome.scores) if what == "cells" else (None, None)
                cells, scores = (each.values[rows] if each else None for each in kept)
                means, averages = reader.average(share, cells, scores)
                self.undefined += reader.undefined
                if what == "blocks" and source.support:
                    spreads = [self._spreads(source.support, each) for each in links]
                    averages += reader.short_structures(spreads, averages, share.silent)
                for each, mean, average in zip(outcomes, means, averages):
                    if what == "mean" or (what == "cells" and "mean" not in source.places):
                        each.domain_mean.values[rows] = average[:, 0] if what == "mean" else mean
                    if what != "mean" and places.weights is not None and each.blocks:
                        each.blocks.values[rows] = average

    def _seed(self, seed: Seed, number: int) -> Seed:
        """A formula of a single variable takes the very realizations that it has without one."""
        return child(seed, "variable", self._names[number]) if self._model.names else seed

    def _spreads(self, support: Support, link: Link) -> np.ndarray:
        variograms = link.parameters.variograms
        split = {each: support.split(self._model.in_scores(each))[1] for each in set(variograms)}
        return np.array([split[each] for each in variograms])
