"""Splits and merges weighted walkers within bins, so that each bin keeps its weight.

A bin gets its quota of walkers while it holds its usual weight, and more in proportion when a
heavy walker enters. With fixed numbers such a walker could not be split enough, and the variance
would grow much faster than the ensemble shrinks.
"""

from typing import Any, NamedTuple

import numpy as np

from koopman_escape._vector.lanes import Lanes, Memory, repeat, when

COPIES_AT_ONCE = 8


def resampled(
    bins: np.ndarray,
    weights: np.ndarray,
    quotas: np.ndarray,
    usual: np.ndarray,
    renewal: float,
    offsets: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The parents and weights of the new walkers, as `emit_resampling` finds them.

    `usual`, a running mean of each bin's weight, moves by the share `renewal` in place. With
    `offsets` uniform on [0, 1), each walker's copies weigh as much as it does, on average.
    """
    totals = np.bincount(bins, weights, len(quotas))
    usual += (totals - usual) * renewal
    demands = quotas * totals / np.where(usual > 0, usual, np.inf)
    shares = totals / (np.floor(demands * (quotas.sum() / demands.sum())) + 1)
    copies = np.zeros(len(bins), int)
    for b in np.unique(bins):
        passed = np.floor(offsets[b] + np.cumsum(weights[bins == b]) / shares[b])
        copies[bins == b] = np.diff(passed, prepend=0)
    parents = np.repeat(np.arange(len(bins)), copies)
    return parents, shares[bins[parents]]


class Bins(NamedTuple):
    """An array each, with a number for every bin. The last three are room to work in."""

    quotas: Memory
    usual: Memory
    shares: Memory
    scratch: Memory
    passed: Memory


def emit_resampling(
    old: tuple[Memory, Memory, Lanes],
    new: tuple[Memory, Memory],
    bins: Bins,
    size: Lanes,
    renewal: Lanes,
    offsets: Memory,
) -> Lanes:
    """From the (levels, weights, count) of the walkers to their copies' (parents, weights).

    A walker's bin is the integer part of its level. There are two passes over the walkers, with
    no sorting and no branch that is often taken. It returns the number of copies.
    """
    (levels, weights, count), (parents, new_weights) = old, new
    zero = renewal.like(0)

    def bin_of(walker: Lanes) -> Lanes:
        found = levels.load(walker).astype(np.int64)
        return (found < size).select(found, size - 1)

    def add(walker: Lanes) -> None:
        b = bin_of(walker)
        bins.shares.store(b, bins.shares.load(b) + weights.load(walker))

    def ask(b: Lanes, demanded: Lanes, allowed: Lanes) -> list[Lanes]:
        total, usual, quota = bins.shares.load(b), bins.usual.load(b), bins.quotas.load(b)
        usual = usual + (total - usual) * renewal
        demand = (usual > 0).select(quota * total / usual, 0)
        bins.usual.store(b, usual)
        bins.scratch.store(b, demand)
        return [demanded + demand, allowed + quota]

    def divide(b: Lanes) -> None:
        granted = (bins.scratch.load(b) * (allowed / demanded)).astype(np.int64) + 1
        share = bins.shares.load(b) / granted.astype(float)
        bins.shares.store(b, share)
        # The inverse of a subnormal number would overflow; such weight is dropped.
        bins.scratch.store(b, (share > np.finfo(float).tiny).select(1 / share, 0))
        bins.passed.store(b, offsets.load(b))

    def copy(walker: Lanes, filled: Lanes) -> list[Lanes]:
        def write(batch: Any) -> None:
            place = filled + batch * COPIES_AT_ONCE
            parents.store(place, walker.astype(np.int32).spread(COPIES_AT_ONCE))
            new_weights.store(place, bins.shares.load(b).spread(COPIES_AT_ONCE))

        def write_more() -> None:
            repeat(copies // COPIES_AT_ONCE, lambda batch: write(batch + 1))

        b = bin_of(walker)
        due = bins.passed.load(b) + weights.load(walker) * bins.scratch.load(b)
        copies = due.astype(np.int64)
        bins.passed.store(b, due - copies.astype(float))
        write(0)
        when(copies > COPIES_AT_ONCE, write_more)
        return [filled + copies]

    repeat(size, lambda b: bins.shares.store(b, zero))
    repeat(count, add)
    demanded, allowed = repeat(size, ask, [zero, zero])
    repeat(size, divide)
    return repeat(count, copy, [count.like(0)])[0]
