"""A model bound to parameter values: dX = drift(X) dt + noise(X) dW."""

import copy
import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from koopman_escape.errors import InputError
from koopman_escape.models import calls, checks
from koopman_escape.models.fixed_points import Flow
from koopman_escape.models.formula import Formula
from koopman_escape.models.lengths import conserved_lengths
from koopman_escape.models.noise import Noise
from koopman_escape.models.source import REQUIRED, Parameters, Source, model_path
from koopman_escape.models.target import Target

__all__ = ["Model", "model_path"]
_STENCIL = 1, -1, 2, -2


class Model:
    """The Itô equation dX = F(X) dt + σ(X) dW in any dimension, with a start in each well.

    `name` is a built-in model or a Python file (docs/models.md), and `values` override its
    parameters. The methods take states of shape (dimension, ...), while `starts` and `attractors`
    have shape (wells, dimension).

    >>> model = Model("double_well", mu=5, alpha=0.25)
    >>> model
    Model('double_well', mu=5, alpha=0.25)
    >>> model.drift([0.5, 0.0]).tolist()
    [0.375, 1.875]
    """

    def __init__(self, name: str | Path = "double_well", /, **values: Any) -> None:
        self._load(Source.from_file(name), values)

    @classmethod
    def from_functions(
        cls,
        drift: Callable[..., Any],
        noise: Any,
        starts: Any,
        parameters: Mapping[str, Any] | None = None,
        periods: Any = None,
        potential: Callable[..., Any] | None = None,
        window: Any = None,
        *,
        target: Callable[..., Any] | None = None,
        observe: Callable[..., Any] | None = None,
        point_symmetric: bool = False,
        name: str = "model",
    ) -> "Model":
        """The model dX = drift(X) dt + noise dW, from what a model file would define.

        `drift(x, p)` gets one state, of shape (dimension,) or a number, and the `parameters` as
        `p.name`; `p` may be left out. `noise` is a number, one for each variable or a matrix, or
        a function `noise(p)` or `noise(x, p)` that returns one of these. `starts` has a point in
        each well, and `periods` an entry for each variable: its period, or None if it is no angle.
        With a `target(x, p)`, which is true where an escape is complete, one start is enough.

        >>> well = Model.from_functions(drift=lambda x, p: x - x**3, noise=0.3, starts=[-1, 1])
        >>> well.drift([[0.5, 2.0]]).tolist()
        [[0.375, -6.0]]
        >>> rotor = Model.from_functions(
        ...     lambda x: -np.sin(2 * x), 0.6, starts=[0, np.pi], periods=[2 * np.pi]
        ... )
        >>> rotor.wrap([7.0]).round(3).tolist()
        [0.717]
        """
        optional = {
            "parameters": parameters,
            "periods": periods,
            "potential": potential,
            "window": window,
            "target": target,
            "observe": observe,
            "point_symmetric": point_symmetric,
        }
        definitions = {key: value for key, value in optional.items() if value is not None}
        definitions |= {"drift": drift, "noise": noise, "starts": starts}
        model = cls.__new__(cls)
        model._load(Source(name, None, definitions), {})
        return model

    def _load(self, source: Source, values: Mapping[str, Any]) -> None:
        self._source, given = source, source.definitions
        self.name = source.name
        self.path: Path | None = source.path  # None for a model from functions
        if missing := [key for key in REQUIRED if key not in given]:
            raise source.mistake(f"it does not define {', '.join(missing)}")
        self.parameters: Mapping[str, Any] = source.parameters(values)
        self._p = p = Parameters(**self.parameters)
        self.space = checks.read_space(source, p)
        self.target = Target.read(source, p, self.space)
        if self.target and len(self.space.starts) == 1:
            self.space = replace(self.space, goal=self.target.nearest)
        self.starts, self.periods = self.space.starts, self.space.periods
        self.dimension = self.starts.shape[1]
        self.window = checks.read_window(source, p, self.dimension)
        self.point_symmetric = bool(given.get("point_symmetric", False))
        self.has_potential = "potential" in given
        self.reduces_to: str | None = given.get("reduces_to")
        self.is_observed_directly = "observe" not in given
        probes = self.space.probes()
        self.force = Formula(source, "drift", p, probes, self.dimension)
        checks.check_drift(source, self.force, self.space, probes)
        self.diffusion = Noise.read(source, p, probes)
        checks.check_periods(source, "noise", self.diffusion.at, self.space, probes)
        if self.has_potential:
            self._potential = checks.read_potential(source, p, probes)
        self._lengths = self.space.lengths(np.linalg.norm(self.noise_at(probes[:, 0]), axis=1))
        self.conserved_lengths = conserved_lengths(self.force, self.diffusion, self.starts, probes)
        self._factor = 1.0

    def __reduce__(self) -> tuple[Any, ...]:
        """Its functions travel by value, so a lambda or a file that has since changed will do."""
        source = replace(self._source, definitions=self._source.model_names())
        return _unpickled, (
            cloudpickle.dumps(source),
            dict(self.parameters),
            self.starts,
            self._factor,
        )

    def __copy__(self) -> "Model":
        twin = Model.__new__(Model)
        vars(twin).update(vars(self))
        return twin

    def __repr__(self) -> str:
        values = [
            f"{key}={value:.12g}" if np.ndim(value) == 0 else f"{key}=<array {value.shape}>"
            for key, value in self.parameters.items()
        ]
        scaled = "" if self._factor == 1 else f".with_noise({self._factor:g})"
        if self.path:
            return f"Model({', '.join([repr(self.name), *values])}){scaled}"
        sizes = [f"dimension={self.dimension}", f"wells={len(self.starts)}"]
        return f"<Model {self.name!r} from functions: {', '.join(sizes + values)}>{scaled}"

    def drift(self, state: Any) -> np.ndarray:
        """F at `state`, with the same shape."""
        return self.force(self._states(state))

    def components(self, state: Sequence[Any]) -> list[Any]:
        """F as a list of variables, which is how the integrators take it."""
        return list(self.drift(np.broadcast_arrays(*state)))

    @property
    def is_additive(self) -> bool:
        """Whether σ is the same at every state."""
        return self.diffusion.formula is None

    @property
    def noise(self) -> np.ndarray:
        """The matrix σ of an additive model, of shape (dimension, sources)."""
        if not self.is_additive:
            raise InputError(
                f"The noise of {self.name} depends on the state, and this needs one constant "
                "matrix. `noise_at(states)` gives the matrix at each state."
            )
        return self.diffusion.weights

    def noise_at(self, states: Any) -> np.ndarray:
        """σ at `states`, of shape (dimension, sources, ...). A root of a negative number is 0."""
        return self.diffusion.at(self._states(states))

    def with_noise(self, factor: float) -> "Model":
        """A copy with σ times `factor`; 0 gives the flow without noise."""
        if not 0 <= factor < np.inf:
            raise InputError(f"The noise cannot be scaled by {factor}. Give a factor of 0 or more.")
        scaled = copy.copy(self)
        scaled.diffusion, scaled._factor = self.diffusion.scaled(factor), self._factor * factor
        scaled.reduces_to = self.reduces_to if factor == 1 else None
        return scaled

    def with_starts(self, starts: Any) -> "Model":
        """A copy with other `starts` (wells, dimension), and its angles cut where they were."""
        starts = np.array(starts, dtype=float)
        starts = self._states(starts[None] if starts.ndim == 1 else starts.T).T
        moved = copy.copy(self)
        moved.starts, moved.space = starts, replace(self.space, starts=starts)
        for name in ("fixed_points", "attractors", "_settled", "_sharing"):
            vars(moved).pop(name, None)
        return moved

    def wrap(self, states: Any) -> np.ndarray:
        """`states` with each angle in one period, cut in the widest gap between the starts."""
        return np.array(self.space.wrapped(self._states(states)))

    def difference(self, first: Any, second: Any) -> np.ndarray:
        """`first − second`, both of shape (dimension, ...), with angles taken the short way."""
        return self.space.difference(first, second)

    def potential(self, state: Any) -> np.ndarray:
        """The quasipotential Φ, with drift = −∇Φ + R and R·∇Φ = 0. Needs `has_potential`."""
        if not self.has_potential:
            raise self._source.mistake("it does not define potential")
        return self._potential(self._states(state))

    def observe(self, state: np.ndarray) -> np.ndarray:
        """What the estimators see of `state`: the state itself, unless the file has `observe`."""
        if self.is_observed_directly:
            return state
        with self._source.explaining("calling observe(state, p)"):
            observe = self._source.definitions["observe"]
            given = (self._p,) if calls.takes_parameters(observe) else ()
            seen = np.asarray(observe(np.array(state).reshape(len(state), -1), *given))
            return seen.reshape(len(seen), *state.shape[1:])

    def jacobian(self, point: Any) -> np.ndarray:
        """∂drift_i/∂x_j at `point`, of shape (dimension, dimension, ...)."""
        point = self._states(point)
        if point.ndim > 1:
            return self.derivative(self.drift, point)
        steps = np.diag(self._steps(point))
        shifted = point[:, None, None] + np.multiply.outer(steps, _STENCIL)
        return _slope(np.moveaxis(self.drift(shifted), 2, 0), steps.diagonal())

    def fastest_rates(self, states: np.ndarray) -> np.ndarray:
        """The spectral radius of the drift's Jacobian at each of `states` (dimension, n)."""
        with np.errstate(all="ignore"):
            jacobians = np.nan_to_num(np.moveaxis(self.jacobian(states), -1, 0), posinf=0, neginf=0)
        return np.abs(np.linalg.eigvals(jacobians)).max(axis=1)

    def derivative(self, function: Callable[[np.ndarray], np.ndarray], point: Any) -> np.ndarray:
        """Fourth-order central differences, along a new axis after the function's own."""
        point = np.asarray(point, dtype=float)
        columns = []
        for axis, size in enumerate(self._steps(point)):
            step = np.zeros_like(point)
            step[axis] = size
            columns.append(_slope([function(point + k * step) for k in _STENCIL], size))
        return np.stack(columns, axis=columns[0].ndim - (point.ndim - 1))

    def fixed_point(self, guess: Any) -> np.ndarray | None:
        """The zero of the drift that Newton's method reaches from `guess`, if any."""
        return self._flow.zero(self._states(guess))

    @cached_property
    def fixed_points(self) -> list[np.ndarray | None]:
        """The stable fixed point of each start; None on a cycle, a chaotic set or a forced model.

        Of several starts that settle on one point, only the nearest gets it; see `check_starts`.
        """
        return [None if k in self._sharing else point for k, point in enumerate(self._settled)]

    @property
    def shared_starts(self) -> list[bool]:
        """Whether each start settles on the fixed point of a nearer one."""
        return [k in self._sharing for k in range(len(self.starts))]

    def check_starts(self) -> None:
        """Raise an InputError if two starts settle on the same fixed point."""
        for well, other in self._sharing.items():
            raise self._source.mistake(
                f"{self._with_values}two starts lie in the same well: "
                f"{self.starts[well].tolist()} and {self.starts[other].tolist()} both settle at "
                f"{np.round(np.array(self._settled[well]), 6).tolist()}. Give one in each well"
                + (", or for a full turn one start, no period and a `target`" * any(self.periods))
            )

    @cached_property
    def attractors(self) -> np.ndarray:
        """`fixed_points` as an array. It raises an InputError if a start has none."""
        self.check_starts()
        for start, point in zip(self.starts, self.fixed_points, strict=True):
            if point is None:
                raise self._source.mistake(
                    f"{self._with_values}there is no stable fixed point next to the "
                    f"start {start.tolist()}, and this method needs one. Move the start into a "
                    "well. For other kinds of attractor use `escape_times` or `koopman-escape run`"
                )
        return np.array(self.fixed_points)

    @property
    def notes(self) -> list[str]:
        """What the user should know about how the model runs."""
        return [note for formula in self.formulas for note in formula.notes]

    @property
    def formulas(self) -> list[Formula]:
        """The functions that a step calls."""
        optional = self.diffusion.formula, self.target and self.target.formula
        return [self.force, *(formula for formula in optional if formula)]

    @property
    def fingerprint(self) -> str:
        """A hash of the equations, parameters and starts, which is the same on every machine."""
        probes = self.space.probes(4)
        numbers = [*self.parameters.values(), self.starts, [each or 0 for each in self.periods]]
        numbers += [0 if self.window is None else self.window, self.point_symmetric]
        numbers += [self.observe(probes), self.potential(probes) if self.has_potential else 0]
        parts = [self.force.description(), self.diffusion.description(), *self.parameters]
        parts += [self.target.formula.description()] if self.target else []
        parts += [" ".join(f"{x + 0.0:.11g}" for x in np.ravel(each)) for each in numbers[:-2]]
        parts += [" ".join(f"{x + 0.0:.6g}" for x in np.ravel(each)) for each in numbers[-2:]]
        return hashlib.sha256("\n".join([*parts, str(self.reduces_to)]).encode()).hexdigest()[:32]

    @property
    def _with_values(self) -> str:
        return f"with {dict(self.parameters)} " if self.parameters else ""

    @property
    def _flow(self) -> Flow:
        return Flow(self.drift, self.jacobian, self.difference, self._lengths)

    @cached_property
    def _settled(self) -> list[np.ndarray | None]:
        with np.errstate(all="ignore"):
            points = [
                self._flow.settle(start, np.delete(self.starts, k, axis=0))
                for k, start in enumerate(self.starts)
            ]
        return [None if point is None else self.wrap(point) for point in points]

    @cached_property
    def _sharing(self) -> dict[int, int]:
        return self._flow.sharing(self.starts, self._settled)

    def _steps(self, point: np.ndarray) -> np.ndarray:
        return 1e-3 * np.maximum(self._lengths, 1e-3 * np.abs(point.T)).T

    def _states(self, states: Any) -> np.ndarray:
        states = np.atleast_1d(np.asarray(states, dtype=float))
        if len(states) != self.dimension:
            raise InputError(
                f"States of {self.name} have shape ({self.dimension}, ...), with the variables "
                f"along the first axis, and these have {states.shape}."
            )
        return states


def _unpickled(
    source: bytes, values: Mapping[str, Any], starts: np.ndarray, factor: float
) -> Model:
    model = Model.__new__(Model)
    model._load(cloudpickle.loads(source), values)
    model = model if np.array_equal(starts, model.starts) else model.with_starts(starts)
    return model if factor == 1 else model.with_noise(factor)


def _slope(values: Any, step: Any) -> np.ndarray:
    ahead, behind, far_ahead, far_behind = values
    return (8 * (ahead - behind) - (far_ahead - far_behind)) / (12 * step)


def as_model(model: Model | str | PathLike[str]) -> Model:
    """A name or a path stands for that model at its default parameters."""
    return model if isinstance(model, Model) else Model(str(model))
