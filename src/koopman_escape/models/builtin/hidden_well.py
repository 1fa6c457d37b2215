"""The double well among fast stable directions, seen only through a nonlinear mixing."""

from typing import Any

import numpy as np

parameters = {"dimension": 20, "mu": 1.0, "alpha": 0.3, "gain": 1.0}
reduces_to = "double_well"


def starts(p: Any) -> Any:
    return np.outer([-1, 1], np.eye(int(p.dimension))[0])


def drift(state: Any, p: Any) -> Any:
    x, y, *fast = state
    force = x - x**3
    rates = np.linspace(2, 3, len(fast))
    return force + p.mu * y, p.mu * force - y, *(z * -k for z, k in zip(fast, rates, strict=True))


def noise(p: Any) -> Any:
    return p.alpha


def observe(state: Any, p: Any) -> Any:
    """Magnify all but x by `gain`, rotate, bend by a strictly rising function, and rotate again."""
    size = len(state)
    first, second = np.linalg.qr(np.random.default_rng(0).standard_normal((2, size, size)))[0]
    turned = (first * [1, *[p.gain] * (size - 1)]) @ state
    return second @ (turned + 0.2 * np.sin(4 * turned + np.arange(size)[:, None]))
