"""A model's wells and natural scales, which set steps, lags and costs."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from koopman_escape.asymptotics import theory
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.simulate.model_wells import ModelWells, two_digits
from koopman_escape.simulate.pilot import Pilot, run_pilot, sees_escapes


class Scales(ModelWells):
    """From the Eyring–Kramers law where the model has one that holds, and else from pilot runs."""

    def __init__(self, model: Model, piloting: Callable[[ModelWells], Pilot] = run_pilot) -> None:
        super().__init__(model)
        self._piloting = piloting

    @cached_property
    def pilot(self) -> Pilot | None:
        return None if self._law else self._piloting(self)

    @property
    def escape_times(self) -> list[float]:
        """Each well's, roughly."""
        return self.pilot.escape_times if self.pilot else self._law

    @property
    def are_escapes_unseen(self) -> bool:
        """Whether they are so rare that only raised noise would give a forecast."""
        return not (self._law or sees_escapes(self))

    @cached_property
    def _law(self) -> list[float]:
        with suppress(InputError, OverflowError), np.errstate(over="ignore"):
            if not (self.has_target or theory.lawless(self.model) or theory.violations(self.model)):
                return [theory.escape_time(self.model, well) for well in range(2)]
        return []

    def stable_step(self, integrator: str) -> float:
        """The step at which small oscillations around an attractor start to grow."""
        steps = np.geomspace(1e-9, 3, 4000) / np.abs(self.rates).max()
        z = steps[:, None] * self.rates
        growth = np.abs(1 + z + (z**2 / 2 if integrator == "heun" else 0)).max(axis=1)
        return float(steps[np.argmax(growth > 1)])

    def heun_step(self, fraction: float, heating: float) -> float:
        """`step_within`, to two digits. Along the transitions twice the fraction is allowed."""
        exponent = np.log(np.clip(max(self.escape_times) / self.relaxation_time, 10, 1e300))
        step = self.step_within(fraction, heating, exponent)
        if self.pilot:
            step = min(step, 2 * fraction / self.pilot.fastest_rate)
        return two_digits(step)

    def window(self) -> list[list[float]]:
        """A (low, high) pair for each variable, that holds the wells and the paths between them."""
        if self.model.window is not None:
            return self.model.window.tolist()
        points = np.vstack(self.points)
        spread = np.sqrt(np.diagonal(self.covariances, axis1=1, axis2=2))
        reach = 5 * spread.max(axis=0) + np.ptp(points, axis=0) / 10
        bounds = np.transpose([points.min(axis=0) - reach, points.max(axis=0) + reach])
        if self.pilot:
            seen = np.array(self.pilot.extent)
            bounds = np.sort(np.hstack([bounds, seen + np.diff(seen) * [-0.05, 0.05]]))[:, [0, -1]]
        unit = 10 ** np.floor(np.log10(reach[:, None]) - 1)
        bounds = np.round(bounds / unit) * unit
        for variable, period in enumerate(self.model.periods):
            if period:
                turn = points[0][:, None] + np.linspace(0, period, 4097)
                bounds[variable] = self.model.wrap(turn)[variable].min() + np.array([0, period])
                bounds[variable] += period / 4096 * np.array([-1, 0])
        return [[float(f"{end:.12g}") for end in side] for side in bounds]
