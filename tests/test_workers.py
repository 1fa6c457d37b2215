"""Several cores change no number, and lose no error."""

import os
import signal
import sys

import pytest

import koopman_escape as ke
from koopman_escape import ledger, workers


def test_results_keep_their_order_and_their_cost():
    def square(number):
        ledger.spend(0.5, number)
        return number**2

    with workers.using(3), ledger.counting() as spent:
        assert workers.mapped(square, range(8)) == [number**2 for number in range(8)]
    assert spent.simulated_time == 14


@pytest.mark.skipif(sys.platform != "linux", reason="only there are workers forked")
def test_a_worker_that_is_killed_is_reported():
    with workers.using(2), pytest.raises(ke.InputError, match="killed"):
        workers.mapped(lambda number: number and os.kill(os.getpid(), signal.SIGKILL), [0, 1])


@pytest.mark.parametrize("method", ["direct", "weighted"])
def test_any_number_of_workers_gives_the_same_result(method):
    model = ke.Model.from_functions(lambda x: x - x**3, lambda x, p: 0.3 + 0.02 * x, [-1, 1])
    alone, shared = (ke.escape_times(model, method=method, events=200, workers=n) for n in (1, 3))
    assert alone.to_json() == shared.to_json() and alone.simulated_time > 0
