"""Wells from noisy runs: a core holds its share of the time, whatever the well's shape."""

from pathlib import Path

import numpy as np
import pytest

import koopman_escape as ke
from koopman_escape.simulate.equations import propagator_of
from koopman_escape.simulate.model_wells import ModelWells

MODELS = Path(__file__).parents[2] / "examples" / "models"


def two_rings(point):
    """Valleys at the radii 1 and 3, each flat all the way round."""
    radius = np.hypot(*point)
    return (radius - 2) * (1 - (radius - 2) ** 2) * point / radius


def shifted(state):
    """The fast variable's mean square pushes the slow one, which the flow alone does not show."""
    x, fast = state
    return x - x**3 + 0.3 * fast**2, -50 * fast


CASES = {
    "plain": (ke.Model("double_well"), False),
    "spread over a symmetry": (ke.Model.from_functions(two_rings, 0.2, [(1, 0), (0, 3)]), True),
    "shifted": (ke.Model.from_functions(shifted, [0.02, 10], [(-1, 0), (1, 0)]), True),
    "on a sphere": (ke.Model(MODELS / "nanomagnet.py"), True),
}


@pytest.mark.parametrize("name", CASES)
def test_a_core_holds_two_fifths_of_the_time(name):
    (model, is_fitted), rng = CASES[name], np.random.default_rng(1)
    wells = ModelWells(model)
    assert [well.is_fitted for well in wells.found] == [is_fitted] * 2
    propagator = propagator_of(model, wells.step_within(0.2, 0.1, 1))
    states = propagator.bursts(model.starts[1:].T, 6 * wells.relaxation_times[1], rng, 1000)
    places = wells.locate(propagator, states)
    assert 0.3 < np.mean(places == 1) < 0.5 and np.mean(places == 0) < 0.01


def test_the_relaxation_of_a_fitted_well_is_its_slowest_motion():
    """Round a ring of radius r, a cosine is forgotten in 2r²/σ²."""
    wells = ModelWells(CASES["spread over a symmetry"][0])
    assert wells.relaxation_times == pytest.approx([50, 450], rel=0.35)


def test_a_length_that_the_equation_keeps_is_kept_by_the_steps():
    model, rng = CASES["on a sphere"][0], np.random.default_rng(1)
    ends = propagator_of(model, 0.05).bursts(model.starts.T, 100, rng, 50)
    assert np.linalg.norm(ends, axis=0) == pytest.approx(1, abs=1e-6)
    assert ke.Model(MODELS / "toggle_demographic.py").conserved_lengths == ()


def test_starts_on_one_ring_are_refused_as_one_well():
    with pytest.raises(ke.InputError, match="lie in the same well"):
        ModelWells(ke.Model.from_functions(two_rings, 0.2, [(1, 0), (-1, 0)]))


def test_starts_that_differ_by_rounding_show_no_angle():
    starts = [(1, np.sin(np.pi)), (3, np.sin(2 * np.pi))]
    assert len(ModelWells(ke.Model.from_functions(two_rings, 0.2, starts))) == 2


def test_starts_a_whole_turn_apart_are_sent_to_a_target():
    starts = [np.pi / 6, np.pi / 6 + 2 * np.pi]
    model = ke.Model.from_functions(lambda x: 0.5 - np.sin(x), 0.3, starts, periods=[2 * np.pi])
    with pytest.raises(ke.InputError, match=r"same well.*`target`"):
        ModelWells(model)
