import numpy as np
from numpy.testing import assert_allclose

from koopman_escape.states.network import Network, pathway_shares
from koopman_escape.states.stays import StateTracker

RATES = np.array([[0, 0.02, 0.01], [0.03, 0, 0.05], [0.01, 0.02, 0]])


def test_shares_of_three_states_in_closed_form():
    detour = 0.02 * 0.05 / (0.03 + 0.05)
    assert_allclose(pathway_shares(RATES, 0, 2), np.array([0, detour, 0.01]) / (detour + 0.01))


def test_dead_ends_and_missing_routes():
    rates = np.array([[0, 1.0, 2.0], [0, 0, 0], [0, 0, 0]])
    assert_allclose(pathway_shares(rates, 0, 2), [0, 0, 1])
    assert np.isnan(pathway_shares(rates, 1, 0)).all()


def test_rates_and_shares_of_a_simulated_chain():
    rng = np.random.default_rng(0)
    cumulative = np.cumsum(RATES + np.diag(1 - RATES.sum(axis=1)), axis=1)
    path = [0]
    for draw in rng.random(100_000):
        path.append(int(np.searchsorted(cumulative[path[-1]], draw)))
    tracker = StateTracker(3)
    tracker.add(np.eye(3)[path].T)
    stays = tracker.stays()
    network = Network.from_stays(stays, 3, dt=1)
    assert np.all(np.abs(network.rates - RATES) <= 4 * RATES / np.sqrt(network.counts + 1e-9))

    visits = "".join(map(str, stays.state))
    direct, detours = visits.count("02"), visits.count("012")
    error = 0.5 / np.sqrt(direct + detours)
    lower, upper = network.share_intervals(0, 2)
    assert abs(pathway_shares(network.rates, 0, 2)[2] - direct / (direct + detours)) < 4 * error
    assert 2 * error < upper[2] - lower[2] < 6 * error
