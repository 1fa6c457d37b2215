"""A hidden Markov chain behind noisy readings: its fit by EM, its errors, and its states."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from koopman_escape import _vector
from koopman_escape.states.hidden.emission import Emission
from koopman_escape.states.hidden.readings import Readings, Symbols

# A long series is smoothed in windows of so many frames, which bounds the memory. Each also reads
# the frames that follow it, so that its last ones are judged with their future in view.
_WINDOW, _LOOKAHEAD = 2**17, 2**13
# The least probability of a move. EM could never raise one of 0, and its logarithm is taken.
_RAREST = 1e-12
# EM stops when the rates have less than this far to go, in standard errors, or after these rounds.
_TOLERANCE, _MOST_ROUNDS = 0.03, 40


@dataclass(frozen=True, eq=False)
class Chain:
    """A hidden Markov model in discrete time, with one step for each reading."""

    step: np.ndarray
    """The chance to go from row to column in one frame."""
    initial: np.ndarray
    """The probability that a run begins in each row of `step`."""
    emission: Emission
    phases: int = 1
    """The rows of `step` for each state. A state's phases emit alike, but differ in lifetime."""

    @property
    def states(self) -> int:
        return len(self.step) // self.phases

    @staticmethod
    def guessed(shares: np.ndarray, timescale: float, emission: Emission) -> "Chain":
        """A start for EM, with occupancies `shares` and a relaxation time in frames."""
        memory = np.exp(-1 / timescale)
        return Chain(memory * np.eye(len(shares)) + (1 - memory) * shares, shares, emission)

    def smooth(self, symbols: Symbols, first: np.ndarray | None = None) -> "_vector.Smoothed":
        """The forward–backward pass. `first` is the prior of a run that began before these."""
        densities = np.vstack([np.ones(self.states), self.emission.densities(symbols.points)])
        densities = np.repeat(densities, self.phases, axis=1)
        start = self.initial if first is None else first
        return _vector.forward_backward(
            symbols.codes, symbols.fresh, densities, self.step, self.initial, start
        )

    def by_state(self, columns: np.ndarray) -> np.ndarray:
        """Sum the columns of each state's phases."""
        return reduce(add, (columns[:, k :: self.phases] for k in range(self.phases)))

    def merged(self, found: "_vector.Smoothed") -> "_vector.Smoothed":
        """The result of `smooth`, with the phases of each state summed."""
        return found._replace(
            posterior=self.by_state(found.posterior),
            moves=self.by_state(self.by_state(found.moves).T).T,
            weights=self.by_state(found.weights),
        )

    def in_phases(self, brief: float) -> "Chain":
        """A start for two phases a state, of which one lasts about `brief` frames."""
        leaving = self.step * (1 - np.eye(self.states))
        rates = leaving.sum(axis=1, keepdims=True)
        phased = np.column_stack([rates / 2, np.maximum(2 * rates, 1 / (brief + 1)).clip(max=0.9)])
        step = np.kron(leaving / rates, np.full((2, 2), 0.5)) * phased.reshape(-1, 1)
        step += np.diag(1 - phased.ravel())
        return Chain(_normalised(step), np.repeat(self.initial, 2) / 2, self.emission, 2)

    def log_likelihood(self, symbols: Symbols) -> float:
        return float(np.log(self.smooth(symbols).evidence).sum())

    def posteriors(self, parts: Iterable[Readings]) -> Iterator[tuple[Readings, np.ndarray]]:
        """Smooth a stream, and yield each window with its posterior of shape (frames, states).

        The windows have a fixed length, so the result does not depend on how `parts` was cut.
        """
        first, waiting, frames = None, [], 0
        for part in parts:
            waiting.append(part)
            frames += len(part)
            while frames >= _WINDOW + _LOOKAHEAD:
                held = Readings.joined(waiting)
                symbols = Symbols.of(held[: _WINDOW + _LOOKAHEAD], self.emission.cell)
                found = self.smooth(symbols, first)
                first = found.filtered[_WINDOW - 1] @ self.step
                waiting, frames = [held[_WINDOW:]], frames - _WINDOW
                yield held[:_WINDOW], self.by_state(found.posterior[:_WINDOW])
        held = Readings.joined(waiting)
        found = self.smooth(Symbols.of(held, self.emission.cell), first)
        yield held, self.by_state(found.posterior)


def fit_chain(
    chain: Chain, symbols: Symbols, extra: np.ndarray | float = 0, rounds: int = _MOST_ROUNDS
) -> Chain:
    """Maximum likelihood by Baum and Welch's method, with `extra` moves added to those seen.

    The rates converge slowest, so every two steps their logarithms are extrapolated (SQUAREM).
    """
    away = ~np.eye(len(chain.step), dtype=bool)
    for _ in range(rounds):
        once, _ = _improved(chain, symbols, extra)
        twice, moves = _improved(once, symbols, extra)
        before, between, after = (np.log(each.step[away]) for each in (chain, once, twice))
        change, bend, weight = between - before, after - 2 * between + before, moves[away]
        size = np.sqrt(weight @ change**2)
        stride = np.clip(size / np.sqrt(weight @ bend**2 + 1e-30), 1, 10)
        if stride * size < _TOLERANCE:
            return twice
        step = twice.step.copy()
        leap = np.clip(before + 2 * stride * change + stride**2 * bend - after, -0.5, 0.5)
        step[away] *= np.exp(leap)
        chain, _ = _improved(replace(twice, step=_normalised(step)), symbols, extra)
    return chain


def _improved(
    chain: Chain, symbols: Symbols, extra: np.ndarray | float
) -> tuple[Chain, np.ndarray]:
    found, emission = chain.smooth(symbols), chain.emission
    # A step on the cells costs far less than one on the frames, where the cells are few.
    for _ in range(int(np.clip(len(symbols.codes) / 50 / symbols.points.shape[1], 1, 4))):
        emission = emission.refitted(symbols.points, chain.by_state(found.weights[1:]))
    initial = _normalised(found.posterior[np.flatnonzero(symbols.fresh)].sum(axis=0) + 0.5)
    moves = found.moves + extra
    step = _normalised(moves + 1e-9 * np.eye(len(moves)))
    return Chain(step, initial, emission, chain.phases), moves


def _normalised(counts: np.ndarray) -> np.ndarray:
    shares = np.maximum(counts / counts.sum(axis=-1, keepdims=True), _RAREST)
    return shares / shares.sum(axis=-1, keepdims=True)


def inflation(chain: Chain, symbols: Symbols, state: int) -> float:
    """The variance of a state's log exit rate, over what it would be if the states were seen.

    Adding δ exits tilts the log likelihood by δ times the log rate, which moves its maximum by δ
    times the variance. That takes in the errors of all other parameters.
    """
    own = np.arange(len(chain.step)) // chain.phases == state
    leaves, moves = np.outer(own, ~own), chain.smooth(symbols).moves
    share = 1 / np.sqrt(moves[leaves].sum() + 1)
    extra = share * moves * leaves
    extra -= np.diag(np.minimum(extra.sum(axis=1), np.diag(moves) / 2))
    tilted = fit_chain(chain, symbols, extra).smooth(symbols).moves + extra
    before, after = (each[leaves].sum() / each[own].sum() for each in (moves, tilted))
    return max(1.0, float((after / before - 1) / share))
