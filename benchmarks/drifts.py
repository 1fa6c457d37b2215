"""What a Heun step costs for each kind of drift: the table in docs/models.md."""

import math
import time

import numpy as np
from scipy.interpolate import CubicSpline

from koopman_escape.models.model import Model
from koopman_escape.simulate.stepper import Stepper
from koopman_escape.simulate.swarm import Swarm

GRID = np.linspace(-4, 4, 33)
SPLINE = CubicSpline(GRID, GRID - GRID**3)
FORCES = {
    "cubic": lambda x: x - x**3,
    "exp": lambda x: x * (3 * np.exp(-x * x) - 1),
    "log": lambda x: x * (1 - np.log(x * x + 1.7)),
    "sin": lambda x: 2 * np.sin(x) - x,
    "tanh": lambda x: 2 * np.tanh(x) - x,
    "arctan2": lambda x: 2 * np.arctan2(x, 1) - x,
    "power": lambda x: x - x * abs(x) ** 1.7,
    "numba, if": lambda x: x - x**3 if x < 3 else -24.0,
    "numba, math.sin": lambda x: 2 * math.sin(x) - x,
    "Python": lambda x: SPLINE(x),
}


def nanoseconds(stepper: Stepper, members: int, steps: int) -> float:
    """CPU time for a step of one trajectory; the best of five runs."""
    seeds, times = np.random.SeedSequence(0).spawn(members), []
    for _ in range(5):
        swarm = Swarm(stepper, np.ones((2, members)), seeds)
        start = time.process_time()
        swarm.run(128, steps // (128 * members))
        times.append((time.process_time() - start) / swarm.member_steps)
    return 1e9 * min(times)


def planar(force) -> Model:
    return Model.from_functions(lambda s: (force(s[0]), -s[1]), 0.3, [(-1, 0), (1, 0)])


if __name__ == "__main__":
    print("| Drift | 8 trajectories | 32 or more |\n|---|---|---|")
    for name, force in FORCES.items():
        stepper = Stepper(planar(force), "heun", 0.01)
        steps = {"Python": 2**12, "numba": 2**21}.get(name.split(",")[0], 2**25)
        costs = (f"{nanoseconds(stepper, members, steps):.3g}" for members in (8, 32))
        print("|", " | ".join([name, *costs]), "|")
