"""Laying hot spots over groups of high samples, which single births would be slow to find.

These are no steps of the chain, only a way to start it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .covering import Background, Change
from .hotspots import HEIGHT_STD, Body, Cover

# At which a search starts, in deviations of the prior.
_SIZES = (-3.3, -2.2, -1.1, 0.0, 0.8, 1.5, 2.1, 2.7)
_LEAST_GAIN, _FAILURES, _MOST_SOUGHT = 3.0, 2, 8
_MOST_STEPS, _NUDGE, _LONGEST_STEP = 25, 0.02, 0.8
_FEWEST = 3  # samples, for a body's shape to be worth fitting
_HIGH, _BEYOND, _GROWTH, _WALL = 2.0, 1.6, 1.05, 1.9  # a score, radii, a factor, and a power's form
_BACKGROUND = 0.5  # the score that a new body leaves its sample


def seek(ground: Background, rng: np.random.Generator) -> None:
    """From the highest sample down, until a few have failed."""
    prior, untried, failures = ground.prior, ground.measured.copy(), 0
    for _ in range(_MOST_SOUGHT):
        if failures >= _FAILURES or not untried.any():
            break
        anchor = int(np.argmax(np.where(untried, ground.scores, -np.inf)))
        untried[anchor], aim = False, ground.aim(anchor, _BACKGROUND)
        if not aim or aim.cold:
            break
        drawn = [prior.draw(anchor, rng) for _ in _SIZES]
        starts = [
            aim.at(each._replace(form=np.append([size, 0], each.form[2:] / 2)), 0)
            for each, size in zip(drawn, _SIZES)
        ]
        starts += _outlines(ground, anchor)
        trials = [_tried(ground, each) for each in starts]
        trials = [x for x in trials if prior.admits(x.body, x.cover) and ground.allows(x.change)]
        if not trials:
            break
        gain, body, cover, change = _climb(ground, max(trials, key=lambda each: each.gain))
        untried[cover.samples[cover.core]] = False
        if gain > _LEAST_GAIN:
            ground.add(body, cover, change)
        else:
            failures += 1


def _outlines(ground: Background, anchor: int) -> Iterator[Body]:
    """Bodies around ever more of the high samples near one, with a skirt and with a wall."""
    prior = ground.prior
    high = np.flatnonzero((ground.scores > _HIGH) & ground.measured)
    gaps = np.sum(((prior.places[high] - prior.places[anchor]) / prior.spacings) ** 2, axis=1)
    high, count = high[np.argsort(gaps, kind="stable")], 0
    members = high[: 2 ** len(prior.spacings)]
    while len(members) > max(_GROWTH * count, _FEWEST - 1):
        body, count = prior.around(members), len(members)
        typical = members[np.argsort(ground.scores[members])[count // 2]]
        if aim := ground.aim(typical, 0):
            wider = 0.4 * (np.arange(prior.size) == 0)
            yield body._replace(log_height=aim.log_height + 0.5, form=body.form + wider)
            yield body._replace(
                log_height=aim.log_height, form=body.form + _WALL * (np.arange(prior.size) == 1)
            )
        centre, matrix, _ = prior.frame(body)
        offsets = np.einsum("ib,ab->ia", prior.places[high] - centre, matrix)
        members = high[np.sum(offsets**2, axis=1) < _BEYOND**2]


def refit(ground: Background) -> None:
    """Take each body that has several samples to its peak; or away, if it does no good there."""
    spots = ground.spots
    for number in reversed(range(len(spots.bodies))):
        if len(spots.covers[number].samples) >= _FEWEST:
            gain, body, cover, change = _climb(ground, _tried(ground, ground.remove(number)[0]))
            if gain > 0:
                ground.add(body, cover, change)


class Trial(NamedTuple):
    """A body that might be added, with the ``gain`` in the log posterior."""

    gain: float
    body: Body
    cover: Cover
    change: Change


def _tried(ground: Background, body: Body) -> Trial:
    change = ground.change((body, cover := ground.prior.cover(body), 1))
    return Trial(change.gain + ground.prior.log_density(body), body, cover, change)


def _slopes(ground: Background, trial: Trial) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Directions in which a body can be shifted; and along those the gradient of the log
    posterior, and Gauss and Newton's stand-in for minus its Hessian."""

    def residuals(change: Change) -> np.ndarray:
        whole = ground.residuals.copy()
        whole[change.rows] = change.residuals
        return whole

    (gain, body, _, change), prior = trial, ground.prior
    directions = block_diag(prior.frame(body)[2].T, np.eye(prior.size), HEIGHT_STD)
    nudged = [_tried(ground, prior.shifted(body, each)) for each in _NUDGE * directions]
    slopes = (np.array([residuals(each.change) for each in nudged]) - residuals(change)) / _NUDGE
    curvature = np.einsum("ai,bi->ab", slopes, slopes) + np.eye(len(directions))
    gradient = (np.array([each.gain for each in nudged]) - gain) / _NUDGE
    return directions, gradient + _NUDGE / 2 * curvature.diagonal(), curvature


def _climb(ground: Background, best: Trial) -> Trial:
    """Towards the peak, for a body that is not yet among the hot spots."""
    for _ in range(_MOST_STEPS):
        gain, body, cover, _ = best
        if len(cover.samples) < _FEWEST:
            break
        directions, gradient, curvature = _slopes(ground, best)
        step = np.linalg.solve(curvature, gradient)
        step *= _LONGEST_STEP / np.abs(step).max(initial=_LONGEST_STEP)
        for share in (2, 1, 0.4, 0.1):
            total, new, cover, change = _tried(
                ground, ground.prior.shifted(body, share * step @ directions)
            )
            possible = cover.core.any() and ground.prior.admits(new, cover)
            if total > best.gain and possible and ground.allows(change):
                best = Trial(total, cover.anchored(new, int(cover.core.argmax())), cover, change)
        if best.gain - gain < max(0.3, -0.1 * best.gain):
            break
    return best


def ridges(ground: Background) -> tuple[np.ndarray, np.ndarray]:
    """The centre of each body that has several samples; and a matrix that turns standard normal
    numbers into shifts of it which those samples would allow."""
    spots, prior = ground.spots, ground.prior
    centres, roots, axes = [], [], len(prior.spacings)
    sizes = np.array([len(each.samples) for each in spots.covers])
    for number in np.sort(np.argsort(-sizes, kind="stable")[:_MOST_SOUGHT])[::-1]:
        if sizes[number] >= _FEWEST:
            removed = ground.remove(number)
            directions, _, curvature = _slopes(ground, _tried(ground, removed[0]))
            ground.add(*removed)
            centres.append(prior.frame(removed[0])[0])
            roots.append(np.linalg.solve(np.linalg.cholesky(curvature), directions))
    size = axes + prior.size + 1
    return np.reshape(centres, (-1, axes)), np.reshape(roots, (-1, size, size))
