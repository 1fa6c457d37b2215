"""Chua's circuit with two chaotic attractors that mirror each other."""

parameters = {"alpha": 8.6, "beta": 100 / 7, "sigma": 0.01}
starts = [(-1.6, 0, 1.6), (1.6, 0, -1.6)]


def drift(state, p):
    x, y, z = state
    diode = 2 / 7 * x - 3 / 14 * (abs(x + 1) - abs(x - 1))
    return p.alpha * (y - diode), x - y + z, -p.beta * y


def noise(p):
    return p.sigma
