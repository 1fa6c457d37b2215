"""A simulation as the estimators take it."""

import logging
from collections import Counter
from collections.abc import Iterator

import numpy as np

from koopman_escape.chunks import Chunk
from koopman_escape.errors import InputError
from koopman_escape.progress import Forecast
from koopman_escape.simulate import swarm as packs
from koopman_escape.simulate.plans import Sampling
from koopman_escape.simulate.simulator import Simulator

LOG = logging.getLogger(__name__)
_PATIENCE, _LEAST_PATIENCE_STEPS = 100, 5e8


def looking_interval(relaxation_time: float, escape_time: float, frame: float) -> int:
    """Frames between looks for arrivals, so that about one in a thousand is missed."""
    return int(np.clip(max(relaxation_time, escape_time / 1000) / frame, 1, 64))


class Source:
    """A group's chunks do not depend on which other groups run beside it."""

    def __init__(self, simulator: Simulator, plan: Sampling, variables: int) -> None:
        self._simulator, self._plan, scales = simulator, plan, simulator.scales
        self._observe, self._arrivals = simulator.model.observe, scales.arrivals()
        widest = max(variables, simulator.model.dimension)
        self._frames = packs.chunk_frames(plan.expected_frames, widest)
        self._every = plan.look_every or looking_interval(
            scales.relaxation_time, min(scales.escape_times), plan.frame
        )
        self.transitions: Counter[int] = Counter()
        """Of each group so far."""

    def chunks(self, groups: range) -> Iterator[Chunk]:
        plan = self._plan
        steps = plan.members * plan.expected_frames * plan.stride * len(groups) / plan.groups
        run = self._until_arrival if plan.until == "arrival" else self._to_the_end
        with Forecast("Training", steps) as forecast:
            for chunk in run(groups):
                yield chunk
                forecast.update(chunk.values[0].size * plan.stride)

    def _until_arrival(self, groups: range) -> Iterator[Chunk]:
        """All groups share the lanes."""
        swarm, wells, group_of = self._simulator.start(groups)
        sizes = Counter(group_of.tolist())
        for pack in self._packs(swarm):
            found = self._arrivals.follow(wells, pack.members, pack.lanes, self._every)
            for lane, (member, count, first) in enumerate(zip(pack.members, *found, strict=True)):
                group, end = int(group_of[member]), first + 1 if count else None
                if count:
                    self.transitions[group] += 1
                    swarm.retire(member)
                values = self._observe(pack.lanes[:, :end, lane : lane + 1])
                yield Chunk(
                    values, member, group, ends_group=self.transitions[group] == sizes[group]
                )
        LOG.info("lanes were %.0f %% full", 100 * swarm.member_steps / swarm.lane_steps)

    def _to_the_end(self, groups: range) -> Iterator[Chunk]:
        """A group is one pack, and as many run side by side as the propagator takes."""
        plan, together = self._plan, self._simulator.propagator.packs
        for first in range(0, len(groups), together):
            swarm, wells, group_of = self._simulator.start(groups[first : first + together])
            for pack in swarm.chunks(self._frames, plan.stride):
                group, lanes = int(group_of[pack.members[0]]), pack.lanes
                left = plan.expected_frames - pack.earlier_frames
                if done := left <= self._frames:
                    lanes = np.ascontiguousarray(lanes[:, :left])
                    swarm.retire(pack.members)
                found = self._arrivals.follow(wells, pack.members, lanes, self._every)
                self.transitions[group] += int(found[0].sum())
                yield Chunk(self._observe(lanes), group, group, done, done)
            LOG.info("%d of %d groups done", min(first + together, len(groups)), len(groups))

    def _packs(self, swarm: packs.Swarm) -> Iterator[packs.Chunk]:
        plan = self._plan
        limit = max(_PATIENCE * plan.expected_frames, _LEAST_PATIENCE_STEPS / plan.stride)
        for pack in swarm.chunks(self._frames, plan.stride):
            if pack.earlier_frames > limit:
                raise InputError(
                    f"At {plan.parameters}, transitions are over {_PATIENCE} times rarer than "
                    "expected. Use stronger noise."
                )
            yield pack
