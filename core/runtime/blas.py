"""Keeping OpenBLAS to one thread while our own threads call it.

Otherwise each of ours starts a full set of its own, and they spin against each other. QGIS does not
ship threadpoolctl, so the library is found here. Any other BLAS is left alone.
"""

from __future__ import annotations

import ctypes
import itertools
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from numpy.linalg import _umath_linalg  # type: ignore[attr-defined,unused-ignore]

_LOCK = threading.Lock()
_saved: list[int] = []
_users = 0


@cache
def _controls() -> list[tuple[Any, Any]]:
    """The getter and the setter of the thread count, for each copy of OpenBLAS."""
    files = [Path(_umath_linalg.__file__ or "")]  # a system's OpenBLAS is found through its user
    for package in (np, scipy):  # a wheel carries its own
        folder = Path(package.__file__ or "").parent
        for libraries in (folder.with_suffix(".libs"), folder / ".libs", folder / ".dylibs"):
            files += libraries.glob("*openblas*")
    controls = []
    for file, prefix, suffix in itertools.product(files, ("", "scipy_"), ("", "64_")):
        with suppress(OSError, AttributeError):
            library, name = ctypes.CDLL(str(file)), f"{prefix}openblas_%s_num_threads{suffix}"
            controls.append((library[name % "get"], library[name % "set"]))
    return controls


@contextmanager
def single_threaded() -> Iterator[None]:
    """The setting is the whole process's, so the last job to leave restores it."""
    global _users
    with _LOCK:
        _users += 1
        if _users == 1:
            _saved[:] = [get() for get, _ in _controls()]
            for _, put in _controls():
                put(1)
    try:
        yield
    finally:
        with _LOCK:
            _users -= 1
            for (_, put), count in zip(_controls() if _users == 0 else [], _saved):
                put(count)
