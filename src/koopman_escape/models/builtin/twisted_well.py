"""The double well with a rotation μ + twist·x². Φ stays its quasipotential, but ∇·R is not 0."""

from typing import Any

parameters = {"mu": 1.0, "alpha": 0.3, "twist": 1.0}
starts = [(-1.0, 0.0), (1.0, 0.0)]
window = [(-2.0, 2.0), (-1.5, 1.5)]
point_symmetric = True


def drift(state: Any, p: Any) -> Any:
    x, y = state
    force, rotation = x - x**3, p.mu + p.twist * x**2
    return force + rotation * y, rotation * force - y


def noise(p: Any) -> Any:
    return p.alpha


def potential(state: Any, p: Any) -> Any:
    x, y = state
    return x**4 / 4 - x**2 / 2 + y**2 / 2
