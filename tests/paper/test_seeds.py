from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from koopman_escape.paper.exact import exact_fits
from koopman_escape.paper.seeds import placed
from koopman_escape.study import Schedule, Scope, estimate_point, seeds_dataset, simulate_ensemble


def test_one_more_value_is_in_the_spread_19_times_in_20():
    trials = 4000
    draws = np.exp(np.random.default_rng(0).normal(size=(trials, 11)))
    found = [placed(row[1:], row[0], logarithmic=True) for row in draws]
    margin = 4 * np.sqrt(0.95 * 0.05 / trials)
    assert np.mean([each["in_spread"] for each in found]) == pytest.approx(0.95, abs=margin)
    covered = [each["mean_lo"] < 1 < each["mean_hi"] for each in found]
    assert np.mean(covered) == pytest.approx(0.95, abs=margin)


def test_nothing_is_placed_without_a_printed_value_or_enough_seeds():
    assert placed(np.arange(5.0), np.nan)["in_spread"] is None
    assert placed(np.arange(2.0), 1) == {"seeds": 2}


def test_the_exact_fit_rests_on_no_flagged_solution():
    grid = {"mu": [0.0, 1.0], "alpha": [0.2, 0.3, 0.4]}

    def solution(mu, alpha):
        times = {"first_passage": ("well", [3 * np.exp(0.5 / alpha**2)] * 2)}
        return {}, xr.Dataset(times, attrs={"warning": "unconverged" * (mu == 1 and alpha == 0.2)})

    runs = [solution(*point) for point in product(*grid.values())]
    fits = exact_fits(SimpleNamespace(grid=grid, each=lambda name: runs))
    assert fits[0] == pytest.approx({"barrier": 0.25, "prefactor": 3})
    assert np.isnan(list(fits[1].values())).all()


def test_each_repeat_is_the_study_with_that_seed():
    paper, point = {"seeds": 3, "members": 20, "escapes": 20, "degree": 5}, "mu1_alpha0.4"
    repeats = Schedule(Scope({"paper": paper, "seed": 5})).repeats(point, "heun")
    times = seeds_dataset(repeats.settings()).tau
    alone = Schedule(Scope({"paper": paper | {"integrator": "heun"}, "seed": 7}))
    summary = alone.summary("paper", point)
    files = {"ensemble": simulate_ensemble(summary.plans.training.settings())}
    found = estimate_point(summary.settings() | {"methods": ["escapes", "edmd"]}, files).summary
    assert (
        times.sel(seed=7) == found.set_index("method").tau.escapes and len(set(times.values)) == 3
    )
