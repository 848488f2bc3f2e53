import numpy as np
import pytest
from geouncertainty import core
from scipy.stats import norm


def test_grade_and_tonnage_by_hand():
    blocks = core.Ensemble(np.array([[1, 2, 6, np.nan], [3, 2, 2, np.nan]]))
    found = core.grade_tonnage(blocks, np.array([10, 20, 30, 0]), [2, 0, 4, 9])
    assert found.amount.mean.tolist() == [60, 20, 15, 0]
    assert found.metal.mean.tolist() == [180, 105, 90, 0]
    assert found.grade.mean == pytest.approx([3, 4.5, 6, np.nan], nan_ok=True)


def test_relative_precision_of_a_normal_block():
    scores = norm.ppf((np.arange(2000) + 0.5) / 2000)
    precision = core.relative_precision(
        core.Ensemble(np.column_stack([50 + 5 * scores, 0 * scores])), 90
    )
    assert precision == pytest.approx([0.1645, np.nan], abs=3e-4, nan_ok=True)
