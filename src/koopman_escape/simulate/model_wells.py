"""The wells of a model of equations: proposed by its flow, and checked by noisy runs."""

import numpy as np

from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.simulate.angles import refuse_undeclared_angles
from koopman_escape.simulate.attractors import Attractor, attractors
from koopman_escape.simulate.equations import propagator_of
from koopman_escape.simulate.settling import UnsettledError, settled_wells
from koopman_escape.simulate.wells import Well, Wells

_ROUGH_STEP, _ROUGH_HEATING = 0.2, 0.1  # A core needs no more accuracy than this.
_RETRIES = 3  # of a run that blew up, each with a quarter of the step


class ModelWells(Wells):
    """They depend on the model alone, and on no seed."""

    def __init__(self, model: Model) -> None:
        refuse_undeclared_angles(model)
        self.model, proposed = model, attractors(model)
        found = _checked(model, proposed)
        super().__init__(found, model.periods, bool(model.target))
        self.rates = np.concatenate(
            [
                _rates_in(model, well) if well.is_fitted or not attractor else attractor.rates
                for well, attractor in zip(found, proposed, strict=True)
            ]
        )
        """−γ + iω of the motions that a time step must resolve."""

    def with_well(self, state: np.ndarray) -> "ModelWells | None":
        """These wells and one more, in which `state` lies; None if it lies in no new one."""
        try:
            more = ModelWells(self.model.with_starts([*self.model.starts, state]))
        except InputError:
            return None
        # A slow stretch of the way to the target leaves a well with no width in the end.
        return more if not more.found[-1].is_fitted or len(more.points[-1]) > 1 else None

    def step_within(self, fraction: float, heating: float, exponent: float) -> float:
        """The longest step of Heun's method that meets two limits.

        It is at most `fraction` of the fastest timescale. And the method adds (ω dt)⁴/8 a step
        to an oscillation that loses γ dt; that relative heating changes τ ~ exp(`exponent`)
        by `exponent` times as much, which may be at most `heating`.
        """
        return _step_within(self.rates, fraction, heating / exponent)


def two_digits(step: float) -> float:
    """Rounded down, so that every machine takes the same step."""
    unit = 10 ** np.floor(np.log10(step) - 1)
    return float(f"{np.floor(step / unit + 1e-6) * unit:.2g}")


def _step_within(rates: np.ndarray, fraction: float, heating: float) -> float:
    heating_per_cube = np.max(rates.imag**4 / -rates.real) / 8
    return float(1 / max(np.abs(rates).max() / fraction, np.cbrt(heating_per_cube / heating)))


def _rates_in(model: Model, well: Well) -> np.ndarray:
    """The Jacobian's eigenvalues at a point of middling stiffness. None outlasts the relaxation."""
    with np.errstate(all="ignore"):
        jacobians = np.nan_to_num(np.moveaxis(model.jacobian(well.points.T), -1, 0))
    rates = np.linalg.eigvals(jacobians)
    rates = rates[np.argsort(np.abs(rates).max(axis=1))[len(rates) // 2]]
    return -np.maximum(np.abs(rates.real), 1 / well.relaxation_time) + 1j * rates.imag


def _checked(model: Model, proposed: list[Attractor | None]) -> list[Well]:
    dt = two_digits(min(map(_first_step, [model] * len(proposed), model.starts, proposed)))
    proposals = [each.well if each else None for each in proposed]
    for attempt in range(_RETRIES + 1):
        propagator, rng = propagator_of(model, dt / 4**attempt), np.random.default_rng(0)
        try:
            return settled_wells(propagator, model.starts, proposals, bool(model.target), rng)
        except UnsettledError as error:
            raise _refusal(model, error) from None
        except InputError as error:  # The drift may be steeper where the noise leads.
            failure = error
    raise failure


def _first_step(model: Model, start: np.ndarray, attractor: Attractor | None) -> float:
    if attractor:
        return _step_within(attractor.rates, _ROUGH_STEP, _ROUGH_HEATING)
    # Where the drift is flat, a step may cover only a small part of the way between the starts.
    length = model.space.spreads.max() or 1.0
    motion = (
        np.abs(model.drift(start)).max() / length,
        (model.noise_at(start) ** 2).sum() / length**2,
    )
    return _ROUGH_STEP / 2 / max(model.fastest_rates(start[:, None])[0], *(10 * np.array(motion)))


def _refusal(model: Model, error: UnsettledError) -> InputError:
    if error.destination is not None:
        first, second = sorted((error.well, error.destination))
        return InputError(
            f"Starts {first} and {second} of {model.name} lie in the same well: runs from one "
            "reach the other before they settle. Give one start in each well, or lower the noise."
        )
    return InputError(
        f"Runs from the start {model.starts[error.well].tolist()} of {model.name} keep spreading, "
        "and settle in no well. Move it into one. If a variable is an angle or the phase of a "
        "forcing, give `periods`."
    )
