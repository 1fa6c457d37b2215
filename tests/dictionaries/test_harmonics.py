import numpy as np
import pytest
from numpy.testing import assert_allclose

from koopman_escape.dictionaries.harmonics import Harmonics
from koopman_escape.operators.edmd import EdmdAccumulator, edmd


@pytest.mark.parametrize("angles", [(1,), (0, 2), (0, 1, 2)])
def test_functions_are_independent_and_counted(angles):
    points = np.random.default_rng(0).uniform(-3, 3, size=(3, 500))
    periods = tuple(6.0 if k in angles else None for k in range(3))
    dictionary = Harmonics.fit(points, 3, periods)
    rank = np.linalg.matrix_rank(dictionary(points))
    assert rank == dictionary.size == Harmonics.count(periods, 3)


def test_a_rotation_has_the_harmonics_as_eigenfunctions():
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, size=(1, 200))
    sums = EdmdAccumulator(Harmonics.fit(angles, 2, (2 * np.pi,)))
    sums.add(angles, (angles + 0.3) % (2 * np.pi))
    phases = np.sort(np.angle(edmd([sums.sums()], 1).multipliers))
    assert_allclose(phases, 0.3 * np.arange(-2, 3), atol=1e-10)
