import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from koopman_escape.states.stays import StateTracker


def tracked(membership, chunk=1000, bridge=0):
    tracker = StateTracker(2, 0.9, bridge)
    second = np.array(membership, dtype=float)
    for start in range(0, len(second), chunk):
        tracker.add(np.stack([1 - second, second])[:, start : start + chunk])
    return tracker


def test_jitter_adds_no_transition_and_the_last_crossing_dates_it():
    tracker = tracked([0, 0.6, 0.4, 0, 0.6, 0.4, 0.7, 1, 0.4, 1])
    stays = tracker.stays()
    assert_array_equal(stays.labels(np.arange(10)), [0] * 6 + [1] * 4)
    assert_array_equal(stays.finished, [True, False])
    assert_array_equal(stays.durations, [6, 3])
    assert_array_equal(tracker.arrivals, [2, 1])
    assert_array_equal(tracker.waited, [2, 1])


def test_only_a_short_gap_is_bridged():
    membership = [0, 0, np.nan, np.nan, 1, 1]
    assert not tracked(membership, bridge=1).stays().finished.any()
    assert_array_equal(tracked(membership, bridge=2).stays().stop, [4, 6])


def frame_by_frame(membership, bridge):
    transitions, held, basin, since, last = [], None, None, None, -99
    for frame, value in enumerate(membership):
        if np.isnan(value):
            continue
        if frame - last > bridge + 1:
            held = basin = None
        if basin != int(value > 0.5):
            basin, since = int(value > 0.5), frame
        if max(value, 1 - value) >= 0.9:
            if held not in (None, basin):
                transitions.append((since, held, basin))
            held = basin
        last = frame
    return transitions


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([0, 0.3, 0.7, 1, np.nan]), max_size=40),
    st.integers(1, 9),
    st.integers(0, 2),
)
def test_any_chunking_matches_a_plain_loop(membership, chunk, bridge):
    tracker, whole = tracked(membership, chunk, bridge), tracked(membership, bridge=bridge)
    stays = tracker.stays()
    found = np.stack([stays.stop, stays.state, stays.successor], axis=1)[stays.finished]
    assert list(map(tuple, found)) == frame_by_frame(membership, bridge)
    assert_array_equal(stays.durations, whole.stays().durations)
    assert_array_equal([tracker.arrivals, tracker.waited], [whole.arrivals, whole.waited])


def test_short_stays_go_to_the_stay_before_them():
    stays = tracked([1, 0, 0, 0, 1, 0, 0, 0, 1, 1, 1, 0, np.nan, 0, 0, 0]).stays().at_least(3)
    assert_array_equal(stays.labels(np.arange(16)), [-1] + [0] * 7 + [1] * 4 + [-1, 0, 0, 0])
    assert_array_equal(stays.finished, [True, False, False])
