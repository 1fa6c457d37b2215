"""The propagator of equations: a model and an integrator, bound to a time step."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from koopman_escape import ledger
from koopman_escape._vector import MOST_PACKS, NOISE_BLOCK, WIDTH, BurstKernel, StepKernel
from koopman_escape.doubts import Cause, Doubt
from koopman_escape.errors import InputError, option
from koopman_escape.models.lengths import rescaled
from koopman_escape.models.model import Model
from koopman_escape.simulate.integrators import INTEGRATORS, ITO_INTEGRATORS
from koopman_escape.simulate.precision import precision
from koopman_escape.simulate.propagator import Propagator

__all__ = ["NOISE_BLOCK", "WIDTH", "EquationPropagator", "propagator_of"]

_STEPS_BETWEEN_SAMPLES = 2**16
_VALUES_FOR_STIFFNESS = 8000  # Each Jacobian takes four calls of the drift for each variable.
_MOST_TRUNCATED = 1e-3
_LOOK_AHEAD = 0.4623
"""A path may touch the target between two steps. So the target is tested this share of a step
beyond each state, which leaves a Gaussian random walk with no overshoot on average."""

TRUNCATED_ROOTS = Cause(
    "truncated_roots",
    "In {percent:.2g} % of the steps the noise of {model} needed the root of a negative number, as "
    "when a concentration falls below zero, and 0 was taken for it. The integrator is less "
    "accurate there. Check that the result stays the same with half the time step ({dt}).",
)


def propagator_of(
    model: Model, dt: float, integrator: str = "heun", dtype: Any = None
) -> "EquationPropagator":
    """What runs a model in steps of `dt`; by default in single precision where that is safe."""
    return EquationPropagator(model, integrator, dt, dtype)


class EquationPropagator(Propagator):
    """Steps in vector code. For long runs it can `record` packs of `WIDTH` members.

    A recorded member's path depends on its own random stream alone: not on its lane, its neighbours
    or the width, nor on how the steps are divided between calls of whole `NOISE_BLOCK`s.
    """

    def __init__(self, model: Model, integrator: str, dt: float, dtype: Any = None) -> None:
        if integrator not in INTEGRATORS:
            raise InputError(f"No integrator '{integrator}'. Use {' or '.join(INTEGRATORS)}.")
        if not 0 < dt < np.inf:
            raise InputError(f"{option('dt')} cannot be {dt}. Give a positive time step.")
        self.model, self.dt, self._integrator = model, float(dt), integrator
        self.periods, self._given_dtype = model.periods, dtype
        self.dtype = np.dtype(dtype or precision(model, dt))
        weights = model.diffusion.weights
        self._sources = weights.shape[1]
        self._tosses = not model.is_additive and integrator == "heun" and self._sources > 1
        self.normals = self._sources + self._tosses
        # The increments' size is folded into their making, as far as float32's range allows.
        sizes = np.sqrt(dt) * (weights if model.is_additive else np.eye(self._sources))
        self._deviation = float(np.clip(np.abs(sizes).max(), 1e-12, 1e12))
        self._mixing = sizes / self._deviation
        self.kernel = StepKernel(self._step, model.dimension, self.normals, self._deviation)
        self._bursts = BurstKernel(self.step, model.dimension, self.normals, self.dtype)
        # Each step waits for the last. With few variables that leaves room for more members, and
        # the more so the longer the chain of operations is.
        graphs = [formula.graph for formula in model.formulas]
        is_arithmetic = all(graph and graph.is_arithmetic for graph in graphs)
        if not all(graphs) or model.dimension > (4 if is_arithmetic else 8):
            self.packs = 1
        elif is_arithmetic:
            self.packs = 2
        else:
            self.packs = MOST_PACKS if integrator == "heun" and model.dimension <= 2 else 4
        self.lane_steps = 0
        self._sampled = self._truncated = self._until_sample = 0

    def advance(
        self, states: np.ndarray, parents: np.ndarray, steps: int, rng: np.random.Generator
    ) -> np.ndarray:
        ledger.spend(self.dt, len(parents) * steps)
        return self._bursts(states, parents, steps, rng)

    def in_target(self, states: np.ndarray) -> np.ndarray:
        return self.model.target(states) if self.model.target else np.zeros(states.shape[1:], bool)

    def with_step(self, dt: float) -> "EquationPropagator":
        if dt == self.dt:
            return self
        return propagator_of(self.model, dt, self._integrator, self._given_dtype)

    def stiffness(self, states: np.ndarray) -> np.ndarray:
        thinned = states[:, :: 1 + states.size // _VALUES_FOR_STIFFNESS].astype(float)
        return self.model.fastest_rates(thinned[:, ~self.in_target(thinned)])

    def step_errors(
        self, states: np.ndarray, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        start, half = list(states.astype(float)), self.with_step(self.dt / 2)
        first, second = rng.standard_normal((2, self.normals, states.shape[1]))
        # Swapping and negating the noise cancels the terms whose mean is zero.
        for a, b in ((first, second), (second, first), (-first, -second), (-second, -first)):
            whole = self._free_step(start, list((a + b) * self._deviation / np.sqrt(2)))
            halves = start
            for normals in (a, b):
                halves = half._free_step(halves, list(normals * half._deviation))
            yield np.array(whole), np.array(halves)

    @property
    def step_seconds(self) -> float:
        operations = sum(formula.operations for formula in self.model.formulas)
        work = 20 * self.normals + 8 * self.model.dimension + 2 * operations
        return work * self.dtype.itemsize * 2.5e-12 * (1 if self.model.is_additive else 2)

    def record(
        self,
        state: np.ndarray,
        streams: np.ndarray,
        out: np.ndarray,
        stride: int,
        width: int = WIDTH,
        extents: np.ndarray | None = None,
    ) -> None:
        """Fill `out` (variables, frames, WIDTH) with the state after every `stride` steps.

        `state` (variables, WIDTH) and `streams` (4, WIDTH) change in place. A `width` of 2 or 4
        moves only that many leading members, in less time. `extents` (stretches, variables, 2,
        WIDTH) is filled with the least and greatest value in every `NOISE_BLOCK` frames. With a
        `width` of 2, 4 or 8 times WIDTH, every array has a leading axis of so many packs.
        """
        self.kernel(state, streams, out, stride, width, extents)
        self.lane_steps += width * out.shape[-2] * stride
        if self.model.diffusion.formula:
            self._until_sample -= out.shape[-2] * stride
            if self._until_sample < 0:
                self._sample(out[0] if width > WIDTH else out[:, :, :width])

    def step(self, position: Sequence[Any], normals: Sequence[Any]) -> list[Any]:
        """One step of a list of variables, from `self.normals` standard normal numbers."""
        return self._step(position, [normal * self._deviation for normal in normals])

    @property
    def warnings(self) -> list[Doubt]:
        if self._truncated <= _MOST_TRUNCATED * self._sampled:
            return []
        percent = 100 * self._truncated / self._sampled
        return [TRUNCATED_ROOTS(percent=percent, model=self.model.name, dt=option("dt"))]

    def check(self, state: np.ndarray) -> None:
        if np.count_nonzero(np.isfinite(state)) < state.size:
            for formula in self.model.formulas:
                formula.reraise()
            raise InputError(
                f"The simulation of {self.model!r} blew up with dt = {self.dt:g}. "
                f"{self._hole()}Use a shorter time step ({option('dt')}, or `step_fraction` in a "
                "workflow's config), and check that the drift confines. If it should not, as in an "
                "escape to infinity, give the model a `target`."
            )

    def _step(self, position: Sequence[Any], normals: Sequence[Any]) -> list[Any]:
        """A state that reaches the target stays there, so that no arrival passes unseen."""
        space, moved = self.model.space, self._free_step(position, normals)
        if not self.model.target:
            return space.wrapped(moved)
        pairs = zip(position, moved, strict=True)
        ahead = space.wrapped([new + (new - old) * _LOOK_AHEAD for old, new in pairs])
        is_there, arrives = (self.model.target.formula.components(x)[0] for x in (position, ahead))
        return [
            _where(is_there, old, _where(arrives, far, new))
            for old, far, new in zip(position, ahead, space.wrapped(moved), strict=True)
        ]

    def _free_step(self, position: Sequence[Any], normals: Sequence[Any]) -> list[Any]:
        model, drift = self.model, self.model.force.components
        kicks = [_combine(weights, normals) for weights in self._mixing]
        if model.is_additive:
            moved = INTEGRATORS[self._integrator](drift, position, self.dt, kicks)
        else:
            forward = normals[self._sources] > 0 if self._tosses else 1
            integrator, column = ITO_INTEGRATORS[self._integrator], model.diffusion.column
            moved = integrator(drift, column, position, self.dt, kicks, forward)
        return rescaled(moved, model.conserved_lengths)

    def inspect(self, states: np.ndarray) -> None:
        if self.model.diffusion.formula:
            self._sample(states[:, None, ~self.in_target(states)])

    def _sample(self, frames: np.ndarray) -> None:
        """Count truncated roots in a few frames, and less often as the count grows."""
        formula = self.model.diffusion.formula
        assert formula is not None
        spacing = frames.shape[1] // (128 if formula.graph else 8) or 1
        states = frames[:, spacing - 1 :: spacing].reshape(len(frames), -1).astype(float)
        self._truncated += int(formula.is_undefined(states).sum())
        self._sampled += states.shape[1]
        self._until_sample = min(self._sampled, _STEPS_BETWEEN_SAMPLES)

    def _hole(self) -> str:
        """Advice for a model that is undefined at states that the noise may reach."""
        probes = self.model.space.probes(256)
        probes = np.hstack([probes, -probes / 100])
        for name, field in (("drift", self.model.drift), ("noise", self.model.noise_at)):
            holes = np.isnan(field(probes)).reshape(-1, probes.shape[1]).any(axis=0)
            if holes.any():
                state = ", ".join(f"{x:.3g}" for x in probes[:, holes.argmax()])
                return (
                    f"Its {name} is undefined at some states, such as ({state}). If the noise can "
                    "push a variable below zero, write np.maximum(x, 0) for it under a root, a "
                    "fractional power or a logarithm. Otherwise the step is too long. "
                )
        return ""


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """For arrays or vector lanes."""
    if hasattr(condition, "select"):
        return (condition > 0).select(if_true, if_false)
    return np.where(condition > 0, if_true, if_false)


def _combine(weights: np.ndarray, normals: Sequence[Any]) -> Any:
    terms = [normals[k] * w for k, w in enumerate(weights.tolist()) if w] or [normals[0] * 0]
    return sum(terms[1:], terms[0])
