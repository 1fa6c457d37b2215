"""A model file, loaded and bound to parameter values: dX = drift(X) dt + noise dW."""

import runpy
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from koopman_escape.errors import InputError

BUILTIN = Path(__file__).parent / "builtin"
REQUIRED = ("parameters", "starts", "drift", "noise")


def model_path(name: str | Path) -> Path:
    """The file behind the name of a built-in model or a path."""
    for path in (BUILTIN / f"{name}.py", Path(name)):
        if path.is_file():
            return path
    known = ", ".join(sorted(path.stem for path in BUILTIN.glob("[a-z]*.py")))
    raise InputError(f"No model '{name}'. Give the path of a Python file, or one of: {known}.")


class Model:
    """A stochastic differential equation with additive noise, in any dimension.

    States have shape (dimension, ...). docs/models.md describes the file.
    """

    def __init__(self, name: str | Path = "double_well", /, **values: float) -> None:
        self.path = model_path(name)
        with self.explaining("loading it"):
            self._file = runpy.run_path(str(self.path))
        if missing := [key for key in REQUIRED if key not in self._file]:
            raise self._mistake(f"it does not define {', '.join(missing)}")
        with self.explaining("reading `parameters`, a dict of names and numbers"):
            defaults = {key: float(value) for key, value in self._file["parameters"].items()}
        if unknown := sorted(set(values) - set(defaults)):
            raise self._mistake(f"it has no parameter {unknown[0]}, only {', '.join(defaults)}")
        self.parameters: Mapping[str, float] = defaults | {k: float(v) for k, v in values.items()}
        self._p = SimpleNamespace(**self.parameters)
        self.starts = self._array("starts")
        if self.starts.ndim != 2 or len(self.starts) < 2:
            raise self._mistake("`starts` must list one point in each of at least two wells")
        self.dimension = self.starts.shape[1]
        self._length = float(np.ptp(self.starts, axis=0).max() / 2) or 1.0
        self.noise = self._noise_matrix()
        self.window = self._array("window") if "window" in self._file else None
        if self.window is not None and (
            self.window.shape != (self.dimension, 2) or (np.diff(self.window) <= 0).any()
        ):
            raise self._mistake("`window` must hold one (low, high) pair for each variable")
        self.point_symmetric = bool(self._file.get("point_symmetric", False))
        self.has_potential = "potential" in self._file
        self.reduces_to: str | None = self._file.get("reduces_to")
        self.is_observed_directly = "observe" not in self._file
        self._check_drift()

    def components(self, state: Sequence[Any]) -> list[Any]:
        """The drift as the file computes it, on numbers, arrays or vector lanes alike."""
        return list(self._file["drift"](state, self._p))

    def drift(self, state: Any) -> np.ndarray:
        """The drift at `state`, with the same shape."""
        state = np.asarray(state, dtype=float)
        return np.stack([np.broadcast_to(f, state.shape[1:]) for f in self.components(list(state))])

    def potential(self, state: Any) -> np.ndarray:
        """The quasipotential Φ, with drift = −∇Φ + R and R·∇Φ = 0. Needs `has_potential`."""
        with self.explaining("calling potential(state, p)"):
            return np.asarray(self._file["potential"](np.asarray(state, dtype=float), self._p))

    def observe(self, state: np.ndarray) -> np.ndarray:
        """What the estimators see of `state`: the state itself, unless the file has `observe`."""
        if self.is_observed_directly:
            return state
        with self.explaining("calling observe(state, p)"):
            seen = np.asarray(self._file["observe"](state.reshape(len(state), -1), self._p))
            return seen.reshape(len(seen), *state.shape[1:])

    def jacobian(self, point: Any) -> np.ndarray:
        """∂drift_i/∂x_j at `point`, of shape (dimension, dimension, ...)."""
        return self.derivative(self.drift, point)

    def derivative(self, function: Callable[[np.ndarray], np.ndarray], point: Any) -> np.ndarray:
        """Fourth-order central differences, along a new axis after the function's own."""
        point = np.asarray(point, dtype=float)
        columns = []
        for axis in range(len(point)):
            step = np.zeros_like(point)
            step[axis] = 1e-3 * np.maximum(self._length, 1e-3 * np.abs(point[axis]))
            near = function(point + step) - function(point - step)
            far = function(point + 2 * step) - function(point - 2 * step)
            columns.append((8 * near - far) / (12 * step[axis]))
        return np.stack(columns, axis=columns[0].ndim - (point.ndim - 1))

    @cached_property
    def attractors(self) -> np.ndarray:
        """The stable fixed point next to each start."""
        points = np.array([self._attractor(start) for start in self.starts])
        if len(np.unique(points.round(8), axis=0)) < len(points):
            raise self._mistake(f"with {dict(self.parameters)} two starts lie in the same well")
        return points

    def _attractor(self, start: np.ndarray) -> np.ndarray:
        point = self.fixed_point(start)
        if point is None or np.linalg.eigvals(self.jacobian(point)).real.max() >= 0:
            raise self._mistake(
                f"with {dict(self.parameters)} there is no stable fixed point next to the start "
                f"{start.tolist()}. Move the start into a well. For other kinds of attractor, "
                "simulate a series and give it to `koopman-escape analyze`"
            )
        return point

    def fixed_point(self, guess: Any) -> np.ndarray | None:
        """The zero of the drift that Newton's method reaches from `guess`, if any."""
        point = np.array(guess, dtype=float)
        for _ in range(50):
            force = self.drift(point)
            if not np.isfinite(force).all():
                return None
            step = np.linalg.lstsq(self.jacobian(point), force, rcond=None)[0]
            point = point - step
            if np.abs(step).max() <= 1e-12 * (1 + np.abs(point).max()):
                return point if np.abs(force).max() < 1e-6 else None
        return None

    @contextmanager
    def explaining(self, action: str) -> Iterator[None]:
        """Turn any failure of the file's own code into one line that points into the file."""
        try:
            yield
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(self.path)]
            place = f" at line {lines[-1]}" if lines else ""
            raise self._mistake(
                f"{action} failed{place}: {type(error).__name__}: {error}"
            ) from None

    def _mistake(self, text: str) -> InputError:
        return InputError(f"Model file {self.path}: {text}. See docs/models.md.")

    def _array(self, key: str) -> np.ndarray:
        with self.explaining(f"reading `{key}`"):
            value = self._file[key]
            array = np.array(value(self._p) if callable(value) else value, dtype=float)
        if not np.isfinite(array).all():
            raise self._mistake(f"`{key}` holds a value that is not finite")
        return array

    def _noise_matrix(self) -> np.ndarray:
        noise = self._array("noise")
        if noise.shape in ((), (self.dimension,)):
            noise = noise * np.eye(self.dimension)
        if noise.ndim != 2 or len(noise) != self.dimension or not noise.any():
            raise self._mistake(
                f"`noise` must be a number, {self.dimension} numbers or a matrix with "
                f"{self.dimension} rows, and not all zero"
            )
        return noise

    def _check_drift(self) -> None:
        probes = (
            self.starts.T + 0.01 * self._length * np.cos(1 + np.arange(self.dimension))[:, None]
        )
        with self.explaining("calling drift(state, p)"), np.errstate(all="ignore"):
            force = self.drift(probes)
        if force.shape != probes.shape:
            raise self._mistake(
                f"drift returns {len(force)} components, but the starts have {self.dimension}. "
                "Return a tuple with one for each variable, like `(f,)` for one"
            )
        if not np.isfinite(force).all():
            raise self._mistake("the drift is not finite next to the starts")
        if self.point_symmetric and not np.allclose(self.drift(-probes), -force):
            raise self._mistake("it sets `point_symmetric`, but drift(−x) is not −drift(x)")
