"""From a plan to running members."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from koopman_escape.models.model import Model
from koopman_escape.simulate.seeds import stream_seed
from koopman_escape.simulate.stepper import Stepper
from koopman_escape.simulate.swarm import Swarm


def share(total: int, parts: int, part: int) -> range:
    """One of `parts` nearly equal, consecutive pieces of range(total)."""
    return range(total * part // parts, total * (part + 1) // parts)


def shard_of(wildcards: Any) -> tuple[int, int]:
    """The shard, from 0, and the number of shards that a file's name asks for."""
    return int(wildcards.get("shard", 1)) - 1, int(wildcards.get("shards", 1))


class Members:
    """A plan's members. They are dealt to the wells in turn and to the groups in blocks."""

    def __init__(self, plan: dict[str, Any]) -> None:
        self._plan = plan
        self.model = Model(plan["model"], **plan["parameters"])
        dtype = None if plan["float32"] else np.float64
        self.stepper = Stepper(self.model, plan["integrator"], plan["dt"], dtype)

    def seed(self, stage: str, group: int = 0) -> np.random.SeedSequence:
        plan = self._plan
        return stream_seed(plan["seed"], plan["protocol"], stage, plan["parameters"], group)

    def start(self, groups: Sequence[int]) -> tuple[Swarm, np.ndarray, np.ndarray]:
        """A swarm of these groups at their attractors, with each member's well and group."""
        plan = self._plan
        numbers = [share(plan["members"], plan["groups"], group) for group in groups]
        sizes = [len(each) for each in numbers]
        seeds = [
            seed
            for group, size in zip(groups, sizes, strict=True)
            for seed in self.seed(plan["stage"], group).spawn(size)
        ]
        wells = np.concatenate(numbers) % len(self.model.starts)
        return (
            Swarm(self.stepper, self.model.attractors[wells].T, seeds),
            wells,
            np.repeat(groups, sizes),
        )
