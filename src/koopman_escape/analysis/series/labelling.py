"""Assign each frame to a state: by cores or by a hidden Markov model, as the noise demands."""

from dataclasses import dataclass, replace

import numpy as np

from koopman_escape.analysis.series.decoding import Decoder, start_decoder, training_readings
from koopman_escape.analysis.series.excerpt import stream
from koopman_escape.analysis.series.observables import Observable, observables
from koopman_escape.analysis.series.options import Options
from koopman_escape.analysis.series.view import View
from koopman_escape.doubts import Cause
from koopman_escape.errors import Remarks, option
from koopman_escape.operators.lags import doubling
from koopman_escape.series.trajectories import Series
from koopman_escape.states.network import Network
from koopman_escape.states.stays import StateTracker, Stays, excess_length


@dataclass(frozen=True, eq=False)
class Labelling:
    """The stays of a series in its states, and the transitions between them."""

    by_trajectory: list[Stays]
    stays: Stays
    counted: Network
    """The transitions that were dated."""
    network: Network
    """The best estimate of the rates: `counted`, or `Decoder.inferred` if noise hides stays."""
    arrivals: np.ndarray
    waited: np.ndarray
    """For each state, the frames waited for its `arrivals` at the boundary; see `StateTracker`."""
    cores: np.ndarray
    block: int = 1
    """The frames within which a transition is dated."""
    has_jumps: bool = False
    """Whether a hidden chain describes the frames themselves, and was not just a filter."""
    is_decoded: bool = False
    """Whether a hidden chain gave the stays, and not the cores."""

    def labels(self, series: Series, frames: np.ndarray) -> np.ndarray:
        """The state, or −1, at frames that are counted through all trajectories."""
        offsets = np.cumsum([0, *(each.frames for each in series.trajectories[:-1])])
        shift = np.repeat(offsets, [len(part.state) for part in self.by_trajectory])
        stays = replace(self.stays, start=self.stays.start + shift, stop=self.stays.stop + shift)
        return stays.labels(frames)

    def dead_time(self, state: int) -> float:
        """The length in frames from which nearly every stay in `state` is detected.

        It is three times the length below which stays must be lost to explain the missed share.
        """
        dated, rate = (each.rates[state].sum() for each in (self.counted, self.network))
        if rate <= dated or not dated:
            return 0.0
        frames = self.stays.durations[self.stays.state == state].sum()
        return float(3 * (1 - dated / rate) * frames / self.counted.counts[state].sum())


_EXCESS_BRIEF_STAYS = Cause(
    "excess_brief_stays",
    "Brief stays far outnumber what a constant rate gives, and the data cannot tell whether they "
    "are real or noise. They were kept; {option} drops them.",
)
_STAYS_LOST_IN_WINDOW = Cause(
    "stays_lost_in_window",
    "Stays shorter than about {window:g} are lost in the window, which lengthens the dwell times.",
)


def label(view: View, timescale: float, options: Options, remarks: Remarks) -> Labelling:
    """Follow the view's states through the series, by the rule that suits their noise.

    A hidden chain is exact for jumps under independent noise, but takes a diffusing path's failed
    attempts for transitions. Cores are exact for diffusion, unless noise reaches from one to the
    next. With both at once, the chain reads means of as many frames as make them independent.
    `timescale` is the shortest of the slow ones, and a stay under a tenth of it counts as brief.
    """
    series = view.series
    frames = min(np.nan_to_num(timescale / series.dt, nan=np.inf), series.frames)
    brief = min(frames / 10, series.frames / 100)
    if options.core or options.min_stay is not None:
        return _by_cores(view, brief, options, remarks)
    offered = observables(view)
    if offered:
        readings = training_readings(series, offered[0])
        first = start_decoder(series, offered[0], readings, frames)
        if first and (first.has_white_noise(2 * brief) or first.has_jumps(brief)):
            return _by_chain(view, first.converged().with_bursts(brief), True, remarks)
        del first, readings
    found = _by_cores(view, brief, options, remarks)
    excess = excess_length(found.stays, brief)
    # A window's mean loses the stays that are shorter than it, and only the chain allows for that.
    blurred = view.window > max(brief / 4, 1) and not view.warning
    observable = next((each for each in offered if each.has_levels), None)
    if (
        (excess or blurred)
        and observable
        and (fitted := _in_blocks(series, observable, frames, brief))
    ):
        return _by_chain(view, fitted, False, remarks)
    if excess:
        remarks.warn(_EXCESS_BRIEF_STAYS(option=option("min_stay")))
    elif blurred:
        remarks.warn(_STAYS_LOST_IN_WINDOW(window=view.window * series.dt))
    return found


def _in_blocks(
    series: Series, observable: Observable, frames: float, brief: float
) -> Decoder | None:
    """The chain on blocks long enough that scatter makes no transitions.

    The blocks are halved until brief stays come in excess or the rate rises. A smaller rise may
    have gone unnoticed, so the last block that passed is not used either.
    """
    readings, ceiling = training_readings(series, observable), np.inf
    passed: list[Decoder] = []
    for block in reversed(doubling(1, max(int(2 * brief), 1))):
        decoder = start_decoder(series, observable, readings, frames, block)
        decoder = decoder.converged() if decoder else None
        exits = decoder.expected_counts().sum() if decoder else np.nan
        if decoder and exits <= ceiling and not excess_length(decoder.stays, brief / block):
            # A mean blurs the stays shorter than its block, so that many more may be true.
            blurred = 1.5 * exits * block / frames
            ceiling = min(ceiling, 1.02 * exits + blurred + 2 * np.sqrt(2 * blurred))
            passed = [*passed[-1:], decoder]
        elif passed:
            return passed[0]
    return passed[-1] if passed else None


def _by_cores(view: View, brief: float, options: Options, remarks: Remarks) -> Labelling:
    assert view.partition
    series, states = view.series, view.partition.states
    cores = np.full(states, options.core) if options.core else view.partition.cores
    tracker = StateTracker(states, cores, max(1, int(brief / 2)))
    for part in stream(series, view.memberships, "Following states", held=True):
        tracker.add(part.values, part.fresh)
    stays = tracker.stays()
    if (shortest := int(np.ceil((options.min_stay or 0) / series.dt - 1e-9))) > 1:
        seen, stays = stays.finished.sum(), stays.at_least(shortest)
        remarks.note(
            f"Stays shorter than {shortest * series.dt:g} were taken for noise, which leaves "
            f"{stays.finished.sum()} of {seen} transitions."
        )
    parts = _by_trajectory(series, stays, 1)
    stays, counted = Stays.pooled(parts), Network.from_stays(stays, states, series.dt)
    return Labelling(parts, stays, counted, counted, tracker.arrivals, tracker.waited, cores)


def _by_chain(view: View, decoder: Decoder, has_jumps: bool, remarks: Remarks) -> Labelling:
    assert view.partition
    series, observable, block = view.series, decoder.observable, decoder.block
    readings = stream(series, observable.read, "Following states", block)
    averaged = (part.averaged(block, observable.periods) for part in readings)
    tracker = decoder.follow(decoder.chain.posteriors(averaged))
    parts = _by_trajectory(series, tracker.stays(), block)
    stays = Stays.pooled(parts)
    counted = Network.from_stays(stays, view.partition.states, series.dt)
    network = decoder.inferred(counted, series.dt) or counted
    if block > 1:
        remarks.note(
            "The scatter in the states has memory and can pass for transitions, so a hidden Markov "
            f"model dated these from means over {block * series.dt:g}. Bursts of briefer stays "
            f"would be taken for noise; {option('min_stay', 0)} keeps every passage."
        )
    if (unseen := network.rates.sum(axis=1) @ counted.exposure - counted.counts.sum()) >= 1:
        remarks.note(
            f"A hidden Markov model told transitions from noise. Besides the "
            f"{counted.counts.sum()} that it dated, it infers about {unseen:.0f} that noise or "
            "gaps hide; dwell times and rates include them."
        )
    waited = block * tracker.waited
    return Labelling(
        parts,
        stays,
        counted,
        network,
        tracker.arrivals,
        waited,
        view.partition.cores,
        block,
        has_jumps,
        True,
    )


def _by_trajectory(series: Series, stays: Stays, block: int) -> list[Stays]:
    return stays.by_run(np.array([each.frames for each in series.trajectories]), block)
