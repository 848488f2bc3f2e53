"""Other places where the same pattern of samples could have fallen."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import significant
from ..data.samples import Samples
from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, generator
from ..space.domain import Domain
from ..wording import readable

MAX_CONFIGURATIONS = 2000

_POINT_BUDGET, _TRIES_EACH = 15_000_000, 2000


@dataclass(frozen=True, eq=False)
class Zone:
    """An area as cells, with an exact test in plan for when the cells draw it too roughly."""

    cells: Domain
    exact: Callable[[np.ndarray], np.ndarray] | None = None

    def refine(self, points: np.ndarray, inside: np.ndarray) -> np.ndarray:
        """Narrow down which points are inside, from those that the cells hold."""
        inside = inside.copy()
        if self.exact is not None:
            inside[inside] = self.exact(points[inside, :2])
        return inside

    def contains(self, points: np.ndarray) -> np.ndarray:
        return self.refine(points, self.cells.locate(points) >= 0)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Places in plan, uniform over the cells."""
        plan = self.cells.grid.plan
        centres = self.cells.grid.centres(rng.choice(self.cells.cells, count))[:, :2]
        return centres + (rng.random(centres.shape) - 0.5) * plan.cell_size


@dataclass(frozen=True)
class Moves:
    """The rigid moves allowed. They are horizontal, so drillholes keep their depths.

    Parameters
    ----------
    max_shift
        By default half the median spacing of the samples.
    max_rotation
        In degrees either way. By default, what moves a typical sample by one spacing.
    max_outside
        The share of the samples that may leave the domain. They are dropped.
    window
        Where the centroid must land. It takes the place of ``max_shift``, unless there are pivots.
    pivots
        Where the centre of rotation is drawn. Without them the pattern turns about its centroid.
    """

    max_shift: float | None = None
    max_rotation: float | None = None
    max_outside: float = 0.2
    window: Zone | None = None
    pivots: Zone | None = None

    def __post_init__(self) -> None:
        if not (0 <= (self.max_rotation or 0) <= 180 and 0 <= (self.max_shift or 0) < math.inf):
            raise InputError("MAX_ROTATION must be 0 to 180 degrees, and MAX_SHIFT zero or more.")
        if not 0 <= self.max_outside < 1:
            raise InputError("MAX_OUTSIDE is a share, from 0 to below 1, such as 0.2.")


@dataclass(frozen=True, eq=False)
class Configurations:
    """Moved copies of the samples.

    Attributes
    ----------
    points, inside
        By configuration and sample: where it fell, and whether that is in the domain.
    moves
        The limits used, with the defaults filled in.
    acceptance
        The share of the moves tried that were kept.
    """

    points: np.ndarray
    inside: np.ndarray
    moves: Moves
    acceptance: float


def find_configurations(
    samples: Samples,
    zone: Zone,
    count: int = 100,
    moves: Moves = Moves(),
    seed: Seed = DEFAULT_SEED,
    progress: Progress = QUIET,
) -> Configurations:
    """Try random moves until ``count`` keep enough samples in the zone, or the tries run out."""
    if not 2 <= count <= MAX_CONFIGURATIONS:
        raise InputError(f"Use 2 to {MAX_CONFIGURATIONS:,} configurations, not {count:,}.")
    moves, rng = _settle(samples, moves, progress), generator(seed, "configurations")
    at_home = zone.cells.locate(samples.coordinates) >= 0
    needed = max(math.ceil((1 - moves.max_outside) * at_home.sum() - 1e-9), 2)
    budget = max(min(_TRIES_EACH * count, _POINT_BUDGET // len(samples)), 5 * count)
    kept: list[tuple[np.ndarray, np.ndarray]] = []
    tried = 0
    while len(kept) < count and tried < budget:
        progress(max(len(kept) / count, tried / budget))
        trials = _moved(samples.coordinates, moves, max(200_000 // len(samples), 1), rng)
        rough = (
            zone.cells.locate(trials.reshape(-1, samples.dimensions)).reshape(len(trials), -1) >= 0
        )
        used = len(trials)
        for number in np.flatnonzero(rough.sum(axis=1) >= needed):
            points = trials[number]
            if moves.window and not moves.window.contains(points[:, :2].mean(axis=0)[None])[0]:
                continue
            inside = zone.refine(points, rough[number])
            kept += [(points.copy(), inside)] if inside.sum() >= needed else []
            if len(kept) == count:
                used = number + 1
                break
        tried += used
    if len(kept) < count:
        limit = (
            "a smaller WINDOW around the samples' centroid"
            if moves.window
            else "a smaller MAX_SHIFT"
        )
        raise InputError(
            f"Only {len(kept)} of {tried:,} moves kept enough of the samples in the domain, and "
            f"{count} configurations are needed. Raise MAX_OUTSIDE from {moves.max_outside:g}, or "
            f"use a smaller MAX_ROTATION or {limit}."
        )
    points, inside = map(np.array, zip(*kept))
    configurations = Configurations(points, inside, moves, count / tried)
    travel = float(np.median(np.linalg.norm(configurations.points - samples.coordinates, axis=2)))
    progress.note(
        f"{100 * configurations.acceptance:.1f} % of the moves were accepted. A sample typically "
        f"moves {readable(travel, 3)}, and {100 * (1 - configurations.inside.mean()):.1f} % of "
        "them fall outside the domain and are dropped."
    )
    if travel < 0.15 * samples.spacing():
        progress.warn(
            "The configurations barely move, so they repeat the samples, and the spread is falsely "
            "small. Allow a larger MAX_SHIFT or MAX_ROTATION, and if need be MAX_OUTSIDE."
        )
    return configurations


def _settle(samples: Samples, moves: Moves, progress: Progress) -> Moves:
    plan, spacing = samples.coordinates[:, :2], samples.spacing()
    if moves.max_shift is None and (moves.window is None or moves.pivots):
        moves = replace(moves, max_shift=significant(spacing / 2, 3))
        progress.note(f"Chose a greatest shift of {readable(moves.max_shift)}.")
    if moves.max_rotation is None:
        radius = math.sqrt(plan.var(axis=0).sum()) or 1.0
        moves = replace(moves, max_rotation=significant(min(math.degrees(spacing / radius), 90), 2))
        progress.note(f"Chose a greatest rotation of {moves.max_rotation:g} degrees.")
    if not (moves.max_shift or moves.max_rotation or moves.window):
        raise InputError("The samples cannot move at all. Raise MAX_SHIFT or MAX_ROTATION.")
    return moves


def _moved(points: np.ndarray, moves: Moves, count: int, rng: np.random.Generator) -> np.ndarray:
    """So many moved copies. A place in plan is a complex number, and a turn is a product."""
    moved = np.repeat(points[None], count, axis=0)
    if points.shape[1] == 1:
        return moved + (moves.max_shift or 0) * rng.uniform(-1, 1, (count, 1, 1))
    plan = points[:, :2] @ [1, 1j]
    centroid = plan.mean()
    turns = np.exp(1j * np.radians(moves.max_rotation or 0) * rng.uniform(-1, 1, count))
    shifts = (
        (moves.max_shift or 0) * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    )
    if moves.pivots:
        shifts += (centroid - moves.pivots.draw(count, rng) @ [1, 1j]) * (turns - 1)
    elif moves.window:
        shifts = moves.window.draw(count, rng) @ [1, 1j] - centroid
    places = (plan - centroid) * turns[:, None] + (centroid + shifts)[:, None]
    moved[..., 0], moved[..., 1] = places.real, places.imag
    return moved
