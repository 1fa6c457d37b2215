"""Residuals of estimated eigenpairs of a stochastic system.

The mean of |φ(y) − σφ(x)|² over pairs is ‖Kφ − σφ‖² plus the variance of φ(y) given x, which even
a true eigenfunction has. Independent successors of one x separate the two: Colbrook, Li, Raut and
Townsend, "Beyond expectations: residual dynamic mode decomposition and variance for stochastic
dynamical systems".
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from koopman_escape.dictionaries.base import Dictionary


class Residuals(NamedTuple):
    """Squared norms for each mode, relative to ‖φ‖²."""

    residual: np.ndarray
    """‖Kφ − σφ‖², without bias: it may come out below zero."""
    error: np.ndarray
    """Its standard error."""
    variance: np.ndarray


def residuals(
    dictionary: Dictionary,
    coefficients: np.ndarray,
    multipliers: np.ndarray,
    batches: Iterable[tuple[np.ndarray, np.ndarray]],
) -> Residuals:
    """Each independent batch holds points (variables, n) and successors (variables, n, k ≥ 2)."""
    parts = np.hstack([coefficients.real, coefficients.imag])  # real products take half the time
    sums = []
    for points, successors in batches:
        before, after = (
            real + 1j * imaginary
            for real, imaginary in (
                np.split(dictionary.expand(parts, x), 2) for x in (points, successors)
            )
        )
        variance = after.var(axis=2, ddof=1)
        misfit = np.abs(after.mean(axis=2) - multipliers[:, None] * before) ** 2
        terms = misfit - variance / after.shape[2], variance, np.abs(before) ** 2
        sums.append([term.sum(axis=1) for term in terms])
    residual, variance, norm = np.moveaxis(np.array(sums), 1, 0)
    ratio = residual.sum(axis=0) / norm.sum(axis=0)
    error = (residual - ratio * norm).std(axis=0, ddof=1) / np.sqrt(len(sums)) / norm.mean(axis=0)
    return Residuals(ratio, error, variance.sum(axis=0) / norm.sum(axis=0))
