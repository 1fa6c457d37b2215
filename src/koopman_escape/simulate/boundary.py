"""Where transitions leave a basin: the set that flows to a well's attractor without noise."""

from collections.abc import Sequence

import numpy as np

from koopman_escape.simulate.committor_shots import fates
from koopman_escape.simulate.equations import NOISE_BLOCK, propagator_of
from koopman_escape.simulate.simulator import Simulator
from koopman_escape.simulate.swarm import Swarm
from koopman_escape.simulate.wells import NOWHERE

_LOOKS = 8  # in the shortest relaxation time
_REMEMBERED, _SETTLING = 40, 40  # relaxation times
_FRAMES, _HALVINGS = 32, 8  # of a path, and of the gap between two of its frames


def exit_points(
    simulator: Simulator, wells: np.ndarray, seeds: Sequence[np.random.SeedSequence], limit: float
) -> np.ndarray:
    """Where a transition from each of `wells` first leaves its basin, of shape (dimension, n).

    It is NaN for a trajectory that makes none within the time `limit`, and for one that passes
    through the basin of an attractor that has no start.
    """
    model, paths = simulator.model, _transition_paths(simulator, wells, seeds, limit)
    flow = propagator_of(model.with_noise(0), simulator.plan.dt, dtype=np.float64)

    def basins(states: np.ndarray) -> np.ndarray:
        patience = _SETTLING * simulator.scales.relaxation_time
        return fates(simulator.scales, flow, states, [seeds[0]] * states.shape[1], patience).wells

    points, known = np.full((model.dimension, len(wells)), np.nan), list(paths)
    if not known:
        return points
    frames, own = np.stack([paths[k] for k in known], axis=1), wells[known]
    passed = basins(frames.reshape(len(frames), -1)).reshape(-1, _FRAMES)
    rows, first = np.arange(len(known)), (passed != own[:, None]).argmax(axis=1)
    inside = frames[:, rows, first - 1]
    gap = model.difference(frames[:, rows, first], inside)
    for _ in range(_HALVINGS):
        gap /= 2
        inside = np.where(basins(model.wrap(inside + gap)) == own, inside + gap, inside)
    direct = (first > 0) & (passed != NOWHERE).all(axis=1)
    points[:, known] = np.where(direct, model.wrap(inside + gap / 2), np.nan)
    return points


def _transition_paths(
    simulator: Simulator, wells: np.ndarray, seeds: Sequence[np.random.SeedSequence], limit: float
) -> dict[int, np.ndarray]:
    """Evenly spaced frames from the last visit to the own core to the arrival in another."""
    scales, dt = simulator.scales, simulator.plan.dt
    stride = max(round(min(scales.relaxation_times) / _LOOKS / dt), 1)
    frames = NOISE_BLOCK * int(
        _REMEMBERED * scales.relaxation_time / (stride * dt * NOISE_BLOCK) + 1
    )
    starts = scales.centres[wells].T
    swarm, cores = Swarm(simulator.propagator, starts, seeds), scales.arrivals(tight=True)
    places, paths = wells.copy(), {}
    before = np.repeat(starts.T[:, :, None], frames, axis=2).astype(simulator.propagator.dtype)
    for chunk in swarm.chunks(frames, stride):
        counts, firsts = cores.follow(places, chunk.members, chunk.lanes, 1)
        for lane in np.flatnonzero(counts):
            member = int(chunk.members[lane])
            path = np.hstack(
                [before[member], chunk.lanes[:, : firsts[lane] + 1, lane]], dtype=float
            )
            start = np.flatnonzero(cores.containing(path) == wells[member]).max(initial=0)
            paths[member] = path[
                :, np.linspace(start, path.shape[1] - 1, _FRAMES).round().astype(int)
            ]
        before[chunk.members] = chunk.frames.transpose(2, 0, 1)
        timed_out = (chunk.earlier_frames + frames) * stride * dt > limit
        swarm.retire(chunk.members[(counts > 0) | timed_out])
    return paths
