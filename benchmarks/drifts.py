"""What a step costs for each kind of drift, and on Müller and Brown's surface beside JAX."""

import math
import runpy
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from timing import Work, nanoseconds, require

from koopman_escape.models.model import Model
from koopman_escape.simulate.equations import EquationPropagator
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
    "numba with if": lambda x: x - x**3 if x < 3 else -24.0,
    "numba with math.sin": lambda x: 2 * math.sin(x) - x,
    "Python with a spline": lambda x: SPLINE(x),
}
MULLER_BROWN = Path(__file__).parents[1] / "examples" / "models" / "muller_brown.py"
MEMBERS, STEPS, DT = 4096, 1024, 1e-4


def costs(integrator: str) -> dict[str, float]:
    """Nanoseconds for a step of one of 64 trajectories in a plane."""
    works = {}
    for name, force in FORCES.items():
        steps = {"Python": 2**6, "numba": 2**15}.get(name.split()[0], 2**19)
        run = partial(_ends, EquationPropagator(_planar(force), integrator, 0.01), 64, steps)
        works[f"{name}, {integrator}"] = Work(run, 64 * steps)
    return nanoseconds(works)


def against_jax() -> list[tuple[str, str, float, float]]:
    import jax
    import jax.numpy as jnp

    model = Model(MULLER_BROWN)
    names = runpy.run_path(str(MULLER_BROWN))
    wells = np.c_[names["HEIGHTS"], names["CENTRES"], names["XX"], names["XY"], names["YY"]]
    size = float(model.noise[0, 0]) * DT**0.5

    def step(state, key):
        x, y = moved = list(state)
        for height, a, b, xx, xy, yy in wells.tolist():
            u, v = x - a, y - b
            term = DT * height * jnp.exp(xx * u**2 + xy * u * v + yy * v**2)
            moved = moved[0] - term * (2 * xx * u + xy * v), moved[1] - term * (xy * u + 2 * yy * v)
        kick = size * jax.random.normal(key, (2, MEMBERS))
        return (moved[0] + kick[0], moved[1] + kick[1]), None

    @jax.jit
    def scan(key):
        start = tuple(jnp.full(MEMBERS, x) for x in model.starts[0])
        return jax.lax.scan(step, start, jax.random.split(key, STEPS))[0]

    keys = (jax.random.key(0, impl=name) for name in ("threefry2x32", "rbg"))
    peers = [Work(lambda key=key: np.array(scan(key)), MEMBERS * STEPS) for key in keys]
    stepper = EquationPropagator(model, "euler_maruyama", DT)
    a, b = _ends(stepper, MEMBERS, STEPS), peers[0].run()
    for power in (1, 2):
        error = np.sqrt(((a**power).var(axis=1) + (b**power).var(axis=1)) / MEMBERS)
        require((abs((a**power - b**power).mean(axis=1)) < 4 * error).all(), "Müller–Brown")
    ours = Work(partial(_ends, stepper, MEMBERS, 32 * STEPS), 32 * MEMBERS * STEPS)
    own, *theirs = nanoseconds(dict(zip("abc", [ours, *peers], strict=True)), 5).values()
    return [("Müller–Brown step", "jax", own, min(theirs))]


def _planar(force) -> Model:
    return Model.from_functions(lambda s: (force(s[0]), -s[1]), 0.3, [(-1, 0), (1, 0)])


def _ends(stepper: EquationPropagator, members: int, steps: int) -> np.ndarray:
    starts = np.repeat(stepper.model.starts[:1].T, members, axis=1)
    return Swarm(stepper, starts, np.random.SeedSequence(0).spawn(members)).run(1, steps)[:, 0]
