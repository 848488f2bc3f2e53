"""The report on block uncertainty."""

from __future__ import annotations

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.package import core
from ..adapters.reading.ground import Area
from ..adapters.reading.volumes import BlockLayer
from ..adapters.writing.colours import with_unit
from ..adapters.writing.summaries import standard_maps
from .page.document import Report, figure_text
from .page.maps import add_block_maps
from .page.summaries import add_blocks, interval_sentence


def report_blocks(
    job: Job,
    name: str,
    area: Area,
    layer: BlockLayer,
    summary: core.Summary,
    question: core.Question,
) -> None:
    known = np.flatnonzero(np.isfinite(summary.mean))
    if len(known) == 1:
        only = core.Summary(
            *(part[known[0]] for part in (summary.mean, summary.std, summary.lower, summary.upper))
        )
        answer = interval_sentence(f"Mean {name} over the block", only, question, job.unit)
    else:
        half = float(np.median(summary.upper[known] - summary.lower[known]) / 2)
        least, greatest = (figure_text(f(summary.mean[known]), half) for f in (np.min, np.max))
        answer = (
            f"The {len(known):,} blocks average between {least} and "
            f"{with_unit(greatest, job.unit)} of {name}. A typical one is known to within ± "
            f"{figure_text(half, half)} with {question.interval:g} % probability."
        )
    report = Report(job, answer)
    report.text(
        "Each block is simulated on its own, so intervals cannot be added: give blocks a common "
        "group to get their total. The histogram and the variogram are taken as known; Assess "
        "uncertainty allows for them too, which matters with few samples."
    )
    maps = standard_maps(job, summary, question)
    shown = [maps[key] for key in ("MEAN", "STD", "PROBABILITY") if key in maps]
    add_block_maps(report, area, layer, shown)
    add_blocks(report, layer, summary, question)
    report.write()
