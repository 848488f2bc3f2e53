"""The further fields of a joint model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..compat import FIELD_NAMES
from ..files.tables import meant_by
from ..frame import declare
from ..frame.job import Job
from ..package import core
from .layers import Layering
from .records import Records

_FOR_FIELD_ALONE = ("DETECTION_LIMIT", "CAP", "MIN_VALUE", "MAX_VALUE", "ERROR_STD", "VARIOGRAM")


def more_fields_parameter() -> list[declare.Definition]:
    return declare.advanced(
        declare.fields(
            "MORE_FIELDS",
            "More fields",
            "Other measured values, which are modelled together with the value field, and help to "
            "estimate it. A record may lack any of them, and they need share no place.",
            "INPUT",
        )
    )


def field_names(job: Job) -> list[str]:
    """As they were typed, with FIELD first."""
    names = [job.text("FIELD") or "", *(job.read(FIELD_NAMES, "MORE_FIELDS") or ())]
    return list(dict.fromkeys(names))


def more_columns(job: Job, records: Records) -> list[int]:
    """Those of MORE_FIELDS, each once, and without that of FIELD."""
    fields, columns = records.source.fields(), set()
    for name in field_names(job)[1:]:
        column = fields.lookupField(name)
        column = meant_by(name, fields.names()) if column < 0 else column
        if column < 0:
            raise core.InputError(
                f"The layer '{records.source.sourceName()}' has no field '{name}', which "
                f"MORE_FIELDS asks for. Its fields are: {', '.join(map(repr, fields.names()))}."
            )
        columns.add(column)
    return sorted(columns - {job.field("FIELD", records.source)})


def present(numbers: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """The records that have a result. Among several fields, it is no fault to lack one."""
    return np.flatnonzero(np.isfinite(numbers) | (sides != 0))


def read_variables(
    job: Job,
    records: Records,
    places: tuple[np.ndarray, np.ndarray],
    rules: core.Rules,
    ignored: list[int],
    layering: Layering | None,
) -> list[core.Variable]:
    """``places`` are the records' coordinates, and the numbers that tell their places apart."""
    table, variables = records.table(), []
    rules = replace(rules, detection_limit=None, cap=None)
    for column in more_columns(job, records):
        name = table.names[column]
        progress = core.about(name, job.progress)
        try:
            numbers, sides = core.read_field(
                table, column, places[1], rules, progress, ignored=ignored
            )
            rows, names = present(numbers, sides), records.names
            clean = core.clean_samples(
                places[0][rows],
                numbers[rows],
                progress=progress,
                sides=sides[rows],
                **vars(rules),
                names=core.Names(names.numbers[rows], names.places[rows]),
                errors=_errors(job, records, table, name)[rows],
                defer=lambda _: None,  # those are about what the posterior model allows for
            )
        except core.InputError as error:
            advice = "Give the laboratory's limit as DETECTION_LIMIT"
            message = str(error).replace(advice, "Write the limit in each cell, as in <0.5")
            raise core.InputError(f"For '{name}' of MORE_FIELDS: {message}") from None
        samples, numbers, values = clean.samples, clean.sample_of_record, clean.samples.values
        if layering:
            samples, rows, numbers = layering.laid(clean, rows, progress)
        numbers, first = np.unique(numbers, return_index=True)
        first = rows[first[numbers >= 0]]
        labels = core.Names(names.numbers[first], names.places[first])
        variables.append(core.Variable(name, samples, labels=labels))
        job.note(
            f"Using {len(values):,} samples of '{name}', from {core.readable(values.min())} to "
            f"{core.readable(values.max())}."
        )
    if variables and (alone := [name for name in _FOR_FIELD_ALONE if job.given(name)]):
        job.note(f"These hold for FIELD alone, and not for MORE_FIELDS: {', '.join(alone)}.")
    return variables


def _errors(job: Job, records: Records, table: core.Columns, name: str) -> np.ndarray:
    """If ERROR_FIELD is named after FIELD, as lead_sd is, another field may have one alike."""
    names, main = [each.lower() for each in table.names], job.field("FIELD", records.source)
    given = job.field("ERROR_FIELD", records.source)
    if given is not None and main is not None and names[main] in names[given]:
        alike = names[given].replace(names[main], name.lower(), 1)
        if alike in names:
            column = names.index(alike)
            job.note(f"The measurement errors of '{name}' are those of '{table.names[column]}'.")
            return core.read_numbers(table.cells(column), table.names[column], job.progress)
    return np.zeros(len(records.points))
