"""What every algorithm has in common."""

from __future__ import annotations

import traceback
from collections.abc import Sequence
from contextlib import suppress
from enum import Enum
from typing import Any, ClassVar

from qgis.core import (
    QgsApplication,
    QgsMessageLog,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsSettings,
)
from qgis.PyQt.QtGui import QIcon

from ..compat import HIDDEN
from ..files.tables import is_text_file, why_no_points
from ..package import ICON, RESOURCES, core, libraries
from .job import Job
from .layout import REVEALED, arranged, reveal
from .outputs import Loaded, loaded_layers
from .parameters import own_file

_ADVISED = "geouncertainty/advised"


class Group(Enum):
    """The Toolbox sorts groups by name, so a number keeps them in the order of the work."""

    START = "1. Start here"
    DATA = "2. Data"
    VARIOGRAM = "3. Variogram"
    PARAMETERS = "4. Parameter uncertainty"
    MAPS = "5. Maps and blocks"
    DECISIONS = "6. Decisions"


class Algorithm(QgsProcessingAlgorithm):
    """Its id is its class name in lower case, and its help is ``resources/help/<id>.html``."""

    title: ClassVar[str]
    heading: ClassVar[str] = ""  # of its results, if that is not its title
    section: ClassVar[Group]
    keywords: ClassVar[str]
    shown: ClassVar[Sequence[str]] = ()  # inputs that are advanced elsewhere, but not here
    hidden: ClassVar[Sequence[str]] = ()  # inputs that only scripts and the modeler offer
    measured: ClassVar[bool] = True  # whether any FIELD holds values that have a unit
    _loaded: Sequence[Loaded] = ()

    def declare(self) -> list[Any]:
        """The parameters and the outputs; and any function of the job that checks a combination."""
        raise NotImplementedError

    def perform(self, job: Job) -> None:
        """Read the inputs, call the core, and write the outputs."""
        raise NotImplementedError

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return self.title

    def group(self) -> str:
        return self.section.value

    def groupId(self) -> str:
        return self.section.name.lower()

    def tags(self) -> list[str]:
        return ["geostatistics", "uncertainty", *self.keywords.split(", ")]

    def icon(self) -> QIcon:
        return QIcon(str(ICON))

    def shortDescription(self) -> str:
        return type(self).__doc__ or ""

    def shortHelpString(self) -> str:
        # The dialog starts a paragraph at every line break.
        text = (RESOURCES / "help" / f"{self.name()}.html").read_text(encoding="utf-8")
        return " ".join(text.split())

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, config: Any = None) -> None:
        declared = [each for each in self.declare() if not callable(each)]
        outputs = [each for each in declared if isinstance(each, QgsProcessingOutputDefinition)]
        parameters = [each for each in declared if each not in outputs]
        for definition in arranged(parameters, self.shown, self.hidden, self.measured):
            self.addParameter(definition)
        for output in outputs:
            self.addOutput(output)
        if config == REVEALED:
            reveal(self)

    # QGIS would leave hidden inputs out of the history, and of what is copied from the dialog.
    def asPythonCommand(self, *run: Any) -> str:
        return QgsProcessingAlgorithm.asPythonCommand(self.create(REVEALED), *run)

    def asQgisProcessCommand(self, *run: Any) -> tuple[str, bool]:
        return QgsProcessingAlgorithm.asQgisProcessCommand(self.create(REVEALED), *run)

    def asMap(self, *run: Any) -> dict[str, Any]:
        return QgsProcessingAlgorithm.asMap(self.create(REVEALED), *run)

    def preprocessParameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        # A dialog cannot leave a box unset, and one that was never ticked does not ask for 2-D.
        return {key: x for key, x in parameters.items() if not (key == "USE_Z" and x is False)}

    def check(self, job: Job) -> None:
        """Refuse a combination of this algorithm's own parameters. It must open no layer."""

    def _check(self, job: Job) -> None:
        for rule in filter(callable, self.declare()):
            rule(job)
        self.check(job)

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        others = {name: None for name, value in parameters.items() if own_file(name, value)}
        usable, message = super().checkParameterValues({**parameters, **others}, context)
        # Of a text file that it cannot make sense of, QGIS says that it was not found.
        for value in parameters.values():
            if not usable and isinstance(value, str) and is_text_file(value) and value in message:
                return False, f"'{value}' could not be read as a layer. {why_no_points(value)}"
        if not usable:
            return False, message
        with suppress(ImportError):  # which the run explains
            job = Job(self, parameters, context, QgsProcessingFeedback())
            try:
                self._check(job)
            except core.InputError as error:
                return False, job.with_labels(str(error))
            finally:
                job.release()
        return True, message

    def prepareAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> bool:
        # Only here may the project be read. A refusal waits, since a script would not get its text.
        self._loaded = loaded_layers(context.project())
        return True

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any]:
        try:
            job = Job(self, parameters, context, feedback or QgsProcessingFeedback())
        except ImportError as error:
            raise QgsProcessingException(_missing(error)) from None
        job.outputs.loaded = self._loaded
        threads = getattr(context, "maximumThreads", QgsApplication.maxThreads)()
        try:
            self._check(job)  # a model does not ask before it runs a step
            with core.thread_limit(threads), job.outputs:
                _tell_of_hidden(job)
                _prepare_report(job)
                self.perform(job)
                job.progress(1.0)
                job.progress.check()
            _advise_once(job)
            return job.outputs.results
        except QgsProcessingException:
            raise
        except core.InputError as error:
            message = job.with_labels(str(error))
        except core.Cancelled:
            message = "Cancelled. Nothing was written."
        except ImportError as error:
            message = _missing(error)
        except MemoryError:
            message = "The memory ran out. Use larger cells, or fewer realizations or samples."
        except OSError as error:
            message = f"A file could not be read or written: {error}"
        except Exception as error:
            QgsMessageLog.logMessage(traceback.format_exc(), "GeoUncertainty")
            message = (
                f"GeoUncertainty failed unexpectedly ({type(error).__name__}: {error}). Nothing "
                "was written. Please report this, with the details from the Log Messages panel."
            )
        finally:
            job.release()
        raise QgsProcessingException(message)


def _tell_of_hidden(job: Job) -> None:
    """A dialog keeps such values, unseen, from the history, the clipboard or a batch file."""
    names = [
        each.name()
        for each in job.algorithm.parameterDefinitions()
        if each.flags() & HIDDEN and job.raw(each.name()) not in (None, each.defaultValue())
    ]
    if names:
        message = f"This run has settings that the dialog does not show: {', '.join(names)}."
        job.feedback.pushInfo(job.with_labels(message))


def _prepare_report(job: Job) -> None:
    """Load what a report needs. Without that, the other outputs are still worth making."""
    try:
        if job.outputs.wanted("REPORT"):
            libraries.load("matplotlib.backends.backend_agg", "matplotlib.figure", "jinja2")
    except ImportError as error:
        job.outputs.skip("REPORT")
        job.warn(f"The report is not made. {_missing(error)}")


def _advise_once(job: Job) -> None:
    if not QgsSettings().value(_ADVISED) and (advice := core.numba_advice()):
        QgsSettings().setValue(_ADVISED, True)
        job.feedback.pushInfo(f"{advice} This is said only once.")


def _missing(error: ImportError) -> str:
    return f"{str(error).rstrip('.')}. Install it into the Python of QGIS, and restart QGIS."
