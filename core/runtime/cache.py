"""Recent results, kept in memory under a digest of everything that they were computed from."""

from __future__ import annotations

import dataclasses
import enum
import hashlib
import math
import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Generic, TypeVar

import numpy as np
from scipy import sparse

from .backend import COMPILING, backend
from .progress import Progress

Value = TypeVar("Value")

_MEGABYTES, _MOST_ENTRIES = 500, 400
_LOCK = threading.Lock()
_ENTRIES: OrderedDict[str, tuple[Logged, float]] = OrderedDict()


@dataclasses.dataclass(frozen=True, eq=False)
class Logged(Generic[Value]):
    """A result, with the notes and the warnings that computing it gave."""

    value: Value
    notes: list[str]
    warnings: list[str]

    def told(self, progress: Progress) -> Value:
        """The value, after its messages have been passed on."""
        for log, messages in ((progress.note, self.notes), (progress.warn, self.warnings)):
            for message in messages:
                log(message)
        return self.value


def remembered(
    inputs: Any, compute: Callable[[Progress], Value], progress: Progress, reused: str = ""
) -> Logged[Value]:
    """What ``compute`` gives, which must depend on the ``inputs`` alone, and is made read-only.

    Two threads that ask at once both compute, so that cancelling one cannot hold up the other.
    """
    budget = 1e6 * float(os.environ.get("GEOUNCERTAINTY_CACHE_MB") or _MEGABYTES)
    key = fingerprint((backend(), inputs)) if budget else ""
    with _LOCK:
        entry = _ENTRIES.get(key)
        if entry:
            _ENTRIES.move_to_end(key)
    if entry:
        if reused:
            progress.note(reused)
        return entry[0]
    notes: list[str] = []
    warnings: list[str] = []

    def note(message: str) -> None:
        """A wait for the compiler is news now, and no part of the result."""
        (progress.note if message == COMPILING else notes.append)(message)

    value = compute(dataclasses.replace(progress, note=note, warn=warnings.append))
    logged = Logged(value, list(dict.fromkeys(notes)), list(dict.fromkeys(warnings)))
    size = _freeze(value, set())
    with _LOCK:
        if size < budget:
            _ENTRIES[key] = logged, size
        while len(_ENTRIES) > _MOST_ENTRIES or sum(x for _, x in _ENTRIES.values()) > budget:
            _ENTRIES.popitem(last=False)
    return logged


def fingerprint(value: Any) -> str:
    digest = hashlib.sha256()
    for piece in _content(value):
        digest.update(piece)
    return digest.hexdigest()


def forget() -> None:
    with _LOCK:
        _ENTRIES.clear()


def _content(value: Any) -> Iterator[Any]:
    """Bytes that differ whenever the values do. Fields that are not compared are left out."""
    items: list[Any] = []
    value = value.item() if isinstance(value, np.generic) else value
    value = tuple(value) if isinstance(value, list) else value
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield np.ascontiguousarray(value).ravel().view(np.uint8)
    elif value is None or isinstance(value, (str, bytes, int, float, enum.Enum)):
        yield repr(value).encode()
    elif isinstance(value, np.random.SeedSequence):
        items = [value.entropy, value.spawn_key]
    elif sparse.issparse(value):
        items = [value.shape, value.data, value.indices, value.indptr]
    elif dataclasses.is_dataclass(value):
        items = [getattr(value, x.name) for x in dataclasses.fields(value) if x.init and x.compare]
    else:
        items = list(value.items() if isinstance(value, Mapping) else value)
    yield f"({type(value).__name__} {len(items)})".encode()
    for item in items:
        yield from _content(item)


def _freeze(value: Any, seen: set[int]) -> float:
    """Make its arrays read-only, and count its bytes. One that lies in a file is never kept."""
    if id(value) in seen or isinstance(value, (enum.Enum, type)):
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
        return math.inf if isinstance(value, np.memmap) else value.nbytes
    items = value if isinstance(value, (list, tuple)) else getattr(value, "__dict__", {}).values()
    return 100 + sum(_freeze(item, seen) for item in items)
