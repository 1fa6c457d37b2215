"""Crossings of a boundary, and the allowance for those between two looks."""

import numpy as np
import pytest
from scipy import stats

from koopman_escape.escapes.crossings import Boundary

NORMAL, KICK = np.array([0.6, -0.8]), np.array([[0.02, 0.01], [-0.005, 0.03]])
ACROSS = np.linalg.norm(NORMAL @ KICK)


def test_first_crossing_from_either_side():
    lanes = np.array([[[-1, 1, -1, 1, 7], [-0.1, -0.1, -1, 0, 7], [0.2, 1, -1, 1, 7]]])
    found = Boundary(lambda points: points[0]).first_crossings(lanes, np.array([0, 1, 0, 1]))
    assert found.tolist() == [2, 1, -1, 1]


@pytest.mark.parametrize("slope", [0.1, 10])
def test_boundary_moves_by_the_mean_overshoot_whatever_the_scale_of_phi(slope):
    shift = 1.4603545088 / np.sqrt(2 * np.pi) * ACROSS  # −ζ(½)/√(2π)
    margins = Boundary(lambda points: slope * NORMAL @ points, KICK).margins
    np.testing.assert_allclose(margins(np.outer(NORMAL, [-shift, shift])).diagonal(), 0, atol=1e-10)


def test_moved_boundary_gives_the_reflection_principle():
    """Brownian motion passes the level √n within n steps with the chance 2(1 − N(1))."""
    steps, walkers, exact = 36, 100_000, 2 * stats.norm.sf(1)
    normals = np.random.default_rng(1).standard_normal((2, steps, walkers))
    paths = np.tensordot(KICK, normals.cumsum(axis=1), 1)

    def share(kick):
        boundary = Boundary(lambda p: np.tanh(5 * (NORMAL @ p - ACROSS * np.sqrt(steps))), kick)
        return np.mean(boundary.first_crossings(paths, np.zeros(walkers, int)) >= 0)

    error = np.sqrt(exact * (1 - exact) / walkers)
    assert share(KICK) == pytest.approx(exact, abs=4 * error)
    assert share(None) < exact - 20 * error
