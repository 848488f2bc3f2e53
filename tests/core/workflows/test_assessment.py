import numpy as np
from geouncertainty import core
from known import field, square


def test_parameter_uncertainty_widens_the_mean_of_sparse_samples():
    model = core.parse_variogram("0.3 nug + 0.7 sph(10)")
    samples = field(model, 25, 6)
    study = core.Study.prepare(samples.with_values(np.exp(samples.values)), square(2), model)
    found = core.assess(study, compare=True)
    assert found.uncertain_mean.summary().std > 1.5 * found.fixed_mean.summary().std
