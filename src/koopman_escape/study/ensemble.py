"""Simulate the groups of a training run and tally them."""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from koopman_escape.dictionaries.kernels import Kernels
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.errors import InputError
from koopman_escape.simulate.arrivals import Arrivals
from koopman_escape.simulate.scales import Scales
from koopman_escape.simulate.swarm import Chunk, Swarm, chunk_frames
from koopman_escape.study.ensemble_file import Ensemble, Group
from koopman_escape.study.members import Members, share
from koopman_escape.study.tally import Instruments, Tally

LOG = logging.getLogger(__name__)
_PILOT_MEMBERS, _PILOT_FRAMES = 128, 32
_PATIENCE, _LEAST_PATIENCE_STEPS = 100, 5e8


def simulate_ensemble(plan: dict[str, Any], shard: int = 0, shards: int = 1) -> Ensemble:
    """One shard's groups. A group's sums do not depend on which others run beside it."""
    run = _Run(plan)
    numbers = share(plan["groups"], shards, shard)
    tallied = run.until_arrival(numbers) if plan["until"] == "arrival" else run.by_group(numbers)
    return Ensemble(plan, run.instruments.dictionary, run.homes, list(tallied))


class _Run:
    def __init__(self, plan: dict[str, Any]) -> None:
        self._plan, self._members = plan, Members(plan)
        self._model = self._members.model
        self._scales = Scales(self._model)
        pilot = self._pilot()
        # Early enough that few have left: where each well lies among the observed variables.
        self.homes = pilot[:, :, 3]
        self.instruments = Instruments(plan, self._dictionary(pilot.reshape(len(pilot), -1)))
        self._frames = chunk_frames(plan["expected_frames"], max(len(pilot), self._model.dimension))
        frame = plan["dt"] * plan["stride"]
        # Arrivals are looked for often enough to miss about one in a thousand.
        pause = max(self._scales.relaxation_time, min(self._scales.escape_times) / 1000)
        self._every = int(np.clip(pause / frame, 1, 64))
        variances = np.diagonal(self._scales.covariances, axis1=1, axis2=2)
        self._arrivals = Arrivals(self._model.attractors, variances)

    def until_arrival(self, groups: range) -> Iterator[Group]:
        """Each member stops on arriving in another well. All groups share the lanes."""
        swarm, wells, group_of = self._members.start(groups)
        tallies = {group: Tally(self.instruments) for group in groups}
        takers = [tallies[group].new_trajectory() for group in group_of]
        for chunk in self._chunks(swarm):
            found = self._arrivals.follow(wells, chunk.members, chunk.lanes, self._every)
            for lane, (member, count, first) in enumerate(zip(chunk.members, *found, strict=True)):
                end = first + 1 if count else None
                takers[member](self._model.observe(chunk.lanes[:, :end, lane : lane + 1]))
                if count:
                    tallies[group_of[member]].transitions += 1
                    swarm.retire(member)
        LOG.info("lanes were %.0f %% full", 100 * swarm.member_steps / swarm.lane_steps)
        return (tally.result() for tally in tallies.values())

    def by_group(self, groups: range) -> Iterator[Group]:
        """A group is one pack, which stops as a whole: after a set time or enough transitions."""
        plan = self._plan
        for group in groups:
            swarm, wells, _ = self._members.start([group])
            tally = Tally(self.instruments)
            take = tally.new_trajectory()
            for chunk in self._chunks(swarm):
                lanes, done = chunk.lanes, False
                if plan["until"] == "end":
                    left = plan["expected_frames"] - chunk.earlier_frames
                    lanes, done = np.ascontiguousarray(lanes[:, :left]), left <= self._frames
                take(self._model.observe(lanes))
                found = self._arrivals.follow(wells, chunk.members, lanes, self._every)
                tally.transitions += found[0].sum()
                if done or tally.transitions >= plan.get("transitions", np.inf):
                    break
            LOG.info("group %d of %d done", groups.index(group) + 1, len(groups))
            yield tally.result()

    def _chunks(self, swarm: Swarm) -> Iterator[Chunk]:
        plan = self._plan
        limit = max(_PATIENCE * plan["expected_frames"], _LEAST_PATIENCE_STEPS / plan["stride"])
        for chunk in swarm.chunks(self._frames, plan["stride"]):
            if chunk.earlier_frames > limit:
                raise InputError(
                    f"At {plan['parameters']}, transitions are over {_PATIENCE} times rarer than "
                    "expected. Use stronger noise, or give the model a `potential`."
                )
            yield chunk

    def _pilot(self) -> np.ndarray:
        """Short runs from each attractor, of shape (variables, wells, frames, members)."""
        wells = self._model.attractors
        starts = np.repeat(wells, _PILOT_MEMBERS, axis=0).T
        swarm = Swarm(
            self._members.stepper, starts, self._members.seed("pilot").spawn(starts.shape[1])
        )
        stride = max(round(self._scales.relaxation_time / 2 / self._plan["dt"]), 1)
        seen = self._model.observe(swarm.run(_PILOT_FRAMES, stride)).astype(float)
        return seen.reshape(len(seen), _PILOT_FRAMES, len(wells), -1).swapaxes(1, 2)

    def _dictionary(self, sample: np.ndarray) -> Polynomials | Kernels | None:
        match self._plan.get("dictionary"):
            case {"degree": degree}:
                return Polynomials.fit(sample, degree)
            case {"centres": centres}:
                return Kernels.fit(sample, centres)
        return None
