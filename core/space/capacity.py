"""Refusing a grid that the machine cannot hold, before anything is allocated."""

from __future__ import annotations

from ..arrays import significant
from ..errors import InputError
from ..runtime import machine
from ..wording import readable
from .grid import Grid

MAX_GRID_CELLS = 500_000_000

_BYTES_PER_GRID_CELL = 12  # the mask, and one raster on its way to disk
_BYTES_PER_DOMAIN_CELL = 350  # coordinates, the path, the search tree, and room to work on a batch


def check_capacity(grid: Grid, share: float = 1.0, realizations: int = 0) -> None:
    """Raise `InputError`, with a cell size that would fit, if the grid is beyond this machine.

    ``share`` is the part of the grid that lies in the domain. ``realizations`` is how many are held
    at once: those that are kept, and the batch under way.
    """
    cells = float(grid.size)
    memory = cells * (_BYTES_PER_GRID_CELL + share * _BYTES_PER_DOMAIN_CELL)
    disk = 4 * cells * share * realizations
    memory_there, disk_there = machine.memory_bytes(), machine.scratch_bytes()
    loads = {
        f"would need {machine.size_text(memory)} of memory, and there is "
        f"{machine.size_text(memory_there)}": memory / (0.8 * memory_there),
        f"would need {machine.size_text(disk)} of temporary disk space for its "
        f"realizations, and there is {machine.size_text(disk_there)}": disk
        / max(0.8 * disk_there, machine.SPILL_BYTES),
        f"is beyond the limit of {MAX_GRID_CELLS:,}": cells / MAX_GRID_CELLS,
    }
    excess = max(loads.values())
    if excess <= 1:
        return
    cause = next(cause for cause, load in loads.items() if load > 1)
    fitting = significant(1.15 * grid.cell_size[0] * excess ** (1 / grid.plan.dimensions), 2)
    raise InputError(
        f"A cell size of {readable(grid.cell_size[0])} gives "
        f"{' x '.join(map(_count, grid.counts))} = {_count(cells)} cells, which {cause}. A cell "
        f"size of {readable(fitting)} or more would fit; leave it empty to have one chosen."
    )


def _count(number: float) -> str:
    return f"{number:,.0f}" if number < 1e15 else f"{number:.1e}"
