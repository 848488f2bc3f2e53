"""One run of an algorithm."""

from __future__ import annotations

from enum import Enum
from typing import Any

from ..package import core
from .outputs import Outputs
from .parameters import ParameterReader


class Stage(Enum):
    """The stages of a run in their order, each with what it usually costs beside the others."""

    READING = 3
    PREPARING = 9
    FITTING = 30
    COMPUTING = 45
    SUMMARISING = 5
    REPORTING = 12


class Job(ParameterReader):
    """The parameters and the log of a run, with its outputs.

    For its report it keeps the ``samples`` that were read, the model's ``site`` and the
    ``prediction``, as far as it has them.
    """

    samples: Any = None
    block_model: Any = None  # which is read once, for the domain and for the blocks
    site: core.Site | None = None
    prediction: core.Prediction | None = None

    def __init__(self, *run: Any) -> None:
        super().__init__(*run)
        self.outputs, self._allotted = Outputs(self), 0.0

    def step(self, stage: Stage, title: str) -> core.Progress:
        """Name the step that begins. It shares the rest of the bar with the later stages."""
        later = list(Stage)[list(Stage).index(stage) + 1 :]
        rest = sum(
            x.value for x in later if x is not Stage.REPORTING or self.outputs.wanted("REPORT")
        )
        start = self._allotted
        self._allotted += (1 - start) * stage.value / (stage.value + rest + 1)
        self.progress(start)
        self.feedback.setProgressText(f"{title}…")
        return self.progress.part(start, self._allotted)

    def release(self) -> None:
        """Let go of everything, and so break the cycles through the progress and the outputs.

        They would keep the context's files open, and crash a script that closes QGIS first.
        """
        vars(self).clear()
