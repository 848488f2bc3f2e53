"""A field of classes, such as rock types."""

from __future__ import annotations

from typing import cast

import numpy as np

from ..frame import declare
from ..frame.job import Job, Stage
from ..package import core
from ..planes.crs import Plane
from .layers import read_layering
from .records import HOLE, Records
from .samples import SampleLayer

_SAME_PLACE = 1e-5  # of the extent, since records that nearly touch are merged


def category_parameter() -> list[declare.Definition]:
    return declare.advanced(
        declare.field(
            "CATEGORY_FIELD",
            "Class field (rock or soil type)",
            "Each sample's class. The classes are simulated, and then the values within each, from "
            "its own samples. A record with a class and no value still shows where its class lies.",
            "INPUT",
        )
    )


def read_categories(job: Job, layer: SampleLayer) -> core.Categories | None:
    """Those of CATEGORY_FIELD, among the records that were read for some samples."""
    if not job.given("CATEGORY_FIELD"):
        return None
    records = layer.records
    if job.field("CATEGORY_FIELD", records.source) == job.field("FIELD", records.source):
        raise core.InputError(
            "CATEGORY_FIELD and FIELD are the same field. To map a class, use Map classes."
        )
    if layer.layers:  # a record stands for each layer that it reaches into
        used = layer.sample_of_record >= 0
        _warn_of_unused(job, layer, ~used)
        records = records.select(np.flatnonzero(used))
        places = layer.samples.coordinates[layer.sample_of_record[used]]
    else:
        places = records.coordinates(job, layer.plane, "the samples", "Z_FIELD", job.flag("USE_Z"))
    categories = _cleaned(job, records, places, "CATEGORY_FIELD")[0]
    near = _SAME_PLACE * np.ptp(categories.coordinates, axis=0).max()
    for each in (core.Variable(layer.name, layer.samples, labels=layer.labels), *layer.more):
        if (apart := categories.nearest(each.samples.coordinates)[0] > near).any():
            examples = f" ({each.labels.some(apart, 3)})" if each.labels else ""
            job.warn(
                f"Samples of '{each.name}' with no class in '{categories.name}': {apart.sum():,}"
                f"{examples}. Each takes the class of the nearest sample that has one, which may "
                "be wrong near a contact. Fill in their classes, or filter them out."
            )
    return categories


def _warn_of_unused(job: Job, layer: SampleLayer, unused: np.ndarray) -> None:
    labels = [
        str(x).strip() if x is not None else "" for x in layer.records.columns["CATEGORY_FIELD"]
    ]
    if (left := unused & np.array([bool(each) for each in labels])).any():
        kept = {each.casefold() for each, out in zip(labels, unused) if not out}
        examples = layer.records.names.some(left, 3)
        lost = sorted({each for each in labels if each and each.casefold() not in kept})
        job.warn(
            f"In layers by depth, a record's class counts only with a result of '{layer.name}' "
            f"that is used. So some are left out: {left.sum():,} ({examples})"
            + f", with every record of {', '.join(map(repr, lost[:5]))}" * bool(lost)
            + ". If such ground is barren, give its records the value 0."
        )


def read_classes(job: Job) -> tuple[core.Categories, SampleLayer]:
    """Those of FIELD; and the same as samples, whose values are the codes."""
    job.step(Stage.READING, "Reading the samples")
    records = Records.read(job, "INPUT", ["FIELD", "Z_FIELD"], whole=True)
    records.check_located(job, "INPUT")
    plane = Plane.around(job, records.source.sourceCrs(), records.points[:, :2])
    places = records.coordinates(job, plane, "the samples", "Z_FIELD", job.flag("USE_Z"))
    field = cast(int, job.field("FIELD", records.source))
    # A class cannot be averaged, so it is observed on every level that its interval reaches.
    layering = read_layering(job, records, [field], places, plane, even=True)
    if layering:
        records, places = layering.observed(job, records)
    categories, sample_of_record = _cleaned(job, records, places, "FIELD")
    layers = layering.layers if layering else None
    samples = core.Samples(categories.coordinates, categories.codes, layers=layers)
    if (
        samples.dimensions == 2
        and HOLE in records.columns
        and np.nan_to_num(records.points[:, 2]).any()
    ):
        job.warn(
            "The samples seem to be from drillholes, but the study is 2-D. For 3-D, set USE_Z."
        )
    job.samples = SampleLayer(categories.name, samples, plane, records, sample_of_record)
    return categories, job.samples


def _cleaned(
    job: Job, records: Records, places: np.ndarray, parameter: str
) -> tuple[core.Categories, np.ndarray]:
    name = records.source.fields().at(job.field(parameter, records.source)).name()
    categories, sample_of_record = core.clean_categories(
        places, records.columns[parameter], name, job.progress, names=records.names
    )
    counts = ", ".join(f"'{x}' {n:,}" for x, n in zip(categories.names, categories.counts))
    job.note(f"Using {len(categories):,} samples of '{name}' in {places.shape[1]}-D: {counts}.")
    return categories, sample_of_record
