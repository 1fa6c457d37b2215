"""The hot kernel: steps of eight members at once."""

from functools import partial
from typing import Any

import numpy as np

from koopman_escape.lanes import Lanes, Memory, aligned_zeros, compile_kernel, repeat
from koopman_escape.models.model import Model
from koopman_escape.simulate.integrators import INTEGRATORS
from koopman_escape.simulate.noise import halves, next_word, normal_pair, word_order

WIDTH = 8
NOISE_BLOCK = 128
_NORMALS_AT_ONCE = 32


class Stepper:
    """Advances packs of `WIDTH` members, each with its own random stream.

    A member's path depends on its stream alone: not on its lane, its neighbours or the width,
    nor on how the steps are divided between calls if each makes a multiple of `NOISE_BLOCK`.
    """

    def __init__(self, model: Model, integrator: str, dt: float, dtype: Any = None) -> None:
        self.model, self.dt = model, dt
        self.dtype = np.dtype(dtype or _precision(model, dt))
        self._step = partial(INTEGRATORS[integrator], self._drift)
        self._words = -(-model.noise.shape[1] // 2)
        self._block = max(NOISE_BLOCK >> (self._words - 1).bit_length(), _NORMALS_AT_ONCE // 2)
        self._noise = [aligned_zeros(self._words * self._block * WIDTH, np.int32) for _ in range(2)]
        self.kernels: dict[int, Any] = {}

    def advance(
        self,
        state: np.ndarray,
        streams: np.ndarray,
        out: np.ndarray,
        stride: int,
        width: int = WIDTH,
    ) -> None:
        """Fill `out` (variables, frames, WIDTH) with the state after every `stride` steps.

        `state` (variables, WIDTH) and `streams` (4, WIDTH) change in place. A `width` of 2 or 4
        moves only that many leading members, in less time.
        """
        if width not in self.kernels:
            self.kernels[width] = compile_kernel(partial(self._emit, width))
        self.kernels[width](state, streams, out, out.shape[1], stride, *self._noise)

    def _drift(self, state: Any) -> list[Any]:
        with self.model.explaining("running drift(state, p) on many members at once"):
            return [state[0].like(force) for force in self.model.components(state)]

    def _emit(
        self,
        width: int,
        state: Memory,
        streams: Memory,
        out: Memory,
        frames: Lanes,
        stride: Lanes,
        lows: Memory,
        highs: Memory,
    ) -> None:
        """Alternate two loops: bits to normal numbers in place, then steps that refill the bits.

        A step waits on the one before, which leaves room for the generator. The conversion has
        no such chain and runs across time, so it fills the vectors even for a narrow pack.
        """
        variables, order = range(self.model.dimension), word_order(width)
        # The noise's size is folded into the conversion, as far as float32's range allows.
        kick_matrix = self.model.noise * np.sqrt(self.dt)
        deviation = np.clip(np.abs(kick_matrix).max(), 1e-12, 1e12)
        mixing = kick_matrix / deviation

        def places(step: Lanes) -> list[Lanes]:
            return [(step * self._words + word) * width for word in range(self._words)]

        def draw(step: Lanes, *parts: Lanes) -> list[Lanes]:
            generator = list(parts)
            for place in places(step):
                word, generator = next_word(*generator)
                for memory, bits in zip((lows, highs), halves(word), strict=True):
                    memory.store(place, bits)
            return generator

        def convert(index: Lanes) -> None:
            place = index * _NORMALS_AT_ONCE
            low, high = (memory.load(place, _NORMALS_AT_ONCE) for memory in (lows, highs))
            normals = normal_pair(low, high, deviation)
            for memory, values in zip((lows, highs), normals, strict=True):
                memory.store(place, values.view(np.int32))

        def advance(step: Lanes, frame: Lanes, countdown: Lanes, *carried: Lanes) -> list[Lanes]:
            normals = [
                memory.load(place, width).view(np.float32).astype(self.dtype)
                for place in places(step)
                for memory in (lows, highs)
            ]
            kick = [_combine(row, normals) for row in mixing]
            position = self._step(carried[4:], self.dt, kick)
            for k in variables:
                out.store((frames * k + frame) * WIDTH, position[k])
            # Every step overwrites the current frame; the sign bit says when to move on.
            due = (countdown - 1) >> 63
            return [frame + due, countdown - 1 + due * stride, *draw(step, *carried[:4]), *position]

        def block(index: Lanes, *carried: Lanes) -> list[Lanes]:
            # Saved before the next block's bits are drawn, which this call may never use.
            for k, part in enumerate(carried[2:6]):
                streams.store(k * WIDTH, part.take(order))
            repeat(index.like(self._words * self._block * width // _NORMALS_AT_ONCE), convert)
            beyond = frames * stride - (index + 1) * self._block
            return repeat((beyond >> 63) * beyond + self._block, advance, carried)

        generator = [streams.load(k * WIDTH, width).take(order) for k in range(4)]
        generator = repeat(frames.like(self._block), draw, generator)
        position = [state.load(k * WIDTH, width) for k in variables]
        blocks = (frames * stride + (self._block - 1)) // self._block
        final = repeat(blocks, block, [frames.like(0), stride - 1, *generator, *position])
        for k in variables:
            state.store(k * WIDTH, final[6 + k])


def _combine(weights: np.ndarray, normals: list[Lanes]) -> Lanes:
    terms = [normals[k] * weights[k] for k in np.flatnonzero(weights)] or [normals[0].like(0)]
    return sum(terms[1:], terms[0])


def _precision(model: Model, dt: float) -> type:
    """float32 where its rounding drowns in the noise of a single step, else float64."""
    kicks = np.linalg.norm(model.noise, axis=1) * np.sqrt(dt)
    probes = (model.starts.T + 30 * kicks[:, None]).astype(np.float32)
    with np.errstate(all="ignore"):
        rounded = np.array(
            [np.broadcast_to(f, len(model.starts)) for f in model.components(list(probes))]
        )
    drift_error = np.abs(rounded - model.drift(probes)).max(axis=1) * dt
    rounding = np.spacing(np.abs(probes).max(axis=1))
    return np.float32 if (1000 * (rounding + drift_error) < kicks).all() else np.float64
