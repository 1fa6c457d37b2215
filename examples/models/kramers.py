"""A particle with inertia and weak friction. The noise acts on its velocity alone."""

parameters = {"friction": 0.3, "temperature": 0.045}
starts = [(-1, 0), (1, 0)]


def drift(state, p):
    position, velocity = state
    return velocity, position - position**3 - p.friction * velocity


def noise(p):
    return [0, (2 * p.friction * p.temperature) ** 0.5]
