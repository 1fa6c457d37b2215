"""The step kernel and the swarms that run on it."""

from functools import cache

import numpy as np
import pytest

from koopman_escape import InputError
from koopman_escape._vector.noise import stream_states
from koopman_escape.escapes.crossings import Boundary
from koopman_escape.escapes.statistics import mean_time
from koopman_escape.models.model import Model
from koopman_escape.simulate.arrivals import Arrivals
from koopman_escape.simulate.equations import NOISE_BLOCK, WIDTH, EquationPropagator
from koopman_escape.simulate.first_passage import first_passages
from koopman_escape.simulate.swarm import Swarm

MU, ALPHA, DT = 2.0, 0.5, 0.01


@cache
def stepper(integrator="heun", dtype=np.float32):
    return EquationPropagator(Model(mu=MU, alpha=ALPHA), integrator, DT, dtype)


def members(count):
    sides = np.arange(count) % 2
    return np.array([2.0 * sides - 1, 0 * sides]), np.random.SeedSequence(1).spawn(count)


def drift(x, y):
    return np.array([x - x**3 + MU * y, MU * (x - x**3) - y])


@pytest.mark.parametrize("integrator", ["euler_maruyama", "heun"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_kernel_makes_numpys_steps_on_the_same_normals(standard, integrator, dtype):
    starts, seeds = members(WIDTH)
    path = Swarm(stepper(integrator, dtype), starts, seeds).run(300, 1)
    kicks = ALPHA * np.sqrt(DT) * Swarm(standard, 0 * starts, seeds).run(300, 1)
    before = np.concatenate([starts[:, None], path[:, :-1]], axis=1)
    after = before + drift(*before) * DT + kicks
    if integrator == "heun":
        after = before + (drift(*before) + drift(*after)) * DT / 2 + kicks
    # The kicks are rounded to float32 at either precision of the state.
    rounding = 4 * (np.finfo(dtype).eps * np.abs(path).max() + 2.0**-23 * np.abs(kicks).max())
    np.testing.assert_allclose(path, after, rtol=0, atol=rounding)


def test_a_path_depends_on_neither_lane_nor_neighbours():
    starts, seeds = members(2 * WIDTH + 3)
    whole = Swarm(stepper(), starts, seeds).run(NOISE_BLOCK, 3)
    for chosen in ([11], [18, 2, 7, 0, 5], np.arange(len(seeds))[::-1]):
        part = Swarm(stepper(), starts[:, chosen], [seeds[k] for k in chosen]).run(NOISE_BLOCK, 3)
        np.testing.assert_array_equal(part, whole[:, :, chosen])


@pytest.mark.parametrize("width", [2, 4])
def test_a_path_does_not_depend_on_the_width(width):
    starts, seeds = members(WIDTH)
    whole = Swarm(stepper(), starts, seeds).run(2 * NOISE_BLOCK, 1)
    state, streams = starts.astype(np.float32), stream_states(seeds)
    for half, lanes in zip(np.split(whole, 2, axis=1), (width, WIDTH), strict=True):
        out = np.zeros(half.shape, np.float32)
        stepper().record(state, streams, out, 1, lanes)
        np.testing.assert_array_equal(out[:, :, :width], half[:, :, :width])


def test_several_packs_at_once_give_the_same_chunks(monkeypatch):
    model = Model.from_functions(lambda x: -np.sin(x), lambda x: np.cos(x[::-1]), [(0, 0), (6, 0)])
    chosen, runs = EquationPropagator(model, "heun", DT), []
    for threshold in (np.inf, 0):
        monkeypatch.setattr("koopman_escape.simulate.swarm._WIDE_AFTER", threshold)
        swarm, seen = Swarm(chosen, *members(14 * WIDTH + 3)), []
        for chunk in swarm.chunks(2 * NOISE_BLOCK, 2, bounded=True):
            seen += [chunk.members, chunk.lanes.copy(), chunk.extents.copy()]
            swarm.retire(chunk.members[chunk.members % 3 * NOISE_BLOCK <= chunk.earlier_frames])
        runs.append(seen)
    assert {width for width, _ in chosen.kernel.kernels} == {WIDTH << k for k in range(4)}
    for narrow, wide in zip(*runs, strict=True):
        np.testing.assert_array_equal(narrow, wide)


def test_a_path_depends_on_neither_chunks_nor_stride_nor_repacking():
    starts, seeds = members(WIDTH + 3)
    whole = Swarm(stepper(), starts, seeds).run(3 * NOISE_BLOCK * len(seeds), 1)[:, 2::3]
    swarm, seen = Swarm(stepper(), starts, seeds), np.zeros(len(seeds), int)
    for chunk in swarm.chunks(NOISE_BLOCK, 3):
        frames = slice(chunk.earlier_frames, chunk.earlier_frames + NOISE_BLOCK)
        np.testing.assert_array_equal(chunk.frames, whole[:, frames, chunk.members])
        seen[chunk.members] += 1
        swarm.retire(chunk.members[seen[chunk.members] > chunk.members])
    np.testing.assert_array_equal(seen, 1 + np.arange(len(seeds)))
    assert swarm.member_steps == 3 * NOISE_BLOCK * seen.sum()


@pytest.mark.parametrize(("stride", "dtype"), [(1, np.float32), (3, np.float32), (200, np.float64)])
def test_extents_bound_each_stretch_of_an_unchanged_path(stride, dtype):
    chosen, frames = stepper("heun", dtype), 3 * NOISE_BLOCK
    whole = Swarm(chosen, *members(WIDTH)).run(2 * frames, stride)
    chunks = Swarm(chosen, *members(WIDTH)).chunks(frames, stride, bounded=True)
    for path, chunk in zip(np.split(whole, 2, axis=1), chunks, strict=False):
        stretches = path.reshape(2, 3, NOISE_BLOCK, WIDTH).swapaxes(0, 1)
        np.testing.assert_array_equal(chunk.lanes, path)
        np.testing.assert_array_equal(chunk.extents[:, :, 0], stretches.min(axis=2))
        np.testing.assert_array_equal(chunk.extents[:, :, 1], stretches.max(axis=2))


def test_single_precision_is_chosen_only_where_the_noise_drowns_its_rounding():
    assert EquationPropagator(Model(alpha=0.2), "heun", 1e-3).dtype == np.float32
    assert EquationPropagator(Model(alpha=1e-4), "heun", 1e-3).dtype == np.float64


def test_a_blow_up_names_the_remedy():
    swarm = Swarm(EquationPropagator(Model(mu=10), "euler_maruyama", 0.1), *members(2))
    with pytest.raises(InputError, match=r"blew up with dt = 0\.1.*shorter time step"):
        swarm.run(NOISE_BLOCK, 4)


@pytest.mark.parametrize("limit", [NOISE_BLOCK, 3 * NOISE_BLOCK + 1, 500])
def test_first_passages_count_every_member_and_censor_at_the_limit(limit):
    starts, seeds = members(101)
    sides, boundary = (starts[0] > 0).astype(int), Boundary(lambda points: points[0])
    paths = Swarm(stepper(), starts, seeds).run(4 * NOISE_BLOCK, 2)[:, :limit]
    across = paths[0] * starts[0] <= 0
    escaped = across.any(axis=0)
    looks = np.where(escaped, across.argmax(axis=0) + 1, limit)
    assert 0 < escaped.sum() < len(seeds)
    swarm = Swarm(stepper(), starts, seeds)
    found = first_passages(swarm, sides, boundary.first_crossings, NOISE_BLOCK, 2, limit)
    np.testing.assert_array_equal(found.escaped, escaped)
    np.testing.assert_array_equal(found.looks, looks)
    np.testing.assert_array_equal(found.points, paths[:, looks - 1, np.arange(len(seeds))])


def test_simulated_escapes_take_the_exact_time():
    """Quadrature gives 624.749 at μ = 0, α = 0.3. Looks this rare add a fifth if uncorrected."""
    dt, (starts, seeds) = 0.1, members(3000)
    boundary = Boundary(lambda points: 4 * points[0], 0.3 * np.sqrt(dt) * np.eye(2))
    swarm = Swarm(EquationPropagator(Model(alpha=0.3), "heun", dt), starts, seeds)
    found = first_passages(
        swarm, (starts[0] > 0).astype(int), boundary.first_crossings, 2048, 1, 8192
    )
    error = 1 / np.sqrt(found.escaped.sum())
    assert mean_time(dt * found.looks, found.escaped).value == pytest.approx(624.749, rel=4 * error)


def test_an_arrival_needs_the_other_wells_core():
    arrivals, wells, both = (
        Arrivals(np.array([[-1.0], [1.0]]), np.full((2, 1), 0.01)),
        np.array([0, 1]),
        np.arange(2),
    )
    lanes = np.array([[[-1, 1], [0.5, 0], [-1, 1], [0.9, 0], [0, -0.5], [-1.1, 1]]])
    np.testing.assert_array_equal(arrivals.follow(wells, both, lanes, 1), [[2, 0], [3, 0]])
    np.testing.assert_array_equal(arrivals.follow(wells, both, -lanes[:, :1], 1)[0], [1, 1])
    np.testing.assert_array_equal(wells, [1, 0])


def test_cores_may_be_many_a_well_and_wrap_round_and_a_member_may_start_in_none():
    centres, variances = np.array([[0.1, 0], [2, 0], [4, 0]]), np.tile([0.01, np.inf], (3, 1))
    arrivals = Arrivals(centres, variances, [6, None], wells=[0, 1, 1], level=9)
    angles = np.array([[5.9, 1, 2.2, 4.1], [3, 3, 3, 3], [0.45, 3.9, 3, 2]]).T
    lanes, wells = np.array([angles, angles * 100]).copy(), np.array([-1, -1, 1])
    found = arrivals.follow(wells, np.arange(3), np.ascontiguousarray(lanes), 1)
    assert found.tolist() == [[2, 0, 0], [0, 0, 0]] and wells.tolist() == [1, -1, 1]
    assert [arrivals.containing(lanes[:, 0, 2:], widen)[0] for widen in (1, 2)] == [-1, 0]


def test_an_angle_stays_in_its_period_and_follows_the_unwrapped_path():
    paths = []
    for periods in ([2 * np.pi], None):
        model = Model.from_functions(lambda x: 2 - np.sin(2 * x), 0.6, [0, np.pi], periods=periods)
        swarm = Swarm(
            EquationPropagator(model, "heun", DT, float), np.zeros((1, WIDTH)), members(WIDTH)[1]
        )
        paths.append(swarm.run(NOISE_BLOCK, 16))
    assert np.abs(paths[0] - np.pi / 2).max() <= np.pi and paths[1].max() > 8 * np.pi
    np.testing.assert_allclose(np.exp(1j * paths[0]), np.exp(1j * paths[1]), atol=1e-9)


def test_without_noise_a_path_is_the_flow():
    flow = EquationPropagator(Model().with_noise(0), "heun", 1e-3)
    x, y = Swarm(flow, [[0.1], [1]], members(1)[1]).run(NOISE_BLOCK, 32)[:, :, 0]
    times = 0.032 * np.arange(1, NOISE_BLOCK + 1)
    assert flow.dtype == np.float64
    np.testing.assert_allclose(
        [x, y], [(1 + 99 * np.exp(-2 * times)) ** -0.5, np.exp(-times)], 1e-5
    )


@pytest.mark.parametrize(
    ("drift", "dt", "dtype"),
    [
        (lambda x: x - x**3 + 0.1 / (1 + x**2.0), 0.01, np.float32),
        (lambda x: x - x**3 + 1e-45 * np.exp(100 - 300 * x**2), 0.01, np.float64),
        (
            lambda x: x - x**3 + ((1e7 * np.exp(-30 * x**2) + x) - 1e7 * np.exp(-30 * x**2)),
            0.01,
            float,
        ),
        (lambda x: x - x**3, 1e-6, np.float64),
    ],
    ids=[
        "harmless",
        "overflow at the barrier",
        "cancellation at the barrier",
        "drift rounded away",
    ],
)
def test_single_precision_is_checked_between_the_wells(drift, dt, dtype):
    assert EquationPropagator(Model.from_functions(drift, 0.3, [-1, 1]), "heun", dt).dtype == dtype


def test_a_drift_that_is_undefined_below_zero_says_how_to_guard_it():
    model = Model.from_functions(lambda x: 0.1 - x**1.5, 1, [0.2, 1])
    with pytest.raises(InputError, match=r"drift is undefined.*np\.maximum\(x, 0\)"):
        Swarm(EquationPropagator(model, "heun", DT), [[0.2]], members(1)[1]).run(NOISE_BLOCK, 16)
