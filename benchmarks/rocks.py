"""Synthetic deposits with rock types, whose shapes are not those of truncated Gaussian fields.

Each fills a box of 200 x 200 x 100 m, and is known at any point.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

BOX = np.array([200.0, 200, 100])
DENSITIES = {"waste": 2.6, "halo": 2.7, "ore": 3.4}

Function = Callable[[np.ndarray], np.ndarray]
_WAVES = 60


@dataclass(frozen=True)
class Deposit:
    """Each point's rock, and the mean logarithm of its grade. Holes ``lean`` by so much to the
    east for each metre of depth."""

    rock: Function
    level: Function
    lean: float = 0.0


def waves(random: np.random.Generator, *lengths: float, rough: bool = False) -> Function:
    """A random function of variance one, which varies over about these lengths."""
    numbers = random.standard_normal((len(lengths), _WAVES)) * 2.5 / np.array(lengths)[:, None]
    numbers /= np.abs(random.standard_normal(_WAVES)) if rough else 1
    phases, scale = random.uniform(0, 2 * math.pi, _WAVES), math.sqrt(2 / _WAVES)
    return lambda x: scale * np.cos(np.float32(x[:, : len(lengths)] @ numbers + phases)).sum(axis=1)


def _sharp(is_ore: Function, lean: float = 0.0) -> Deposit:
    return Deposit(
        lambda x: np.where(is_ore(x), "ore", "waste"), lambda x: np.where(is_ore(x), 0.5, -2), lean
    )


def lenses(random: np.random.Generator) -> Deposit:
    """Two lenses in beds that are folded together. They swell and pinch out."""
    strike, phase = random.uniform(0, 2 * math.pi, 2)
    length, height = random.uniform(150, 260), random.uniform(8, 18)
    swells, wrinkles = [waves(random, 130, 130) for _ in range(2)], waves(random, 60, 60)

    def is_ore(x: np.ndarray) -> np.ndarray:
        across = x[:, 0] * math.cos(strike) + x[:, 1] * math.sin(strike)
        bed = x[:, 2] - height * np.sin(2 * math.pi * across / length + phase) - 2 * wrinkles(x)
        inside = [np.abs(bed - z) < 5 + 5 * each(x) for z, each in zip((33, 67), swells)]
        return np.any(inside, axis=0)

    return _sharp(is_ore)


def veins(random: np.random.Generator) -> Deposit:
    """Three steep, wavy veins of different attitudes, which may cross."""
    sheets = [
        (east + random.normal(0, 12), *random.normal((0, 0.3), (0.25, 0.15)))
        for east in (45, 100, 155)
    ]
    shapes = [(waves(random, 1e9, 120, 120), waves(random, 1e9, 90, 90)) for _ in sheets]

    def is_ore(x: np.ndarray) -> np.ndarray:
        inside = [
            np.abs(x[:, 0] - east - turn * (x[:, 1] - 100) - tilt * (x[:, 2] - 50) - 3 * bend(x))
            < 5 + 2.5 * swell(x)
            for (east, turn, tilt), (bend, swell) in zip(sheets, shapes)
        ]
        return np.any(inside, axis=0)

    return _sharp(is_ore, 0.6)


def gradual(random: np.random.Generator) -> Deposit:
    """A core in a halo. The grade fades outwards with no step, and the contacts are ragged."""
    centre, radii = random.uniform(0.35, 0.65, 3) * BOX, random.uniform(0.25, 0.4, 3) * BOX
    lobes, ragged = waves(random, 100, 100, 60), waves(random, 15, 15, 10)

    def radius(x: np.ndarray) -> np.ndarray:
        return np.linalg.norm((x - centre) / radii, axis=1) + 0.2 * lobes(x)

    def rock(x: np.ndarray) -> np.ndarray:
        return np.array(["ore", "halo", "waste"])[
            np.digitize(radius(x) + 0.1 * ragged(x), (0.9, 1.4))
        ]

    return Deposit(rock, lambda x: -2 + 2.8 / (1 + np.exp(4 * (radius(x) - 1.1))))


DEPOSITS = {"Folded lenses": lenses, "Veins": veins, "Gradual contacts": gradual}


def holes(
    random: np.random.Generator, across: int, down: int, lean: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The composites of a rough square pattern, and the number of each one's hole."""
    collars = np.array([*np.ndindex(across, across)]) + random.uniform(0.25, 0.75, (across**2, 2))
    depths = (np.arange(down) + 0.5) * BOX[2] / down
    places = np.zeros((len(collars), down, 3))
    places[..., :2], places[..., 2] = collars[:, None] * BOX[:2] / across, BOX[2] - depths
    places[..., 0] += lean * (depths - BOX[2] / 2)
    return places.reshape(-1, 3), np.arange(len(collars)).repeat(down)
