"""Values printed in the paper. They stand beside ours and enter no estimate."""

import numpy as np

CITATION = (
    "A. Banerjee, M. Santos Gutiérrez, J. Moroney and V. Lucarini, *Data-driven analysis of "
    "metastability in a stochastic bistable system*, arXiv:2605.16574 (2026)"
)
DATA = "https://doi.org/10.25392/leicester.data.32301609"
ALPHAS = [0.2, 0.225, 0.25, 0.275, 0.3]  # the paper gives the range and not the steps
ESCAPES = 100
SPECTRA_ALPHA = 0.3
WELL_EIGENVALUES: dict[float, list[complex]] = {
    0: [-1.0026, -2.0168],
    1: [-1.36273 + 1.13416j],
    5: [-1.59856 + 6.45161j],
    10: [-1.81455 + 13.04829j],
}
AVOIDING = (5, 10)  # the μ at which it finds that exits avoid the saddle
SADDLE_MODES: dict[float, int] = {0: 3, 1: 7, 5: 7, 10: 7}
_FITS: dict[float, dict[str, tuple[float, float]]] = {
    0: {"barrier": (0.25253, 0.00422), "prefactor": (2.55267, 0.33987)},
    1: {"barrier": (0.24834, 0.00375), "prefactor": (1.80951, 0.22792)},
    5: {"barrier": (0.23667, 0.00366), "prefactor": (0.72727, 0.08886)},
    10: {"barrier": (0.23126, 0.00395), "prefactor": (0.49139, 0.06563)},
}
_FLIGHT_TIMES: dict[float, dict[float, float]] = {
    0: {0.2: 2.5, 0.225: 2},
    1: {0.2: 1.5, 0.225: 1.5},
    5: {0.2: 1.5, 0.225: 0.5},
    10: {0.2: 1.5, 0.225: 0.01},
}


def published_fit(mu: float, name: str) -> tuple[float, float, float]:
    """Table II's barrier or prefactor with its stated interval; NaN for another μ."""
    value, half = _FITS[mu][name] if mu in _FITS else (np.nan, np.nan)
    return value, value - half, value + half


def published_fall(weak: float, strong: float) -> float:
    """How far table II's barrier falls from one μ to another."""
    return published_fit(weak, "barrier")[0] - published_fit(strong, "barrier")[0]


def flight_time(mu: float, alpha: float) -> float:
    """Table III; NaN off its grid."""
    if mu not in _FLIGHT_TIMES:
        return np.nan
    return 0.005 if alpha >= 0.25 else _FLIGHT_TIMES[mu].get(alpha, np.nan)
