import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import parse_variogram
from known import field

MODEL = parse_variogram("0.2 nug + 0.8 sph(30)")


def test_plausible_models_are_ranked_and_spread_less_with_more_samples():
    spreads = []
    for count in (40, 400):
        plausible = core.plausible_variograms(field(MODEL, count, 0), MODEL)
        ranks = [plausible.continuity(model) for model in plausible.models]
        assert ranks == sorted(ranks)
        assert ranks[40] < plausible.continuity(MODEL) < ranks[160]
        assert [model.sill for model in plausible.models] == pytest.approx([1] * 200)
        spreads.append(np.std([model.gamma(np.array([5.0])) for model in plausible.models]))
    assert spreads[1] < spreads[0] / 2
