"""The kernel that advances many states by a few steps each, and keeps only their ends."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import Lanes, Memory, repeat
from koopman_escape._vector.noise import (
    halves,
    next_word,
    normal_pair,
    normals_in_numpy,
    word_order,
)

_WIDTH = 32

Step = Callable[[Sequence[Any], Sequence[Any]], Sequence[Any]]


class BurstKernel:
    """Repeats `position = step(position, normals)`, with so many standard `normals` a step.

    Random streams belong to the vector's lanes and not to the states, so copies part at once.
    """

    def __init__(self, step: Step, variables: int, normals: int, dtype: Any) -> None:
        self._step, self._variables, self._normals = step, variables, normals
        self._dtype, self._kernel = np.dtype(dtype), Kernel(self._emit)

    def in_numpy(
        self, states: np.ndarray, parents: np.ndarray, steps: int, rng: np.random.Generator
    ) -> np.ndarray:
        """What a call does: the ends of runs from `states[:, parents]`."""
        streams, words = _streams(rng)[:, word_order(_WIDTH)], -(-self._normals // 2)
        ends = np.array(states[:, parents], self._dtype)
        for first in range(0, len(parents), _WIDTH):
            pack = ends[:, first : first + _WIDTH]
            for _ in range(steps):
                normals = normals_in_numpy(streams, words)[: self._normals, : pack.shape[1]]
                pack[:] = self._step(list(pack), list(normals.astype(self._dtype)))
        return ends

    def __call__(
        self, states: np.ndarray, parents: np.ndarray, steps: int, rng: np.random.Generator
    ) -> np.ndarray:
        count = len(parents)
        padded = np.zeros(count + -count % _WIDTH, np.int32)
        padded[:count] = parents
        # Negative numbers are large without their sign, so one comparison guards both ends.
        if len(states) != self._variables or padded.view(np.uint32).max(initial=0) >= max(
            states.shape[1], not count
        ):
            raise ValueError("The states do not fit the step, or the parents the states.")
        starts = np.ascontiguousarray(states, self._dtype)
        ends = np.empty((self._variables, len(padded)), self._dtype)
        self._kernel(starts, ends, padded, _streams(rng), starts.shape[1], len(padded), steps)
        return np.ascontiguousarray(ends[:, :count])

    def _emit(
        self,
        starts: Memory,
        ends: Memory,
        parents: Memory,
        streams: Memory,
        size: Lanes,
        count: Lanes,
        steps: Lanes,
    ) -> None:
        def step(_: Lanes, *carried: Lanes) -> list[Lanes]:
            generator, normals = list(carried[:4]), list[Lanes]()
            while len(normals) < self._normals:
                word, generator = next_word(*generator)
                normals += [z.astype(self._dtype) for z in normal_pair(*halves(word), 1.0)]
            moved = self._step(carried[4:], normals[: self._normals])
            return [*generator, *map(carried[4].like, moved)]

        def pack(index: Lanes, *generator: Lanes) -> list[Lanes]:
            own = parents.load(index * _WIDTH, _WIDTH)
            position = [starts.after(size * k).gather(own) for k in range(self._variables)]
            final = repeat(steps, step, [*generator, *position])
            for k, x in enumerate(final[4:]):
                ends.store(count * k + index * _WIDTH, x)
            return final[:4]

        repeat(count // _WIDTH, pack, [streams.load(k * _WIDTH, _WIDTH) for k in range(4)])


def _streams(rng: np.random.Generator) -> np.ndarray:
    """A random state of SFC64 for each lane."""
    return np.asarray(rng.bit_generator.random_raw((4, _WIDTH)))
