"""Products and factors through SciPy's BLAS, against sums and SciPy's own wrappers."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from geouncertainty.core.runtime.products import Factor, product
from scipy import linalg


def layouts(array):
    """The same numbers in every way that memory can hold them."""
    unaligned = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    unaligned[...] = array
    frozen = array.copy()
    frozen.flags.writeable = False
    yield from (array.copy(), array.copy("F"), unaligned, frozen, array[::-1].copy()[::-1])
    yield np.repeat(array, 2, axis=-1)[..., ::2]
    yield array.astype(array.dtype.newbyteorder())


def positive(size):
    points = np.random.default_rng(size).random(size)
    return np.exp(-np.abs(points[:, None] - points)) + 0.1 * np.eye(size)


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int32])
@pytest.mark.parametrize(
    "shapes",
    [
        ((31, 17), (17, 23)),
        ((3, 2), (2, 4)),
        ((1, 90), (90, 70)),
        ((90, 70), (70, 1)),
        ((90, 1), (1, 70)),
        ((1, 5000), (5000, 1)),
        ((90, 70), (70,)),
        ((90,), (90, 70)),
        ((5000, 1), (1,)),
        ((5000,), (5000, 1)),
        ((90, 0), (0, 70)),
        ((0, 90), (90, 70)),
    ],
)
def test_a_product_is_the_sum_of_its_terms_in_any_layout(shapes, dtype):
    rng = np.random.default_rng(0)
    left, right = (rng.integers(-9, 10, shape) for shape in shapes)  # whole, so sums are exact
    for pair in itertools.product(layouts(left.astype(dtype)), layouts(right.astype(dtype))):
        found = product(*pair)
        assert np.array_equal(found, left @ right)
        assert (found.dtype == np.float32) == all(each.dtype == np.float32 for each in pair)


def test_a_row_that_is_only_repeated_is_read_as_a_matrix():
    repeated = np.broadcast_to(np.arange(80.0), (70, 80))
    assert (product(repeated, repeated.T) == np.sum(np.arange(80) ** 2)).all()


@pytest.mark.parametrize("shape", [(40, 7), (40, 1), (40,), (40, 0), (1, 5), (1,)])
def test_a_factor_solves_whitens_and_correlates_in_any_layout(shape):
    matrix, right = positive(shape[0]), np.random.default_rng(1).standard_normal(shape)
    lower = linalg.cholesky(matrix, lower=True)
    for factor, given in itertools.product(
        map(Factor, layouts(np.triu(matrix))), list(layouts(right))
    ):
        assert np.allclose(matrix @ factor.solve(given), right)
        assert np.allclose(lower @ factor.whiten(given), right)
        assert np.allclose(lower.T @ factor.whiten(given, transposed=True), right)
        assert np.allclose(factor.correlate(given), lower @ right)
        assert np.array_equal(given, right)


def test_a_matrix_that_is_read_only_is_not_overwritten():
    matrix = positive(9)
    matrix.flags.writeable = False
    Factor(matrix)
    assert np.array_equal(matrix, positive(9))


def test_an_empty_matrix_has_a_factor():
    assert Factor(np.empty((0, 0))).solve(np.empty((0, 3))).shape == (0, 3)


@pytest.mark.parametrize("entry", [2.0, np.nan, np.inf])
def test_a_matrix_that_is_not_positive_definite_is_refused(entry):
    with pytest.raises(np.linalg.LinAlgError):
        Factor(np.array([[1, entry], [entry, 1]]))


def test_what_does_not_fit_never_reaches_the_library():
    square = positive(70)
    for wrong in (square[1:], square[0, 1:], square[None]):
        with pytest.raises(ValueError, match="no product"):
            product(square, wrong)
        with pytest.raises(ValueError, match="do not fit"):
            Factor(square.copy()).solve(wrong)
        with pytest.raises(ValueError, match="not square"):
            Factor(wrong)
    with pytest.raises(TypeError):
        product(square, square * 1j)


def test_threads_share_a_factor():
    matrix, rights = positive(150), np.random.default_rng(2).standard_normal((40, 150, 30))
    factor = Factor(matrix.copy())
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda right: product(matrix, factor.solve(right)), rights))
    assert np.allclose(found, rights)


def test_a_product_is_added_only_to_an_array_that_can_take_it():
    square, total = positive(70), np.ones((70, 70))
    assert product(square, square, add_to=total) is total
    assert np.allclose(total, 1 + square @ square)
    for wrong in (*list(layouts(total))[1:], total[1:], total.astype(np.float32), square):
        with pytest.raises(ValueError, match="added only"):
            product(square, square, add_to=wrong)
