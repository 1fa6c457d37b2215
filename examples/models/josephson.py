"""A Josephson junction with two minima a turn: a phase with inertia, tilted by a current."""

import numpy as np

parameters = {"damping": 1.0, "current": 0.1, "temperature": 0.17}
starts = [(0, 0), (np.pi, 0)]
periods = [2 * np.pi, None]


def drift(state, p):
    phase, voltage = state
    supercurrent = np.sin(2 * phase) + 0.15 * np.sin(phase)
    return voltage, p.current - supercurrent - p.damping * voltage


def noise(p):
    return [0, np.sqrt(2 * p.damping * p.temperature)]
