import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.histogram.lookup import interpolate

QUIET = core.Progress()


@pytest.mark.parametrize("rows", [1, 2, 40, 30_000])
def test_interpolation_is_numpys_with_ties_ends_and_missing_numbers(rows):
    random = np.random.default_rng(rows)
    table = np.sort(random.standard_normal(rows) ** 3).round(2)
    values = np.sort(random.lognormal(size=rows))
    numbers = np.concatenate([3 * random.standard_normal(5000), table, [np.inf, -np.inf, np.nan]])
    expected = np.where(np.isnan(numbers), np.nan, np.interp(numbers, table, values))
    if core.backend() == "numpy":
        pytest.skip("the twin is numpy.interp itself")
    found = interpolate.load(QUIET)(numbers, table, values)
    np.testing.assert_allclose(found, expected, rtol=1e-14)
