"""Learns the guide of a weighted ensemble, by lowering the noise in stages.

At raised noise a plain ensemble finds the ways out of a well. Bursts from the states that it
visits give a guide. That guide, scaled, steers a weighted ensemble at lower noise, whose states
give the next guide, and so on down to the model's own noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from koopman_escape._vector import AXES, LevelTable
from koopman_escape.dictionaries.cells import Cells
from koopman_escape.errors import InputError
from koopman_escape.operators.guide import Guide, fit_guide
from koopman_escape.simulate.weighted import BIN_WIDTH, Binning, Dynamics, looks

DEEPEST = 650
"""exp(−depth) must be a floating-point number, with room for the walkers' weights below it."""
# The variance of the change of log q between two resamplings, and along a burst.
_BETWEEN_RESAMPLINGS, _ALONG_A_BURST = 1.5, 4.0
_QUOTA = 8
_PLAIN_WALKERS, _PLAIN_ARRIVALS, _STAGE_ARRIVALS = 512, 60, 10
_STAGE = 21  # relaxation times
_CELLS_A_LEVEL, _FEWEST_CELLS, _MOST_CELLS = 40, 300, 3000
_STARTS, _COPIES = 32, 8  # in each cell
_SAMPLE = 2**14


@dataclass(frozen=True, eq=False)
class Learnt:
    """A guide at one noise, with the states from which it was learnt."""

    binning: Binning
    cloud: np.ndarray
    """Walkers on their way out, of shape (dimension, n)."""
    speeds: np.ndarray
    """The variance of the change of log q a unit of time, in each bin."""


def learn_guide(
    dynamics: Dynamics, source: int, targets: Sequence[int], rng: np.random.Generator
) -> Learnt | None:
    """The guide from `source` to any of `targets`; None if no way there was found."""
    annealing = _Annealing(dynamics, source, targets, rng)
    with np.errstate(all="ignore"):  # walkers may blow up at raised noise
        return annealing.run()


def unlisted_well(dynamics: Dynamics, rng: np.random.Generator) -> np.ndarray | None:
    """A stable point that is in no well's core, if the ways between the wells lead past one."""
    wells, steps = range(len(dynamics.scales)), dynamics.steps_in(dynamics.scales.relaxation_time)
    with np.errstate(all="ignore"):
        starts = [_Annealing(dynamics, k, [*wells[:k], *wells[k + 1 :]], rng).hot() for k in wells]
        for _, cloud in filter(None, starts):
            points = cloud[:, rng.integers(cloud.shape[1], size=_PLAIN_WALKERS)]
            ends = dynamics.bursts(points, 1, 50 * steps, 0.0, rng)
            for end in ends[:, dynamics.cores(ends) < 0].T[:8]:
                if (point := dynamics.model.fixed_point(end)) is not None:
                    stable = np.linalg.eigvals(dynamics.model.jacobian(point)).real.max() < 0
                    if stable and dynamics.cores(point[:, None]) < 0:
                        return point
    return None


class _Annealing:
    def __init__(
        self, dynamics: Dynamics, source: int, targets: Sequence[int], rng: np.random.Generator
    ) -> None:
        self._dynamics, self._source, self._targets, self._rng = dynamics, source, targets, rng
        self._relaxation = dynamics.scales.relaxation_time
        self._home = dynamics.scales.points[source].T

    def hot(self) -> tuple[float, np.ndarray] | None:
        """The least factor on the noise at which a plain ensemble gets across, and its states."""
        for gain in 1.5 ** (np.arange(24) / 2):
            if (cloud := self._cloud(self._plain_binning(), gain, _PLAIN_ARRIVALS)) is not None:
                return gain, cloud
        return None

    def run(self) -> Learnt | None:
        if not (hot := self.hot()):
            return None
        gain, cloud = hot
        guide = self._guide(cloud, self._plain_binning(), gain)
        # Each stage about doubles the barrier. The last is made twice, to learn from its own cloud.
        stages = int(np.ceil(np.log2(gain**2)))
        gains, setbacks = [*np.geomspace(gain, 1, stages + 1)[1:], 1.0], 0
        while gains:
            guess = guide.scaled((gain / gains[0]) ** 2)
            self._check_depth(guess)
            binning = self._measured(guess, cloud, gains[0]).binning
            if (found := self._cloud(binning, gains[0], _STAGE_ARRIVALS)) is not None:
                cloud, gain = found, gains.pop(0)
                guide = self._guide(cloud, binning, gain)
            elif (setbacks := setbacks + 1) > 3:
                return None
            else:
                gains.insert(0, np.sqrt(gain * gains[0]))
        self._check_depth(guide)
        return self._measured(guide, cloud, 1.0)

    def _check_depth(self, guide: Guide) -> None:
        if guide.depth > DEEPEST:
            raise InputError(
                f"Leaving the well of {self._dynamics.model.name} at {self._home[:, 0].tolist()} "
                f"takes more than exp({DEEPEST}) relaxation times, which floating-point weights "
                "cannot hold. Raise the noise, or take the exponent from `minimum_action_path`."
            )

    def _plain_binning(self) -> Binning:
        """One bin, in which resampling changes nothing."""
        periods, axes = self._dynamics.splitter.periods, min(len(self._home), AXES)
        projection = np.zeros((axes, len(periods) + 1))
        flat = LevelTable(self._home[:, 0], periods, projection, np.zeros((2,) * axes))
        return Binning(Guide(flat), np.array([_PLAIN_WALKERS]), self._relaxation)

    def _cloud(self, binning: Binning, gain: float, needed: int) -> np.ndarray | None:
        """The states of a short run, if enough of its walkers arrive."""
        count = round(_STAGE * self._relaxation / binning.schedule(self._dynamics)[2])
        run = looks(self._dynamics, self._source, binning, self._rng, gain)
        parts, arrived = [], 0
        for look in islice(run, count // 3, count):
            parts.append(look.points.astype(float))
            arrived += np.isin(look.cores, self._targets).sum()
        return np.hstack(parts) if arrived >= needed else None

    def _guide(self, cloud: np.ndarray, last: Binning, gain: float) -> Guide:
        dynamics, relaxation = self._dynamics, self._relaxation
        lag = min(last.interval * _ALONG_A_BURST / _BETWEEN_RESAMPLINGS, relaxation / 4)
        cloud = self._with_descents(cloud, lag, gain)
        count = int(np.clip(_CELLS_A_LEVEL * last.guide.depth, _FEWEST_CELLS, _MOST_CELLS))
        origin, periods = dynamics.scales.centres[self._source], dynamics.splitter.periods
        cells = Cells.covering(cloud, origin, self._spread(gain), periods, count)
        starts, steps = cells.starts(cloud, _STARTS), dynamics.steps_in(lag)
        ends = dynamics.bursts(starts.reshape(len(cloud), -1), _COPIES, steps, gain, self._rng)
        cores = dynamics.cores(ends, gain)
        arrived = np.isin(cores, self._targets)
        # Settling takes a relaxation time, 2/5 of it in the core, so q in the source is about
        # rate × that time. A slight loss elsewhere keeps q defined in a trap that no burst leaves.
        settling = np.where(cores >= 0, 2.5, 1e-3) * ~arrived * steps * dynamics.dt / relaxation
        log_survival = np.where(np.isfinite(ends).all(axis=0), -settling, -50.0)
        return fit_guide(
            cells, ends, arrived, log_survival, last.guide(starts[:, :, 0]), self._home
        )

    def _spread(self, gain: float) -> np.ndarray:
        """The covariance of the source well, an extended attractor's own included."""
        shifts = self._dynamics.model.difference(self._home, self._home[:, :1])
        noisy = np.nan_to_num(self._dynamics.scales.covariances[self._source], posinf=0)
        return noisy * gain**2 + np.atleast_2d(np.cov(shifts, bias=True)) / 16

    def _with_descents(self, cloud: np.ndarray, lag: float, gain: float) -> np.ndarray:
        """Add where walkers go when nothing holds them up, for that is where most bursts end."""
        parts, points = [cloud], cloud[:, self._rng.integers(cloud.shape[1], size=_SAMPLE // 8)]
        for time in np.minimum(lag * 1.1 ** np.arange(24), self._relaxation / 4):
            points = self._dynamics.bursts(
                points, 1, self._dynamics.steps_in(time), gain, self._rng
            )
            parts.append(points)
        # A walker that is about to blow up would stretch the grid.
        shifts = np.abs(self._dynamics.model.difference(np.hstack(parts), self._home[:, :1]))
        reach = 4 * np.quantile(shifts[:, : cloud.shape[1]], 0.999, axis=1, keepdims=True)
        return np.hstack(parts)[:, (shifts <= reach).all(axis=0)]

    def _measured(self, guide: Guide, cloud: np.ndarray, gain: float) -> Learnt:
        """Set the interval and the quotas from how fast log q diffuses."""
        points = cloud[:, self._rng.integers(cloud.shape[1], size=_SAMPLE)]
        before, count = guide(points), int(guide.depth / BIN_WIDTH) + 1
        bins = np.clip((before + guide.depth) / BIN_WIDTH, 0, count - 1).astype(int)
        interval = self._relaxation / max(2 * guide.depth, 4)
        for _ in range(2):
            steps = self._dynamics.steps_in(interval / 3)
            changes = guide(self._dynamics.bursts(points, 1, steps, gain, self._rng)) - before
            squares = np.bincount(bins, np.nan_to_num(changes**2), count)
            speeds = squares / np.bincount(bins, minlength=count) / (steps * self._dynamics.dt)
            typical = np.fmax(np.nanmedian(speeds), 1 / self._relaxation)
            interval = min(_BETWEEN_RESAMPLINGS / typical, self._relaxation / 4)
        if self._dynamics.dt > 1.5 * interval:
            self._dynamics = self._dynamics.with_step(interval / 2)
        # The variance of the flux is least with walkers in proportion to 1/√speed.
        speeds = np.clip(np.nan_to_num(speeds, nan=typical), typical / 36, 4 * typical)
        return Learnt(Binning(guide, _QUOTA * np.sqrt(typical / speeds), interval), points, speeds)
