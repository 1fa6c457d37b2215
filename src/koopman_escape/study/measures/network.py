"""network.nc: the number of states, their memberships, and the rates and pathways between them."""

from functools import reduce
from itertools import permutations
from operator import add
from typing import Any

import numpy as np
import xarray as xr

from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.errors import InputError
from koopman_escape.io.netcdf import RATE, described
from koopman_escape.operators.edmd import edmd
from koopman_escape.operators.spectrum import jackknife_half_width
from koopman_escape.states.coarse import coarse_rates, states_from_gap
from koopman_escape.states.network import pathway_shares
from koopman_escape.states.pcca import pcca, real_modes
from koopman_escape.study.ensemble_file import VISIT_BOXES, Ensemble
from koopman_escape.study.spectra import axis_variables, estimate_variables


def network_dataset(ensemble: Ensemble, lags: list[int]) -> xr.Dataset:
    """The model's starts only give the states their order."""
    times = ensemble.lags("edmd")[lags]
    shorter, longer = ([group.sums[k] for group in ensemble.groups] for k in lags)
    spectrum, dictionary = edmd(shorter, times[0]), ensemble.dictionary
    states, gap = states_from_gap(spectrum.eigenvalues)
    slow = real_modes(spectrum.multipliers[1:states], spectrum.right[:, 1:states].T).T
    simplex = pcca(dictionary.expand(slow, np.hstack([g.sample for g in ensemble.groups])))
    if simplex is None or states != ensemble.homes.shape[1]:
        raise InputError(
            f"The spectrum's widest gap follows {states} modes, which do not match the model's "
            f"{ensemble.homes.shape[1]} starts. Give a start in each well, or use weaker noise."
        )
    corners = np.column_stack([np.ones(states), simplex.corners])
    memberships = np.column_stack([np.eye(len(slow))[0], slow]) @ np.linalg.inv(corners)
    order = np.median(dictionary.expand(memberships, ensemble.homes), axis=2).argmax(axis=0)
    memberships = memberships[:, order]

    def rates_without(left_out: int | None) -> np.ndarray:
        totals = (
            reduce(add, (s for g, s in enumerate(sums) if g != left_out))
            for sums in (shorter, longer)
        )
        return coarse_rates(memberships, next(totals), next(totals), times[1] - times[0])

    rates = np.array([rates_without(g) for g in (None, *range(len(shorter)))])
    boxes = Boxes(np.array(ensemble.plan["window"]), VISIT_BOXES)
    maps = dictionary.expand(memberships, boxes.mesh)
    maps = np.where(ensemble.total("visits") > 0, maps.clip(0) / maps.clip(0).sum(axis=0), np.nan)
    dims, shares = ("source", "target"), np.array([direct_shares(each) for each in rates])
    return xr.Dataset(
        {
            **axis_variables(boxes),
            "eigenvalue": described("mode", spectrum.eigenvalues, "eigenvalue", RATE),
            "gap": described((), gap, "ratio of decay rates across the widest gap"),
            "events": described((), ensemble.total("transitions"), "transitions in the data"),
            "membership": described(("state", "x", "y"), maps, "PCCA+ membership"),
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
