"""Paths of least action into a target, against closed forms."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

from koopman_escape import InputError
from koopman_escape.asymptotics import theory
from koopman_escape.asymptotics.instantons import least_action_path
from koopman_escape.models.model import Model

SLOPES, NOISE = np.array([[-1.0, 3], [-1, -2]]), [0.2, 0.3]
# The action of a linear flow up to x is ½ xᵀ C⁻¹ x, with the stationary covariance C.
COVARIANCE = solve_continuous_lyapunov(SLOPES, -np.diag(np.square(NOISE)))


def linear(target):
    return Model.from_functions(lambda x: SLOPES @ x, NOISE, [(0, 0)], target=target)


def cubic(edge):
    """The potential x²/2 − x³/3 at kT = 1/120, whose barrier at x = 1 is 20 kT."""
    return Model.from_functions(lambda x: x**2 - x, 60**-0.5, [0], target=lambda x: x > edge)


def assert_path(path, action, end):
    assert path.warnings == ()
    assert path.action == pytest.approx(action, rel=2e-4)
    np.testing.assert_allclose(path.points[:, -1], end, atol=0.01)


@pytest.mark.parametrize("edge", [1, 3, 1000])
def test_a_path_ends_at_the_saddle_if_the_flow_does_the_rest(edge):
    assert_path(least_action_path(cubic(edge)), 20, [1])


def test_a_threshold_before_the_saddle():
    assert_path(least_action_path(cubic(0.5)), 10, [0.5])


def test_a_target_whose_edge_is_the_next_attractor():
    bottom, top = np.pi / 6, 5 * np.pi / 6
    model = Model.from_functions(
        lambda x: 0.5 - np.sin(x), 0.25, [bottom], target=lambda x: x > bottom + 2 * np.pi
    )
    barrier = 2 * np.cos(bottom) - (top - bottom) / 2
    assert_path(least_action_path(model), 2 * barrier / 0.25**2, [top])


def test_the_nearer_of_two_thresholds():
    model = Model.from_functions(lambda x: -x, 0.3, [0], target=lambda x: (x > 1.2) | (x < -1))
    assert_path(least_action_path(model), 1 / 0.3**2, [-1])


def test_the_end_slides_along_a_line():
    normal = np.array([1, 0.5])
    variance = normal @ COVARIANCE @ normal
    path = least_action_path(linear(lambda x: x[0] + x[1] / 2 > 1))
    assert_path(path, 1 / (2 * variance), COVARIANCE @ normal / variance)


def test_the_end_slides_along_a_circle():
    variances, axes = np.linalg.eigh(COVARIANCE)
    path = least_action_path(linear(lambda x: x[0] ** 2 + x[1] ** 2 > 1))
    assert_path(path, 1 / (2 * variances[1]), axes[:, 1] * np.sign(axes[:, 1] @ path.points[:, -1]))


def test_the_end_stops_at_a_corner():
    corner = np.array([1, 0.6])
    path = least_action_path(linear(lambda x: (x[0] > 1) & (x[1] > 0.6)))
    assert_path(path, corner @ np.linalg.solve(COVARIANCE, corner) / 2, corner)


def test_a_small_target_needs_a_sample():
    centre = np.array([1, 0.5])
    model = Model.from_functions(
        lambda x: -x, 0.2, [(0, 0)], target=lambda x: (x[0] - 1) ** 2 + (x[1] - 0.5) ** 2 < 0.01
    )
    with pytest.raises(InputError, match="No straight line"):
        least_action_path(model)
    times = np.linspace(0, 1, 20)
    end = centre * (1 - 0.1 / np.linalg.norm(centre))
    path = least_action_path(model, 0, [(times, np.outer(centre, times))])
    assert_path(path, end @ end / 0.2**2, end)


def test_a_well_before_the_target_is_flagged():
    model = Model.from_functions(lambda x: x - x**3, 0.2, [-1], target=lambda x: x > 1.5)
    path = least_action_path(model)
    assert [doubt.code for doubt in path.warnings] == ["path_through_unlisted_well"]
    assert path.action == pytest.approx((1 + (1.5**2 - 1) ** 2) / 2 / 0.2**2, rel=2e-3)


def test_a_target_that_holds_the_attractor_is_refused():
    model = Model.from_functions(lambda x: -x, 0.2, [1], target=lambda x: x < 0.5)
    with pytest.raises(InputError, match="without any noise"):
        least_action_path(model)


def test_the_formulas_for_two_wells_say_that_they_do_not_apply():
    model = cubic(3)
    assert "`target`" in theory.lawless(model)
    assert theory.saddles(model) == ()
    assert 3 <= theory.separation(model) < 4
    assert theory.destination(model, np.array([[0.5]])).tolist() == [0]
    with pytest.raises(InputError, match="one well and a `target`"):
        theory.exits(model)
