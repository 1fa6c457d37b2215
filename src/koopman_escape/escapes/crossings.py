"""The first time a trajectory crosses the zero of a learnt eigenfunction."""

from collections.abc import Callable

import numpy as np

Field = Callable[[np.ndarray], np.ndarray]
"""Points (variables, n) to φ of shape (n,), or to each well's margin, of shape (wells, n)."""

# −ζ(1/2)/√(2π): Broadie, Glasserman and Kou, Math. Finance 7, 325 (1997).
_OVERSHOOT = 0.5825971579


class Boundary:
    """The zero of φ, as seen from its negative side (0) or its positive side (1).

    With more wells, side i is where margin i is positive.

    A path that is looked at now and then can cross and return unseen. To first order that is
    undone by moving the boundary towards the path by 0.5826 standard deviations of the noise
    between two looks. Give that noise's matrix as `kick` to do so.
    """

    def __init__(self, phi: Field, kick: np.ndarray | None = None) -> None:
        self._phi = phi
        self._offsets = [] if kick is None else list(_OVERSHOOT * kick.T[:, :, None])

    def margins(self, points: np.ndarray) -> np.ndarray:
        """Of shape (sides, n): positive where a path from that side has not escaped."""
        points = np.asarray(points, dtype=float)
        margins = self._sides(points)
        # On the plateaus at ±1 the move cannot change a sign, and is not worth computing.
        near = np.abs(margins).min(axis=0) < 0.75
        if self._offsets and near.any():
            close = points[:, near]
            slopes = [(self._sides(close + d) - self._sides(close - d)) / 2 for d in self._offsets]
            margins[:, near] -= np.linalg.norm(slopes, axis=0)
        return margins

    def _sides(self, points: np.ndarray) -> np.ndarray:
        phi = self._phi(points)
        return np.array([-phi, phi]) if phi.ndim == 1 else phi

    def first_crossings(self, lanes: np.ndarray, sides: np.ndarray, *_: object) -> np.ndarray:
        """For each member, its first escaped frame or −1, by plain evaluation at every frame.

        `lanes` has shape (variables, frames, lanes), with the members in its leading lanes.
        """
        frames, members = lanes.shape[1], np.arange(len(sides))
        margins = self.margins(lanes[:, :, : len(sides)].reshape(len(lanes), -1))
        escaped = margins.reshape(len(margins), frames, -1)[sides, :, members] <= 0
        return np.where(escaped.any(axis=1), escaped.argmax(axis=1), -1)
