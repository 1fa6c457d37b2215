"""Splits and merges weighted walkers within bins, so that each bin keeps its weight.

A bin gets its quota of walkers while it holds its usual weight, and more in proportion when a
heavy walker enters. With fixed numbers such a walker could not be split enough, and the variance
would grow much faster than the ensemble shrinks.
"""

from typing import Any, NamedTuple

import numpy as np

from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import Lanes, Memory, repeat, when

_COPIES_AT_ONCE = 8


def resampled(
    bins: np.ndarray,
    weights: np.ndarray,
    quotas: np.ndarray,
    usual: np.ndarray,
    renewal: float,
    offsets: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The parents and weights of the new walkers, as a `Resampler` finds them.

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


class Resampler:
    """Does what `resampled` does, and keeps the bins' usual weights from one call to the next."""

    def __init__(self, quotas: np.ndarray, renewal: float) -> None:
        if not (quotas > 0).all():
            raise ValueError("Every bin needs a quota.")
        self._bins = np.zeros((len(_Bins._fields), len(quotas)))
        self._bins[0], self._renewal = quotas, np.array([renewal], float)
        # Rounding adds up to two walkers a bin, and copies are written in whole batches.
        self._room = int(quotas.sum()) + 2 * len(quotas) + 2 * _COPIES_AT_ONCE

    def __call__(
        self, levels: np.ndarray, weights: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """A walker's bin is the integer part of its level, or the nearest bin that there is."""
        if levels.shape != weights.shape:
            raise ValueError("Give a level for each weight.")
        parents, shares = np.empty(self._room, np.int32), np.empty(self._room)
        offsets, places = rng.random(self._bins.shape[1]), np.empty(len(levels), np.int32)
        arrays = levels, weights, parents, shares, places, self._bins, self._renewal, offsets
        count = _KERNEL(*arrays, len(levels), len(offsets))
        return parents[:count], shares[:count]


class _Bins(NamedTuple):
    """An array each, with a number for every bin. The last three are room to work in."""

    quotas: Memory
    usual: Memory
    shares: Memory
    scratch: Memory
    passed: Memory


def _emit(
    levels: Memory,
    weights: Memory,
    parents: Memory,
    new_weights: Memory,
    places: Memory,
    table: Memory,
    renewals: Memory,
    offsets: Memory,
    count: Lanes,
    size: Lanes,
) -> Lanes:
    """Two passes over the walkers, with no sorting and no branch that is often taken."""
    bins = _Bins(*(table.after(size * k) for k in range(len(_Bins._fields))))
    renewal, top = renewals.load(0), (size - 1).astype(levels.dtype)
    zero = renewal.like(0)

    def add(walker: Lanes) -> None:
        # NaN fails the first comparison, so even a walker that blew up has a bin.
        level = levels.load(walker)
        level = (level > 0).select(level, 0)
        b = (level < top).select(level, top).astype(np.int64)
        places.store(walker, b.astype(np.int32))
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
            place = filled + batch * _COPIES_AT_ONCE
            parents.store(place, walker.astype(np.int32).spread(_COPIES_AT_ONCE))
            new_weights.store(place, bins.shares.load(b).spread(_COPIES_AT_ONCE))

        def write_more() -> None:
            repeat(copies // _COPIES_AT_ONCE, lambda batch: write(batch + 1))

        b = places.load(walker).astype(np.int64)
        due = bins.passed.load(b) + weights.load(walker) * bins.scratch.load(b)
        copies = due.astype(np.int64)
        bins.passed.store(b, due - copies.astype(float))
        write(0)
        when(copies > _COPIES_AT_ONCE, write_more)
        return [filled + copies]

    repeat(size, lambda b: bins.shares.store(b, zero))
    repeat(count, add)
    demanded, allowed = repeat(size, ask, [zero, zero])
    repeat(size, divide)
    return repeat(count, copy, [count.like(0)])[0]


_KERNEL = Kernel(_emit)
