"""The box of a regular grid in which each of many points lies."""

import numpy as np

from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import Lanes, Memory, repeat


class BoxLabels:
    """Numbers half-open boxes in C order, and gives `outside` to any other point and to NaN."""

    def __init__(
        self, lows: np.ndarray, widths: np.ndarray, shape: tuple[int, ...], outside: int
    ) -> None:
        self._axes, self._outside = list(zip(lows, 1 / widths, shape, strict=True)), outside
        self.kernel = Kernel(self._emit)

    def in_numpy(self, points: np.ndarray) -> np.ndarray:
        """What a call does, for points of shape (variables, ...)."""
        labels, inside = np.zeros(points.shape[1:]), np.ones(points.shape[1:], bool)
        for x, (low, density, count) in zip(points, self._axes, strict=True):
            position = np.floor((x - float(low)) * float(density))
            inside &= (position >= 0) & (position < count)
            labels = labels * count + np.where(inside, position, 0)
        return np.where(inside, labels, self._outside).astype(np.int32)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(points, np.float32 if points.dtype == np.float32 else float)
        if len(points) != len(self._axes):
            raise ValueError(
                f"Points of {len(points)} variables do not fit boxes of {len(self._axes)}."
            )
        labels = np.empty(points.shape[1:], np.int32)
        self.kernel(points, labels, labels.size)
        return labels

    def _emit(self, points: Memory, labels: Memory, size: Lanes) -> None:
        def locate(start: Lanes, width: int) -> None:
            label, inside = start.like(0).astype(np.int32).spread(width), []
            for k, (low, density, count) in enumerate(self._axes):
                position = (points.load(size * k + start, width) - low) * density
                label = label * count + position.astype(np.int32)
                inside += [position >= 0, position < count]
            for condition in inside:
                label = condition.select(label, self._outside)
            labels.store(start, label)

        repeat(size // 8, lambda k: locate(k * 8, 8))
        repeat(size & 7, lambda k: locate(size - 1 - k, 1))
