"""Ordered eigenpairs of an estimated Koopman operator, and intervals for its timescales."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import stdtrit


class Estimate(NamedTuple):
    """A value and the bounds of its 95 % interval."""

    value: float
    lo: float
    hi: float


class Sums(Protocol):
    """What one group of pairs contributes to G = Σ ψ(x) ψ(x)ᵀ and A = Σ ψ(x) ψ(y)ᵀ."""

    def project(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """lᵀ(A − G)r and lᵀGr for each column of `left` and `right`, of shape (2, modes)."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Eigenpairs A r = σ G r and Aᵀ l = σ G l at one lag.

    Mode 0 is the stationary one. The others follow by falling |σ|, and of a conjugate pair the
    positive imaginary part comes first. Column j of `right` holds the coefficients of the Koopman
    eigenfunction, with mean square 1 on the data and its largest coefficient positive. Column j
    of `left` holds those of the Perron–Frobenius eigenfunction, which is a density *relative to
    the data's own*. The mean of their product is 1. Boxes outside the connected set hold NaN.
    """

    lag: float
    multipliers: np.ndarray
    """σ = exp(λ·lag), of shape (modes,)."""
    right: np.ndarray
    left: np.ndarray
    replicates: np.ndarray
    """σ without each group in turn, to first order, of shape (groups, modes)."""

    @property
    def eigenvalues(self) -> np.ndarray:
        """λ of the generator. Imaginary parts are known only modulo 2π/lag."""
        with np.errstate(divide="ignore", invalid="ignore"):
            logarithm = np.log(self.multipliers)
        return logarithm.real / self.lag + 1j * (logarithm.imag / self.lag)

    def timescale(self, mode: int = 1, shorter: "Spectrum | None" = None) -> Estimate:
        """1/|Re λ| of a mode, with a jackknife interval over the groups; NaN if it does not decay.

        A finite dictionary shrinks σ by a factor that stops depending on the lag once the fast
        modes have decayed. Given the spectrum of the same groups at a `shorter` lag, the slope of
        log σ between the two is used, in which that factor cancels.
        """
        if any(mode >= len(each.multipliers) for each in (self, shorter or self)):
            return Estimate(np.nan, 0.0, np.inf)
        decay, span = self._decay(mode), self.lag
        if shorter is not None:
            decay, span = decay - shorter._decay(mode), span - shorter.lag
        if not 0 < decay[0] < np.inf:
            return Estimate(np.nan, 0.0, np.inf)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            factor = np.exp(jackknife_half_width(np.log(decay[1:])))
        value = float(span / decay[0])
        return Estimate(value, float(value / factor), float(value * factor))

    def with_replicates(self, mode: int) -> np.ndarray:
        """A mode's σ on all groups, followed by its replicates."""
        return np.array([self.multipliers[mode], *self.replicates[:, mode]])

    def _decay(self, mode: int) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return -np.log(np.abs(self.with_replicates(mode)))


def jackknife_half_width(replicates: np.ndarray) -> float:
    """Half the 95 % Student interval from leave-one-out values; infinite if there is none."""
    groups = len(replicates)
    if groups < 2 or not np.isfinite(replicates).all():
        return np.inf
    return float(stdtrit(groups - 1, 0.975) * np.sqrt((groups - 1) * np.var(replicates)))


def leave_one_out(groups: Sequence[Sums], left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """lᵀAr / lᵀGr on all groups (row 0) and without each in turn, of shape (1 + groups, modes)."""
    parts = np.array([group.project(left, right) for group in groups])
    total = parts.sum(axis=0, keepdims=True)
    change, weight = np.moveaxis(np.concatenate([total, total - parts]), 1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return 1 + change / weight


def mode_order(multipliers: np.ndarray) -> np.ndarray:
    """The stationary mode, then falling modulus, with +i before −i."""
    stationary = np.arange(len(multipliers)) == np.argmin(np.abs(multipliers - 1))
    return np.lexsort((-multipliers.imag, -np.abs(multipliers), ~stationary))


def build_spectrum(
    groups: Sequence[Sums],
    total: Sums,
    pairs: int,
    lag: float,
    multipliers: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
) -> Spectrum:
    """Fix the scale and phase of ordered eigenpairs, and add the jackknife."""

    def mean_product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return total.project(first, second)[1] / pairs

    left, right = left.astype(complex), right.astype(complex)
    peak = right[np.nanargmax(np.abs(right), axis=0), np.arange(right.shape[1])]
    right = right * (np.abs(peak) / peak) / np.sqrt(mean_product(right.conj(), right).real)
    with np.errstate(divide="ignore", invalid="ignore"):
        left = left / mean_product(left, right)
    replicates = leave_one_out(groups, left, right)[1:]
    return Spectrum(lag, multipliers.astype(complex), right, left, replicates)
