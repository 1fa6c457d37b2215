"""EDMD's single-precision kernel against products in double precision."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from koopman_escape.chunks import Chunk
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.models.model import Model
from koopman_escape.operators.edmd import EdmdAccumulator, edmd
from koopman_escape.operators.pairs import PairCutter
from koopman_escape.operators.planar import PlanarAccumulator, PlanarKernel
from koopman_escape.operators.sums import Pairing, sum_pairs
from koopman_escape.simulate.equations import EquationPropagator
from koopman_escape.simulate.swarm import Swarm


@cache
def kernel(degree):
    return PlanarKernel(Polynomials.fit(np.random.default_rng(1).uniform(-1, 2, (2, 1500)), degree))


def assert_sums(found, dictionary, x, y):
    before, pairs = dictionary(x), x.shape[1]
    assert found.pairs == pairs
    np.testing.assert_allclose(found.gram, before @ before.T, rtol=0, atol=1e-13 * pairs)
    # Rounding the coefficients changes the basis slightly; the last test measures the effect.
    rounded = replace(dictionary)
    rounded.recurrence[:] = np.float32(dictionary.recurrence)
    before, after = rounded(x), rounded(y)
    # Each factor takes a few roundings a degree, relative to functions of the size 1.
    # A running sum takes 64 more, relative to itself.
    eps, exact = np.finfo(np.float32).eps, before @ (after - before).T
    rounding = {"rtol": np.sqrt(64) * eps, "atol": 16 * dictionary.degree * eps * np.sqrt(pairs)}
    np.testing.assert_allclose(found.change, exact, **rounding)


@pytest.mark.parametrize("degree", [1, 5])
@pytest.mark.parametrize("pairs", [0, 1, 2, 3, 1535, 1536, 1540, 3071, 3072, 3076, 12288, 12300])
def test_sums_of_any_number_of_pairs(degree, pairs):
    series = np.random.default_rng(1).uniform(-1, 2, (2, pairs + 1))
    accumulator = PlanarAccumulator(kernel(degree))
    accumulator.add(series[:, :-1], series[:, 1:])
    assert_sums(accumulator.sums(), kernel(degree).dictionary, series[:, :-1], series[:, 1:])


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.lists(st.integers(1, 899), max_size=6, unique=True),
    st.integers(1, 8),
    st.sampled_from([(1, 1), (4, 1), (8, 2), (3, 2), (1, 4), (400, 4)]),
    st.sampled_from([0, 0.02, 0.5]),
)
def test_any_lag_stride_chunks_and_gaps(cuts, members, spacing, gaps):
    random, fast = np.random.default_rng(members), kernel(5)
    bundle = random.uniform(-1, 2, (2, 900, members))
    bundle[:, random.random((900, members)) < gaps] = np.nan
    parts = np.split(bundle, sorted(cuts), axis=1)
    chunks = [Chunk(part, 0, 0, *[part is parts[-1]] * 2) for part in parts]
    ((found,),) = sum_pairs(chunks, [Pairing(fast.dictionary, *spacing, fast)])
    assert_sums(found, fast.dictionary, *PairCutter(*spacing).cut(bundle))


def test_slowest_rate_at_weak_noise_is_unharmed():
    model, lag, dt = Model(mu=1, alpha=0.2), 1.5, 0.05
    starts, seeds = np.tile(model.attractors.T, 4), np.random.SeedSequence(1).spawn(8)
    path = Swarm(EquationPropagator(model, "heun", dt), starts, seeds).run(2**19, round(lag / dt))
    # All frames around the transitions, but only a share of the many within the wells.
    stretches = path.swapaxes(1, 2).reshape(2, -1, 256).swapaxes(1, 2)
    crossing = np.ptp(np.sign(stretches[0]), axis=0) > 0
    kept = stretches[:, :, crossing | (np.arange(len(crossing)) % 9 == 0)]
    assert crossing.any()
    dictionary = Polynomials.fit(kept.reshape(2, -1)[:, ::50], 12)
    spectra = []
    for accumulator in (EdmdAccumulator(dictionary), PlanarAccumulator(PlanarKernel(dictionary))):
        accumulator.add(*(kept[:, part].swapaxes(1, 2).reshape(2, -1) for part in np.s_[:-1, 1:]))
        spectra.append(edmd([accumulator.sums()], lag, 4).eigenvalues)
    assert -1e-4 < spectra[0][1].real < 0
    # A thousand transitions leave a sampling error of 3 %.
    np.testing.assert_allclose(spectra[1][1:], spectra[0][1:], rtol=1e-4)
