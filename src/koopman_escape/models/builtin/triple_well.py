"""Three wells on a ring, of unequal depth through a tilt, with a rotation μ."""

from typing import Any

parameters = {"mu": 0.0, "alpha": 0.3, "tilt": 0.02}
starts = [(1.1, 0.0), (-0.55, 0.95), (-0.55, -0.95)]
window = [(-1.8, 1.8), (-1.8, 1.8)]


def drift(state: Any, p: Any) -> Any:
    x, y = state
    pull = 2 * (1 - x**2 - y**2)
    fx, fy = pull * x + 0.4 * (x**2 - y**2) - p.tilt, pull * y - 0.8 * x * y - p.tilt
    return fx - p.mu * fy, fy + p.mu * fx


def noise(p: Any) -> Any:
    return p.alpha


def potential(state: Any, p: Any) -> Any:
    x, y = state
    return (x**2 + y**2 - 1) ** 2 / 2 - 0.4 * (x**3 / 3 - x * y**2) + p.tilt * (x + y)
