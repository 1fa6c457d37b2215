"""Small runs of what the presets do, against exact answers."""

import numpy as np
import pytest

from koopman_escape import Model, reference
from koopman_escape.study import (
    Schedule,
    Scope,
    estimate_point,
    holdout_dataset,
    killed_dataset,
    merged_escapes,
    network_dataset,
    simulate_ensemble,
    time_escapes,
)
from koopman_escape.study.measures.modes import saddle_mode
from koopman_escape.study.measures.network import exact_rates


def trained(folder, point, **config):
    summary = Schedule(Scope(config | {"results": str(folder)})).summary("converged", point)
    return summary, simulate_ensemble(summary.plans.training.settings())


def test_the_killed_process_gives_each_wells_own_time(tmp_path):
    summary, ensemble = trained(tmp_path, "mu0_alpha0.3", model="tilted_well", products=["killed"])
    shards = (time_escapes(summary.plans.settings(), ensemble, (k, 2)) for k in range(2))
    killed = killed_dataset(merged_escapes(shards))
    np.testing.assert_allclose(killed.timescale, [1863.5, 231.3], rtol=4 / np.sqrt(500))
    means = (killed.density * killed.x).sum(["x", "y"]) / killed.density.sum(["x", "y"])
    np.testing.assert_allclose(means, [-1, 0.9], atol=0.05)


def test_three_wells_and_their_rates(tmp_path):
    config = {"model": "triple_well", "converged": {"transitions": 3000}}
    summary, ensemble = trained(tmp_path, "mu1_alpha0.4", **config)
    network = network_dataset(ensemble, summary.plans.estimation.settings())
    assert network.states_found == 3
    model = Model("triple_well", mu=1, alpha=0.4)
    exact = exact_rates(reference.solve(model, reference.COARSE, 4), model.attractors)
    np.testing.assert_allclose(exact.sum(axis=1), 0, atol=1e-9)
    assert (np.abs(network.rate - exact) < network.rate_hi - network.rate_lo).all()  # 4 σ
    assert (network.rate_hi - network.rate_lo < np.abs(exact) / 2).all()


def test_kernels_find_the_hidden_well(tmp_path):
    converged = {"transitions": 200, "centres": 60}
    config = {"model": "hidden_well", "grid": {"gain": 10}, "converged": converged}
    summary, ensemble = trained(tmp_path, "gain10", **config)
    settings = summary.settings() | {"methods": ["edmd"]}
    edmd = estimate_point(settings, {"ensemble": ensemble}).datasets["edmd"]
    assert float(edmd.timescale[0]) == pytest.approx(429.42, rel=4 / np.sqrt(200))
    holdout = holdout_dataset(summary.plans.training.settings(), edmd)
    assert holdout.accuracy > 0.98 and holdout.first_component_accuracy < 0.6


def test_the_saddle_mode_is_found_by_its_shape_wherever_it_stands():
    modes = [
        (0, [1, 1, 1]),
        (-0.01, [-1, 1, 0]),
        (-1.0, [0.01, 0.01, -0.02]),
        (-1.2 + 1j, [-0.1, -0.1, 9]),
        (-1.4, [0.1, 0.1, -9]),
    ]
    eigenvalues, values = (np.array(each) for each in zip(*modes, strict=True))
    assert saddle_mode(eigenvalues, values) == 4
    assert saddle_mode(eigenvalues[:4], values[:4]) is None
