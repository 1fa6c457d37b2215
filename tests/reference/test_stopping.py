"""The killed process, against one-dimensional solutions."""

import numpy as np
import pytest
from scipy.stats import norm

from koopman_escape import InputError, reference


def x_of(points):
    return points[0]


@pytest.mark.parametrize(("well", "start"), [(0, -1), (1, 1)])
def test_time_to_any_line(model_of, line, well, start):
    time = reference.mean_first_passage(model_of(), lambda points: points[0] - 0.137, well)
    assert time == pytest.approx(line(0.3).passage_time(start, 0.137), rel=1e-4)


def test_time_at_weak_noise(model_of):
    assert reference.mean_first_passage(model_of(alpha=0.2)) == pytest.approx(616064, rel=1e-4)


@pytest.mark.parametrize("well", [0, 1])
def test_killed_eigenvalue_and_density_of_unequal_wells(model_of, line, well):
    x = line(0.3, 0.05)
    killed = reference.killed_process(model_of("tilted"), well=well)
    exact = -x.rates(1, *sorted([x.saddle, (-2.5, 2.5)[well]]))[0]
    assert abs(killed["eigenvalue"] - exact) <= killed["eigenvalue_error"] < 1e-3 * abs(exact)
    time = x.passage_time((x.left, x.right)[well], x.saddle)
    assert abs(killed["first_passage"] - time) <= killed["first_passage_error"] < 1e-3 * time
    density = killed["density"]
    assert density.integrate(["x", "y"]) == pytest.approx(1, rel=1e-4)
    assert density.where((killed["x"] > x.saddle) != well).sum() == 0
    assert (density * killed["y"] ** 2).integrate(["x", "y"]) == pytest.approx(0.045, rel=1e-3)


def test_step_and_look_match_the_integral_equation_of_the_scheme(model_of, line):
    """T(x) = dt + ∫ p(x′|x) T(x′) dx′ over x′ < 0 is exact for Euler–Maruyama."""
    dt, (nodes, weights) = 0.01, np.polynomial.legendre.leggauss(400)
    x, weights = 1.1 * (nodes - 1), 1.1 * weights
    step = norm.pdf(x, (x + (x - x**3) * dt)[:, None], 0.3 * np.sqrt(dt)) * weights
    exact = np.interp(-1, x, np.linalg.solve(np.eye(len(x)) - step, np.full(len(x), dt)))
    assert exact > (1 + 5 * dt) * line(0.3).passage_time(-1, 0)
    time = reference.mean_first_passage(model_of(), x_of, dt=dt, look=dt)
    assert time == pytest.approx(exact, rel=dt)


def test_rare_looks_and_unreachable_lines_warn(model_of):
    with pytest.warns(RuntimeWarning, match="only roughly"):
        reference.mean_first_passage(model_of(), x_of, look=1, resolution=50)
    with pytest.warns(RuntimeWarning, match="no zero"):
        time = reference.mean_first_passage(model_of(), lambda p: p[0] + 9, resolution=50)
    assert time == np.inf


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"well": 2}, "no well 2"),
        ({"level": lambda points: points}, "n real numbers"),
        ({"level": lambda points: 0 * points[0]}, "keeps clear of the attractors"),
        ({"level": lambda points: points[0] + 9}, "nothing is killed"),
        ({"dt": -1}, "Give a positive one"),
        ({"look": -1}, "Give a positive time"),
    ],
)
def test_bad_arguments_name_the_remedy(model_of, arguments, message):
    with pytest.raises(InputError, match=message):
        reference.killed_process(model_of(), resolution=40, **{"level": x_of, **arguments})
