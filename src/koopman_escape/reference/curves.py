"""The curves of the weak-noise limit, for models that have a saddle between two wells."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

from koopman_escape.asymptotics import paths
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model

_Options = ParamSpec("_Options")
_Result = TypeVar("_Result")


def _between_wells(
    function: Callable[Concatenate[Model, _Options], _Result],
) -> Callable[Concatenate[Model, _Options], _Result]:
    """`function`, with a refusal for a model of one start."""

    @wraps(function)
    def checked(model: Model, *options: _Options.args, **named: _Options.kwargs) -> _Result:
        if len(model.starts) < 2:
            raise InputError(
                f"`{function.__name__}` needs a saddle between two wells, and {model.name} has one "
                "start. For the way to a `target`, use `minimum_action_path` or `reference.solve`."
            )
        return function(model, *options, **named)

    return checked


basin_boundary = _between_wells(paths.basin_boundary)
full_prefactor = _between_wells(paths.full_prefactor)
instanton = _between_wells(paths.instanton)
relaxation_path = _between_wells(paths.relaxation_path)
