"""From an ensemble's sums to edmd.nc and ulam.nc: spectra at every lag, timescales and φ₂."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.errors import InputError
from koopman_escape.io.netcdf import RATE, TIME, described, stored_settings
from koopman_escape.operators.edmd import edmd
from koopman_escape.operators.markov import chapman_kolmogorov
from koopman_escape.operators.spectrum import Spectrum
from koopman_escape.operators.ulam import ulam
from koopman_escape.states.eigenfunction import Expansion, Interpolant, plateau_scaling
from koopman_escape.study.dictionary_file import dictionary_variables, stored_dictionary
from koopman_escape.study.ensemble_file import VISIT_BOXES, Ensemble

_MOST_OUTSIDE = 1e-3
_UNKNOWN = (np.nan, 0.0, np.inf)


def edmd_dataset(ensemble: Ensemble, lags: Sequence[int]) -> xr.Dataset:
    """`lags` indexes the one lag, or the two, from which the timescale is taken."""
    sums = list(zip(*(group.sums for group in ensemble.groups), strict=True))
    spectra = _spectra(edmd, sums, ensemble.lags("edmd"))
    dataset = _timescales(ensemble, sums, spectra, "edmd", lags)
    chosen = spectra[lags[0]]
    if chosen is None or len(chosen.multipliers) < 2:
        raise InputError("The runs are shorter than EDMD's lag. Use a shorter lag or more events.")
    dims = ("function", "mode")
    dataset["eigenvalue"] = described("mode", chosen.eigenvalues, "eigenvalue", RATE)
    dataset["koopman"] = described(dims, chosen.right, "coefficients of Koopman eigenfunctions")
    dataset["perron_frobenius"] = described(
        dims, chosen.left, "coefficients of densities relative to the sampling measure"
    )
    dataset.update(dictionary_variables(ensemble.dictionary))
    if ensemble.homes.shape[1] == 2:
        raw = Expansion(ensemble.dictionary, chosen.right[:, 1].real)
        phi = raw.rescaled(*_scaling(raw, ensemble.homes))
        dataset["phi2_coefficients"] = described("function", phi.coefficients, "phi_2")
        if ensemble.plan["window"]:
            boxes = Boxes(np.array(ensemble.plan["window"]), VISIT_BOXES)
            values = phi(boxes.mesh)
            dataset.update(_map(boxes, np.where(ensemble.total("visits") > 0, values, np.nan)))
    return dataset


def ulam_dataset(
    ensemble: Ensemble, lags: Sequence[int], symmetric: bool, smoothing: Sequence[float]
) -> xr.Dataset:
    """As `edmd_dataset`. φ₂ comes from the shortest lag, with mirrored counts if `symmetric`.

    It is smoothed by a Gaussian with the standard deviations `smoothing`.
    """
    counts = list(zip(*(group.counts for group in ensemble.groups), strict=True))
    wells, times = ensemble.homes.shape[1], ensemble.lags("ulam")
    spectra = _spectra(lambda groups, lag: ulam(groups, lag, wells), counts, times)
    boxes = Boxes(np.array(ensemble.plan["window"]), tuple(ensemble.plan["boxes"]))
    homes, warnings = boxes.locate(ensemble.homes), []
    for k, spectrum in enumerate(spectra):
        # Without a well, the slowest mode is a fast one and says nothing of escapes.
        if spectrum and np.isnan(spectrum.right[homes, 0]).mean(axis=1).max() > 0.5:
            spectra[k] = None
    if any(spectra[k] is None for k in lags):
        warnings.append("the connected set lacks a well")
    outside, frames = ensemble.total("outside"), ensemble.total("frames")
    if outside > _MOST_OUTSIDE * frames:
        warnings.append(f"{outside / frames:.1%} of the frames lie outside the model's window")
    dataset = _timescales(ensemble, counts, spectra, "ulam", lags, warnings)
    dataset["outside"] = described((), outside, "frames outside the boxes, in no pair")
    shortest = spectra[0]
    if shortest and wells == 2:
        dataset["connected"] = described((), np.isfinite(shortest.right[:, 0]).sum(), "boxes used")
        if symmetric:
            total = sum(counts[0][1:], counts[0][0])
            shortest = ulam([total + total.mirrored()], times[0], wells)
        raw = Interpolant(boxes, shortest.right[:, 1].real).smoothed(smoothing)
        factor, offset = _scaling(raw, ensemble.homes)
        offset = 0.0 if symmetric else offset
        dataset["phi2_mean"] = described((), offset, "phi_2 where the eigenfunction itself is 0")
        dataset.update(_map(boxes, raw.rescaled(factor, offset).values))
    return dataset


def learnt_phi2(dataset: xr.Dataset) -> Expansion | Interpolant:
    """The normalised φ₂ of an edmd.nc or ulam.nc. Raises `InputError` if the data gave none."""
    if "phi2_coefficients" in dataset:
        if np.isfinite(coefficients := dataset.phi2_coefficients.values).all():
            return Expansion(stored_dictionary(dataset), coefficients)
    elif "phi2" in dataset and dataset.phi2.notnull().any():
        window = np.array(stored_settings(dataset)["window"])
        return Interpolant(Boxes(window, dataset.phi2.shape), dataset.phi2.values)
    parameters = stored_settings(dataset)["parameters"]
    raise InputError(
        f"The training data at {parameters} gave no φ₂ that tells the wells apart. "
        "Ask for more transitions, and check that the model's window holds both wells."
    )


def axis_variables(boxes: Boxes) -> dict[str, xr.Variable]:
    x, y = boxes.centres
    return {"x": described("x", x, "first variable"), "y": described("y", y, "second variable")}


def estimate_variables(
    name: str, dims: Any, estimates: Any, meaning: str, units: str = TIME
) -> Any:
    """`name`, `name_lo` and `name_hi` from an array whose last axis holds the three."""
    value, lo, hi = np.moveaxis(np.array(estimates, dtype=float), -1, 0)
    return {
        name: described(dims, value, meaning, units),
        f"{name}_lo": described(dims, lo, f"{meaning}, lower end of 95 % interval", units),
        f"{name}_hi": described(dims, hi, f"{meaning}, upper end of 95 % interval", units),
    }


def _spectra(
    estimator: Callable[..., Spectrum], sums: Any, lags: np.ndarray
) -> list[Spectrum | None]:
    """None for a lag that the data cannot support."""
    spectra: list[Spectrum | None] = []
    for groups, lag in zip(sums, lags, strict=True):
        try:
            spectra.append(estimator(groups, float(lag)))
        except InputError:
            spectra.append(None)
    return spectra


def _timescales(
    ensemble: Ensemble,
    sums: Any,
    spectra: list[Spectrum | None],
    method: str,
    chosen: Sequence[int],
    warnings: Sequence[str] = (),
) -> xr.Dataset:
    lags, slow = ensemble.lags(method), range(1, ensemble.homes.shape[1])
    longer, shorter = spectra[chosen[-1]], spectra[chosen[0]] if len(chosen) == 2 else None
    implied = [[each.timescale(mode) if each else _UNKNOWN for mode in slow] for each in spectra]
    final, tests, warnings = [_UNKNOWN] * len(slow), np.full((len(lags), 3), np.nan), [*warnings]
    if longer and all(spectra[k] for k in chosen) and len(longer.multipliers) > 1:
        final = [longer.timescale(mode, shorter) for mode in slow]
        if abs(longer.eigenvalues[1].imag) > 0.1 * abs(longer.eigenvalues[1].real):
            warnings.append("the second eigenvalue is not real")
        for k in np.flatnonzero(lags > longer.lag):
            tests[k] = chapman_kolmogorov(longer, sums[k], lags[k], shorter=shorter)
    variables = {
        "lag": described("lag", lags, "lag", TIME),
        "used": described("lag", np.isin(lags, lags[list(chosen)]).astype("i1"), "gives timescale"),
        "slow_mode": described("slow_mode", np.add(slow, 1), "number of the mode, from 1"),
        "events": described((), ensemble.total("transitions"), "transitions in the data"),
        "frames": described((), ensemble.total("frames"), "frames in the data"),
        "predicted": described("lag", tests[:, 0], "autocorrelation of phi_2, predicted"),
        "observed": described("lag", tests[:, 1], "autocorrelation of phi_2, observed"),
        "margin": described("lag", tests[:, 2], "95 % margin of their difference"),
        **estimate_variables("implied", ("lag", "slow_mode"), implied, "1/|Re lambda| at one lag"),
        **estimate_variables("timescale", "slow_mode", final, "1/|Re lambda|"),
    }
    return xr.Dataset(variables, attrs={"warning": "; ".join(warnings)})


def _scaling(phi: Expansion | Interpolant, homes: np.ndarray) -> tuple[float, float]:
    return plateau_scaling(phi(homes.reshape(len(homes), -1)).reshape(2, -1))


def _map(boxes: Boxes, values: np.ndarray) -> dict[str, xr.Variable]:
    return {
        **axis_variables(boxes),
        "phi2": described(("x", "y"), values, "phi_2, -1 and +1 in the wells; NaN without data"),
    }
