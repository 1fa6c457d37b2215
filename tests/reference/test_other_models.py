"""One variable, angles, noise that depends on the state, and limit cycles."""

import numpy as np
import pytest

from koopman_escape import InputError, reference
from koopman_escape.asymptotics import theory
from koopman_escape.models.model import Model

TURN = 2 * np.pi


def assert_within_error(solution, name, exact, slack=1e-6):
    assert solution.attrs["warning"] == ""
    assert (abs(solution[name] - exact) <= solution[f"{name}_error"] + slack * np.abs(exact)).all()
    assert (solution[f"{name}_error"] < 1e-2 * solution[name]).all()


def chain_time(force, spread, x):
    """1/|λ₂| of jumps between the neighbours among `x`, on a ring."""
    step, nodes = x[1] - x[0], np.arange(len(x))
    rates = np.zeros((len(x), len(x)))
    for way in (-1, 1):
        rates[nodes, (nodes + way) % len(x)] = spread**2 / (2 * step**2) + way * force(x) / (
            2 * step
        )
    return -1 / np.sort(np.linalg.eigvals(rates - np.diag(rates.sum(axis=1))).real)[-2]


@pytest.mark.parametrize("seed", range(4))
def test_one_variable_in_any_units(line, seed):
    alpha, tilt, length, time = np.random.default_rng(seed).uniform(
        [0.25, -0.1, -4, -8], [0.4, 0.1, 4, 8]
    )
    length, time, x = 10**length, 10**time, line(alpha, tilt)
    model = Model.from_functions(
        lambda u: (u / length - (u / length) ** 3 - tilt) * length / time,
        alpha * length / np.sqrt(time),
        [-length, length],
    )
    solution, ends = reference.solve(model, count=4), (x.left, x.right)
    assert solution["density"].dims == ("x",)
    assert_within_error(solution, "tau", time / x.rates(2)[1], slack=1e-5)
    assert_within_error(
        solution, "first_passage", [time * x.passage_time(a, x.saddle) for a in ends]
    )
    cores = [end - np.sign(end) * alpha / np.sqrt(2 * (3 * end**2 - 1)) for end in ends]
    dwells = [time * x.passage_time(a, core) for a, core in zip(ends, cores[::-1], strict=True)]
    assert_within_error(solution, "dwell_time", dwells)


@pytest.mark.parametrize("alpha", [0.3, 0.1])
def test_ito_noise_from_a_change_of_variable_keeps_the_times(line, alpha):
    def drift(u):  # of u = exp(x), by Itô's rule
        return u * (np.log(u) - np.log(u) ** 3 + alpha**2 / 2)

    model = Model.from_functions(drift, lambda u, p: alpha * u, [np.exp(-1), np.e])
    x = line(alpha)
    exact = 1 / x.rates(2)[1] if alpha > 0.2 else x.passage_time(-1, 1) / 2
    assert_within_error(reference.solve(model, count=3), "tau", exact, slack=1e-5)


def test_correlated_ito_noise_in_the_plane():
    def drift(state):  # of (x, v = y + x²/4) for the double well
        x, y = state[0], state[1] - state[0] ** 2 / 4
        force = x - x**3
        return force + y, force - y + x * (force + y) / 2 + 0.3**2 / 4

    def noise(state, p):
        return [[0.3, 0], [0.3 * state[0] / 2, 0.3]]

    model = Model.from_functions(drift, noise, [(-1, 0.25), (1, 0.25)])
    assert_within_error(reference.solve(model, reference.COARSE, 3), "tau", 429.420, slack=5e-6)


@pytest.mark.parametrize("torque", [0, 0.15])
def test_an_angle_is_left_both_ways(torque):
    def force(phi):
        return torque - np.sin(2 * phi) - 0.1 * np.sin(phi)

    coarse, fine = (chain_time(force, 0.6, np.arange(n) * TURN / n) for n in (300, 600))
    line = Model.from_functions(force, 0.6, [0, np.pi], periods=[TURN])
    solution = reference.solve(line, count=3)
    assert_within_error(solution, "tau", (4 * fine - coarse) / 3, slack=1e-4)
    if torque:
        cylinder = Model.from_functions(
            lambda s: (-s[0], force(s[1])), 0.6, [(0, 0), (0, np.pi)], periods=[None, TURN]
        )
        both = reference.solve(cylinder, reference.COARSE, 3)
        for name in ("tau", "first_passage"):
            assert_within_error(both, name, solution[name].values, slack=1e-4)


def test_the_law_adds_both_ways_round_an_angle():
    model = Model.from_functions(
        lambda phi: 0.01 - np.sin(2 * phi),
        0.2,
        [0, np.pi],
        periods=[TURN],
        potential=lambda phi: -np.cos(2 * phi) / 2 - 0.01 * phi,
    )
    assert [saddle.wells for saddle in theory.saddles(model)] == [(0, 1)] * 2
    laws = [theory.escape_time(model, well) for well in (0, 1)]
    np.testing.assert_allclose(reference.solve(model, count=3)["first_passage"], laws, 0.2**2)


def test_a_cycles_phase_may_outlast_the_switching():
    def growth(square):
        return -(square - 0.5) * (square - 1.5)

    def drift(state):
        x, y = state
        return growth(x**2 + y**2) * x - 2 * y, growth(x**2 + y**2) * y + 2 * x

    model = Model.from_functions(drift, 0.2, [(0, 0), (1.2, 0)])
    solution = reference.solve(model, reference.COARSE, 4)
    # The radius alone is a diffusion, with this density: finite volumes on it.
    edges = np.linspace(0, 1.8, 1501)
    middles = (edges[1:] + edges[:-1]) / 2
    face, cell = (
        r * np.exp((-0.75 * r**2 + r**4 - r**6 / 3) / 0.2**2) for r in (edges[1:-1], middles)
    )
    difference = np.diff(np.diag(cell**-0.5), axis=0) * np.sqrt(face)[:, None]
    rate = np.linalg.eigvalsh(difference @ difference.T)[0] * 0.2**2 / 2 / edges[1] ** 2
    assert_within_error(solution, "tau", 1 / rate, slack=1e-4)
    assert solution["eigenvalue"][2].real > solution["eigenvalue"][1].real
    inner = edges[1:-1] < np.sqrt(0.5)
    exit_time = 2 / 0.2**2 * (cell.cumsum()[:-1] / face)[inner].sum() * edges[1] ** 2
    assert solution["first_passage"][0] == pytest.approx(exit_time, rel=5e-3)


def test_reasons_for_leaving_a_model_out():
    wells = [(-1, 0), (1, 0)]
    plain = Model.from_functions(lambda s: (s[0] - s[0] ** 3, -s[1]), [0.3, 0], wells)
    assert reference.unsolvable(Model()) == theory.lawless(Model()) == ""
    assert "every direction" in reference.unsolvable(plain)
    assert "potential" in theory.lawless(plain)
    varying = Model.from_functions(
        lambda x: x - x**3,
        lambda x, p: 0.3 + x**2,
        [-1, 1],
        potential=lambda x: x**4 / 4 - x**2 / 2,
    )
    assert "depend on the state" in theory.lawless(varying)
    for formula in (theory.escape_time, theory.barrier):
        with pytest.raises(InputError, match="depends on the state"):
            formula(varying)


def test_a_wall_where_the_drift_ends_is_flagged():
    model = Model.from_functions(lambda x: x - x**3 + 0 * np.log(1.1 - x), 0.3, [-1, 1])
    attributes = reference.solve(model, count=3).attrs
    assert "not finite" in attributes["warning"]
    assert "reflected_at_undefined_states" in attributes["warning_codes"].split()


def test_unsolvable_foresees_what_the_grid_cannot_resolve():
    def notched(state):  # a ridge along x = 0, with a narrow pass far from the wells
        x, y = state
        notch = 0.75 * np.exp(-(((y - 1) / 0.08) ** 2) / 2)
        return 4 * x * (1 - x**2) * (1 - notch), -y - (1 - x**2) ** 2 * notch * (y - 1) / 0.08**2

    def beads(state, p):
        return state - state**3 + p.spring * (state[::-1] - state)

    ridge = Model.from_functions(notched, np.sqrt(0.05), [(-1, 0), (1, 0)])
    assert "too narrow" in reference.unsolvable(ridge)
    with pytest.raises(InputError, match="too narrow"):
        reference.solve(ridge)
    soft, stiff = (
        Model.from_functions(beads, np.sqrt(0.06), [(-1, -1), (1, 1)], {"spring": spring})
        for spring in (10, 1000)
    )
    assert reference.unsolvable(soft) == ""
    assert "wider than a step" in reference.unsolvable(stiff)
