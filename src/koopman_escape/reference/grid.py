"""A uniform grid in the plane, of which only some nodes are in use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from koopman_escape.errors import InputError
from koopman_escape.models.model import Model


@dataclass(frozen=True)
class Grid:
    """Axes `x` and `y` and the mask `inside` (x, y). A vector holds one value a node inside."""

    x: np.ndarray
    y: np.ndarray
    inside: np.ndarray

    @classmethod
    def covering(cls, box: np.ndarray, spacing: np.ndarray) -> "Grid":
        """Every node of a box ((x_low, x_high), (y_low, y_high)), symmetric about its centre."""
        halves = np.ceil(np.diff(box)[:, 0] / (2 * spacing))
        x, y = (
            ends.mean() + step * np.arange(-half, half + 1)
            for ends, step, half in zip(box, spacing, halves, strict=True)
        )
        return cls(x, y, np.ones((len(x), len(y)), dtype=bool))

    @cached_property
    def points(self) -> np.ndarray:
        """The nodes inside, of shape (2, n)."""
        i, j = np.nonzero(self.inside)
        return np.stack([self.x[i], self.y[j]])

    @property
    def spacing(self) -> np.ndarray:
        return np.array([self.x[1] - self.x[0], self.y[1] - self.y[0]])

    @property
    def box(self) -> np.ndarray:
        return np.array([self.x[[0, -1]], self.y[[0, -1]]])

    def field(self, vector: np.ndarray, outside: complex = np.nan) -> np.ndarray:
        """Vectors (..., n) laid out as (..., x, y)."""
        values = np.full((*vector.shape[:-1], *self.inside.shape), outside, dtype=vector.dtype)
        values[..., self.inside] = vector
        return values

    def nearest(self, point: np.ndarray) -> int:
        """The number of the node inside that is nearest to `point`."""
        return int(np.hypot(*((self.points.T - point) / self.spacing).T).argmin())

    def interpolate(self, vector: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Linear interpolation to `points` (2, m); NaN in cells that are not wholly inside."""
        field = self.field(vector)
        return ndimage.map_coordinates(field, self._index(points), order=1, cval=np.nan)

    def resample(self, vectors: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Cubic interpolation of vectors (k, n) to `points` (2, m), constant beyond the edge."""
        i, j = ndimage.distance_transform_edt(~self.inside, None, False, return_indices=True)
        index = self._index(points)
        fields = self.field(vectors)[:, i, j]
        return np.array([ndimage.map_coordinates(f, index, mode="nearest") for f in fields])

    def _index(self, points: np.ndarray) -> np.ndarray:
        return (points - [[self.x[0]], [self.y[0]]]) / self.spacing[:, None]

    def connected(self, keep: np.ndarray, point: np.ndarray) -> np.ndarray:
        """Those of the nodes `keep` (n,) that are joined to `point` through others of them."""
        labels = ndimage.label(self.field(keep, outside=False))[0][self.inside]
        return keep & (labels == labels[self.nearest(point)])

    def restricted(self, keep: np.ndarray) -> "Grid":
        """The same axes with only the nodes `keep` (n,) inside."""
        return Grid(self.x, self.y, self.field(keep, outside=False))


def require_plane(model: Model) -> None:
    """Refuse a model that does not have exactly two variables."""
    if model.dimension != 2:
        raise InputError(
            f"The reference needs a model with two variables, and {model.path.name} has "
            f"{model.dimension}. Use the estimates from data, or models.theory."
        )
