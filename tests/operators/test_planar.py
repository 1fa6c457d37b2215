"""EDMD's single-precision kernel against products in double precision."""

import numpy as np
import pytest

from koopman_escape.models.model import Model
from koopman_escape.operators.edmd import EdmdAccumulator, edmd
from koopman_escape.operators.pairs import PairCutter
from koopman_escape.operators.planar import PlanarSums
from koopman_escape.operators.polynomials import Polynomials
from koopman_escape.simulate.stepper import Stepper
from koopman_escape.simulate.swarm import Swarm


@pytest.mark.parametrize("degree", [1, 5])
def test_sums_of_any_number_of_pairs(degree):
    x, y = np.random.default_rng(1).uniform(-1, 2, (2, 2, 1500))
    dictionary = Polynomials.fit(x, degree)
    planar = PlanarSums(dictionary)
    for pairs in (1, 511, 512, 513, 1500):
        found = planar(x[:, :pairs], y[:, :pairs])
        before, after = dictionary(x[:, :pairs]), dictionary(y[:, :pairs])
        assert found.pairs == pairs
        np.testing.assert_allclose(found.gram, before @ before.T, rtol=0, atol=1e-13 * pairs)
        # Each factor takes a few roundings a degree, relative to functions of the size 1.
        # A running sum takes 64 more, relative to itself.
        eps, exact = np.finfo(np.float32).eps, before @ (after - before).T
        rounding = {"rtol": np.sqrt(64) * eps, "atol": 16 * degree * eps * np.sqrt(pairs)}
        np.testing.assert_allclose(found.change, exact, **rounding)


def test_slowest_rate_at_weak_noise_is_unharmed():
    model, lag, dt = Model(mu=1, alpha=0.2), 1.5, 0.05
    starts, seeds = np.tile(model.attractors.T, 4), np.random.SeedSequence(1).spawn(8)
    path = Swarm(Stepper(model, "heun", dt), starts, seeds).run(2**19, round(lag / dt))
    x, y = PairCutter(1).cut(path)
    # All pairs around the transitions, but only a share of the many within the wells.
    kept = (np.abs(x[0]) < 0.5) | (np.abs(y[0]) < 0.5) | (np.arange(x.shape[1]) % 9 == 0)
    x, y = x[:, kept], y[:, kept]
    assert (x[0] * y[0] < 0).any()
    dictionary = Polynomials.fit(x[:, ::50], 12)
    spectra = []
    for block_sums in (None, PlanarSums(dictionary)):
        accumulator = EdmdAccumulator(dictionary, block_sums)
        accumulator.add(x, y)
        spectra.append(edmd([accumulator.sums()], lag, 4).eigenvalues)
    assert -1e-4 < spectra[0][1].real < 0
    # A thousand transitions leave a sampling error of 3 %.
    np.testing.assert_allclose(spectra[1][1:], spectra[0][1:], rtol=1e-4)
