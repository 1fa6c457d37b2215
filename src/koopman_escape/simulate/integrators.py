"""One step of dX = F(X) dt + σ dW with additive noise, where `kick` is σ ΔW.

States are lists of variables, each a number, an array or vector lanes.
"""

from collections.abc import Callable, Sequence
from typing import Any

State = Sequence[Any]
Drift = Callable[[State], State]


def euler_maruyama(drift: Drift, state: State, dt: float, kick: State) -> list[Any]:
    """Weak order 1."""
    return [(x + k) + f * dt for x, k, f in zip(state, kick, drift(state), strict=True)]


def heun(drift: Drift, state: State, dt: float, kick: State) -> list[Any]:
    """Weak order 2: the trapezoidal rule on an Euler–Maruyama prediction with the same kick."""
    kicked = [x + k for x, k in zip(state, kick, strict=True)]
    before = drift(state)
    after = drift([x + f * dt for x, f in zip(kicked, before, strict=True)])
    half = dt / 2
    return [(x + f * half) + g * half for x, f, g in zip(kicked, before, after, strict=True)]


INTEGRATORS = {"euler_maruyama": euler_maruyama, "heun": heun}
