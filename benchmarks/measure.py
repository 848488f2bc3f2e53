"""Timing, peak memory, and the peers."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from geouncertainty import core


@dataclass(frozen=True)
class Cost:
    """What a piece of work gave, and what it took. Memory leaves out files mapped from disk."""

    result: Any
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def _resident(process: int | str = "self") -> float:
    try:
        return (
            int(Path(f"/proc/{process}/status").read_text().split("RssAnon:")[1].split()[0]) / 1000
        )
    except (OSError, IndexError):
        return 0.0


def measure(work: Callable[[], Any], repeats: int = 1) -> Cost:
    """The median time of some runs, and the peak memory of the whole process."""
    peaks, times, done = [_resident()], [], threading.Event()

    def watch() -> None:
        while not done.wait(0.02):
            peaks.append(_resident())

    threading.Thread(target=watch, daemon=True).start()
    for _ in range(repeats):
        result, start = None, time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    done.set()
    return Cost(result, float(np.median(times)), max(peaks))


def with_cancel_wait(work: Callable[[Any], Any]) -> str:
    """The cost of a Processing job, and the longest that it went without asking about a cancel."""
    from qgis.core import QgsProcessingFeedback

    class Watch(QgsProcessingFeedback):
        last, longest = time.perf_counter(), 0.0

        def isCanceled(self) -> bool:
            now = time.perf_counter()
            self.last, self.longest = now, max(self.longest, now - self.last)
            return False

    watch = Watch()
    return f"{measure(lambda: work(watch))}; a cancel waits up to {watch.longest:.1f} s"


@contextmanager
def without_numba() -> Iterator[None]:
    os.environ["GEOUNCERTAINTY_BACKEND"] = "numpy"
    try:
        yield
    finally:
        del os.environ["GEOUNCERTAINTY_BACKEND"]


def gstat(case: str, samples: core.Samples) -> Cost:
    """Run a case of gstat.R. Its time leaves out starting R, and reading and writing."""
    with tempfile.TemporaryDirectory() as folder:
        table = np.column_stack([samples.coordinates, samples.values])
        np.savetxt(Path(folder, "samples.csv"), table, delimiter=",", header="x,y,v", comments="")
        command = ["Rscript", str(Path(__file__).with_name("gstat.R")), case, folder]
        return _of_peer(command, folder)


def gpboost(places: np.ndarray, values: np.ndarray, targets: np.ndarray) -> Cost:
    """Its means at the targets, and then its variances."""
    script = Path(__file__).with_name("gpboost_fit.py")
    with tempfile.TemporaryDirectory() as folder:
        for name, array in {"places": places, "values": values, "targets": targets}.items():
            np.save(Path(folder, name), array)
        libraries = f"PYTHONPATH={script.parents[1] / 'build' / 'gpboost'}"
        return _of_peer(["env", libraries, sys.executable, "-S", str(script), folder], folder)


def _of_peer(command: list[str], folder: str) -> Cost:
    """It prints its time last, and leaves its answer in the folder."""
    process, peak = subprocess.Popen(command, stdout=subprocess.PIPE, text=True), 0.0
    while process.poll() is None:
        peak = max(peak, _resident(process.pid))
        time.sleep(0.05)
    if process.returncode:
        raise SystemExit(f"This failed: {' '.join(command)}")
    seconds = float(process.communicate()[0].split()[-1])
    return Cost(np.fromfile(Path(folder, "answer.bin")), seconds, peak)
