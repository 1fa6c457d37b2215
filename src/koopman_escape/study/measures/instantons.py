"""instantons.nc: the way out of a well as the data show it, beside the path of least action."""

from functools import reduce
from math import ceil
from operator import add
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from koopman_escape.analysis.model.direct.ensemble import VISIT_BOXES, Ensemble
from koopman_escape.analysis.model.direct.learnt import axis_variables
from koopman_escape.analysis.model.direct.plans import Summed, Training
from koopman_escape.analysis.model.direct.training import train
from koopman_escape.analysis.model.least_action import minimum_action_path
from koopman_escape.asymptotics.paths import relaxation_path
from koopman_escape.chunks import GROUPS
from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.errors import InputError
from koopman_escape.io.netcdf import RATE, TIME, described
from koopman_escape.models.model import Model
from koopman_escape.operators.edmd import edmd
from koopman_escape.operators.reversal import descents, mean_motion, reversed_in_time
from koopman_escape.simulate.equations import WIDTH
from koopman_escape.simulate.simulator import Simulator
from koopman_escape.study.measures.modes import landmarks, saddle_mode

_RELAXATIONS = 1e6  # of data at every point, however few transitions they hold
_STEPS_IN_A_LAG = 3  # short enough for the mean motion to be nearly as smooth as the drift
_POINTS = 600  # of a stored curve


def instantons_dataset(settings: dict[str, Any], solution: xr.Dataset) -> xr.Dataset:
    """`settings` are the converged training run's, and `solution` is the exact one.

    The paths are those of the first well. A curve that was not found is NaN.
    """
    run = train(_short_lagged(Training.read(settings)))
    model, sums = run.plan.load(), reduce(add, run.sums[1])
    assert run.dictionary is not None
    curves = {"instanton": minimum_action_path(model).points, "relaxation": relaxation_path(model)}
    for name, pairs in (("reversed", reversed_in_time(sums)), ("forward", sums)):
        found = descents(mean_motion(pairs, run.dictionary, run.sample), run.homes.mean(axis=2))
        curves[name] = found[0] if found else np.full((2, 2), np.nan)
    curves = {name: _evenly(curve) for name, curve in curves.items()}
    truths = [curves["instanton"], curves["relaxation"]]
    distances = np.array([_distances(curves[name], truths[0]) for name in ("reversed", "forward")])

    boxes = Boxes(np.array(run.plan.window), VISIT_BOXES)
    modes = [_learnt_mode(run, model, boxes), _exact_mode(solution, model, boxes)]
    home = np.linalg.norm(boxes.mesh.T[..., None, :] - model.attractors, axis=-1).argmin(-1).T == 0
    spread = [[_spread(field * home, boxes.mesh, truth) for truth in truths] for _, field in modes]
    variables = {
        **axis_variables(boxes),
        **{
            name: described(("variable", "point"), each, f"{name} path")
            for name, each in curves.items()
        },
        "direction": described("direction", ["reversed", "forward"], "direction of time"),
        "source": described("source", ["learnt", "exact"], "origin of the mode"),
        "path": described("path", ["instanton", "relaxation"], "true path"),
        "mean_distance": described("direction", distances.mean(axis=1), "from the instanton"),
        "greatest_distance": described("direction", distances.max(axis=1), "from the instanton"),
        "mode": described(("source", "x", "y"), [f for _, f in modes], "density times saddle mode"),
        "mode_rate": described("source", [rate for rate, _ in modes], "its eigenvalue", RATE),
        "mode_distance": described(("source", "path"), spread, "of its positive part, mean"),
        "transitions": described((), run.total("transitions"), "transitions in the data"),
        "lag": described((), run.plan.frame, "lag of the pairs", TIME),
    }
    return xr.Dataset(variables)


def _short_lagged(plan: Training) -> Training:
    model = plan.load()
    if plan.window is None or any(model.periods):
        raise InputError(
            f"The product 'instantons' needs two observed variables that are no angles, which "
            f"{model.name} does not have. Take it out of `products`."
        )
    duration = _RELAXATIONS * Simulator(plan).scales.relaxation_time
    return plan.model_copy(
        update={
            "stage": "instantons",
            "stride": _STEPS_IN_A_LAG,
            "look_every": plan.look_every and ceil(plan.look_every * plan.stride / _STEPS_IN_A_LAG),
            "groups": GROUPS,
            "members": GROUPS * WIDTH,
            "expected_frames": ceil(duration / (_STEPS_IN_A_LAG * plan.dt * GROUPS * WIDTH)),
            "edmd": (Summed(lag=1, degree=plan.edmd[0].degree),),
            "boxes": None,
            "ulam": (),
        }
    )


def _learnt_mode(run: Ensemble, model: Model, boxes: Boxes) -> tuple[float, np.ndarray]:
    """The eigenvalue of EDMD's saddle mode φ, and φ times the visits, positive at the saddle."""
    assert run.dictionary is not None
    spectrum = edmd(run.sums[1], run.plan.frame)
    values = run.dictionary.expand(spectrum.right, landmarks(model))
    index = saddle_mode(spectrum.eigenvalues, values)
    if index is None:
        return np.nan, np.full(VISIT_BOXES, np.nan)
    mode = run.dictionary.expand(spectrum.right[:, index], boxes.mesh).real / values[index, 2].real
    return spectrum.eigenvalues[index].real, _to_peak(mode * run.total("visits"))


def _exact_mode(solution: xr.Dataset, model: Model, boxes: Boxes) -> tuple[float, np.ndarray]:
    """As `_learnt_mode`, from the generator."""
    modes, rates = solution["koopman"].real, solution["eigenvalue"].values
    x, y = (xr.DataArray(each, dims="place") for each in landmarks(model))
    values = modes.interp(x=x, y=y).values
    index = saddle_mode(rates, values)
    if index is None:
        return np.nan, np.full(VISIT_BOXES, np.nan)
    product = modes[index] * solution["density"] / values[index, 2]
    on_boxes = product.interp(x=boxes.mesh[0, :, 0], y=boxes.mesh[1, 0])
    return rates[index].real, _to_peak(on_boxes.fillna(0).values)


def _to_peak(field: np.ndarray) -> np.ndarray:
    return field / np.quantile(field, 0.999)


def _evenly(curve: np.ndarray) -> np.ndarray:
    arc = np.append(0, np.linalg.norm(np.diff(curve), axis=0).cumsum())
    return np.array([np.interp(np.linspace(0, arc[-1], _POINTS), arc, row) for row in curve])


def _distances(points: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """From each of `points` (2, n) to a curve, whose corners are filled in twentyfold."""
    if np.isnan(points).any():
        return np.full(points.shape[1], np.nan)
    steps = np.arange(curve.shape[1])
    dense = [np.interp(np.linspace(0, steps[-1], 20 * len(steps)), steps, row) for row in curve]
    return KDTree(np.transpose(dense)).query(points.T)[0]


def _spread(field: np.ndarray, mesh: np.ndarray, curve: np.ndarray) -> float:
    """The mean distance from a curve, weighted by the positive part of a field."""
    positive = field > 0
    if not positive.any():
        return np.nan
    return float(np.average(_distances(mesh[:, positive], curve), weights=field[positive]))
