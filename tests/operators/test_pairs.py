import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from koopman_escape.operators.pairs import Batcher


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(1, 50), st.lists(st.integers(0, 6000), max_size=8))
def test_batches_hold_every_nth_frame_though_chunks_are_overwritten(every, cuts):
    frames, batches = np.arange(2 * 6000 * 8).reshape(2, 6000, 8), []
    batcher = Batcher(every, lambda batch: batches.append(batch.copy()))
    for chunk in np.split(frames.copy(), sorted(cuts), axis=1):
        batcher.take(chunk)
        chunk[:] = -1
    batcher.flush()
    np.testing.assert_array_equal(np.concatenate(batches, axis=1), frames[:, ::every])
