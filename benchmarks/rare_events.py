"""CPU time to a 95 % interval of ±5 % on a rare escape: weighted, direct, and pyREVS.

Ours is one whole run for both wells, with its compiling and learning. The other two are costs of
a sample, measured, times the number of samples that they need at best for one well.
"""

import argparse
import gc
import os
import tempfile
import time
from contextlib import chdir
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numba
import numpy as np
import pandas as pd
from pyrevs.core import ForwardModelBaseClass
from pyrevs.sampler import build_sampler
from timing import require

from koopman_escape.io.tables import write_csv
from koopman_escape.models.model import Model
from koopman_escape.simulate.equations import EquationPropagator
from koopman_escape.simulate.scales import Scales
from koopman_escape.simulate.swarm import Swarm
from koopman_escape.weighted.routes import Effort
from koopman_escape.weighted.run import WeightedRun

RESULT = Path(__file__).parents[1] / "results" / "benchmark_rare_events.csv"
MU, INTERVAL = 1.0, 0.05
SAMPLES = (1.96 / INTERVAL) ** 2  # of relative variance 1
# The peer's trajectories, and the steps that one call of its model makes.
TRAJECTORIES, SUBSTEPS = 24, 2
# Its trajectories start and end at these heights of log q above the bottom of the well.
START, END = 2.5, 1.0
SETTINGS = """
[sampler]
strategy = "ams"
[runtime]
loglevel = "ERROR"
[ams]
ntrajectories = {trajectories}
nsplititer = 100000
variant = "ams"
min_score = {end}
[trajectory]
step_size = {step}
targetscore = 0.95
[database]
archive_discarded = false
[model]
alpha = {alpha}
"""


@numba.njit(fastmath=True)
def heun_steps(state: np.ndarray, kicks: np.ndarray, dt: float) -> np.ndarray:
    x, y = state
    for kick_x, kick_y in kicks:
        force = x - x**3
        f, g = force + MU * y, MU * force - y
        u, v = x + f * dt + kick_x, y + g * dt + kick_y
        force = u - u**3
        x, y = u + (force + MU * v - f) * dt / 2, v + (MU * force - v - g) * dt / 2
    return np.array([x, y])


@numba.njit(fastmath=True)
def score(state: np.ndarray, table: np.ndarray) -> float:
    """Bilinear on [−2, 2]². Above 1 in the far well, where pyREVS loops if all scores tie."""
    if state[0] > 0.8:
        return 1 + abs(state[1])
    last = len(table) - 1.001
    u, v = np.minimum(np.maximum((state + 2) / 4 * last, 0), last)
    i, j = int(u), int(v)
    column = table[i, j : j + 2] * (i + 1 - u) + table[i + 1, j : j + 2] * (u - i)
    return column[0] * (j + 1 - v) + column[1] * (v - j)


class DoubleWell(ForwardModelBaseClass):
    """For pyREVS, with a compiled step, and our learnt log committor as its score."""

    table, start = np.zeros((2, 2)), np.zeros(2)
    dt = 0.0

    def _init_model(self, m_id: int, params: dict | None) -> None:
        self._state, self._size = self.start, params["alpha"] * np.sqrt(self.dt)
        self._rng = np.random.default_rng()

    def _advance(self, step: int, time: float, dt: float, noise: np.ndarray, _: bool) -> float:
        self._state = heun_steps(self._state, noise, self.dt)
        return dt

    def get_current_state(self) -> np.ndarray:
        return self._state

    def set_current_state(self, state: np.ndarray) -> None:
        self._state = state

    def score(self) -> float:
        return score(self._state, self.table)

    def make_noise(self) -> np.ndarray:
        return self._rng.normal(0, self._size, (SUBSTEPS, 2))


def pyrevs_seconds(alpha: float, ours: WeightedRun, runs: int) -> tuple[float, float]:
    """The time for its interval, and its chance to get across over that from our guide.

    That chance is the costly factor of a rate; the other, a flux out of the well, is left out.
    With the ideal score, splitting has the relative variance −log p / trajectories, and with any
    other more. The peer is credited with the ideal.
    """
    sample, dt = ours.sample(), ours.plan.propagator.dt
    guide, side = ours.plan.guides[0].guide, np.linspace(-2, 2, 400)
    levels = guide(np.reshape(np.meshgrid(side, side, indexing="ij"), (2, -1))).reshape(400, 400)
    # Its workers are forked, and so inherit these, and the compiled functions.
    DoubleWell.table, DoubleWell.dt = 0.9 * (1 + levels / guide.depth), dt
    score(heun_steps(np.zeros(2), np.zeros((1, 2)), 0.0), DoubleWell.table)
    heights = guide(sample[:, :1500]) + guide.depth
    DoubleWell.start = sample[:, np.abs(heights - START).argmin()].astype(float)
    end = 0.9 * END / guide.depth
    settings = {"trajectories": TRAJECTORIES, "end": end, "step": SUBSTEPS * dt}
    gc.freeze()  # It collects garbage after each task, and should not pay for our imports.
    chances, start = [], sum(os.times()[:4])
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            Path("input.toml").write_text(SETTINGS.format(alpha=alpha, **settings))
            sampler = build_sampler(DoubleWell, [])
            try:
                sampler.run()
                chances.append(sampler.database.get_event_probability())
            except RuntimeError as error:  # All trajectories tie: the estimate is then zero.
                require("stalling" in str(error), str(error))
                chances.append(0.0)
    seconds = (sum(os.times()[:4]) - start) / runs
    expected = (np.exp(START) - np.exp(END)) * np.exp(-guide.depth)
    variance = -np.log(expected) / TRAJECTORIES
    miss = np.log(np.mean(chances) / expected)
    # The guide is good to about a tenth of its depth.
    slack = 1 + guide.depth / 10 + variance / 2 + 3 * np.sqrt(variance / runs)
    require(abs(miss) < slack, f"pyREVS at α = {alpha}")
    return seconds * variance * SAMPLES, np.exp(miss)


def direct_seconds(model: Model, tau: float) -> float:
    """Bare steps of the converged protocol's length, with each escape ended at the boundary."""
    dt, members, steps = Scales(model).heun_step(0.12, 0.015), 64, 2**20
    starts, seeds = np.tile(model.starts[:1].T, members), np.random.SeedSequence(1).spawn(members)
    stepper = EquationPropagator(model, "heun", dt)
    Swarm(stepper, starts, seeds).run(1, 128)
    start = time.process_time()
    Swarm(stepper, starts, seeds).run(1, steps)
    step_seconds = (time.process_time() - start) / (members * steps)
    return SAMPLES * tau / dt * step_seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alpha", type=float, nargs="+", default=[0.25, 0.2, 0.15])
    parser.add_argument("--runs", type=int, default=1, help="of pyREVS at each α")
    arguments, rows = parser.parse_args(), []
    for alpha in arguments.alpha:
        model, start = Model("double_well", mu=MU, alpha=alpha), time.process_time()
        ours = WeightedRun(Scales(model), 1, Effort(INTERVAL))
        found = ours.rates(ours.fluxes(range(ours.effort.replicas)))
        seconds, (tau, lo, hi) = time.process_time() - start, found.timescales[0].interval
        require(not found.flags and hi - lo < 2 * INTERVAL * tau, f"our interval at α = {alpha}")
        peer, ratio = pyrevs_seconds(alpha, ours, arguments.runs)
        rows.append((alpha, tau, seconds, direct_seconds(model, tau), peer, ratio))
    columns = "alpha", "tau", "weighted_s", "direct_s", "pyrevs_s", "pyrevs_over_guide"
    table = pd.DataFrame(rows, columns=columns).map(lambda x: float(f"{x:.3g}"))
    write_csv(table, RESULT)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
