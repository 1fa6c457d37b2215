"""Ways out and their rates against closed forms, and routes that only a sample path reveals."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from koopman_escape import InputError, reference
from koopman_escape.asymptotics.instantons import least_action_path
from koopman_escape.asymptotics.ways_out import ways_out
from koopman_escape.models.model import Model

WELLS = [(-1, 0), (1, 0)]


def noisy(corners, frames, scatter=0.04):
    """A sample path along straight lines between `corners`."""
    times, marks = np.linspace(0, 1, frames), np.linspace(0, 1, len(corners))
    points = np.array([np.interp(times, marks, row) for row in np.transpose(corners)])
    return times, points + np.random.default_rng(frames).normal(0, scatter, points.shape)


def notch(y):
    return 0.75 * np.exp(-(((y - 1) / 0.08) ** 2) / 2)


@pytest.mark.parametrize("frames", [15, 300])
def test_a_sample_reveals_a_narrow_pass(frames):
    def drift(state):  # of the potential (x² − 1)² (1 − notch(y)) + y²/2
        x, y = state
        inward = (1 - x**2) ** 2 * notch(y) * (1 - y) / 0.08**2
        return 4 * x * (1 - x**2) * (1 - notch(y)), inward - y

    model = Model.from_functions(drift, 0.05**0.5, WELLS)
    guesses = [noisy([(-1, 0), (-0.9, 1), (0.9, 1), (1, 0)], frames)]
    low = minimize_scalar(lambda y: 1 - notch(y) + y**2 / 2, bounds=(0.9, 1.1)).fun / 0.025
    path = least_action_path(model, 0, guesses)
    assert path.warnings == ()
    assert path.action == pytest.approx(low, rel=1e-4)
    assert [way.action for way in ways_out(model, 0, guesses)] == pytest.approx([low, 40], rel=0.01)


def test_a_sample_reveals_a_winding_valley():
    def drift(state):  # of the potential ((r − 2)² − 1)² + 1 − cos(θ − πr)
        x, y = state
        r = np.hypot(x, y)
        twist = np.sin(np.arctan2(y, x) - np.pi * r)
        outward = np.pi * twist - 4 * (r - 1) * (r - 2) * (r - 3)
        return outward * x / r + twist * y / r**2, outward * y / r - twist * x / r**2

    model, r = Model.from_functions(drift, 0.1**0.5, [(-1, 0), (-3, 0)]), np.linspace(1, 3, 50)
    guesses = [noisy(np.transpose([r * np.cos(np.pi * r), r * np.sin(np.pi * r)]), 25, 0.1)]
    assert least_action_path(model, 0, guesses).action == pytest.approx(20, rel=1e-4)
    (way,) = ways_out(model, 0, guesses)
    # The Hessian's determinant is the radial curvature over r²: 8 at r = 1, and −1 at r = 2.
    unstable = np.linalg.eigvals(model.jacobian([2, 0])).real.max()
    assert way.log_rate == pytest.approx(np.log(unstable / (2 * np.pi) * 8**0.5) - 20, abs=0.05)


def test_an_angle_has_a_low_stiff_pass_and_a_high_soft_one():
    def drift(state):  # of the potential sin²θ (1 − 0.19 sin θ) + exp(sin θ) Σ q²
        sine, stiffness = np.sin(state[0]), np.exp(np.sin(state[0]))
        slope = 2 * sine - 0.57 * sine**2 + stiffness * np.sum(state[1:] ** 2)
        return np.concatenate([[-np.cos(state[0]) * slope], -2 * stiffness * state[1:]])

    starts, periods = [(0, 0, 0, 0), (np.pi, 0, 0, 0)], [2 * np.pi, None, None, None]
    model = Model.from_functions(drift, 0.1**0.5, starts, periods=periods)
    times, points = noisy([(0, 0, 0, 0), (-np.pi, 0, 0, 0)], 40, 0.1)
    ways = ways_out(model, 0, [(times, model.wrap(points))])
    assert len(ways) == 2
    for way, sign in zip(ways, (1, -1), strict=True):
        prefactor = np.sqrt(2 * (2 - sign * 0.57)) / (2 * np.pi) * np.exp(-sign * 3 / 2)
        assert way.log_rate == pytest.approx(np.log(prefactor) - 20 + sign * 3.8, abs=0.05)
        assert way.points[0, -1] == pytest.approx(sign * np.pi, abs=0.05)


@pytest.mark.parametrize("mu", [0, 1, 10])
def test_a_way_goes_from_attractor_to_attractor_at_langers_rate(mu):
    (way,) = ways_out(Model(mu=mu, alpha=0.2), 1)
    assert way.destination == 0
    np.testing.assert_allclose(way.points[:, [0, -1]].T, WELLS[::-1], atol=0.02)
    assert way.times.shape == way.climbed.shape == way.points.shape[1:]
    assert (np.diff(way.times) > 0).all() and (np.diff(way.climbed) >= 0).all()
    assert way.climbed[[0, -1]] == pytest.approx([0, way.action])
    assert way.log_rate == pytest.approx(np.log(np.hypot(1, mu) / 2**0.5 / np.pi) - 12.5, abs=0.02)


def test_mirror_images_are_two_ways_and_the_ridge_between_them_is_none():
    def drift(state):
        x, y = state
        return x - x**3 - 10 * x * y**2, -(1 + x**2) * y

    first, second = ways_out(Model.from_functions(drift, 0.12, WELLS), 0)
    assert [first.action, second.action] == pytest.approx([0.34 / 0.12**2] * 2, rel=0.01)
    assert first.points[1].sum() * second.points[1].sum() < 0


def test_the_rate_with_noise_that_depends_on_the_state():
    model = Model.from_functions(lambda x: x - x**3, lambda x, p: 0.2 * np.exp(-x * x / 2), [-1, 1])
    (way,) = ways_out(model, 0)
    dwell = 2 * reference.solve(model, count=3).tau.item()
    assert np.exp(way.log_rate) * dwell == pytest.approx(1, abs=0.1)


def test_a_way_runs_on_into_the_target():
    model = Model.from_functions(lambda x: x**2 - x, 60**-0.5, [0], target=lambda x: x > 3)
    (way,) = ways_out(model, 0)
    assert way.destination == 1
    assert model.target(way.points).tolist() == [False] * (len(way.times) - 1) + [True]
    assert way.log_rate == pytest.approx(-20 - np.log(2 * np.pi), abs=0.02)


def test_a_way_passes_an_unlisted_well_and_has_no_rate():
    # The potential 27 x² (x² − 1)² / 4 has two barriers of height 1.
    model = Model.from_functions(lambda x: -13.5 * x * (x**2 - 1) * (3 * x**2 - 1), 0.4, [-1, 1])
    (way,) = ways_out(model, 0)
    assert way.action == pytest.approx(2 * 2 / 0.4**2, rel=0.01)
    assert way.points[0, -1] == pytest.approx(1) and np.isnan(way.log_rate)


def test_a_ring_flips_by_a_nucleus_whose_free_position_leaves_no_rate():
    def drift(u):
        return 2 * (np.roll(u, 1) - 2 * u + np.roll(u, -1)) + u - u * u * u + 0.1

    model = Model.from_functions(drift, 0.4, [[-1] * 18, [1] * 18])
    way = ways_out(model, 0)[0]
    top = way.points[:, (way.climbed >= way.action).argmax()]
    assert np.ptp(top) > 1 and np.abs(model.drift(top)).max() < 1e-4
    assert np.isnan(way.log_rate)


def test_no_rate_on_a_wall_or_over_a_low_barrier():
    walls = ways_out(Model.from_functions(lambda x: -x, 0.3, [0], target=lambda x: abs(x) > 1), 0)
    assert [way.action for way in walls] == pytest.approx([1 / 0.3**2] * 2, rel=0.01)
    assert np.isnan([way.log_rate for way in [*walls, *ways_out(Model(alpha=0.4), 0)]]).all()


def test_no_ways_where_least_action_does_not_apply_or_is_slow():
    inertial = Model.from_functions(lambda s: (s[1], s[0] - s[0] ** 3 - s[1]), [0, 0.3], WELLS)
    runaway = Model.from_functions(lambda x: 1 + 0 * x, 0.3, [0], target=lambda x: x > 1)
    large = Model.from_functions(lambda x: x - x**3, 0.3, [[-1] * 50, [1] * 50])
    assert [ways_out(model, 0) for model in (inertial, runaway, large)] == [[], [], []]


@pytest.mark.parametrize("function", [ways_out, least_action_path])
def test_a_guess_of_the_wrong_shape_is_refused(function):
    with pytest.raises(InputError, match=r"Guess 0 is no path.*\(2, n\)"):
        function(Model(), 0, [(np.arange(9), np.zeros((9, 2)))])
