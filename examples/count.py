"""Count the transitions of the two models that no solver covers, without the library."""

import numba
import numpy as np


@numba.njit
def forced_well(x, y, z):
    return x - x**3 + 0.2 * np.cos(y), 0.5, 0.0


@numba.njit
def chua(x, y, z):
    return 8.6 * (y - 2 / 7 * x + 3 / 14 * (abs(x + 1) - abs(x - 1))), x - y + z, -100 / 7 * y


@numba.njit
def transitions(drift, start, noise, level, dt, duration, generator):
    """Passages of the first variable from beyond −level to beyond +level, and back."""
    (x, y, z), side, count = start, np.sign(start[0]), 0
    a, b, c = noise * np.sqrt(dt)
    for _ in range(int(duration / dt)):
        u, v, w = a * generator.normal(), b * generator.normal(), c * generator.normal()
        f, g, h = drift(x, y, z)
        p, q, r = drift(x + f * dt + u, y + g * dt + v, z + h * dt + w)
        x, y, z = x + (f + p) * dt / 2 + u, y + (g + q) * dt / 2 + v, z + (h + r) * dt / 2 + w
        if side * x < -level:
            side, count = -side, count + 1
    return count


if __name__ == "__main__":
    for drift, start, noise, level, dt, duration in (
        (forced_well, (1.0, 0.0, 0.0), [0.3, 0, 0], 1.0, 0.02, 3e6),
        (chua, (1.6, 0.0, -1.6), [0.01] * 3, 1.8, 0.01, 6e6),
    ):
        generator = np.random.default_rng(0)
        count = transitions(drift, start, np.array(noise), level, dt, duration, generator)
        half_stay = duration / count / 2
        print(f"{drift.__name__}: {half_stay:.1f} ± {half_stay / count**0.5:.1f}")
