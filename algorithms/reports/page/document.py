"""A report as a list of parts, and its HTML."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis.core import QgsProviderRegistry

from ...adapters.frame.job import Job, Stage
from ...adapters.package import RESOURCES
from ...adapters.writing.styles import decimals
from .figures import WIDTH, Figure
from .methods import methods, versions

_MAX_ROWS = 25
_SECRET = re.compile(r"""(password|pwd)=(\\?'.*?\\?'|[^\s&'"]+)|(?<=://)[^/@\s]+@""", re.IGNORECASE)


def figure_text(value: Any, spread: float | None = None) -> str:
    """A number to the precision that its spread deserves, or else to four digits."""
    value = float(value)
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "not known"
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
    lead: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        self.job.step(Stage.REPORTING, "Writing the report")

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
        self.parts += [*filter(None, [other.lead]), *other.parts]

    def text(self, *paragraphs: str) -> None:
        self.parts += [{"kind": "text", "text": paragraph} for paragraph in paragraphs]

    def code(self, text: str) -> None:
        self.parts.append({"kind": "code", "text": text})

    def figure(self, figure: Figure, caption: str, *, first: bool = False) -> None:
        """Add a picture. The ``first`` one stands beside the answer."""
        self.job.progress.check()
        part = {"kind": "figure", "text": caption, "share": figure.inches / WIDTH, **vars(figure)}
        if first and not self.lead:
            self.lead = part
        else:
            self.parts.append(part)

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

        job, kinds = self.job, [part["kind"] for part in self.parts]
        opening = next((n for n, kind in enumerate(kinds) if kind != "text"), len(kinds))
        environment = Environment(
            loader=FileSystemLoader(RESOURCES), autoescape=True, undefined=StrictUndefined
        )
        html = environment.get_template("report.html").render(
            title=job.title,
            date=datetime.date.today().isoformat(),
            source=_source(job),
            opening=self.parts[:opening],
            lead=self.lead,
            methods=methods(job),
            answer=self.answer,
            warnings=job.messages(warnings=True),
            parts=self.parts[opening:],
            notes=job.messages(warnings=False),
            command=_command(job),
            algorithm=job.algorithm.displayName(),
            versions=versions(),
        )
        units = "|".join(re.escape(each) for each in ("%", job.unit) if each)
        # Not in code, which is copied and run, and may hold the name of a file or a zone.
        spaces = re.compile(rf"(<pre>.*?</pre>)|(?<=\d) (?={units})", re.DOTALL)
        tied = spaces.sub(lambda match: match[1] or "\N{NO-BREAK SPACE}", html)
        job.outputs.write_text("REPORT", [tied])


def _source(job: Job) -> str:
    """Where the data are from, without a folder or a password, which are not for a client."""
    layer, parts = job.samples, []
    for provider, source in job.layer_sources("INPUT") + job.layer_sources("FITTED_MODEL"):
        path = (
            QgsProviderRegistry.instance().decodeUri(provider, source).get("path")
            if provider
            else source
        )
        parts.append(Path(path).name if path else "")
    if layer:
        counted = f"{len(layer.samples.taken or layer.samples):,} samples of {layer.name}"
        counted += f" in {job.field_unit}" if job.field_unit else ""
        parts = [
            counted,
            f"layer “{source.sourceName()}”" if (source := layer.records.source) else "",
            *parts,
            layer.plane.crs.authid(),
        ]
    return " · ".join(filter(None, parts))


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
