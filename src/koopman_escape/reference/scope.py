"""Which models the reference can solve."""

import numpy as np

from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.reference import weak
from koopman_escape.reference.arrival import in_target
from koopman_escape.reference.domain import Survey
from koopman_escape.reference.solution import RESOLUTION
from koopman_escape.reference.terrain import terrain_of
from koopman_escape.reference.wells import Unsolvable, wells_of


def unsolvable(model: Model) -> str:
    """Why `solve` does not apply to a model, as a clause; empty if it does.

    This surveys the model as `solve` would, which can take seconds. `solve` then reuses the survey.

    >>> from koopman_escape import Model
    >>> unsolvable(Model("double_well"))
    ''
    >>> unsolvable(Model("hidden_well"))
    'it needs a model of one or two variables'
    """
    try:
        if model.target is not None:
            terrain_of(model, in_target(model))
            return ""
        wells_of(model)
        survey = weak.fitting_survey(model)
        if weak.is_weak(model) and _has_thin_slanted_well(survey):
            return "it needs wells that are wider than a step of its grid in every direction"
    except Unsolvable as refusal:
        return refusal.reason
    except InputError:  # the model's own functions have refused a state
        return "it needs a drift and a noise that can be evaluated all around the wells"
    return ""


def _has_thin_slanted_well(survey: Survey) -> bool:
    """Whether a well spans several nodes along each axis, and yet passes between the nodes."""
    spacing = survey.make_grid(RESOLUTION).spacing
    in_steps = (well.covariance / np.outer(spacing, spacing) for well in survey.wells)
    return any(np.linalg.eigvalsh(each)[0] < 1 and np.diag(each).min() > 3**2 for each in in_steps)
