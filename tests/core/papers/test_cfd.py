from dataclasses import replace

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import Chain, Moves, Tail, Zone, parse_variogram
from known import ELONGATED as MODEL
from known import bound, dense_kriging, field, five_data, listening, square


def spread(study, pooled, moves, count=100, **chain):
    placed = core.find_configurations(study.samples, Zone(study.domain), count, moves)
    chain = Chain(**{"orders": 30, "realizations": 60, **chain}, pooled=pooled)
    return float(core.conditional_finite_domain(study, placed, chain).summary().std)


def test_pooled_cfd_is_near_the_papers_and_falls_with_the_range_where_the_bootstrap_rises():
    cases = [five_data(reach) for reach in (5, 10, 20, 50)]
    pooled = [spread(study, True, moves) for study, moves in cases]
    assert pooled == pytest.approx([0.68, 0.59, 0.51, 0.44], rel=0.25)
    assert pooled[3] < pooled[0]
    short, long = (core.bootstrap(cases[i][0], 2000).statistics.values.std() for i in (0, 3))
    assert long > short > pooled[0]
    assert spread(five_data(10, (0.1, 10.27))[0], True, cases[1][1]) > pooled[1]


@pytest.mark.parametrize("pooled", [False, True])
def test_cfd_falls_with_more_samples_and_grows_with_the_domain_and_window(pooled):
    def study(count, margin):
        samples = field(MODEL, count, 4)
        samples = samples.with_values(
            np.random.default_rng(0).permutation(np.linspace(1, 9, count))
        )
        domain = core.Domain(core.Grid.covering([-margin] * 2, [100 + margin] * 2, 2))
        return core.Study.prepare(samples, domain, MODEL, tails=(Tail(0), Tail(10)))

    def window(half):
        return Moves(
            max_rotation=0,
            window=Zone(core.Domain(core.Grid.covering([50 - half] * 2, [50 + half] * 2, 1))),
        )

    base = spread(study(20, 10), pooled, window(8), 40)
    assert (
        spread(study(80, 10), pooled, window(8), 40)
        < base
        < spread(study(20, 100), pooled, window(90), 40)
    )


def test_the_first_order_is_conditional_simulation_of_each_configuration():
    samples = field(MODEL, 15, 5)
    scores = np.linspace(-8, 8, 33)
    identity = core.Distribution(scores, scores)
    study = core.Study(samples, square(2), identity, MODEL)
    one = core.find_configurations(samples, Zone(study.domain), 2, Moves(10, 20))
    placed = replace(one, points=one.points[[0] * 1500], inside=one.inside[[0] * 1500])
    found = core.conditional_finite_domain(study, placed, Chain(orders=4))
    mean, covariance = dense_kriging(samples, one.points[0, one.inside[0]], MODEL)
    std = np.sqrt(covariance.mean())
    assert found.means[0] == pytest.approx(mean.mean(), abs=bound(2) * std / np.sqrt(1500))
    assert found.spreads[0] == pytest.approx(std, rel=bound(2) / np.sqrt(3000))


def test_configurations_are_rigid_bounded_moves_that_keep_their_depths():
    samples = field(MODEL, 20, 6, 3)
    placed = core.find_configurations(
        samples, Zone(square(2, 3)), 50, Moves(7, 15, max_outside=0.1)
    )
    before, after = (p[..., :2] @ [1, 1j] for p in (samples.coordinates, placed.points))
    turns = (after - after.mean(axis=1, keepdims=True)) / (before - before.mean())
    assert np.allclose(turns, turns[:, :1] / np.abs(turns[:, :1]))
    assert 10 < np.abs(np.angle(turns, deg=True)).max() <= 15
    assert 5 < np.abs(after.mean(axis=1) - before.mean()).max() <= 7
    assert (placed.points[..., 2] == samples.coordinates[:, 2]).all()
    assert placed.inside.sum(axis=1).min() == 18


def test_cfd_warns_of_configurations_that_barely_move_and_of_a_chain_with_no_anchor():
    study = core.Study.prepare(field(MODEL, 60, 7), square(2), parse_variogram("1 nug"))
    progress, heard = listening()
    placed = core.find_configurations(
        study.samples, Zone(study.domain), 100, Moves(0.1, 0), 1, progress
    )
    core.conditional_finite_domain(study, placed, Chain(orders=20), progress)
    for warning in ("barely move", "little anchors the chain", "not reached a plateau"):
        assert warning in " ".join(heard)
