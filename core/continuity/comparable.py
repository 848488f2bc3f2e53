"""Bringing realizations from any source, and their samples, to the scale of a model."""

from __future__ import annotations

import numpy as np

from ..data.samples import Samples
from ..ensemble import Ensemble
from ..errors import InputError
from ..histogram.distribution import Distribution
from ..histogram.tails import Tail, refuse_tails
from ..runtime.progress import QUIET, Progress
from ..space.domain import Domain
from ..study import check_score_sill, settle_histogram
from ..variogram.model import Variogram

_POOL = 500_000


def comparable_scores(
    realizations: Ensemble,
    model: Variogram,
    samples: Samples | None = None,
    *,
    are_scores: bool | None = None,
    transform: bool = True,
    tails: tuple[Tail, Tail] = (Tail(), Tail()),
    progress: Progress = QUIET,
) -> tuple[Ensemble, Samples | None]:
    """The realizations and the weighted samples in normal scores, as `simulate` makes them.

    ``are_scores`` says if the realizations are so already; None detects it. Without ``transform``
    nothing changes, except that the samples are taken about their mean.
    """
    if not transform:
        refuse_tails(tails)
        return realizations, samples and samples.with_values(samples.values - samples.mean)
    check_score_sill(model)
    values = realizations.values
    pool = values[:, :: 1 + values.size // _POOL].astype(float).ravel()
    if are_scores is None:
        skew = np.mean((pool - pool.mean()) ** 3) / max(pool.std(), 1e-30) ** 3
        centred = abs(pool.mean()) < 1 and 0.4 < pool.std() < 1.8
        are_scores = bool(centred and abs(skew) < 0.7 and np.mean(pool < 0) > 0.1)
        progress.note(
            f"The realizations look like {'normal scores' if are_scores else 'data units'}."
        )
    if samples is None and any(t.limit is not None or not t.follows_samples for t in tails):
        raise InputError("Limits and tails are those of the samples. Give SAMPLES, or leave them.")
    if samples is not None:
        histogram = settle_histogram(samples, tails, progress)
        samples = samples.with_values(histogram.to_scores(samples.values))
    if are_scores:
        return realizations, samples
    if samples is None:
        histogram = Distribution.from_values(pool)
    progress.warn(
        "The realizations were turned into scores through "
        f"{'their own' if samples is None else 'the sample'} histogram. Ties, or a transform other "
        "than the simulation's, can make the test reject them. Test the scores if you have them."
    )
    scores = Ensemble.empty(*values.shape)
    for number, row in enumerate(values):
        progress(number / len(values))
        scores.values[number] = histogram.to_scores(row)
    return scores, samples


def snap_to_cells(samples: Samples, domain: Domain, progress: Progress = QUIET) -> Samples:
    """As GSLIB assigns data to nodes: each cell keeps the sample nearest to its centre."""
    cells = domain.grid.locate(samples.coordinates)
    if cells.max() < 0:
        raise InputError("No sample lies on the grid.")
    inside, cells = samples.select(cells >= 0), cells[cells >= 0]
    order = np.argsort(np.linalg.norm(inside.coordinates - domain.grid.centres(cells), axis=1))
    taken, first = np.unique(cells[order], return_index=True)
    progress.note(f"Samples kept on cell centres: {len(taken):,} of {len(samples):,}.")
    return Samples(domain.grid.centres(taken), inside.values[order[first]])
