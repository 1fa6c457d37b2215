"""The hot kernel of a weighted ensemble: resample, step, and find each walker's level."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import Lanes, Memory, repeat
from koopman_escape._vector.levels import AXES, LevelTable, emit_level
from koopman_escape._vector.noise import halves, next_word, normal_pair, stream_states
from koopman_escape._vector.resampling import COPIES_AT_ONCE, Bins, emit_resampling

_WIDTH = 32

Step = Callable[[Sequence[Any], Sequence[Any]], Sequence[Any]]


def _streams(rng: np.random.Generator) -> np.ndarray:
    """They belong to the lanes and not to the walkers, so that copies part at once."""
    return stream_states(
        [np.random.SeedSequence(seed) for seed in rng.integers(2**63, size=_WIDTH)]
    )


class Splitter:
    """Compiles `step(position, normals)` for many walkers. `periods` is 0 for all but angles."""

    def __init__(self, step: Step, normals: int, periods: np.ndarray, dtype: Any) -> None:
        self._step, self._normals = step, normals
        self.periods, self.dtype = periods, np.dtype(dtype)
        self.cycles, self._bursts = Kernel(self._emit_cycles), Kernel(self._emit_bursts)

    def bursts(
        self,
        points: np.ndarray,
        parents: np.ndarray,
        steps: int,
        gain: float,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """The ends of runs from `points[:, parents]`, with the noise multiplied by `gain`."""
        if len(points) != len(self.periods) or not 0 <= parents.min() <= parents.max() < len(
            points.T
        ):
            raise ValueError("The points do not fit the step, or the parents the points.")
        padded = np.pad(parents.astype(np.int32), (0, -len(parents) % _WIDTH), "edge")
        ends = np.empty((len(points), len(padded)), self.dtype)
        starts, gains = np.ascontiguousarray(points, self.dtype), np.full(1, gain)
        self._bursts(starts, ends, padded, _streams(rng), gains, len(points.T), len(padded), steps)
        return ends[:, : len(parents)]

    def _moved(
        self, position: list[Lanes], streams: Memory, gains: Memory, steps: Lanes
    ) -> list[Lanes]:
        def step(_: Lanes, *carried: Lanes) -> list[Lanes]:
            generator, normals = list(carried[:4]), list[Lanes]()
            while len(normals) < self._normals:
                word, generator = next_word(*generator)
                normals += [z.astype(self.dtype) * gain for z in normal_pair(*halves(word), 1.0)]
            moved = self._step(carried[4:], normals[: self._normals])
            return [*generator, *map(gain.like, moved)]

        gain = gains.load(0).astype(self.dtype).spread(_WIDTH)
        generator = [streams.load(k * _WIDTH, _WIDTH) for k in range(4)]
        final = repeat(steps, step, [*generator, *position])
        for k in range(4):
            streams.store(k * _WIDTH, final[k])
        return final[4:]

    def _emit_bursts(
        self,
        starts: Memory,
        ends: Memory,
        parents: Memory,
        streams: Memory,
        gains: Memory,
        points: Lanes,
        count: Lanes,
        steps: Lanes,
    ) -> None:
        def pack(index: Lanes) -> None:
            own = parents.load(index * _WIDTH, _WIDTH)
            position = [starts.after(points * k).gather(own) for k in range(len(self.periods))]
            for k, x in enumerate(self._moved(position, streams, gains, steps)):
                ends.store(count * k + index * _WIDTH, x)

        repeat(count // _WIDTH, pack)

    def _emit_cycles(
        self,
        states: Memory,
        weights: Memory,
        levels: Memory,
        parents: Memory,
        counts: Memory,
        numbers: Memory,
        values: Memory,
        bins: Memory,
        gain_and_renewal: Memory,
        streams: Memory,
        offsets: Memory,
        cycles: Lanes,
        size: Lanes,
        capacity: Lanes,
        first_half: Lanes,
        steps: Lanes,
    ) -> None:
        rows = len(self.periods) + 1

        def cycle(index: Lanes) -> None:
            def pack(place: Lanes) -> None:
                own = parents.load(place, _WIDTH)
                *position, tag = (
                    states.after(old * rows + capacity * k).gather(own) for k in range(rows)
                )
                position = self._moved(position, streams, gain_and_renewal, steps)
                for k, x in enumerate([*position, tag]):
                    states.store(new * rows + capacity * k + place, x)
                levels.store(place, emit_level(position, self.periods, numbers, values))

            old = ((first_half + index) & 1) * capacity
            new = capacity - old
            count = emit_resampling(
                (levels, weights.after(old), counts.load(0)),
                (parents, weights.after(new)),
                Bins(*(bins.after(size * k) for k in range(len(Bins._fields)))),
                size,
                gain_and_renewal.load(1),
                offsets.after(size * index),
            )
            counts.store(0, count)
            counts.store(1, counts.load(1) + count)
            repeat((count + (_WIDTH - 1)) // _WIDTH, lambda k: pack(k * _WIDTH))

        repeat(cycles, cycle)


class Walkers:
    """Weighted points, which start equal at the columns of `points`, in the lowest bin.

    A walker's bin is the integer part of its level in `table`. `quotas` and `renewal` are those of
    `resampled`. Besides its position each walker has a tag, which its copies inherit.
    """

    def __init__(
        self,
        splitter: Splitter,
        points: np.ndarray,
        table: LevelTable,
        quotas: np.ndarray,
        renewal: float,
        gain: float,
        rng: np.random.Generator,
    ) -> None:
        dimension, self._count = points.shape
        if table.projection.shape != (min(len(splitter.periods), AXES), dimension + 1):
            raise ValueError("The table, the points and the step differ in dimension.")
        if not (table.values >= 0).all() or min(table.values.shape) < 2 or not (quotas > 0).all():
            raise ValueError("Levels may not be negative, and every bin needs a quota.")
        # Rounding adds up to two walkers a bin, and packs and copies are written whole.
        most = max(int(quotas.sum()) + 2 * len(quotas), self._count) + COPIES_AT_ONCE
        capacity = (most // _WIDTH + 2) * _WIDTH
        # Each cycle reads one half of the states and weights, and writes the other.
        self._states = np.zeros((2, dimension + 1, capacity), splitter.dtype)
        self._weights, self._half = np.zeros((2, capacity)), 0
        self._levels, self._parents = np.zeros(capacity, np.float32), np.zeros(capacity, np.int32)
        bins = np.zeros((len(Bins._fields), len(quotas)))
        bins[0] = quotas
        grid = table.numbers().astype(splitter.dtype), np.array(table.values, "f4", order="C")
        self._fixed = *grid, bins, np.array([gain, renewal], float), _streams(rng)
        self._kernel, self._rng, self._bins = splitter.cycles, rng, len(quotas)
        self.points[:], self.weights[:] = points, 1 / self._count

    @property
    def points(self) -> np.ndarray:
        return self._states[self._half, :-1, : self._count]

    @property
    def tags(self) -> np.ndarray:
        return self._states[self._half, -1, : self._count]

    @property
    def weights(self) -> np.ndarray:
        return self._weights[self._half, : self._count]

    @property
    def levels(self) -> np.ndarray:
        return self._levels[: self._count]

    def advance(self, cycles: int, steps: int) -> int:
        """Resample and make `steps` steps, `cycles` times over. Returns all walkers' steps."""
        counts, offsets = np.array([self._count, 0]), self._rng.random((cycles, self._bins))
        own = self._states, self._weights, self._levels, self._parents, counts
        sizes = *offsets.shape, len(self._levels), self._half, steps
        self._kernel(*own, *self._fixed, offsets, *sizes)
        self._count, self._half = int(counts[0]), (self._half + cycles) % 2
        return int(counts[1]) * steps
