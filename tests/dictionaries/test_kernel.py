import numpy as np
from numpy.testing import assert_allclose

from koopman_escape.dictionaries.kernels import Kernels
from koopman_escape.operators.edmd import EdmdAccumulator, edmd


def test_multipliers_of_a_well_seen_through_a_nonlinear_map():
    rng, pairs, memory = np.random.default_rng(0), 50_000, 0.8
    x = rng.normal(size=(1, pairs))
    y = memory * x + np.sqrt(1 - memory**2) * rng.normal(size=x.shape)
    x, y = (np.vstack([np.tanh(z / 2), np.sin(z)]) for z in (x, y))
    sums = EdmdAccumulator(Kernels.fit(x, 40))
    sums.add(x, y)
    multipliers = edmd([sums.sums()], 1, modes=3).multipliers
    assert_allclose(multipliers, memory ** np.arange(3), atol=4 / np.sqrt(pairs))
