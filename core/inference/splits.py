"""The tree that parts some classes in two, again and again, until each stands alone."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..data.categories import Categories

Sides = tuple[tuple[int, ...], tuple[int, ...]]

_NEIGHBOURS = 4


def neighbours_of(categories: Categories) -> np.ndarray:
    """A row for each sample, with the codes of its nearest."""
    places = categories.coordinates
    rows = cKDTree(places).query(places, min(_NEIGHBOURS + 1, len(places)))[1]
    return categories.codes[rows[:, 1:]] if rows.ndim == 2 else np.empty((1, 0), dtype=int)


def tree_of(categories: Categories) -> list[Sides]:
    """Each split comes before those within its sides.

    The classes are parted where they touch least, for their sizes: by the normalised cut of Shi
    and Malik (2000). So a sequence of beds is cut between beds, and keeps its order.
    """
    size, near = len(categories.names), neighbours_of(categories)
    contacts = np.zeros((size, size))
    np.add.at(contacts, (categories.codes[:, None], near), 1)
    # A trace of contact everywhere settles the order of classes that never touch.
    contacts += contacts.T + np.outer(categories.counts, categories.counts) / len(categories) ** 2
    tree, pending = list[Sides](), [np.arange(size)]
    while pending:
        codes = pending.pop()
        if len(codes) > 1:
            first = _cut(contacts[np.ix_(codes, codes)])
            tree.append((tuple(codes[first].tolist()), tuple(codes[~first].tolist())))
            pending += [codes[~first], codes[first]]
    return tree


def _cut(contacts: np.ndarray) -> np.ndarray:
    """Which classes lie on the side of the first."""
    sizes = contacts.sum(axis=1)
    vectors = np.linalg.eigh(contacts / np.sqrt(np.outer(sizes, sizes)))[1]
    ranks = np.argsort(np.argsort(vectors[:, -2] / np.sqrt(sizes), kind="stable"))
    options = [(ranks < count) == (ranks[0] < count) for count in range(1, len(sizes))]
    return min(options, key=lambda x: contacts[x][:, ~x].sum() / sizes[x].sum() / sizes[~x].sum())
