import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import parse_variogram
from known import bound, field, listening
from scipy.stats import binom

MODEL = parse_variogram("0.2 nug + 0.8 sph(30)")


def fits(text, count, trials, **options):
    model = parse_variogram(text)
    return [core.fit_variogram(field(model, count, seed), 1.0, **options) for seed in range(trials)]


def test_the_fit_finds_a_real_anisotropy_and_rarely_invents_one():
    found = [fit.main_ellipsoid for fit in fits("0.1 nug + 0.9 sph(45, 15, azimuth=60)", 400, 20)]
    assert (
        sum(abs(axes.azimuth - 60) <= 15 and axes.ranges[0] > axes.ranges[1] for axes in found) > 10
    )
    plain = fits(str(MODEL), 400, 20)
    assert sum(len(set(fit.main_ellipsoid.ranges)) > 1 for fit in plain) <= binom.isf(
        1e-3, 20, 0.05
    )
    half_way = [fit.gamma(np.array([15.0, 0])) for fit in plain]
    assert abs(np.mean(half_way) - 0.75) < bound(1) * np.std(half_way) / np.sqrt(20)


def test_the_fit_finds_the_vertical_range_of_drillholes():
    model = parse_variogram("0.1 nug + 0.9 sph(50, 50, 4)")
    collars = np.random.default_rng(0).random((50, 2)) * 150
    points = np.array([[*collar, depth] for collar in collars for depth in range(20)], dtype=float)
    samples = core.Samples(points, core.gaussian_fields(points, model, 1)[:, 0])
    ranges = core.fit_variogram(samples, 1.0).main_ellipsoid.ranges
    assert 5 < ranges[0] / ranges[2] < 30


@pytest.mark.parametrize("sill", [1.0, None])
def test_fixed_shapes_and_nugget_are_kept(sill):
    options = core.FitOptions((core.Shape.GAUSSIAN, core.Shape.EXPONENTIAL), nugget=0.25)
    fit = core.fit_variogram(field(MODEL, 200, 0), sill, options=options)
    assert (fit.nugget, *(term.shape for term in fit.structures)) == (0.25, *options.shapes)


def test_white_noise_is_mostly_a_pure_nugget_and_is_warned_of():
    assert sum(not fit.structures for fit in fits("1 nug", 150, 20)) > 10
    progress, heard = listening()
    core.settle_variogram(field(MODEL, 20, 0), parse_variogram("1 nug"), True, progress)
    assert "maps will be flat" in heard[0]


def drilled_grades(values_of):
    rng = np.random.default_rng(0)
    collars = rng.random((60, 2)) * 1000
    points = np.array([[*collar, -2.0 * n] for collar in collars for n in range(15)])
    return core.Samples(points, values_of(rng, points))


@pytest.mark.parametrize("sill", [None, 1.0])
def test_a_range_far_beyond_the_holes_is_warned_of(sill):
    def constant_down_each_hole(rng, points):
        values = rng.lognormal(0, 1, 60).repeat(15) + rng.normal(0, 0.1, len(points))
        return values / values.std()

    progress, heard = listening()
    model = core.fit_variogram(drilled_grades(constant_down_each_hole), sill, progress=progress)
    assert max(max(term.ellipsoid.ranges) for term in model.structures) > 2 * 28
    assert any("runs far beyond the samples" in each for each in heard)


@pytest.mark.parametrize("text", ["0.1 nug + 0.9 sph(300)", "0.1 nug + 0.9 sph(300, 300, 10)"])
def test_a_thin_layer_whose_ranges_are_measured_is_not_warned_of(text):
    samples = drilled_grades(
        lambda rng, points: core.gaussian_fields(points, parse_variogram(text), 1)[:, 0]
    )
    progress, heard = listening()
    core.fit_variogram(samples, 1.0, progress=progress)
    assert not any("far beyond" in each for each in heard)
