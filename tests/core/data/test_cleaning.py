import numpy as np
import pytest
from geouncertainty import core
from known import listening

NAN = float("nan")


def test_all_that_is_dropped_or_merged_is_counted():
    progress, heard = listening()
    clean = core.clean_samples(
        [0, 1, 1, NAN, 3, 4, 5], [1, 2, 4, 5, NAN, -999, 8], [1, 1, 2, 1, 1, 1, 4],
        trim=(0, None), progress=progress,
    )  # fmt: skip
    assert clean.samples.values.tolist() == [1, 3, 8]
    assert clean.samples.weights.tolist() == [1 / 8, 3 / 8, 4 / 8]
    for count in ("no location: 1", "no value: 1", "trimming limits: 1", "2 became 1"):
        assert count in " ".join(heard)


@pytest.mark.parametrize(
    ("values", "name"),
    [
        ([0, 50, 900, -9], "TRIM_MIN"),
        ([-3, 2, 5, -999], "TRIM_MIN"),
        ([1, 2, 3, -9, -9999], "TRIM_MIN"),
        ([1, 2, 3, np.float32(1e31)], "TRIM_MAX"),
    ],
)
def test_a_missing_value_code_is_refused_unless_a_limit_is_set(values, name):
    with pytest.raises(core.InputError, match=f"code for missing data.*{name}"):
        core.clean_samples(range(len(values)), values)
    progress, heard = listening()
    kept = core.clean_samples(range(len(values)), values, trim=(-1e40, 1e40), progress=progress)
    assert len(kept.samples) == len(values)
    assert "used as a real value" in heard[0]


def test_minus_nine_among_other_negative_values_is_a_value():
    assert len(core.clean_samples(range(4), [-12, -9, -3, 4]).samples) == 4


@pytest.mark.parametrize(
    ("places", "values", "weights", "message"),
    [
        ([0, 1], [1, 2], None, "Too few samples"),
        ([0, 0, 0, 1], [1, 2, 3, 4], None, "Too few samples"),
        ([0, 1, 2], [5, 5, 5], None, "the same value, 5"),
        ([0, 1, 2], [1, 2, 3], [1, -1, NAN], "missing or negative: 2"),
    ],
)
def test_useless_records_get_a_message_that_names_the_cause(places, values, weights, message):
    with pytest.raises(core.InputError, match=message):
        core.clean_samples(places, values, weights)


def test_dominant_ties_are_warned_of():
    progress, heard = listening()
    core.clean_samples(range(10), [0, 0, 0, 0, 1, 2, 3, 4, 5, 6], progress=progress)
    assert "40 % of the samples have the same value, 0" in heard[0]
