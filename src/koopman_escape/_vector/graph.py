"""A traced function: a list of operations on single numbers, to be run on arrays or on lanes."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from koopman_escape._vector.functions import in_lanes, is_arithmetic
from koopman_escape._vector.lanes import Lanes

_VALUES_AT_ONCE = 2**22


class Slot(NamedTuple):
    """The place of a value. The variables come first, and then the result of each operation."""

    position: int


class Operation(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Slot | float, ...]


@dataclass(frozen=True)
class Graph:
    """Truth values are the numbers 0 and 1 here; the tracer has settled what their sums mean."""

    variables: int
    operations: tuple[Operation, ...]
    outputs: tuple[Slot | float, ...]

    def __call__(self, states: np.ndarray) -> np.ndarray:
        """The outputs at `states` (variables, points), in their precision."""
        values = np.empty((len(self.outputs), states.shape[1]), states.dtype)
        size = int(np.clip(_VALUES_AT_ONCE // (len(self.operations) + 1), 256, 2**14))
        with np.errstate(all="ignore"):
            for start in range(0, states.shape[1], size):
                part = slice(start, start + size)
                for row, value in zip(values, self.components(states[:, part]), strict=True):
                    row[part] = value
        return values

    def components(self, state: Any, chosen: Sequence[int] | None = None) -> list[Any]:
        """All outputs or the `chosen` ones, for variables that are arrays or lanes."""
        outputs = self.outputs if chosen is None else [self.outputs[k] for k in chosen]
        order = self._order if chosen is None else self._needed(outputs)
        apply = in_lanes if isinstance(state[0], Lanes) else _in_numpy
        values = [*state, *[None] * len(self.operations)]

        def read(arguments: Sequence[Slot | float]) -> list[Any]:
            return [values[each.position] if type(each) is Slot else each for each in arguments]

        for position in order:
            function, arguments = self.operations[position - self.variables]
            values[position] = apply(function, read(arguments), state[0])
        results = read(outputs)
        return list(map(state[0].like, results)) if isinstance(state[0], Lanes) else results

    def constant(self, output: int) -> float | None:
        """The value of an output that does not depend on the state."""
        value = self.outputs[output]
        return None if isinstance(value, Slot) else value

    @property
    def is_arithmetic(self) -> bool:
        """Whether it holds only the four basic operations and whole powers."""
        return all(is_arithmetic(*operation) for operation in self.operations)

    @property
    def cost(self) -> int:
        """In basic operations, of which an exponential or a sine takes about twenty."""
        return sum(1 if is_arithmetic(*operation) else 20 for operation in self.operations)

    def description(self) -> str:
        """The operations as text, with constants rounded so that machines agree on it."""

        def text(arguments: Sequence[Slot | float]) -> str:
            return " ".join(
                f"${each.position}" if isinstance(each, Slot) else f"{each + 0.0:.11g}"
                for each in arguments
            )

        lines = [f"{function.__name__} {text(given)}" for function, given in self.operations]
        return "\n".join([*lines, text(self.outputs)])

    @cached_property
    def _order(self) -> list[int]:
        return self._needed(self.outputs)

    def _needed(self, outputs: Sequence[Slot | float]) -> list[int]:
        needed, waiting = set(), list(outputs)
        while waiting:
            slot = waiting.pop()
            if isinstance(slot, Slot) and slot.position >= self.variables and slot not in needed:
                needed.add(slot)
                waiting += self.operations[slot.position - self.variables].arguments
        return sorted(slot.position for slot in needed)


def _in_numpy(function: Callable[..., Any], arguments: list[Any], like: Any) -> Any:
    if function is operator.pow and isinstance(arguments[1], float) and arguments[1] in (3, 4):
        square = arguments[0] * arguments[0]  # NumPy's own power is a hundred times slower.
        return square * (arguments[0] if arguments[1] == 3 else square)
    if function is operator.pow:  # Python's own floats would turn complex
        arguments = [np.asarray(arguments[0], like.dtype), arguments[1]]
    value = function(*arguments)
    return value if value.dtype == like.dtype else value.astype(like.dtype)
