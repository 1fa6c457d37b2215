"""Models, shared solutions, and exact answers for the x of a separable model."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import eigh_tridiagonal

from koopman_escape import reference
from koopman_escape.models.model import Model


@cache
def _model(name="double_well", **values):
    file = Path(__file__).parent / "models" / f"{name}.py"
    return Model(file if file.exists() else name, **values)


@pytest.fixture(scope="session")
def model_of():
    return _model


@pytest.fixture(scope="session")
def solution_of():
    @cache
    def solution(name="double_well", resolution=reference.RESOLUTION, **values):
        return reference.solve(_model(name, **values), resolution, count=10)

    return solution


class Line:
    """dx = (x − x³ − tilt) dt + α dW, solved by quadrature and by a Schrödinger equation."""

    def __init__(self, alpha, tilt=0.0):
        self.alpha, self.tilt = alpha, tilt
        self.left, self.saddle, self.right = np.sort(np.roots([1, 0, -1, tilt]).real)

    def exponent(self, x):
        return 2 * (x**4 / 4 - x**2 / 2 + self.tilt * x) / self.alpha**2

    def passage_time(self, start, end):
        far = 3 * np.sign(start - end)

        def mass_behind(x):
            return quad(lambda z: np.exp(self.exponent(x) - self.exponent(z)), far, x)[0]

        return 2 / self.alpha**2 * quad(mass_behind, start, end)[0]

    def committor(self, x):
        def resistance(end):
            return quad(lambda z: np.exp(self.exponent(z)), self.left, end)[0]

        return np.array([resistance(end) for end in x]) / resistance(self.right)

    def rates(self, count, low=-2.5, high=2.5):
        """The lowest decay rates with absorbing ends, extrapolated from two chains."""

        def chain(nodes):
            x, step = np.linspace(low, high, nodes + 1, retstep=True)
            rise, scale = np.diff(self.exponent(x)) / 2, self.alpha**2 / (2 * step**2)
            leaving = np.exp(-rise[1:]) + np.exp(rise[:-1])
            between = np.full(nodes - 2, -1.0)
            lowest = (0, count - 1)
            return scale * eigh_tridiagonal(leaving, between, True, "i", lowest, tol=1e-300)

        return (4 * chain(2000) - chain(1000)) / 3


@pytest.fixture(scope="session")
def line():
    return Line
