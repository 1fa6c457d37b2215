"""How much the time step changes a rate of escape, from one step against two of half the length.

To first order the change of log(rate) is the error that a step makes in the mean of the committor,
relative to the committor, summed along a typical way out. It grows with the barrier.
"""

import numpy as np
from koopman_escape.simulate.annealing import Learnt
from koopman_escape.simulate.weighted import BIN_WIDTH, Dynamics

from koopman_escape.simulate.equations import EquationPropagator

_STRETCHES = 4


def step_bias(dynamics: Dynamics, learnt: Learnt, rng: np.random.Generator) -> np.ndarray:
    """log(simulated rate / true rate), in parts from the foot of the barrier to its top."""
    guide, points, dt = learnt.binning.guide, list(learnt.cloud), dynamics.dt
    whole, half = (
        dynamics.propagator,
        EquationPropagator(dynamics.model, "heun", dt / 2, dynamics.propagator.dtype),
    )
    before, errors = guide(learnt.cloud), 0.0
    first, second = rng.standard_normal((2, whole.normals, len(before)))
    # Swapping and negating the noise cancels the terms whose mean is zero.
    for a, b in ((first, second), (second, first), (-first, -second), (-second, -first)):
        coarse = guide(np.array(whole.step(points, list((a + b) / np.sqrt(2)))))
        fine = guide(np.array(half.step(half.step(points, list(a)), list(b))))
        errors = errors + (np.exp(coarse - before) - np.exp(fine - before)) / 4
    count = len(learnt.speeds)
    bins = np.clip((before + guide.depth) / BIN_WIDTH, 0, count - 1).astype(int)
    means = np.bincount(bins, np.nan_to_num(errors), count) / np.bincount(
        bins, minlength=count
    ).clip(1)
    # On the way out log q rises at half its speed of diffusion. Two half steps keep ¼ of the error.
    parts = means / dt * BIN_WIDTH / (learnt.speeds / 2) * 4 / 3
    return np.array([part.sum() for part in np.array_split(parts, _STRETCHES)])
