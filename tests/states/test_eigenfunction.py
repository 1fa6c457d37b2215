"""φ₂ as a function of points."""

import numpy as np
import pytest

from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.states.eigenfunction import Expansion, Interpolant, plateau_scaling

BOXES = Boxes(np.array([[-2.0, 2.0], [0.0, 1.0]]), (8, 5))
POINTS = np.random.default_rng(1).uniform([-1.75, 0.1], [1.75, 0.9], (200, 2)).T


def bilinear(points):
    x, y = points
    return 1 + 2 * x - 3 * y + x * y


def expansion():
    dictionary = Polynomials.fit(POINTS, 2)
    return Expansion(dictionary, np.linalg.lstsq(dictionary(POINTS).T, bilinear(POINTS))[0])


def interpolant():
    return Interpolant(BOXES, bilinear(np.meshgrid(*BOXES.centres, indexing="ij")).ravel())


@pytest.mark.parametrize("make", [expansion, interpolant])
def test_a_function_in_the_span_is_reproduced_and_rescaled(make):
    phi, exact = make(), bilinear(POINTS)
    np.testing.assert_allclose(phi(POINTS), exact, atol=1e-12)
    np.testing.assert_allclose(phi.rescaled(-2, 0.5)(POINTS), 0.5 - 2 * exact, atol=1e-12)


def test_empty_boxes_and_points_outside_take_the_nearest_value():
    values = np.full(BOXES.shape, np.nan)
    values[0, 0], values[1, 4] = -1, 1
    # The third point is nearer the second value: 0.54 against 0.6.
    points = np.transpose([(-9, -9), (9, 9), (-1.75, 0.7), (-1.25, 0.3)])
    np.testing.assert_allclose(Interpolant(BOXES, values)(points), [-1, 1, 1, -1])


def test_plateaus_go_to_minus_and_plus_one_despite_outliers():
    factor, offset = plateau_scaling(np.array([[3.0, 3, -40], [-0.2, 9, -0.2]]))
    np.testing.assert_allclose(factor * np.array([3, -0.2]) + offset, [-1, 1])
    assert np.isnan(plateau_scaling(np.ones((2, 3)))).all()
