"""Samples over intervals of depth: the layers that they are laid on, and the depths of a domain."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane
from .records import Records, is_from_composite

_OF_ELEVATIONS = ("Z_SIZE", "TOP_SURFACE", "BOTTOM_SURFACE", "SOLID", "BLOCK_MODEL")
_LISTED, _FEW_BORINGS, _FAR_DEEPER = 8, 3, 3
_LITTLE = 0.1  # of the domain
_SLACK = 0.03  # of a level
_THIN = 0.15  # of a depth: a layer that changes a total little, however it divides


@dataclass(frozen=True, eq=False)
class Layering:
    """The records' intervals, and the layers that were chosen for them. Any that end below the
    ``deepest`` are left out."""

    intervals: core.Intervals
    layers: core.Layers
    deepest: float

    def laid(
        self, clean: core.CleanSamples, rows: np.ndarray, progress: core.Progress
    ) -> tuple[core.Samples, np.ndarray, np.ndarray]:
        """From the samples of some rows of the records: those on the layers, and pairs of a record
        and a sample that it went into. The first pair of each sample has its main record."""
        order = np.argsort(clean.sample_of_record, kind="stable")
        ends = clean.sample_of_record[order].searchsorted(np.arange(len(clean.samples) + 1))
        firsts = rows[order[ends[:-1]]]
        tops, bottoms = self.intervals.tops[firsts], self.intervals.bottoms[firsts]
        kept = np.flatnonzero(bottoms <= self.deepest)
        if not len(kept):
            raise core.InputError("No result lies within the depths of the domain. Deepen it.")
        layered = core.lay_samples(
            clean.samples.select(kept), tops[kept], bottoms[kept], self.layers, progress
        )
        pairs, places = core.ranges(ends[kept[layered.sources]], ends[kept[layered.sources] + 1])
        return layered.samples, rows[order[places]], layered.targets[pairs]

    def observed(self, job: Job, records: Records) -> tuple[Records, np.ndarray]:
        """With a point for each layer whose middle a record holds; and those points."""
        intervals, rows = self.intervals, self.intervals.rows
        ends = intervals.tops[rows], intervals.bottoms[rows]
        held, points = core.lay_records(intervals.places[rows], *ends, self.layers)
        if missed := np.sum(ends[1] <= self.deepest) - len(np.unique(held)):
            job.warn(
                f"Records that hold the middle of no layer, or that thinner ones cover, and are "
                f"left out: {missed:,}. For thinner layers, end the domain higher with Z_MIN, and "
                "filter out what lies below it."
            )
        return records.select(rows[held]), points


def read_layering(
    job: Job,
    records: Records,
    fields: list[int],
    places: np.ndarray,
    plane: Plane,
    *,
    even: bool = False,
) -> Layering | None:
    """That of samples which are not 3-D points, but lie at several depths. Layers that are ``even``
    are equally thick."""
    # The depths of composites are along their holes, and not below the ground.
    if places.shape[1] == 3 or is_from_composite(records.source):
        return None
    table = records.table()
    asked = job.real("THICKNESS")
    intervals = core.read_intervals(table, fields, places, plane.metres, asked, job.progress)
    if intervals is None:
        return None
    job.note(
        f"The samples have depths in {table.listed(intervals.columns)}, so they are modelled in "
        "3-D by depth, each as the average over its interval. Their z is minus the depth."
    )
    if intervals.doubtful:
        job.warn(
            f"The depths reach {core.readable(np.nanmax(intervals.bottoms))}, and are taken as "
            f"{plane.unit}. If they are centimetres, prepare the table again with DEPTH_UNITS."
        )
    elif not intervals.stated:
        job.note(f"The depths state no unit, so they are taken in {plane.unit}, as x and y are.")
    if flat := np.sum((intervals.tops == intervals.bottoms)[intervals.rows]):
        job.warn(
            f"Results with only one depth, or with two that are the same: {flat:,}. Each counts "
            "only in a layer where its boring has no other. Give each a top and a bottom."
        )
    if intervals.lacking:
        job.warn(
            f"Results with no usable depths, which count as having no location: "
            f"{intervals.lacking:,}."
        )
    layers, deepest = _choose_layers(job, intervals, plane.unit)
    layers = core.even_layers(layers) if even else layers
    job.note(
        f"The ground is taken in {len(layers)} layers, {edges_text(layers.edges, plane.unit)}."
    )
    return Layering(intervals, layers, deepest)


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


def _choose_layers(job: Job, intervals: core.Intervals, unit: str) -> tuple[core.Layers, float]:
    """With the depth to which samples are used."""
    rows = intervals.rows
    tops, bottoms = intervals.tops[rows], intervals.bottoms[rows]
    asked = _depths_asked(job, tops.min())
    cuts = [x for x in asked if not math.isnan(x)]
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
    borings = np.unique(intervals.places[rows], axis=0, return_inverse=True)[1].ravel()
    layers, deepest = _meeting(cuts, borings, tops, bottoms), bottoms.max()
    ends = np.zeros(borings.max() + 1)
    np.maximum.at(ends, borings, bottoms)
    # The levels are limited in number, so one deep boring can make them too thick for the rest.
    thinnest = (deepest - tops.min()) / core.MOST_LEVELS
    if not math.isnan(asked[1]):
        near = bottoms <= max(bottoms[tops < asked[1]].max(), 2 * asked[1], np.median(ends))
        if not near.all() and np.any((bottoms > tops)[near]):
            finer = _meeting(cuts, borings[near], tops[near], bottoms[near])
            if finer.step < min(thinnest, layers.step):
                job.note(f"Results far below the domain, which are left out: {np.sum(~near):,}.")
                layers, deepest = finer, bottoms[near].max()
    thin = np.mean(bottoms - tops < 0.9 * layers.step) > _LITTLE
    if thin and deepest > max(_FAR_DEEPER * np.median(ends), core.MOST_LEVELS * layers.step / 3):
        job.warn(
            f"A sample ends at a depth of {core.readable(deepest)} {unit}, far below most borings. "
            f"So no layer is thinner than {core.readable(layers.step, 3)} {unit}, and thinner "
            "samples are averaged. Correct that depth, or filter out the deep records."
        )
    return layers, float(deepest)


def _meeting(cuts: Sequence[float], *intervals: np.ndarray) -> core.Layers:
    """For some borings, tops and bottoms. They meet where the domain ends, if that matters."""
    borings, tops, bottoms = intervals
    layers = core.choose_layers(borings, tops, bottoms)
    if any(not layers.holds(np.array(-x)) or _thick_layer_at(layers, x) for x in cuts):
        return core.choose_layers(borings, tops, bottoms, cuts)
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
    return records.select(rows), samples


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
    if ends[0] > slack and not job.given("Z_MAX"):
        (job.warn if job.given("THICKNESS") else job.note)(
            f"No sample starts above a depth of {core.readable(ends[0], 4)} {unit}, so means, "
            "totals and volumes leave out the ground above that. A Z_MAX of 0 would include it."
        )
    for cut in filter(None, (_thick_layer_at(layers, end) for end in ends)):
        job.warn(
            f"The domain ends within the model's layer {edges_text(cut, unit)}, which is taken as "
            "the same from its top to its bottom. With the samples as INPUT, it would be divided."
        )
    edges = np.array(
        [ends[0], *edges[(edges > ends[0] + slack) & (edges < ends[1] - slack)], ends[1]]
    )
    count = level_count(edges, round(np.ptp(ends) / layers.step))
    return tuple((0.0 - edges).tolist()), float(np.ptp(ends) / count)


def level_count(edges: np.ndarray, least: int) -> int:
    """The fewest equal levels that meet at all these depths, or else those that come nearest."""
    counts = np.arange(max(least, 1), 2 * core.MOST_LEVELS)
    levels = np.outer(counts, (edges - edges[0]) / np.ptp(edges))
    misses = np.abs(levels - levels.round()).max(axis=1)
    misses[np.diff(levels.round(), axis=1).min(axis=1) == 0] = 1  # a layer would have no level
    return int(counts[np.argmax(misses <= max(misses.min(), _SLACK))])


def warn_of_thin_sampling(
    job: Job, fields: dict[str, core.Samples], edges: Sequence[float], unit: str
) -> None:
    """Of the layers of a domain, whose ``edges`` are z, that hardly any boring samples."""
    tops, bottoms = 0.0 - np.array([edges[:-1], edges[1:]])
    for name, samples in fields.items():
        layers = cast(core.Layers, samples.layers)
        counts = np.bincount(layers.numbers(samples.coordinates[:, 2]), minlength=len(layers))
        few = counts[layers.numbers(-(tops + bottoms) / 2)] < min(_FEW_BORINGS, counts.max())
        if (share := (bottoms - tops)[few].sum() / (bottoms - tops).sum()) > _LITTLE:
            job.warn(
                f"Fewer than {_FEW_BORINGS} borings sample '{name}' in {100 * share:.0f} % of the "
                f"domain, which lies {edges_text((tops[few][0], bottoms[few][-1]), unit)}. The "
                "results there rest on the other layers. Sample it, or end the domain above it "
                "with THICKNESS or Z_MIN."
            )
