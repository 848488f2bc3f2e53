"""The one place that chooses between a numba kernel and its NumPy twin."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from ..errors import InputError
from .libraries import in_background, load
from .progress import Progress

Function = Callable[..., Any]

_VARIABLE = "GEOUNCERTAINTY_BACKEND"
COMPILING = "Compiling the fast kernels. This takes some seconds, once only."
_LOCK = threading.Lock()


@cache
def _import_failure() -> str | None:
    try:
        load("numba")
    except ImportError as error:
        return f"{type(error.__cause__).__name__}: {error.__cause__}"
    return None


def _forced() -> bool:
    choice = os.environ.get(_VARIABLE, "").strip().lower()
    if choice not in ("", "numba", "numpy"):
        raise InputError(f"{_VARIABLE} is '{choice}'. Set it to numba or numpy, or unset it.")
    return choice == "numpy"


def backend() -> str:
    """Which kernels run: ``"numba"`` or ``"numpy"``."""
    return "numpy" if _forced() or _import_failure() else "numba"


def numba_advice() -> str | None:
    """How to get the faster kernels, if they are missing."""
    if _forced() or not _import_failure():
        return None
    return (
        f"numba is not available ({_import_failure()}). The results are the same without it, but "
        "some steps take longer. Its package is python3-numba, in OSGeo4W's setup and on Debian."
    )


@dataclass(eq=False)
class Kernel:
    """A hot loop in two forms that take the same arguments and give the same result.

    ``loops`` may call the ``helpers``, which must be in its own file: numba's cache notices no
    change in another.
    """

    loops: Function
    twin: Function
    signature: str
    helpers: tuple[Function, ...] = ()
    _compiling: threading.Event = field(default_factory=threading.Event, init=False)
    _compiled: Future[Function] | None = field(default=None, init=False)

    def load(self, progress: Progress) -> Function:
        """The form to call, compiled if need be. The wait for the compiler can be cancelled."""
        if backend() == "numpy":
            return self.twin
        with _LOCK:
            if self._compiled is None:
                self._compiled = in_background(lambda: _jit(self, self._compiling.set))
        announced = False
        while not (self._compiled.done() or wait([self._compiled], timeout=0.02).done):
            progress.check()
            if self._compiling.is_set() and not announced:
                progress.note(COMPILING)
                announced = True
        error = self._compiled.exception()
        if error is not None:
            progress.note(
                f"numba could not compile ({type(error).__name__}: {error}). That only costs time."
            )
            return self.twin
        return self._compiled.result()


def _jit(kernel: Kernel, on_cache_miss: Callable[[], None]) -> Function:
    import numba
    from numba.core import event
    from numba.extending import register_jitable

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            on_cache_miss()

        def on_end(self, _: object) -> None:
            pass

    loops, signature = kernel.loops, kernel.signature
    # A cache entry names its module, so one written under another package name cannot be read.
    loops.__qualname__ = f"{__name__.partition('.')[0]}.{loops.__name__}"
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}
    for helper in kernel.helpers:
        register_jitable(**options)(helper)
    with event.install_listener("numba:compile", Listener()):
        try:
            return numba.njit(signature, cache=True, **options)(loops)
        except (RuntimeError, OSError, EOFError):  # the cache cannot be written, or is damaged
            return numba.njit(signature, **options)(loops)
