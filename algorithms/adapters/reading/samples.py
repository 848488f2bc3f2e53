"""The one reader of sample points, and its parameters."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..compat import POINTS
from ..frame import declare
from ..frame.job import Job, Stage
from ..package import core
from ..planes.crs import Plane
from .layers import read_layering, repeated
from .records import HOLE, Records, are_composites
from .variables import more_columns, present, read_variables

_OTHER_FIELDS = ("Z_FIELD", "WEIGHT_FIELD", "ERROR_FIELD")
_IN_LAYERS = ("Z_MIN", "Z_MAX", "BLOCK_HEIGHT", "BOTTOM_FIELD", "TOP_FIELD")
_ONE_HISTOGRAM = (
    "This method has one histogram for all the layers, and shares out a sample that spans several "
    "by their average profile. Assess infers a trend in depth, and how such samples divide."
)
_UNDECIDED = 0.1  # of the results
_KEY = re.compile(r"(.*[_ ]|[fgou]|object|sample|point|site)?id", re.IGNORECASE)


def sample_parameters(
    layer: str = "INPUT", purpose: str = "One point per measurement.", *, optional: bool = False
) -> list[declare.Definition]:
    """The layer and its field, with the advanced ways to read them."""
    return [
        declare.layer(layer, "Sample points", purpose, POINTS, optional=optional),
        declare.field(
            "FIELD",
            "Value field",
            "The measured value, as numbers or as the laboratory wrote it. Empty values are "
            "skipped. A non-detect is unknown below its limit in the posterior model and in "
            "indicator kriging, and elsewhere counts as half of it.",
            layer,
            optional=optional,
        ),
        *elevation_parameters(layer),
        *declare.advanced(*laboratory_parameters()),
        lambda job: job.refuse_without(layer, "FIELD"),
    ]


def elevation_parameters(layer: str = "INPUT") -> list[declare.Definition]:
    return declare.advanced(
        declare.field(
            "Z_FIELD",
            "Elevation field",
            "Makes the study 3-D. Elevation rises upwards, in the units of x and y.",
            layer,
        ),
        declare.flag(
            "USE_Z",
            "Take elevation from the geometry",
            "Makes the study 3-D. Otherwise it is 2-D, even if the points have Z, unless they are "
            "the composites of drillholes.",
            False,
        ),
        partial(_check_elevation, layer),
    )


def _check_elevation(layer: str, job: Job) -> None:
    if job.given("Z_FIELD") and job.flag("USE_Z"):
        raise core.InputError("Give the elevation by Z_FIELD or by USE_Z, not by both.")
    unsaid = job.parameters.get("USE_Z") is None and not job.given("Z_FIELD")
    if unsaid and not job.given("THICKNESS") and are_composites(job, layer):
        job.parameters["USE_Z"] = True
        job.note("The samples are composites along drillholes, so the study is 3-D, as with USE_Z.")


def is_deep(job: Job) -> bool:
    """Whether the samples are 3-D. Those in layers by depth show it only when they are read."""
    return job.given("Z_FIELD") or job.flag("USE_Z") or bool(job.samples and job.samples.layers)


def may_be_layered(job: Job) -> bool:
    """Whether samples that are still to be read may turn out so, by their headings."""
    if job.samples or job.given("FITTED_MODEL"):
        return not job.samples and "LAYERS" in job.implied
    source = job.read("Source", "INPUT")
    return source is None or core.may_have_depths(source.fields().names())


def refuse_in_plan(job: Job, *names: str) -> None:
    for name in filter(job.given, () if is_deep(job) else names):
        if not (name in _IN_LAYERS and may_be_layered(job)):
            raise core.InputError(f"{name} is for 3-D. Give Z_FIELD or USE_Z too, or empty it.")


def laboratory_parameters() -> list[declare.Definition]:
    return [
        declare.number(
            "DETECTION_LIMIT",
            "Detection limit",
            "For results such as ND or BDL, which state none.",
        ),
        declare.flag(
            "NEGATIVE_IS_LIMIT",
            "Negative values are detection limits",
            "Reads -0.5 as below 0.5, as many surveys write it.",
            False,
            optional=True,
        ),
        *trim_parameters(),
        declare.number(
            "CAP", "Cap values at", "A top cut: higher values are lowered to it, and counted."
        ),
    ]


def read_rules(job: Job) -> core.Rules:
    trim, limit = (job.number("TRIM_MIN"), job.number("TRIM_MAX")), job.number("DETECTION_LIMIT")
    return core.Rules(trim, limit, job.flag("NEGATIVE_IS_LIMIT"), job.number("CAP"))


def trim_parameters() -> list[declare.Definition]:
    return [
        declare.number(
            "TRIM_MIN",
            "Trim values below",
            "Lower values are missing data, such as a code of -999.",
        ),
        declare.number("TRIM_MAX", "Trim values above", "Higher values are missing data."),
    ]


def error_parameters() -> list[declare.Definition]:
    """For an algorithm that honours measurement error. `read_samples` reads them."""
    return declare.advanced(
        declare.number(
            "ERROR_STD",
            "Measurement error (standard deviation)",
            "One for all samples, in the units of the values: not a variance or a percentage. "
            "Results are then of the ground, without the error. Empty takes the values as exact.",
        ),
        declare.field(
            "ERROR_FIELD",
            "Measurement error field",
            "Each sample's own standard deviation, in the units of the values. Where it is empty, "
            "the one for all samples serves.",
            "INPUT",
        ),
    )


@dataclass(frozen=True, eq=False)
class SampleLayer:
    """The samples, and what ties them to the layer that they came from.

    ``deferred`` are warnings that are still to be given, unless the posterior model is used.
    """

    name: str
    samples: core.Samples
    plane: Plane
    records: Records
    sample_of_record: np.ndarray
    deferred: Sequence[str] = ()
    more: Sequence[core.Variable] = ()

    @property
    def layers(self) -> core.Layers | None:
        """Those by depth, if the samples are laid on any."""
        return self.samples.layers

    @cached_property
    def labels(self) -> core.Names:
        """Each sample is named by its first record."""
        samples, first = np.unique(self.sample_of_record, return_index=True)
        names, first = self.records.names, first[samples >= 0]
        return core.Names(names.numbers[first], names.places[first])

    def groups(self, column: str) -> tuple[np.ndarray, int]:
        """The samples' labels in a column; and how many lack one, and get their own."""
        labels: dict[int, str] = {}
        for sample, value in zip(self.sample_of_record, self.records.columns[column]):
            if sample >= 0 and value not in (None, ""):  # a merged sample takes its first label
                labels[sample] = min(labels.get(sample, f"={value}"), f"={value}")
        count = len(self.samples)
        return np.array([labels.get(sample, str(sample)) for sample in range(count)]), count - len(
            labels
        )

    @cached_property
    def holes(self) -> np.ndarray | None:
        """Each sample's drillhole: by a field of a usual name, or else as their places show."""
        holes = self.samples.holes()
        if self.samples.dimensions == 3 and not self.layers and HOLE in self.records.columns:
            labels, unnamed = self.groups(HOLE)
            numbers = np.unique(labels, return_inverse=True)[1]
            if not unnamed and 0 < numbers.max() < len(numbers) - 1:
                return numbers
        return holes.numbers if holes else None

    def select(self, numbers: np.ndarray) -> SampleLayer:
        """With only these samples."""
        new = np.full(len(self.samples) + 1, -1)
        new[numbers] = np.arange(len(numbers))
        samples = self.samples.select(numbers)
        return replace(self, samples=samples, sample_of_record=new[self.sample_of_record])

    def per_feature(self, values: np.ndarray, *, shared: bool = False) -> np.ndarray:
        """A value per sample as a value per feature. Merged features split a ``shared`` one, and
        one that spans layers gets their average by thickness."""
        if shared:
            values = values / np.bincount(self.sample_of_record[self.sample_of_record >= 0])
        values = np.append(values, np.nan)[self.sample_of_record]
        if shared or not self.layers:
            return self.records.per_feature(values, add=shared)
        numbers = self.layers.numbers(self.samples.coordinates[self.sample_of_record, 2])
        weights = np.where(np.isnan(values), np.nan, self.layers.thicknesses[numbers])
        return self.records.per_feature(weights * values) / self.records.per_feature(weights)


def read_samples(
    job: Job,
    layer: str = "INPUT",
    extra_fields: Sequence[str] = (),
    plane: Plane | None = None,
    *,
    whole: bool = False,
    defer: bool = False,
) -> SampleLayer:
    """Read, project and clean the samples. Weights are those of the weight field, else equal.

    The ``whole`` features are kept too, if an output is to carry them.
    """
    job.step(Stage.READING, "Reading the samples")
    records = Records.read(
        job, layer, [*_OTHER_FIELDS, "CATEGORY_FIELD", *extra_fields], whole=True
    )
    records.check_located(job, layer)
    plane = plane or Plane.around(job, records.source.sourceCrs(), records.points[:, :2])
    places = records.coordinates(job, plane, "the samples", "Z_FIELD", job.flag("USE_Z"))
    told_apart, ignored = _told_apart(records, places), _other_columns(job, records)
    layering = read_layering(
        job, records, [_field(job, records), *more_columns(job, records)], places, plane
    )
    if layering:
        places = told_apart = layering.intervals.points
    name, numbers, sides = _read_field(job, records, told_apart, ignored)
    more = read_variables(job, records, (places, told_apart), read_rules(job), ignored, layering)
    may_lack = more or job.given("CATEGORY_FIELD")  # a record may be there for its class alone
    rows, names = present(numbers, sides) if may_lack else np.arange(len(numbers)), records.names
    if not whole:
        records = replace(records, rows=replace(records.rows, features=[]))
    _warn_of_key(job, name, numbers)
    errors, filled = _read_errors(job, records)
    deferred: list[str] = []
    clean = core.clean_samples(
        places[rows],
        numbers[rows],
        records.numbers(job, "WEIGHT_FIELD")[rows] if job.given("WEIGHT_FIELD") else None,
        progress=job.progress,
        sides=sides[rows],
        **vars(read_rules(job)),
        names=core.Names(names.numbers[rows], names.places[rows]),
        errors=errors[rows] if isinstance(errors, np.ndarray) else errors,
        defer=deferred.append if defer else None,
    )
    values, sample_of_record = clean.samples.values, np.full(len(numbers), -1)
    sample_of_record[rows] = clean.sample_of_record
    job.note(
        f"Using {len(values):,} samples of '{name}' in {clean.samples.dimensions}-D, "
        f"from {core.readable(values.min())} to {core.readable(values.max())}."
    )
    if (
        clean.samples.dimensions == 2
        and HOLE in records.columns
        and np.nan_to_num(records.points[:, 2]).any()
    ):
        job.warn(
            "The samples seem to be from drillholes, but the study is 2-D. For 3-D, set USE_Z."
        )
    warn_of_threshold(job, clean.samples)
    _note_errors(job, clean.samples.errors, filled & (sample_of_record >= 0))
    samples = clean.samples
    if layering:
        samples, *pairs = layering.laid(clean, rows, job.progress)
        records, sample_of_record = repeated(records, *pairs)
        (deferred.append if defer else job.warn)(_ONE_HISTOGRAM)
    job.samples = SampleLayer(name, samples, plane, records, sample_of_record, deferred, more)
    return job.samples


def _told_apart(records: Records, places: np.ndarray) -> np.ndarray:
    """Where two holes cross, their depths differ, and yet the rock is the same."""
    if places.shape[1] < 3 or HOLE not in records.columns:
        return places
    holes = np.unique(list(map(str, records.columns[HOLE])), return_inverse=True)[1]
    return np.column_stack([places, holes])


def _other_columns(job: Job, records: Records) -> list[int]:
    """Those that have a use, and so do not tell records apart."""
    names = [*_OTHER_FIELDS, *["FIELD"] * job.given("MORE_FIELDS")]
    columns = [job.field(name, records.source) for name in names]
    return [each for each in columns if each is not None] + more_columns(job, records)


def _field(job: Job, records: Records) -> int:
    field = job.field("FIELD", records.source)
    if field is None:
        raise core.InputError("FIELD is needed.")
    return field


def _read_field(
    job: Job, records: Records, places: np.ndarray, ignored: Sequence[int]
) -> tuple[str, np.ndarray, np.ndarray]:
    """Its name, numbers and sides, unless the records are of several kinds."""
    table, field = records.table(), _field(job, records)
    numbers, sides = core.read_field(
        table,
        field,
        places,
        read_rules(job),
        job.progress,
        ignored=ignored,
        unit=job.field_unit,
    )
    return table.names[field], numbers, sides


def _read_errors(job: Job, records: Records) -> tuple[np.ndarray | float, np.ndarray | bool]:
    """The records' errors, and which of them ERROR_STD filled in for an empty field."""
    common = job.number("ERROR_STD")
    if common is not None and common < 0:
        raise core.InputError(
            f"ERROR_STD is a standard deviation, so it cannot be {core.readable(common)}."
        )
    if not job.given("ERROR_FIELD"):
        return common or 0.0, False
    errors = records.numbers(job, "ERROR_FIELD")
    empty = np.isnan(errors)
    return (errors, False) if common is None else (np.where(empty, common, errors), empty)


def _note_errors(job: Job, errors: np.ndarray, filled: np.ndarray) -> None:
    if job.given("ERROR_FIELD"):
        job.note(
            f"The measurement errors run from {core.readable(errors.min())} to "
            f"{core.readable(errors.max())}."
        )
        if job.given("ERROR_STD"):
            job.note(f"Records with an empty ERROR_FIELD, which take ERROR_STD: {filled.sum():,}.")


def warn_of_threshold(job: Job, samples: core.Samples) -> None:
    if job.formula:
        return
    warn_of_undecided(job, samples, job.real("THRESHOLD"), "THRESHOLD")
    if job.real("THRESHOLD") >= job.real("CAP"):
        job.warn("THRESHOLD is not below CAP, so the values that exceed it are hidden. Empty CAP.")


def warn_of_undecided(job: Job, samples: core.Samples, threshold: float, called: str) -> None:
    for side, where, remedy in ((-1, "below", "lower"), (1, "above", "higher")):
        limits = samples.limits[samples.sides == side]
        count = int(np.sum(side * (threshold - limits) > 0))
        if count and (count >= _UNDECIDED * len(samples) or (side < 0 and count == len(limits))):
            job.warn(
                f"{called} lies {where} the {'detection' if side < 0 else 'upper'} limit of "
                f"{count:,} of the {len(samples):,} results. They cannot tell which side of it "
                f"they are on, so what is said of it there is an assumption. Only a {remedy} "
                "limit can settle it."
            )


def _warn_of_key(job: Job, name: str, numbers: np.ndarray) -> None:
    steps = np.diff(np.sort(numbers))
    whole_and_distinct = np.all(steps >= 1) and not np.any(numbers % 1)
    if whole_and_distinct and (_KEY.fullmatch(name) or (len(steps) >= 9 and np.all(steps == 1))):
        job.warn(
            f"The field '{name}' looks like a key: it numbers the records, and measures nothing. "
            "Choose the measured value as FIELD."
        )
