"""What can be seen only in a process that has imported nothing yet: fresh.py SCENARIO [PACKAGE].

It runs in a plugins folder with the plugin in it, and prints what it saw as JSON.
"""

import json
import os
import sys
import threading
from pathlib import Path

import qgis.utils
from desktop.jobs import SMALL, jobs
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsTask,
)
from qgis.PyQt.QtCore import QEventLoop

HERE = Path.cwd()
MEUSE = f"{HERE / 'geouncertainty' / 'resources' / 'data' / 'meuse.gpkg'}|layername="
ZINC = {"INPUT": f"{MEUSE}samples", "FIELD": "zinc", "DOMAIN": f"{MEUSE}outline"}
ZINC.update(BLOCKS=f"{MEUSE}blocks", THRESHOLD=500)


def start_plugin():
    qgis.utils.available_plugins = ["geouncertainty"]
    assert qgis.utils.loadPlugin("geouncertainty")
    assert qgis.utils.startPlugin("geouncertainty")


def finish(task):
    loop = QEventLoop()
    task.taskCompleted.connect(loop.quit)
    task.taskTerminated.connect(loop.quit)
    QgsApplication.taskManager().addTask(task)
    loop.exec()


def in_task(name, job, skipped=()):
    """Run an algorithm as its dialog does, with every output that is not skipped."""
    algorithm = QgsApplication.processingRegistry().algorithmById(f"geouncertainty:{name}")
    outputs = [each.name() for each in algorithm.destinationParameterDefinitions()]
    job = {**{key: "TEMPORARY_OUTPUT" for key in outputs if key not in skipped}, **ZINC, **job}
    context, feedback, outcome = QgsProcessingContext(), QgsProcessingFeedback(), {}
    task = QgsProcessingAlgRunnerTask(algorithm, job, context, feedback)
    task.executed.connect(lambda ok, results: outcome.update(ok=ok, outputs=sorted(results)))
    finish(task)
    return {**outcome, "log": feedback.textLog()}


def watch_imports():
    """The compiled modules that are imported from now on, by who owns the thread."""
    found = {"python": [], "qt": []}
    standard = Path(os.__file__).parent / "lib-dynload"  # Python's own keep no thread's state

    def note(event, arguments):
        if event == "import" and arguments[1] and Path(arguments[1]).parent != standard:
            foreign = isinstance(threading.current_thread(), threading._DummyThread)
            found["qt" if foreign else "python"].append(arguments[0])

    sys.addaudithook(note)
    return found


def every_algorithm():
    start_plugin()
    imports, failures = watch_imports(), {}
    entries = {"sampledata": {}, "assess": SMALL, **jobs(ZINC["INPUT"], HERE)}
    provider = QgsApplication.processingRegistry().providerById("geouncertainty")
    assert {each.name() for each in provider.algorithms()} == set(entries)
    # numba and matplotlib would hide a late import among their own, so round one has neither.
    for backend, skipped in (("numpy", ["REPORT"]), ("", [])):
        os.environ["GEOUNCERTAINTY_BACKEND"] = backend
        for name, job in entries.items():
            done = in_task(name, job, skipped)
            if not done["ok"]:
                failures[name] = done["log"]
    return {**imports, "failures": failures}


def own_task(work):
    imports, outcome = watch_imports(), {}
    task = QgsTask.fromFunction(
        "test", work, on_finished=lambda error, result=None: outcome.update(result=result or error)
    )
    finish(task)
    return {**imports, **outcome}


def core_in_own_task():
    def work(_task):
        from geouncertainty import core

        places = [[x, (37 * x) % 100] for x in range(0, 100, 3)]
        samples = core.Samples(places, [1 + x + y for x, y in places])
        study = core.Study.prepare(samples, core.Domain(core.Grid.covering((0, 0), (100, 100), 10)))
        return float(core.assess(study).realizations.domain_mean.summary(core.Question()).mean)

    return own_task(work)


def scipy_in_own_task():
    return own_task(lambda _task: __import__("scipy.spatial").__name__)


def upgrade():
    start_plugin()
    before = in_task("decluster", {}, ["REPORT"])
    old = {name: each for name, each in sys.modules.items() if name.startswith("geouncertainty")}
    assert qgis.utils.unloadPlugin("geouncertainty")
    with (HERE / "geouncertainty" / "core" / "__init__.py").open("a", encoding="utf-8") as source:
        print("def thread_limit(_): raise InputError('This is the new core.')", file=source)
    start_plugin()
    after = in_task("decluster", {}, ["REPORT"])
    kept = [name for name, module in old.items() if sys.modules.get(name) is module]
    return {"before": before, "after": after, "kept": kept}


def broken(package):
    (HERE / f"{package}.py").write_text("raise ValueError('numpy.dtype size changed')")
    start_plugin()
    return [in_task("assess", SMALL) for _ in range(2)]


if __name__ == "__main__":
    sys.path.insert(0, str(HERE))
    application = QgsApplication([], False)
    application.initQgis()
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:]), default=repr), flush=True)
    os._exit(0)  # tasks and layers are still alive, and would outlive QGIS
