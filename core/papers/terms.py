"""The terms of a polynomial trend: naming them, and choosing them by cross-validation."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

import numpy as np

from ..data.samples import Samples
from ..errors import InputError
from ..runtime.products import product
from ..runtime.progress import QUIET, Progress

MAX_DEGREE = 4

_AXES = "xyz"
_SAMPLES_PER_TERM = 4


def polynomial_terms(dimensions: int, degree: int) -> tuple[str, ...]:
    """Every term up to a degree, without the constant.

    >>> polynomial_terms(2, 2)
    ('x', 'y', 'xx', 'xy', 'yy')
    """
    return tuple(
        "".join(axes)
        for power in range(1, degree + 1)
        for axes in itertools.combinations_with_replacement(_AXES[:dimensions], power)
    )


def parse_terms(text: str, dimensions: int) -> tuple[str, ...]:
    """Read terms as people write them. The constant is always included, so it is dropped here.

    >>> parse_terms("1, X, y^2, y*x, x2y", 2)
    ('x', 'yy', 'xy', 'xxy')
    """
    allowed, terms = polynomial_terms(dimensions, MAX_DEGREE), []
    plain = re.sub(r"\s*[*^]+\s*", "", text.lower()).translate(str.maketrans("²³⁴", "234"))
    for word in re.split(r"[\s,;+]+", plain):
        term = "".join(sorted(re.sub(r"([xyz])([1-9])", lambda x: x[1] * int(x[2]), word)))
        if term in allowed:
            terms.append(term)
        elif term not in ("", "1"):
            raise InputError(
                f"'{word[:20]}' is not a term. Choose among 1, "
                f"{', '.join(polynomial_terms(dimensions, 2))}, and so on to degree {MAX_DEGREE}."
            )
    return tuple(dict.fromkeys(terms))


def scaling(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the scale of each axis."""
    return points.mean(axis=0), np.where(np.ptp(points, axis=0) > 0, points.std(axis=0), 1)


def columns_of(terms: Sequence[str], scaled: np.ndarray) -> np.ndarray:
    """The constant and each term, at some points."""
    axes = dict(zip(_AXES, scaled.T))
    products = [np.prod([axes[axis] for axis in term], axis=0) for term in terms]
    return np.column_stack([np.ones(len(scaled)), *products])


def choose_terms(
    samples: Samples, folds: np.ndarray, progress: Progress = QUIET
) -> tuple[str, ...]:
    """Add the terms that most lower the error in the folds that are left out, step by step.

    A term brings those that divide it, so the choice does not depend on the origin. Of the steps,
    the first is kept whose error is within one standard error of the least.
    """
    terms = polynomial_terms(samples.dimensions, MAX_DEGREE)
    centre, scale = scaling(samples.coordinates)
    values = (samples.values - samples.mean) / (samples.std or 1)
    table = np.column_stack([columns_of(terms, (samples.coordinates - centre) / scale), values])
    table *= np.sqrt(samples.weights)[:, None]
    grams = np.array([product(table[folds == n].T, table[folds == n]) for n in np.unique(folds)])
    others = grams.sum(axis=0) - grams

    def errors(chosen: Sequence[str]) -> np.ndarray:
        included = [0, *(terms.index(term) + 1 for term in chosen)]
        systems = others[:, included][:, :, included]
        if np.linalg.cond(systems).max() > 1e11:
            return np.full(len(grams), np.inf)
        misses = np.zeros(grams.shape[:2])
        misses[:, included] = np.linalg.solve(systems, others[:, included, -1:])[..., 0]
        misses[:, -1] = -1
        return np.einsum("fi,fij,fj->f", misses, grams, misses)

    def with_term(chosen: Sequence[str], new: str) -> tuple[str, ...]:
        return tuple(x for x in terms if x in chosen or all(x.count(a) <= new.count(a) for a in x))

    path: dict[tuple[str, ...], np.ndarray] = {(): errors(())}
    while True:
        progress.check()
        last = list(path)[-1]
        steps = [with_term(last, new) for new in terms if new not in last]
        tried = {x: errors(x) for x in steps if _SAMPLES_PER_TERM * (len(x) + 1) <= len(samples)}
        best = min(tried, key=lambda x: tried[x].sum(), default=None)
        if best is None or np.isinf(tried[best].sum()):
            break
        path[best] = tried[best]
    least = min(path.values(), key=np.sum)
    excesses = {key: by_fold - least for key, by_fold in path.items()}
    chosen = next(
        key
        for key, excess in excesses.items()
        if np.mean(excess) <= np.std(excess, ddof=1) / np.sqrt(len(excess)) + 1e-12
    )
    progress.note(
        f"Cross-validation over {len(grams)} areas chose the terms {', '.join(('1', *chosen))}. "
        "Their mean squared error is "
        f"{100 * max(path[chosen].sum(), 0) / (path[()].sum() or 1):.0f} % of a level trend's."
    )
    return chosen
