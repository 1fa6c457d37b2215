"""A simulation as the estimators take it."""

import logging
from collections import Counter
from collections.abc import Iterator

import numpy as np

from koopman_escape.chunks import Chunk
from koopman_escape.errors import InputError, option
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
        whole = self._until_arrival(groups) if plan.until == "arrival" else self._by_group(groups)
        with Forecast("Training", steps) as forecast:
            for chunk in whole:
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

    def _by_group(self, groups: range) -> Iterator[Chunk]:
        """A group's trajectories fill one vector, and stop together."""
        plan = self._plan
        for group in groups:
            swarm, wells, _ = self._simulator.start([group])
            for pack in self._packs(swarm):
                lanes, done = pack.lanes, False
                if plan.until == "end":
                    left = plan.expected_frames - pack.earlier_frames
                    lanes, done = np.ascontiguousarray(lanes[:, :left]), left <= self._frames
                found = self._arrivals.follow(wells, pack.members, lanes, self._every)
                self.transitions[group] += int(found[0].sum())
                done = done or self.transitions[group] >= (plan.transitions or np.inf)
                yield Chunk(self._observe(lanes), group, group, done, done)
                if done:
                    break
            LOG.info("group %d of %d done", groups.index(group) + 1, len(groups))

    def _packs(self, swarm: packs.Swarm) -> Iterator[packs.Chunk]:
        plan = self._plan
        limit = max(_PATIENCE * plan.expected_frames, _LEAST_PATIENCE_STEPS / plan.stride)
        for pack in swarm.chunks(self._frames, plan.stride):
            if pack.earlier_frames > limit:
                raise InputError(
                    f"At {plan.parameters}, transitions are over {_PATIENCE} times rarer than "
                    f"expected. Use stronger noise, or set {option('duration')}."
                )
            yield pack
