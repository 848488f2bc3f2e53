"""The resource statement: by confidence class and by rock, for each metal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Optional

import numpy as np

from ..adapters.package import core
from ..adapters.reading.outlines import ALL
from ..adapters.writing.colours import with_unit
from .page.document import Report
from .page.summaries import headed

Lines = Mapping[tuple[Optional[int], Optional[str]], "core.Resources"]

_MOST_SHOWN = 3  # cut-offs


@dataclass(frozen=True, eq=False)
class Statement:
    """The ``lines`` of what the cut-offs act on, and those of each of the ``metals``. The
    ``labels`` are those of the confidence classes."""

    lines: Lines
    metals: Mapping[str, Lines]
    labels: Mapping[int, str]
    unit: str
    metal_factor: float

    def spans(self, line: Any, cutoff: int) -> Iterator[tuple[str, tuple[list[float], int]]]:
        """Each quantity's name, with its `sensible` mean and limits."""
        for name, lines in {"": self.lines, **self.metals}.items():
            factors = {"amount": 1, "grade": 1, "metal": self.metal_factor}
            for quantity, factor in list(factors.items())[bool(name) :]:
                each = getattr(lines[line], quantity)
                figures = [factor * float(x[cutoff]) for x in (each.mean, each.lower, each.upper)]
                yield f"{quantity}_{name}" if name else quantity, sensible(*figures)

    def table(self) -> dict[str, Any]:
        rows = []
        for cutoff, value in enumerate(next(iter(self.lines.values())).cutoffs):
            for level, rock in self.lines:
                row = {
                    "cutoff": value,
                    "class": level,
                    "confidence": self.labels.get(level or 0, ALL),
                }
                row.update(rock=_rock_label(rock), unit=self.unit)
                for name, (figures, _) in self.spans((level, rock), cutoff):
                    row.update(zip((name, f"{name}_lo", f"{name}_hi"), figures))
                rows.append(row)
        return {key: [row[key] for row in rows] for key in rows[0]}


def _rock_label(rock: str | None) -> str:
    """Alluvium may be logged under the name of the totals."""
    return f"{rock} (rock)" if rock and rock.casefold() == ALL else rock or ALL


def sensible(mean: float, lower: float, upper: float) -> tuple[list[float], int]:
    """Rounded to two digits of the interval's width, with at most four of their own; and how many
    decimals that leaves.

    >>> sensible(1234567, 1012345, 1456789)
    ([1230000.0, 1010000.0, 1460000.0], 0)
    """
    spread = max(upper - lower, abs(mean) / 100)
    if not 0 < spread < math.inf:
        return [mean, lower, upper], 0
    decimals = 1 - math.floor(math.log10(spread))
    return [round(float(x), decimals) + 0.0 for x in (mean, lower, upper)], max(decimals, 0)


def add_statement(report: Report, statement: Statement, question: core.Question) -> None:
    """At each cut-off if they are few, and else at the middle one."""
    job, lines = report.job, statement.lines
    cutoffs, by_rock = next(iter(lines.values())).cutoffs, any(rock for _, rock in lines)
    shown = range(len(cutoffs)) if len(cutoffs) <= _MOST_SHOWN else [len(cutoffs) // 2]
    metal = f"{statement.unit}{' × grade' * (statement.metal_factor == 1)}"
    titles = {"amount": f"Amount ({statement.unit})", "grade": headed("Grade", job.unit)}
    titles["metal"] = f"Metal ({metal})"
    for name in statement.metals:
        titles.update({f"grade_{name}": f"Grade of {name}", f"metal_{name}": f"{name} ({metal})"})
    names = list(titles)
    for cutoff in shown:
        report.section(f"Statement above {with_unit(core.readable(cutoffs[cutoff]), job.unit)}")
        if cutoff == shown[0]:
            report.text(
                f"Each figure has its {question.interval:g} % interval, and the digits that this "
                "deserves. The estimates add up but for rounding, and their limits do not."
                + " A block is chosen on its whole grade, and its parts count for their own rocks."
                * by_rock
            )
        cells = {
            (level, rock): {name: _cell(*x) for name, x in statement.spans((level, rock), cutoff)}
            for (level, rock), each in lines.items()
            if each.amount.mean[cutoff] > 0
        }
        for columns in (names[:3], *(names[n : n + 2] for n in range(3, len(names), 2))):
            rows = [
                [
                    f"{level}: {statement.labels[level]}" if level else ALL,
                    *[_rock_label(rock)] * by_rock,
                    *(row[name] for name in columns),
                ]
                for (level, rock), row in cells.items()
            ]
            header = ["Confidence class", *["Rock"] * by_rock, *(titles[x] for x in columns)]
            report.table(header, rows, most=None)


def _cell(figures: list[float], decimals: int) -> str:
    texts = [f"{each:,.{decimals}f}" for each in figures]
    return "–" if np.isnan(figures[0]) else "{} ({} to {})".format(*texts)
