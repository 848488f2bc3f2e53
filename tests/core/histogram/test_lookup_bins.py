"""Interpolation through bins, against NumPy's own."""

import numpy as np
import pytest
from geouncertainty.core.histogram.lookup import interpolate


@pytest.mark.parametrize("shift", [0.0, -50.0, 1e12])
@pytest.mark.parametrize("digits", [1, 15])
@pytest.mark.parametrize("rows", [2, 40, 4000])
def test_the_twin_matches_numpy_in_crowded_and_tied_tables(rows, digits, shift):
    random = np.random.default_rng(rows)
    table = np.sort(random.standard_normal(rows) ** 3).round(digits) + shift
    table[: rows // 10], table[rows - 1 - rows // 10 :] = table[0], table[-1]
    values = np.sort(random.lognormal(size=rows))
    beside = [np.nextafter(table, end) for end in (-np.inf, np.inf)]
    scattered = 3 * random.standard_normal(40_000) + shift
    numbers = np.concatenate([scattered, table, *beside, [np.inf, -np.inf, np.nan]])
    found = interpolate.twin(numbers, table, values)
    np.testing.assert_allclose(found, np.interp(numbers, table, values), rtol=1e-15)
