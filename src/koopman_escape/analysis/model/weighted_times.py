"""Escape times by weighted ensembles, in the form in which direct simulation gives them."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from koopman_escape.analysis.model.direct_times import Found
from koopman_escape.analysis.model.options import RunOptions
from koopman_escape.analysis.weighted import weighted_times
from koopman_escape.analysis.weighted_plan import TOLERANCE
from koopman_escape.errors import option
from koopman_escape.simulate.scales import Scales

_NEIGHBOURS = 8


def weighted(scales: Scales, options: RunOptions) -> Found:
    """The intervals narrow with the root of `events`, as those of direct simulation do."""
    tolerance = TOLERANCE * (RunOptions().events / options.events) ** 0.5
    found = weighted_times(scales, options.seed, tolerance=tolerance, dt=options.dt)
    seen, memberships = scales.model.observe(found.sample), found.memberships
    unused = [
        f"{option(name)} is for direct simulation, and was not used."
        for name in ("lag", "duration", "dictionary")
        if getattr(options, name) != RunOptions.model_fields[name].default
    ]
    return Found(
        list(found.timescales),
        list(zip(found.exit_times, found.dwell_times, strict=True)),
        found.rates,
        memberships
        if scales.model.is_observed_directly
        else _from_neighbours(seen, memberships(found.sample)),
        seen,
        {"dt": found.dt, "steps": found.steps},
        pd.DataFrame(),
        ("The exit times are half the dwell times, which holds for rare escapes.", *unused),
    )


def _from_neighbours(seen: np.ndarray, values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The guides are functions of the state, which an observation does not give back."""
    tree, ranks = KDTree(seen.T), np.arange(min(_NEIGHBOURS, seen.shape[1])) + 1
    return lambda points: values[:, tree.query(points.T, ranks)[1]].mean(axis=2)
