"""A regular grid of boxes."""

from dataclasses import dataclass

import numba
import numpy as np

OUTSIDE = -1


@dataclass(frozen=True, eq=False)
class Boxes:
    """Half-open boxes, numbered in C order. `window` has one (low, high) row a variable."""

    window: np.ndarray
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.window)[:, 0] / self.shape

    @property
    def centres(self) -> list[np.ndarray]:
        """The boxes' centres along each variable."""
        axes = zip(self.window[:, 0], self.widths, self.shape, strict=True)
        return [low + width * (np.arange(count) + 0.5) for low, width, count in axes]

    @property
    def mesh(self) -> np.ndarray:
        """Every box's centre, of shape (variables, *shape)."""
        return np.array(np.meshgrid(*self.centres, indexing="ij"))

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The box of each point of shape (variables, ...); OUTSIDE if there is none, or for NaN."""
        labels = np.zeros(points.shape[1:], np.int32)
        for row, low, width, count in zip(
            points, self.window[:, 0], self.widths, self.shape, strict=True
        ):
            real = row.dtype.type if row.dtype == np.float32 else np.float64
            _refine(labels.reshape(-1), row.ravel(), real(low), real(1 / width), real(count))
        return labels


@numba.njit
def _refine(labels: np.ndarray, row: np.ndarray, low: float, density: float, count: float) -> None:
    for k in range(len(labels)):
        position = (row[k] - low) * density
        inside = (position >= 0) & (position < count) & (labels[k] >= 0)
        label = labels[k] * np.int32(count) + np.int32(position)
        labels[k] = label if inside else OUTSIDE
