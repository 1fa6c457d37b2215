import numpy as np
import pytest
from numpy.testing import assert_allclose

from koopman_escape.dictionaries.harmonics import PeriodicPolynomials, function_count
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.operators.edmd import EdmdAccumulator, edmd


@pytest.mark.parametrize("angles", [(), (1,), (0, 2), (0, 1, 2)])
def test_functions_are_independent_and_counted(angles):
    points = np.random.default_rng(0).uniform(-3, 3, size=(3, 500))
    dictionary = PeriodicPolynomials(Polynomials.fit(points, 3), angles)
    rank = np.linalg.matrix_rank(dictionary(points))
    assert rank == dictionary.size == function_count(3, len(angles), 3)


def test_a_rotation_has_the_harmonics_as_eigenfunctions():
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, size=(1, 200))
    sums = EdmdAccumulator(PeriodicPolynomials(Polynomials.fit(angles, 2), (0,)))
    sums.add(angles, (angles + 0.3) % (2 * np.pi))
    phases = np.sort(np.angle(edmd([sums.sums()], 1).multipliers))
    assert_allclose(phases, 0.3 * np.arange(-2, 3), atol=1e-10)
