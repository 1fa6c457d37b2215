"""What EDMD with polynomials would give on infinitely many stationary pairs."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy import linalg

from koopman_escape.errors import InputError
from koopman_escape.reference.generator import Generator
from koopman_escape.reference.modes import Modes, real_basis

_EXTRA_DEGREE = 6
_SLOW_DEGREE = 4


def project_on_polynomials(
    generator: Generator, slow: Modes, degree: int, lag: float
) -> tuple[float, np.ndarray]:
    """Re λ₂ = log|σ₂|/lag and φ₂ (n,) of K = G⁻¹A, with G = ⟨ψ, ψ⟩ and A = ⟨ψ, exp(lag L) ψ⟩.

    ψ are the polynomials up to total `degree`, and ⟨,⟩ is over the stationary density. The
    exponential is taken in a larger space that holds the slow modes exactly, so that it is
    accurate at short and at long lags.
    """
    if not (1 <= degree <= 20 and 0 < lag < np.inf):
        raise InputError(
            f"Degree {degree} and lag {lag}: give a degree from 1 to 20 and a positive lag."
        )
    mass = np.abs(slow.left[0])
    root = np.sqrt(mass / mass.sum())
    polynomials = _polynomials(generator.grid.points, degree + _EXTRA_DEGREE)
    steps = real_basis(slow.values, slow.right)[1:]
    functions = [polynomials, *(step * polynomials[: _size(_SLOW_DEGREE)] for step in steps)]
    basis = linalg.qr((np.concatenate(functions) * root).T, mode="economic")[0]
    reduced = (basis.T * root) @ (generator.matrix @ (basis / root[:, None]))
    # The first columns of the orthonormal basis span the dictionary, in which G is the identity.
    size = _size(degree)
    koopman = linalg.expm(lag * reduced)[1:size, 1:size]  # without the constant
    values, vectors = np.linalg.eig(koopman)
    top = np.abs(values).argmax()
    rate = float(np.log(np.abs(values[top]))) / lag
    return rate, (basis[:, 1:size] @ vectors[:, top]).real / root


def _size(degree: int) -> int:
    return (degree + 1) * (degree + 2) // 2


def _polynomials(points: np.ndarray, degree: int) -> np.ndarray:
    """Chebyshev products (function, n), by rising total degree."""
    x, y = (chebvander(2 * (u - u.min()) / np.ptp(u) - 1, degree).T for u in points)
    return np.array([x[total - j] * y[j] for total in range(degree + 1) for j in range(total + 1)])
