"""Ulam's method: a Markov chain from sparse counts between boxes or discrete states."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from koopman_escape.errors import InputError
from koopman_escape.operators.spectrum import Spectrum, build_spectrum, mode_order

_LARGEST_DENSE = 300


@dataclass(frozen=True, eq=False)
class Counts:
    """matrix[i, j] pairs went from state i to state j; `outside` more had an end in no state."""

    matrix: sparse.csr_array
    outside: int = 0

    @property
    def pairs(self) -> int:
        return int(self.matrix.sum())

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(self.matrix + other.matrix, self.outside + other.outside)

    def mirrored(self) -> "Counts":
        """The counts of the trajectory reflected through the centre of a grid of boxes."""
        entries, last = self.matrix.tocoo(), self.matrix.shape[0] - 1
        flipped = (entries.data, (last - entries.row, last - entries.col))
        return Counts(sparse.csr_array(flipped, shape=self.matrix.shape), self.outside)

    def project(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        # Pairs with an end outside the connected set, where the vectors hold NaN, do not count.
        visits = self.matrix @ np.isfinite(right[:, :1]).astype(float)
        left, right = np.nan_to_num(left), np.nan_to_num(right)
        weighted = visits * right
        return (left * np.array([self.matrix @ right - weighted, weighted])).sum(axis=1)


def connected_set(counts: Counts) -> np.ndarray:
    """The states, all reachable from one another, that hold the most pairs between them."""
    _, component = connected_components(counts.matrix, connection="strong")
    entries = counts.matrix.tocoo()
    within = component[entries.row] == component[entries.col]
    if not within.any():
        raise InputError("No state is ever revisited. Use fewer boxes, a shorter lag or more data.")
    held = np.bincount(component[entries.row[within]], entries.data[within])
    return np.flatnonzero(component == held.argmax())


def ulam(groups: Sequence[Counts], lag: float, modes: int = 6) -> Spectrum:
    """The leading eigenpairs of the row-normalised counts on their connected set.

    Reversibility is not imposed. Vectors are indexed by the original states.
    """
    total = reduce(add, groups)
    states = connected_set(total)
    counts = total.matrix[states][:, states].astype(float)
    visits = counts.sum(axis=1)
    transition = sparse.diags_array(1 / visits) @ counts
    if len(states) <= max(_LARGEST_DENSE, 2 * modes + 4):
        multipliers, vectors = np.linalg.eig(transition.toarray())
        densities = np.linalg.pinv(vectors).T
    else:
        multipliers, densities, vectors = _leading(transition, visits / visits.sum(), modes)
    order = mode_order(multipliers)[:modes]
    left, right = np.full((2, total.matrix.shape[0], len(order)), np.nan, complex)
    left[states], right[states] = densities[:, order] / visits[:, None], vectors[:, order]
    return build_spectrum(groups, total, int(visits.sum()), lag, multipliers[order], left, right)


def _leading(
    transition: sparse.csr_array, occupancy: np.ndarray, modes: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Arnoldi's method with the eigenvalue 1 removed, which it cannot tell from 1 − 10⁻⁸."""
    size, transposed = len(occupancy), transition.T.tocsr()
    forward = LinearOperator((size, size), lambda v: transition @ v - occupancy @ v, dtype=float)
    backward = LinearOperator(
        (size, size), lambda v: transposed @ v - occupancy * v.sum(), dtype=float
    )
    start = np.random.default_rng(0).standard_normal(size)
    try:
        (multipliers, right), (others, left) = (
            eigs(operator, max(modes - 1, 1), v0=start, ncv=min(size, 2 * modes + 16), tol=1e-13)
            for operator in (forward, backward)
        )
    except ArpackNoConvergence:
        raise InputError("The eigenvalues do not separate. Use a longer lag.") from None
    # The cut may split a conjugate pair, and differently on the two sides.
    lone = np.abs(multipliers[:, None].conj() - multipliers).min(axis=1) > 1e-12
    multipliers = np.concatenate([multipliers, multipliers[lone].conj()])
    right = np.hstack([right, right[:, lone].conj()])
    others, left = np.concatenate([others, others.conj()]), np.hstack([left, left.conj()])
    left = left[:, np.abs(multipliers[:, None] - others).argmin(axis=1)]
    right = right + occupancy @ right / (multipliers - 1)
    # The stationary density is the occupancy less its slow modes, once the fast ones decayed.
    stationary = occupancy - (left @ (occupancy @ right / (left * right).sum(axis=0))).real
    for _ in range(1000):
        stationary, before = transposed @ stationary, stationary
        if np.abs(stationary - before).sum() < 1e-9:
            break
    return (
        np.concatenate([[1], multipliers]),
        np.column_stack([stationary, left]),
        np.column_stack([np.ones(size), right]),
    )
