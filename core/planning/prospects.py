"""What other counts, other designs and other guesses would give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..runtime.progress import Progress
from .detection import detection
from .layouts import Design, Layout
from .precision import Precision
from .survey import MOST_SAMPLES, Planner, SurveyPlan
from .variability import Variability

_MULTIPLES, _FEW = (0.25, 0.5, 0.75, 1), 10
_BAND = (0.1, 0.5, 0.9)


@dataclass(frozen=True, eq=False)
class Prospects:
    """By the number of new samples. One of the ``counts`` is the plan's, in the place ``planned``.

    Attributes
    ----------
    precisions
        Three rows: it is that good with a probability of 10, 50 and 90 %.
    radii, detections
        The smallest hot spot that is hit as surely as was asked; and the probability of hitting
        one of this ``radius``, which is the given one or else the plan's own.
    """

    counts: np.ndarray
    planned: int
    precisions: np.ndarray
    radii: np.ndarray
    radius: float
    detections: np.ndarray
    layouts: Sequence[Layout]
    sampled: int

    @classmethod
    def around(cls, planner: Planner, count: int, progress: Progress) -> Prospects:
        sampled, spot = planner.ground.sampled, planner.settings.hot_spot
        size, usual = len(planner.layout(count).points), max(count, sampled // 2, _FEW)
        # Layouts differ a little by chance, which would hide what a few more samples give.
        further = [max(count + _FEW, 1.3 * count), 2 * usual]
        fewer = [x * usual for x in _MULTIPLES if abs(x * usual - count) >= 0.2 * count]
        asked = np.clip([*further, *fewer], 1, MOST_SAMPLES)
        by_size = {}
        for number, each in enumerate([*np.maximum(asked.round(), planner.fewest), 0, count]):
            progress(number / (len(asked) + 2))
            layout = planner.layout(int(each))
            if len(layout.points) or (sampled and not planner.fewest):
                by_size[len(layout.points)] = layout
        counts, layouts = np.array(sorted(by_size)), [by_size[x] for x in sorted(by_size)]
        planned, needed = int(counts.searchsorted(size)), [*map(planner.radii_needed, layouts)]
        radii = np.array([spot.radius_hit(each) for each in needed])
        radius = spot.radius or float(radii[planned])
        bands = np.transpose([np.quantile(planner.precisions(x), _BAND) for x in layouts])
        return cls(
            counts,
            planned,
            bands,
            radii,
            radius,
            np.array([detection(each, radius) for each in needed]),
            layouts,
            sampled,
        )

    def at(self, count: int) -> tuple[float, float]:
        """The precision and the detection with a number that lies among the counts."""
        total, totals = np.log(count + self.sampled), np.log(self.counts + self.sampled)
        precision = np.exp(np.interp(total, totals, np.log(self.precisions[1])))
        return float(precision), float(np.interp(count, self.counts, self.detections))

    def count_for(self, precisions: np.ndarray, wanted: float) -> float:
        """About how many new samples give a precision, from those at each count.

        Beyond the counts, the precision follows the power law that it has over them.
        """
        totals, logs = np.log(self.counts + self.sampled), np.log(precisions / wanted)
        slope = min((logs[-1] - logs[0]) / max(np.ptp(totals), 1e-9), -0.2)
        within = np.clip(0, logs.min(), logs.max())
        total = np.interp(within, np.minimum.accumulate(logs)[::-1], totals[::-1]) - within / slope
        return max(float(np.exp(total)) - self.sampled, 0.0)

    def under(self, planner: Planner, guess: Variability, progress: Progress) -> np.ndarray:
        """The precision at each count, if the ground were like another guess."""
        populations = [replace(x, variability=guess) for x in planner.ground.populations]
        precision = Precision(replace(planner.ground, populations=populations), progress)
        interval = planner.settings.interval
        return np.array([precision.of_the_mean(x.points, interval)[0] for x in self.layouts])


def compare_designs(
    planner: Planner, plan: SurveyPlan, radius: float
) -> dict[Design, tuple[float, float]]:
    """Each design's precision, and its detection of that radius; with as many close pairs."""
    figures = {}
    for design in Design:
        layout = Layout.of(plan.points)
        if design is not planner.settings.design:
            other = planner.with_settings(replace(planner.settings, design=design))
            layout = other.layout(len(plan.points))
        precision = float(np.median(planner.precisions(layout)))
        figures[design] = precision, detection(planner.radii_needed(layout), radius)
    return figures
