"""Measurement errors on the way from records to samples."""

import itertools

import numpy as np
import pytest
from geouncertainty import core
from known import listening

PLACES = np.array([0, 0, 0, 1, 2])


def test_repeats_are_weighted_by_inverse_variance_in_any_order():
    values, errors = np.array([10.1, 13.7, 10.1, 1, 30]), np.array([0.7, 2.1, 1.3, 0.5, 0])
    found = set()
    for order in map(list, itertools.permutations(range(5))):
        samples = core.clean_samples(PLACES[order], values[order], errors=errors[order]).samples
        found.add((*samples.values, *samples.errors))
    (only,), precisions = found, errors[:3] ** -2
    mean = np.average(values[:3], weights=precisions)
    assert only == pytest.approx((mean, 1, 30, precisions.sum() ** -0.5, 0.5, 0))


@pytest.mark.parametrize(("errors", "value"), [([1, 0, 1], 0.9), ([1, 0, 0], 2.45)])
def test_exact_records_win_even_over_a_non_detect(errors, value):
    samples = core.clean_samples(
        PLACES, [0.6, 0.9, 4, 1, 9], sides=[-1, 0, 0, 0, 0], errors=[*errors, 1, 1]
    ).samples
    assert (samples.values[0], samples.errors[0], samples.sides[0]) == (value, 0, 0)


def test_repeated_non_detects_stay_below_their_limit():
    samples = core.clean_samples(
        PLACES, [2, 2, 2, 3, 9], sides=[-1, -1, -1, 0, 0], errors=[0.3, 0.7, 1.1, 1, 1]
    ).samples
    assert (samples.sides[0], samples.limits[0]) == (-1, pytest.approx(2))


@pytest.mark.parametrize("error", [np.nan, -1, np.inf])
def test_a_bad_error_is_refused_only_if_its_record_is_used(error):
    errors = [1, 1, error, 1]
    with pytest.raises(core.InputError, match="record 3"):
        core.clean_samples(range(4), [1, 5, 7, 9], errors=errors)
    assert len(core.clean_samples(range(4), [1, 5, np.nan, 9], errors=errors).samples) == 3


def test_errors_of_another_length_are_refused():
    with pytest.raises(core.InputError, match="one for each"):
        core.clean_samples(range(4), [1, 5, 7, 9], errors=[1, 2])


@pytest.mark.parametrize(("error", "warned"), [(0.99, False), (1.01, True)])
def test_errors_beyond_the_variance_of_the_values_are_warned_of(error, warned):
    progress, heard = listening()
    core.clean_samples(range(4), [1, 3, 1, 3], errors=error, progress=progress)
    assert any("variances or percentages" in each for each in heard) == warned
