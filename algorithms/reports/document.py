"""A report as a list of parts, and its HTML."""

from __future__ import annotations

import base64
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from qgis.core import Qgis

from ..adapters.frame.job import Job
from ..adapters.package import RESOURCES, version
from ..adapters.writing.styles import decimals
from .figures import DPI, WIDTH

_MAX_ROWS = 25
_SECRET = re.compile(r"""(password|pwd)=(\\?'.*?\\?'|[^\s&'"]+)|(?<=://)[^/@\s]+@""", re.IGNORECASE)


def figure_text(value: Any, spread: float | None = None) -> str:
    """A number to the precision that its spread deserves, or else to four digits."""
    value = float(value)
    if math.isnan(value):
        return "–"
    if spread is None or not spread > 0:
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
    coarse = min(2 - math.floor(math.log10(spread)), 0)
    return f"{round(value, decimals(spread) or coarse) + 0.0:,.{decimals(spread)}f}"


def percent(share: Any) -> str:
    """A share as a whole percentage. Simulation cannot tell that a thing is certain."""
    share = float(share)
    if math.isnan(share):
        return "–"
    return "< 1 %" if share < 0.01 else "> 99 %" if share > 0.99 else f"{100 * share:.0f} %"


@dataclass
class Report:
    """The answer in one sentence, then the parts in the order in which they are added."""

    job: Job
    answer: str
    parts: list[dict[str, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.job.step("Writing the report", 0.92, 1.0)

    def section(self, title: str, *paragraphs: str) -> None:
        self.job.progress.check()
        self.parts.append({"kind": "heading", "text": title})
        self.text(*paragraphs)

    def chapter(self, title: str) -> None:
        """A heading above some sections."""
        self.parts.append({"kind": "chapter", "text": title})

    def take(self, other: Report) -> None:
        """Add the answer and the parts of another."""
        self.text(other.answer)
        self.parts += other.parts

    def text(self, *paragraphs: str) -> None:
        self.parts += [{"kind": "text", "text": paragraph} for paragraph in paragraphs]

    def code(self, text: str) -> None:
        self.parts.append({"kind": "code", "text": text})

    def figure(self, image: str, caption: str) -> None:
        """Add a picture from `figures.render`."""
        self.job.progress.check()
        pixels = int.from_bytes(base64.b64decode(image[:32])[16:20], "big")  # in a PNG's header
        self.parts.append(
            {
                "kind": "figure",
                "width": round(100 * pixels / DPI / WIDTH),
                "image": image,
                "text": caption,
            }
        )

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[Any]], most: int | None = _MAX_ROWS
    ) -> None:
        """Add a table, whose first column names its rows. A long one is cut, and says so."""
        rows = list(rows)
        more = len(rows) - len(rows[:most])
        self.parts.append({"kind": "table", "header": header, "rows": rows[:most], "more": more})

    def write(self) -> None:
        """Write the output ``REPORT``."""
        from jinja2 import Environment, FileSystemLoader, StrictUndefined

        job = self.job
        environment = Environment(
            loader=FileSystemLoader(RESOURCES), autoescape=True, undefined=StrictUndefined
        )
        html = environment.get_template("report.html").render(
            title=job.algorithm.displayName(),
            answer=self.answer,
            warnings=job.warnings,
            parts=self.parts,
            notes=job.notes,
            command=_command(job),
            versions=f"GeoUncertainty {version()}, QGIS {Qgis.QGIS_VERSION.partition('-')[0]}",
        )
        job.outputs.path("REPORT").write_text(
            re.sub(r"(?<=\d) %", "\N{NO-BREAK SPACE}%", html), encoding="utf-8"
        )


def _command(job: Job) -> str:
    """The call that repeats the run, with the automatic choices filled in and no passwords."""
    lines = []
    for definition in job.algorithm.parameterDefinitions():
        name = definition.name()
        value = job.chosen.get(name, job.raw(name))
        if value is not None and not definition.isDestination():
            exact = isinstance(value, (int, float))
            text = repr(value) if exact else definition.valueAsPythonString(value, job.context)
            lines.append(f"    {name!r}: {_SECRET.sub('', text)},\n")
    return f"processing.run({job.algorithm.id()!r}, {{\n{''.join(lines)}}})"
