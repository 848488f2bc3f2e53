"""How deep to dig each column of blocks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..ensemble import Ensemble, Question, Summary


@dataclass(frozen=True, eq=False)
class Excavation:
    """For each column. The figures are NaN for one that has no ground.

    Attributes
    ----------
    depths, starts
        The bottom of its deepest block to treat, or zero; and the top of its highest, or NaN.
    volumes, overburden
        That of those blocks; and that of the others which lie above any of them.
    reach
        Of the depth to which it has blocks above the threshold, with the probability of any.
    """

    depths: np.ndarray
    starts: np.ndarray
    volumes: np.ndarray
    overburden: np.ndarray
    reach: Summary


def excavation(
    columns: np.ndarray,
    tops: np.ndarray,
    bottoms: np.ndarray,
    sizes: np.ndarray,
    above: np.ndarray,
    treated: np.ndarray,
    question: Question,
) -> Excavation:
    """From each block's column, depths and volume; whether it is ``above`` the threshold in each
    realization; and whether it is ``treated``.

    >>> depths, treated = np.array([[0, 1, 2], [1, 2, 3]]), np.array([False, True, False])
    >>> dig = excavation(np.zeros(3, int), *depths, np.ones(3), treated[None], treated, Question())
    >>> dig.starts.tolist(), dig.depths.tolist(), dig.overburden.tolist()
    ([1.0], [2.0], [1.0])
    """
    order = np.argsort(columns, kind="stable")
    firsts = np.unique(columns[order], return_index=True)[1]
    known = np.where(np.bincount(columns, sizes) > 0, 1.0, np.nan)
    depths = np.maximum.reduceat((treated * bottoms)[order], firsts) * known
    starts = np.fmin.reduceat(np.where(treated, tops, np.nan)[order], firsts)
    covering = ~treated & (bottoms <= depths[columns])
    reached = np.array([np.maximum.reduceat((row * bottoms)[order], firsts) for row in above])
    reach = Ensemble(reached * known).summary(replace(question, threshold=0))
    volumes, overburden = (np.bincount(columns, sizes * x) * known for x in (treated, covering))
    return Excavation(depths, starts, volumes, overburden, reach)
