import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import parse_variogram
from known import table


def random_model(random):
    structures = [
        core.Structure(
            list(core.Shape)[random.integers(3)],
            random.random() * 10.0 ** random.integers(-8, 18),
            core.Ellipsoid(
                tuple(random.uniform(1, 100, random.integers(1, 4))),
                *random.uniform(-180, 180, 3) * random.integers(0, 2, 3),
            ),
        )
        for _ in range(random.integers(1, 4))
    ]
    return core.Variogram(random.random() * random.integers(2), structures)


def test_a_nested_rotated_model_matches_gslib():
    reference = table("reference/model_values.csv")
    model = parse_variogram(
        "0.1 nug + 0.3 sph(80, 40, 20, azimuth=30, dip=-20, rake=15) + 0.4 exp(150, 90, 30, "
        "azimuth=120, dip=10, rake=-35) + 0.2 gau(60, 50, 40, azimuth=300)"
    )
    separations = np.column_stack([reference[axis] for axis in ("dx", "dy", "dz")])
    assert model.gamma(separations) == pytest.approx(reference["gamma"], abs=2e-5)


@pytest.mark.parametrize(
    ("shape", "half_way"), [("sph", 0.6875), ("exp", 1 - np.exp(-1.5)), ("gau", 1 - np.exp(-0.75))]
)
def test_ranges_are_practical_and_run_clockwise_from_north_and_down(shape, half_way):
    model = parse_variogram(f"1 {shape}(100, 20, 4, azimuth=30, dip=-60)")
    first = 50 * np.array([0.5 * 0.5, 0.5 * 3**0.5 / 2, -(3**0.5) / 2])
    second = 10 * np.array([3**0.5 / 2, -0.5, 0])
    assert model.gamma(np.array([first, second])) == pytest.approx(half_way)


@pytest.mark.parametrize("seed", range(20))
def test_any_model_is_symmetric_rising_positive_definite_and_survives_its_text(seed):
    random = np.random.default_rng(seed)
    model = random_model(random)
    assert parse_variogram(str(model)) == model
    line = np.linspace(0, 300, 60)[:, None] * random.standard_normal(3)
    gamma = model.gamma(line) / model.sill
    assert gamma == pytest.approx(model.gamma(-line) / model.sill)
    assert gamma[0] == pytest.approx(0, abs=1e-12)
    assert np.diff(gamma).min() > -1e-12
    points = random.random((40, 3)) * 60
    matrix = model.covariance_matrix(points) / model.sill
    assert matrix == pytest.approx(model.covariance(points[:, None] - points) / model.sill)
    assert np.linalg.eigvalsh(matrix).min() > -1e-10


@pytest.mark.parametrize(
    "text",
    [
        "0.2nug+0.8sph(40)",
        "  2E-1 * Nugget +\t.8 SPHERICAL ( 4D1 )\n",
        "0.1 nug + 0.8 sph(40, 40, 40, azimuth=0) + 0.1 nug",
        "0.2\N{NO-BREAK SPACE}nug + 0.8 sph(40.)",
    ],
)
def test_text_is_read_however_it_is_spaced_and_spelled(text):
    assert str(parse_variogram(text)) == "0.2 nug + 0.8 sph(40)"


def test_with_two_ranges_the_vertical_equals_the_second():
    assert parse_variogram("1 exp(90,30,azimuth=5)").main_ellipsoid.ranges == (90, 30, 30)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,2 nug + 0,8 sph(40)", "character 1.*point"),
        ("0.2 nug + 0.8 sph(40,5)", "character 19.*one number or two"),
        ("1 sph(40,5, 20, azimuth=3)", "character 7.*one number or two"),
        ("1 sph(40, 20, azimuth=22,5)", "character 26.*decimals"),
        ("0.2 nug + -0.8 sph(40)", "character 11.*negative"),
        ("1 sph(0)", "character 7.*above zero"),
        ("1 cubic(5)", "character 3.*expected nug"),
        ("1 sph(5", "its end.*closing bracket"),
        ("1 sph(5) 2", "character 10"),
        ("1 sph(5, dip=1, dip=2)", "once each"),
        ("1e999 nug", "too large"),
        ("0 nug", "above zero"),
        ("__import__('os')", "expected a sill"),
        ("", "expected a sill"),
    ],
)
def test_bad_text_gets_a_message_that_points_at_the_place(text, message):
    with pytest.raises(core.InputError, match=message):
        parse_variogram(text)


def test_mangled_text_gives_a_model_or_our_own_error():
    random = np.random.default_rng(1)
    pieces = [*"()+-*=,.eE019 \0é²٣", "nug", "sph", "dip=", "1e308", "1e-320", "nan", "9" * 400]
    refused = 0
    for _ in range(3000):
        text = list(str(random_model(random)))
        for place in random.integers(len(text), size=random.integers(1, 4)):
            text[place] = pieces[random.integers(len(pieces))]
        try:
            assert np.isfinite(parse_variogram("".join(text)).gamma(np.ones((1, 3))))
        except core.InputError:
            refused += 1
    assert 1000 < refused < 3000
