"""One step of the Itô equation dX = F(X) dt + σ(X) dW.

States are lists of variables, each a number or an array. With additive noise a step takes the
`kick` σ ΔW. Otherwise it takes the increments ΔW, and a function that gives column k of σ as
{row: entry}, without the entries that are always zero.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

State = Sequence[Any]
Drift = Callable[[State], State]
Column = Callable[[State, int], Mapping[int, Any]]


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


def ito_euler_maruyama(
    drift: Drift, column: Column, state: State, dt: float, increments: State, forward: Any
) -> list[Any]:
    """Weak order 1."""
    moved = [x + f * dt for x, f in zip(state, drift(state), strict=True)]
    for k, increment in enumerate(increments):
        moved = _shifted(moved, column(state, k), increment)
    return moved


def ito_heun(
    drift: Drift, column: Column, state: State, dt: float, increments: State, forward: Any
) -> list[Any]:
    """Weak order 2 without derivatives, also for noise that does not commute.

    The drift is Heun's. Each column σ_k is evaluated at X + F dt/2 + Σ σ_j ΔW_j ± σ_k √(dt/2).
    The mean of the two values multiplies ΔW_k, and their difference gives Milstein's term. The
    sum runs over j < k if the fair coin `forward` is 1, and over j > k if it is 0, which gives the
    double integrals of two sources the mean and covariance that weak order 2 asks for.
    """
    before, columns = drift(state), [column(state, k) for k in range(len(increments))]
    point = result = [x + f * (dt / 2) for x, f in zip(state, before, strict=True)]
    predicted = [x + f * dt for x, f in zip(state, before, strict=True)]
    reach, backward = (dt / 2) ** 0.5, 1 - forward
    for k, (own, increment) in enumerate(zip(columns, increments, strict=True)):
        predicted = _shifted(predicted, own, increment)
        point = _shifted(point, own, increment * backward) if k else point
    for k, (own, increment) in enumerate(zip(columns, increments, strict=True)):
        point = _shifted(point, own, -(increment * backward)) if k else point
        milstein = (increment * increment - dt) * (1 / (4 * reach))
        for sign in (1, -1):
            value = column(_shifted(point, own, sign * reach), k)
            result = _shifted(result, value, increment * 0.5 + milstein * sign)
        point = _shifted(point, own, increment * forward)
    return [x + g * (dt / 2) for x, g in zip(result, drift(predicted), strict=True)]


def _shifted(state: State, column: Mapping[int, Any], amount: Any) -> list[Any]:
    return [x + column[row] * amount if row in column else x for row, x in enumerate(state)]


INTEGRATORS = {"euler_maruyama": euler_maruyama, "heun": heun}
ITO_INTEGRATORS = {"euler_maruyama": ito_euler_maruyama, "heun": ito_heun}
