"""Births, deaths and changes of hot spots, given all else.

The steps are those of Green, *Reversible Jump Markov Chain Monte Carlo Computation and Bayesian
Model Determination* (1995).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Optional

import numpy as np

from .covering import Aim, Background, HotSpots
from .hotspots import Body, Cover, HotSpotPrior
from .seeking import ridges

_AIMED = 0.7  # the share of births whose height would bring their sample into line
_AFRESH = 0.3  # the share of changes that draw a new shape for a body with one sample
_ALONG = 0.6  # the share that follow a ridge, if there is one
_STEPS = (0.03, 1.5)  # the least and the greatest, in deviations of the prior
_SHORTEST_STRIDE = 0.2  # along a ridge, in deviations of the posterior
_SURE = 6.0  # the logarithm of the greatest ratio between two samples' chances
_PER_WEIGHT, _MOST_TRIES = 2.5, 30

# A body, its cover, and the logarithm of the prior's ratio over the proposal's.
Proposed = Optional[tuple[Body, Cover, float]]


@dataclass(frozen=True, eq=False)
class Effort:
    """How many births or deaths a step tries, and how many changes; and each sample's chance to
    anchor a birth. The ``centres`` and ``roots`` are those of `ridges`. All are tuned, and leave
    the posterior as it is."""

    chances: np.ndarray
    jumps: int
    changes: int
    centres: np.ndarray
    roots: np.ndarray

    @classmethod
    def of(cls, ground: Background, surprises: np.ndarray) -> Effort:
        """``surprises`` are how many deviations each sample lies from what the others predict."""
        spots, logs = ground.spots, np.minimum(surprises**2 / 2, _SURE)
        logs[[each.anchor for each in spots.bodies]] = _SURE
        weights = np.exp(logs)
        jumps = 2 + min(round(weights.sum() / math.exp(_SURE)), _MOST_TRIES)
        work = sum(_PER_WEIGHT * (_weight(each) - 1) + 1 for each in spots.covers)
        changes = 1 + min(round(work), _MOST_TRIES)
        return cls(weights / weights.sum(), jumps, changes, *ridges(ground))


def move_hot_spots(ground: Background, effort: Effort, rng: np.random.Generator) -> None:
    if not ground.prior.possible:
        return
    spots, chances = ground.spots, effort.chances
    anchors = chances.cumsum()[:-1].searchsorted(rng.random(effort.jumps)).tolist()
    for anchor, birth in zip(anchors, (rng.random(effort.jumps) < 0.5).tolist()):
        if birth:
            _birth(ground, anchor, chances, rng)
        elif spots.bodies:
            _death(ground, chances, rng)
    # A body that covers more samples has more to fit, and is chosen more often.
    weights = np.array([_weight(each) for each in spots.covers])
    for uniform in rng.random(effort.changes if spots.bodies else 0).tolist():
        total = weights.sum()
        number = int(weights.cumsum()[:-1].searchsorted(uniform * total))
        _reshape(ground, number, total - weights[number], effort, rng)
        weights[number] = _weight(spots.covers[number])


def _birth(ground: Background, anchor: int, chances: np.ndarray, rng: np.random.Generator) -> None:
    body, aim = ground.prior.draw(anchor, rng), ground.aim(anchor)
    if aim and rng.random() < _AIMED:
        body = aim.at(body, rng.standard_normal())
    if not ground.prior.admits(body, cover := ground.prior.cover(body)):
        return
    change = ground.change((body, cover, 1))
    if _accepts(change.gain + _log_odds(ground.spots, body, aim, chances), rng):
        ground.add(body, cover, change)


def _death(ground: Background, chances: np.ndarray, rng: np.random.Generator) -> None:
    body, cover, undo = ground.remove(int(rng.integers(len(ground.spots.bodies))))
    odds = _log_odds(ground.spots, body, ground.aim(body.anchor), chances)
    if not _accepts(-undo.gain - odds, rng):
        ground.add(body, cover, undo)


def _log_odds(spots: HotSpots, body: Body, aim: Aim | None, chances: np.ndarray) -> float:
    """The prior's density of adding a body, over that of proposing it."""
    prior, proposed = spots.prior, math.log(1 - _AIMED) if aim else 0.0
    if aim and aim.cold == body.cold:
        miss = (body.log_height - body.depth - aim.log_height) / aim.width
        aimed = math.log(_AIMED / aim.width / math.sqrt(2 * math.pi)) - miss**2 / 2
        proposed = np.logaddexp(proposed, aimed - prior.log_height_density(body))
    anchoring = math.log(len(chances) * chances[body.anchor])
    return prior.log_odds(len(spots.bodies)) - anchoring - proposed


def _reshape(
    ground: Background, number: int, others: float, effort: Effort, rng: np.random.Generator
) -> None:
    """One of Metropolis's steps for a body; the ``others`` had so much weight in its choice."""
    spots = ground.spots
    body, cover = spots.bodies[number], spots.covers[number]
    core = cover.core.nonzero()[0]
    if len(core) > 1:  # each sample in the core is as likely to be the anchor
        body = spots.bodies[number] = cover.anchored(body, core[rng.integers(len(core))])
    if len(effort.roots) and rng.random() < _ALONG:
        proposed = _along_a_ridge(ground.prior, body, cover, effort, rng)
    else:
        proposed = (_afresh if rng.random() < _AFRESH else _nearby)(ground.prior, body, cover, rng)
    if not (proposed and ground.prior.admits(*proposed[:2])):
        return
    new, covered, odds = proposed
    change = ground.change((body, cover, -1), (new, covered, 1))
    before, after = _weight(cover), _weight(covered)
    odds += math.log(after / before * (others + before) / (others + after))
    if _accepts(change.gain + odds, rng):
        ground.make(change)
        spots.bodies[number], spots.covers[number] = new, covered


def _nearby(prior: HotSpotPrior, body: Body, _: Cover, rng: np.random.Generator) -> Proposed:
    """A step of any length in a few of its numbers."""
    uniform = rng.random(len(body.offset) + prior.size + 3)
    moving = uniform[2:] < 1.5 / len(uniform)
    moving[int(uniform[0] * len(moving))] = True
    steps = _STEPS[0] * (_STEPS[1] / _STEPS[0]) ** uniform[1] * moving
    steps[-1] *= min(2 * prior.spread, 1)
    steps *= rng.standard_normal(len(steps))
    if math.hypot(*(body.offset + steps[: len(body.offset)])) >= 1:
        return None
    new = body.moved(steps)
    return new, prior.cover(new), prior.log_density(new) - prior.log_density(body)


def _afresh(prior: HotSpotPrior, body: Body, cover: Cover, rng: np.random.Generator) -> Proposed:
    """A new shape around a lone sample, which says little of that."""
    if cover.core.sum() > 1:
        return None
    drawn = prior.draw(body.anchor, rng)
    new = body.moved(np.hstack([drawn.offset - body.offset, drawn.form - body.form, 0]))
    if (covered := prior.cover(new)).core.sum() > 1:  # there would be no way back
        return None
    return new, covered, prior.log_height_density(new) - prior.log_height_density(body)


def _along_a_ridge(
    prior: HotSpotPrior, body: Body, cover: Cover, effort: Effort, rng: np.random.Generator
) -> Proposed:
    """A shift in all its numbers together, as suited the nearest body when the steps were tuned."""

    def nearest(centre: np.ndarray) -> int:
        return int(np.sum(((effort.centres - centre) / prior.spacings) ** 2, axis=1).argmin())

    root = effort.roots[ridge := nearest(centre := prior.frame(body)[0])]
    steps = rng.standard_normal(len(root)).dot(root) * _SHORTEST_STRIDE ** rng.random()
    if nearest(centre + steps[: len(centre)]) != ridge:
        return None
    core = (covered := prior.cover(new := prior.shifted(body, steps))).core.nonzero()[0]
    if not len(core):
        return None
    # The prior's density of a centre is the number of samples in the core, over the core's size.
    odds = (
        math.log(len(core) / max(cover.core.sum(), 1)) + prior.log_size(body) - prior.log_size(new)
    )
    odds += prior.log_density(new) - prior.log_density(body)
    return covered.anchored(new, core[rng.integers(len(core))]), covered, odds


def _accepts(log_ratio: float, rng: np.random.Generator) -> bool:
    return rng.standard_exponential() > -log_ratio


def _weight(cover: Cover) -> float:
    return math.sqrt(max(len(cover.samples), 1))
