"""The samples on either side of the boundaries between zones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..data.samples import Samples
from ..space.domain import Domain

_BANDS, _FEWEST_PER_BAND, _SHOWN = 6, 5, 0.6


@dataclass(frozen=True, eq=False)
class Side:
    """A zone's samples by their distance from a boundary, and the averages of bands of them."""

    zone: int
    distances: np.ndarray
    values: np.ndarray
    bands: np.ndarray  # two rows: the distances and the values


def contacts(domains: Sequence[Domain], zones: Sequence[Samples]) -> list[tuple[Side, Side]]:
    """For each pair of zones whose cells touch; the longest boundary first."""
    grid = domains[0].grid
    owners = np.full(grid.size, -1, dtype=np.int32)
    for number, domain in enumerate(domains):
        owners[domain.cells] = number
    keys, faces, owners = [], [], owners.reshape(grid.shape)
    for axis in range(grid.dimensions):
        lead = (slice(None),) * (grid.dimensions - 1 - axis)
        first, second = owners[(*lead, slice(-1))], owners[(*lead, slice(1, None))]
        low, high = np.minimum(first, second), np.maximum(first, second)
        where = np.nonzero((low >= 0) & (low != high))
        keys.append(low[where] * len(domains) + high[where])
        faces.append(grid.centres(np.ravel_multi_index(where, grid.shape)))
        faces[-1][:, axis] += grid.steps[axis] / 2
    key, face = np.concatenate(keys), np.vstack(faces)
    pairs, lengths = np.unique(key, return_counts=True)
    profiles = []
    for pair in pairs[np.argsort(-lengths, kind="stable")].tolist():
        tree = cKDTree(face[key == pair])
        one, other = (_side(n, zones[n], tree) for n in divmod(pair, len(domains)))
        profiles.append((one, other))
    return profiles


def _side(number: int, samples: Samples, boundary: cKDTree) -> Side:
    """The farthest samples say nothing of the boundary, and would squeeze the rest together."""
    distances = boundary.query(samples.coordinates)[0]
    order = np.argsort(distances, kind="stable")[: max(int(_SHOWN * len(samples)), 20)]
    table = np.array([distances[order], samples.values[order]])
    count = min(max(len(order) // _FEWEST_PER_BAND, 1), _BANDS)
    bands = np.transpose([each.mean(axis=1) for each in np.array_split(table, count, axis=1)])
    return Side(number, table[0], table[1], bands)
