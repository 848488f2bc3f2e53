"""Which part of a domain the samples stand for."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull, cKDTree

from ..arrays import location_order
from ..data.samples import Samples
from ..space.domain import Domain

_PROBES, _ASKED = 20_000, 2000
_NEGLIGIBLE = 0.01


def sampled_part(samples: Samples, domain: Domain) -> Domain:
    """The domain, less the ground that lies far beyond the samples, seen from above.

    Far is twice the widest gap among the samples, so sparse sampling never counts as none. Were
    such ground kept, the few samples that happen to face it would get all its weight.
    """
    plan, places = domain.grid.plan, samples.places()
    if len(places) < 4:
        return domain
    step = math.ceil((plan.size / _PROBES) ** (1 / plan.dimensions))
    mask = domain.mask.any(axis=0) if domain.grid.dimensions == 3 else domain.mask
    inside = mask[(slice(None, None, step),) * plan.dimensions]
    probes = plan.centres(np.ravel_multi_index(step * np.array(inside.nonzero()), plan.shape))
    tree = cKDTree(places, balanced_tree=False, compact_nodes=False)
    distances = tree.query(probes)[0]
    asked = places[location_order(places)[:: 1 + len(places) // _ASKED]]
    gap = float(np.quantile(tree.query(asked, 4)[0][:, 3], 0.95))
    if np.sum(distances > 2 * gap) <= _NEGLIGIBLE * len(probes):
        return domain

    # A part with no samples may lie between two that have some, and is no gap among them.
    parts = ndimage.label(inside, np.ones((3,) * plan.dimensions))[0][inside]
    near = distances <= max(samples.spacing(), step * max(plan.cell_size))
    among = np.isin(parts, parts[near]) & _within_hull(probes, places)
    gap = max(gap, distances[among].max(initial=0))
    far = np.zeros(inside.shape, dtype=bool)
    far[inside] = distances > 2 * gap
    if far.sum() <= _NEGLIGIBLE * len(probes):
        return domain

    # The ground that leads up to it goes too, leaving the samples about half a gap.
    kept = ndimage.distance_transform_edt(~far, step * np.array(plan.cell_size[::-1])) > 1.5 * gap
    kept = kept[np.ix_(*(np.arange(count) // step for count in plan.shape))]
    return Domain(domain.grid, domain.mask & kept) if np.any(mask & kept) else domain


def _within_hull(points: np.ndarray, places: np.ndarray) -> np.ndarray:
    if places.shape[1] == 1:
        return (places.min() <= points[:, 0]) & (points[:, 0] <= places.max())
    centre = places.mean(axis=0)
    within = np.ones(len(points), dtype=bool)
    # Joggled, collinear places have a hull too.
    for a, b, c in ConvexHull(places - centre, qhull_options="QJ").equations:
        within &= a * (points[:, 0] - centre[0]) + b * (points[:, 1] - centre[1]) + c <= 0
    return within
