"""One variable of a joint model: an ordinary posterior, whose covariates include its helpers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from ..arrays import slices
from ..continuity.draws import run_length
from ..covariates.design import Design
from ..covariates.drift import Drift, shifts_and_stretches
from ..covariates.helpers import Helped
from ..covariates.sources import values_at
from ..data.samples import Samples
from ..histogram.distribution import Distribution
from ..inference.slopes import Slopes
from ..runtime.progress import Progress
from ..runtime.seeds import Seed, child, generator
from ..variogram.model import Variogram
from .hotspots import Bodies
from .interface import Affordable
from .links import Link, helper_scores
from .parameters import Parameters, Uncertainty
from .posterior import Posterior

_NEAR_THE_MIDDLE, _LATENT_DRAWS, _STRIP = 8, 30, 10_000


@dataclass(frozen=True, eq=False)
class Member:
    """
    Attributes
    ----------
    refitted
        Where its helpers were not measured with it: the slopes and the variogram of R, in typical
        scores. They take the place of the posterior's own.
    apart
        Whether it has hardly a place in common with the earlier variables.
    """

    name: str
    model: Posterior
    refitted: Slopes | None = None
    apart: bool = False

    @cached_property
    def samples(self) -> Samples:
        return self.model.samples.in_location_order()

    @property
    def variogram(self) -> Variogram:
        """The typical one of R."""
        return self.refitted.variograms[-1] if self.refitted else self.model.variogram

    @property
    def helped(self) -> Helped | None:
        design = self.model.covariates
        return design if isinstance(design, Helped) else None

    @property
    def design(self) -> Design | None:
        """That of the covariates alone."""
        return self.helped.base if self.helped else self.model.covariates

    @property
    def typical(self) -> Distribution:
        return cast(Distribution, self.model.histogram)

    @cached_property
    def scores(self) -> np.ndarray:
        """What it hands on at its own samples: on average, where the true value is not known."""
        samples = self.samples
        scores = helper_scores(self.typical, samples.values)
        unknown = np.flatnonzero(
            (samples.sides != 0) | self.model.sampled.density.observations.inexact
        )
        if len(unknown):
            drawn = Parameters.of(self.model.fixed_draws(_LATENT_DRAWS))
            latent = drawn.sample_scores(samples.values, Progress())[unknown]
            values = values_of(drawn, met_by(drawn), latent.T, samples.coordinates[unknown])
            scores[unknown] = helper_scores(self.typical, values).mean(axis=0)
        return scores

    def effects_at(self, link: Link, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The covariates' shifts and stretches, with a row for each realization."""
        drifts, shape = link.parameters.drifts, (len(link), len(points))
        shifts, stretches = np.zeros((1, 1)), np.ones((1, 1))
        if drifts and len(points):
            shifts, stretches = shifts_and_stretches(drifts, values_at(self.model.sources, points))
        return np.broadcast_to(shifts.T, shape), np.broadcast_to(stretches.T, shape)

    def draw(
        self,
        count: int,
        seed: Seed,
        uncertainty: Uncertainty,
        affordable: Affordable | None,
        progress: Progress,
    ) -> Link:
        """Without a test of what is ``affordable``, these are further draws for the mean."""
        seed = child(seed, "variable", self.name)
        if affordable:
            drawn = self.model.draw_parameters(count, seed, uncertainty, affordable, progress)
        else:
            drawn = self.model.draw_further(count, seed, uncertainty, progress)
        link = self.link(drawn)
        if self.apart:  # evenly spread, since nothing speaks for one share or another
            link = replace(link, ties=(generator(seed, "ties").permutation(count) + 0.5) / count)
        if not self.refitted:
            return link
        states, chosen = len(self.refitted.levels) - 1, np.full(count, -1)
        if uncertainty.variogram:
            runs = min(-(-count // run_length(self.model, count)), states)
            first = generator(seed, "slopes").integers(states)
            chosen = (first + np.arange(count) * runs // count * states // runs) % states
        return self._refitted(link, self.refitted, chosen, progress)

    def link(self, drawn: Parameters) -> Link:
        """With the helpers' slopes taken out of the drifts of these draws."""
        middle = np.argsort(np.abs(self.typical.scores), kind="stable")[:_NEAR_THE_MIDDLE]
        marks, scores = self.typical.values[middle], self.typical.scores[middle]
        steepness = np.ones(len(drawn.histograms))
        if not self.model.unmeasured:  # a tail that is drawn afresh may be flat, and has no scale
            spreads = {id(each): each.to_scores(marks).std() for each in set(drawn.histograms)}
            steepness = scores.std() / np.array([spreads[id(each)] for each in drawn.histograms])
        link = replace(Link.alone(drawn), steepness=steepness, typical=self.typical)
        if not (helped := self.helped):
            return link
        offsets, slopes, bends = helped.lines(np.array([x.coefficients for x in drawn.drifts]))
        draws = [replace(x, drift=self.of_covariates(cast(Drift, x.drift))) for x in drawn.draws]
        knees = np.tile(helped.helpers.knees, (len(link), 1))
        tops = np.tile(helped.helpers.means.max(axis=0), (len(link), 1))
        link = replace(link, bends=bends, knees=knees, tops=tops)
        return replace(link, parameters=Parameters.of(draws), slopes=slopes, offsets=offsets)

    def of_covariates(self, drift: Drift) -> Drift | None:
        if not (design := self.design):
            return None
        return replace(drift, design=design, coefficients=drift.coefficients[: design.size])

    def _refitted(
        self, link: Link, refitted: Slopes, chosen: np.ndarray, progress: Progress
    ) -> Link:
        """The typical scores are brought to the level and the scale of each draw's own."""
        gains, helpers = 1 / link.steepness, cast(Helped, self.helped).helpers
        bent = cast(np.ndarray, link.bends).dot(helpers.excesses.mean(axis=0))
        middles = link.parameters.sample_scores(self.samples.values, progress.silent).mean(axis=0)
        slopes = gains[:, None] * refitted.slopes[chosen]
        variograms = tuple(refitted.variograms[number] for number in chosen)
        return replace(
            link,
            parameters=replace(link.parameters, variograms=variograms),
            slopes=slopes,
            offsets=middles + gains * refitted.levels[chosen] - slopes.dot(helpers.centres) - bent,
            gains=gains,
        )


def met_by(drawn: Parameters) -> Bodies | None:
    """The hot spots that the samples met."""
    return Bodies.of([each.hot_spots for each in drawn.draws])


def values_of(
    drawn: Parameters, hot_spots: Bodies | None, scores: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """From a table of y at these points, with a row for each realization."""
    values = np.array([each.from_scores(row) for each, row in zip(drawn.histograms, scores)])
    limits = [each.histogram.limits for each in drawn.draws]
    for part in slices(len(points), _STRIP) if hot_spots else ():
        cast(Bodies, hot_spots).enrich(values[:, part], points[part], limits)
    return values


def own_columns(design: Design, values: np.ndarray) -> np.ndarray:
    """Those that one variable's design takes, of the values of a joint model's sources."""
    count = len(design.kinds)
    return np.hstack(
        [values[:, :count], values[:, values.shape[1] - design.values.shape[1] + count :]]
    )


def typical_links(
    members: Sequence[Member], count: int, seed: Seed, progress: Progress
) -> list[Link]:
    """With the typical parameters, so that only what the samples leave open varies."""
    fixed = Uncertainty.of(False)
    return [each.draw(count, seed, fixed, lambda _: False, progress.silent) for each in members]
