"""Named zones, and which of them holds a point or a cell."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar, Union

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..errors import InputError
from ..runtime.links import Link
from ..runtime.progress import Progress
from ..runtime.seeds import Seed, child
from ..space.domain import Domain
from ..space.polygons import Polygon
from ..space.solids import Solid
from ..wording import readable

Result = TypeVar("Result")
Shape = Union[Polygon, Solid]

REST, MOST_ZONES = "outside the zones", 100
ZONE_WORDS = ("zone", "zones")
SLIVER = 0.005  # of the domain, for gaps and overlaps
_NUDGES = 1e-8 * np.array([(1, 1.4, 0), (-1, 1.4, 0), (1, -1.4, 0), (-1, -1.4, 0)])


@dataclass(frozen=True, eq=False)
class Zones:
    """Ground in named parts with hard boundaries. Each gets a model of its own.

    ``shapes`` gives each name a `Polygon`, a list of them, or a `Solid`. Ground that is in none
    of them is one more zone. A ``link`` tells a stored model which file they came from.
    """

    shapes: Mapping[str, Any]
    link: Link | None = None

    def __post_init__(self) -> None:
        lists = {
            str(name): tuple(shapes) if isinstance(shapes, Sequence) else (shapes,)
            for name, shapes in self.shapes.items()
        }
        kinds = {type(shape) for shapes in lists.values() for shape in shapes}
        single = all(len(shapes) == 1 for shapes in lists.values())
        if REST in lists or not (kinds == {Polygon} or (kinds == {Solid} and single)):
            raise InputError(f"Each zone is some polygons, or each is one solid. None is '{REST}'.")
        vars(self)["shapes"] = lists

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The name of each point's zone. One on a boundary goes east or north, as a cell does,
        unless there is no zone on that side."""
        names = np.full(len(points), REST, dtype=object)
        ends = [end[:2] for shapes in self.shapes.values() for x in shapes for end in x.bounds]
        for nudge in np.ptp(ends, axis=0).max() * _NUDGES[:, : points.shape[1]]:
            for name, shapes in self.shapes.items():
                rows = np.flatnonzero(names == REST)
                places = points[rows] + nudge
                for shape in shapes if len(rows) else ():
                    names[rows[shape.contains(places)]] = name
        return names

    def masks(
        self, domain: Domain, names: Iterable[str] | None, progress: Progress
    ) -> dict[str, np.ndarray]:
        """The cells of the named zones, or of all that have any. Slivers go to the nearest zone."""
        grid, listed = domain.grid, [*self.shapes, REST] if names is None else list(names)
        owners = np.full(grid.shape, -1, dtype=np.int32)
        for number, name in enumerate(listed):
            progress.check()
            for shape in self.shapes.get(name, ()):
                inside = _mask(shape, domain)
                shared = np.sum(inside & (owners >= 0) & (owners != number)) / domain.size
                if names is None and shared > SLIVER:
                    raise InputError(
                        f"The zone '{name}' shares {readable(100 * shared, 2)} % of the domain "
                        "with another one. Cut the one out of the other."
                    )
                owners[inside & (owners < 0)] = number
        gaps = domain.mask & (owners < 0)
        if REST in listed and (names is not None or gaps.sum() > SLIVER * domain.size):
            owners[gaps] = listed.index(REST)
        elif gaps.any():
            nearest = distance_transform_edt(owners < 0, grid.cell_size[::-1], False, True)
            owners = owners[tuple(nearest)]
        present = range(len(listed)) if names is not None else np.unique(owners[domain.mask])
        return {listed[number]: domain.mask & (owners == number) for number in present}


def _mask(shape: Shape, domain: Domain) -> np.ndarray:
    """Only the cells within its box are tried, since a zone may have thousands of parts."""
    grid, inside = domain.grid, np.zeros(domain.grid.shape, dtype=bool)
    plan = grid.plan.window(*(end[:2] for end in shape.bounds))
    if plan:
        column, row = np.rint(np.subtract(plan.corner, grid.corner[:2]) / plan.steps).astype(int)
        window = replace(
            grid, corner=plan.corner + grid.corner[2:], counts=plan.counts + grid.counts[2:]
        )
        rows, columns = slice(row, row + plan.shape[0]), slice(column, column + plan.shape[1])
        inside[..., rows, columns] = shape.mask(window)
    return inside & domain.mask


def zone_seed(seed: Seed, name: str | None) -> Seed:
    return seed if name is None else child(seed, "zone", name)


def each_zone(
    names: Sequence[str | None],
    work: Callable[..., Result],
    progress: Progress,
    *more: Iterable,
    words: tuple[str, str] = ZONE_WORDS,
) -> list[Result]:
    """Call ``work`` for each zone with its item of each of ``more``, and its share of the progress.

    The messages are passed on at the end, each once, after the names of the zones that gave it.
    A run without zones has one, whose name is None. Other parts than zones have other ``words``.
    """
    if names[0] is None:
        return [work(*items, progress) for items in zip(*more)]
    results, heard = [], dict[tuple[bool, str], dict[str, None]]()

    def listener(warning: bool, name: str | None) -> Callable[[str], None]:
        return lambda text: heard.setdefault((warning, text), {}).setdefault(f"'{name}'")

    try:
        for name, share, *items in zip(names, progress.split(*[1] * len(names)), *more):
            share = replace(share, note=listener(False, name), warn=listener(True, name))
            results.append(work(*items, share))
    except InputError as error:
        raise InputError(f"In the {words[0]} '{name}': {error}") from None
    finally:
        for (warning, text), zones in heard.items():
            some = f"{words[len(zones) > 1].capitalize()} {', '.join(zones)}"
            log = progress.warn if warning else progress.note
            log(f"{f'Every {words[0]}' if len(zones) == len(names) > 1 else some}: {text}")
    return results
