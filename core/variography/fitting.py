"""The automatic fit of a variogram model.

The fit minimises ``sum of w (g / m - log(g / m) - 1)`` over the classes of pairs, with g the
experimental value and m the model. That is the deviance whose minimum is Cressie's weighted least
squares, iterated. Each extra feature of a model must earn its place.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from ..arrays import significant
from ..data.samples import Samples
from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from ..space.ellipsoid import Ellipsoid
from ..variogram.model import Structure, Variogram
from ..variogram.shapes import Shape
from ..wording import readable
from .anisotropy import anisotropy_p_value
from .classes import MAX_SAMPLES, PairClasses
from .experimental import Lags
from .orientation import dipping_axes

MIN_FIT_SAMPLES = 10

_FEW_SAMPLES = 30
_ANISOTROPY_LEVEL = 0.02
# What a feature must take off the deviance, which is about chi-squared.
_PRICE_OF_STRUCTURE, _PRICE_OF_SECOND, _PRICE_OF_GAUSSIAN, _PRICE_OF_VERTICAL = 3.0, 10.0, 6.0, 6.0
_GAUSSIAN_NUGGET = 0.01
_FAR_BEYOND, _DWARFS = (
    2.0,
    5.0,
)  # a range, over the samples' extent along it and over the next range
# A weak prior decides what few samples cannot: a quarter of nugget, and a range midway between the
# samples' spacing and the lags' reach. The spreads are of the nugget's share and of the log range.
_USUAL_NUGGET, _PRIOR_SPREADS = 0.25, np.array([0.25, 1.0])
_PAIRS_OF_SHAPES = ((Shape.SPHERICAL, Shape.SPHERICAL), (Shape.EXPONENTIAL, Shape.SPHERICAL))

# A trial model is a vector of these. The nugget is a share of the sill, and the split is the
# second structure's share of the rest. Ranges are logarithms of the geometric mean of the
# horizontal axes; the second is relative to the first. The anisotropy, which the structures share,
# is the log of the ratio of axes times the cosine and the sine of twice the azimuth. The vertical
# range is a log ratio to the horizontal one; the layering is how the first structure's differs.
_NUGGET, _RANGE, _SPLIT, _SHORTER, _COSINE, _SINE, _VERTICAL, _LAYERING = range(8)


@dataclass(frozen=True)
class FitOptions:
    """What the user fixes in a fit.

    Parameters
    ----------
    shapes
        One or two, the shorter structure first. Empty lets the data choose.
    nugget
        In the units of the sill.
    anisotropy
        False keeps the model level, and isotropic in plan.
    """

    shapes: tuple[Shape, ...] = ()
    nugget: float | None = None
    anisotropy: bool = True

    def __post_init__(self) -> None:
        if len(self.shapes) > 2:
            raise InputError("A fit has one or two structures.")
        if self.nugget is not None and not 0 <= self.nugget < math.inf:
            raise InputError("The nugget must be zero or more.")


@dataclass(frozen=True, eq=False)
class _Trial:
    shapes: tuple[Shape, ...]
    numbers: np.ndarray
    deviance: float


def fit_variogram(
    samples: Samples,
    sill: float | None = None,
    lags: Lags | None = None,
    options: FitOptions = FitOptions(),
    progress: Progress = QUIET,
) -> Variogram:
    """Fit a nugget and up to two structures, anisotropic only if the samples support that.

    ``sill`` fixes the total sill; it is 1 for normal scores. Pairs beyond the reach of ``lags``
    are left out. In 3-D the axes dip, if the samples show that. A range that the samples cannot
    show, since it runs far beyond them, is warned of.
    """
    _check_samples(samples, progress)
    model, still_rising = _fit(samples, sill, lags, options, progress)
    overreach = _overreach(model, samples)
    # A variogram that still rises has said as much of its last structure in plan.
    if overreach and not (
        still_rising and overreach[0] in model.structures[-1].ellipsoid.ranges[:2]
    ):
        length, extent, direction = overreach
        progress.warn(
            f"A fitted range of {readable(length)} {direction} runs far beyond the samples, which "
            f"span {readable(significant(extent, 3))} that way, so it is not measured. A trend or "
            "a few high values can cause this. Check the model against the experimental variogram"
            + ("." if sill else ", or fit it to normal scores, with TRANSFORM.")
        )
    if still_rising:
        progress.warn(
            "The variogram is still rising at the longest lags, which suggests a trend across the "
            "area. The range is poorly known, and results far from the samples deserve less trust."
        )
    return model


def _overreach(model: Variogram, samples: Samples) -> tuple[float, float, str] | None:
    """The range that most exceeds the samples' extent along its axis; that extent; and the axis.

    In a thin layer an ordinary range exceeds the thickness. So it must also exceed the whole site,
    or dwarf the structure's other ranges.
    """
    worst, overreach = _FAR_BEYOND, None
    diagonal = float(np.linalg.norm(np.ptp(samples.coordinates, axis=0)))
    for structure in model.structures:
        axes = structure.ellipsoid
        ranges = np.array(axes.ranges)
        extents = np.ptp(axes.scale(samples.coordinates), axis=0) * ranges
        for axis, length in enumerate(axes.ranges[: samples.dimensions]):
            # Axes that share a range were fitted as one, so the longest of them measures it.
            extent = float(extents[ranges == length].max())
            if length > worst * extent > 0 and length > min(diagonal, _DWARFS * np.median(ranges)):
                upright = axis == 2 and not (axes.dip or axes.rake)
                worst = length / extent
                overreach = length, extent, "in the vertical" if upright else "along one axis"
    return overreach


def _fit(
    samples: Samples, sill: float | None, lags: Lags | None, options: FitOptions, progress: Progress
) -> tuple[Variogram, bool]:
    """The model, and whether the variogram still rises at the longest lags."""
    lags = lags or Lags.choose(samples)
    classes = PairClasses.of(samples.coordinates, lags.reach, progress)
    values = samples.values[classes.chosen]
    problem = _Problem(
        classes,
        classes.gamma(values, progress),
        float(values.var()),
        sill,
        options.nugget,
        math.sqrt((samples.spacing() or lags.size) * lags.reach),
    )
    progress(0.2)
    free = [_RANGE] if options.nugget is not None else [_NUGGET, _RANGE]
    best = problem.select(free, options.shapes, progress)
    if classes.separations[:, 2].any() and classes.separations[:, :2].any():
        layered = problem.select([*free, _VERTICAL], options.shapes, progress)
        if best.deviance - layered.deviance > _PRICE_OF_VERTICAL:
            best, free = layered, [*free, _VERTICAL]
    if not options.shapes and options.nugget is None:
        flat = problem.trial((), np.array([1.0, 0, 0, 0, 0, 0, 0, 0]))
        usual = problem.trial((Shape.SPHERICAL,), problem.usual)
        if flat.deviance - best.deviance < _PRICE_OF_STRUCTURE < usual.deviance - flat.deviance:
            return problem.model(flat), False
    if options.anisotropy and samples.dimensions == 3 and np.ptp(samples.coordinates, axis=0).all():
        axes = dipping_axes(samples, problem.model(best), progress.silent)
        if axes:
            return _along(axes, samples, sill, options, progress.part(0.4, 1))
    if options.anisotropy and samples.dimensions > 1:
        test = progress.part(0.4, 0.8)
        if (
            anisotropy_p_value(classes, problem.gamma, problem.model(best), test)
            < _ANISOTROPY_LEVEL
        ):
            best = problem.select([*free, _COSINE, _SINE], options.shapes, progress)
    return problem.model(best), bool(best.numbers[_RANGE] > math.log(1.5 * lags.reach))


def _along(
    axes: Ellipsoid, samples: Samples, sill: float | None, options: FitOptions, progress: Progress
) -> tuple[Variogram, bool]:
    """A fit in the space where these axes are a sphere, brought back."""
    turned = Samples(
        axes.scale(samples.coordinates - samples.coordinates.min(axis=0)), samples.values
    )
    isotropic, still_rising = _fit(turned, sill, None, replace(options, anisotropy=False), progress)
    structures = tuple(
        replace(
            x, ellipsoid=replace(axes, ranges=tuple(np.multiply(x.ellipsoid.ranges, axes.ranges)))
        )
        for x in isotropic.structures
    )
    nugget = isotropic.nugget
    return replace(rounded(Variogram(nugget, structures)), nugget=nugget), still_rising


def _check_samples(samples: Samples, progress: Progress) -> None:
    if len(samples) < MIN_FIT_SAMPLES:
        raise InputError(
            f"Too few samples to fit a variogram: {len(samples)}, where at least {MIN_FIT_SAMPLES} "
            "are needed. Give one in VARIOGRAM, such as 0.2 nug + 0.8 sph(100), from a similar "
            "site. If this dialog has no such setting, run Fit a model first, which has."
        )
    if np.ptp(samples.values) == 0:
        raise InputError("All the samples have the same value, so they have no variogram.")
    if len(samples) < _FEW_SAMPLES:
        progress.warn(f"A variogram fitted to only {len(samples)} samples is a rough guess.")
    if len(samples) > MAX_SAMPLES:
        progress.note(
            f"The variogram is fitted to about {MAX_SAMPLES:,} of the {len(samples):,} samples, "
            "in small clusters all over the area."
        )


class _Problem:
    """The classes of one data set, and the search for the trial model that fits them best."""

    def __init__(
        self,
        classes: PairClasses,
        gamma: np.ndarray,
        variance: float,
        sill: float | None,
        nugget: float | None,
        usual_range: float,
    ) -> None:
        if sill is not None and nugget is not None and nugget >= sill:
            raise InputError(f"The nugget must be below the total sill, {readable(sill)}.")
        self.sill, self.nugget, self.weights = sill, nugget, classes.weights
        self.gamma, self.variance = gamma, variance
        east, north, self.height = classes.separations.T
        self.flat = np.hypot(east, north)
        doubled = 2 * np.arctan2(east, north)
        self.cosine, self.sine = np.cos(doubled), np.sin(doubled)
        distances = np.hypot(self.flat, self.height)
        shortest, longest = np.log(distances.min()), np.log(distances.max())
        self.usual = np.array([_USUAL_NUGGET, math.log(usual_range), 0, 0, 0, 0, 0, 0])
        # Without a fixed sill, a range far beyond the data would only trade against the sill.
        self.lower = np.array([0, shortest, 0.02, -6, -2.3, -2.3, -8, -4])
        self.upper = np.array([0.999, longest + (1.6 if sill else 0.7), 0.98, -0.5, 2.3, 2.3, 3, 6])

    def select(self, free: list[int], shapes: tuple[Shape, ...], progress: Progress) -> _Trial:
        """The best shapes for these free parameters, unless the shapes are given."""
        if shapes:
            return self._fit(shapes, free, progress)
        singles = [self._fit((shape,), free, progress) for shape in Shape]
        doubles = [self._fit(pair, free, progress) for pair in _PAIRS_OF_SHAPES]
        # Correlated classes stray further than their weights allow for, so prices rise with that.
        scale = max(1.0, min(trial.deviance for trial in singles + doubles) / len(self.weights))

        def priced(trial: _Trial) -> float:
            price = _PRICE_OF_SECOND * (len(trial.shapes) - 1)
            return trial.deviance + scale * (
                price + _PRICE_OF_GAUSSIAN * (Shape.GAUSSIAN in trial.shapes)
            )

        return min(singles + doubles, key=priced)

    def trial(self, shapes: tuple[Shape, ...], numbers: np.ndarray) -> _Trial:
        return _Trial(shapes, numbers, float(np.sum(self._residuals(shapes, numbers[None]) ** 2)))

    def _fit(self, shapes: tuple[Shape, ...], free: list[int], progress: Progress) -> _Trial:
        """Start from the best point of a coarse grid, and polish it."""
        progress.check()
        if len(shapes) == 2:
            free = [*free, _SPLIT, _SHORTER, *([_LAYERING] if _VERTICAL in free else [])]
        lower = self.lower.copy()
        lower[_NUGGET] = _GAUSSIAN_NUGGET * (Shape.GAUSSIAN in shapes)
        choices = {
            _NUGGET: [0.1, 0.5],
            _RANGE: np.linspace(lower[_RANGE], self.upper[_RANGE], 14)[1:-1],
            _SPLIT: [0.4],
            _SHORTER: [-2.5, -1.2],
            _LAYERING: [0, 2],
            _VERTICAL: [-5, -3.5, -2, -0.5],
        }
        axes = [choices.get(index, [0.0]) if index in free else [0.0] for index in range(8)]
        starts = np.array(list(itertools.product(*axes)))
        numbers = starts[np.sum(self._residuals(shapes, starts) ** 2, axis=1).argmin()]
        # The solver's first step is as long as its start, so make that 1.
        origin = numbers[free] - 1

        def residuals(moved: np.ndarray) -> np.ndarray:
            numbers[free] = origin + moved
            return self._residuals(shapes, numbers[None])[0]

        bounds = (lower[free] - origin, self.upper[free] - origin)
        optimum = least_squares(residuals, np.ones(len(free)), bounds=bounds, max_nfev=60)
        numbers[free] = origin + optimum.x
        return self.trial(shapes, numbers)

    def _curves(self, shapes: tuple[Shape, ...], trials: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each trial: the nugget, the structures' sill, and their rise in each class."""
        nugget, log_range, split, shorter, cosine, sine, vertical, layering = trials.T[:, :, None]
        ratio = np.maximum(np.hypot(cosine, sine), 1e-9)
        turn = (cosine * self.cosine + sine * self.sine) / ratio
        stretch = np.cosh(ratio) - np.sinh(ratio) * turn
        across, up = self.flat**2 * stretch, (self.height / np.exp(vertical)) ** 2
        r = np.sqrt(across + up) / np.exp(log_range)
        rise = 1 - (1 - split) * shapes[-1].correlation(r) if shapes else np.ones_like(r)
        if len(shapes) == 2:
            r = np.sqrt(across + up / np.exp(2 * layering)) / np.exp(log_range + shorter)
            rise -= split * shapes[0].correlation(r)
        rise = np.maximum(rise, 1e-9)
        if self.nugget is None:
            unit = nugget + (1 - nugget) * rise
            sill = self.sill or (self.gamma / unit) @ self.weights[:, None] / self.weights.sum()
            return nugget * sill, (1 - nugget) * sill, rise
        partial = np.full_like(nugget, self.sill - self.nugget if self.sill else self.variance)
        for _ in range(0 if self.sill else 8):  # reweighted least squares for the one free sill
            weighted = self.weights * rise / (self.nugget + partial * rise) ** 2
            partial = np.sum(weighted * (self.gamma - self.nugget), axis=1, keepdims=True)
            partial /= np.sum(weighted * rise, axis=1, keepdims=True)
            partial = np.maximum(partial, 1e-3 * self.variance)
        return np.full_like(nugget, self.nugget), partial, rise

    def _residuals(self, shapes: tuple[Shape, ...], trials: np.ndarray) -> np.ndarray:
        nugget, partial, rise = self._curves(shapes, trials)
        # The small addition keeps a class of tied values, whose gamma is zero, from ruling the fit.
        floor = 2e-3 * self.variance
        ratio = (self.gamma + floor) / (nugget + partial * rise + floor)
        misfits = np.sign(ratio - 1) * np.sqrt(
            self.weights * np.maximum(ratio - 1 - np.log(ratio), 0)
        )
        strays = (trials - self.usual)[:, [_NUGGET, _RANGE]] / _PRIOR_SPREADS * bool(shapes)
        return np.hstack([misfits, strays])

    def model(self, trial: _Trial) -> Variogram:
        """The trial as a model, in figures round enough to read."""
        nugget, partial, _ = (
            float(x.flat[0]) for x in self._curves(trial.shapes, trial.numbers[None])
        )
        _, log_range, split, shorter, cosine, sine, vertical, layering = trial.numbers
        ratio, azimuth = math.hypot(cosine, sine), math.degrees(math.atan2(sine, cosine)) / 2
        axes = np.exp(log_range + np.array([ratio / 2, -ratio / 2, vertical]))
        terms = [(split, axes * np.exp(shorter + np.array([0, 0, layering]))), (1 - split, axes)]
        count = 3 if self.height.any() else 2
        structures = tuple(
            Structure(shape, share * partial, Ellipsoid(tuple(ranges[:count]), azimuth % 180))
            for shape, (share, ranges) in zip(trial.shapes, terms[2 - len(trial.shapes) :])
        )
        model = rounded(Variogram(nugget, structures))
        return model if self.nugget is None else replace(model, nugget=self.nugget)


def rounded(model: Variogram) -> Variogram:
    """A model to three digits and whole degrees, whose sills still add up to its own."""
    digits = 2 - math.floor(math.log10(0.999 * model.sill))
    edges = np.round(np.cumsum([model.nugget, *(term.sill for term in model.structures)]), digits)
    structures = []
    for term, sill in zip(model.structures, np.diff(edges)):
        axes = term.ellipsoid
        ranges = tuple(significant(length, 3) for length in axes.ranges)
        ellipsoid = Ellipsoid(ranges, *(round(x) for x in (axes.azimuth, axes.dip, axes.rake)))
        structures += [Structure(term.shape, round(float(sill), digits), ellipsoid)] if sill else []
    return Variogram(float(edges[0]), tuple(structures))
