"""The samples on either side of the boundaries between zones or classes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..data.categories import Categories
from ..data.samples import Samples
from ..space.domain import Domain

_BANDS, _FEWEST_PER_BAND, _SHOWN = 6, 5, 0.6
_RARE = 0.1  # of the commonest contact
_NEIGHBOURS = 2  # in a drillhole, those above and below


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


def class_contacts(categories: Categories, samples: Samples) -> list[tuple[Side, Side]]:
    """For each pair of classes whose samples are often neighbours; the commonest contact first.

    A contact is taken to lie halfway between two such samples.
    """
    categories, samples = categories.in_location_order(), samples.in_location_order()
    places, codes, count = categories.coordinates, categories.codes, len(categories.names)
    near = (
        cKDTree(places).query(places, min(_NEIGHBOURS + 1, len(places)))[1].reshape(len(places), -1)
    )
    rows, columns = np.nonzero(codes[near] != codes[:, None])
    others, owners = near[rows, columns], categories.nearest(samples.coordinates)[1]
    low, high = np.sort([codes[rows], codes[others]], axis=0)
    middles, keys = (places[rows] + places[others]) / 2, low * count + high
    pairs, lengths = np.unique(keys, return_counts=True)
    common = lengths >= _RARE * lengths.max(initial=0)
    pairs, lengths, profiles = pairs[common], lengths[common], []
    for pair in pairs[np.argsort(-lengths, kind="stable")].tolist():
        if np.isin(divmod(pair, count), owners).all():
            tree = cKDTree(middles[keys == pair])
            one, other = (_side(n, samples.select(owners == n), tree) for n in divmod(pair, count))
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
