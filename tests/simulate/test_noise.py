"""The noise as the step kernel delivers it. Each comparison allows 4.5 standard errors."""

import numpy as np
import pytest
from scipy import stats

from koopman_escape._vector.noise import stream_states
from koopman_escape.simulate.equations import NOISE_BLOCK, WIDTH
from koopman_escape.simulate.seeds import stream_seed
from koopman_escape.simulate.swarm import Swarm

LIMIT = 4.5
CHANCE = 2 * stats.norm.sf(LIMIT)


def seeds(members, stage="noise", group=0, **parameters):
    return stream_seed(1, "test", stage, parameters, group).spawn(members)


def swarm(stepper, streams):
    return Swarm(stepper, np.zeros((stepper.model.dimension, len(streams))), streams)


@pytest.fixture(scope="module")
def normals(standard):
    return swarm(standard, seeds(WIDTH)).run(2**18, 1)


def test_streams_are_numpys_sfc64(standard):
    members, steps = seeds(WIDTH), 3 * NOISE_BLOCK
    streams = stream_states(members)
    standard.record(np.zeros((2, WIDTH)), streams, np.empty((2, steps, WIDTH)), 1)
    for seed, state in zip(members, streams.T, strict=True):
        generator = np.random.SFC64(seed)
        generator.random_raw(steps)
        np.testing.assert_array_equal(state, generator.state["state"]["state"])


def test_normals_are_box_muller_of_numpys_bits(normals):
    words = np.transpose([np.random.SFC64(seed).random_raw(2**14) for seed in seeds(WIDTH)])
    low, high = words.astype(np.int32), (words >> 32).astype(np.int32) | 1
    radius = np.sqrt(-2 * np.log(np.abs(high.astype(np.float32)).astype(float) / 2**31))
    angle = np.pi / 2 * (low & (2**23 - 1)) / 2**23
    exact = radius * [np.sign(high) * np.sin(angle), np.sign(low) * np.cos(angle)]
    assert (np.abs(normals[:, : 2**14] - exact) <= 3e-5 * radius).all()


@pytest.mark.parametrize("order", range(1, 7))
def test_moments(normals, order):
    mean, square = stats.norm.moment(order), stats.norm.moment(2 * order)
    for component in normals:
        found = np.prod([component] * order, axis=0).mean()
        assert abs(found - mean) < LIMIT * np.sqrt((square - mean**2) / component.size)


def test_pairs_fill_the_plane_evenly(normals):
    cells = (32 * stats.norm.cdf(normals[:, : 2**17])).astype(int)
    assert stats.chisquare(np.bincount((32 * cells[0] + cells[1]).ravel())).pvalue > CHANCE


def test_tails_out_to_five_sigma(forgetful):
    frames, chunks, far = 2**13, 2**12, []
    source = swarm(forgetful(np.eye(2), np.float32), seeds(WIDTH, "tails")).chunks(frames, 1)
    for _ in range(chunks):
        lanes = next(source).lanes
        far.append(lanes[np.abs(lanes) > 3])
    far, total = np.concatenate(far), 2 * WIDTH * frames * chunks
    assert total * stats.norm.sf(5) > 150
    for level in (3, 3.5, 4, 4.5, 5):
        expected = total * stats.norm.sf(level)
        for count in ((far > level).sum(), (far < -level).sum()):
            assert abs(count - expected) < LIMIT * np.sqrt(expected)


def assert_independent(rows):
    """Neither the rows nor their squares are correlated, allowing for the number of pairs."""
    limit = stats.norm.isf(CHANCE / len(rows) ** 2) / np.sqrt(rows.shape[1])
    for values in (rows, rows**2):
        assert np.abs(np.corrcoef(values) - np.eye(len(rows))).max() < limit


def test_lanes_and_components_are_independent(normals):
    assert_independent(normals.swapaxes(1, 2).reshape(2 * WIDTH, -1))


def test_successive_steps_are_independent(normals):
    lags = (0, 1, 2, 3, 4, NOISE_BLOCK - 1, NOISE_BLOCK, NOISE_BLOCK + 1)
    shifted = [normals[:, lag : lag + 2**16].reshape(2, -1) for lag in lags]
    assert_independent(np.concatenate(shifted))


def test_streams_of_neighbouring_groups_stages_and_points_are_independent(standard):
    names = [{}, {"group": 1}, {"stage": "other"}, {"mu": 1}, {"mu": 1.0000001}]
    kicks = swarm(standard, [seed for name in names for seed in seeds(4, **name)]).run(2**16, 1)
    assert_independent(kicks.swapaxes(1, 2).reshape(-1, 2**16))


@pytest.mark.parametrize(
    "noise",
    [[[2e-3]], [[0, 0], [0, 0.4]], [[1, 0.5, 0, 0, 1], [0, 2, -1, 0.3, 0], [0.2, 0, 0, 1, 1]]],
)
def test_kicks_have_the_covariance_of_the_noise_matrix(forgetful, noise):
    kicks = swarm(forgetful(noise), seeds(WIDTH)).run(2**15, 1).reshape(len(noise), -1)
    exact = np.array(noise) @ np.transpose(noise)
    error = np.sqrt((np.outer(exact.diagonal(), exact.diagonal()) + exact**2) / kicks.shape[1])
    assert (np.abs(kicks @ kicks.T / kicks.shape[1] - exact) <= LIMIT * error).all()


def test_seeds_depend_on_names_and_values_not_on_order_or_spelling():
    def bits(seed=1, protocol="paper", stage="train", point=None, group=0):
        sequence = stream_seed(seed, protocol, stage, point or {"mu": 0, "alpha": 0.3}, group)
        return tuple(sequence.generate_state(4))

    assert bits() == bits(point={"alpha": np.float64(0.3), "mu": -0.0})
    others = [
        bits(seed=2),
        bits(group=1),
        bits(seed=2, group=1),
        bits(protocol="converged"),
        bits(stage="escape"),
        bits(protocol="train", stage="paper"),
        bits(point={"mu": 0.3, "alpha": 0}),
    ]
    assert len({bits(), *others}) == 1 + len(others)
