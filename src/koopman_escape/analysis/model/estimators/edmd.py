"""1/|λ₂| by extended dynamic mode decomposition."""

import numpy as np
import xarray as xr

from koopman_escape.analysis.model.direct.ensemble import VISIT_BOXES, Ensemble
from koopman_escape.analysis.model.direct.learnt import map_variables, scaling
from koopman_escape.analysis.model.direct.plans import Estimation
from koopman_escape.analysis.model.direct.spectra import Spectra, stored_timescales
from koopman_escape.analysis.model.estimators.base import Estimator, Work
from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.errors import InputError
from koopman_escape.escapes.times import Time
from koopman_escape.io.netcdf import RATE, described, with_settings
from koopman_escape.states.eigenfunction import Expansion
from koopman_escape.states.switching import Memberships


class Edmd(Estimator):
    name = "edmd"

    def measure(self, work: Work) -> xr.Dataset:
        return edmd_dataset(work.ensemble_of(work.plans.training), work.plans.estimation)

    def estimate(self, dataset: xr.Dataset, work: Work) -> Time:
        return stored_timescales(dataset)[0]


def edmd_spectra(ensemble: Ensemble, estimation: Estimation) -> Spectra:
    assert ensemble.dictionary
    return Spectra(ensemble, ensemble.dictionary, ensemble.sums, None, estimation)


def edmd_dataset(ensemble: Ensemble, estimation: Estimation) -> xr.Dataset:
    spectra, dictionary = edmd_spectra(ensemble, estimation), ensemble.dictionary
    if not (spectra.first and dictionary):
        raise InputError("The runs are shorter than EDMD's lag. Use a shorter lag or more events.")
    dataset, chosen, dims = spectra.dataset(), spectra.first.spectrum, ("function", "mode")
    dataset["eigenvalue"] = described("mode", chosen.eigenvalues, "eigenvalue", RATE)
    dataset["koopman"] = described(dims, chosen.right, "coefficients of Koopman eigenfunctions")
    dataset["perron_frobenius"] = described(
        dims, chosen.left, "coefficients of densities relative to the sampling measure"
    )
    memberships = Memberships.fit(spectra.sharpest, dictionary, ensemble.homes).coefficients
    dataset["membership_coefficients"] = described(("function", "well"), memberships, "membership")
    dataset.update(dictionary.variables())
    if ensemble.wells == 2:
        raw = Expansion(dictionary, chosen.right[:, 1].real)
        phi = raw.rescaled(*scaling(raw, ensemble.homes))
        dataset["phi2_coefficients"] = described("function", phi.coefficients, "phi_2")
        if ensemble.plan.window:
            boxes = Boxes(np.array(ensemble.plan.window), VISIT_BOXES)
            values = np.where(ensemble.total("visits") > 0, phi(boxes.mesh), np.nan)
            dataset.update(map_variables(boxes, values))
    return with_settings(dataset, ensemble.plan.settings() | {"lags": estimation.lags})
