"""A neuron with a fast voltage, a slow recovery and two resting states."""

parameters = {"epsilon": 0.1, "beta": 3, "sigma": 0.2}
starts = [(-0.8, -0.3), (0.8, 0.3)]


def drift(state, p):
    voltage, recovery = state
    return (voltage * (1 - voltage**2) - recovery) / p.epsilon, voltage - p.beta * recovery


def noise(p):
    return p.sigma
