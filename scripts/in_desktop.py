"""The half of desktop.py that is inside QGIS, and the ways for a script to work the dialogs."""

from __future__ import annotations

import faulthandler
import os
import runpy
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import processing
import pyplugin_installer
import qgis.utils
from qgis.core import QgsApplication, QgsMapLayer, QgsProject
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QDialog, QLabel, QMessageBox, QTextEdit, QWidget

_journal = Path()
IMPORTED_BY_PLUGIN: set[str] = set()


def start(archive: str, script: str, folder: str, journal: str) -> None:
    """Once the window is up, install the zip and call the script's ``main(folder)``."""
    global _journal
    _journal = Path(journal)
    # These work without the GIL, which a hung thread may hold.
    faulthandler.enable(sys.__stderr__)
    faulthandler.register(signal.SIGUSR1, sys.__stderr__)
    (_journal / "pid").write_text(str(os.getpid()))

    # QGIS would show these in a dialog or a message bar, and carry on.
    sys.excepthook = qgis.utils.showException = _fail_on_exception
    threading.excepthook = lambda raised: _fail_on_exception(*raised)
    guard = QTimer(qgis.utils.iface.mainWindow())
    guard.timeout.connect(_fail_on_question)
    guard.start(500)

    def run() -> None:
        step("Install the zip")
        qgis.utils.iface.mainWindow().setGeometry(0, 0, 1600, 960)
        installer, before = pyplugin_installer.instance(), set(sys.modules)
        installer.installFromZipFile(archive)
        IMPORTED_BY_PLUGIN.update(set(sys.modules) - before)
        sys.path.append(str(Path(script).parent))
        runpy.run_path(script)["main"](Path(folder))
        (_journal / "done").touch()
        os._exit(0)  # a normal exit would ask about saving the project

    QTimer.singleShot(1000, run)


def _fail(message: str) -> NoReturn:
    print(message, file=sys.__stderr__, flush=True)
    os._exit(1)


def _fail_on_exception(kind: type, error: BaseException, trace: Any, *_: Any, **__: Any) -> None:
    _fail("".join(traceback.format_exception(kind, error, trace)))


def _fail_on_question() -> None:
    box = QgsApplication.activeModalWidget()
    if isinstance(box, QMessageBox):
        labels = [label.text() for label in box.findChildren(QLabel)]
        _fail("\n".join([f"QGIS waits for an answer to '{box.windowTitle()}':", *labels]))


def step(name: str) -> None:
    """Tell the watchdog what begins now, which starts its clock anew."""
    with (_journal / "steps").open("a", encoding="utf-8") as steps:
        print(name, file=steps)


def pause(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()


def wait_until(condition: Callable[[], object]) -> None:
    """Keep the window alive meanwhile. The deadline is the watchdog's."""
    while not condition():
        pause(0.05)


def layer(name: str) -> QgsMapLayer:
    (found,) = QgsProject.instance().mapLayersByName(name)
    return found


def shown_text(dialog: QWidget) -> str:
    """The log and the message bar of an algorithm's dialog."""
    texts = [dialog.findChild(QTextEdit, "txtLog"), *dialog.messageBar().findChildren(QTextEdit)]
    return "\n".join(text.toPlainText() for text in texts)


def open_dialog(algorithm: Any, inputs: dict[str, Any]) -> QDialog:
    """The dialog of one of our algorithms, by name, or of a model."""
    if isinstance(algorithm, str):
        algorithm = f"geouncertainty:{algorithm}"
    dialog = processing.createAlgorithmDialog(algorithm, inputs)
    assert dialog is not None, f"{algorithm} is not in the Toolbox"
    dialog.show()
    return dialog


def wait_for_end(dialog: QDialog) -> None:
    """Wait for a run to end, in whatever way: there is no signal after a cancel."""
    wait_until(dialog.runButton().isEnabled)
    wait_until(lambda: not QgsApplication.taskManager().countActiveTasks())


def press_run(dialog: QDialog) -> dict[str, Any]:
    """The results of a run, which must succeed."""
    outcomes: list[tuple[bool, dict[str, Any]]] = []
    dialog.algorithmFinished.connect(lambda *outcome: outcomes.append(outcome))
    dialog.runButton().click()
    wait_for_end(dialog)
    assert [succeeded for succeeded, _ in outcomes] == [True], shown_text(dialog)
    return outcomes[0][1]
