"""A hole's log of rocks, whose intervals need not match those of its assays."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import ranges
from .compositing import DEPTH_DIGITS, Composites, composite, stretches

NO_ROCK = 0


@dataclass(frozen=True, eq=False)
class RockLog:
    """The rock from each of the ``contacts`` to the next, as a number, which is 0 for none.

    ``overlaps`` has the two ends of each stretch that was logged more than once.
    """

    contacts: np.ndarray
    rocks: np.ndarray
    overlaps: np.ndarray

    @classmethod
    def of(
        cls, starts: np.ndarray, ends: np.ndarray, rocks: np.ndarray, span: tuple[float, float]
    ) -> RockLog:
        """From intervals in any order, over a ``span`` of depths that holds them all.

        Where they overlap, the one that starts deeper holds, or else the shorter. So a dyke that
        is logged within a longer unit is kept. Two rocks for one interval leave it with none.

        >>> log = RockLog.of(np.array([0.0, 4]), np.array([9.0, 5]), np.array([1, 2]), (0, 12))
        >>> log.contacts.tolist(), log.rocks.tolist()
        ([0.0, 4.0, 5.0, 9.0, 12.0], [1, 2, 1, 0])
        """
        named = rocks != NO_ROCK
        starts, ends = np.round([starts[named], ends[named]], DEPTH_DIGITS)
        edges = np.unique(np.concatenate([starts, ends, np.round(span, DEPTH_DIGITS)]))
        rows, pieces = ranges(edges.searchsorted(starts), edges.searchsorted(ends))
        count, ranks = len(edges) - 1, (edges.searchsorted(starts) + 1) * len(edges)
        ranks, rocks = (ranks - edges.searchsorted(ends))[rows], rocks[named][rows]
        best = np.zeros(count, dtype=int)
        np.maximum.at(best, pieces, ranks)
        holds = ranks == best[pieces]
        by_piece = np.full(count, NO_ROCK)
        by_piece[pieces[holds]] = rocks[holds]
        by_piece[pieces[holds & (rocks != by_piece[pieces])]] = NO_ROCK
        changes = np.flatnonzero(np.diff(by_piece, prepend=-1))
        overlaps = stretches(edges, np.bincount(pieces, minlength=count) > 1)
        return cls(np.append(edges[changes], edges[-1]), by_piece[changes], overlaps)

    @property
    def gaps(self) -> np.ndarray:
        """The two ends of each stretch that has no rock."""
        return stretches(self.contacts, self.rocks == NO_ROCK)

    def composite(
        self,
        starts: np.ndarray,
        ends: np.ndarray,
        values: np.ndarray,
        length: float,
        unsampled: float | np.ndarray = np.nan,
    ) -> Composites:
        """As `composite`, ending at every contact. An assay across one gives both sides its value.

        Logged core between them gets composites with no values, since it still tells where each
        rock lies. Under half a ``length`` of it gets none.
        """
        tops, bottoms, units = self.contacts[:-1], self.contacts[1:], np.arange(len(self.rocks))
        starts, ends = np.round([starts, ends], DEPTH_DIGITS)
        rows, within = ranges(bottoms.searchsorted(starts, "right"), tops.searchsorted(ends))
        assayed = composite(
            np.append(np.maximum(starts[rows], tops[within]), tops),
            np.append(np.minimum(ends[rows], bottoms[within]), bottoms),
            np.vstack([values[rows], np.full((len(tops), values.shape[1]), np.nan)]),
            length,
            np.append(within, units),
            unsampled,
        )
        edges = np.unique(np.concatenate([self.contacts, assayed.starts, assayed.ends]))
        units = tops.searchsorted(edges[:-1], "right") - 1
        bare = ~np.isin(edges[:-1], assayed.starts) & (self.rocks[units] != NO_ROCK)
        bare &= np.diff(edges) >= length / 2
        if not bare.any():
            return replace(assayed, rocks=self.rocks[assayed.rocks])
        pieces = np.flatnonzero(bare)
        logged = composite(
            edges[pieces], edges[pieces + 1], np.ones((len(pieces), 1)), length, pieces
        )
        nothing = np.zeros((len(logged.starts), values.shape[1]))
        columns = (
            np.append(assayed.starts, logged.starts),
            np.append(assayed.ends, logged.ends),
            self.rocks[np.append(assayed.rocks, units[logged.rocks])],
            np.vstack([assayed.values, nothing + np.nan]),
            np.vstack([assayed.lengths, nothing]),
        )
        starts, ends, rocks, values, lengths = (each[np.argsort(columns[0])] for each in columns)
        return Composites(starts, ends, rocks, values, lengths, assayed.overlaps)
