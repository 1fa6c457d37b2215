"""From chunks of trajectories to each group's sums over pairs, whatever the source."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import gcd
from typing import Any

import numpy as np

from koopman_escape.chunks import Chunk
from koopman_escape.dictionaries.base import Dictionary, Functions, Indicators
from koopman_escape.operators.counting import TransitionCounter
from koopman_escape.operators.edmd import EdmdAccumulator
from koopman_escape.operators.pairs import Batcher, PairCutter
from koopman_escape.operators.planar import PlanarAccumulator, PlanarKernel


@dataclass(frozen=True, eq=False)
class Pairing:
    """Pairs `lag` frames apart, one of which starts every `stride` frames."""

    dictionary: Dictionary
    lag: int
    stride: int
    kernel: PlanarKernel | None = None
    """The fast way for polynomials of two variables, in single precision."""

    def accumulator(self) -> Any:
        if isinstance(self.dictionary, Indicators):
            return TransitionCounter(self.dictionary.size, self.dictionary.row)
        assert isinstance(self.dictionary, Functions)
        return PlanarAccumulator(self.kernel) if self.kernel else EdmdAccumulator(self.dictionary)


class PairSums:
    """Sums each pairing. A pair belongs to the group in which it ends.

    `groups[g][k]` holds the `EdmdSums` or `Counts` of pairing k, once group g has ended.
    """

    def __init__(self, pairings: Sequence[Pairing]) -> None:
        self._pairings = pairings
        self._dictionaries = {id(each.dictionary): each.dictionary for each in pairings}
        self._accumulators: dict[int, list[Any]] = {}
        self._batchers: dict[int, list[Batcher]] = {}
        self._group_of: dict[int, int] = {}
        self.groups: dict[int, list[Any]] = {}

    def add(self, chunk: Chunk) -> dict[int, np.ndarray]:
        """Returns the chunk as each dictionary encodes it, by the dictionary's `id`."""
        if chunk.group not in self._accumulators:
            self._accumulators[chunk.group] = [each.accumulator() for each in self._pairings]
        self._group_of[chunk.trajectory] = chunk.group
        if chunk.trajectory not in self._batchers:
            indices = range(len(self._pairings))
            self._batchers[chunk.trajectory] = [self._batcher(chunk.trajectory, k) for k in indices]
        encoded = {key: each.encode(chunk.values) for key, each in self._dictionaries.items()}
        for pairing, batcher in zip(self._pairings, self._batchers[chunk.trajectory], strict=True):
            batcher.take(encoded[id(pairing.dictionary)])
        if chunk.ends_trajectory:
            self._flush(chunk.trajectory)
            del self._batchers[chunk.trajectory], self._group_of[chunk.trajectory]
        if chunk.ends_group:
            self.groups[chunk.group] = self.so_far(chunk.group)
            del self._accumulators[chunk.group]
        return encoded

    def so_far(self, group: int) -> list[Any]:
        """The sums of a group that has not ended."""
        for trajectory, own in self._group_of.items():
            if own == group:
                self._flush(trajectory)
        return [accumulator.sums() for accumulator in self._accumulators[group]]

    def _flush(self, trajectory: int) -> None:
        for batcher in self._batchers[trajectory]:
            batcher.flush()

    def _batcher(self, trajectory: int, index: int) -> Batcher:
        pairing = self._pairings[index]
        every = gcd(pairing.lag, pairing.stride)
        is_smooth = isinstance(pairing.dictionary, Functions)
        cutter = PairCutter(pairing.lag // every, pairing.stride // every)

        def add(frames: np.ndarray) -> None:
            apart = [pairing.lag // every * frames[0, 0].size] if is_smooth else []
            self._accumulators[self._group_of[trajectory]][index].add(*cutter.cut(frames), *apart)

        return Batcher(every, add)


def sum_pairs(chunks: Iterable[Chunk], pairings: Sequence[Pairing]) -> list[tuple[Any, ...]]:
    """For each pairing, the sums of each group."""
    sums = PairSums(pairings)
    for chunk in chunks:
        sums.add(chunk)
    return list(zip(*sums.groups.values(), strict=True))
