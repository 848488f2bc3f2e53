"""Orders of points in which each run of a given length is compact."""

from __future__ import annotations

import numpy as np

from ..runtime.progress import Progress


def halving_order(points: np.ndarray, size: int, progress: Progress) -> np.ndarray:
    """The order of a k-d tree, which suits clustered points.

    Every cut leaves ``size`` times a power of two before it, so runs of those lengths are compact
    too. Ties keep the order that they came in, whatever the version of NumPy.
    """
    order, pending = np.arange(len(points)), [(0, len(points))]
    axes = np.array(points.T, order="C")
    while pending:
        start, stop = pending.pop()
        if stop - start <= size:
            continue
        if stop - start > 10_000:
            progress.check()
        segment = axes[:, start:stop]
        moves = segment[np.ptp(segment, axis=1).argmax()].argsort(kind="stable")
        segment[:], order[start:stop] = segment.take(moves, axis=1), order[start:stop][moves]
        cut = start + (size << ((stop - start - 1) // size).bit_length() - 1)
        pending += [(start, cut), (cut, stop)]
    return order


def winding_order(axes: np.ndarray, size: int) -> np.ndarray:
    """To and fro along strips: far quicker, and as good for evenly spread points.

    ``axes`` has a row for each coordinate.
    """
    least, lengths = axes.min(axis=1), np.ptp(axes, axis=1)
    longest = [axis for axis in np.argsort(-lengths, kind="stable") if lengths[axis] > 0]
    while longest:  # an axis thinner than a tile does not count
        side = np.exp((np.log(lengths[longest]).sum() + np.log(size / len(axes[0]))) / len(longest))
        if lengths[longest[-1]] > side:
            break
        longest.pop()
    if not longest:
        return np.arange(axes.shape[1])
    strips = np.zeros(axes.shape[1], dtype=np.uint16)  # NumPy sorts 16 bits without comparing
    for axis in longest[1:]:
        count = round(lengths[axis] / side)
        strips *= np.uint16(count)
        strips += ((axes[axis] - least[axis]) * (0.999999 * count / lengths[axis])).astype("u2")
    along = ((axes[longest[0]] - least[longest[0]]) * (65_535 / lengths[longest[0]])).astype("u2")
    along ^= (strips & np.uint16(1)) * np.uint16(65_535)
    order = along.argsort(kind="stable")
    return order[strips[order].argsort(kind="stable")]
