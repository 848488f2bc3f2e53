"""Independent random streams from one seed."""

from __future__ import annotations

import math
from functools import cache
from typing import Union
from zlib import crc32

import numpy as np
from scipy.special import ndtri

from ..arrays import slices
from ..errors import InputError

DEFAULT_SEED = 69069

Seed = Union[int, np.random.SeedSequence]


def child(seed: Seed, *labels: int | str) -> np.random.SeedSequence:
    """The child of ``seed`` that belongs to these labels, such as ``"batch", 3``.

    Unlike ``SeedSequence.spawn`` it keeps no count, so a stream does not depend on which other
    streams were asked for, nor on their order.
    """
    if not isinstance(seed, np.random.SeedSequence):
        if seed < 0:
            raise InputError(f"The seed must be zero or more, not {seed}.")
        seed = np.random.SeedSequence(seed)
    keys = [crc32(label.encode()) if isinstance(label, str) else label for label in labels]
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *keys))


def generator(seed: Seed, *labels: int | str) -> np.random.Generator:
    """A generator on the stream that belongs to these labels."""
    return np.random.default_rng(child(seed, *labels))


@cache
def _quantiles() -> np.ndarray:
    scores = ndtri((np.arange(2**16) + 0.5) / 2**16)
    return (scores / scores.std()).astype(np.float32)


def quick_normals(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Standard normal numbers from a table of 65,536 quantiles, in a third of the usual time.

    None passes 4.3, so they are for noise that a filter will add up.
    """
    count = math.prod(shape)
    bits = rng.bit_generator.random_raw((count + 3) // 4).view(np.uint16)[:count]
    numbers = np.empty(count, dtype=np.float32)
    for part in slices(count, 100_000):  # NumPy widens the indices, which should stay in the cache
        _quantiles().take(bits[part], out=numbers[part], mode="clip")
    return numbers.reshape(shape)
