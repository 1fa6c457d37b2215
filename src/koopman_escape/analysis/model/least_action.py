"""The path of least action, sought also along the ways out that an ensemble finds."""

from dataclasses import replace
from os import PathLike

import numpy as np
from threadpoolctl import threadpool_limits

from koopman_escape.asymptotics.instantons import ActionPath, least_action_path
from koopman_escape.asymptotics.ways_out import ways_out
from koopman_escape.doubts import Cause
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model, as_model
from koopman_escape.simulate.model_wells import ModelWells
from koopman_escape.weighted.ancestry import Path
from koopman_escape.weighted.run import sample_escapes

# The path does not depend on the noise's size. So the ensemble runs at one that gives this action:
# weak enough for the least action to decide the way, and strong enough to be quick.
_ACTION = 30
_MUCH_CHEAPER, _ROUNDS = 0.7, 3  # A way that is so much cheaper calls for another round.

UNCHECKED_PATH = Cause(
    "unchecked_path",
    "No ensemble could search for other ways out, so a cheaper path through a narrow pass or a "
    "winding valley may exist. {reason}",
)


def minimum_action_path(model: Model | str | PathLike[str], well: int = 0) -> ActionPath:
    """The instanton out of a well: the path to its basin's boundary with the least action.

    The action is S = ½ ∫ (ẋ − F)ᵀ (σσᵀ)⁻¹ (ẋ − F) dt, over paths of any duration, and the mean
    escape time grows like exp(S) as the noise weakens (Freidlin and Wentzell). No potential is
    needed. σ may depend on the state, but must act in every direction. `points` has the shape
    (dimension, n) and ends at a saddle. Of several paths that tie by symmetry, one is returned.
    The search starts from lines, from arcs and from escapes of a weighted ensemble.

    With a `target`, the path ends at a saddle if the flow leads from there into the target, and
    else on the target's boundary, where that is cheapest.

    >>> path = minimum_action_path(Model("double_well", mu=1, alpha=0.1), 0)
    >>> round(path.action, 2), path.warnings
    (50.0, ())
    >>> (path.points[:, [0, -1]].T.round(6) + 0).tolist()
    [[-1.0, 0.0], [0.0, 0.0]]
    """
    model = as_model(model)
    with threadpool_limits(1):
        if model.dimension == 1 and not (model.target and model.target.nearest is None):
            return least_action_path(model, well)  # There are only two directions to go.
        action, escapes = _rough_action(model, well, []), list[Path]()
        try:
            for _ in range(_ROUNDS):
                wells = ModelWells(model.with_noise(np.sqrt(action / _ACTION)))
                escapes = sample_escapes(wells, well) or escapes
                before, action = action, _rough_action(model, well, escapes, action)
                if action > _MUCH_CHEAPER * before:
                    break
            reason = "It found none."
        except InputError as error:
            reason = str(error)
        path = least_action_path(model, well, escapes)
    if escapes:
        return path
    return replace(path, warnings=(*path.warnings, UNCHECKED_PATH(reason=reason)))


def _rough_action(model: Model, well: int, escapes: list[Path], known: float = 0) -> float:
    if ways := ways_out(model, well, escapes):
        return ways[0].action
    if known or (model.target and model.target.nearest is None):
        return known or _ACTION
    return least_action_path(model, well).action  # or it says why there is no path
