"""network.nc: the number of states, their memberships, and the rates and pathways between them."""

from collections.abc import Mapping
from functools import reduce
from itertools import permutations
from operator import add
from typing import Any

import numpy as np
import xarray as xr

from koopman_escape.analysis.model.direct.ensemble import VISIT_BOXES, Ensemble
from koopman_escape.analysis.model.direct.learnt import axis_variables
from koopman_escape.analysis.model.direct.plans import Estimation
from koopman_escape.analysis.model.estimators.edmd import edmd_spectra
from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.errors import InputError
from koopman_escape.io.netcdf import RATE, described, estimate_variables
from koopman_escape.operators.spectrum import jackknife_half_width
from koopman_escape.states.coarse import coarse_rates
from koopman_escape.states.network import pathway_shares
from koopman_escape.states.partition import find_partition, timescale_gap
from koopman_escape.states.switching import Memberships


def network_dataset(run: xr.Dataset, settings: Mapping[str, Any]) -> xr.Dataset:
    """`settings` are those of the estimation. `states_found` owes nothing to the model's starts."""
    ensemble, estimation = Ensemble.from_dataset(run), Estimation.read(settings)
    spectra, dictionary = edmd_spectra(ensemble, estimation), ensemble.dictionary
    if not (spectra.is_complete and dictionary):
        raise InputError("The runs are shorter than EDMD's lags. Ask for more transitions.")
    fit = spectra.sharpest
    memberships = Memberships.fit(fit, dictionary, ensemble.homes).coefficients
    if not np.isfinite(memberships).all():
        raise InputError("The slow modes do not tell the wells apart. Ask for more transitions.")
    found = find_partition(list(spectra.fits.values()), dictionary, ensemble.sample, 0, None)
    shorter, longer = (ensemble.sums[lag] for lag in (fit.steps, 2 * fit.steps))
    spectrum, gap = fit.spectrum, timescale_gap(fit, ensemble.wells)

    def rates_without(left_out: int | None) -> np.ndarray:
        totals = (
            reduce(add, (s for g, s in enumerate(sums) if g != left_out))
            for sums in (shorter, longer)
        )
        return coarse_rates(memberships, next(totals), next(totals), spectrum.lag)

    rates = np.array([rates_without(g) for g in (None, *range(len(shorter)))])
    boxes = Boxes(np.array(ensemble.plan.window), VISIT_BOXES)
    maps = dictionary.expand(memberships, boxes.mesh)
    maps = np.where(ensemble.total("visits") > 0, maps.clip(0) / maps.clip(0).sum(axis=0), np.nan)
    dims, shares = ("source", "target"), np.array([direct_shares(each) for each in rates])
    return xr.Dataset(
        {
            **axis_variables(boxes),
            "eigenvalue": described("mode", spectrum.eigenvalues, "eigenvalue", RATE),
            "gap": described((), gap, "ratio of decay rates across the gap after the slow modes"),
            "states_found": described(
                (), found.states if found else 0, "states that the data show"
            ),
            "events": described((), ensemble.total("transitions"), "transitions in the data"),
            "membership": described(("state", "x", "y"), maps, "membership"),
            **estimate_variables("rate", dims, _with_intervals(rates), "rate of jumps", RATE),
            **estimate_variables("direct", dims, _with_intervals(shares), "direct passages", "1"),
        }
    )


def direct_shares(rates: np.ndarray) -> np.ndarray:
    """Of the passages from row to column, the share that visits no other state."""
    shares, jumps = np.full(rates.shape, np.nan), rates.clip(0)
    for source, target in permutations(range(len(rates)), 2):
        shares[source, target] = pathway_shares(jumps, source, target)[target]
    return shares


def exact_rates(solution: xr.Dataset, attractors: np.ndarray) -> np.ndarray:
    """The rate matrix with the exact slow eigenvalues, and the modes' values at the attractors."""
    slow = solution.isel(mode=slice(len(attractors)))
    values = np.array([slow.koopman.interp(x=x, y=y) for x, y in attractors])
    return (values * slow.eigenvalue.values @ np.linalg.inv(values)).real


def _with_intervals(replicates: np.ndarray) -> Any:
    half = np.apply_along_axis(jackknife_half_width, 0, replicates[1:])
    return np.stack([replicates[0], replicates[0] - half, replicates[0] + half], axis=-1)
