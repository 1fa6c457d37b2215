"""The hot kernel: steps of eight members at once, with their noise."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import product
from typing import Any

import numpy as np

from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import Lanes, Memory, aligned_zeros, repeat, when
from koopman_escape._vector.noise import (
    halves,
    next_word,
    normal_pair,
    normals_in_numpy,
    word_order,
)

WIDTH = 8
MOST_PACKS = 8
NOISE_BLOCK = 128
_NORMALS_AT_ONCE = 16

Step = Callable[[Sequence[Any], Sequence[Any]], list[Any]]


class StepKernel:
    """Repeats `position = step(position, normals)`, where both are lists of arrays or lanes.

    Each step gets so many `normals`, with the standard deviation `deviation`.
    """

    def __init__(self, step: Step, variables: int, normals: int, deviation: float) -> None:
        self._step, self._variables, self._deviation = step, variables, deviation
        self._words = -(-normals // 2)
        self._block = max(NOISE_BLOCK >> (self._words - 1).bit_length(), 16)
        self._noise = aligned_zeros(4 * self._words * self._block * WIDTH * MOST_PACKS, np.int32)
        self.kernels: dict[tuple[int, bool], Kernel] = {}

    def in_numpy(
        self,
        state: np.ndarray,
        streams: np.ndarray,
        out: np.ndarray,
        stride: int,
        width: int = WIDTH,
        extents: np.ndarray | None = None,
    ) -> None:
        """What a call does. `EquationPropagator.record` gives the shapes."""
        if width > WIDTH:
            for k, pack in enumerate(zip(state, streams, out, strict=True)):
                self.in_numpy(*pack, stride, WIDTH, None if extents is None else extents[k])
            return
        position = list(state[:, :width])
        normals = normals_in_numpy(streams[:, :width], out.shape[1] * stride * self._words)
        normals = (normals * self._deviation).astype(state.dtype)
        with np.errstate(all="ignore"):
            for k, each in enumerate(normals.reshape(-1, 2 * self._words, width)):
                out[:, k // stride, :width] = position = self._step(position, list(each))
        state[:, :width] = position
        for k, bounds in enumerate(() if extents is None else extents):
            stretch = out[:, k * NOISE_BLOCK : (k + 1) * NOISE_BLOCK]
            bounds[:, 0], bounds[:, 1] = stretch.min(axis=1), stretch.max(axis=1)

    def __call__(
        self,
        state: np.ndarray,
        streams: np.ndarray,
        out: np.ndarray,
        stride: int,
        width: int = WIDTH,
        extents: np.ndarray | None = None,
    ) -> None:
        variant = width, extents is not None
        if variant not in self.kernels:
            self.kernels[variant] = Kernel(partial(self._emit, *variant))
        arrays = state, streams, out, self._noise, out if extents is None else extents
        self.kernels[variant](*arrays, out.shape[-2], stride)

    def _emit(
        self,
        width: int,
        bounded: bool,
        state: Memory,
        streams: Memory,
        out: Memory,
        noise: Memory,
        extents: Memory,
        frames: Lanes,
        stride: Lanes,
    ) -> None:
        """One loop steps a block, makes the next one's normal numbers, and draws the bits after.

        A step waits on the one before, which leaves room for the other two. They have no such
        chain, and the conversion runs across time, so it fills the vectors even for a narrow pack.
        """
        variables, order = range(self._variables), word_order(width)
        packs = range(-(-width // WIDTH))
        # A turn of the loop makes enough steps to use a full conversion.
        steps = max(_NORMALS_AT_ONCE // width >> (self._words - 1).bit_length(), 1)
        row, turns = steps * self._words * width, frames.like(self._block // steps)

        def places(turn: Lanes, step: Any) -> list[Lanes]:
            """A turn has four rows of `noise`: low bits, high bits and two of normal numbers."""
            return [turn * (4 * row) + (step * self._words + k) * width for k in range(self._words)]

        def draw(turn: Lanes, step: int, generator: Any) -> list[Lanes]:
            for place in places(turn, step):
                word, generator = next_word(*generator)
                for k, bits in enumerate(halves(word)):
                    noise.store(place + k * row, bits)
            return generator

        def draw_turn(turn: Lanes, *parts: Lanes) -> list[Lanes]:
            generator = list(parts)
            for step in range(steps):
                generator = draw(turn, step, generator)
            return generator

        def convert(turn: Lanes) -> None:
            for start in range(0, row, _NORMALS_AT_ONCE):
                place, size = turn * (4 * row) + start, min(row - start, _NORMALS_AT_ONCE)
                low, high = (noise.load(place + k * row, size) for k in range(2))
                for k, normals in enumerate(normal_pair(low, high, self._deviation), 2):
                    noise.store(place + k * row, normals.view(np.int32))

        def kicks(turn: Lanes, step: Any) -> list[Lanes]:
            return [
                noise.load(place + k * row, width).view(np.float32).astype(state.dtype)
                for place in places(turn, step)
                for k in (2, 3)
            ]

        def move(kick: list[Lanes], frame: Lanes, countdown: Lanes, *before: Lanes) -> list[Lanes]:
            position = self._step(before, kick)

            def keep(*_: Lanes) -> list[Lanes]:
                for k in variables:
                    _store(out, frames * k + frame, frames * len(variables), position[k])
                return [frame + 1, stride]

            return [*when(countdown == 1, keep, [frame, countdown - 1]), *position]

        def turn(index: Lanes, *carried: Lanes) -> list[Lanes]:
            generator, moving = list(carried[:4]), list(carried[4:])
            ready = [kicks(index, step) for step in range(steps)]
            convert(index)
            for step, kick in enumerate(ready):
                moving, generator = move(kick, *moving), draw(index, step, generator)
            return [*generator, *moving]

        def save(generator: Any) -> None:
            for k, part in enumerate(generator):
                _store(streams, k, 4, part.take(order))

        def bound(since: Lanes, until: Lanes) -> None:
            """Stretches are bounded as they end, while their frames are in the nearest cache."""
            if bounded:
                first = since // NOISE_BLOCK
                repeat(until // NOISE_BLOCK - first, lambda k: stretch(first + k))

        def stretch(index: Lanes) -> None:
            for pack, k in product(packs, variables):
                start = (frames * (pack * len(variables) + k) + index * NOISE_BLOCK) * WIDTH
                place = (frames // NOISE_BLOCK * pack + index) * len(variables) + k
                for end, extreme in enumerate(_extremes(out, start)):
                    extents.store((place * 2 + end) * WIDTH, extreme)

        def block(_: Lanes, *before: Lanes) -> list[Lanes]:
            save(before[:4])  # the bits drawn from here on may be for a later call
            after = repeat(turns, turn, before)
            bound(before[4], after[4])
            return after

        def last(step: Lanes, *moving: Lanes) -> list[Lanes]:
            return move(kicks(step // steps, step & (steps - 1)), *moving)

        generator = [_load(streams, k, 4, width).take(order) for k in range(4)]
        generator = repeat(turns, draw_turn, generator)
        save(generator)
        repeat(turns, convert)
        generator = repeat(turns, draw_turn, generator)
        position = [_load(state, k, len(variables), width) for k in variables]
        blocks = (frames * stride - (frames > 0)) // self._block
        moving = repeat(blocks, block, [*generator, frames.like(0), stride, *position])[4:]
        final = repeat(frames * stride - blocks * self._block, last, moving)
        bound(moving[0], final[0])
        for k in variables:
            _store(state, k, len(variables), final[2 + k])


def _load(array: Memory, row: int, rows: int, width: int) -> Lanes:
    """One row of an array (packs, rows, WIDTH), with the packs side by side."""
    if width <= WIDTH:
        return array.load(row * WIDTH, width)
    first, second = (
        _load(array, row + k * rows, rows, width // 2) for k in (0, width // WIDTH // 2)
    )
    return first.take(range(width), second)


def _store(array: Memory, row: Any, rows: Any, lanes: Lanes) -> None:
    for pack, start in enumerate(range(0, lanes.width, WIDTH)):
        part = lanes if lanes.width <= WIDTH else lanes.take(range(start, start + WIDTH))
        array.store((rows * pack + row) * WIDTH, part)


def _extremes(frames: Memory, start: Lanes) -> list[Lanes]:
    """Each lane's least and greatest value in `NOISE_BLOCK` frames."""
    picks: Any = np.minimum, np.maximum
    together = 4  # frames in a vector, so that no comparison waits for the one before

    def widen(index: Lanes, *extremes: Lanes) -> list[Lanes]:
        places = (start + (index * 4 + k) * (together * WIDTH) for k in range(4))
        values = [frames.load(place, together * WIDTH) for place in places]
        return [reduce(pick, values, each) for pick, each in zip(picks, extremes, strict=True)]

    first = frames.load(start, together * WIDTH)
    wide = repeat(start.like(NOISE_BLOCK // (4 * together)), widen, [first, first])
    return [
        reduce(pick, [each.take(range(k * WIDTH, (k + 1) * WIDTH)) for k in range(together)])
        for pick, each in zip(picks, wide, strict=True)
    ]
