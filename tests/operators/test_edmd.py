"""EDMD against the Ornstein–Uhlenbeck process, whose eigenfunctions are polynomials."""

import numpy as np
import pytest
from deeptime.basis import Monomials
from deeptime.decomposition import EDMD
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.hermite_e import hermevander
from scipy.linalg import expm, solve_continuous_lyapunov

from koopman_escape import InputError
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.operators.edmd import BLOCK, EdmdAccumulator, EdmdSums, edmd
from koopman_escape.operators.pairs import PairCutter

LAG, PAIRS = 0.3, 200_000
ROTATING = np.array([[-1.0, -3], [3, -1]])
SHEARED = np.array([[-1.0, 2], [0, -2.5]])


def covariance(jacobian):
    return solve_continuous_lyapunov(jacobian, -2 * np.eye(len(jacobian)))


def linear_pairs(jacobian, pairs=PAIRS):
    """Independent stationary pairs of dx = J x dt + √2 dW, without a time step."""
    flow, stationary = expm(LAG * jacobian), covariance(jacobian)
    first, second = np.random.default_rng(1).normal(size=(2, len(jacobian), pairs))
    x = np.linalg.cholesky(stationary) @ first
    return x, flow @ x + np.linalg.cholesky(stationary - flow @ stationary @ flow.T) @ second


def summed(dictionary, x, y):
    accumulator = EdmdAccumulator(dictionary)
    accumulator.add(x, y)
    return accumulator.sums()


def estimate(x, y, degree):
    dictionary = Polynomials.fit(x[:, :2000], degree)
    return dictionary, edmd([summed(dictionary, x, y)], LAG)


def assert_eigenvalues(spectrum, exact, at_x, at_y):
    """Within four standard errors, which follow from the exact orthogonal eigenfunctions."""
    multipliers = np.exp(LAG * np.array(exact))
    scatter = np.std(at_x.conj() * (at_y - multipliers[:, None] * at_x), axis=1)
    errors = scatter / np.mean(np.abs(at_x) ** 2, axis=1) / np.sqrt(PAIRS)
    allowed = 4 * errors / np.abs(multipliers) / LAG + 1e-10
    assert (np.abs(spectrum.eigenvalues[:, None] - exact).min(axis=0) < allowed).all()


def misfit(found, exact):
    """The sine of the angle between two functions on the data."""
    cosine = np.abs(np.vdot(found, exact)) / np.linalg.norm(found) / np.linalg.norm(exact)
    return np.sqrt(max(1 - cosine**2, 0))


def test_spectrum_in_one_dimension():
    x, y = linear_pairs(np.array([[-1.0]]))
    spectrum = estimate(x, y, 3)[1]
    assert_eigenvalues(spectrum, -np.arange(4), hermevander(x[0], 3).T, hermevander(y[0], 3).T)


def test_rotating_spectrum_and_its_sense():
    x, y = linear_pairs(ROTATING)
    dictionary, spectrum = estimate(x, y, 2)

    def modes(points):
        z = points[0] + 1j * points[1]
        return np.array([z**0, z, z.conj(), np.abs(z) ** 2 - 2, z**2, z.conj() ** 2])

    assert_eigenvalues(spectrum, [0, -1 + 3j, -1 - 3j, -2, -2 + 6j, -2 - 6j], modes(x), modes(y))
    for vectors, exact in ((spectrum.right, modes(x)[1]), (spectrum.left, modes(x)[2])):
        assert misfit(dictionary.expand(vectors[:, 1], x), exact) < 10 / np.sqrt(PAIRS)


def test_koopman_and_perron_frobenius_modes_differ_without_detailed_balance():
    x, y = linear_pairs(SHEARED)
    dictionary, spectrum = estimate(x, y, 1)
    vectors = np.linalg.eig(SHEARED)[1]
    koopman, density = (
        np.linalg.solve(vectors, x),
        vectors.T @ np.linalg.solve(covariance(SHEARED), x),
    )
    # A coefficient's sampling error is at most 1/√n, and is divided by the gap of the multipliers.
    allowed = 4 / np.sqrt(PAIRS) / (np.exp(-LAG) - np.exp(-2.5 * LAG))
    for mode in (0, 1):
        assert misfit(koopman[mode], density[mode]) > 10 * allowed
        for found, exact in ((spectrum.right, koopman), (spectrum.left, density)):
            assert misfit(dictionary.expand(found[:, 1 + mode], x), exact[mode]) < allowed


def test_order_scale_and_sign_are_fixed():
    x, y = linear_pairs(ROTATING, 5000)
    dictionary, spectrum = estimate(x, y, 3)
    right, left = (dictionary.expand(each, x) for each in (spectrum.right, spectrum.left))
    np.testing.assert_allclose(right[0], 1, atol=1e-10)
    np.testing.assert_allclose(np.mean(np.abs(right) ** 2, axis=1), 1)
    np.testing.assert_allclose(left @ right.T / 5000, np.eye(10), atol=1e-9)
    assert (np.diff(np.abs(spectrum.multipliers)) <= 0).all()
    rising = np.flatnonzero(spectrum.multipliers.imag > 0)
    np.testing.assert_allclose(
        spectrum.multipliers[rising + 1], spectrum.multipliers[rising].conj()
    )
    peaks = spectrum.right[np.abs(spectrum.right).argmax(axis=0), np.arange(10)]
    np.testing.assert_allclose(np.angle(peaks), 0, atol=1e-12)
    groups = [summed(dictionary, x[:, k::3], y[:, k::3]) for k in (2, 0, 1)]
    np.testing.assert_allclose(edmd(groups, LAG).right, spectrum.right, atol=1e-9)


def test_agreement_with_deeptime():
    x, y = np.tanh(linear_pairs(ROTATING, 5000))
    dictionary, ours = estimate(x, y, 4)
    theirs = EDMD(Monomials(p=4, d=2)).fit((x.T.copy(), y.T.copy())).fetch_model()
    distances = np.abs(ours.multipliers[:, None] - theirs.eigenvalues)
    assert distances.shape == (15, 15)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-9
    # Their operator carries monomials forward: ψ(y)ᵀ ≈ ψ(x)ᵀ K.
    monomials, values = theirs.basis(x.T.copy()), dictionary.expand(ours.right, x).T
    vectors = np.linalg.lstsq(monomials, values)[0]
    np.testing.assert_allclose(theirs.operator @ vectors, vectors * ours.multipliers, atol=1e-7)


def test_a_variable_that_repeats_another_adds_no_mode():
    x, y = linear_pairs(np.array([[-1.0]]), 5000)
    doubled = estimate(np.vstack([x, 2 * x + 1]), np.vstack([y, 2 * y + 1]), 3)[1]
    np.testing.assert_allclose(doubled.multipliers, estimate(x, y, 3)[1].multipliers, atol=1e-9)


def test_no_pairs_name_the_remedy():
    with pytest.raises(InputError, match="shorter lag"):
        edmd([EdmdAccumulator(Polynomials.fit(np.eye(2), 1)).sums()], LAG)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    cuts=st.lists(st.integers(0, 20) | st.integers(0, 3 * BLOCK), max_size=8),
    lag=st.integers(1, 12),
    stride=st.integers(1, 6),
    members=st.integers(1, 3),
)
def test_chunks_give_the_sums_of_the_whole_bit_for_bit(cuts, lag, stride, members):
    path = np.random.default_rng(1).normal(size=(2, 3 * BLOCK, members))
    dictionary = Polynomials.fit(path[:, :100, 0], 2)
    cutter, accumulator = PairCutter(lag, stride), EdmdAccumulator(dictionary)
    for chunk in np.split(path, sorted(cuts), axis=1):
        accumulator.add(*cutter.cut(chunk), apart=-(-lag // stride) * members)
        found = accumulator.sums()
    x, y = path[:, :-lag:stride].reshape(2, -1), path[:, lag::stride].reshape(2, -1)
    whole = summed(dictionary, x, y)
    assert found.pairs == x.shape[1]
    np.testing.assert_array_equal([found.gram, found.change], [whole.gram, whole.change])
    before, after = dictionary(x), dictionary(y)
    exact = [before @ before.T, before @ after.T]
    np.testing.assert_allclose([found.gram, found.gram + found.change], exact, atol=1e-8)


def test_a_defective_operator_has_its_eigenvalues():
    shift = np.eye(4, k=1)
    shift[0] = 1, 0, 0, 0
    spectrum = edmd([EdmdSums(10, 10 * np.eye(4), 10 * (shift - np.eye(4)))], LAG)
    np.testing.assert_allclose(spectrum.multipliers, [1, 0, 0, 0], atol=1e-12)
    np.testing.assert_allclose(spectrum.left[:, 0], [1, 0, 0, 0], atol=1e-12)


def test_pairs_with_a_gap_at_either_end_are_dropped():
    x, y = PairCutter(2).cut(np.array([[0, 1, np.nan, 3, 4, 5]]))
    np.testing.assert_array_equal([x[0], y[0]], [[1, 3], [3, 5]])


def test_polynomials_are_nearly_orthonormal_hermite_functions_on_normal_data():
    x = np.random.default_rng(1).normal(size=(2, PAIRS))
    dictionary = Polynomials.fit(x, 2)
    assert Polynomials.fit(x[:, :100], 12).size == 91
    # Products of two functions have a variance of at most 15.
    gram = summed(dictionary, x, x).gram / PAIRS
    np.testing.assert_allclose(gram, np.eye(6), atol=4 * np.sqrt(15 / PAIRS))
    np.testing.assert_array_equal(dictionary.truncated(1)(x[:, :9]), dictionary(x[:, :9])[:3])
