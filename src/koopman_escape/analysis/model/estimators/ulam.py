"""1/|λ₂| by Ulam's method, for a model in the plane."""

import numpy as np
import xarray as xr

from koopman_escape.analysis.model.direct.ensemble import Ensemble
from koopman_escape.analysis.model.direct.learnt import map_variables, scaling
from koopman_escape.analysis.model.direct.plans import Estimation, Plans
from koopman_escape.analysis.model.direct.spectra import Spectra, stored_timescales
from koopman_escape.analysis.model.estimators.base import Estimator, Work
from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.doubts import Cause
from koopman_escape.escapes.times import Time
from koopman_escape.io.netcdf import described, with_settings
from koopman_escape.models.model import Model
from koopman_escape.operators.fits import MODES, spectrum_of
from koopman_escape.operators.spectrum import Spectrum
from koopman_escape.states.eigenfunction import Interpolant

_MOST_OUTSIDE = 1e-3

WELL_NOT_CONNECTED = Cause("well_not_connected", "the connected set lacks a well")
OUTSIDE_WINDOW = Cause("outside_window", "{share:.1%} of the frames lie outside the model's window")


class Ulam(Estimator):
    name = "ulam"

    def lacking(self, model: Model) -> str:
        if model.dimension != 2:
            return "it needs a model of two variables"
        return "" if model.is_observed_directly else "it needs the bare state"

    def is_planned(self, plans: Plans) -> bool:
        return plans.counting is not None

    def measure(self, work: Work) -> xr.Dataset:
        assert work.plans.counting
        ensemble = work.ensemble_of(work.plans.counting)
        return ulam_dataset(ensemble, work.plans.estimation, work.scales.are_fixed_points)

    def estimate(self, dataset: xr.Dataset, work: Work) -> Time:
        return stored_timescales(dataset)[0]


def ulam_dataset(ensemble: Ensemble, estimation: Estimation, at_rest: bool = True) -> xr.Dataset:
    """φ₂ comes from the shortest lag. Wells that are not `at_rest` have slow modes of their own."""
    plan, counts = ensemble.plan, ensemble.counts
    assert plan.boxes
    boxes, warnings = Boxes(np.array(plan.window), plan.boxes), []
    modes = ensemble.wells + (0 if at_rest else 2 * MODES)
    spectra, homes = (
        Spectra(ensemble, boxes, counts, modes, estimation),
        boxes.locate(ensemble.homes),
    )
    for lag, fit in list(spectra.fits.items()):
        # Without a well, the slowest mode is a fast one and says nothing of escapes.
        if np.isnan(fit.spectrum.right[homes, 0]).mean(axis=1).max() > 0.5:
            del spectra.fits[lag]
    if not spectra.is_complete:
        warnings.append(WELL_NOT_CONNECTED())
    outside, frames = ensemble.total("outside"), ensemble.total("frames")
    if outside > _MOST_OUTSIDE * frames:
        warnings.append(OUTSIDE_WINDOW(share=outside / frames))
    dataset = spectra.dataset(warnings)
    dataset["outside"] = described((), outside, "frames outside the boxes, in no pair")
    if (shortest := spectra.fits.get(min(counts))) and ensemble.wells == 2:
        spectrum = shortest.spectrum
        dataset["connected"] = described((), np.isfinite(spectrum.right[:, 0]).sum(), "boxes used")
        if estimation.symmetric and at_rest:
            total = sum(counts[shortest.steps][1:], counts[shortest.steps][0])
            spectrum = spectrum_of([total + total.mirrored()], spectrum.lag, modes)
        dataset.update(_phi2_variables(boxes, spectrum, ensemble.homes, estimation))
    return with_settings(dataset, plan.settings() | estimation.settings())


def _phi2_variables(
    boxes: Boxes, spectrum: Spectrum, homes: np.ndarray, estimation: Estimation
) -> dict[str, xr.Variable]:
    raw = Interpolant(boxes, spectrum.right[:, 1].real).smoothed(estimation.smoothing)
    factor, offset = scaling(raw, homes)
    offset = 0.0 if estimation.symmetric else offset
    mean = described((), offset, "phi_2 where the eigenfunction itself is 0")
    return {"phi2_mean": mean, **map_variables(boxes, raw.rescaled(factor, offset).values)}
