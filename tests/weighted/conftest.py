"""Answers that owe nothing to an ensemble."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid


def agrees(estimate, truth):
    """Within twice the 95 % interval, which is four standard errors, and that is narrow."""
    width = np.log(estimate.hi / estimate.lo)
    return abs(np.log(estimate.value / truth)) < width < 0.35


def passage_time(model, wall, start, end):
    """The mean first-passage time in one variable, by quadrature from a reflecting wall."""
    x = np.linspace(wall, end, 20001)
    variance = model.noise_at(x[None])[0, 0] ** 2
    exponent = cumulative_trapezoid(2 * model.drift(x[None])[0] / variance, x, initial=0)
    density = np.exp(exponent - exponent.max())
    outer = cumulative_trapezoid(2 * density / variance, x, initial=0) / density
    beyond = (x - start) * (end - start) > 0
    return np.trapezoid(outer[beyond], x[beyond])


def committor(model):
    """Points between the two attractors in one variable, and the chance to reach the second."""
    x = np.linspace(*model.attractors[:, 0], 4001)
    slope = -2 * model.drift(x[None])[0] / model.noise_at(x[None])[0, 0] ** 2
    rising = cumulative_trapezoid(np.exp(cumulative_trapezoid(slope, x, initial=0)), x)
    return x[1:], rising / rising[-1]


@pytest.fixture
def exact():
    return SimpleNamespace(agrees=agrees, passage_time=passage_time, committor=committor)
