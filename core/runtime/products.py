"""Heavy linear algebra, through SciPy's BLAS and without Python's lock.

NumPy on Windows may have no BLAS, and its ``@`` is then some fifty times slower. SciPy always has
one, but its Python wrappers hold the lock, so threads would wait for each other. The pointers that
it exports for Cython are called through ctypes instead, which lets go of it.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

_API = ctypes.pythonapi
_NAME_OF = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", _API))
_POINTER_OF = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", _API)
)


@cache
def _routine(name: str) -> Callable[..., None]:
    exported = {**cython_blas.__pyx_capi__, **cython_lapack.__pyx_capi__}[name]
    signature = _NAME_OF(exported)
    pointers = [ctypes.c_void_p] * (signature.count(b",") + 1)
    return ctypes.CFUNCTYPE(None, *pointers)(_POINTER_OF(exported, signature))


def _call(name: str, *arguments: Any) -> None:
    """Fortran takes everything by reference.

    Integers go as 64 bits, whose first 32 are the same number, so either kind of BLAS reads them.
    """
    held = [np.array(each, dtype=np.int64) if type(each) is int else each for each in arguments]
    _routine(name)(*(each if type(each) is bytes else each.ctypes.data for each in held))


def _as_fortran(matrix: np.ndarray, dtype: Any) -> tuple[bytes, np.ndarray, int]:
    """How BLAS finds the matrix's transpose: a flag, the memory, and its leading dimension."""
    if matrix.dtype == dtype and matrix.flags.f_contiguous and not matrix.flags.c_contiguous:
        return b"T", matrix, matrix.shape[0]
    return b"N", np.ascontiguousarray(matrix, dtype=dtype), matrix.shape[1]


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """``left @ right`` for two real matrices; in float32 if both are.

    >>> product(np.eye(2), np.array([[1.0, 2], [3, 4]]).T).tolist()
    [[1.0, 3.0], [2.0, 4.0]]
    """
    if left.ndim != 2 or right.ndim != 2 or left.shape[1] != right.shape[0]:
        raise ValueError(f"Matrices of {left.shape} and {right.shape} have no product.")
    single = left.dtype == right.dtype == np.float32
    dtype = np.float32 if single else np.float64
    (rows, inner), columns = left.shape, right.shape[1]
    if not (rows and inner and columns):
        return np.zeros((rows, columns), dtype=dtype)
    result, one, zero = np.empty((rows, columns), dtype), np.ones(1, dtype), np.zeros(1, dtype)
    # In Fortran's order the result is its own transpose, which is right' left'.
    (turn_a, *a), (turn_b, *b) = _as_fortran(right, dtype), _as_fortran(left, dtype)
    name = "sgemm" if single else "dgemm"
    _call(name, turn_a, turn_b, columns, rows, inner, one, *a, *b, zero, result, columns)
    return result


class Factor:
    """Cholesky's factor of a symmetric, positive definite matrix, which it may overwrite.

    >>> Factor(np.array([[4.0, 2], [2, 2]])).solve(np.array([[6.0], [4]])).tolist()
    [[1.0], [1.0]]
    """

    def __init__(self, matrix: np.ndarray) -> None:
        self._factor, size = np.require(matrix, np.float64, ["C", "W"]), len(matrix)
        if self._factor.shape != (size, size):
            raise ValueError(f"A matrix of {matrix.shape} is not square.")
        failure = np.zeros(1, dtype=np.int64)
        _call("dpotrf", b"L", size, self._factor, max(size, 1), failure)
        if failure[0]:
            raise np.linalg.LinAlgError("The matrix is not positive definite.")

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The matrix's inverse times these columns."""
        solution, size = np.array(right, dtype=np.float64, order="F"), len(self._factor)
        if solution.ndim != 2 or len(solution) != size:
            raise ValueError(f"Columns of {solution.shape} do not fit a matrix of {size} rows.")
        lead, failure = max(size, 1), np.zeros(1, dtype=np.int64)
        _call("dpotrs", b"L", size, solution.shape[1], self._factor, lead, solution, lead, failure)
        return solution
