"""A drift means what a plain call on one state returns: on arrays, in lanes and through numba."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import array, exp
from scipy import interpolate, sparse, special

from koopman_escape import InputError
from koopman_escape._vector import WIDTH, Interpreted, StepKernel, stream_states
from koopman_escape.models.model import Model
from koopman_escape.simulate.equations import EquationPropagator
from koopman_escape.simulate.swarm import Swarm

STARTS = [(-1.0, 0.2, 0.5), (1.0, -0.3, 2.0)]
STATES = np.random.default_rng(0).normal(0, 1.5, (3, WIDTH))
MATRIX = np.array([[2.0, 1, 0], [-1, 3, 0.5], [0, 0.2, 1]])
CENTRES = np.array([[0.0, 1, 2], [1, 0, -1]])
SPARSE = sparse.csr_array(np.diag([1.0, 0, 2]) + np.eye(3, k=2))
SEEDS = np.random.SeedSequence(1).spawn(WIDTH)


def in_lanes(model, states):
    kernel = StepKernel(lambda x, _: model.force.components(x), len(states), 1, 1.0)
    kernel(state := states.copy(), stream_states(SEEDS), np.empty((len(states), 1, WIDTH)), 1)
    return state


def assert_one_meaning(model, function, states=STATES):
    plain = np.transpose([np.ravel(np.array(function(x), float)) for x in states.T.copy()])
    given = states.copy()
    np.testing.assert_allclose(model.drift(given), plain, rtol=1e-11, atol=1e-12)
    np.testing.assert_array_equal(given, states)
    np.testing.assert_allclose(in_lanes(model, states), plain, rtol=1e-11, atol=1e-12)


def filled(x):
    out = np.zeros(3)
    out[0], out[1:] = x[2], x[:2] ** 2
    out += np.ones_like(x)
    return out


def in_place(state):
    x, y, _ = state
    x -= 2
    alias = np.asarray(state)
    alias *= 3
    alias[1:] += state[:-1]
    return x, y * state[0], state[2]


def masked(x):
    x[x < 0] = 0.5
    return x


def hill(x, n):
    return np.maximum(np.asarray(x), 0) ** n / (1 + np.abs(x) ** n)


TRACED = {
    "filled": filled,
    "in place": in_place,
    "helper": lambda x: hill([x[1], x[0], 0.3], 2.5),
    "products": lambda x: MATRIX @ x + x @ MATRIX + np.dot(MATRIX, x) * x.dot(x),
    "einsum": lambda x: np.einsum("ij,j->i", MATRIX, x) + np.cross(x, MATRIX[0]),
    "outer": lambda x: np.sin(np.subtract.outer(x, x)).sum(axis=1) + np.outer(x, x).T[0],
    "norms": lambda x: x / np.linalg.norm(x) + np.linalg.norm(x - CENTRES, axis=1).sum(),
    "solve": lambda x: np.linalg.solve(MATRIX, x) + np.linalg.inv(np.eye(3) * 2) @ x,
    "reductions": lambda x: (x.mean() + np.var(x), np.prod(x) + x.max(), np.min(np.cumsum(x))),
    "stacks": lambda x: np.concatenate([np.stack([x[0], x[1]]), [1.0]]) + np.hstack([x[1:], 2]),
    "shifts": lambda x: np.roll(x, 1) + np.diff(np.pad(x, 1, "edge"), 2) + x[::-1],
    "imported names": lambda x: exp(array([x[0], 1.0, -x[2]])),
    "as floats": lambda x: np.array(x, dtype=float) + (x > 0).astype(float) + x.astype(int),
    "modulo": lambda x: (x[0] % 1.3, x[1] // 0.7, np.mod(x[2], -2) + np.round(x[0])),
    "truths are or-ed": lambda x: (x > 0) + (x > 1),
    "truths are counted": lambda x: (np.sum(x > 0), sum(x > 0), np.sum([x[0] > 0, x[1] > -1])),
    "logic": lambda x: np.where(~(x > 0) | (x > 1) & (x[::-1] < 0), x, np.any(x > 2)),
    "choices": lambda x: np.select([x < -1, x < 1], [-x, x**2], 0.5) + np.clip(x, -1, x[2] ** 2),
    "clipped number": lambda x: (np.clip(x[0], 0, 1), np.heaviside(x[1], 0.5), np.sign(x[2])),
    "tables": lambda x: np.interp(x, [-1, 0, 2], [3, 1, 4]) + np.polyval([1, 0, -2], x),
    "scipy": lambda x: special.expit(x) + special.erf(x),
    "builtins": lambda x: (max(x[0], 0), min(x), abs(x[1]) + max(1, 2)),
    "masked": masked,
    "sparse": lambda x: SPARSE @ x,
    "constants": lambda x: (1, np.zeros_like(x[0]), 2 ** x[0]),
}


@pytest.mark.parametrize("name", TRACED)
def test_ordinary_numpy_is_traced(name):
    model = Model.from_functions(TRACED[name], 0.3, STARTS)
    assert model.force.obstacle == "" and model.notes == []
    assert_one_meaning(model, TRACED[name])


def test_a_drift_may_treat_the_state_as_a_list():
    def drift(x):
        return [a - b for a, b in zip(x, x[1:] + x[:1], strict=False)]

    model = Model.from_functions(drift, 0.3, STARTS)
    assert model.notes == []
    assert_one_meaning(model, lambda x: x - np.roll(x, -1))


def test_zeros_in_a_coupling_matrix_cost_nothing():
    ring = np.roll(np.eye(100), 1, axis=0) - 2 * np.eye(100)
    model = Model.from_functions(lambda x: ring @ x, 0.3, np.outer([-1, 1], np.ones(100)))
    assert len(model.force.graph.operations) == 300
    np.testing.assert_allclose(model.jacobian(model.starts[0]), ring, atol=1e-10)


def test_a_drift_may_refuse_states_far_from_the_wells():
    table = interpolate.interp1d([-1.2, -0.5, 0.5, 1.2], [0.2, -0.5, 0.5, -0.2])
    model = Model.from_functions(lambda x: table(x), 0.1, [-1.1, 0.9])
    np.testing.assert_allclose(model.attractors, [[-1], [1]])
    with pytest.raises(InputError, match="above the interpolation range"):
        model.drift([2.0])


NUMBERS = st.deferred(
    lambda: (
        st.sampled_from(["x[0]", "x[1]", "x[2]", "np.float64(0.7)", "x.sum()"])
        | st.builds("({} {} {})".format, NUMBERS, st.sampled_from("+-*"), NUMBERS | TRUTHS)
        | st.builds("np.{}({})".format, st.sampled_from(["tanh", "abs", "cos", "arctan"]), NUMBERS)
        | st.builds("np.{}({}, {})".format, st.sampled_from(["maximum", "hypot"]), NUMBERS, NUMBERS)
        | st.builds("np.where({}, {}, {})".format, TRUTHS, NUMBERS, NUMBERS | TRUTHS)
    )
)
TRUTHS = st.deferred(
    lambda: (
        st.builds("(x[{}] > {})".format, st.integers(0, 2), st.sampled_from([-1, 0, 1]))
        | st.builds("({} {} {})".format, TRUTHS, st.sampled_from("+*&|^"), TRUTHS)
        | st.builds("(~{})".format, TRUTHS)
    )
)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(NUMBERS, NUMBERS, TRUTHS)
def test_any_expression_has_one_meaning(first, second, third):
    function = eval(f"lambda x: ({first}, {second}, {third})")
    model = Model.from_functions(function, 0.3, STARTS)
    assert model.notes == []
    assert_one_meaning(model, function)


UNTRACED = """\
import math
import numpy as np
parameters = {"a": [1.0, 0.5], "sigma": 0.4}
starts = [(-1.0, 0.0), (1.0, 0.0)]
WEIGHTS = [1.0, 2.0]
def cube(x):
    return math.pow(x, 3)
def drift(state, p):
    x, y = state
    if x > 5:
        return np.float64(-120.0), -y
    while y > 10:
        y -= 1
    state[0] = 0
    return p.a[0] * x - cube(x), -WEIGHTS[1] * p.a[1] * y
def noise(p):
    return p.sigma
"""


def paths(model):
    stepper = EquationPropagator(model, "heun", 0.01, float)
    return Swarm(stepper, np.repeat(model.starts[:1].T, WIDTH, axis=1), SEEDS).run(128, 1)


def test_numba_takes_what_the_tracer_cannot_and_makes_the_same_paths(tmp_path):
    (tmp_path / "mine.py").write_text(UNTRACED)
    model = Model(tmp_path / "mine.py")
    (note,) = model.notes
    assert "`if`" in note and "line 10" in note and "compiled with numba" in note
    np.testing.assert_allclose(paths(model), paths(Model(alpha=0.4)), rtol=0, atol=1e-12)
    np.testing.assert_allclose(model.drift(state := np.array([6.0, 12])), [-120, -12])
    assert state[0] == 6
    assert EquationPropagator(model, "heun", 0.01).dtype == np.float64


def test_a_root_in_the_noise_is_truncated_through_numba_too():
    slow, fast = (
        Model.from_functions(lambda x: 0.05 - x, noise, [0.05, 1])
        for noise in (lambda x: math.sqrt(x), lambda x: np.sqrt(x))
    )
    assert "compiled with numba" in slow.notes[0]
    assert paths(fast).min() < 0
    np.testing.assert_allclose(paths(slow), paths(fast), rtol=0, atol=1e-9)


def test_python_takes_over_where_numba_means_something_else():
    def drift(x):  # numba counts these truths
        return [float((each > 0) + (each > -1)) for each in x]

    model = Model.from_functions(drift, 0.3, STARTS)
    assert isinstance(model.force.program, Interpreted) and "in Python" in model.notes[0]
    assert_one_meaning(model, drift)


def test_an_error_in_a_rare_branch_points_at_its_line():
    table = {"low": 1.0}

    def drift(x):
        return table["low" if x < 30 else "high"]

    swarm = Swarm(
        EquationPropagator(Model.from_functions(drift, 0.1, [0, 1]), "heun", 1), [[0]], SEEDS[:1]
    )
    with pytest.raises(InputError, match=r"drift.*at line \d+: KeyError: 'high'"):
        swarm.run(128, 1)


@pytest.mark.parametrize(
    "drift",
    [
        lambda x: x - x**3,
        lambda x, p: (x[0] - x[0] ** 3,),
        lambda x, p: [x - x**3],
        lambda x: np.array([x]) - np.sum(x**3),
        lambda x: (y - y**3 for y in x),
    ],
)
@pytest.mark.parametrize("starts", [[-1, 1], [(-1,), (1,)]])
def test_one_variable_may_be_a_number_or_an_array(drift, starts):
    model, x = Model.from_functions(drift, 0.3, starts), STATES[:1]
    assert model.notes == []
    np.testing.assert_allclose(model.drift(x), x - x**3)
