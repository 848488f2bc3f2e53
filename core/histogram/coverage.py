"""Which part of a domain the samples stand for."""

from __future__ import annotations

import itertools
import math

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull, cKDTree

from ..arrays import location_order
from ..data.samples import Samples
from ..space.domain import Domain
from ..space.grid import Grid

_PROBES, _ASKED = 20_000, 2000
_NEGLIGIBLE = 0.01


def sampled_part(samples: Samples, domain: Domain) -> Domain:
    """The domain, less the ground that lies far beyond the samples: beside, above or below them.

    Far is twice the widest gap among the samples, so sparse sampling never counts as none. Were
    such ground kept, the few samples that happen to face it would get all its weight.
    """
    domain = _sampled_plan(samples, domain)
    return (
        _sampled_levels(samples, domain)
        if samples.dimensions == 3 and not samples.layers
        else domain
    )


def sampled_reach(samples: Samples) -> float:
    """How far from a sample ground may lie and not be far: twice a wide gap between sites."""
    places = samples.places()
    if len(places) < 4:
        return float(np.linalg.norm(np.ptp(samples.coordinates, axis=0)))
    gap = _wide_gap(places, cKDTree(places, balanced_tree=False, compact_nodes=False))
    return 2 * max(gap, _gap_between_sites(places, gap / 2))


def distances_to(samples: Samples, points: np.ndarray) -> np.ndarray:
    """From each point to the nearest sample."""
    return np.asarray(cKDTree(samples.coordinates, balanced_tree=False).query(points)[0])


def _wide_gap(places: np.ndarray, tree: cKDTree) -> float:
    asked = places[location_order(places)[:: 1 + len(places) // _ASKED]]
    return float(np.quantile(tree.query(asked, 4)[0][:, 3], 0.95))


def missed_radius(samples: Samples, domain: Domain) -> float:
    """That of a round hot spot which, lying anywhere in the domain, is met as often as missed."""
    cells = domain.cells[np.random.default_rng(0).integers(domain.size, size=_ASKED)]
    jitter = np.random.default_rng(1).uniform(-0.5, 0.5, (_ASKED, samples.dimensions))
    points = domain.grid.centres(cells) + jitter * domain.grid.cell_size
    tree = cKDTree(samples.for_nearest(samples.coordinates), balanced_tree=False)
    return float(np.median(tree.query(samples.for_nearest(points))[0]))


def surroundings(points: np.ndarray, spacing: float) -> Domain:
    """The convex hull of some points in plan, widened by half a spacing, between their levels."""
    margin = np.full(points.shape[1], spacing / 2 or 0.5)
    margin[2:] = np.ptp(points[:, 2:], axis=0) / 100 + 1e-6 * margin[0]
    lower, upper = points.min(axis=0) - margin, points.max(axis=0) + margin
    grid = Grid.covering(lower, upper, (upper - lower) / (100, 100, 10)[: len(margin)])
    corners = np.array(list(itertools.product(*((-x, x) for x in margin[:2]))))
    widened = (points[:, None, :2] + corners).reshape(-1, corners.shape[1])
    inside = _within_hull(grid.plan.centres(np.arange(grid.plan.size)), widened)
    return Domain(grid, inside.reshape(grid.plan.shape))


def _sampled_levels(samples: Samples, domain: Domain) -> Domain:
    grid, elevations = domain.grid, np.unique(samples.coordinates[:, 2])
    if len(elevations) < 2:
        return domain
    height, gap = grid.cell_size[2], np.diff(elevations).max()
    centres = grid.corner[2] - (np.arange(grid.counts[2]) + 0.5) * height
    beyond = np.maximum(elevations[0] - centres, centres - elevations[-1])
    # The elevations of many holes leave next to no gap, and a modest margin is usual.
    far = beyond > max(2 * gap, np.ptp(elevations) / 4)
    lower = centres < elevations[0]
    cut = np.where(lower, far[lower].any(), far[~lower].any()) & (beyond > max(gap, height) / 2)
    mask = domain.mask & ~cut[:, None, None]
    return Domain(grid, mask) if cut.any() and mask.any() else domain


def _sampled_plan(samples: Samples, domain: Domain) -> Domain:
    plan, places = domain.grid.plan, samples.places()
    if len(places) < 4:
        return domain
    step = math.ceil((plan.size / _PROBES) ** (1 / plan.dimensions))
    mask = domain.mask.any(axis=0) if domain.grid.dimensions == 3 else domain.mask
    inside = mask[(slice(None, None, step),) * plan.dimensions]
    probes = plan.centres(np.ravel_multi_index(step * np.array(inside.nonzero()), plan.shape))
    tree = cKDTree(places, balanced_tree=False, compact_nodes=False)
    distances = tree.query(probes)[0]
    gap = _wide_gap(places, tree)
    if np.sum(distances > 2 * gap) <= _NEGLIGIBLE * len(probes):
        return domain

    # A part with no samples may lie between two that have some, and is no gap among them.
    parts = ndimage.label(inside, np.ones((3,) * plan.dimensions))[0][inside]
    near = distances <= max(samples.spacing(), step * max(plan.cell_size))
    among = np.isin(parts, parts[near]) & _within_hull(probes, places)
    gap = max(gap, distances[among].max(initial=0))
    gap = max(gap, _gap_between_sites(places, gap / 2))
    far = np.zeros(inside.shape, dtype=bool)
    far[inside] = distances > 2 * gap
    if far.sum() <= _NEGLIGIBLE * len(probes):
        return domain

    # The ground that leads up to it goes too, leaving the samples about half a gap.
    kept = ndimage.distance_transform_edt(~far, step * np.array(plan.cell_size[::-1])) > 1.5 * gap
    kept = kept[np.ix_(*(np.arange(count) // step for count in plan.shape))]
    return Domain(domain.grid, domain.mask & kept) if np.any(mask & kept) else domain


def _gap_between_sites(places: np.ndarray, size: float) -> float:
    """A long distance to the third neighbour, if places within about ``size`` count as one."""
    sites = size * np.unique(np.floor((places - places.min(axis=0)) / size), axis=0)
    if len(sites) < 4:
        return 0.0
    return float(np.quantile(cKDTree(sites).query(sites, 4)[0][:, 3], 0.8))


def _within_hull(points: np.ndarray, places: np.ndarray) -> np.ndarray:
    if places.shape[1] == 1:
        return (places.min() <= points[:, 0]) & (points[:, 0] <= places.max())
    centre = places.mean(axis=0)
    within = np.ones(len(points), dtype=bool)
    # Joggled, collinear places have a hull too.
    for a, b, c in ConvexHull(places - centre, qhull_options="QJ").equations:
        within &= a * (points[:, 0] - centre[0]) + b * (points[:, 1] - centre[1]) + c <= 0
    return within
