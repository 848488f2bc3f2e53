"""Many small linear systems, solved side by side in NumPy's own loops.

The last axis runs over the systems, so that every step is one long loop. LAPACK would spend its
time on the calls, and NumPy on Windows may not have a fast one.
"""

from __future__ import annotations

import numpy as np


def factorise(columns: np.ndarray, least: float) -> None:
    """Turn the lower triangles of positive definite matrices into Cholesky's factors.

    ``columns[j][i]`` is the entry in row i and column j; those above the diagonal are not read. No
    pivot falls below ``least``. Rows beyond the square are right sides, and become ``L^-1 b``.
    """
    for j, column in enumerate(columns):
        if j:
            column[j:] -= np.einsum("kis,ks->is", columns[:j, j:], columns[:j, j])
        np.sqrt(np.maximum(column[j], least), out=column[j])
        column[j + 1 :] /= column[j]


def solve_lower(factor: np.ndarray, right: np.ndarray) -> None:
    """Turn ``right``, by row, right side and system, into ``L^-1 right``."""
    for i, row in enumerate(right):
        if i:
            row -= np.einsum("ks,kqs->qs", factor[:i, i], right[:i])
        row /= factor[i, i]


def solve_upper(factor: np.ndarray, right: np.ndarray) -> None:
    """Turn ``right``, by row, right side and system, into ``L'^-1 right``."""
    size = len(right)
    for j in reversed(range(size)):
        right[j] -= np.einsum("is,iqs->qs", factor[j, j + 1 : size], right[j + 1 :])
        right[j] /= factor[j, j]
