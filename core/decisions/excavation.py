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
        That of those blocks; and that of the other ground above the depth, from the surface.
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
    areas: np.ndarray,
    above: np.ndarray,
    treated: np.ndarray,
    question: Question,
) -> Excavation:
    """From each block's column, depths and area in plan; whether it is ``above`` the threshold in
    each realization; and whether it is ``treated``.

    >>> depths, treated = np.array([[0, 1, 2], [1, 2, 3]]), np.array([False, True, False])
    >>> dig = excavation(np.zeros(3, int), *depths, np.ones(3), treated[None], treated, Question())
    >>> dig.starts.tolist(), dig.depths.tolist(), dig.overburden.tolist()
    ([1.0], [2.0], [1.0])
    """
    order = np.argsort(columns, kind="stable")
    firsts = np.unique(columns[order], return_index=True)[1]
    known = np.where(np.bincount(columns, areas) > 0, 1.0, np.nan)
    treated, bottoms = treated & (areas > 0), np.where(areas > 0, bottoms, 0)
    depths = np.maximum.reduceat((treated * bottoms)[order], firsts) * known
    starts = np.fmin.reduceat(np.where(treated, tops, np.nan)[order], firsts)
    reached = np.array([np.maximum.reduceat((row * bottoms)[order], firsts) for row in above])
    reach = Ensemble(reached * known).summary(replace(question, threshold=0))
    volumes = np.bincount(columns, treated * areas * (bottoms - tops)) * known
    # The ground above the highest block, such as a pavement, has to be dug too.
    surface = np.minimum(np.minimum.reduceat(tops[order], firsts), 0)
    dug = np.maximum.reduceat(areas[order], firsts) * (depths - surface)
    overburden = np.where(volumes > 0, np.maximum(dug - volumes, 0).round(6), volumes)
    return Excavation(depths, starts, volumes, overburden, reach)
