"""The parameters that a study sweeps. Points go by name."""

from collections.abc import Mapping
from functools import cached_property
from itertools import product

import numpy as np

from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.study.points import Point, parse_point, point_name, point_pattern
from koopman_escape.study.validation import suggestion

_COLUMNS = ("protocol", "method", "tau", "lo", "hi", "events", "reason")


class Grid:
    def __init__(self, model: str, given: Mapping[str, list[float] | None]) -> None:
        self._model = model
        self.values = _checked(Model(model).parameters, given)
        self.points = [self.name(*values) for values in product(*self.values.values())]
        self.pattern = point_pattern(list(self.values))

    def name(self, *values: float) -> str:
        return point_name(dict(zip(self.values, values, strict=True)))

    def point(self, name: str) -> Point:
        point = parse_point(name, list(self.values))
        _check_noise([point.get("alpha", 1)], f"The point {name}")
        return point

    def model(self, name: str) -> Model:
        return Model(self._model, **self.point(name))

    @cached_property
    def sweeps_noise(self) -> bool:
        """Whether `alpha` has several values and is the α of the law, not merely so named."""
        return len(self.values.get("alpha", [])) > 1 and all(
            m.is_additive
            and np.allclose(m.noise @ m.noise.T / m.parameters["alpha"] ** 2, np.eye(m.dimension))
            for m in map(self.model, self.points)
        )


def _checked(
    known: Mapping[str, float], given: Mapping[str, list[float] | None]
) -> dict[str, list[float]]:
    # An overlay cannot remove the default's keys, so they lapse if the model lacks them.
    grid = {
        name: values
        for name, values in given.items()
        if values is not None and (name in known or name not in ("mu", "alpha"))
    }
    for name in grid:
        if name not in known:
            raise InputError(f"Unknown setting 'grid.{name}'. {suggestion(name, known)}")
        if name in _COLUMNS or not name.isidentifier():
            raise InputError(f"A swept parameter cannot be called '{name}'. Rename it.")
    if not grid:
        raise InputError(f"The grid is empty. Give values for one of: {', '.join(known)}.")
    _check_noise(grid.get("alpha", []), "The setting 'grid.alpha'")
    return {name: grid[name] for name in known if name in grid}


def _check_noise(values: list[float], subject: str) -> None:
    if any(alpha <= 0 for alpha in values):
        raise InputError(f"{subject} has α = {min(values):g}, but the noise must be above 0.")
