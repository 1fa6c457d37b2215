import numpy as np

from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.operators.residuals import residuals


def test_the_residual_of_an_autoregression_is_free_of_its_variance():
    """y = a x + noise: x is an eigenfunction with σ = a, and the guess σ = b misses by |a − b|."""
    generator, a = np.random.default_rng(0), 0.8

    def batches():
        for x in generator.standard_normal((50, 1, 2000)):
            yield x, a * x[..., None] + np.sqrt(1 - a**2) * generator.standard_normal((1, 2000, 2))

    guesses = np.array([a, 0.5, a + 0.2j])
    linear = Polynomials(np.zeros((1, 2)), np.ones((1, 2)))  # 1 and x
    found = residuals(linear, np.outer([0, 1], np.ones(3, complex)), guesses, batches())
    assert (np.abs(found.residual - np.abs(a - guesses) ** 2) < 4 * found.error).all()
    assert (found.error < 0.003).all()
    np.testing.assert_allclose(found.variance, 1 - a**2, rtol=4 * np.sqrt(4 / 1e5))
