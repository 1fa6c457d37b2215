"""Series whose answers are known exactly."""

import numpy as np
import pytest
from scipy.signal import lfilter


class Simulator:
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def noise(self, *shape):
        return self.rng.normal(size=shape)

    def well(self, frames, timescale):
        """An Ornstein–Uhlenbeck process of unit variance."""
        memory = np.exp(-1 / timescale)
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], self.noise(frames))

    def chain(self, frames, jumps):
        """A Markov chain with these chances a frame to jump from row to column."""
        jumps, state, path = np.array(jumps), 0, []
        while len(path) < frames:
            leaving = jumps[state].sum()
            path += [state] * self.rng.geometric(leaving)
            state = self.rng.choice(len(jumps), p=jumps[state] / leaving)
        return np.array(path[:frames])

    def diffusion(self, frames, every, alpha=0.4, tilt=0.0, step=0.02):
        """100 runs (runs, frames) in the well x⁴/4 − x²/2 + tilt·x, by Heun's method."""
        x, path = np.where(np.arange(100) < (75 if tilt else 50), -1.0, 1.0), []
        for index in range(frames * every):
            kick = alpha * np.sqrt(step) * self.noise(len(x))
            force = x - x * x * x - tilt
            ahead = x + step * force + kick
            x = x + step / 2 * (force + ahead - ahead * ahead * ahead - tilt) + kick
            if index % every == 0:
                path.append(x)
        return np.transpose(path)

    def switching(self, frames, dwell=(100, 100), noise=0.1):
        """The hidden states, and a noisy view of them with plateaus at 0 and 1."""
        states = self.chain(frames, [[0, 1 / dwell[0]], [1 / dwell[1], 0]])
        return states, states + noise * self.noise(frames)


@pytest.fixture
def simulate():
    return Simulator()
