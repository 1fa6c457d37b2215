"""Short runs that tell roughly how rare the escapes are, where the paths go and what they cost."""

import time
from math import ceil

import numpy as np
from pydantic import BaseModel

from koopman_escape.errors import InputError
from koopman_escape.simulate.equations import NOISE_BLOCK, WIDTH, EquationPropagator, propagator_of
from koopman_escape.simulate.model_wells import ModelWells
from koopman_escape.simulate.swarm import Swarm

_MEMBERS, _ENOUGH = 128, 16  # trajectories from a well, and the arrivals that give its time
_RELAXATIONS, _MOST_STEPS = 2000, 2**20  # of one trajectory
_LOOKS = 4  # in a relaxation time
_HOTTER, _LEVELS = 1.5, 24  # the factor between variances of the noise, and how often it is applied
_LONGEST = 1e200


class Pilot(BaseModel):
    escape_times: list[float]
    """Of each well: half the time to arrive in another."""
    fastest_rate: float
    """Of the drift along the paths of the transitions."""
    extent: list[list[float]]
    """The least and the greatest value that each variable took."""
    step_seconds: float
    """Measured, and so never an input to a result."""


def sees_escapes(wells: ModelWells) -> bool:
    """Whether plain runs at the model's own noise leave every well."""
    try:
        runs = _Runs(wells, wells.step_within(0.08, 0.05, 10))
        return all(runs.watch(well, 0, until=1)[1] for well in range(len(wells)))
    except InputError:  # `run_pilot` tries shorter steps
        return True


def run_pilot(wells: ModelWells) -> Pilot:
    """A well that is not left is tried at stronger noise, and its time extrapolated from there."""
    dt = wells.step_within(0.08, 0.05, 10)
    for attempt in range(4):
        try:
            return _Runs(wells, dt / 4**attempt).pilot()
        except InputError as error:  # The wells may be gentler than the drift between them.
            failure = error
    raise failure


class _Runs:
    def __init__(self, wells: ModelWells, dt: float) -> None:
        self._wells, self._dt, self._arrivals = wells, dt, wells.arrivals(tight=True)
        self._stride = max(round(wells.relaxation_time / _LOOKS / dt), 1)
        self._looks = max(min(_RELAXATIONS * _LOOKS, _MOST_STEPS // self._stride), NOISE_BLOCK)
        self._propagator: dict[int, EquationPropagator] = {}
        self._paths: list[np.ndarray] = []
        self._extent = np.array([wells.centres.min(axis=0), wells.centres.max(axis=0)])

    def pilot(self) -> Pilot:
        times = [self._dwell_time(well) / 2 for well in range(len(self._wells))]
        paths = np.hstack([self._wells.centres.T, *self._paths]).astype(float)
        thinned = paths[:, :: ceil(paths.shape[1] * self._wells.model.dimension / 4000)]
        return Pilot(
            escape_times=times,
            fastest_rate=np.quantile(self._wells.model.fastest_rates(thinned), 0.95),
            extent=self._extent.T.tolist(),
            step_seconds=self._step_seconds(),
        )

    def _dwell_time(self, well: int) -> float:
        watched, arrivals = self.watch(well, 0)
        if arrivals >= _ENOUGH:
            return watched / arrivals
        least = watched / (arrivals + 1)
        known: list[tuple[float, float]] = []
        for level in range(1, _LEVELS):
            try:
                watched, arrivals = self.watch(well, level)
            except InputError:
                if not known:
                    raise
                break
            if arrivals >= _ENOUGH:
                known.append((_HOTTER**-level, np.log(watched / arrivals)))
            if len(known) == 2:
                break
        if not known:
            return _LONGEST
        # log τ is linear in 1/σ², and tends to about the log of the relaxation time.
        (cold, slow), (hot, fast) = [*known, (0.0, np.log(self._wells.relaxation_time))][:2]
        logarithm = slow + (1 - cold) * (slow - fast) / (cold - hot)
        return float(max(least, np.exp(min(logarithm, np.log(_LONGEST)))))

    def _swarm(self, well: int, level: int, members: int) -> Swarm:
        if level not in self._propagator:
            hotter = self._wells.model.with_noise(_HOTTER ** (level / 2))
            self._propagator[level] = propagator_of(hotter, self._dt)
        starts = self._wells.starts(np.full(members, well), np.arange(members))
        seeds = np.random.SeedSequence(0, spawn_key=(well, level)).spawn(members)
        return Swarm(self._propagator[level], starts, seeds)

    def watch(self, well: int, level: int, until: int = _MEMBERS) -> tuple[float, int]:
        """The time for which trajectories from a well ran, and how many arrived in another."""
        swarm, places = self._swarm(well, level, _MEMBERS), np.full(_MEMBERS, well)
        looks = arrivals = 0
        for chunk in swarm.chunks(2 * NOISE_BLOCK, self._stride):
            counts, firsts = self._arrivals.follow(places, chunk.members, chunk.lanes, 1)
            looks += np.where(counts, firsts + 1, chunk.lanes.shape[1]).sum()
            for lane in np.flatnonzero(counts):
                arrivals, end = arrivals + 1, firsts[lane] + 1
                self._paths.append(chunk.lanes[:, max(end - 4 * _LOOKS, 0) : end, lane].copy())
            if level == 0:
                frames = chunk.frames.reshape(len(chunk.lanes), -1)
                self._extent[0] = np.minimum(self._extent[0], frames.min(axis=1))
                self._extent[1] = np.maximum(self._extent[1], frames.max(axis=1))
            timed_out = chunk.earlier_frames + chunk.lanes.shape[1] >= self._looks
            swarm.retire(chunk.members[(counts > 0) | timed_out])
            if arrivals >= until:
                break
        return float(looks * self._stride * self._dt), arrivals

    def _step_seconds(self) -> float:
        def seconds() -> float:
            swarm, start = self._swarm(0, 0, WIDTH), time.process_time()
            swarm.run(1, 2**14)
            return time.process_time() - start

        return min(seconds(), seconds()) / (WIDTH * 2**14)
