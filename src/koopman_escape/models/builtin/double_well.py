"""The double well with rotation μ and noise α of Banerjee et al. (2026), arXiv:2605.16574."""

from typing import Any

parameters = {"mu": 0.0, "alpha": 0.3}
starts = [(-1.0, 0.0), (1.0, 0.0)]
window = [(-2.0, 2.0), (-1.5, 1.5)]
point_symmetric = True


def drift(state: Any, p: Any) -> Any:
    x, y = state
    force = x - x**3
    return force + p.mu * y, p.mu * force - y


def noise(p: Any) -> Any:
    return p.alpha


def potential(state: Any, p: Any) -> Any:
    x, y = state
    return x**4 / 4 - x**2 / 2 + y**2 / 2
