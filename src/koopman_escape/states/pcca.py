"""Memberships of N metastable states from the N − 1 slowest eigenfunctions (PCCA+).

Each state is a plateau of the eigenfunctions, so the data lie near the corners of a simplex, and
memberships are barycentric coordinates (Deuflhard and Weber 2005, Linear Algebra Appl. 398, 161).
Estimated eigenfunctions overshoot where data are thin. The corners are therefore put at the
plateaus' medians, not at the extreme points. Membership 1/2 is then midway between two plateaus,
whatever their occupancies.
"""

from dataclasses import dataclass

import numpy as np

from koopman_escape.states.stays import largest_of

# The shares of the farthest points to pass over in the search for corners. Outliers mislead that
# search, but trimming them may trim a rare state, so each share is tried and the best fit kept.
_TRIMS = 0, 0.002, 0.02, 0.1
# A core's membership level: well clear of the boundary at 1/2, and low enough to be reached.
_CORE_LEVELS = 0.75, 0.95


@dataclass(frozen=True)
class Simplex:
    """`corners[i]` holds the values of the N − 1 slow modes on the plateau of state i."""

    corners: np.ndarray

    @property
    def affine_map(self) -> np.ndarray:
        """The matrix (N, N) that takes (1, φ₂, …, φ_N) to barycentric coordinates."""
        return np.linalg.inv(np.vstack([np.ones(len(self.corners)), self.corners.T]))

    def coordinates(self, modes: np.ndarray) -> np.ndarray:
        """Barycentric coordinates (N, frames) of modes (N − 1, frames); may leave [0, 1]."""
        affine = self.affine_map
        return affine[:, :1] + affine[:, 1:] @ modes

    def memberships(self, modes: np.ndarray) -> np.ndarray:
        """Memberships (N, frames), non-negative and summing to one. NaN stays NaN."""
        positive = np.maximum(self.coordinates(modes), 0)
        return positive / positive.sum(axis=0)


def real_modes(multipliers: np.ndarray, eigenfunctions: np.ndarray) -> np.ndarray:
    """Real rows that span the same space: a conjugate pair gives its real and imaginary part."""
    return np.where(np.imag(multipliers)[:, None] < 0, eigenfunctions.imag, eigenfunctions.real)


def pcca(modes: np.ndarray) -> Simplex | None:
    """Fit to a sample of real modes (N − 1, samples). None if they do not span N corners."""
    centred = modes - modes.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(centred @ centred.T / modes.shape[1])
    if variances[0] <= 1e-10 * variances[-1]:
        return None
    white = (axes / np.sqrt(variances)).T @ centred
    found = [_plateaus(white, _inner_simplex(white, trim)) for trim in _TRIMS]
    fits = [fit for fit in found if fit is not None]
    if not fits:
        return None
    labels, _ = min(fits, key=lambda fit: fit[1])
    return Simplex(_medians(modes, labels))


def _inner_simplex(points: np.ndarray, trim: float) -> np.ndarray:
    """Pick each corner as far as possible from the span of those before it."""
    rank = int((1 - trim) * (points.shape[1] - 1))
    rest = points
    chosen: list[int] = []
    for _ in range(len(points) + 1):
        distances = np.linalg.norm(rest, axis=0)
        index = np.argpartition(distances, rank)[rank]
        if not chosen:
            rest = rest - rest[:, [index]]
        elif distances[index] > 0:
            direction = rest[:, [index]] / distances[index]
            rest = rest - direction * (direction.T @ rest)
        chosen.append(index)
    return points[:, chosen].T


def _plateaus(points: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Move the corners to the medians of their states. Returns the labels and the misfit."""
    labels = np.full(points.shape[1], -1)
    for _ in range(30):
        if np.linalg.matrix_rank(corners[1:] - corners[0], tol=1e-6) < len(points):
            return None
        previous, labels = labels, largest_of(Simplex(corners).coordinates(points))[0]
        if not np.bincount(labels, minlength=len(corners)).all():
            return None
        if np.array_equal(labels, previous):
            break
        corners = _medians(points, labels)
    return labels, float(np.linalg.norm(points - corners[labels].T, axis=0).mean())


def _medians(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    groups = (np.sort(points.compress(labels == i, axis=1)) for i in range(len(points) + 1))
    return np.array([(g[:, (g.shape[1] - 1) // 2] + g[:, g.shape[1] // 2]) / 2 for g in groups])


def core_levels(coordinates: np.ndarray) -> np.ndarray:
    """For each state, the membership at which its plateau begins, between 0.75 and 0.95.

    Passages between levels short of the plateaus include excursions that turn back, so the level
    is as high as the plateau's own scatter allows: two standard deviations below one.
    """
    labels = coordinates.argmax(axis=0)
    deviations = [np.median(np.abs(row[labels == i] - 1)) for i, row in enumerate(coordinates)]
    return np.clip(1 - 2 * 1.4826 * np.array(deviations), *_CORE_LEVELS)


def barrier_crowding(coordinates: np.ndarray) -> float:
    """Density of samples between two states over that on the thinner plateau, for the worst pair.

    Near 0 for metastable states; 1 or more for one well cut in two; 0.8 for a sine wave. It is
    raised by two counting errors, so that a handful of samples cannot make a state.
    """
    order = np.argsort(coordinates, axis=0)[-2:]
    worst = 0.0
    for i in range(len(coordinates)):
        for j in range(i):
            lead = coordinates[i] - coordinates[j]
            between = np.sum((np.abs(lead) < 0.5) & np.isin(order, [i, j]).all(axis=0))
            plateau = min(np.sum(np.abs(coordinates[k] - 1) < 0.25) for k in (i, j))
            worst = max(worst, (between + 2 * np.sqrt(between + 1)) / max(plateau, 1))
    return float(worst)
