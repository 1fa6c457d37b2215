"""One well with a barrier, beyond which the particle runs off to infinity."""

parameters = {"temperature": 1 / 120}
starts = [0]


def drift(x, p):
    return x * (x - 1)


def noise(p):
    return (2 * p.temperature) ** 0.5


def target(x, p):
    return x > 3
