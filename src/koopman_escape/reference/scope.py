"""Which models the reference can solve."""

from koopman_escape.models.model import Model
from koopman_escape.reference.arrival import in_target
from koopman_escape.reference.reconnaissance import terrain_of
from koopman_escape.reference.wells import Unsolvable, wells_of


def unsolvable(model: Model) -> str:
    """Why `solve` does not apply to a model, as a clause; empty if it does.

    >>> from koopman_escape import Model
    >>> unsolvable(Model("double_well"))
    ''
    >>> unsolvable(Model("hidden_well"))
    'it needs a model of one or two variables'
    """
    try:
        wells_of(model)
        if model.target is not None:
            terrain_of(model, in_target(model))
    except Unsolvable as refusal:
        return refusal.reason
    return ""
