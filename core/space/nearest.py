"""The nearest points that come earlier on a path.

Both forms take the points in the order of a k-d tree. ``boxes`` and ``earliest`` describe a
complete binary tree over that order: node 1 is the root, node n has children 2n and 2n + 1, and
leaf j holds the points from ``leaves[j]`` up to ``leaves[j + 1]``.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..runtime.backend import Kernel


def _loops(
    points: np.ndarray,
    ranks: np.ndarray,
    boxes: np.ndarray,
    earliest: np.ndarray,
    leaves: np.ndarray,
    queries: np.ndarray,
    query_ranks: np.ndarray,
    count: int,
    radius: float,
) -> np.ndarray:
    neighbours = np.empty((len(queries), count), dtype=np.int32)
    first_leaf = len(leaves) - 1
    best, near = np.empty(count), np.empty(count, dtype=np.uint32)
    nodes, gaps = np.empty(64, dtype=np.uint64), np.empty(64)
    listed = np.zeros(len(points), dtype=np.bool_)

    def insert(slot: int, squared: float, point: np.uint32) -> None:
        while slot > 0 and best[np.uint64(slot - 1)] > squared:
            here, before = np.uint64(slot), np.uint64(slot - 1)
            best[here], near[here] = best[before], near[before]
            slot -= 1
        best[np.uint64(slot)], near[np.uint64(slot)] = squared, point

    held, clearance = 0, 0.0  # no point outside the list is nearer than the clearance
    for query in range(len(queries)):
        x, y, z = queries[query, 0], queries[query, 1], queries[query, 2]
        rank, earlier = query_ranks[query], held
        held, worst = 0, radius * radius
        # The last query's neighbours, nearly in order already, give a tight bound at once.
        for place in range(earlier):
            point = near[place]
            dx, dy, dz = points[point, 0] - x, points[point, 1] - y, points[point, 2] - z
            squared = dx * dx + dy * dy + dz * dz
            listed[point] = rank == query_ranks[query - 1] and squared < worst
            if listed[point]:
                insert(held, squared, point)
                held += 1
        nodes[0], gaps[0], depth, outside = 1, 0.0, 1, np.inf
        if held == count:
            worst = best[count - 1]
            dx = queries[query - 1, 0] - x
            dy = queries[query - 1, 1] - y
            dz = queries[query - 1, 2] - z
            clearance -= np.sqrt(dx * dx + dy * dy + dz * dz)
            if clearance > np.sqrt(worst):
                depth, outside = 0, clearance * clearance
        while depth:
            depth -= 1
            node = nodes[depth]
            if gaps[depth] >= worst:
                outside = min(outside, gaps[depth])
                continue
            if node < first_leaf:
                before = depth
                for side in range(np.uint64(2)):
                    branch = node + node + side
                    if earliest[branch] < rank:
                        dx = max(boxes[branch, 0] - x, x - boxes[branch, 3], 0.0)
                        dy = max(boxes[branch, 1] - y, y - boxes[branch, 4], 0.0)
                        dz = max(boxes[branch, 2] - z, z - boxes[branch, 5], 0.0)
                        nodes[depth], gaps[depth] = branch, dx * dx + dy * dy + dz * dz
                        depth += 1
                if depth - before == 2 and gaps[before] < gaps[before + 1]:  # nearer one first
                    nodes[before], nodes[before + 1] = nodes[before + 1], nodes[before]
                    gaps[before], gaps[before + 1] = gaps[before + 1], gaps[before]
                continue
            leaf = np.int64(node) - first_leaf
            for step in range(leaves[leaf], leaves[leaf + 1]):
                point = np.uint32(step)
                if ranks[point] >= rank:  # a leaf is sorted by rank
                    break
                if listed[point]:
                    continue
                dx, dy, dz = points[point, 0] - x, points[point, 1] - y, points[point, 2] - z
                squared = dx * dx + dy * dy + dz * dz
                if squared >= worst:
                    outside = min(outside, squared)
                    continue
                if held == count:
                    held -= 1
                    outside, listed[near[held]] = min(outside, worst), False
                insert(held, squared, point)
                held += 1
                if held == count:
                    worst = best[count - 1]
        clearance = np.sqrt(outside)
        for slot in range(count):
            neighbours[query, slot] = np.int32(near[slot]) if slot < held else np.int32(-1)
    return neighbours


def _twin(
    points: np.ndarray,
    ranks: np.ndarray,
    boxes: np.ndarray,
    earliest: np.ndarray,
    leaves: np.ndarray,
    queries: np.ndarray,
    query_ranks: np.ndarray,
    count: int,
    radius: float,
) -> np.ndarray:
    """Search the leaves within a margin of the queries, and double it for those left short."""
    neighbours = np.full((len(queries), count), -1, dtype=np.int32)
    some_leaves = boxes[len(leaves) - 1 :: 1 + len(leaves) // 100]
    margin = 2 * np.median(np.linalg.norm(some_leaves[:, 3:] - some_leaves[:, :3], axis=1))
    margin = margin if margin and len(points) > 4 * len(queries) else np.inf
    unsettled = np.arange(len(queries))
    while len(unsettled):
        asking, asking_ranks = queries[unsettled], query_ranks[unsettled]
        latest = asking_ranks.max()
        near, whole = _leaves_near(boxes, earliest < latest, asking, min(margin, radius))
        sizes = leaves[near + 1] - leaves[near]
        pool = np.arange(sizes.sum()) + np.repeat(leaves[near + 1] - np.cumsum(sizes), sizes)
        pool = pool[ranks[pool] < latest]
        reach = radius if whole else min(margin, radius)
        neighbours[unsettled] = _nearest_in(pool, points, ranks, asking, asking_ranks, count, reach)
        unsettled = unsettled[(neighbours[unsettled, -1] < 0) & (reach < radius)]
        margin = 2 * margin
    return neighbours


def _leaves_near(
    boxes: np.ndarray, wanted: np.ndarray, queries: np.ndarray, margin: float
) -> tuple[np.ndarray, bool]:
    """The wanted leaves that may lie within the margin of a query, and whether that is all."""
    first_leaf = len(boxes) // 2
    if margin == np.inf:
        return np.flatnonzero(wanted[first_leaf:]), True
    tree, nodes, whole = cKDTree(queries, balanced_tree=False), np.array([1]), True
    while len(nodes) and nodes[0] < first_leaf:
        branches = min(8, first_leaf >> int(np.log2(nodes[0])))
        nodes = (branches * nodes[:, None] + np.arange(branches)).ravel()
        nodes = nodes[wanted[nodes]]
        halves = (boxes[nodes, 3:] - boxes[nodes, :3]) / 2
        gaps = tree.query(boxes[nodes, :3] + halves)[0] - np.linalg.norm(halves, axis=1)
        close = gaps <= 1.001 * margin
        nodes, whole = nodes[close], whole and bool(close.all())
    return nodes - first_leaf, whole


def _nearest_in(
    pool: np.ndarray,
    points: np.ndarray,
    ranks: np.ndarray,
    queries: np.ndarray,
    query_ranks: np.ndarray,
    count: int,
    radius: float,
) -> np.ndarray:
    """Ask SciPy's tree for more neighbours than needed, and keep those that come earlier."""
    neighbours = np.full((len(queries), count), -1, dtype=np.int32)
    if not len(pool):
        return neighbours
    tree = cKDTree(points[pool], leafsize=32, balanced_tree=False, compact_nodes=False)
    numbers = np.append(pool, -1).astype(np.int32)
    if ranks[pool].max() < query_ranks.min():
        near = tree.query(queries, count, distance_upper_bound=radius)[1]
        return numbers[near].reshape(neighbours.shape)
    pool_ranks = np.append(ranks[pool], np.iinfo(np.int32).max)  # the last stands for "none"
    unsettled, asked = np.arange(len(queries)), 7 * count // 4 + 2
    while len(unsettled):
        _, near = tree.query(queries[unsettled], asked, distance_upper_bound=radius)
        earlier = pool_ranks[near] < query_ranks[unsettled, None]
        # A stable sort of flags brings the earlier ones to the front, still nearest first.
        slots = np.argsort(~earlier, axis=1, kind="stable")[:, :count]
        kept = np.take_along_axis(earlier, slots, axis=1)
        neighbours[unsettled] = np.where(kept, numbers[np.take_along_axis(near, slots, axis=1)], -1)
        unsettled = unsettled[~kept[:, -1] & (near[:, -1] < len(pool))]
        asked = min(2 * asked, len(pool) + 1)
    return neighbours


nearest_earlier = Kernel(
    _loops,
    _twin,
    "(f8[:,::1], i4[::1], f8[:,::1], i4[::1], i8[::1], f8[:,::1], i4[::1], i8, f8)",
)
