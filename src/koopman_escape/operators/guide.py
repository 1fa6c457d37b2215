"""The logarithm of a committor, learnt from short bursts.

Between wells the committor q is the slow Koopman mode, up to scale and shift. Inside a well that
mode is flat to twenty digits, and it is those digits that tell which states are on their way out.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.special import logsumexp

from koopman_escape._vector import LevelTable
from koopman_escape.dictionaries.cells import Cells

_MOST_ITERATIONS = 20
_SETTLED = 0.2
_LOWEST = -1e4


@dataclass(frozen=True, eq=False)
class Guide:
    """log q, where q is the chance to reach a target before settling in a well.

    It runs from −`depth` in the source to 0 in the target.
    """

    table: LevelTable

    @property
    def depth(self) -> float:
        return float(-self.table.values.min())

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """log q at `points` (dimension, n)."""
        return self.table.at(points)

    def scaled(self, factor: float) -> "Guide":
        """The guess for a noise whose variance is `factor` times smaller."""
        return Guide(self.table._replace(values=self.table.values * factor))

    def in_bins(self, width: float) -> LevelTable:
        """The height above the source, in units of `width`."""
        return self.table._replace(values=(self.table.values + self.depth) / width)


def fit_guide(
    cells: Cells,
    ends: np.ndarray,
    arrived: np.ndarray,
    log_survival: np.ndarray,
    guess: np.ndarray,
    source: np.ndarray,
) -> Guide:
    """Solve V(node) = log mean exp(V(end) + log_survival), with V = 0 where a burst `arrived`.

    `ends` has shape (dimension, cells × bursts), with the bursts from each cell's node together.
    V is interpolated between the nodes, starts from `guess` (cells,), and is levelled off at the
    log of q's mean on the `source` points.

    Interpolating q itself, as a Markov chain on boxes does, adds a diffusion that is fatal where
    q changes by orders of magnitude across a box. The equation for log q is convex, and Newton's
    method converges from any guess: each step solves a chain whose bursts are tilted by exp V.
    """
    interpolation = sparse.diags_array(1.0 - arrived) @ cells.interpolation(ends)
    each, values = len(arrived) // cells.count, guess
    layout = np.arange(len(arrived)), np.arange(cells.count + 1) * each
    for _ in range(_MOST_ITERATIONS):
        logs = (interpolation @ values + log_survival).reshape(cells.count, each)
        peaks = logs.max(axis=1)
        tilts = np.exp(logs - peaks[:, None])
        sums = tilts.sum(axis=1)
        chain = sparse.csr_array(((tilts / sums[:, None]).ravel(), *layout)) @ interpolation
        system = (1 + 1e-9) * sparse.eye_array(cells.count) - chain
        change = spsolve(system.tocsc(), peaks + np.log(sums / each) - values)
        values = np.maximum(values + change, _LOWEST)
        if np.quantile(np.abs(change), 0.75) < _SETTLED:
            break
    floor = min(logsumexp(values[cells(source)], b=1 / source.shape[1]), 0)
    return Guide(cells.grid._replace(values=np.clip(values, floor, 0)[cells.grid.values]))
