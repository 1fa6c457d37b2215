"""The generator L = F·∇ + ½ Q:∇∇ as a sparse matrix, by high-order finite differences.

L acts on observables and its transpose on probabilities. Every row is a weighted sum of
differences u_j − u_i, so constants are annihilated exactly and the error of an exponentially
small rate is relative, not absolute. Where the drift outweighs diffusion, first derivatives lean
one node along it, which damps the wiggles of a strong rotation. Stencils shorten towards an edge:
the grid's own edge reflects, and the zero line of a level function absorbs, at its position
between the nodes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from koopman_escape.asymptotics.action import covariance_at
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.reference.grid import Grid

# A field whose zero line absorbs. Or a function of points (dimension, m) and a step (dimension,),
# which gives the share of the step at which each is absorbed, or NaN.
Boundary = np.ndarray | Callable[[np.ndarray, np.ndarray], np.ndarray] | None


@dataclass(frozen=True)
class Generator:
    """Weights between the nodes of `grid`, and from them to points on an absorbing line."""

    grid: Grid
    jumps: sparse.coo_array  # (n, n), without the diagonal
    exit_nodes: np.ndarray  # (m,)
    exit_weights: np.ndarray  # (m,)
    exit_points: np.ndarray  # (dimension, m)

    @cached_property
    def matrix(self) -> sparse.csc_array:
        loss = self.jumps.sum(axis=1) + self.absorption
        return (self.jumps - sparse.diags_array(loss)).tocsc()

    @cached_property
    def absorption(self) -> np.ndarray:
        """The rate (n,) at which each node is left for the absorbing line."""
        return np.bincount(self.exit_nodes, self.exit_weights, self.jumps.shape[0])

    def apply(self, vector: np.ndarray) -> np.ndarray:
        """L u for a real u, summed as differences so that a plateau adds no rounding error."""
        rows, columns = self.jumps.coords
        terms = self.jumps.data * (vector[columns] - vector[rows])
        return np.bincount(rows, terms, len(vector)) - self.absorption * vector

    def resolvent(self, shift: float = 0.0) -> SuperLU:
        """The factors of shift − L."""
        return factorise(shift * sparse.eye_array(self.jumps.shape[0]) - self.matrix)


def factorise(matrix: sparse.sparray) -> SuperLU:
    """Sparse LU factors, pivoting on the diagonal where possible: that keeps the fill low."""
    options = {"SymmetricMode": True}  # of the pattern only
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, options=options)


def with_fixed_values(matrix: sparse.sparray, sets: np.ndarray) -> np.ndarray:
    """Solutions (k, n) of matrix·u = 0 off the `sets` (k, n): 1 on one set, 0 on the others."""
    solutions, free = sets.astype(float), ~sets.any(axis=0)
    rows = matrix.tocsr()[free]
    solutions[:, free] = factorise(-rows[:, free]).solve(rows @ solutions.T).T
    return solutions


def coefficients(model: Model, points: np.ndarray, dt: float = 0) -> tuple[np.ndarray, np.ndarray]:
    """Drift (d, n) and noise covariance (d, d, n) of the equation that Euler–Maruyama follows.

    To first order in dt these are F − (dt/2)(F·∇F + ½ Q:∇∇F) and Q − (dt/2)(JQ + QJᵀ).
    """
    if not 0 <= dt < np.inf:
        raise InputError(f"The time step is {dt}. Give a positive one, or 0 for the exact process.")
    drift, covariance = model.drift(points), covariance_at(model, points)
    if dt == 0:
        return drift, covariance
    if not model.is_additive:
        raise InputError(
            f"The bias of a time step is known for additive noise only, and that of {model.name} "
            "depends on the state. Use dt=0."
        )
    jacobian = model.jacobian(points)
    change = np.einsum("ijn,jn->in", jacobian, drift)
    change += np.einsum("ijkn,jkn->in", model.derivative(model.jacobian, points), covariance) / 2
    stretch = np.einsum("ijn,jkn->ikn", jacobian, covariance)
    return drift - dt / 2 * change, covariance - dt / 2 * (stretch + stretch.swapaxes(0, 1))


def discretise(
    model: Model, grid: Grid, reach: int, dt: float = 0, level: Boundary = None
) -> Generator:
    """The generator of a model, or of its Euler–Maruyama scheme with the step `dt`."""
    return assemble(grid, *coefficients(model, grid.points, dt), reach, level)


def assemble(
    grid: Grid,
    drift: np.ndarray,
    covariance: np.ndarray,
    reach: int,
    level: Boundary = None,
) -> Generator:
    """drift·∇ + ½ covariance:∇∇ with stencils of `reach` nodes a side, of order 2·reach − 1.

    The field `level` is positive on the grid's nodes. The process is absorbed where it falls to
    zero between a node and a neighbour outside, and reflected at any other edge. A function in
    its place says itself where that happens.
    """
    parts = [
        _along(grid, np.array(way), speed, spread, reach, level)
        for way, speed, spread in directions(grid, drift, covariance)
    ]
    rows, columns, drifting, spreading, ends = (
        np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)
    )
    # Beside an absorbing line, a drift away from it could cancel a node's rate of leaving and make
    # it a trap. More diffusion at those few nodes prevents that.
    gain, loss = -np.bincount(rows, drifting), np.bincount(rows, spreading)
    weights = drifting + spreading * np.maximum(1, gain / _nonzero(0.7 * loss))[rows]
    stays, size = columns >= 0, drift.shape[1]
    jumps = sparse.coo_array((weights[stays], (rows[stays], columns[stays])), (size, size))
    return Generator(grid, jumps, rows[~stays], weights[~stays], ends)


def directions(
    grid: Grid, drift: np.ndarray, covariance: np.ndarray
) -> list[tuple[tuple[int, ...], np.ndarray, np.ndarray]]:
    """The generator as a sum of speed·∂ + spread·∂² along steps between nodes."""
    drift = drift / grid.spacing[:, None]
    diffusion = covariance / (2 * np.outer(grid.spacing, grid.spacing)[..., None])
    still = np.zeros(drift.shape[1])
    lines: list[tuple[tuple[int, ...], np.ndarray, np.ndarray]]
    if len(drift) == 1:
        lines = [((1,), drift[0], diffusion[0, 0])]
    else:
        # A mixed derivative is the second derivative along a diagonal less those along the axes.
        mixed = diffusion[0, 1]
        lines = [
            ((1, 0), drift[0], diffusion[0, 0] - np.abs(mixed)),
            ((0, 1), drift[1], diffusion[1, 1] - np.abs(mixed)),
            ((1, 1), still, np.maximum(mixed, 0)),
            ((1, -1), still, np.maximum(-mixed, 0)),
        ]
    return [(way, speed, spread) for way, speed, spread in lines if speed.any() or spread.any()]


def gradient(grid: Grid, vectors: np.ndarray, reach: int, level: Boundary = None) -> np.ndarray:
    """Gradients (k, dimension, n) of vectors (k, n), which are 0 where the field `level` is."""
    slopes = []
    for way, step in zip(np.eye(len(grid.axes), dtype=int), grid.spacing, strict=True):
        line = _stencils(grid, way, reach, level)
        ends = np.where(line.nodes >= 0, vectors[:, line.nodes], 0)
        slopes.append(((ends - vectors[:, None]) * line.centred).sum(axis=1) / step)
    return np.stack(slopes, axis=1)


class _Stencils(NamedTuple):
    """Points (2·reach, n) on a line through each node, and weights of u(point) − u(node)."""

    nodes: np.ndarray  # −1 for a point on an absorbing line, or for none
    offsets: np.ndarray
    forward: np.ndarray  # of the first derivative, leaning one node ahead
    backward: np.ndarray
    centred: np.ndarray
    second: np.ndarray


def _along(
    grid: Grid,
    way: np.ndarray,
    speed: np.ndarray,
    spread: np.ndarray,
    reach: int,
    level: Boundary,
) -> tuple[np.ndarray, ...]:
    """Rows, columns (−1: absorbed), weights of speed·∂ and of spread·∂², and absorbing points."""
    line = _stencils(grid, way, reach, level)
    # Changing sides at once where the drift changes sign would leave ripples in the densities.
    lean = np.tanh(speed / np.maximum(spread, np.finfo(float).eps * np.abs(speed) + 1e-300))
    first = speed * ((1 + lean) / 2 * line.forward + (1 - lean) / 2 * line.backward)
    second = spread * line.second
    place, rows = np.nonzero((first != 0) | (second != 0))
    columns = line.nodes[place, rows]
    gone = columns < 0
    reached = np.outer(way * grid.spacing, line.offsets[place, rows][gone])
    ends = grid.points[:, rows[gone]] + reached
    return rows, columns, first[place, rows], second[place, rows], ends


def _stencils(grid: Grid, way: np.ndarray, reach: int, level: Boundary) -> _Stencils:
    nodes_behind, behind = _walk(grid, -way, reach, level)
    nodes_ahead, ahead = _walk(grid, way, reach, level)
    nodes, all_offsets = (
        np.concatenate([nodes_behind, nodes_ahead]),
        np.concatenate([-behind, ahead]),
    )
    # Nodes far from any edge share their weights, so one of them stands for all.
    special = nodes.min(axis=0) < 0
    plain = special.argmin()
    special[plain] = True
    stand_in = np.cumsum(special) - 1
    stand_in[~special] = stand_in[plain]

    offsets = all_offsets[:, special]
    rank = np.arange(reach)[:, None]

    def stencil(count_behind: np.ndarray, count_ahead: np.ndarray) -> np.ndarray:
        return np.concatenate([rank < count_behind, rank < count_ahead]) & (offsets != 0)

    room_behind, room_ahead = (offsets != 0).reshape(2, reach, -1).sum(axis=1)
    both = np.minimum(room_behind, room_ahead)
    # Accuracy matters at an absorbing line, so stencils there reach further on the open side.
    absorbs = ((nodes[:, special] < 0) & (offsets != 0)).reshape(2, reach, -1).any(axis=1)
    width = both + 2 * np.where(room_behind < room_ahead, *absorbs)
    against = np.minimum(width, reach - 1)
    forward = _lagrange(offsets, stencil(against, against + 1))[0]
    backward = _lagrange(offsets, stencil(against + 1, against))[0]
    around = stencil(np.maximum(width, 1), np.maximum(width, 1))
    centred, second = _lagrange(offsets, around)
    second = np.where(both > 0, second, around / _nonzero(abs(offsets)))
    weights = (each[:, stand_in] for each in (forward, backward, centred, second))
    return _Stencils(nodes, all_offsets, *weights)


def _walk(
    grid: Grid, way: np.ndarray, reach: int, level: Boundary
) -> tuple[np.ndarray, np.ndarray]:
    """Node numbers and distances (reach, n) of the points met along `way`; distance 0 for none."""
    places = np.add(np.nonzero(grid.inside), reach)
    numbers = grid.padded(grid.field(np.arange(places.shape[1]), outside=-1), reach, outside=-1)
    steps = np.arange(reach + 1)[:, None]
    path = tuple(place + steps * step for place, step in zip(places, way, strict=True))
    met = numbers[path]
    open_ = np.logical_and.accumulate(met >= 0)
    distances = np.where(open_, steps, 0.0)[1:]
    if callable(level):
        step, node = np.nonzero(open_[:-1] & ~open_[1:])
        stride = way * grid.spacing
        shares = level(grid.points[:, node] + np.outer(stride, step), stride)
        distances[step, node] = np.nan_to_num(step + np.maximum(shares, 1e-4))
    elif level is not None:
        heights = grid.padded(level, reach, outside=np.nan)[path]
        step, node = np.nonzero(open_[:-1] & (heights[1:] <= 0))
        before, after = heights[step, node], heights[step + 1, node]
        distances[step, node] = step + np.maximum(before / (before - after), 1e-4)
    return np.where(open_, met, -1)[1:], distances


def _lagrange(offsets: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights of u(offset) − u(0) in the first and second derivative of the interpolant at 0."""
    inverse = used / _nonzero(offsets)
    first = inverse.copy()
    for other in range(len(offsets)):
        factor = 1 - offsets * inverse[other]
        factor[other] = 1
        first /= _nonzero(factor)
    return first, 2 * first * (inverse - inverse.sum(axis=0))


def _nonzero(values: np.ndarray) -> np.ndarray:
    return np.where(values == 0, 1, values)
