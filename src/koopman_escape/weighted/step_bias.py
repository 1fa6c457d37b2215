"""How much the time step changes a rate of escape, from one step against two of half the length.

To first order the change of log(rate) is the error that a step makes in the mean of the committor,
relative to the committor, summed along a typical way out. It grows with the barrier.
"""

from collections.abc import Sequence

import numpy as np

from koopman_escape.simulate.propagator import Propagator
from koopman_escape.weighted.ensemble import BIN_WIDTH, bins_of
from koopman_escape.weighted.learning import Learnt

_STRETCHES = 4
_BIAS_IN_TOLERANCE = 1 / 10
_AT_THE_TARGET = 0.06
"""A target on the slope of the barrier adds this bias, times v^(3/2) if a step's change in log q
has the variance v. The exact chain of steps to a threshold in a harmonic well gives 0.04 to 0.055.
"""


def step_bias(propagator: Propagator, learnt: Learnt, rng: np.random.Generator) -> np.ndarray:
    """log(simulated rate / true rate), in parts from the foot of the barrier to its top."""
    guide, dt, before = learnt.guide, propagator.dt, learnt.guide(learnt.cloud)
    changes = [
        np.exp(guide(coarse) - before) - np.exp(guide(fine) - before)
        for coarse, fine in propagator.step_errors(learnt.cloud, rng)
    ]
    errors = np.nan_to_num(np.mean(changes, axis=0)) if changes else np.zeros(len(before))
    bins, count = bins_of(guide, before)
    means = np.bincount(bins, errors, count) / np.bincount(bins, minlength=count).clip(1)
    # On the way out log q rises at half its speed of diffusion. Two half steps keep ¼ of the error.
    parts = means / dt * BIN_WIDTH / (learnt.speeds / 2) * 4 / 3
    return np.array([part.sum() for part in np.array_split(parts, _STRETCHES)])


class StepBias:
    """A bound on the relative error of any rate, as a function of the time step.

    It is measured at the longest sensible step, where it stands out most from the noise of the
    measurement, and falls with the step's square from there.
    """

    def __init__(
        self,
        propagator: Propagator,
        guides: Sequence[Learnt],
        dt: float | None,
        rng: np.random.Generator,
    ) -> None:
        """`dt` is a step that has been imposed."""
        self.longest = min([propagator.dt, *(each.binning.interval for each in guides)])
        self._measured_at = max(self.longest, dt or 0)
        parts = [step_bias(propagator.with_step(self._measured_at), each, rng) for each in guides]
        # Parts of opposite sign may cancel, but each is known only to about a third.
        self._inside = max((abs(x.sum()) + np.abs(x).sum() / 3 for x in parts), default=0.0)
        self._speed = max((each.speed_at_target for each in guides), default=0.0)

    def __call__(self, dt: float) -> float:
        inside = self._inside * (dt / self._measured_at) ** 2
        return float(inside + _AT_THE_TARGET * (dt * self._speed) ** 1.5)

    def step_for(self, tolerance: float) -> float:
        """The longest step whose bias is small beside the `tolerance`, to two digits."""
        dt = self.longest
        while self(dt) > _BIAS_IN_TOLERANCE * tolerance:
            dt *= 0.9
        return float(f"{dt:.2g}")
