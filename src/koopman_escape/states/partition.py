"""How many metastable states there are, and where they lie."""

from dataclasses import dataclass

import numpy as np

from koopman_escape.dictionaries.base import Dictionary
from koopman_escape.operators.fits import MODES, Fit
from koopman_escape.operators.lags import converged_fit
from koopman_escape.states.pcca import Simplex, barrier_crowding, core_levels, pcca, real_modes

CLEAR_GAP = 3.0
"""The least ratio of the last slow timescale to the next. One harmonic well has a ratio of 2."""
MAX_CROWDING = 0.5
"""The most `barrier_crowding` of metastable states. A sine wave has 0.8, and one well 1 or more."""
# Crowding this low needs no search of further lags, and a difference this small decides nothing.
_CRISP = 0.05
# A mode with a timescale of fewer frames is not resolved, and cannot make states.
_SHORTEST_STEPS = 2.0
_SAMPLE_POINTS = 25_000


@dataclass(frozen=True, eq=False)
class Partition:
    """States from the slow modes of one fit, in order of the first variable's median."""

    steps: int  # the fit's lag
    coefficients: np.ndarray  # (functions, states − 1), real
    simplex: Simplex
    cores: np.ndarray
    crowding: float
    gap: float

    @property
    def states(self) -> int:
        return len(self.cores)


def slow_coefficients(
    fit: Fit, dictionary: Dictionary, sample: np.ndarray, count: int
) -> np.ndarray:
    """Real coefficients of the `count` slowest modes after the constant one."""
    spectrum = fit.spectrum
    coefficients = real_modes(spectrum.multipliers, spectrum.right.T)[: count + 1].T
    if fit.modulus(1) < 1 - 1e-9:
        return coefficients[:, 1:]
    # Where states never communicate, 1 is a multiple eigenvalue and the constant may come later.
    constant = np.nanstd(dictionary.expand(coefficients, sample), axis=1).argmin()
    return np.delete(coefficients, constant, axis=1)


def timescale_gap(fit: Fit, states: int) -> float:
    """The ratio of the last slow timescale to the first fast one."""
    with np.errstate(divide="ignore", invalid="ignore"):
        slow, fast = (abs(np.log(min(fit.modulus(mode), 1))) for mode in (states - 1, states))
        return float(np.float64(fast) / slow) if fast > 1e-12 else 1.0


def partition(
    fit: Fit, dictionary: Dictionary, sample: np.ndarray, states: int
) -> Partition | None:
    """None if the modes cannot tell that many states apart."""
    multipliers = fit.spectrum.multipliers
    if states > len(multipliers) or multipliers[states - 1].imag > 0:  # half a conjugate pair
        return None
    coefficients = slow_coefficients(fit, dictionary, sample, states - 1)
    modes = dictionary.expand(coefficients, sample)
    known = np.isfinite(modes[0])
    modes, simplex = modes[:, known], pcca(modes[:, known])
    if simplex is None:
        return None
    labels = simplex.coordinates(modes).argmax(axis=0)
    if len(np.unique(labels)) < states:
        return None
    centres = [
        np.median(sample[:, np.flatnonzero(known)[labels == i]], axis=1) for i in range(states)
    ]
    corners = simplex.corners[np.lexsort(np.transpose(centres)[::-1])]
    signs = np.where(corners[-1] >= corners[0], 1, -1)
    simplex = Simplex(corners * signs)
    coordinates = simplex.coordinates(modes * signs[:, None])
    return Partition(
        fit.steps,
        coefficients * signs,
        simplex,
        core_levels(coordinates),
        barrier_crowding(coordinates),
        timescale_gap(fit, states),
    )


def find_partition(
    scan: list[Fit], dictionary: Dictionary, sample: np.ndarray, own_lag: int, imposed: int | None
) -> Partition | None:
    """The most states that have a clear gap after them and few frames between them.

    A gap alone would pass free diffusion, and few frames alone a coarsely rounded single well.
    Of the lags that pass, the longest is taken that separates the states about as well as any.
    """
    sample = sample[:, :: -(-sample.shape[1] // _SAMPLE_POINTS)]
    for states in [imposed] if imposed else range(MODES - 2, 1, -1):
        # Eigenfunctions are sharper at lags too short for their eigenvalues, so those count too.
        longest = converged_fit(scan, states - 1).steps
        fits = [fit for fit in reversed(scan) if fit.steps <= longest or fit.steps == own_lag]
        fits.sort(key=lambda fit: fit.steps != own_lag)
        gapped = [f for f in fits if _is_slow(f, states) and timescale_gap(f, states) >= CLEAR_GAP]
        fits = gapped or (fits if imposed else [])
        found = []
        for fit in fits[:: 1 + len(fits) // 6]:
            candidate = partition(fit, dictionary, sample, states)
            if candidate and candidate.crowding <= _CRISP:
                return candidate
            if candidate and (imposed or candidate.crowding <= MAX_CROWDING):
                found.append(candidate)
        if found:
            least = min(each.crowding for each in found)
            return next(each for each in found if each.crowding <= least + _CRISP)
    return None


def _is_slow(fit: Fit, states: int) -> bool:
    """Whether the modes stand out from noise, outlast a few frames and do not change sign."""
    slow = fit.spectrum.multipliers[1:states]
    least = max(min(fit.noise_floor, 0.95), np.exp(-fit.steps / _SHORTEST_STEPS))
    return len(slow) == states - 1 and bool(np.all(slow.real >= least))
