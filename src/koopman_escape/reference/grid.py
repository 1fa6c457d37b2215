"""A uniform grid on a line or in the plane, of which only some nodes are in use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

_SEAM = 24  # nodes repeated beyond the ends of an angle; a spline forgets its edge within these


@dataclass(frozen=True)
class Grid:
    """One or two `axes` and the mask `inside` on them. A vector holds one value a node inside.

    The axes whose numbers are in `angles` close on themselves: the first node follows the last.
    """

    axes: tuple[np.ndarray, ...]
    inside: np.ndarray
    angles: tuple[int, ...] = ()

    @classmethod
    def covering(cls, box: np.ndarray, spacing: np.ndarray, angles: Sequence[int] = ()) -> "Grid":
        """Every node of a box (dimension, 2), symmetric about its centre.

        Along `angles` the box is one period long, and the spacing shrinks to fit into it.
        """
        halves = np.ceil(np.diff(box)[:, 0] / (2 * spacing))
        axes = [
            ends.mean() + step * np.arange(-half, half + 1)
            for ends, step, half in zip(box, spacing, halves, strict=True)
        ]
        for axis in angles:
            low, high = box[axis]
            axes[axis] = np.linspace(low, high, 2 * int(halves[axis]), endpoint=False)
        return cls(tuple(axes), np.ones([len(axis) for axis in axes], dtype=bool), tuple(angles))

    @cached_property
    def points(self) -> np.ndarray:
        """The nodes inside, of shape (dimension, n)."""
        places = np.nonzero(self.inside)
        return np.stack([axis[place] for axis, place in zip(self.axes, places, strict=True)])

    @property
    def spacing(self) -> np.ndarray:
        return np.array([axis[1] - axis[0] for axis in self.axes])

    @property
    def box(self) -> np.ndarray:
        box = np.array([axis[[0, -1]] for axis in self.axes])
        box[list(self.angles), 1] += self.spacing[list(self.angles)]
        return box

    def field(self, vector: np.ndarray, outside: complex = np.nan) -> np.ndarray:
        """Vectors (..., n) laid out along the axes."""
        values = np.full((*vector.shape[:-1], *self.inside.shape), outside, dtype=vector.dtype)
        values[..., self.inside] = vector
        return values

    def padded(self, field: np.ndarray, width: int, outside: complex) -> np.ndarray:
        """A field with `width` more nodes at every end: `outside`, or those across a seam."""
        plain = [(0 if axis in self.angles else width,) * 2 for axis in range(field.ndim)]
        return np.pad(self._unrolled(field, width), plain, constant_values=outside)

    def steps_from(self, point: np.ndarray) -> np.ndarray:
        """The way (dimension, n) from `point` to each node, in units of the spacing."""
        steps = (self.points - point[:, None]) / self.spacing[:, None]
        for axis in self.angles:
            steps[axis] -= len(self.axes[axis]) * np.round(steps[axis] / len(self.axes[axis]))
        return steps

    def nearest(self, point: np.ndarray) -> int:
        """The number of the node inside that is nearest to `point`."""
        return int(np.linalg.norm(self.steps_from(point), axis=0).argmin())

    def interpolate(self, vector: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Linear interpolation to `points` (dimension, m); NaN in cells not wholly inside."""
        field = self._unrolled(self.field(vector), _SEAM)
        return ndimage.map_coordinates(field, self._index(points), order=1, cval=np.nan)

    def value_at(self, vector: np.ndarray, point: np.ndarray) -> float:
        """The value at `point` of a cubic fitted to the nearest nodes, also beside an edge."""
        steps = self.steps_from(point)
        near = np.argsort(np.linalg.norm(steps, axis=0))[: 5 ** len(steps)]
        powers = np.array([each for each in np.ndindex((4,) * len(steps)) if sum(each) < 4])
        terms = (steps[:, near].T[:, None] ** powers).prod(axis=2)
        return float(np.linalg.lstsq(terms, vector[near], rcond=None)[0][0])

    def resample(self, vectors: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Cubic interpolation of vectors (k, n) to `points` (dimension, m)."""
        return np.array([self.spline(vector)(points) for vector in vectors])

    def spline(self, vector: np.ndarray, order: int = 3) -> Callable[[np.ndarray], np.ndarray]:
        """A smooth function of points (dimension, m) through a vector, constant beyond the edge."""
        if np.iscomplexobj(vector):
            real, imaginary = self.spline(vector.real, order), self.spline(vector.imag, order)
            return lambda points: real(points) + 1j * imaginary(points)
        field = np.pad(self._unrolled(self._extended(vector), _SEAM), _SEAM, mode="edge")
        knots = ndimage.spline_filter(field, order, mode="nearest")
        return lambda points: ndimage.map_coordinates(
            knots, self._index(points) + _SEAM, order=order, mode="nearest", prefilter=False
        )

    def smoothed(self, vector: np.ndarray, width: float) -> np.ndarray:
        """A vector blurred by a Gaussian of `width` nodes."""
        return ndimage.gaussian_filter(self._extended(vector), width, mode=self.modes)[self.inside]

    def differences(self, vector: np.ndarray) -> np.ndarray:
        """Fields (dimension, ...) of a vector's change from node to node; NaN beside the edge."""
        field = self.field(vector)
        return np.array([np.gradient(field, axis=axis) for axis in range(field.ndim)])

    @property
    def modes(self) -> list[str]:
        """How SciPy's filters are to continue each axis."""
        return ["wrap" if axis in self.angles else "nearest" for axis in range(len(self.axes))]

    def _extended(self, vector: np.ndarray) -> np.ndarray:
        return self.field(vector)[self._closest]

    @cached_property
    def _closest(self) -> tuple[np.ndarray, ...]:
        return tuple(ndimage.distance_transform_edt(~self.inside, None, False, True))

    def _unrolled(self, field: np.ndarray, width: int) -> np.ndarray:
        seams = [(width if axis in self.angles else 0,) * 2 for axis in range(field.ndim)]
        return np.pad(field, seams, mode="wrap")

    def _index(self, points: np.ndarray) -> np.ndarray:
        index = (points - self.box[:, :1]) / self.spacing[:, None]
        for axis in self.angles:
            index[axis] = index[axis] % len(self.axes[axis]) + _SEAM
        return index

    def connected(self, keep: np.ndarray, point: np.ndarray) -> np.ndarray:
        """Those of the nodes `keep` (n,) that are joined to `point` through others of them."""
        labels, count = ndimage.label(self.field(keep, outside=False))
        if self.angles:
            seams = [np.moveaxis(labels, axis, 0)[[0, -1]].reshape(2, -1) for axis in self.angles]
            pairs = np.hstack([seam[:, seam.all(axis=0)] for seam in seams])
            joins = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (count + 1,) * 2)
            labels = connected_components(joins, directed=False)[1][labels]
        labels = labels[self.inside]
        return keep & (labels == labels[self.nearest(point)])

    def solid(self, keep: np.ndarray) -> np.ndarray:
        """`keep` (n,) without holes, and without spurs one node wide, which could be traps."""
        field = self.padded(self.field(keep, outside=False), 3, outside=False)
        if field.ndim > 1:
            field = ndimage.binary_fill_holes(field)
        field = ndimage.binary_opening(field, np.ones((3,) * field.ndim))
        return field[(slice(3, -3),) * field.ndim][self.inside]

    def restricted(self, keep: np.ndarray) -> "Grid":
        """The same axes with only the nodes `keep` (n,) inside."""
        return replace(self, inside=self.field(keep, outside=False))
