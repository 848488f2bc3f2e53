"""Samples over intervals of depth: the layers that they are laid on, and the depths of a domain."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane
from .records import Records, is_from_composite

_OF_ELEVATIONS = ("Z_SIZE", "TOP_SURFACE", "BOTTOM_SURFACE", "SOLID", "BLOCK_MODEL")
_MOST_LEVELS, _LISTED = 200, 8
_SLACK = 0.03  # of a level
_THIN = 0.15  # of a depth: a layer that changes a total little, however it divides


@dataclass(frozen=True, eq=False)
class Layering:
    """The records' intervals, and the layers that were chosen for them."""

    intervals: core.Intervals
    layers: core.Layers

    def laid(
        self, clean: core.CleanSamples, rows: np.ndarray, progress: core.Progress
    ) -> tuple[core.Samples, np.ndarray, np.ndarray]:
        """From the samples of some rows of the records: those on the layers, and pairs of a record
        and a sample that it went into. The first pair of each sample has its main record."""
        order = np.argsort(clean.sample_of_record, kind="stable")
        ends = clean.sample_of_record[order].searchsorted(np.arange(len(clean.samples) + 1))
        firsts = rows[order[ends[:-1]]]
        depths = self.intervals.tops[firsts], self.intervals.bottoms[firsts]
        layered = core.lay_samples(clean.samples, *depths, self.layers, progress)
        pairs, places = core.ranges(ends[layered.sources], ends[layered.sources + 1])
        return layered.samples, rows[order[places]], layered.targets[pairs]


def read_layering(
    job: Job, records: Records, fields: list[int], places: np.ndarray, plane: Plane
) -> Layering | None:
    """That of samples which are not 3-D points, but lie at several depths."""
    # The depths of composites are along their holes, and not below the ground.
    if places.shape[1] == 3 or is_from_composite(records.source):
        return None
    table = records.table()
    intervals = core.read_intervals(table, fields, places, plane.metres, job.progress)
    if intervals is None:
        return None
    job.note(
        f"The samples have depths in {table.listed(intervals.columns)}, so they are modelled in "
        "3-D by depth, each as the average over its interval. Their z is minus the depth."
    )
    if intervals.doubtful:
        job.warn(
            f"The depths reach {core.readable(np.nanmax(intervals.bottoms))}, and are taken as "
            "metres. If they are centimetres, prepare the table again with DEPTH_UNITS."
        )
    if intervals.lacking:
        job.warn(
            f"Results with no usable depths, which count as having no location: "
            f"{intervals.lacking:,}."
        )
    return Layering(intervals, _choose_layers(job, intervals, places, plane.unit))


def _depths_asked(job: Job, start: float) -> tuple[float, float]:
    """The top and the bottom that the parameters give, or NaN."""
    job.refuse_both("THICKNESS", "Z_MIN")
    top, bottom = 0.0 - job.real("Z_MAX"), 0.0 - job.real("Z_MIN")
    if job.given("THICKNESS"):
        bottom = (0 if math.isnan(top) else top) + job.real("THICKNESS")
    if top < min(start, 0) or bottom <= (start if math.isnan(top) else top):
        raise core.InputError(
            f"The samples start at a depth of {core.readable(start)}, and z is minus the depth. So "
            "the top 0.3 of the ground has a Z_MAX of 0 and a Z_MIN of -0.3, or just a THICKNESS "
            "of 0.3. Correct those, so that they reach the samples."
        )
    return top, bottom


def _choose_layers(
    job: Job, intervals: core.Intervals, places: np.ndarray, unit: str
) -> core.Layers:
    """They meet where the domain ends, if that matters."""
    rows = intervals.rows
    tops, bottoms = intervals.tops[rows], intervals.bottoms[rows]
    cuts = [x for x in _depths_asked(job, tops.min()) if not math.isnan(x)]
    if cuts and max(cuts) > 2 * bottoms.max():
        raise core.InputError(
            f"The domain would reach a depth of {core.readable(max(cuts))} {unit}, but the deepest "
            f"sample ends at {core.readable(bottoms.max())} {unit}. Give THICKNESS in that unit."
        )
    if intervals.doubtful and cuts and 0 < max(cuts) < np.median(bottoms - tops) / 2:
        raise core.InputError(
            f"A depth of {core.readable(max(cuts))} is far less than any sample's, so theirs are "
            "probably centimetres. Prepare the table again with DEPTH_UNITS."
        )
    borings = np.unique(places[rows, :2], axis=0, return_inverse=True)[1].ravel()
    layers = core.choose_layers(borings, tops, bottoms)
    if any(not layers.holds(np.array(-x)) or _thick_layer_at(layers, x) for x in cuts):
        layers = core.choose_layers(borings, tops, bottoms, cuts)
    job.note(f"The ground is taken in {len(layers)} layers, {edges_text(layers.edges, unit)}.")
    return layers


def _thick_layer_at(layers: core.Layers, depth: float) -> Sequence[float]:
    """The edges of the one that a depth cuts, unless it is thin."""
    top, bottom = layers.edges[int(layers.numbers(np.array(-depth))) :][:2]
    within = min(depth - top, bottom - depth) > _SLACK * layers.step
    return (top, bottom) if within and bottom - top > _THIN * depth else ()


def edges_text(edges: Iterable[float], unit: str) -> str:
    texts = [core.readable(each, 4) for each in edges]
    texts = texts if len(texts) <= _LISTED else [*texts[: _LISTED - 2], "…", texts[-1]]
    return f"between the depths {', '.join(texts[:-1])} and {texts[-1]} {unit}"


def repeated(records: Records, rows: np.ndarray, samples: np.ndarray) -> tuple[Records, np.ndarray]:
    """With a point for each of these pairs, and for each other record; and their samples."""
    unused = np.setdiff1d(np.arange(len(records.points)), rows)
    rows, samples = np.append(rows, unused), np.append(samples, np.full(len(unused), -1))
    columns = {name: [x[row] for row in rows.tolist()] for name, x in records.columns.items()}
    numbers, points = records.feature_numbers[rows], records.points[rows]
    return replace(records, feature_numbers=numbers, points=points, columns=columns), samples


def domain_layers(
    job: Job, layers: core.Layers, unit: str, solid_zones: bool
) -> tuple[tuple[float, ...], float]:
    """The z of the layers' edges within the domain, from the top; and the height of its cells."""
    for name in [*filter(job.given, _OF_ELEVATIONS), *["ZONES as solids"] * solid_zones]:
        raise core.InputError(
            f"The samples are modelled in layers by depth, so {name} does not apply. Empty it, or "
            "give the samples' elevations as Z_FIELD."
        )
    edges, slack = np.array(layers.edges), _SLACK * layers.step
    ends = np.array(_depths_asked(job, edges[0]))
    ends = np.where(np.isnan(ends), edges[[0, -1]], ends)
    if ends[0] < edges[0] - slack or ends[1] > edges[-1] + slack or ends[1] - ends[0] < slack:
        raise core.InputError(
            f"The model has layers {edges_text(edges[[0, -1]], unit)}, and the domain must lie "
            "within those. Check THICKNESS, Z_MIN and Z_MAX, or give the samples as INPUT."
        )
    ends = np.clip(ends, edges[0], edges[-1])
    for cut in filter(None, (_thick_layer_at(layers, end) for end in ends)):
        job.warn(
            f"The domain ends within the model's layer {edges_text(cut, unit)}, which is taken as "
            "the same from its top to its bottom. With the samples as INPUT, it would be divided."
        )
    edges = np.array(
        [ends[0], *edges[(edges > ends[0] + slack) & (edges < ends[1] - slack)], ends[1]]
    )
    counts = np.arange(max(round(np.ptp(ends) / layers.step), 1), 2 * _MOST_LEVELS)
    levels = np.outer(counts, (edges - edges[0]) / np.ptp(ends))
    misses = np.abs(levels - levels.round()).max(axis=1)
    count = counts[np.argmax(misses <= max(misses.min(), _SLACK))]
    return tuple((0.0 - edges).tolist()), float(np.ptp(ends) / count)
