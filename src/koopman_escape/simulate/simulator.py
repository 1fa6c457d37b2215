"""From a plan to running trajectories."""

from collections.abc import Sequence

import numpy as np

from koopman_escape import workers
from koopman_escape.doubts import Doubt
from koopman_escape.simulate.equations import propagator_of
from koopman_escape.simulate.plans import Run
from koopman_escape.simulate.scales import Scales
from koopman_escape.simulate.seeds import stream_seed
from koopman_escape.simulate.swarm import Swarm

_SETTLED_MEMBERS, _SETTLED_FRAMES, _INSPECTED_FRAMES = 128, 32, 64


def share(total: int, parts: int, part: int) -> range:
    """One of `parts` nearly equal, consecutive pieces of range(total)."""
    return range(total * part // parts, total * (part + 1) // parts)


def hands(groups: range) -> list[range]:
    """The groups in consecutive pieces, one for each worker."""
    count = min(workers.available(), len(groups))
    pieces = (share(len(groups), count, hand) for hand in range(count))
    return [groups[piece.start : piece.stop] for piece in pieces]


class Simulator:
    """Without `scales`, the model is loaded from the plan."""

    def __init__(self, plan: Run, scales: Scales | None = None) -> None:
        self.plan, self.scales = plan, scales or Scales(plan.load())
        self.model = self.scales.model
        dtype = None if plan.float32 else np.float64
        self.propagator = propagator_of(self.model, plan.dt, plan.integrator, dtype)

    def seed(self, stage: str, group: int = 0) -> np.random.SeedSequence:
        plan = self.plan
        return stream_seed(plan.seed, plan.protocol, stage, plan.parameters, group)

    def swarm(self, stage: str, wells: np.ndarray) -> Swarm:
        """A trajectory from each of `wells`, with streams that are named by the stage."""
        turns = [np.count_nonzero(wells[:k] == well) for k, well in enumerate(wells)]
        starts = self.scales.starts(wells, np.array(turns))
        return Swarm(self.propagator, starts, self.seed(stage).spawn(len(wells)))

    def start(self, groups: Sequence[int]) -> tuple[Swarm, np.ndarray, np.ndarray]:
        """A swarm of these groups on their attractors, with each trajectory's well and group."""
        plan = self.plan
        numbers = [share(plan.members, plan.groups, group) for group in groups]
        sizes = [len(each) for each in numbers]
        seeds = [
            seed
            for group, size in zip(groups, sizes, strict=True)
            for seed in self.seed(plan.stage, group).spawn(size)
        ]
        turns, wells = np.divmod(np.concatenate(numbers), len(self.scales))
        swarm = Swarm(self.propagator, self.scales.starts(wells, turns), seeds)
        return swarm, wells, np.repeat(groups, sizes)

    def step_doubts(self) -> list[Doubt]:
        """From runs of their own, so that they do not depend on how the others are shared out."""
        if self.model.is_additive:
            return []
        propagator = propagator_of(self.model, self.plan.dt, self.plan.integrator)
        wells = np.repeat(np.arange(len(self.scales)), _SETTLED_MEMBERS)
        states, rng = self.scales.starts(wells, np.arange(len(wells))), np.random.default_rng(0)
        for _ in range(_INSPECTED_FRAMES):
            propagator.inspect(
                states := propagator.bursts(states, self.scales.relaxation_time, rng)
            )
        return propagator.warnings

    def settling(self) -> np.ndarray:
        """Short runs from each attractor as observed, of shape (variables, wells, frames, runs)."""
        wells = len(self.scales)
        swarm = self.swarm("pilot", np.repeat(np.arange(wells), _SETTLED_MEMBERS))
        stride = max(round(self.scales.relaxation_time / 2 / self.plan.dt), 1)
        seen = self.model.observe(swarm.run(_SETTLED_FRAMES, stride)).astype(float)
        return seen.reshape(len(seen), _SETTLED_FRAMES, wells, -1).swapaxes(1, 2)
