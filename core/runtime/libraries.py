"""Importing compiled libraries where it is safe.

A module built with pybind11, as parts of SciPy and matplotlib are, keeps a pointer to the Python
state of the thread that first imports it. A thread of Qt's pool loses that state when its task
ends, and lives on, so the next task on it hangs. One of Python's own threads ends with its state.
The main thread would do too, but a task cannot wait for it: it may be waiting for the task.

Nothing compiled may be imported at the top of this file.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from importlib import import_module
from typing import TypeVar

Result = TypeVar("Result")


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """Start work in a thread of its own."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run).start()
    return outcome


def load(*modules: str) -> None:
    """Import modules, from any thread. Whatever goes wrong, the `ImportError` names the package.

    One that was built for another NumPy raises `ValueError` or `SystemError`.
    """
    for module in modules:
        error = in_background(partial(import_module, module)).exception()
        if error is not None:
            package = module.partition(".")[0]
            raise ImportError(
                f"The Python package {package} is missing or broken ({type(error).__name__}: "
                f"{error}).",
                name=package,
            ) from error
