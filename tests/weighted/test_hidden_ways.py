"""Ways out that one search misses and the other finds, and the flags for when they disagree."""

from pathlib import Path

import numpy as np
import pytest

import koopman_escape as ke
from koopman_escape.asymptotics.instantons import least_action_path
from koopman_escape.asymptotics.ways_out import Way, ways_out
from koopman_escape.simulate.equations import propagator_of
from koopman_escape.simulate.model_wells import ModelWells
from koopman_escape.weighted.cross_check import against_action, unused_ways
from koopman_escape.weighted.ensemble import Aim
from koopman_escape.weighted.exploring import explore
from koopman_escape.weighted.learning import Learner

MODELS = Path(__file__).parents[2] / "examples" / "models"


def test_exploring_alone_takes_the_low_pass_that_raised_noise_would_not():
    model = ke.Model(MODELS / "torsion.py")
    wells, rng = ModelWells(model), np.random.default_rng(1)
    found = explore(propagator_of(model, 0.03), wells, Aim(0, (1,)), rng)
    passes = [np.sin(path.states[0]).mean() for path in found.paths]
    assert len(passes) > 30 and min(passes) > 0


def test_the_ensemble_leads_least_action_through_a_narrow_notch():
    model = ke.Model(MODELS / "notch.py")
    assert least_action_path(model).action == pytest.approx(40, rel=1e-3)
    path = ke.minimum_action_path(model)
    assert path.action == pytest.approx(29.83, rel=1e-3) and path.warnings == ()


def way(action, log_rate):
    return Way(np.arange(2.0), np.zeros((2, 2)), np.array([0, action]), action, 1, log_rate)


@pytest.mark.parametrize(
    ("log_rate", "ways", "codes"),
    [
        (-35, [way(30, -35.5)], []),
        (-41, [way(30, -35.5)], ["rate_below_action"]),
        (-35, [way(30, np.nan)], []),
        (-45, [way(30, np.nan)], ["rate_below_action"]),
        (-10, [way(30, -31)], ["rate_above_action"]),
        (-45, [], []),
    ],
)
def test_a_rate_far_from_the_action_is_flagged(log_rate, ways, codes):
    assert [doubt.code for doubt in against_action(0, np.exp(log_rate), ways, 1.0)] == codes


def test_a_guide_that_knows_one_of_two_equal_ways_is_flagged():
    model = ke.Model(MODELS / "rotor.py", sigma=0.3)
    wells, rng, aim = ModelWells(model), np.random.default_rng(1), Aim(0, (1,))
    found = explore(propagator := propagator_of(model, 0.02), wells, aim, rng)
    learnt, ways = Learner(propagator, wells, aim, found, [], rng).learn(), ways_out(model, 0)
    assert len(ways) == 2 and unused_ways(0, ways, learnt, found.frame) == []
    np.abs(learnt.cloud, out=learnt.cloud, where=np.abs(learnt.cloud) < np.pi)
    learnt.cloud[learnt.cloud > np.pi] = 0
    (doubt,) = unused_ways(0, ways, learnt, found.frame)
    assert doubt.code == "unused_way" and doubt.facts["percent"] == pytest.approx(50, abs=2)
