"""Model files: what they may hold, and what a mistake in one looks like."""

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
