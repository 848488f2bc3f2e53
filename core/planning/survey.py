"""From an aim to the samples that meet it, and what more or fewer would give."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed
from ..wording import readable
from .detection import HotSpot, detection
from .grids import unsampled
from .ground import SurveyGround
from .layouts import PAIR, Design, Layout, Layouts
from .precision import Precision
from .route import walking_order

MOST_SAMPLES = 10_000

_CENTRES, _ROUGH_CENTRES = 60_000, 6000
_LEAST_FOR_PAIRS, _FEWER_TRIED = 20, 4


@dataclass(frozen=True)
class SurveySettings:
    """The ``interval`` is in per cent, and ``pairs`` is the share of the samples that lie close to
    another."""

    design: Design = Design.OPTIMISED
    hot_spot: HotSpot = HotSpot()
    interval: float = 90.0
    pairs: float = 0.0
    seed: Seed = DEFAULT_SEED

    def __post_init__(self) -> None:
        if not 0 <= self.pairs <= 0.5:
            raise InputError("CLOSE_PAIRS is in per cent of the samples, from 0 to 50.")


@dataclass(frozen=True, eq=False)
class SurveyPlan:
    """New samples in the order of a walk.

    Attributes
    ----------
    spacing
        That of the grid; or else that of a square grid as dense, with the existing samples. On
        ground that is narrower than that, it is the usual step from one sample to the next.
    precisions
        The half-width of the mean's interval over the mean, in each draw of the variability.
    radius, detection
        That of the smallest hot spot which is hit as surely as was asked; and the probability of
        hitting one of the radius that was given, if any.
    """

    points: np.ndarray
    kinds: np.ndarray
    spacing: float
    precisions: np.ndarray
    radius: float
    detection: float | None

    @property
    def precision(self) -> float:
        """It is as likely to come out better as worse."""
        return float(np.median(self.precisions))

    @property
    def walk(self) -> float:
        """Its length, in straight lines."""
        return float(np.linalg.norm(np.diff(self.points, axis=0), axis=1).sum())


class Planner:
    """Lays out any number of samples on some ground, and judges them.

    If the hot spot has a radius, the layouts are for finding it. Otherwise they are for the mean.
    """

    def __init__(
        self,
        ground: SurveyGround,
        settings: SurveySettings = SurveySettings(),
        progress: Progress = QUIET,
    ) -> None:
        self.ground, self.settings, self._progress = ground, settings, progress.silent
        self._search = settings.hot_spot.radius is not None
        metric = settings.hot_spot.metric() if self._search else _metric(ground)
        self._layouts = Layouts(ground, self._search, metric, settings.seed, self._progress)
        self._chosen: dict[int, Layout] = {0: Layout.of(np.empty((0, 2)))}
        # Each stratum needs a sample, or nothing is known of its mean.
        self.fewest = 0 if self._search else len(unsampled(ground, np.empty((0, 2))))

    @cached_property
    def precision(self) -> Precision:
        return Precision(self.ground, self._progress)

    @cached_property
    def _centres(self) -> list[np.ndarray]:
        return [self.ground.whole.tract.spread(x) for x in (_CENTRES, _ROUGH_CENTRES)]

    def precisions(self, layout: Layout) -> np.ndarray:
        return self.precision.of_the_mean(layout.points, self.settings.interval)

    def radii_needed(self, layout: Layout, *, rough: bool = False) -> np.ndarray:
        samples = np.vstack([self.ground.places, layout.points])
        return self.settings.hot_spot.radii_needed(self._centres[rough], samples)

    def layout(self, count: int) -> Layout:
        """The best of the design's options. Of equally good ones it takes the first."""
        if count not in self._chosen:
            pairs = round(self.settings.pairs * count) * (count >= _LEAST_FOR_PAIRS)
            pairs = min(pairs, count // 2, count - self.fewest)
            options = list(self._layouts.options(self.settings.design, count - pairs))
            scores = np.array([self._score(each) for each in options] if options[1:] else [0])
            best = options[int(np.argmax(scores <= scores.min() * (1 + 1e-6)))]
            pairs = min(pairs, len(best.points))
            self._chosen[count] = self._layouts.with_pairs(best, pairs) if pairs else best
        return self._chosen[count]

    def _score(self, layout: Layout) -> float:
        if self._search:
            return self.settings.hot_spot.radius_hit(self.radii_needed(layout, rough=True))
        return float(np.median(self.precisions(layout)))

    def check_count(self, count: int) -> int:
        if count > MOST_SAMPLES:
            raise InputError(f"A plan has at most {MOST_SAMPLES:,} samples. Lower COUNT to that.")
        if count < self.fewest:
            raise InputError(
                f"Each zone needs a sample, and {self.fewest} have none. Raise COUNT to at least "
                f"{self.fewest}, or leave ZONES empty."
            )
        return count

    def count_for_precision(self, wanted: float) -> int:
        """The fewest new samples that are as likely as not to give it."""
        if not wanted > 0:
            raise InputError("PRECISION must be above zero.")
        count = self._fewest(lambda x: float(np.median(self.precisions(x))) / wanted)
        if count is None:
            best = 100 * np.median(self.precisions(self.layout(MOST_SAMPLES)))
            raise InputError(
                f"A precision of {readable(100 * wanted)} % needs over {MOST_SAMPLES:,} samples, "
                "which is the most in a plan. The nearest PRECISION that can be met is "
                f"{_up(best)} %."
            )
        return count

    def count_for_hot_spot(self) -> int:
        """The fewest new samples that hit it with its probability."""
        spot = self.settings.hot_spot
        radius = spot.radius or math.inf
        count = self._fewest(lambda x: spot.radius_hit(self.radii_needed(x)) / radius)
        if count is not None:
            return self._thinned(count, radius)
        needed, whole = self.radii_needed(self.layout(MOST_SAMPLES)), self.ground.whole
        reason = "it is too small for so large a domain"
        if spot.radius_hit(needed) > 2 * self.ground.spacing(MOST_SAMPLES) / spot.shape and (
            whole.access.size < whole.tract.size
        ):
            reason = "it can lie wholly within EXCLUDED"
        chance = math.floor(1000 * detection(needed, radius)) / 10
        raise InputError(
            f"Even {MOST_SAMPLES:,} samples would not hit this hot spot with a probability of "
            f"{100 * spot.probability:g} %, since {reason}. The nearest that can be met is a "
            f"radius of {_up(spot.radius_hit(needed))}"
            + f", or a probability of {chance:g} %" * (chance > 1)
            + "."
        )

    def _thinned(self, count: int, radius: float) -> int:
        """A grid that fits the ground well can serve where a fuller one fails."""
        spot, fewer = self.settings.hot_spot, count
        for _ in range(_FEWER_TRIED):
            fewer = max(len(self.layout(fewer).points) - 1, 0)
            hit = spot.radius_hit(self.radii_needed(self.layout(fewer)))
            if hit > 1.15 * radius:
                break
            count = fewer if hit <= radius else count
        return count

    def _fewest(self, excess: Callable[[Layout], float]) -> int | None:
        """The least count whose excess is at most one. That falls about as the count's root."""
        sampled, failed, passed = self.ground.sampled, self.fewest - 1, MOST_SAMPLES + 1
        count, tries = max(self.fewest, 0 if sampled else 30), 0
        while passed - failed > max(1, passed // 500 * (passed <= MOST_SAMPLES)):
            self._progress.check()
            ratio, tries = min(excess(self.layout(count)), 1e3), tries + 1
            failed, passed = (failed, count) if ratio <= 1 + 1e-9 else (count, passed)
            count = math.ceil(max(count + sampled, 1) * ratio**2 - sampled - 1e-6)
            if tries > 4:
                count = 2 * failed if passed > MOST_SAMPLES else (failed + passed) // 2
            count = min(max(count, failed + 1), passed - 1)
        return passed if passed <= MOST_SAMPLES else None

    def plan(self, count: int) -> SurveyPlan:
        layout, spot = self.layout(count), self.settings.hot_spot
        order, needed = walking_order(layout.points, self._progress), self.radii_needed(layout)
        return SurveyPlan(
            layout.points[order],
            np.array(layout.kinds, dtype=str)[order],
            layout.spacing or self._spacing(layout),
            self.precisions(layout),
            spot.radius_hit(needed),
            detection(needed, spot.radius) if spot.radius else None,
        )

    def _spacing(self, layout: Layout) -> float:
        as_dense = self.ground.spacing(len(layout.points))
        points = layout.points[np.array(layout.kinds, dtype=str) != PAIR]
        if len(points) < 3:
            return as_dense
        gaps = cKDTree(np.vstack([points, self.ground.places])).query(points, 3)[0][:, 1:]
        step = float(np.median(gaps.mean(axis=1)))
        return step if step > 1.25 * as_dense else as_dense

    def with_settings(self, settings: SurveySettings) -> Planner:
        """Another on the same ground, which shares what was worked out of that."""
        other = Planner(self.ground, settings, self._progress)
        vars(other).update(precision=self.precision, _centres=self._centres)
        return other


def _metric(ground: SurveyGround) -> np.ndarray:
    """Samples lie closer across the grain of the ground. A pilot tells that only roughly, and the
    nugget has none, so the layout follows it halfway."""
    largest = max(ground.populations, key=lambda each: each.cells.size)
    matrix = largest.variability.typical.main_ellipsoid.matrix[:, :2]
    squares, axes = np.linalg.eigh(matrix.T @ matrix)
    return np.asarray(axes * np.minimum(squares / squares.min(), 16) ** 0.25)


def _up(number: float) -> str:
    """To three digits, and never below it."""
    unit = 10.0 ** (math.floor(math.log10(number)) - 2)
    return readable(math.ceil(number / unit) * unit, 3)
