"""Small runs of what the presets do, against exact answers."""

import numpy as np
import pytest

from koopman_escape import reference
from koopman_escape.io.netcdf import read_netcdf, write_netcdf
from koopman_escape.models.model import Model
from koopman_escape.study.ensemble import simulate_ensemble
from koopman_escape.study.escapes import merged_escapes, simulate_escapes
from koopman_escape.study.measures.holdout import holdout_dataset
from koopman_escape.study.measures.killed import killed_dataset
from koopman_escape.study.measures.modes import saddle_mode
from koopman_escape.study.measures.network import exact_rates, network_dataset
from koopman_escape.study.spectra import edmd_dataset, learnt_phi2, ulam_dataset
from koopman_escape.study.study import Study


def planner(point, **config):
    return lambda stage: Study(config).plan("converged", point, stage)


def stored(dataset, plan, folder):
    write_netcdf(dataset, folder / "file.nc", plan)
    return read_netcdf(folder / "file.nc")


def test_the_killed_process_gives_each_wells_own_time(tmp_path):
    plan = planner("mu0_alpha0.3", model="tilted_well", products=["killed"])
    ulam = ulam_dataset(simulate_ensemble(plan("ensemble")), **plan("ulam"))
    phi = learnt_phi2(stored(ulam, plan("ensemble"), tmp_path))
    escapes = merged_escapes(simulate_escapes(plan("escapes"), phi, k, 2) for k in range(2))
    killed = killed_dataset(stored(escapes, plan("escapes"), tmp_path))
    np.testing.assert_allclose(killed.timescale, [1863.5, 231.3], rtol=4 / np.sqrt(500))
    means = (killed.density * killed.x).sum(["x", "y"]) / killed.density.sum(["x", "y"])
    np.testing.assert_allclose(means, [-1, 0.9], atol=0.05)


def test_three_wells_and_their_rates():
    plan = planner("mu1_alpha0.4", model="triple_well", converged={"transitions": 3000})
    network = network_dataset(simulate_ensemble(plan("ensemble")), **plan("edmd"))
    model = Model("triple_well", mu=1, alpha=0.4)
    exact = exact_rates(reference.solve(model, reference.COARSE, 4), model.attractors)
    np.testing.assert_allclose(exact.sum(axis=1), 0, atol=1e-9)
    assert (np.abs(network.rate - exact) < network.rate_hi - network.rate_lo).all()  # 4 σ
    assert (network.rate_hi - network.rate_lo < np.abs(exact) / 2).all()


def test_kernels_find_the_hidden_well():
    converged = {"transitions": 200, "centres": 60}
    plan = planner("mu1_alpha0.3", model="hidden_well", converged=converged)
    edmd = edmd_dataset(simulate_ensemble(plan("ensemble")), **plan("edmd"))
    assert float(edmd.timescale[0]) == pytest.approx(429.42, rel=4 / np.sqrt(200))
    assert holdout_dataset(plan("ensemble"), learnt_phi2(edmd)).accuracy > 0.98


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
