"""Drawing a Gaussian field at samples where only its sign is known.

Drawing each sample given the others hardly moves a smooth field. So all move together, by Langevin
dynamics that bounce off zero. The broad swells are settled first, on the leading samples alone.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..runtime.products import Factor, gram_of
from ..runtime.progress import Progress

_COARSEST, _GROWTH = 40, 4  # samples, and how many times as many each level has
_STEP = 1.1  # over the fastest frequency; 2 is unstable
_COOLING, _SETTLING, _BETWEEN, _REFRESH = 40, 200, 50, 10  # steps
_MEMORY = 0.9  # the share of the velocity that outlasts a refresh
_SUBSTITUTIONS, _POWERS = 12, 15


def draw_truncated(
    whiteners: Sequence[sparse.csr_matrix],
    columns: np.ndarray,
    signs: np.ndarray,
    snapshots: int,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """The values by model, sample and draw; and the coefficients by model, column and draw.

    Parameters
    ----------
    whiteners
        For each model, the lower triangular matrix that makes the residuals independent.
    columns
        By model and sample: those of the mean, whose coefficients are standard normal.
    signs
        By sample and chain: 1, -1, or 0 where the sign is hidden from that chain.
    snapshots
        How many draws each chain gives. The draws run through the chains first.
    """
    sizes = [len(signs)]
    while sizes[0] > _GROWTH * _COARSEST // 2:
        sizes.insert(0, -(-sizes[0] // _GROWTH))
    values = np.zeros((len(whiteners), 0, signs.shape[1]), dtype=np.float32)
    coefficients = np.zeros((len(whiteners), columns.shape[2], signs.shape[1]), dtype=np.float32)
    for size, share in zip(sizes, progress.split(*sizes)):
        level = _Level([x[:size, :size] for x in whiteners], columns[:, :size], signs[:size], rng)
        values = level.run(level.extended(values, coefficients), _COOLING, 0.0, share.silent)
        values = level.run(values, _SETTLING, _MEMORY, share)
        coefficients = level.coefficients(values)
    draws = [(values, coefficients)]
    while len(draws) < snapshots:
        values = level.run(values, _BETWEEN, _MEMORY, progress.silent)
        draws.append((values, level.coefficients(values)))
    drawn, effects = (np.concatenate(each, axis=2) for each in zip(*draws))
    return drawn, effects


class _Level:
    """The leading samples under all the models, with the coefficients integrated out."""

    def __init__(
        self,
        whiteners: Sequence[sparse.csr_matrix],
        columns: np.ndarray,
        signs: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self._rng, self._columns = rng, columns.astype(np.float32)
        self._shape = (*columns.shape[:2], -1)
        whitened = [each @ table for each, table in zip(whiteners, columns)]
        unit = np.eye(columns.shape[2])
        self._roots = np.array([Factor(gram_of(x) + unit).whiten(unit).T for x in whitened])
        self._bases = np.matmul(whitened, self._roots).astype(np.float32)
        self._duals = np.ascontiguousarray(self._bases.swapaxes(1, 2))
        matrix = sparse.block_diag(whiteners, "csr")
        # In these units each sample has a deviation of one, given all the others.
        scales = np.bincount(matrix.indices, matrix.data**2) ** -0.5
        self._forward = (matrix @ sparse.diags(scales)).astype(np.float32).tocsr()
        self._back, self._scales = self._forward.T.tocsr(), scales[:, None].astype(np.float32)
        self._signs = np.tile(signs, (len(whiteners), 1)).astype(np.float32)
        self._velocities = self._normals(self._signs.shape)
        probe = self._normals((len(scales), 1))
        for _ in range(_POWERS):
            probe = self._back @ (self._forward @ (probe / np.linalg.norm(probe)))
        self._step = _STEP / math.sqrt(np.linalg.norm(probe))

    def _normals(self, shape: tuple[int, ...]) -> np.ndarray:
        return self._rng.standard_normal(shape, dtype=np.float32)

    def extended(self, values: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """With the further samples drawn from those before them, and then given their signs."""
        means, known = np.matmul(self._columns, coefficients), values.shape[1]
        residuals, noise = np.zeros_like(means), self._normals(self._signs.shape)
        residuals[:, :known] = values - means[:, :known]
        rates = self._scales / self._forward.diagonal()[:, None]
        for _ in range(_SUBSTITUTIONS):
            lacking = noise - self._forward @ (residuals.reshape(noise.shape) / self._scales)
            residuals[:, known:] += (rates * lacking).reshape(self._shape)[:, known:]
        drawn = (means + residuals).reshape(noise.shape)
        wrong = drawn * self._signs < 0
        return np.where(wrong, self._signs * self._scales, drawn).reshape(self._shape)

    def run(self, values: np.ndarray, steps: int, memory: float, progress: Progress) -> np.ndarray:
        """Leapfrog steps. Halfway through some, the velocities are partly drawn afresh.

        A sample that would change its sign stays where it is, and turns back. That keeps the
        energy, whereas a reflection within the step would heat the field at every contact.
        """
        places, velocities = values.reshape(self._signs.shape) / self._scales, self._velocities
        step, every = self._step, _REFRESH if memory else 2
        for number in range(steps):
            whitened = (self._forward @ places).reshape(self._shape)
            whitened -= np.matmul(self._bases, np.matmul(self._duals, whitened))
            velocities -= step * (self._back @ whitened.reshape(places.shape))
            after, moves = velocities, step * velocities
            if not number % every:
                progress(number / steps)
                after = memory * velocities + math.sqrt(1 - memory**2) * self._normals(places.shape)
                moves = step / 2 * (velocities + after)
            free = (places + moves) * self._signs >= 0
            places += moves * free
            velocities = (after + velocities) * free - velocities
        self._velocities = velocities
        return np.asarray(places * self._scales).reshape(self._shape)

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """A draw of them, given these values."""
        whitened = self._forward @ (values.reshape(self._signs.shape) / self._scales)
        pulls = np.matmul(self._duals, whitened.reshape(self._shape))
        return np.matmul(self._roots, pulls + self._normals(pulls.shape)).astype(np.float32)
