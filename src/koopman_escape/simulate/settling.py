"""Wells from noisy runs: shifted by the noise, curved, or spread over a symmetry.

Runs from each start go on in stages of doubling length. A core is fitted to those that have not
escaped, and is accepted once it holds its share of the time in the longer stages after it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from koopman_escape.simulate.coordinates import deviations, offsets, unrolled
from koopman_escape.simulate.propagator import Propagator
from koopman_escape.simulate.wells import CORE_SHARE, NOWHERE, Well, Wells, core_level

_RUNS, _FRAMES = 256, 16  # from each well, in each stage
_CHECK = 16  # relaxation times, for which a well that the equations propose is watched
_LEAST_SHARE = CORE_SHARE / 2  # below it, such a well is fitted anew
_KEPT_SHARE, _MOST_GROWTH = 0.75 * CORE_SHARE, 1.25  # of a fitted core, and of the runs' spread
_STAGES_HELD = 3  # in a row: a slow diffusion shows only in runs several times as long
_FEWEST_LEFT = 0.3  # of the runs, which must not have escaped for a stage to tell anything
_MOST_STEPS = 2**19  # of one run in one stage
_POINTS = 64  # that cover a fitted well
_BORDER, _CROWDED = 1.5, 0.05  # a ratio of distances to neighbours, and a share of a well's states
_FAR_SIDE = 1 / 5  # of a shallow well
_NEUTRAL = 0.97  # of a mode that is left after a frame of the last stage, if it never decays


class UnsettledError(Exception):
    """The runs from the start `well` left for `destination`, or spread for ever if that is None."""

    def __init__(self, well: int, destination: int | None) -> None:
        self.well, self.destination = well, destination


def settled_wells(
    propagator: Propagator,
    starts: np.ndarray,
    proposals: Sequence[Well | None],
    has_target: bool,
    rng: np.random.Generator,
) -> list[Well]:
    """The well of each of `starts` (wells, dimension). A proposal that passes the check is kept."""
    runs = [_Runs(propagator, *each) for each in zip(starts, proposals, strict=True)]
    while not all(each.is_done for each in runs):
        waiting = [(number, each) for number, each in enumerate(runs) if not each.is_done]
        for _, each in waiting:
            each.advance(rng)
        wells = Wells([each.well for each in runs], propagator.periods, has_target)
        for number, each in waiting:
            rivals = [other.late for other in runs if other is not each]
            each.judge(number, wells.locate(propagator, each.frames), len(wells), rivals)
    return [each.well for each in runs]


class _Runs:
    """Those from one start, with the well as it is known so far."""

    def __init__(self, propagator: Propagator, start: np.ndarray, proposal: Well | None) -> None:
        self._propagator, self._proposal, self._start = propagator, proposal, start
        self._span = _CHECK * proposal.relaxation_time if proposal else _FRAMES * propagator.dt
        points = proposal.points if proposal else start[None]
        self.frames = np.resize(points, (_RUNS, len(start))).T[:, None]
        """The last stage, of shape (dimension, frames, runs)."""
        self._held, self._part, self._spread = 0, 1.0, np.zeros(0)
        self._decays: list[tuple[float, np.ndarray]] = []
        self.is_done = False
        self._well = proposal

    @property
    def well(self) -> Well:
        assert self._well
        return self._well

    @property
    def late(self) -> np.ndarray:
        """The states of the last stage's second half, of shape (dimension, n)."""
        return self.frames[:, _FRAMES // 2 :].reshape(len(self.frames), -1)

    def advance(self, rng: np.random.Generator) -> None:
        states, frames = self.frames[:, -1], []
        for _ in range(_FRAMES):
            frames.append(states := self._propagator.bursts(states, self._span / _FRAMES, rng))
        self.frames = np.stack(frames, axis=1, dtype=float)
        if not self._well:
            self._refit([])

    def judge(self, number: int, places: np.ndarray, target: int, rivals: list[np.ndarray]) -> None:
        """`places` holds the core that each frame is in, and `rivals` the other wells' states."""
        elsewhere = (places != number) & (places != NOWHERE)
        stayed = ~elsewhere.any(axis=0)
        if stayed.sum() < _FEWEST_LEFT * _RUNS:
            destination = int(np.bincount(places[elsewhere]).argmax())
            has_settled = self._held > 1 or self._proposal
            if not (has_settled or destination == target):
                raise UnsettledError(number, destination)
            if not has_settled:  # no well, but the target is reached from here
                self._well = replace(self.well, points=self._start[None])
            self._finish()
            return
        self.frames, share = (
            self.frames[:, :, stayed],
            (places[_FRAMES // 2 :, stayed] == number).mean(),
        )
        if not self.well.is_fitted and share >= _LEAST_SHARE:
            self.is_done = True
            return
        self._decays.append((self._span / _FRAMES, self._memory()))
        is_steady = self.well.is_fitted and (self._quartiles() <= _MOST_GROWTH * self._spread).all()
        if is_steady and share >= _KEPT_SHARE * self._part:
            self._held += 1
        else:
            self._refit(rivals)
        if self._held > _STAGES_HELD - bool(self._proposal):
            self._finish()
        elif self._span > _MOST_STEPS * self._propagator.dt:
            if not (self._held or self._proposal):
                raise UnsettledError(number, None)
            self._finish()
        self._span *= 2

    def _refit(self, rivals: list[np.ndarray]) -> None:
        late, self._part = _own(self.late, rivals, self._propagator.periods)
        self._well = _covering(late, self._propagator.periods, self._span / 4)
        self._held, self._spread = 0, self._quartiles()

    def _quartiles(self) -> np.ndarray:
        """Each variable's spread, which a few runs on their way out do not change."""
        points = unrolled(self.frames[:, _FRAMES // 2 :], self._propagator.periods)
        return np.diff(np.quantile(points, [0.25, 0.75], axis=(1, 2)), axis=0)[0]

    def _memory(self) -> np.ndarray:
        """The share of each linear mode that is left after one frame, the slowest first."""
        points = unrolled(self.frames, self._propagator.periods)
        before, after = (x.reshape(len(points), -1) for x in (points[:, :-1], points[:, 1:]))
        # Runs on their way out linger near the boundary, which is no part of the relaxation.
        away = np.linalg.norm((before.T - np.median(before, axis=1)) / deviations(before), axis=1)
        before, after = (x[:, away <= np.median(away)] for x in (before, after))
        before, after = ((x.T - x.mean(axis=1)) / deviations(before) for x in (before, after))
        return np.sort(np.abs(np.linalg.eigvals(np.linalg.lstsq(before, after, 1e-6)[0])))[::-1]

    def _finish(self) -> None:
        """The relaxation time is that of the slowest mode that decays at all, unlike a phase."""
        self.is_done = True
        if self.well.is_fitted and self._decays:
            last = self._decays[-1][1]
            mode = min(int((last > _NEUTRAL).sum()), len(last) - 1)
            lags, left = np.transpose([(lag, each[mode]) for lag, each in self._decays])
            times = -lags / np.log(left.clip(0.05, 0.999))
            # A decay is measured well only where some of the mode is gone, and some is left.
            # In a shallow well, the shortest such lag has the least of the escapes in it.
            clear = (left > 0.2) & (left < 0.85)
            is_shallow = self._part < 1 and clear.any()
            time = times[clear.argmax() if is_shallow else np.abs(left - 0.5).argmin()]
            self._well = replace(self.well, relaxation_time=float(time))


def _own(
    states: np.ndarray, rivals: list[np.ndarray], periods: Sequence[float | None]
) -> tuple[np.ndarray, float]:
    """The states from which to make a core, and the share of the well's that they are.

    Where another well's states are the denser, runs have escaped unseen. If even the border
    between the two is crowded, the well is shallow, and only its far side is committed to it.
    """
    points = unrolled(states, periods)
    scale, kept = deviations(points), np.ones(states.shape[1], bool)
    points, nearness = points.T / scale, []
    room = _room(points, points)
    for rival in (unrolled(each, periods).T / scale for each in rivals):
        excess = _room(points, rival) / (room + 1e-300)
        kept &= excess > 1
        if np.mean((excess > 1) & (excess < _BORDER)) > _CROWDED:
            way = rival.mean(axis=0) - points.mean(axis=0)
            nearness.append((points - points.mean(axis=0)) @ way / (way @ way))
    if nearness:
        nearest = np.max(nearness, axis=0)
        return states[:, nearest <= np.quantile(nearest, _FAR_SIDE)], _FAR_SIDE
    return (states[:, kept] if kept.sum() > 4 * _POINTS else states), 1.0


def _room(points: np.ndarray, crowd: np.ndarray) -> np.ndarray:
    """The distance from each of `points` (n, variables) within which 2 % of `crowd` lie."""
    return np.asarray(np.quantile(cdist(points, crowd[:: 1 + len(crowd) // 400]), 0.02, axis=1))


def _covering(states: np.ndarray, periods: Sequence[float | None], relaxation: float) -> Well:
    """Equal ellipsoids around states in the denser half, which together hold `CORE_SHARE`."""
    points = unrolled(states, periods)
    points = points.T / deviations(points)
    room = _room(points, points)
    dense = np.argsort(room)[: len(room) // 2]
    chosen, gaps = [dense[0]], np.full(len(dense), np.inf)
    count = min(_POINTS, len(dense) / 2, len(np.unique(points[dense], axis=0)))
    while len(chosen) < count:  # each as far as possible from those before it
        gaps = np.minimum(gaps, cdist(points[dense], points[chosen[-1:]])[:, 0])
        chosen.append(dense[gaps.argmax()])
    others = np.setdiff1d(np.arange(len(points)), chosen)
    squares = np.array([offsets(states[:, others], states[:, k], periods) ** 2 for k in chosen])
    nearest = cdist(points[others], points[chosen]).argmin(axis=1)
    variances = np.median(squares[nearest, :, np.arange(len(others))], axis=0)
    distances = (squares / np.where(variances > 0, variances, np.inf)[:, None]).sum(axis=1)
    variances *= np.quantile(distances.min(axis=0), CORE_SHARE) / core_level(len(states))
    return Well(states[:, chosen].T, np.diag(variances), relaxation, is_fitted=True)
