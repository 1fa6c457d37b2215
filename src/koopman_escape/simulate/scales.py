"""A model's natural scales, from its linearisation at the attractors. They set steps and lags."""

from functools import cached_property

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from koopman_escape.asymptotics import theory
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model


class Scales:
    def __init__(self, model: Model) -> None:
        self._model = model
        jacobians = [model.jacobian(point) for point in model.attractors]
        self._eigenvalues = np.linalg.eigvals(jacobians).ravel()
        diffusion = model.noise @ model.noise.T
        self.covariances = np.array(
            [solve_continuous_lyapunov(jacobian, -diffusion) for jacobian in jacobians]
        )
        self.relaxation_time = float(-1 / self._eigenvalues.real.max())

    @cached_property
    def escape_times(self) -> list[float]:
        """A guess of each well's escape time, for costs and lags, never for a result.

        Without a quasipotential it assumes a quartic barrier halfway to the nearest well.
        """
        model = self._model
        try:
            with np.errstate(over="ignore"):
                if model.has_potential and len(model.starts) == 2:
                    return [theory.escape_time(model, well) for well in range(2)]
        except (InputError, OverflowError):
            pass
        guesses = []
        for point, covariance in zip(model.attractors, self.covariances, strict=True):
            halfway = (model.attractors - point) / 2
            squares = np.sum(halfway @ np.linalg.pinv(covariance) * halfway, axis=1)
            guesses.append(2 * self.relaxation_time * np.exp(min(np.sort(squares)[1] / 8, 700)))
        return [float(guess) for guess in guesses]

    def stable_step(self, integrator: str) -> float:
        """The step at which small oscillations around an attractor start to grow."""
        steps = np.geomspace(1e-9, 3, 4000) / np.abs(self._eigenvalues).max()
        z = steps[:, None] * self._eigenvalues
        growth = np.abs(1 + z + (z**2 / 2 if integrator == "heun" else 0)).max(axis=1)
        return float(steps[np.argmax(growth > 1)])

    def heun_step(self, fraction: float, heating: float) -> float:
        """The longest step, to two digits, that meets two limits.

        It is at most `fraction` of the fastest timescale. And Heun's method adds (ω dt)⁴/8 a step
        to an oscillation that loses γ dt; that relative heating changes τ ~ exp(barrier/variance)
        by log τ times as much, which may be at most `heating`.
        """
        exponent = np.log(np.clip(max(self.escape_times) / self.relaxation_time, 10, 1e300))
        rates = self._eigenvalues
        heating_per_cube = exponent * np.max(rates.imag**4 / -rates.real) / 8
        step = 1 / max(np.abs(rates).max() / fraction, np.cbrt(heating_per_cube / heating))
        unit = 10 ** np.floor(np.log10(step) - 1)
        return float(f"{np.floor(step / unit + 1e-6) * unit:.2g}")
