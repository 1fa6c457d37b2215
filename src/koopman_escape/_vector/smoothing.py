"""The forward–backward recursion of a hidden Markov model, in its scaled form."""

from functools import cache, partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import Lanes, Memory, repeat, when

_LARGEST_MASS = 1e100


class Smoothed(NamedTuple):
    filtered: np.ndarray
    """(frames, states): the chance of each state, given the frames so far."""
    posterior: np.ndarray
    """(frames, states): the same, given all frames."""
    evidence: np.ndarray
    """(frames,): the density of each frame, given those before it."""
    moves: np.ndarray
    """(states, states): the expected number of steps from row to column."""
    weights: np.ndarray
    """(symbols, states): the posterior, summed over the frames of each symbol."""


def forward_backward(
    symbols: np.ndarray,
    fresh: np.ndarray,
    densities: np.ndarray,
    step: np.ndarray,
    initial: np.ndarray,
    first: np.ndarray,
) -> Smoothed:
    """Frame t has the density `densities[symbols[t], state]`, and `step` is the transition matrix.

    The chain starts from `first`, and starts again from `initial` wherever `fresh` is true.
    """
    frames, states = len(symbols), len(step)
    shapes = (frames, states), (frames, states), (frames,), step.shape
    found = Smoothed._make([*map(np.empty, shapes), np.zeros(densities.shape)])
    given = (np.ascontiguousarray(each, float) for each in (densities, step, initial, first))
    marks = np.ascontiguousarray(fresh, bool).view(np.int8)
    _kernel(states)(np.ascontiguousarray(symbols, np.int64), marks, *given, *found, frames)
    return found


def forward_backward_in_numpy(*arguments: np.ndarray) -> Smoothed:
    """What `forward_backward` computes."""
    symbols, fresh, densities, step, initial, first = arguments
    seen = densities[symbols]
    filtered, posterior, evidence = np.empty_like(seen), np.empty_like(seen), np.empty(len(seen))
    for t, density in enumerate(seen):
        joint = (initial if fresh[t] else first) * density
        evidence[t] = joint.sum()
        filtered[t] = joint / evidence[t]
        first = filtered[t] @ step
    moves, weights, ahead = np.zeros_like(step), np.zeros_like(densities), None
    for t in reversed(range(len(seen))):
        future = np.ones(len(step)) if ahead is None else step @ ahead
        moves += 0 if ahead is None else step * np.outer(filtered[t], ahead)
        posterior[t] = filtered[t] * future
        weights[symbols[t]] += posterior[t]
        ahead = None if fresh[t] else seen[t] * future / evidence[t]
    return Smoothed(filtered, posterior, evidence, moves, weights)


@cache
def _kernel(states: int) -> Kernel:
    return Kernel(partial(_emit, states))


def _emit(
    states: int,
    symbols: Memory,
    fresh: Memory,
    densities: Memory,
    step: Memory,
    initial: Memory,
    first: Memory,
    filtered: Memory,
    posterior: Memory,
    evidence: Memory,
    moves: Memory,
    weights: Memory,
    frames: Lanes,
) -> None:
    def row(table: Memory, index: Lanes | int) -> list[Lanes]:
        return [table.load(index * states + k) for k in range(states)]

    def put(table: Memory, index: Lanes | int, values: list[Lanes]) -> None:
        for k, value in enumerate(values):
            table.store(index * states + k, value)

    def times(left: list[Lanes], right: list[Lanes]) -> list[Lanes]:
        return [a * b for a, b in zip(left, right, strict=True)]

    rows, start = [row(step, i) for i in range(states)], row(initial, 0)
    columns = [list(column) for column in zip(*rows, strict=True)]

    def forward(t: Lanes, mass: Lanes, *expected: Lanes) -> list[Lanes]:
        # The next frame would wait for a division, so `expected` sums to `mass` and not to 1.
        restarts = fresh.load(t) != 0
        mass, *prior = when(restarts, lambda *_: [one, *start], [mass, *expected])
        joint = times(prior, row(densities, symbols.load(t)))
        total = reduce(add, joint)
        evidence.store(t, total / mass)
        inverse = 1 / total
        put(filtered, t, [each * inverse for each in joint])
        following = [total, *(reduce(add, times(joint, column)) for column in columns)]
        is_extreme = (total < 1 / _LARGEST_MASS) | (total > _LARGEST_MASS)
        return when(is_extreme, lambda *values: [each * inverse for each in values], following)

    def backward(k: Lanes, ends: Lanes, *carried: Lanes) -> list[Lanes]:
        t, ahead = frames - 1 - k, list(carried[:states])
        past, symbol, last = row(filtered, t), symbols.load(t), ends != 0
        future = [last.select(one, reduce(add, times(each, ahead))) for each in rows]
        put(posterior, t, chances := times(past, future))
        put(weights, symbol, [a + b for a, b in zip(row(weights, symbol), chances, strict=True)])
        pairs = [a * b for a in [last.select(zero, each) for each in past] for b in ahead]
        inverse = 1 / evidence.load(t)
        return [
            fresh.load(t),
            *times(future, [each * inverse for each in row(densities, symbol)]),
            *(a + b for a, b in zip(carried[states:], pairs, strict=True)),
        ]

    zero, one = start[0].like(0), start[0].like(1)
    repeat(frames, forward, [one, *row(first, 0)])
    ended = frames.like(1).astype(np.int8)
    pairs = repeat(frames, backward, [ended, *[zero] * (states + states**2)])[1 + states :]
    put(moves, 0, times(pairs, [chance for each in rows for chance in each]))
