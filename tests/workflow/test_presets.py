"""Other models and data through the same rules."""

import json

import numpy as np
import pandas as pd
import pytest


def table(study, preset, name):
    study.run(preset=preset)
    return pd.read_csv(study.folder / f"results/{preset}/tables/{name}.csv")


def test_a_users_model_in_three_dimensions_and_a_data_set(study):
    (study.folder / "mine.py").write_text(
        "parameters = {'noise': 0.4}\n"
        "starts = [(-1, 0, 0), (1, 0, 0)]\n"
        "def drift(s, p): return s[0] - s[0] ** 3, -s[1], s[1] - 2 * s[2]\n"
        "def noise(p): return [p.noise, 0.2, 0.3]\n"
    )
    flips = np.random.default_rng(0).random(20_000) < 0.01
    np.savetxt(study.folder / "two states.txt", np.cumsum(flips) % 2, "%d")
    config = {
        "model": "mine.py",
        "grid": {"noise": 0.3},
        "converged": {"transitions": 400, "escapes": 100, "degree": 7},
        "datasets": {"coin": {"files": "two states.txt", "lag": 1}},
    }
    output = study.run(preset=None, config=config)
    assert "Left out: reference, as " in output
    times = pd.read_csv(study.folder / "results/tables/exit_times.csv").set_index("method")
    assert list(times.index) == ["escapes", "edmd"]
    # The first variable is the plain double well.
    assert times.tau["edmd"] == pytest.approx(622.951, rel=4 / np.sqrt(400))
    found = json.loads((study.folder / "results/datasets/coin/analysis.json").read_text("utf-8"))
    assert found["timescales"][0] == pytest.approx(-1 / np.log(0.98), rel=4 / np.sqrt(200))

    with study.edited("mine.py", "-s[1], ", "-t[1], "):
        output = study.run(preset=None, config=config, succeeds=False)
    assert "line 3: NameError" in output and "Traceback" not in output


@pytest.mark.presets
def test_own_model(study):
    assert table(study, "own_model", "check").met.all()


@pytest.mark.presets
def test_unequal_wells(study):
    killed = table(study, "unequal_wells", "killed")
    assert killed.met.all()
    np.testing.assert_allclose(killed.query("mu == 0").killed_time, [1863.5, 231.3], rtol=0.15)


@pytest.mark.presets
def test_three_wells(study):
    network = table(study, "three_wells", "network")
    assert network.met.all() and (network.states == 3).all()


@pytest.mark.presets
def test_many_dimensions(study):
    holdout = table(study, "many_dimensions", "holdout")
    np.testing.assert_allclose(holdout.tau, [429.42] * 2, rtol=0.15)
    assert (holdout.accuracy > 0.98).all() and (holdout.first_component_accuracy < 0.6).all()
    times = pd.read_csv(study.folder / "results/many_dimensions/tables/exit_times.csv")
    escapes = times[times.method == "escapes"]
    np.testing.assert_allclose(escapes.tau, [429.42] * 2, rtol=4 / np.sqrt(2000))


@pytest.mark.presets
def test_full_prefactor(study):
    for _, own in table(study, "full_prefactor", "prefactor").groupby("twist"):
        misses = (own.sort_values("alpha").exact_over_full - 1).abs()
        assert misses.is_monotonic_increasing and misses.iloc[0] < misses.iloc[-1] / 2


@pytest.mark.presets
def test_seeds_at_a_small_size(study):
    grid, paper = {"mu": [0, 5], "alpha": [0.3, 0.4]}, {"seeds": 4, "dt": 0.001, "lag": 0.05}
    study.run(preset="seeds", config={"grid": grid, "paper": paper})
    barriers = pd.read_csv(study.folder / "results/seeds/tables/seeds.csv").query(
        "quantity == 'barrier'"
    )
    # Four standard errors of a slope between two means of 400 exponential times.
    np.testing.assert_allclose(barriers["mean"], barriers.exact, atol=4 * np.sqrt(2 / 400) / 9.7)
    assert len(barriers) == 4 and (barriers.seeds == 4).all()


@pytest.mark.presets
def test_residuals(study):
    modes = table(study, "residuals", "residuals")
    present, lacking = modes[modes.in_reference], modes[~modes.in_reference]
    assert min(len(present), len(lacking)) > 20
    assert lacking.believed.mean() < 0.1 and modes[modes["mode"] == 2].believed.all()
    first_pairs = modes[modes["mode"].isin([3, 5]) & (modes.mu > 0)]
    assert len(first_pairs) == 6 and first_pairs.believed.all()
    assert (lacking.residual.values[:, None] > present.residual.values).mean() > 0.8
