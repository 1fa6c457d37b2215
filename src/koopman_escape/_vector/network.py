"""A small neural network from a point to one number, evaluated at many points."""

from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import Lanes, Memory, repeat

SECOND_LAYER = 12
"""Units. Their sums stay in registers while the first layer's units are added to them."""
_WIDTH = 16


def smooth_ramp(z: Any) -> tuple[Any, Any]:
    """0, then z²/2 up to z = 1, then z − 1/2; and its slope. It needs no root or exponential."""
    slope = np.minimum(np.maximum(z, 0), 1)
    return slope * (z - slope * 0.5), slope


@dataclass(frozen=True, eq=False)
class Network:
    """Two layers of `smooth_ramp` and a sum, on the inputs (x − `origin`) · `scale`.

    Each layer's matrix has a row for every input, and a last one for the offsets.
    """

    origin: np.ndarray
    scale: np.ndarray
    first: np.ndarray
    second: np.ndarray
    """Of shape (units of the first layer + 1, `SECOND_LAYER`)."""
    last: np.ndarray

    def in_numpy(self, points: np.ndarray) -> np.ndarray:
        """What a call does: from points (variables, n) to values (n,)."""
        values = (points.T - self.origin) * self.scale
        for layer in (self.first, self.second):
            values = smooth_ramp(values @ layer[:-1] + layer[-1])[0]
        return np.asarray(values @ self.last[:-1] + self.last[-1])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        variables, count = points.shape
        if count < _WIDTH or variables != len(self.origin):
            return self.in_numpy(points).astype(np.float32)
        values, units = np.empty(count, np.float32), self.first.shape[1]
        _kernel(variables)(np.ascontiguousarray(points), values, *self._tables, count, units)
        return values

    @cached_property
    def _tables(self) -> list[np.ndarray]:
        """As the kernel reads them: each unit of the first layer with its weights in and out."""
        units = np.hstack([self.first.T, self.second[:-1]])
        rest = np.concatenate([self.second[-1], self.last])
        inputs = np.column_stack([self.origin, self.scale]).astype(float, order="C")
        return [inputs, *(np.ascontiguousarray(each, np.float32) for each in (units, rest))]


@cache
def _kernel(variables: int) -> Kernel:
    return Kernel(partial(_emit, variables))


def _emit(
    variables: int,
    points: Memory,
    values: Memory,
    inputs: Memory,
    units: Memory,
    rest: Memory,
    count: Lanes,
    unit_count: Lanes,
) -> None:
    def block(index: Lanes) -> None:
        def add_unit(unit: Lanes, *sums: Lanes) -> list[Lanes]:
            row = units.after(unit * (variables + 1 + SECOND_LAYER))
            weights = [row.load(k).spread(_WIDTH) for k in range(variables + 1 + SECOND_LAYER)]
            terms = (x * weight for x, weight in zip(point, weights, strict=False))
            value = smooth_ramp(sum(terms, weights[variables]))[0].rounded()
            return [s + value * w for s, w in zip(sums, weights[variables + 1 :], strict=True)]

        # The last block overlaps the one before it.
        start = (index * _WIDTH > count - _WIDTH).select(count - _WIDTH, index * _WIDTH)
        point = []
        for k in range(variables):
            origin, scale = (inputs.load(2 * k + n).astype(points.dtype) for n in range(2))
            x = points.load(count * k + start, _WIDTH)
            point.append(
                ((x - origin.spread(_WIDTH)) * scale.spread(_WIDTH)).astype("f4").rounded()
            )
        others = [rest.load(k).spread(_WIDTH) for k in range(2 * SECOND_LAYER + 1)]
        sums = repeat(unit_count, add_unit, others[:SECOND_LAYER])
        pairs = zip(sums, others[SECOND_LAYER:], strict=False)
        values.store(start, sum((smooth_ramp(s)[0] * w for s, w in pairs), others[-1]))

    repeat((count + (_WIDTH - 1)) // _WIDTH, block)
