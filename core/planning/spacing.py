"""A drill spacing study: how much of a deposit each grid of holes would let one classify.

The rule is that of `production_classes`: the grade of a quarter's or of a year's production around
a place is known to within 15 %, with a probability of 90 %.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..decisions.resources import RULE_PRECISION
from ..errors import InputError
from ..runtime.progress import Progress
from ..space.grid import round_cell_size
from ..wording import readable
from .grids import grid_points
from .survey import MOST_SAMPLES, Planner

MOST_MEET = 0.9  # the share that a spacing must serve, where it sets the number of holes

_PANELS, _NEIGHBOURS, _SPACINGS = 48, 300, 10
# The panels take turns with these starts, since a grid may by chance double the existing holes.
_SHIFTS = ((0.125, 0.625), (0.375, 0.125), (0.625, 0.875), (0.875, 0.375))
_MARGIN = 2.5  # times the samples within a panel


@dataclass(frozen=True, eq=False)
class SpacingStudy:
    """From the widest spacing on: its new ``holes``, and the shares of the production that would
    meet the rule over a ``quarter`` and over a ``year``. The second includes the first.

    If holes exist, the first spacing is NaN, and stands for them alone.
    """

    spacings: np.ndarray
    holes: np.ndarray
    quarter: np.ndarray
    year: np.ndarray

    def widest(self) -> int:
        """The place of the widest spacing at which nearly all would meet the rule over a year."""
        if self.year.max() < MOST_MEET:
            raise InputError(
                f"At no spacing would {100 * MOST_MEET:g} % of the production meet the rule. The "
                f"nearest is {100 * self.year[-1]:.0f} %, with {self.holes[-1]:,} holes at "
                f"{readable(self.spacings[-1])}. Give that number as COUNT to see the study."
            )
        return int(np.argmax(self.year >= MOST_MEET))


def study_spacings(
    planner: Planner, yearly: float, spacings: Sequence[float], progress: Progress
) -> SpacingStudy:
    """For square grids, with the holes that exist. ``yearly`` is a share of the whole ground."""
    ground, precision = planner.ground, planner.precision
    if not 0 < yearly <= 1:
        raise InputError(
            f"PRODUCTION is {readable(yearly, 3)} times all that the domain holds. Check its "
            "unit, and THICKNESS and DENSITY."
        )
    size, centres = yearly * ground.domain.size, ground.domain.centres()
    if size < 16:
        progress.warn(
            "A quarter's production is under four cells, so the spacing study is rough. Use a "
            "smaller CELL_SIZE, and check the unit of PRODUCTION."
        )
    spacings = _checked(planner, spacings) if len(spacings) else _usual(planner)
    middle = np.mean(ground.whole.access.bounds, axis=0)
    grids = [[grid_points(ground, x, False, middle, shift) for shift in _SHIFTS] for x in spacings]
    if ground.sampled:
        spacings, grids = [math.nan, *spacings], [[np.empty((0, 2))] * len(_SHIFTS), *grids]
    counts = [[precision.counts_with(x).astype(np.float32) for x in each] for each in grids]
    holes = np.rint([np.mean([*map(len, each)]) for each in grids]).astype(int)
    met = np.ones((2, _PANELS, len(spacings)))
    # Evenly through the cells, but out of step with their rows.
    shares = (np.arange(_PANELS) + np.arange(_PANELS) * 0.618034 % 1) / _PANELS
    for panel, cell in enumerate((shares * len(centres)).astype(int)):
        progress(panel / _PANELS)
        order = np.argsort(np.sum((centres - centres[cell]) ** 2, axis=1), kind="stable")
        for period, cells in enumerate((size / 4, size)):
            weights = np.zeros(len(order))
            weights[order] = np.clip(cells - np.arange(len(order)), 0, 1) / cells
            averages = precision.averages(weights)
            for step, shifted in enumerate(counts):
                by_cell, spacing = shifted[panel % len(_SHIFTS)], ground.spacing(holes[step])
                sampled, near = order[by_cell[order] > 0], np.zeros(len(order))
                within = np.count_nonzero(weights[sampled])
                sampled = sampled[: max(_NEIGHBOURS, round(_MARGIN * within))]
                near[sampled] = by_cell[sampled]
                widths = precision.of(averages, near, spacing, 90)
                met[period, panel, step] = np.mean(widths <= RULE_PRECISION)
                if met[period, panel, step] == 1:  # and so it is at every closer spacing
                    break
    quarter, year = met[0].mean(axis=0), met.max(axis=0).mean(axis=0)
    return SpacingStudy(np.array(spacings), holes, quarter, year)


def _closest(planner: Planner) -> float:
    ground = planner.ground
    return max(ground.domain.grid.cell_size[0], math.sqrt(ground.whole.access.size / MOST_SAMPLES))


def _usual(planner: Planner) -> list[float]:
    """Round ones, each of which about doubles the holes."""
    area = planner.ground.whole.access.size
    spacings = {round_cell_size([area**0.5] * 2, 8 * 2**n) for n in range(_SPACINGS)}
    return sorted([x for x in spacings if x >= _closest(planner)] or [max(spacings)], reverse=True)


def _checked(planner: Planner, spacings: Sequence[float]) -> list[float]:
    if min(spacings) < _closest(planner) or len(spacings) > 3 * _SPACINGS:
        raise InputError(
            f"Give at most {3 * _SPACINGS} SPACINGS, of {readable(1.005 * _closest(planner), 3)} "
            f"or more. Closer holes would share a cell, or be over {MOST_SAMPLES:,}."
        )
    return sorted(set(spacings), reverse=True)
