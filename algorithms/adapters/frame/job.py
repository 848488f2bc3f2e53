"""One run of an algorithm."""

from __future__ import annotations

from typing import Any

from .outputs import Outputs
from .parameters import Parameters


class Job(Parameters):
    """The parameters and the log of a run, with its outputs."""

    def __init__(self, *run: Any) -> None:
        super().__init__(*run)
        self.outputs = Outputs(self)

    def release(self) -> None:
        """Let go of everything, and so break the cycles through the progress and the outputs.

        They would keep the context's files open, and crash a script that closes QGIS first.
        """
        vars(self).clear()
