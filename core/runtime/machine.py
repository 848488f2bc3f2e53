"""How much memory and disk there is, and arrays that move to disk when they are large."""

from __future__ import annotations

import ctypes
import mmap
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import cast

import numpy as np

from ..errors import InputError

SPILL_BYTES = 400_000_000


def memory_bytes() -> int:
    """The physical memory, or the cap on this process if that is lower."""
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong(0)
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return kilobytes.value * 1024 or 8_000_000_000  # some virtual machines report nothing
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with suppress(OSError, ValueError):  # no control group, or one without a cap
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limit for limit in limits if limit > 0)


def scratch_bytes() -> int:
    """The free space in the temporary folder."""
    return shutil.disk_usage(tempfile.gettempdir()).free


def size_text(size: float) -> str:
    """A number of bytes, for a message."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e8 else f"{size / 1e6:.1f} MB"


def large_array(rows: int, columns: int) -> np.ndarray:
    """An unfilled float32 array, mapped from a temporary file if it is large."""
    size = 4 * rows * columns
    if size <= SPILL_BYTES:
        return np.empty((rows, columns), dtype=np.float32)
    if size > scratch_bytes():
        raise InputError(
            f"The realizations need {size_text(size)} in the temporary folder, which has "
            f"{size_text(scratch_bytes())} free. Use larger cells or fewer realizations."
        )
    with tempfile.TemporaryFile(prefix="geouncertainty-") as file:
        if hasattr(os, "posix_fallocate"):  # else a disk that fills later kills the process
            os.posix_fallocate(file.fileno(), 0, size)
        array = np.memmap(file, dtype=np.float32, mode="w+", shape=(rows, columns))
    # Large pages are a tenth faster, but would multiply the traffic of a file that leaves memory.
    if sys.platform == "linux" and size < memory_bytes() / 4:
        with suppress(OSError, AttributeError):
            cast(mmap.mmap, array.base).madvise(mmap.MADV_HUGEPAGE)
    return array
