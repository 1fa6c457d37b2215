"""An ensemble's slow timescales by any dictionary, and the reasons to doubt them."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from koopman_escape.analysis.model.direct.ensemble import Ensemble
from koopman_escape.analysis.model.direct.plans import Estimation
from koopman_escape.dictionaries.base import Dictionary
from koopman_escape.doubts import Cause, Doubt
from koopman_escape.escapes.times import Time
from koopman_escape.io.netcdf import TIME, described, estimate_variables
from koopman_escape.io.stored_doubts import doubt_attributes, stored_doubts
from koopman_escape.operators.fits import Fit, fit_lags
from koopman_escape.operators.spectrum import Estimate
from koopman_escape.operators.timescales import Decay
from koopman_escape.states.switching import switching_modes

_UNKNOWN = Estimate(np.nan, 0.0, np.inf)
_CERTAINTY = 1.5  # times the 95 % margin, as a flag withdraws the interval
_STILL_SEEN = np.exp(-1.5)

COMPLEX_MODE = Cause("complex_second_mode", "the second eigenvalue is not real")
SLOWER_MODE = Cause(
    "slower_mode", "a slower mode does not switch between the wells: one may lack a start"
)
FASTER_MODE_UNCONVERGED = Cause("faster_mode_unconverged", "it has not converged in lag")


class Spectra:
    """Fits at each lag of `sums`, with the modes that switch between the wells first."""

    def __init__(
        self,
        ensemble: Ensemble,
        dictionary: Dictionary,
        sums: Mapping[int, Sequence[Any]],
        modes: int | None,
        estimation: Estimation,
    ) -> None:
        self._ensemble, self._sums, self._estimation = ensemble, sums, estimation
        self._lags = [list(sums)[position] for position in estimation.lags]
        self.fits: dict[int, Fit] = {}
        self._passed_over: dict[int, np.ndarray] = {}
        for lag, fit in fit_lags(sums, ensemble.plan.frame, modes).items():
            if len(fit.spectrum.multipliers) >= ensemble.wells:
                switching = switching_modes(fit, dictionary, ensemble.homes)
                self.fits[lag] = fit.led_by(switching)
                self._passed_over[lag] = fit.spectrum.eigenvalues[1 : switching[0]]

    @property
    def is_complete(self) -> bool:
        return all(lag in self.fits for lag in self._lags)

    @property
    def first(self) -> Fit | None:
        """At the shorter of the planned lags."""
        return self.fits.get(self._lags[0])

    @property
    def sharpest(self) -> Fit:
        """At the planned lag, or a shorter one if the last slow mode is gone by then."""
        lag = self._lags[0]
        return (
            self._decay(self._ensemble.wells - 1).base if self.is_complete else None
        ) or self.fits[lag]

    def dataset(self, warnings: Sequence[Doubt] = ()) -> xr.Dataset:
        ensemble, lags, slow = self._ensemble, list(self._sums), range(1, self._ensemble.wells)
        implied = [
            [
                self.fits[lag].spectrum.timescale(mode) if lag in self.fits else _UNKNOWN
                for mode in slow
            ]
            for lag in lags
        ]
        decays = [self._decay(mode) for mode in slow] if self.is_complete else []
        final = [decay.timescale for decay in decays] or [_UNKNOWN] * len(slow)
        converged = [not self._unconverged(decay) for decay in decays] or [False] * len(slow)
        used, predictions = self._lags, {}
        if decays:
            used = [fit.steps for fit in (decays[0].base, decays[0].fit) if fit]
            predictions = {
                lag: prediction.allowing_for_returns(ensemble.total("transitions"))
                for lag, prediction in decays[0].predictions(self._sums).items()
            }
            warnings = [*warnings, *self._doubts(decays[0])]
        tests = np.array([predictions.get(lag, (np.nan,) * 3) for lag in lags])
        variables = {
            "lag": described("lag", ensemble.times(lags), "lag", TIME),
            "used": described("lag", np.isin(lags, used).astype("i1"), "gives timescale"),
            "slow_mode": described("slow_mode", np.add(slow, 1), "number of the mode, from 1"),
            "converged": described("slow_mode", np.array(converged, "i1"), "in lag"),
            "events": described((), ensemble.total("transitions"), "transitions in the data"),
            "frames": described((), ensemble.total("frames"), "frames in the data"),
            "predicted": described("lag", tests[:, 0], "autocorrelation of phi_2, predicted"),
            "observed": described("lag", tests[:, 1], "autocorrelation of phi_2, observed"),
            "margin": described("lag", tests[:, 2], "95 % margin of their difference"),
            **estimate_variables(
                "implied", ("lag", "slow_mode"), implied, "1/|Re lambda| at one lag"
            ),
            **estimate_variables("timescale", "slow_mode", final, "1/|Re lambda|"),
        }
        return xr.Dataset(variables, attrs=doubt_attributes(warnings))

    def _decay(self, mode: int) -> Decay:
        """From the planned lags: shorter if the mode is gone by then, longer until it converges."""
        if len(self._lags) == 1:
            return Decay(mode, self.fits[self._lags[0]])

        def between(lag: int) -> Decay:
            return Decay(mode, self.fits[2 * lag], self.fits[lag])

        lag = self._lags[0]
        if not self._estimation.imposed:
            while (
                mode > 1
                and lag // 2 in self.fits
                and self.fits[2 * lag].modulus(mode) < _STILL_SEEN
            ):
                lag //= 2
            while 8 * lag in self.fits and self._unconverged(between(lag)):
                lag *= 2
        return between(lag)

    def _unconverged(self, decay: Decay) -> Doubt | Literal[""]:
        double = self.fits.get(2 * decay.fit.steps) if decay.base else None
        return decay.unconverged(double, _CERTAINTY) if double else ""

    def _doubts(self, decay: Decay) -> list[Doubt]:
        doubts = [doubt.within(f"the {doubt}")] if (doubt := self._unconverged(decay)) else []
        if not _is_real(decay.fit.spectrum.eigenvalues[1]):
            doubts.append(COMPLEX_MODE())
        # An oscillation may look real at one lag, but hardly at two.
        fits = [fit for fit in (decay.base, decay.fit) if fit]
        if all(_is_real(self._passed_over[fit.steps]).any() for fit in fits):
            doubts.append(SLOWER_MODE())
        return doubts


def stored_timescales(dataset: xr.Dataset) -> list[Time]:
    """Those of an edmd.nc or ulam.nc, slowest first."""
    bounds = np.transpose([dataset[f"timescale{end}"].values for end in ("", "_lo", "_hi")])
    slowest, *faster = (Time(v, lo, hi, int(dataset.events)) for v, lo, hi in bounds.tolist())
    converged = dataset.converged.values[1:] if "converged" in dataset else [True] * len(faster)
    return [slowest.flagged(*stored_doubts(dataset))] + [
        time.flagged(not fine and FASTER_MODE_UNCONVERGED())
        for time, fine in zip(faster, converged, strict=True)
    ]


def _is_real(eigenvalues: Any) -> Any:
    return np.abs(eigenvalues.imag) <= 0.1 * np.abs(eigenvalues.real)
