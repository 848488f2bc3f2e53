"""Codes and far values that skewed data, few classes or laboratory limits could hide."""

import numpy as np
import pytest
from geouncertainty import core
from known import listening

PLACES = np.random.default_rng(0).random((100, 2)) * 1000
VALUES = np.random.default_rng(1).lognormal(3.4, 0.6, 100).round(1)
SKEWED = np.random.default_rng(2).gamma(0.7, 900, 100).round(1)


def cleaned(first, rest=VALUES, **options):
    """The mean, and all that was said, with the first records replaced."""
    progress, heard = listening()
    numbers, sides = core.read_results([*first, *rest[len(first) :]], "v")
    clean = core.clean_samples(PLACES, numbers, sides=sides, progress=progress, **options)
    return clean.samples.mean, " ".join(heard)


@pytest.mark.parametrize(
    ("codes", "rest"),
    [
        ([-999], np.arange(100) % 2),
        ([-8888, -8888], np.arange(100) % 2),
        ([9999, 9999], np.arange(100) % 2),
        ([-999, -99], SKEWED),
        ([-888, -777] * 3, SKEWED),
        ([999] * 3, VALUES),
        (["-999 U"] * 2, VALUES),
    ],
)
def test_a_code_is_refused_and_trimming_it_gives_the_mean_of_the_rest(codes, rest):
    with pytest.raises(core.InputError, match="code for missing data"):
        cleaned(codes, rest)
    assert cleaned(codes, rest, trim=(0, rest.max()))[0] == pytest.approx(rest[len(codes) :].mean())


@pytest.mark.parametrize("code", [-99, -999, -888])
def test_a_code_among_negative_limits_is_no_high_value(code):
    first = [code, code, -2, 600]
    with pytest.raises(core.InputError, match=f"{code} looks like a code.*TRIM_MIN"):
        cleaned(first, negative_is_limit=True)
    mean, _ = cleaned(first, negative_is_limit=True, trim=(-50, None))
    assert mean == pytest.approx(np.mean([1, 600, *VALUES[4:]]))


def test_a_negative_limit_with_a_flag_is_a_limit_too():
    mean, _ = cleaned(["-2 U", "<-4"], negative_is_limit=True)
    assert mean == pytest.approx(np.mean([1, 2, *VALUES[2:]]))


@pytest.mark.parametrize(("first", "rest"), [([-2345], SKEWED), ([">10000"] * 2, VALUES)])
def test_a_far_record_is_named(first, rest):
    assert "record 1 (" in cleaned(first, rest)[1].partition("Values far")[2]


def test_the_cap_does_not_turn_a_high_detection_limit_into_a_hot_spot():
    mean, _ = cleaned(["<2000", 5000], cap=200)
    assert mean == pytest.approx(np.mean([200, *VALUES[2:]]))


def test_trimming_non_detects_is_warned_of_with_a_limit_that_keeps_them():
    assert "too high. To keep them, set TRIM_MIN to 0.5" in cleaned(["<1"], trim=(1, None))[1]
    mean, heard = cleaned(["<1"], trim=(0.5, None))
    assert mean == pytest.approx(np.mean([0.5, *VALUES[1:]]))
    assert "too high" not in heard


@pytest.mark.parametrize("digits", [1, 2])
def test_ties_from_rounding_are_no_codes(digits):
    random = np.random.default_rng(3)
    for count in [15, 40, 200] * 50:
        values = [float(f"{value:.{digits}g}") for value in random.lognormal(0, 1.5, count)]
        assert not core.missing_codes(values)
