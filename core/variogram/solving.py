"""Kriging systems solved in stacks: the NumPy forms of the kernels in ``gaussian/systems.py``."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..arrays import slices
from ..runtime.products import Factor
from ..runtime.stacks import solve_lower, solve_upper
from .stacked import LEAST_VARIANCE, Stacked

_STACK_ENTRIES, _COLUMN_ENTRIES = 250_000, 150_000
_LARGE = 80  # from so many points on, LAPACK is worth a call for each system


def stacked_weights(
    model: Stacked,
    points: np.ndarray,
    targets: np.ndarray,
    neighbours: np.ndarray,
    ordinary: bool,
    noise: np.ndarray,
    total_sill: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The weights and the kriging deviation of each target. ``neighbours`` is padded with -1."""
    rows, count = neighbours.shape
    weights, deviations = np.empty((rows, count)), np.empty(rows)
    for part in _even_parts(rows, count):
        near = np.ascontiguousarray(neighbours[part].T)
        (offsets,) = _by_axis(points.take(near, axis=0) - targets[part])
        scaled, present = model.scale(offsets), near >= 0
        covariances = model.between(scaled, [np.zeros(3)] * len(scaled), near.shape)
        right = np.stack([covariances * present, present][: 1 + ordinary], axis=1)
        solved = _solve(model, offsets, present, total_sill, right, _at(noise, near))
        solution = solved[:, 0]
        explained = np.einsum("ks,ks->s", solution, right[:, 0])
        variances = np.maximum(total_sill - explained, LEAST_VARIANCE * total_sill)
        if ordinary:  # add the multiple of C^-1 1 that makes the weights sum to one
            lacking = 1 - solution.sum(axis=0)
            multiple = lacking / (solved[:, 1].sum(axis=0) + 1e-300)
            solution += solved[:, 1] * multiple
            variances += lacking * multiple
        weights[part], deviations[part] = solution.T, np.sqrt(variances)
    return weights, deviations


def _at(noise: np.ndarray, near: np.ndarray) -> np.ndarray | float:
    return noise[near] if len(noise) else 0.0


def _solve(
    model: Stacked,
    offsets: np.ndarray,
    present: np.ndarray,
    sill: float,
    right: np.ndarray,
    noise: np.ndarray | float,
) -> np.ndarray:
    """``C^-1 right``, by row, right side and system."""
    count, systems = present.shape
    if count >= _LARGE:
        solved, diagonals = np.empty(right.shape), np.broadcast_to(sill + noise, present.shape)
        with suppress(np.linalg.LinAlgError):  # the stack copes with a system that is singular
            for system in range(systems):
                points, absent = offsets[..., system].T, ~present[:, system]
                matrix = model.table(points, points)
                matrix[absent] = matrix[:, absent] = 0.0
                np.fill_diagonal(matrix, diagonals[:, system])
                solved[..., system] = Factor(matrix).solve(right[..., system])
            return solved
    factor = model.factor(model.scale(offsets), present, sill, list(right.swapaxes(0, 1)), noise)
    solve_upper(factor, factor[:, count:])
    return factor[:, count:]


def stacked_products(
    model: Stacked,
    points: np.ndarray,
    values: np.ndarray,
    sets: np.ndarray,
    targets: np.ndarray,
    ends: np.ndarray,
    noise: np.ndarray,
    total_sill: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """``z' C^-1 c`` and ``c' C^-1 c`` by target, and ``z' C^-1 z1`` by set, as `set_products`.

    With C = L L', each is a product of ``L^-1`` times its two vectors, so no weights are needed.
    """
    sums, explained = np.empty((len(values), len(targets))), np.empty(len(targets))
    products, count = np.empty((len(values), len(sets))), sets.shape[1]
    starts, length = np.append(0, ends[:-1]), min(max(len(targets) // (3 * len(sets)), 2), 32)
    for part in _even_parts(len(sets), count):
        near, origins = np.ascontiguousarray(sets[part].T), targets[starts[part]]
        rows, owners = _columns(starts[part], ends[part], length)
        offsets = points.take(near, axis=0) - origins, targets.take(rows, axis=0) - origins[owners]
        around, places = (model.scale(each) for each in _by_axis(*offsets))
        present = near >= 0
        factors = model.factor(around, present, total_sill, list(values[:, near]), _at(noise, near))
        products[:, part] = np.einsum("kvs,ks->vs", factors[:, count:], factors[:, -1])
        for some in slices(len(owners), max(32, _COLUMN_ENTRIES // (count * max(count, length)))):
            set_numbers = owners[some]
            factor = factors.take(set_numbers, axis=2)
            solved = model.between(
                [each.take(set_numbers, axis=2)[:, :, None] for each in around],
                [each[..., some] for each in places],
                (count, length, len(set_numbers)),
            )
            if not present.all():
                solved *= present[:, None, set_numbers]
            solve_lower(factor, solved)
            explained[rows[:, some]] = np.einsum("kqs,kqs->qs", solved, solved)
            for row, total in enumerate(sums, count):
                total[rows[:, some]] = np.einsum("ks,kqs->qs", factor[:, row], solved)
    return sums, explained, products


def _columns(starts: np.ndarray, ends: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Cut runs of numbers into columns of one length, and tell the run of each.

    A run's last number repeats, to fill its last column.
    """
    needed = -((starts - ends) // length)
    owners = np.repeat(np.arange(len(ends)), needed)
    firsts = (starts - length * (np.cumsum(needed) - needed))[owners]
    rows = firsts + length * np.arange(len(owners)) + np.arange(length)[:, None]
    return np.minimum(rows, ends[owners] - 1), owners


def _by_axis(*offsets: np.ndarray) -> list[np.ndarray]:
    """The coordinates moved to the first axis, without z if all lie level."""
    used = 3 if any(each[..., 2].any() for each in offsets) else 2
    return [np.ascontiguousarray(np.moveaxis(each, -1, 0)[:used]) for each in offsets]


def _even_parts(systems: int, count: int) -> list[slice]:
    """Cut systems of ``count`` points into stacks that are long, yet stay near the CPU's cache."""
    parts = -(-systems // max(32, _STACK_ENTRIES // count**2))
    return slices(systems, -(-systems // parts)) if systems else []
