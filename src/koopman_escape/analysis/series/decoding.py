"""Fit a hidden chain to the learnt states, and judge whether it describes the data."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from koopman_escape import _vector
from koopman_escape.analysis.series.excerpt import excerpt
from koopman_escape.analysis.series.observables import Observable
from koopman_escape.series.trajectories import Series
from koopman_escape.states.hidden.chain import Chain, fit_chain, inflation
from koopman_escape.states.hidden.gaussian import GaussianEmission
from koopman_escape.states.hidden.readings import Readings, Symbols
from koopman_escape.states.hidden.residuals import short_range_correlation, variance_ratio
from koopman_escape.states.network import Network
from koopman_escape.states.stays import StateTracker, Stays, excess_length, largest_of

# The chain is fitted to at most so many frames of one dimension, which bounds the cost of EM.
_TRAINING_VALUES = 2**19
# Rounds of EM before the chain is judged. Only a chain that passes is run to convergence.
_FIRST_ROUNDS = 2
# A state needs so many frames for a level and a variance, and must outlast a frame with this
# probability. Otherwise it has emptied, or it collects single outliers.
_LEAST_FRAMES, _LEAST_STAYING = 5, 0.1
# Independent residuals have a variance ratio of 1 and no correlation. These allow a tenth more.
_MOST_VARIANCE_RATIO, _MOST_CORRELATION = 1.1, 0.1
# Jumps can be told from noise only if the levels are so many standard deviations apart.
_RESOLVED = 3
# Transitions are jumps if they cover this share of the distance between the levels in one step, or
# if this share of them are `_OUTSIZE` times the usual step, which Gaussian steps almost never are.
_SHARP, _OUTSIZE = 0.85, 4
# A state's rate is refitted to find its error only if over this share of its exits is in doubt.
_NOTABLE_DOUBT = 0.02


@dataclass(frozen=True, eq=False)
class Decoder:
    """A chain that takes one step in `block` frames, and the readings that it was fitted to."""

    observable: Observable
    block: int
    bridge: int
    """The longest gap, in blocks, that does not end a stay."""
    readings: Readings
    symbols: Symbols
    chain: Chain
    whole: bool
    """Whether the readings are of the whole series, and not of an excerpt."""

    @cached_property
    def smoothed(self) -> "_vector.Smoothed":
        return self.chain.merged(self.chain.smooth(self.symbols))

    @cached_property
    def stays(self) -> Stays:
        return self.follow([(self.readings, self.smoothed.posterior)]).stays()

    def converged(self) -> "Decoder":
        return replace(self, chain=fit_chain(self.chain, self.symbols))

    def with_bursts(self, brief: float) -> "Decoder":
        """If brief stays are in excess, let each state have a brief and a lasting phase."""
        if not (length := excess_length(self.stays, brief)):
            return self
        phased = fit_chain(self.chain.in_phases(length), self.symbols)
        gain = phased.log_likelihood(self.symbols) - self.chain.log_likelihood(self.symbols)
        return replace(self, chain=phased) if gain > phased.step.size else self

    def follow(self, windows: Iterable[tuple[Readings, np.ndarray]]) -> StateTracker:
        """Give each frame its most probable state."""
        tracker = StateTracker(self.chain.states, 0, self.bridge)
        for readings, posterior in windows:
            chances = posterior.T
            if readings.gap.any():
                chances = np.where(readings.gap, np.nan, chances)
            tracker.add(chances, readings.fresh)
        return tracker

    @property
    def holds_every_state(self) -> bool:
        """Whether every state still has frames of its own, and these are not single outliers."""
        moves = self.smoothed.moves
        return bool(np.all(self.smoothed.weights[1:].sum(axis=0) >= _LEAST_FRAMES)) and bool(
            np.all(np.diag(moves) > _LEAST_STAYING * moves.sum(axis=1))
        )

    def has_white_noise(self, longest: float) -> bool:
        """Whether the residuals are uncorrelated over up to `longest` frames."""
        measured = self.readings.measured
        values, posterior = self.readings.values, self.smoothed.posterior
        if not measured.all():
            values, posterior = values[:, measured], posterior[measured]
        residuals = self.chain.emission.residuals(values, posterior)
        return (
            variance_ratio(residuals, longest) < _MOST_VARIANCE_RATIO
            and short_range_correlation(residuals) < _MOST_CORRELATION
        )

    def has_jumps(self, brief: float) -> bool:
        """Whether transitions go all the way at once, or far further than the steps in a state.

        Diffusion, and correlated noise, cross the boundary in steps of the usual size. Stays of up
        to `brief` frames may be false, so the transitions around them must pass on their own too.
        """
        emission, stays = self.chain.emission, self.stays
        if not isinstance(emission, GaussianEmission) or not stays.finished.any():
            return False
        if emission.separation < _RESOLVED:
            return False
        lengths = np.minimum(stays.durations, np.roll(stays.durations, -1))
        excess = excess_length(stays, brief)
        # If any transitions are false, it is those that bound the briefest stays.
        briefest = stays.finished & (lengths <= max(excess or brief / 2, 2))
        suspects = [briefest] if excess or briefest.sum() >= _LEAST_FRAMES else []
        moves = [stays.finished, *suspects]
        outsize = (self._are_outsize(emission, each & (lengths > 1)) for each in moves)
        # An eigenfunction is flat within a state, so any of its crossings would look outsize.
        if not excess and self.observable.is_linear and all(outsize):
            return True
        # The two frames at a crossing are selected for their noise, so the next two must agree.
        return all(
            self._step_height(emission, chosen & (lengths > margin), margin) > _SHARP
            for chosen in moves
            for margin in (0, 1)
        )

    def _are_outsize(self, emission: GaussianEmission, chosen: np.ndarray) -> bool:
        values = self.readings.values
        steps = np.linalg.norm(emission.difference(values[:, 1:], values[:, :-1]), axis=0)
        usual = np.nanquantile(np.append(steps[:: 1 + len(steps) // 10_000], 0), 0.68)
        outsize = steps[self.stays.stop[chosen] - 1] > _OUTSIZE * usual
        return bool(usual and outsize.sum() > _SHARP * len(outsize))

    def _step_height(self, emission: GaussianEmission, chosen: np.ndarray, margin: int) -> float:
        stays, values = self.stays, self.readings.values
        at = stays.stop[chosen]
        ends = emission.centres[stays.successor[chosen]], emission.centres[stays.state[chosen]]
        step = emission.difference(ends[0].T, ends[1].T)
        rest = emission.difference(values[:, at + margin] - values[:, at - 1 - margin], step)
        heights = 1 + (rest * step).sum(axis=0) / np.maximum((step**2).sum(axis=0), 1e-12)
        heights = heights[np.isfinite(heights)].clip(0, 2)
        return float(heights.mean()) if len(heights) else 0.0

    def expected_counts(self) -> np.ndarray:
        """The expected transitions from row to column, including those within a block."""
        moves = self.smoothed.moves
        frames = self.block * moves.sum(axis=1, keepdims=True)
        return _per_frame(moves, self.block) * frames * (1 - np.eye(len(moves)))

    def inferred(self, counted: Network, dt: float) -> Network | None:
        """The chain's rates, which include the stays that are too brief to date.

        Counts and exposures are scaled down alike, until the Poisson error of a count is the
        error of the fitted rate. `counted` holds the transitions dated in the whole series. None
        if the expected transitions differ from the dated ones by less than one.
        """
        dated = Network.from_stays(self.stays, self.chain.states, dt * self.block)
        counts, exposure = self.expected_counts(), self.smoothed.moves.sum(axis=1) * self.block * dt
        doubt = np.abs(counts - dated.counts).sum(axis=1)
        if doubt.sum() < 1:
            return None
        exits = np.maximum(counts.sum(axis=1), 1e-9)
        inflations = np.array(
            [
                inflation(self.chain, self.symbols, i) if share > _NOTABLE_DOUBT else 1 + share
                for i, share in enumerate(doubt / (exits + 1))
            ]
        )
        if not self.whole:  # The excerpt tells how much the dated transitions miss.
            counts = counted.counts * (counts + 1) / (dated.counts + 1)
            exposure = counted.exposure * (exposure + dt) / (dated.exposure + dt)
            inflations = 1 + (inflations - 1) * np.maximum(counts.sum(axis=1) / (exits + 1), 1)
        return Network(counts / inflations[:, None], exposure / inflations)


def training_readings(series: Series, observable: Observable) -> Readings:
    """The observable at as many frames as the chain is fitted to."""
    return excerpt(series, observable.read, _TRAINING_VALUES // len(observable.periods) ** 2)


def start_decoder(
    series: Series, observable: Observable, readings: Readings, timescale: float, block: int = 1
) -> Decoder | None:
    """A chain on means of `block` frames, after the first rounds of EM; None if it loses a state.

    `timescale` is a guess at the chain's relaxation time, in frames.
    """
    bridge = max(1, int(min(timescale / 4, series.frames / 200) / block))
    whole = len(readings) == series.frames
    readings = readings.averaged(block, observable.periods).cut_at_gaps(bridge)
    emission, values = observable.emission, readings.values[:, readings.measured]
    if values.shape[1] < _LEAST_FRAMES * len(observable.shares):
        return None
    if isinstance(emission, GaussianEmission):
        emission = emission.spanning(values)
        if block > 1:
            labels = largest_of(emission.densities(values[:, :: 1 + len(readings) // 50_000]).T)[0]
            if len(np.unique(labels)) < len(observable.shares):
                return None
            emission = GaussianEmission.around(
                values[:, :: 1 + len(readings) // 50_000], labels, observable.periods
            )
    symbols = Symbols.of(readings, emission.cell)
    guess = Chain.guessed(observable.shares, max(timescale / block, 2), emission)
    chain = fit_chain(guess, symbols, rounds=_FIRST_ROUNDS)
    if isinstance(chain.emission, GaussianEmission):
        weights = chain.smooth(symbols).weights[1:]
        chain = replace(chain, emission=chain.emission.simplest(symbols.points, weights))
    if chain.emission.cell < emission.cell / 1.5:
        symbols = Symbols.of(readings, chain.emission.cell)
    found = Decoder(observable, block, bridge, readings, symbols, chain, whole)
    return found if found.holds_every_state else None


def _per_frame(moves: np.ndarray, block: int) -> np.ndarray:
    """The transition matrix of one frame: the `block`-th root of that between blocks.

    It is no rate matrix, as that of `coarse_rates` is, since stays are counted in whole frames.
    """
    step = moves / moves.sum(axis=1, keepdims=True)
    if block == 1:
        return step
    multipliers, modes = np.linalg.eig(step)
    return ((modes * (multipliers + 0j) ** (1 / block)) @ np.linalg.pinv(modes)).real.clip(0)
