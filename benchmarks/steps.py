"""One Euler–Maruyama step of a double well: ours, the peers', and ours with an observer."""

from functools import partial
from itertools import islice
from pathlib import Path

import numba
import numpy as np
from timing import Work, nanoseconds, require

from koopman_escape import chunks
from koopman_escape.analysis.model.direct.learnt import learnt_phi2
from koopman_escape.analysis.model.direct.training import Tally, train
from koopman_escape.analysis.model.estimators.edmd import edmd_dataset
from koopman_escape.escapes.crossings import Boundary
from koopman_escape.escapes.screening import ScreenedBoundary
from koopman_escape.models.model import Model
from koopman_escape.simulate.equations import WIDTH, EquationPropagator
from koopman_escape.simulate.first_passage import watched_frames
from koopman_escape.simulate.swarm import Chunk, Swarm, chunk_frames
from koopman_escape.study import Schedule, Scope

MU, ALPHA, DT = 1.0, 0.25, 0.001
MEMBERS, STEPS = 4096, 4096
MANY = 2 * WIDTH  # trajectories, which the study runs side by side
OWN_MODEL = Path(__file__).parents[1] / "models" / "my_model.py"


def ours(stepper: EquationPropagator) -> np.ndarray:
    """Final states (2, members). The run is longer than the peers', and takes about as long."""
    return _swarm(stepper, MEMBERS).run(1, 32 * STEPS)[:, 0]


@numba.njit(fastmath=True)
def scalar(generator: np.random.Generator) -> np.ndarray:
    ends, kick = np.empty((2, MEMBERS)), ALPHA * np.sqrt(DT)
    for member in range(MEMBERS):
        x, y = 1.0, 0.0
        for _ in range(STEPS):
            force = x - x**3
            x, y = (
                x + (force + MU * y) * DT + kick * generator.standard_normal(),
                y + (MU * force - y) * DT + kick * generator.standard_normal(),
            )
        ends[0, member], ends[1, member] = x, y
    return ends


def jax_scans() -> dict[str, Work]:
    """A compiled float32 scan with each of JAX's generators."""
    import jax

    def step(state, key):
        x, y = state
        force, kick = x - x**3, ALPHA * DT**0.5 * jax.random.normal(key, (2, MEMBERS))
        return (x + (force + MU * y) * DT + kick[0], y + (MU * force - y) * DT + kick[1]), None

    @jax.jit
    def scan(key):
        start = jax.numpy.ones(MEMBERS), jax.numpy.zeros(MEMBERS)
        return jax.lax.scan(step, start, jax.random.split(key, STEPS))[0]

    keys = {name: jax.random.key(0, impl=name) for name in ("threefry2x32", "rbg")}
    return {
        f"jax/{name}": Work(lambda key=key: np.array(scan(key)), MEMBERS * STEPS)
        for name, key in keys.items()
    }


def against_peers() -> list[tuple[str, str, float, float]]:
    from deeptime.data import double_well_2d

    work = partial(Work, units=32 * MEMBERS * STEPS)
    theirs = Model(Path(__file__).with_name("deeptime_well.py"))
    system = double_well_2d(DT, STEPS, temperature_factor=theirs.parameters["temperature"])
    starts = np.tile([1.0, 0.0], (MEMBERS, 1))
    contenders = {
        "ours": work(partial(ours, _stepper())),
        "numba-scalar": Work(partial(scalar, np.random.default_rng(0)), MEMBERS * STEPS),
        **jax_scans(),
        "ours on deeptime's": work(partial(ours, EquationPropagator(theirs, "euler_maruyama", DT))),
        "deeptime": Work(lambda: system(starts, seed=0, n_jobs=1).T, MEMBERS * STEPS),
    }
    times, rows = nanoseconds(contenders, 5), []
    fastest_jax = min((name for name in times if name.startswith("jax")), key=times.get)
    for peer in ("numba-scalar", fastest_jax, "deeptime"):
        own = "ours on deeptime's" if peer == "deeptime" else "ours"
        # The squares have relaxed by the end of either run, and are blind to the well.
        a, b = (contenders[name].run() ** 2 for name in (own, peer))
        error = np.sqrt((a.var(axis=1) + b.var(axis=1)) / MEMBERS)
        require((abs(a.mean(axis=1) - b.mean(axis=1)) < 4 * error).all(), f"variances of {peer}")
        rows.append(("step", peer.split("/")[0], times[own], times[peer]))
    return rows


def overheads() -> dict[str, float]:
    """Nanoseconds a step, bare and with each observer, as the paper's protocol runs them."""
    scope, stepper = Scope({"paper": {"members": 40}}), _stepper()
    plans = Schedule(scope).plans("paper", scope.grid.name(MU, ALPHA))
    boundary = Boundary(learnt_phi2(edmd_dataset(train(plans.training), plans.estimation)))
    screened = ScreenedBoundary(boundary, stepper.model.window, WIDTH)
    frames, spacing, steps = chunk_frames(np.inf, 2), plans.counting.stride, 2**23
    watched = watched_frames(plans.detection.expected_frames, 2, True)

    def run(chosen: EquationPropagator, stride: int, observe=None) -> None:
        swarm = _swarm(chosen, MANY)
        watching = observe is watch
        for chunk in swarm.chunks(watched if watching else frames, stride, bounded=watching):
            if observe:
                observe(chunk)
            if swarm.member_steps >= MANY * steps:
                return

    def watch(chunk: Chunk, watcher=screened) -> np.ndarray:
        sides = (chunk.lanes[0, 0] > 0).astype(int)
        return watcher.first_crossings(chunk.lanes, sides, chunk.extents)

    def count() -> None:
        tally = Tally(plans.counting, None, single=False)
        run(
            stepper,
            spacing,
            lambda chunk: tally.add(chunks.Chunk(chunk.lanes, int(chunk.members[0]), 0)),
        )

    crossings = 0
    for chunk in islice(_swarm(stepper, WIDTH).chunks(frames, 1, bounded=True), 200):
        plain = watch(chunk, boundary)
        require(np.array_equal(watch(chunk), plain), "screened and plain crossings")
        crossings += np.count_nonzero(plain >= 0)
    require(crossings > 0, "no crossing to compare")
    counted = MANY * -(-steps // (frames * spacing)) * frames * spacing
    own = EquationPropagator(Model(OWN_MODEL, mu=MU, alpha=ALPHA), "euler_maruyama", DT)
    return nanoseconds(
        {
            "bare step": Work(partial(run, stepper, spacing), counted),
            "watching φ₂ at every step": Work(partial(run, stepper, 1, watch), MANY * steps),
            "counting boxes": Work(count, counted),
            "the same drift from a user's file": Work(partial(run, own, spacing), counted),
            "Heun's method": Work(partial(run, _stepper("heun"), spacing), counted),
        }
    )


def converged_training() -> dict[str, float]:
    """Nanoseconds a step, on a fifth of the converged protocol's longest training."""
    plan = Schedule(Scope({})).run("converged", "mu0_alpha0.2", "ensemble")
    stepper, members = EquationPropagator(plan.load(), plan.integrator, plan.dt), plan.members // 5
    steps = plan.expected_frames * plan.stride
    runs = {
        "bare steps of the converged training": lambda: _swarm(stepper, members).run(1, steps),
        "the converged training": partial(train, plan, 0, 5),
    }
    return nanoseconds({name: Work(run, members * steps) for name, run in runs.items()}, 2)


def _stepper(integrator: str = "euler_maruyama") -> EquationPropagator:
    return EquationPropagator(Model(mu=MU, alpha=ALPHA), integrator, DT)


def _swarm(stepper: EquationPropagator, members: int) -> Swarm:
    starts = np.repeat([[1.0], [0.0]], members, axis=1)
    return Swarm(stepper, starts, np.random.SeedSequence(0).spawn(members))
