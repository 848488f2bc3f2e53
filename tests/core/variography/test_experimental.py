import itertools

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import Direction, Lags, parse_variogram
from known import field, oilsands, table

MODEL = parse_variogram("0.2 nug + 0.8 sph(30)")


def test_a_3d_variogram_matches_gslib(backend):
    reference = table("reference/variogram_3d.csv")
    directions = [Direction(a, 22.5, 300, 0, 10, 4.1) for a in dict.fromkeys(reference["azimuth"])]
    found = core.experimental_variogram(oilsands(), Lags(150, 11, 75), directions)
    assert found.pairs.ravel().tolist() == reference["pairs"].tolist()
    assert found.gamma.ravel() == pytest.approx(reference["gamma"], abs=1e-4)
    assert found.distance.ravel() == pytest.approx(reference["distance"], abs=0.01)


@pytest.mark.parametrize("tolerance", [3, 5, 12])
def test_the_variogram_is_the_mean_over_the_pairs_in_each_cone(backend, tolerance):
    samples = field(MODEL, 60, 0)
    directions = [core.ALL_DIRECTIONS, Direction(30, 25, bandwidth=8)]
    found = core.experimental_variogram(samples, Lags(10, 6, tolerance), directions)
    i, j = np.triu_indices(60, 1)
    steps = (
        (samples.coordinates[i] - samples.coordinates[j]) @ [1j, 1] / np.exp(1j * np.radians(30))
    )
    in_cone = (np.abs(steps.imag) <= 8) & (
        np.abs(steps.imag / steps.real) <= np.tan(np.radians(25))
    )
    for (row, cone), lag in itertools.product(enumerate([True, in_cone]), range(1, 6)):
        chosen = cone & (np.abs(np.abs(steps) - 10 * lag) <= tolerance)
        assert found.pairs[row, lag] == chosen.sum()
        squares = (samples.values[i] - samples.values[j])[chosen] ** 2
        assert found.gamma[row, lag] == pytest.approx(squares.mean() / 2)


def test_the_map_is_symmetric_and_holds_each_pair_at_its_separation():
    surface = core.variogram_map(core.Samples([[0, 0], [20, 10], [500, 0]], [1, 5, 0]), Lags(10, 3))
    assert np.argwhere(surface.pairs).tolist() == [[1, 4], [3, 0]]
    assert surface.gamma[1, 4] == surface.gamma[3, 0] == 8
