"""A function that its author wrote for one state, made to run on many."""

import inspect
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from koopman_escape._vector import Foreign, Graph, Interpreted, UntraceableError, trace
from koopman_escape.models import calls
from koopman_escape.models.source import Parameters, Source

# A probe may lie where no path goes, so a function is free to refuse it with one of these.
_REFUSALS = ValueError, AssertionError, LookupError, RuntimeError
_FEW_OPERATIONS = 200


class Formula:
    """The function `key` of a model. What it means is what a plain call on one state returns.

    It runs as a traced graph, or else through numba, if that gives the same values at the `probes`
    (variables, n), and in Python otherwise. It must be defined at the first probe.
    """

    def __init__(
        self,
        source: Source,
        key: str,
        p: Parameters,
        probes: np.ndarray,
        size: int | None = None,
        truncate_roots: bool = False,
    ) -> None:
        self._source, self._key, self._p = source, key, p
        self._function, self._truncate_roots = source.definitions[key], truncate_roots
        if not callable(self._function):
            raise source.mistake(f"`{key}` must be a function, {key}(state, p)")
        self._arguments = (p,) if calls.takes_parameters(self._function) else ()
        self._action = f"calling {key}(state, p)"
        self.shape = self._first_call(probes[:, 0], size)
        self.size = int(np.prod(self.shape))
        self._probes, self._expected = probes, self.plainly(probes, excused=_REFUSALS)
        again = self.plainly(probes[:, :4], excused=_REFUSALS)
        if not np.array_equal(again, self._expected[:, :4], equal_nan=True):
            raise source.mistake(
                f"{key} gives different values for the same state. Random numbers belong in "
                "`noise`, and time in a phase variable"
            )
        self.obstacle = ""
        self.graph = self._traced()
        self._untruncated = self.graph
        if self.graph and truncate_roots:
            self._untruncated = trace(self._function, self._call, len(probes))

    @cached_property
    def program(self) -> Graph | Foreign:
        """The fastest way to run it that gives the values of plain calls."""
        if self.graph:
            return self.graph
        # Only now, since numba is slow to import.
        from koopman_escape._vector import compile_with_numba, with_truncated_roots

        function = with_truncated_roots(self._function) if self._truncate_roots else self._function
        parameters, variables = vars(self._p) if self._arguments else None, len(self._probes)
        with suppress(Exception):  # numba has many ways to refuse
            compiled = compile_with_numba(
                function, parameters, variables, self.size, self._form is calls.as_number
            )
            if self.agrees(compiled(self._probes)):
                return compiled
        return Interpreted(partial(self.plainly, function=function), variables, self.size)

    @property
    def notes(self) -> list[str]:
        """What it costs that the function is not traced."""
        if self.graph:
            return []
        how = (
            "numba cannot compile it faithfully either, so it runs in Python, over 10,000 times"
            if isinstance(self.program, Interpreted)
            else "It is compiled with numba, which takes some seconds, and runs 10 to 100 times"
        )
        return [
            f"The {self._key} of {self._source.name} {self.obstacle}. {how} slower than vector "
            "code. For full speed, write it with NumPy's functions, such as np.where and np.exp."
        ]

    @property
    def operations(self) -> int:
        """Roughly what a call costs, in arithmetic operations of vector code."""
        if self.graph:
            return self.graph.cost
        return 10**6 if isinstance(self.program, Interpreted) else 10**3 * self.size

    def __call__(self, states: np.ndarray) -> np.ndarray:
        """The values at `states` (variables, ...), of shape (size, ...)."""
        is_long = self.graph and len(self.graph.operations) > _FEW_OPERATIONS
        if states.ndim == 1 and is_long and not self._truncate_roots:
            return self.plainly(states[:, None])[:, 0]  # whole arrays beat a long list of numbers
        return self.program(states.reshape(len(states), -1)).reshape(self.size, *states.shape[1:])

    def components(self, state: Sequence[Any], chosen: Sequence[int] | None = None) -> list[Any]:
        """The values, or the `chosen` ones, for a list of variables inside a kernel or outside."""
        return self.program.components(state, chosen)

    def constant(self, position: int) -> float | None:
        """A value that is known not to depend on the state."""
        return self.graph.constant(position) if self.graph else None

    def reraise(self) -> None:
        """Raise what the function raised inside a kernel, if that was kept."""
        if isinstance(self.program, Interpreted):
            self.program.reraise()

    def is_undefined(self, states: np.ndarray) -> np.ndarray:
        """Where among `states` (variables, n) the function as it is written gives NaN."""
        return np.isnan((self._untruncated or self.plainly)(states)).any(axis=0)

    def plainly(self, states: np.ndarray, function: Any = None, excused: Any = ()) -> np.ndarray:
        """Plain calls at `states` (variables, n): NaN outside the domain or on `excused` errors."""
        values = np.full((self.size, states.shape[1]), np.nan)
        with self._source.explaining(self._action), np.errstate(all="ignore"):
            for column, state in zip(values.T, np.array(states.T, float), strict=True):
                try:
                    if np.isfinite(state).all():  # or a `while` might never end
                        column[:] = calls.real(
                            self._call(function or self._function, state)
                        ).ravel()
                except Exception as error:
                    if not (isinstance(error, excused) or calls.is_about_the_domain(error)):
                        raise
        return values

    def description(self) -> str:
        """Text that changes if the function does."""
        if self.graph:
            return self.graph.description()
        try:
            path = self._source.path
            text = path.read_text("utf-8") if path else inspect.getsource(self._function)
        except (OSError, TypeError):
            text = ""
        return text + " ".join(f"{value:.8g}" for value in self._expected.flat)

    def _call(self, function: Any, state: np.ndarray) -> np.ndarray:
        return calls.entries(function(self._form(state), *self._arguments))

    def _first_call(self, state: np.ndarray, size: int | None) -> tuple[int, ...]:
        """Find the form in which the function takes the state, and the shape of its result."""
        errors, misfits = [], []
        # On a list, `+` joins slices, which a drift may rely on.
        for self._form in (calls.as_number, calls.as_array, list)[len(state) > 1 :]:
            try:
                with np.errstate(all="ignore"):
                    given = self._call(self._function, state.copy())
                    result = calls.real(given)
            except Exception as error:
                errors += [] if self._form is list else [error]
                continue
            if size in (None, result.size):
                self.is_condition = given.size == 1 and isinstance(given.flat[0], bool | np.bool_)
                return result.shape
            misfits += [] if self._form is list else [result.size]
        if misfits:
            raise self._source.mistake(
                f"{self._key} returns {misfits[-1]} components, but the starts have {size}. "
                "Return one value for each variable"
            )
        cause = max(errors[::-1], key=self._progress)
        raise self._source.failure(self._action, cause, calls.advice(self._function, cause))

    def _progress(self, error: Exception) -> tuple[bool, float]:
        """Of two ways to call a function, the one that got further shows the true mistake."""
        frame = self._source.frame(error)
        is_about_the_form = isinstance(error, TypeError | IndexError)
        return not is_about_the_form, (frame.lineno or 0) if frame else np.inf

    def _traced(self) -> Graph | None:
        try:
            graph = trace(self._function, self._call, len(self._probes), self._truncate_roots)
        except Exception as error:
            cause = error.__cause__ or error
            reason = cause if isinstance(cause, UntraceableError) else "what cannot be traced"
            frame = self._source.frame(error)
            self.obstacle = f"uses {reason}" + (f" (line {frame.lineno})" if frame else "")
            return None
        if len(graph.outputs) == self.size and self.agrees(graph(self._probes)):
            return graph
        self.obstacle = "gives other values when it is traced"
        return None

    def agrees(self, values: np.ndarray) -> bool:
        """Whether `values` are those of plain calls at the probes, wherever these are defined."""
        defined = np.isfinite(self._expected).all(axis=0)
        if not defined.any():
            return True
        expected = self._expected[:, defined]
        typical = np.median(np.abs(expected), axis=1, keepdims=True)
        return np.allclose(values[:, defined], expected, rtol=1e-7, atol=1e-7 * typical)
