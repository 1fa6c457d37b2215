"""The timescales to report, their convergence in lag, and the test of the Markov property."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from koopman_escape.analysis.series.view import View
from koopman_escape.doubts import Cause
from koopman_escape.errors import Remarks, option
from koopman_escape.operators.fits import Fit
from koopman_escape.operators.spectrum import Estimate
from koopman_escape.operators.timescales import TOLERATED_BIAS, Decay

# So many timescales are listed if they stand out from noise, or more if there are many states.
_REPORTED = 5
# The slope between two lags is noisier than one lag's timescale, so a smaller bias is accepted.
_NOTABLE_BIAS = 0.02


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
    fits: dict[int, Fit], steps: int, slow_modes: int, view: View, remarks: Remarks
) -> list[Timescale]:
    """The timescales of the slow modes, and of the further ones that stand out from noise.

    At a lag that the user chose they are −lag / log|σ|. Otherwise a slow one whose bias is
    measurable is replaced by the slope of log σ from half the lag, as it always is
    where the view averages over a window.
    """
    fit = fits[steps]
    found: list[Timescale] = []
    half, double = fits.get(steps // 2), fits.get(2 * steps)
    for mode in range(1, min(len(fit.spectrum.multipliers), max(_REPORTED, slow_modes + 1) + 1)):
        resolved = fit.modulus(mode) >= fit.noise_floor
        if mode > slow_modes and not resolved:
            break
        decay, converged = Decay(mode, fit), False
        estimate = decay.timescale
        if fit.modulus(mode) > 1 - 1e-12:  # rounding error
            estimate = Estimate(np.nan, 0.0, np.inf)
        elif found and fit.spectrum.multipliers[mode].imag < 0:  # the second of a conjugate pair
            found.append(replace(found[-1], mode=mode + 1))
            continue
        elif mode > slow_modes and (neighbour := half or double):
            other = neighbour.spectrum.timescale(mode).value
            converged = abs(other / estimate.value - 1) < TOLERATED_BIAS
        elif resolved:
            bias = decay.slowing(Decay(mode, fit, half)) if half and not view.own_lag else 0
            if half and view.window > 1 and not view.own_lag:
                decay = Decay(mode, fit, half)
                estimate = decay.timescale
            elif half and _NOTABLE_BIAS < bias < 1:
                remarks.note(
                    f"The timescale of mode {mode + 1} is the slope of log σ from half the lag. "
                    f"Noise or the dictionary shorten the plain one to {estimate.value:.4g}."
                )
                decay = Decay(mode, fit, half)
                estimate = decay.timescale
            converged = _check_convergence(decay, double, remarks)
        method = "two lags" if decay.base else "one lag"
        found.append(Timescale(mode + 1, *estimate, decay.period, method, converged))
    return found


_CONVERGENCE_UNCHECKED = Cause(
    "convergence_unchecked",
    "Mode {mode} cannot be checked at twice the lag. Try a shorter {option}.",
)


def _check_convergence(decay: Decay, double: Fit | None, remarks: Remarks) -> bool:
    """Whether the mode is seen to decay at the same rate up to twice the lag. Warns if not."""
    if double is None or double.modulus(decay.mode) < double.noise_floor:
        remarks.warn(_CONVERGENCE_UNCHECKED(mode=decay.mode + 1, option=option("lag")))
        return False
    if doubt := decay.unconverged(double):
        advice = f"Try another {option('lag')}, more variables or functions."
        remarks.warn(doubt.within(f"The {doubt}. {advice}"))
    return not doubt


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


def markov_table(fits: dict[int, Fit], steps: int, found: list[Timescale]) -> pd.DataFrame:
    """The Chapman–Kolmogorov test of the slowest timescale at the longer lags among `fits`."""
    half = fits[steps // 2] if found and found[0].method == "two lags" else None
    tests = Decay(1, fits[steps], half).predictions(
        {lag: fits[lag].groups for lag in fits if found}
    )
    rows = [(fits[lag].spectrum.lag, *test) for lag, test in tests.items()]
    return pd.DataFrame(rows, columns=["lag", "predicted", "observed", "margin"])
