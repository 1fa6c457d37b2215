"""The timescales to report, their convergence in lag, and the test of the Markov property."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from koopman_escape.analysis.estimation import Fit
from koopman_escape.errors import Remarks
from koopman_escape.operators.markov import chapman_kolmogorov
from koopman_escape.operators.spectrum import Estimate, jackknife_half_width

_REPORTED = 5
_NOTABLE_BIAS, _TOLERATED_BIAS = 0.02, 0.05


@dataclass(frozen=True)
class Timescale:
    mode: int  # as in the paper: 1 is the stationary mode, 2 the slowest
    timescale: float
    lo: float
    hi: float
    period: float  # of the oscillation, if the multiplier is not a positive number
    method: str
    converged: bool  # in lag


def timescales(
    fits: dict[int, Fit], steps: int, slow_modes: int, own_lag: bool, remarks: Remarks
) -> list[Timescale]:
    """Those that stand out from noise, and always the slow ones.

    At a lag that the user chose they are −lag / log|σ|. Otherwise a slow one whose bias is
    measurable is replaced by the slope of log σ from half the lag.
    """
    fit = fits[steps]
    found: list[Timescale] = []
    half, double = fits.get(steps // 2), fits.get(2 * steps)
    for mode in range(1, min(len(fit.spectrum.multipliers), max(_REPORTED, slow_modes + 1) + 1)):
        resolved = fit.modulus(mode) >= fit.noise_floor
        if mode > slow_modes and not resolved:
            break
        estimate, base, converged = fit.spectrum.timescale(mode), None, False
        if fit.modulus(mode) > 1 - 1e-12:  # rounding error
            estimate = Estimate(np.nan, 0.0, np.inf)
        elif found and fit.spectrum.multipliers[mode].imag < 0:  # the second of a conjugate pair
            found.append(replace(found[-1], mode=mode + 1))
            continue
        elif mode > slow_modes and (neighbour := half or double):
            other = neighbour.spectrum.timescale(mode).value
            converged = abs(other / estimate.value - 1) < _TOLERATED_BIAS
        elif resolved:
            bias = _slowing(mode, (None, fit), (half, fit)) if half and not own_lag else 0
            if half and _NOTABLE_BIAS < bias < 1:
                remarks.note(
                    f"The timescale of mode {mode + 1} is the slope of log σ from half the lag. "
                    f"Noise or the dictionary shorten the plain one to {estimate.value:.4g}."
                )
                estimate, base = fit.spectrum.timescale(mode, half.spectrum), half
            converged = _check_convergence(mode, base, fit, double, remarks)
        angle = abs(np.angle(fit.spectrum.multipliers[mode]))
        period = 2 * np.pi * fit.spectrum.lag / angle if angle > 1e-9 else np.nan
        method = "two lags" if base else "one lag"
        found.append(Timescale(mode + 1, *estimate, period, method, converged))
    return found


def _rates(mode: int, shorter: Fit | None, longer: Fit) -> np.ndarray:
    """The rate of decay between two lags (from 0 if None), then its jackknife replicates."""

    def decay(fit: Fit) -> np.ndarray:
        return -np.log(np.maximum(np.abs(fit.spectrum.with_replicates(mode)), 1e-300))

    if shorter is None:
        return decay(longer) / longer.steps
    return (decay(longer) - decay(shorter)) / (longer.steps - shorter.steps)


def _slowing(mode: int, early: tuple[Fit | None, Fit], late: tuple[Fit, Fit]) -> float:
    """The share by which the rate falls from one range of lags to another; 0 if within chance.

    The two share their transitions, so their difference is known far better than either.
    """
    if any(fit and fit.modulus(mode) == 0 for fit in (*early, *late)):
        return 0.0
    before, after = _rates(mode, *early), _rates(mode, *late)
    fall = before - after
    return float(fall[0] / before[0]) if abs(fall[0]) > jackknife_half_width(fall[1:]) else 0.0


def _check_convergence(
    mode: int, base: Fit | None, fit: Fit, double: Fit | None, remarks: Remarks
) -> bool:
    """Whether the mode goes on decaying at the same rate up to twice the lag. Warns if not."""
    if double is None or double.modulus(mode) < double.noise_floor:
        remarks.warn(f"Mode {mode + 1} cannot be checked at twice the lag. Try a shorter --lag.")
        return False
    if abs(_slowing(mode, (base, fit), (fit, double))) <= _TOLERATED_BIAS:
        return True
    later = double.spectrum.timescale(mode, fit.spectrum).value
    remarks.warn(
        f"The timescale of mode {mode + 1} has not converged: from this lag to twice it, the mode "
        + ("does not decay" if np.isnan(later) else f"decays in {later:.4g}")
        + ". Try another --lag, more variables or more functions."
    )
    return False


def convergence_table(scan: list[Fit], modes: int) -> pd.DataFrame:
    rows = [
        (
            fit.spectrum.lag,
            mode + 1,
            *fit.spectrum.timescale(mode),
            fit.pairs,
            fit.modulus(mode) >= fit.noise_floor,
        )
        for fit in scan
        for mode in range(1, modes + 1)
    ]
    return pd.DataFrame(rows, columns=["lag", "mode", "timescale", "lo", "hi", "pairs", "resolved"])


def markov_table(
    fits: dict[int, Fit], sums: dict[int, list], steps: int, found: list[Timescale]
) -> pd.DataFrame:
    """The Chapman–Kolmogorov test of the slowest timescale at the longer lags among `fits`."""
    spectrum = fits[steps].spectrum
    half = fits[steps // 2].spectrum if found and found[0].method == "two lags" else None
    rows = [
        (fit.spectrum.lag, *chapman_kolmogorov(spectrum, sums[lag], fit.spectrum.lag, shorter=half))
        for lag, fit in fits.items()
        if lag > steps and found
    ]
    return pd.DataFrame(rows, columns=["lag", "predicted", "observed", "margin"])
