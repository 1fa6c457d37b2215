"""The length of a training run, and the parts that can be left out of it."""

import numpy as np
from scipy import sparse

from koopman_escape.analysis.model.direct.ensemble import Ensemble
from koopman_escape.analysis.model.direct.training import train
from koopman_escape.operators.fits import spectrum_of
from koopman_escape.operators.ulam import Counts
from koopman_escape.study import Schedule, Scope


def test_a_two_state_chain_shows_the_bias_of_stopping_at_a_transition_and_none_in_our_plan():
    plan = Schedule(Scope({})).run("converged", "mu0_alpha0.3", "ensemble")
    assert plan.until == "end" and plan.transitions is None
    random, repeats, lag = np.random.default_rng(0), 200, 10
    steps, lanes = int(plan.expected_frames * plan.frame / lag), plan.members // plan.groups

    def log_error(flips, kept):
        """Of 1/|λ₂|, from the first `kept` steps of each group."""
        after = (np.cumsum(flips, axis=1) + np.arange(lanes)) % 2
        moves = (2 * (after ^ flips) + after)[np.arange(steps) < kept[:, None]]
        counts = sparse.csr_array(np.bincount(moves.ravel()).reshape(2, 2))
        return np.log(spectrum_of([Counts(counts, 0)], lag).timescale().value / 623)

    errors = []
    for _ in range(repeats):
        flips = random.random((plan.groups, steps, lanes)) < -np.expm1(-lag / 623) / 2
        # The lag in which a group stops is never completed.
        stops = (flips.sum(axis=2).cumsum(axis=1) < 40).sum(axis=1)
        errors.append([log_error(flips, kept) for kept in (np.full(plan.groups, steps), stops)])
    fixed, stopped = np.mean(errors, axis=0) / (np.std(errors, axis=0) / np.sqrt(repeats))
    assert abs(fixed) < 4 < stopped


def test_a_transient_holds_the_sums_of_a_shorter_run():
    spectra = {"pairs": 2e5, "sweep_degrees": [4], "sweep_lags": [0.005, 0.01]}
    scope = Scope({"paper": {"degree": 4, "spectra": spectra}})
    plan = Schedule(scope).run("paper", "mu1_alpha0.3", "sweep")
    whole = Ensemble.from_dataset(train(plan, 0, 10).to_dataset())
    half = {"expected_frames": plan.transients[1], "transients": ()}
    for long, short in zip(
        whole.groups, train(plan.model_copy(update=half), 0, 10).groups, strict=True
    ):
        found, expected = long.transients[1], short.sums[0]
        assert found.pairs == expected.pairs and abs(found.pairs / long.sums[0].pairs - 0.5) < 0.01
        np.testing.assert_allclose(found.gram, expected.gram, atol=1e-9 * found.pairs)
        np.testing.assert_allclose(found.change, expected.change, atol=1e-5 * found.pairs)
