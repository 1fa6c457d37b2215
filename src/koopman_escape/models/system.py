"""A model as plain settings, from which a job can load it again."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from koopman_escape.models.model import Model


class Plan(BaseModel):
    """Everything that some numbers depend on, and nothing else."""

    model_config = ConfigDict(frozen=True)

    def settings(self) -> dict[str, Any]:
        """As it is stored with those numbers: JSON, without the fields left at their defaults."""
        return self.model_dump(mode="json", exclude_defaults=True)

    @classmethod
    def read(cls, settings: Mapping[str, Any]) -> Self:
        """The inverse of `settings`. Those of other plans are passed over."""
        return cls.model_validate(settings)


class System(Plan):
    model: str
    parameters: dict[str, float | list[Any]]
    starts: list[list[float]] | None = None
    """In place of the model's own."""

    def load(self) -> Model:
        model = Model(self.model, **self.parameters)
        return model.with_starts(self.starts) if self.starts else model


def plain_parameters(model: Model) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in model.parameters.items()}


def observed_periods(model: Model) -> tuple[float | None, ...]:
    """One entry for each variable that the estimators see."""
    if model.is_observed_directly:
        return model.periods
    return (None,) * len(model.observe(model.starts.T))


def load_model(settings: Mapping[str, Any]) -> Model:
    """The model of any plan's settings."""
    return System.read(settings).load()
