"""Mean times to a target, against quadrature and closed forms."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfcx, expi, k0

from koopman_escape import InputError, Model, reference
from koopman_escape.io.netcdf import read_netcdf, write_netcdf


def cubic(x):
    return x**2 - x


def lopsided(x):
    return x - x**3 + 0.1


LEFT, _, RIGHT = np.sort(np.roots([-1, 0, 1, 0.1]))


def thermal(drift, kT, starts, target, **more):
    return Model.from_functions(drift, np.sqrt(2 * kT), starts, target=target, **more)


def quadrature(drift, diffusion, wall, start, end):
    """The mean time from `start` to `end` with a reflecting `wall` behind, by midpoint sums."""
    edges, step = np.linspace(wall, end, 200_001, retstep=True)
    x = edges[1:] - step / 2
    diffusion = diffusion(x) if callable(diffusion) else diffusion
    rise = drift(x) / diffusion * step
    exponent = np.cumsum(rise) - rise / 2
    log_mass = exponent + np.log(abs(step) / diffusion)
    behind = np.exp(np.logaddexp.accumulate(log_mass) - exponent) - np.exp(log_mass - exponent) / 2
    remaining = np.append(np.cumsum(behind[::-1])[::-1], 0) * abs(step)
    return np.interp((start - wall) / step, np.arange(len(edges)), remaining)


def threshold_time(kT, threshold=1.0):
    """Of dx = −x dt + √(2 kT) dW, from 0."""
    return np.sqrt(np.pi) * quad(lambda u: erfcx(-u), 0, threshold / np.sqrt(2 * kT))[0]


def assert_time(solution, exact, largest_error=1e-4):
    assert solution.attrs["warning"] == solution.attrs["warning_codes"] == ""
    assert abs(solution["tau"] - exact) <= solution["tau_error"] < largest_error * exact


@pytest.mark.parametrize(("barrier", "threshold"), [(2, 3), (20, 3), (20, 1e6), (150, 3)])
def test_escape_to_infinity(barrier, threshold):
    kT = 1 / (6 * barrier)
    model = thermal(cubic, kT, [0], lambda x: x > threshold)
    assert reference.unsolvable(model) == ""
    solution = reference.solve(model)
    assert_time(solution, quadrature(cubic, kT, -1.5, 0, 3 if barrier < 100 else 1.5))
    assert solution["dwell_time"].values.tolist() == [solution["tau"]]


@pytest.mark.parametrize(
    ("bias", "kT", "turns"), [(0.5, 0.035, 1), (0.5, 0.035, 4), (0.02, 0.1, 2)]
)
def test_a_washboard_with_unlisted_wells_on_both_sides(bias, kT, turns):
    """Each turn takes the inverse of the mean speed, which Stratonovich gave in closed form."""
    start, angles = np.arcsin(bias), np.linspace(0, 2 * np.pi, 400, endpoint=False)

    def climb(back):
        return np.exp((np.cos(angles - back) - np.cos(angles) - bias * back) / kT).mean()

    turn = 2 * np.pi * quad(climb, 0, 2 * np.pi)[0] / kT / -np.expm1(-2 * np.pi * bias / kT)
    end = start + 2 * np.pi * turns
    model = thermal(lambda x: bias - np.sin(x), kT, [start], lambda x: x > end)
    assert_time(reference.solve(model), turns * turn)


@pytest.mark.parametrize("barrier", [0.5, 20, 120])
@pytest.mark.parametrize("threshold", [1.0, 1.0007])
def test_a_threshold_on_the_wall_of_a_well(barrier, threshold):
    model = thermal(lambda x: -x, 0.5 / barrier, [0], lambda x: x > threshold)
    assert_time(reference.solve(model), threshold_time(0.5 / barrier, threshold))


def test_a_target_that_begins_just_beyond_the_first_box():
    """The search starts eight standard deviations around the well."""
    kT = 1 / 64
    for threshold in 1 + np.array([-2e-4, 1e-4, 2e-4]):
        model = thermal(
            lambda x: -x, kT, [0], lambda x, p: x > p.end, parameters={"end": threshold}
        )
        assert_time(reference.solve(model), threshold_time(kT, threshold))


def test_units_do_not_matter():
    model = thermal(lambda x: -1e12 * x, 0.025 * 1e12 * 1e-18, [0], lambda x: x < -1e-9)
    assert_time(reference.solve(model), 1e-12 * threshold_time(0.025))


@pytest.mark.parametrize("size", [5, 200])
def test_extinction_where_the_noise_vanishes(size):
    def growth(x):
        return x * (1 - x)

    model = Model.from_functions(
        growth, lambda x, p: np.sqrt(2 * x / size), [1], target=lambda x: x <= 0
    )
    assert_time(reference.solve(model), quadrature(growth, lambda x: x / size, 4, 1, 0))


def test_a_target_that_the_noise_cannot_reach_is_doubted():
    model = Model.from_functions(
        lambda x: x * (1 - x), lambda x, p: x / 2, [1], target=lambda x: x <= 0
    )
    assert reference.solve(model).attrs["warning_codes"] == "unresolved_target_time"


@pytest.mark.parametrize(("kT", "end"), [(0.006, 1.6), (0.004, -1.22)])
def test_a_deeper_unlisted_well_sets_the_time(kT, end):
    """It lies on the way, or to the side, where one path in 10⁸ goes."""
    model = thermal(lopsided, kT, [LEFT], lambda x: x / end > 1)
    assert_time(reference.solve(model), quadrature(lopsided, kT, -1.6 * np.sign(end), LEFT, end))


def test_several_starts_and_a_target():
    kT = 0.05
    solution = reference.solve(thermal(lopsided, kT, [-1, 1], lambda x: x > 1.6))
    assert_time(solution, quadrature(lopsided, kT, -2, LEFT, 1.6))
    left_core, right_core = (x - np.sign(x) * np.sqrt(kT / (3 * x**2 - 1)) for x in (LEFT, RIGHT))

    def resistance(low, high):
        return quad(lambda x: np.exp((x**4 / 4 - x**2 / 2 - 0.1 * x) / kT), low, high)[0]

    # With two ends: the time to the target, less that of the paths which pass the other end first.
    back = resistance(RIGHT, 1.6) / resistance(left_core, 1.6)
    times = [quadrature(lopsided, kT, left_core, x, 1.6) for x in (RIGHT, left_core)]
    exact = [quadrature(lopsided, kT, -2, LEFT, right_core), times[0] - back * times[1]]
    assert (abs(solution["dwell_time"] - exact) <= solution["dwell_time_error"]).all()
    chances = solution["committor"].sum("well", skipna=False) + solution["target_committor"]
    np.testing.assert_allclose(chances.where(solution["density"] > 0, 1), 1, atol=1e-6)


def test_the_fields_and_the_eigenvalue(line, tmp_path):
    x = line(0.3)
    solution = reference.solve(thermal(lambda u: u - u**3, 0.045, [-1], lambda u: u > 0.3), count=4)
    assert set(reference.solve(Model.from_functions(lopsided, 0.3, [-1, 1]))) < set(solution)
    rate, error = solution["eigenvalue"][0], solution["eigenvalue_error"][0]
    assert abs(rate + x.rates(1, -2.5, 0.3)[0]) <= error < 1e-4 * abs(rate)
    assert solution["density"].integrate("x") == pytest.approx(1, rel=1e-4)
    assert solution["eigenvalue"][1:].isnull().all()
    assert solution["first_passage"].isnull().all()
    assert "first_passage" in solution.attrs["note"]
    core, points = -1 + np.sqrt(0.045 / 2), np.array([-0.5, 0, 0.2])
    exact = (x.committor(points) - x.committor([core])) / np.diff(x.committor([core, 0.3]))
    np.testing.assert_allclose(solution["target_committor"].interp(x=points), exact, atol=1e-4)
    write_netcdf(solution, tmp_path / "solution.nc", {})
    assert read_netcdf(tmp_path / "solution.nc").attrs["warning_codes"] == ""


def test_a_slanted_escape_without_a_potential():
    def drift(state):  # in turned axes the first variable is the cubic well, and drives the second
        u, v = 0.8 * state[0] + 0.6 * state[1], 0.8 * state[1] - 0.6 * state[0]
        return 0.8 * cubic(u) - 0.6 * (u - 2 * v), 0.6 * cubic(u) + 0.8 * (u - 2 * v)

    model = thermal(drift, 1 / 240, [(0, 0)], lambda s: 0.8 * s[0] + 0.6 * s[1] > 3)
    assert_time(reference.solve(model), quadrature(cubic, 1 / 240, -1, 0, 2), 3e-3)


def test_a_round_wall_around_a_focus():
    barrier = 20
    model = thermal(
        lambda s: (-s[0] - s[1], s[0] - s[1]), 0.5 / barrier, [(0, 0)], lambda s: s @ s > 1
    )
    assert_time(
        reference.solve(model), (expi(barrier) - np.log(barrier) - np.euler_gamma) / 2, 3e-3
    )


def test_a_small_disc_off_the_axes():
    """A disc of radius r absorbs 2π kT ρ / K₀(r|F|/2kT), if the drift F is even around it."""
    kT, radius = 0.04, 0.02

    def disc(x, y):
        return thermal(lambda s: -s, kT, [(0, 0)], lambda s: np.hypot(s[0] - x, s[1] - y) < radius)

    slanted, straight = disc(0.8, 0.6), disc(1, 0)
    assert slanted.target.nearest is None
    first, second = (reference.killed_process(m, resolution=50) for m in (slanted, straight))
    errors = first["first_passage_error"] + second["first_passage_error"]
    assert abs(first["first_passage"] - second["first_passage"]) <= errors
    assert errors < 5e-3 * first["first_passage"]
    # The estimate is right up to terms of the order of 1/barrier.
    estimate = np.exp(0.5 / kT) * k0(radius / (2 * kT))
    assert first["first_passage"] == pytest.approx(estimate, rel=2 * kT)


def test_a_threshold_for_a_particle_with_inertia():
    """Rice's rate of crossings, which at a high barrier come one at a time."""
    model = Model.from_functions(
        lambda s: (s[1], -s[0] - s[1]), [0, np.sqrt(1 / 12)], [(0, 0)], target=lambda s: s[0] > 1
    )
    time = reference.mean_first_passage(model)
    assert time == pytest.approx(2 * np.pi * np.exp(12), rel=0.02)


def test_a_target_on_a_ring():
    def force(x):
        return 0.5 - np.sin(x)

    model = thermal(force, 0.035, [0.5], lambda x: np.cos(x - 4) > 0.9, periods=[2 * np.pi])
    exact = quadrature(force, 0.035, -1.5, np.pi / 6, 4 - np.arccos(0.9))
    assert_time(reference.solve(model), exact)


def test_the_killed_process_ends_at_the_target_or_a_level():
    model = thermal(lambda x: -x, 0.01, [0], lambda x: x > 1)
    killed = reference.killed_process(model)
    assert abs(killed["first_passage"] - threshold_time(0.01)) <= killed["first_passage_error"]
    assert killed["eigenvalue"] * killed["first_passage"] == pytest.approx(-1)
    for zero, time in ((0.8, threshold_time(0.01, 0.8)), (2, threshold_time(0.01))):
        found = reference.mean_first_passage(model, lambda points, zero=zero: points[0] - zero)
        assert found == pytest.approx(time, rel=1e-5)
    # Both walls, by the closed form for a symmetric interval.
    both = np.sqrt(np.pi) * quad(lambda u: erfcx(-u) - np.exp(u**2), 0, np.sqrt(50))[0]
    assert reference.mean_first_passage(model, lambda x: x[0] + 1) == pytest.approx(both, rel=1e-5)


@pytest.mark.parametrize(
    ("drift", "start", "target", "reason"),
    [
        (cubic, 0, lambda x: x < -0.5, "off to infinity"),
        (lambda x: -x, 0, lambda x: x > 100, "found no way"),
        (lambda x: -x, 1, lambda x: x < 0.5, "outside the target"),
        (lambda x: 1 + 0 * x, 0, lambda x: x > 3, "stable fixed point"),
    ],
)
def test_a_refusal_names_its_cause(drift, start, target, reason):
    model = thermal(drift, 0.02, [start], target)
    assert reason in reference.unsolvable(model)
    with pytest.raises(InputError, match=reason):
        reference.solve(model)


@pytest.mark.parametrize(
    "call",
    [
        reference.basin_boundary,
        reference.instanton,
        reference.relaxation_path,
        reference.full_prefactor,
        lambda model: reference.error_budget(model, dt=0.01, look=0.01, degree=4, lag=0.1),
        lambda model: reference.line_distances(model, None, None),
        lambda model: reference.killed_process(model, look=0.1),
    ],
)
def test_what_needs_two_wells_refuses_a_target(call):
    model = thermal(lambda s: (cubic(s[0]), -s[1]), 0.02, [(0, 0)], lambda s: s[0] > 3)
    with pytest.raises(InputError, match="`target`"):
        call(model)
