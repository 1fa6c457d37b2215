"""A mode's timescale from one lag or two, and whether it has converged in lag."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from koopman_escape.doubts import Cause, Doubt
from koopman_escape.operators.fits import Fit
from koopman_escape.operators.markov import Prediction, chapman_kolmogorov
from koopman_escape.operators.spectrum import Estimate, jackknife_half_width

TOLERATED_BIAS = 0.05
"""The share by which a rate may change with lag. Ample data detect changes too small to matter."""

_UNCONVERGED = Cause(
    "unconverged_in_lag",
    "timescale of mode {mode} has not converged: from this lag to twice it, the mode {behaviour}",
)


@dataclass(frozen=True, eq=False)
class Decay:
    """How a mode decays up to the lag of `fit`: from that of `base`, or from 0 without one."""

    mode: int
    fit: Fit
    base: Fit | None = None

    @property
    def timescale(self) -> Estimate:
        return self.fit.spectrum.timescale(self.mode, self.base.spectrum if self.base else None)

    @property
    def period(self) -> float:
        """Of its oscillation, or of an alias; NaN if the multiplier is a positive number."""
        angle = abs(np.angle(self.fit.spectrum.multipliers[self.mode]))
        return 2 * np.pi * self.fit.spectrum.lag / angle if angle > 1e-9 else np.nan

    def slowing(self, later: "Decay", certainty: float = 1) -> float:
        """The share by which the rate falls from this range of lags to a later one.

        It is 0 within `certainty` times the 95 % margin. The two share their transitions, so their
        difference is known far better than either.
        """
        fits = self.base, self.fit, later.base, later.fit
        if any(fit and fit.modulus(self.mode) == 0 for fit in fits):
            return 0.0
        before = self._rates()
        fall = before - later._rates()
        margin = certainty * jackknife_half_width(fall[1:])
        return float(fall[0] / before[0]) if abs(fall[0]) > margin else 0.0

    def unconverged(self, double: Fit, certainty: float = 1) -> Doubt | Literal[""]:
        """Empty if the mode goes on decaying at the same rate up to the lag of `double`.

        The doubt is a clause that lacks its article, so that callers can begin it "the" or "The".
        """
        later = Decay(self.mode, double, self.fit)
        if abs(self.slowing(later, certainty)) <= TOLERATED_BIAS:
            return ""
        time = later.timescale.value
        behaviour = "does not decay" if np.isnan(time) else f"decays in {time:.4g}"
        return _UNCONVERGED(mode=self.mode + 1, later_timescale=time, behaviour=behaviour)

    def predictions(self, sums: Mapping[int, Sequence[Any]]) -> dict[int, Prediction]:
        """The Chapman–Kolmogorov test at each longer lag of `sums`, which counts in frames."""
        spectrum, shorter = self.fit.spectrum, self.base.spectrum if self.base else None
        frame = spectrum.lag / self.fit.steps
        return {
            lag: chapman_kolmogorov(spectrum, groups, lag * frame, self.mode, shorter)
            for lag, groups in sums.items()
            if lag > self.fit.steps
        }

    def _rates(self) -> np.ndarray:
        """The rate of decay a frame, then its jackknife replicates."""

        def decay(fit: Fit) -> np.ndarray:
            return -np.log(np.maximum(np.abs(fit.spectrum.with_replicates(self.mode)), 1e-300))

        if self.base is None:
            return decay(self.fit) / self.fit.steps
        return (decay(self.fit) - decay(self.base)) / (self.fit.steps - self.base.steps)
