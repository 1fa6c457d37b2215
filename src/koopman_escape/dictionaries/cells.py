"""Cells that follow a cloud of points, in the few directions in which it leaves a well."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage, sparse

from koopman_escape._vector import AXES, LevelTable

_MOST_BOXES, _MORE_IN_SPACE = 2**18, 3
# The last axis must stretch the well's own variance by this factor to be worth its cells.
_STRETCH = 1.5


@dataclass(frozen=True, eq=False)
class Cells:
    """The boxes of a grid that a cloud occupies. Every other box belongs to the nearest of them.

    The grid has a node at the centre of each box, and its values are the cells' numbers.
    """

    grid: LevelTable
    count: int

    @staticmethod
    def covering(
        cloud: np.ndarray, origin: np.ndarray, spread: np.ndarray, periods: np.ndarray, cells: int
    ) -> "Cells":
        """About `cells` cells for `cloud` (dimension, n), around a well with covariance `spread`.

        The axes are the principal ones of the cloud, measured in the well's standard deviations.
        A cloud that needs three of them gets three times the cells.
        """
        grid = LevelTable(origin, periods, np.zeros(0), np.zeros(0))
        shifts = grid.displacements(cloud)
        directions = _stretched_directions(shifts, spread)
        places = directions @ shifts
        low = places.min(axis=1, keepdims=True)
        places -= low
        extents = places.max(axis=1)
        side = extents.max() / 4
        cells *= _MORE_IN_SPACE if np.count_nonzero(extents) == AXES else 1
        while True:
            shape = tuple(int(n) for n in extents / side + 2)
            empty = np.bincount(_boxes(places / side, shape), minlength=np.prod(shape)) == 0
            occupied = int(np.count_nonzero(~empty))
            if occupied > 0.8 * min(cells, len(cloud.T) / 8) or empty.size > _MOST_BOXES:
                break
            side /= min((cells / occupied) ** (1 / np.count_nonzero(extents)), 1.5)
        nearest = ndimage.distance_transform_edt(empty.reshape(shape), None, False, True)
        numbers = (np.cumsum(~empty) - 1).reshape(shape)[tuple(nearest)]
        projection = np.hstack([directions, -low]) / side
        return Cells(grid._replace(projection=projection, values=numbers), occupied)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The cell of each of `points` (dimension, n)."""
        return self.grid.values.take(_boxes(self.grid.places(points), self.grid.values.shape))

    def starts(self, cloud: np.ndarray, each: int) -> np.ndarray:
        """Points of the cloud, moved onto their cell's node: (dimension, cells, `each`).

        They keep their spread in the directions that the grid does not see.
        """
        own = self(cloud)
        sizes = np.bincount(own, minlength=self.count)[:, None]
        ranks = np.cumsum(sizes)[:, None] - sizes + sizes * np.arange(each) // each
        points = cloud[:, np.argsort(own, kind="stable").take(ranks.ravel(), mode="clip")]
        places, shifts = self.grid.places(points), self.grid.displacements(points)
        lift = np.linalg.lstsq(*((x.T - x.mean(axis=1)) for x in (places, shifts)))[0].T
        return (points + lift @ (np.floor(places + 0.5) - places)).reshape(-1, self.count, each)

    def interpolation(self, points: np.ndarray) -> sparse.csr_array:
        """The matrix (n, cells) that interpolates values on the cells to `points`."""
        numbers = self.grid.values
        boxes: list[Any] = [0]
        shares: list[Any] = [1.0]
        axes = zip(self.grid.places(points), numbers.shape, self.grid.projection, strict=True)
        for place, size, row in axes:
            place = np.fmin(np.fmax(place, 0), size - 1)
            below = np.minimum(place.astype(np.int32), size - 2)
            parts = [below + 1 - place, place - below][: 2 if row.any() else 1]
            boxes = [box * size + below + k for box in boxes for k in range(len(parts))]
            shares = [share * part for share in shares for part in parts]
        entries = np.stack(shares, axis=1).ravel(), numbers.take(np.stack(boxes, axis=1)).ravel()
        rows = np.arange(len(points.T) + 1) * len(boxes)
        return sparse.csr_array((*entries, rows), (len(points.T), self.count))


def _boxes(places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    index = np.zeros(places.shape[1], int)
    for place, size in zip(places, shape, strict=True):
        index = index * size + np.fmin(np.fmax(place + 0.5, 0), size - 1).astype(int)
    return index


def _stretched_directions(shifts: np.ndarray, spread: np.ndarray) -> np.ndarray:
    cloud = np.atleast_2d(np.cov(shifts))
    # The second term keeps a variable that is quiet in the well from taking all the cells.
    metric = spread + 1e-3 * np.diag(np.diag(cloud))
    units = np.sqrt(np.diag(metric))
    units[units == 0] = 1
    variances, vectors = np.linalg.eigh(metric / np.outer(units, units))
    whiten = (vectors / np.sqrt(np.maximum(variances, 1e-9))).T / units
    stretches, vectors = np.linalg.eigh(whiten @ cloud @ whiten.T)
    directions = (vectors.T @ whiten)[::-1][:AXES]
    if len(directions) == AXES and stretches[-AXES] < _STRETCH:
        directions[-1] = 0
    return directions
