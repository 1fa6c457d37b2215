"""Model files: what they may hold, and what a mistake in one looks like."""

import math

import numpy as np
import pytest

from koopman_escape import InputError
from koopman_escape.models.model import Model

FILE = """\
parameters = {"a": 1.0}
starts = [(-0.9, 0.1), (1.2, 0.0)]
noise = 0.3
def drift(state, p):
    x, y = state
    return p.a * x - x**3, -y
"""


@pytest.fixture
def load(tmp_path):
    def model(text, **values):
        (tmp_path / "mine.py").write_text(text)
        return Model(tmp_path / "mine.py", **values)

    return model


def test_double_well_is_a_gradient_plus_an_orthogonal_rotation():
    model = Model(mu=3)
    x, y = points = np.random.default_rng(0).normal(size=(2, 50))
    gradient = np.array([x**3 - x, y])
    np.testing.assert_allclose(model.drift(points), -gradient + 3 * gradient[::-1] * [[1], [-1]])
    np.testing.assert_allclose(model.potential(points), (x**2 - 1) ** 2 / 4 + y**2 / 2 - 0.25)
    slope, one = 1 - 3 * x**2, np.ones(50)
    jacobian = [[slope, 3 * one], [3 * slope, -one]]
    np.testing.assert_allclose(model.jacobian(points), jacobian, atol=1e-9)


def test_attractors_follow_the_parameters(load):
    np.testing.assert_allclose(load(FILE, a=1.44).attractors, [(-1.2, 0), (1.2, 0)], atol=1e-12)


@pytest.mark.parametrize(
    ("noise", "matrix"),
    [
        ("0.3", [[0.3, 0], [0, 0.3]]),
        ("lambda p: [0, p.a]", [[0, 0], [0, 1]]),
        ("[[1, 2, 3], [4, 5, 6]]", [[1, 2, 3], [4, 5, 6]]),
    ],
)
def test_noise_may_be_a_number_a_diagonal_or_a_matrix(load, noise, matrix):
    np.testing.assert_array_equal(load(FILE.replace("0.3", noise)).noise, matrix)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("noise = 0.3", "", "does not define noise"),
        ("p):", "p)", "SyntaxError.*line 4"),
        ("noise = 0.3", "import no_such_module", "line 3: ModuleNotFoundError"),
        ("p.a", "p.b", "drift.*line 6: AttributeError.*'b'"),
        ("x, y = state", "x, y, z = state", "line 5: ValueError"),
        (", -y", ", -y, x", "3 components, but the starts have 2"),
        ("    return ", "    ", "calling drift"),
        (", -y", ", (y - 1) ** 0.5", "not finite"),
        ('{"a": 1.0}', "[1.0]", "a dict of names and numbers"),
        ("1.0}", '"one"}', "a dict of names and numbers"),
        (", (1.2, 0.0)", "", "at least two wells"),
        ("(1.2, 0.0)", "(1.2,)", "reading `starts`"),
        ("0.3", "0", "not all zero"),
        ("0.3", "[1, 2, 3]", "a matrix with 2 rows"),
        ("0.3", "float('nan')", "`noise` holds a value that is not finite"),
        ("0.3", "0.3\nwindow = [(2, -2), (0, 1)]", r"\(low, high\)"),
        (", -y", ", -y + __import__('random').random()", "different values for the same state"),
        (", -y", ", (y > 0) - (y < 0)", "line 6: TypeError.*boolean subtract"),
        ("state, p", "t, state", "add its phase as a variable"),
        ("p.a", "len(range(p.a))", r"write int\(p.name\)"),
        ("p.a", "p['a']", "line 6.*read as p.name"),
        ("0.3", "lambda state, p: state[2]", "noise.*line 3: IndexError"),
        ("0.3", "0.3\nperiods = [6.3]", "one entry for each of the 2 variables"),
        ("0.3", "0.3\nperiods = [6.3, None]", "variable 1 the period 6.3, but the drift"),
        ("0.3", "0.3\npotential = lambda state, p: z", "potential.*line 4: NameError"),
        (", -y", ", 1 - y\npoint_symmetric = True", "sets `point_symmetric`"),
        ("(1.2, 0.0)", "(-1.2, 0.0)", "same well"),
        ("(1.2, 0.0)", "(0.0, 0.0)", "no stable fixed point"),
    ],
)
def test_a_mistake_gives_one_line_that_names_the_file(load, right, wrong, message):
    with pytest.raises(InputError, match=message) as caught:
        _ = load(FILE.replace(right, wrong)).attractors
    assert "mine.py" in str(caught.value)
    assert "\n" not in str(caught.value)


def test_unknown_names_list_the_known_ones():
    with pytest.raises(InputError, match="double_well"):
        Model("double_wel")
    with pytest.raises(InputError, match="no parameter nu, only mu, alpha"):
        Model(nu=1)


def test_parameters_may_be_arrays_and_may_be_left_out(load):
    text = FILE.replace("1.0}", "[1.0, 2.0]}").replace("p.a * x", "p.a.sum() * x")
    assert load(text, a=[2, 2]).drift([1, 0])[0] == 3
    assert repr(load(text)) == "Model('mine', a=<array (2,)>)"
    assert load(FILE.replace("p.a", "1").split("\n", 1)[1]).parameters == {}


@pytest.mark.parametrize(
    ("noise", "matrix"),
    [
        (lambda x, p: x[0], [[2, 0], [0, 2]]),
        (lambda x: np.sqrt(x), [[2**0.5, 0], [0, 0]]),
        (lambda x: x**1.5, [[8**0.5, 0], [0, 0]]),
        (lambda x, p: [[x[0], 1, 0], [p.a, 0, x[1]]], [[2, 1, 0], [3, 0, -1]]),
    ],
)
def test_noise_may_depend_on_the_state_and_a_negative_root_is_zero(noise, matrix):
    model = Model.from_functions(lambda x: -x, noise, [(1, 1), (2, 2)], {"a": 3})
    states = np.tile([[[2.0]], [[-1.0]]], (1, 4, 5))
    np.testing.assert_allclose(model.noise_at(states)[:, :, 3, 4], matrix)
    np.testing.assert_allclose(model.with_noise(3).noise_at([2, -1]), 3 * np.array(matrix))
    assert not model.is_additive and not model.with_noise(0).noise.any()
    with pytest.raises(InputError, match="depends on the state"):
        _ = model.noise


@pytest.mark.parametrize("noise", [lambda p: p.a, lambda q: q.a, lambda x, p: p.a, lambda x: 3])
def test_noise_that_ignores_the_state_is_additive(noise):
    model = Model.from_functions(lambda x: -x, noise, [-1, 1], {"a": 3})
    assert model.noise.tolist() == [[3]] and model.noise_at(np.zeros((1, 7))).shape == (1, 1, 7)


@pytest.mark.parametrize("starts", [[0, 2], [-3, 3], [350, 10, 100], [0, 180]])
def test_an_angle_is_cut_in_the_widest_gap_and_differences_go_the_short_way(starts):
    model = Model.from_functions(lambda x: (0, 1), 1, [(0, x) for x in starts], periods=[None, 360])
    states = np.random.default_rng(0).normal(0, 1000, (2, 500))
    wrapped, cut, ordered = model.wrap(states), model.space.cuts[1], np.sort(np.mod(starts, 360))
    assert (wrapped[0] == states[0]).all() and (np.abs(wrapped[1] - cut - 180) <= 180).all()
    np.testing.assert_allclose(model.difference(wrapped, states), 0, atol=1e-10)
    clearance = np.abs(model.difference(model.starts.T, [[0], [cut]])[1]).min()
    assert clearance == pytest.approx(np.diff(ordered, append=ordered[0] + 360).max() / 2)
    assert model.difference([700, 350], [0, 10]).tolist() == [700, -20]
    assert model.with_starts([(0, 90), (0, 95)]).space.cuts == model.space.cuts


@pytest.mark.parametrize("length", [1e-9, 1, 1e7])
@pytest.mark.parametrize("time", [1e-12, 1e9])
@pytest.mark.parametrize("other", [1, 1e-6])
def test_fixed_points_do_not_depend_on_the_units(length, time, other):
    units = length * np.array([1, other])

    def drift(state):
        x, y = state / units
        return np.array([x - x**3, np.tanh(x) - y - y**3]) * units / time

    # From 0.5, Newton's method leaps into the other well.
    model = Model.from_functions(drift, 0.1 * units, units * [(-1.3, -0.5), (0.5, 0.5)])
    level = max(np.roots([1, 0, 1, -np.tanh(1)]), key=np.real).real
    np.testing.assert_allclose(model.attractors / units, [(-1, -level), (1, level)], rtol=1e-9)


def hopf(state):
    x, y = state
    growth = -0.75 + 2 * (x**2 + y**2) - (x**2 + y**2) ** 2
    return growth * x - 2 * y, growth * y + 2 * x


def lorenz(state):  # its two foci are stable at this Rayleigh number, beside the chaotic set
    x, y, z = state
    return 10 * (y - x), x * (24.5 - z) - y, x * y - 8 / 3 * z


@pytest.mark.parametrize(
    ("drift", "starts", "found"),
    [
        (hopf, [(0.1, 0), (1.22, 0)], [True, False]),
        (hopf, [(1.22, 0), (0, 2)], [False, False]),
        (lorenz, [(7.9, 7.9, 23.5), (-1, -2, 12)], [True, False]),
        (lambda s: (s[0] - s[0] ** 3 + 0.1 * np.cos(s[1]), 1), [(-1, 0), (1, 0)], [False, False]),
        (lambda s: (s[1], s[0] - s[0] ** 3 - 1e-3 * s[1]), [(-1.1, 0), (0.9, 0)], [True, True]),
        (lambda x: x - x**3, [0.7, 1.1], [False, True]),
        (lambda x: x**2, [1, 2], [False, False]),
    ],
)
def test_only_a_start_that_settles_has_a_fixed_point(drift, starts, found):
    model = Model.from_functions(drift, 0.1, starts)
    assert [point is not None for point in model.fixed_points] == found


def test_other_starts_have_other_attractors():
    model = Model.from_functions(lambda x: -np.sin(x), 0.3, [0, 6])
    assert model.attractors[1] == pytest.approx(2 * np.pi)
    assert model.with_starts([0, 12]).attractors[1] == pytest.approx(4 * np.pi)


@pytest.mark.parametrize(
    "potential",
    [
        lambda s, p: np.sum(s**2),
        lambda s, p: np.einsum("in,in->n", s, s),
        lambda s, p: math.hypot(*s) ** 2,
    ],
    ids=["traced", "for arrays only", "for numbers only"],
)
def test_a_potential_runs_on_many_states(potential):
    model = Model.from_functions(lambda x: -x, 1, [(0, 0), (1, 1)], potential=potential)
    states = np.random.default_rng(0).normal(size=(2, 3, 4))
    np.testing.assert_allclose(model.potential(states), (states**2).sum(axis=0))


def test_the_fingerprint_follows_the_equations_and_not_their_spelling(load):
    same = FILE.replace("x, y = state", "x, y = state[0], state[1]  # unpacked")
    assert load(FILE).fingerprint == load(same).fingerprint
    edits = [("x**3", "x**5"), ("0.3", "0.31"), ("1.2", "1.3"), ("1.0", "1.000001")]
    others = [load(FILE.replace(*edit)) for edit in edits] + [load(FILE).with_noise(2)]
    assert len({model.fingerprint for model in [load(FILE), *others]}) == 6
