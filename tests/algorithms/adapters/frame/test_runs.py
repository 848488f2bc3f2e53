"""Runs side by side, what they leave behind, and their threads."""

import gc
import threading
import weakref
from contextlib import suppress

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
)
from running import MODEL, Log, Run, converted, run, small_job

pytestmark = pytest.mark.usefixtures("short_chains")


def test_two_background_tasks_open_layers_in_turn_and_give_what_they_give_alone(
    tmp_path, monkeypatch
):
    from geouncertainty.algorithms.adapters.frame.base import Algorithm
    from qgis.PyQt.QtCore import QEventLoop, QTimer

    both, met = threading.Barrier(2, timeout=1), []

    def opening(*arguments):
        with suppress(threading.BrokenBarrierError):
            met.append(both.wait())
            return None  # rather than deadlock
        return QgsProcessingAlgorithm.parameterAsSource(*arguments)

    monkeypatch.setattr(Algorithm, "parameterAsSource", opening)

    path = converted(small_job()["INPUT"], tmp_path / "a.gpkg")
    job = {
        "INPUT": path,
        "FIELD": "v",
        "VARIOGRAM": MODEL,
        "CELL_SIZE": 1,
        "REPORT": "TEMPORARY_OUTPUT",
    }
    loop, outcomes, kept = QEventLoop(), {}, []

    def finished(name, results):
        outcomes[name] = Run(results, None)
        if len(outcomes) == 2:
            loop.quit()

    for name in ("assess", "simulate"):
        algorithm = QgsApplication.processingRegistry().algorithmById(f"geouncertainty:{name}")
        kept.append((QgsProcessingContext(), Log()))
        task = QgsProcessingAlgRunnerTask(
            algorithm, {**job, "STD": str(tmp_path / f"{name}.tif")}, *kept[-1]
        )
        task.executed.connect(lambda _, results, name=name: finished(name, results))
        QgsApplication.taskManager().addTask(task)
    QTimer.singleShot(300_000, loop.quit)
    loop.exec()
    assert not met
    for name in ("assess", "simulate"):
        np.testing.assert_array_equal(
            outcomes[name].raster("STD"), run(name, "STD", **job).raster("STD")
        )


def test_a_finished_run_does_not_keep_its_context_alive():
    import processing

    context = QgsProcessingContext()
    alive = weakref.ref(context)
    gc.disable()
    try:
        processing.run("geouncertainty:assess", small_job(MEAN="TEMPORARY_OUTPUT"), context=context)
        del context
        assert alive() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("limit", [1, 3])
def test_threads_keep_to_the_limit_set_in_qgis(limit, monkeypatch):
    from geouncertainty.core.runtime import threads

    seen, real = set(), threads.thread_count
    monkeypatch.setattr(threads, "thread_count", lambda: seen.add(real()) or real())
    monkeypatch.setattr(QgsApplication, "maxThreads", lambda: limit)
    monkeypatch.setattr(QgsProcessingContext, "maximumThreads", lambda _: limit, raising=False)
    run("simulate", "MEAN", **small_job())
    assert max(seen) == limit
