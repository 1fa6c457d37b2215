"""The double well with tilt·x added to Φ, which makes the left well the deeper."""

from typing import Any

parameters = {"mu": 0.0, "alpha": 0.3, "tilt": 0.05}
starts = [(-1.0, 0.0), (1.0, 0.0)]
window = [(-2.0, 2.0), (-1.5, 1.5)]


def drift(state: Any, p: Any) -> Any:
    x, y = state
    force = x - x**3 - p.tilt
    return force + p.mu * y, p.mu * force - y


def noise(p: Any) -> Any:
    return p.alpha


def potential(state: Any, p: Any) -> Any:
    x, y = state
    return x**4 / 4 - x**2 / 2 + p.tilt * x + y**2 / 2
