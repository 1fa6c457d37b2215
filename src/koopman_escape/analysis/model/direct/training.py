"""Simulate training data, and keep each group's sums, visits and a thinned sample."""

import logging
from collections import defaultdict

import numpy as np

from koopman_escape import workers
from koopman_escape.analysis.model.direct.ensemble import VISIT_BOXES, Ensemble, Group
from koopman_escape.analysis.model.direct.plans import Training
from koopman_escape.chunks import Chunk
from koopman_escape.dictionaries.base import OUTSIDE, Fitted
from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.models.system import observed_periods
from koopman_escape.operators.edmd import EdmdSums
from koopman_escape.operators.pairs import Batcher, PairCutter
from koopman_escape.operators.planar import PlanarKernel
from koopman_escape.operators.precision import is_precise
from koopman_escape.operators.sums import Pairing, PairSums
from koopman_escape.simulate.scales import Scales
from koopman_escape.simulate.simulator import Simulator, hands, share
from koopman_escape.simulate.source import Source

LOG = logging.getLogger(__name__)
_SAMPLE = 256
_MOST_ROUNDING = 1  # Below it, the slow rates were found to be good to 10⁻⁴.


def train(
    plan: Training, shard: int = 0, shards: int = 1, scales: Scales | None = None
) -> Ensemble:
    """One shard's groups. Without `scales`, the model is loaded from the plan."""
    simulator = Simulator(plan, scales)
    settling, periods = simulator.settling(), observed_periods(simulator.model)
    sample = settling.reshape(len(settling), -1)
    dictionary = plan.dictionary.fit(sample, periods) if plan.dictionary else None
    numbers = share(plan.groups, shards, shard)

    def tallied(single: bool) -> list[Group]:
        def run(hand: range) -> list[Group]:
            tally, source = Tally(plan, dictionary, single), Source(simulator, plan, len(periods))
            for chunk in source.chunks(hand):
                tally.add(chunk)
            return [tally.group(number, source.transitions[number]) for number in hand]

        return [group for part in workers.mapped(run, hands(numbers)) for group in part]

    single = plan.float32 and bool(plan.window) and isinstance(dictionary, Polynomials)
    groups = tallied(single)
    by_lag = zip(*(group.sums for group in groups), strict=True)
    if single and not all(is_precise(sums, _MOST_ROUNDING) for sums in by_lag):
        LOG.info("single precision may move eigenvalues: running again in double")
        groups = tallied(False)
    # Early enough that few have left: where each well lies among the observed variables.
    return Ensemble(plan, dictionary, settling[:, :, 3], groups)


class Tally:
    """With `single`, EDMD's products are taken by the planar kernel, in single precision."""

    def __init__(self, plan: Training, dictionary: Fitted | None, single: bool) -> None:
        self._plan, window = plan, np.array(plan.window)
        self._boxes = Boxes(window, plan.boxes) if plan.boxes else None
        self._cells = Boxes(window, VISIT_BOXES) if plan.window and plan.edmd else None
        pairings = self._summed(dictionary, single) if dictionary else []
        if self._boxes:
            pairings += [Pairing(self._boxes, each.lag, each.stride) for each in plan.ulam]
        self._sums = PairSums(pairings)
        self._kept: dict[int, _Kept] = defaultdict(lambda: _Kept(self._cells))

    def _summed(self, dictionary: Fitted, single: bool) -> list[Pairing]:
        plan, kinds = self._plan, {}
        for degree in {each.degree for each in plan.edmd}:
            functions, kernel = dictionary, None
            if isinstance(dictionary, Polynomials) and degree:
                functions = dictionary.truncated(degree)
                kernel = PlanarKernel(functions) if single else None
            kinds[degree] = functions, kernel
        return [Pairing(kinds[e.degree][0], e.lag, e.lag, kinds[e.degree][1]) for e in plan.edmd]

    def add(self, chunk: Chunk) -> None:
        kept = self._kept[chunk.group]
        for end in self._plan.transients[len(kept.transients) :]:
            left = end - kept.frames // chunk.values[0, 0].size
            if left >= chunk.values.shape[1]:
                break
            self._add(Chunk(chunk.values[:, :left], chunk.trajectory, chunk.group))
            kept.transients.append(self._sums.so_far(chunk.group)[0])
            chunk = chunk._replace(values=chunk.values[:, left:])
        self._add(chunk)

    def _add(self, chunk: Chunk) -> None:
        encoded, kept = self._sums.add(chunk), self._kept[chunk.group]
        kept.frames += chunk.values[0].size
        kept.thin(chunk.values)
        if self._boxes:
            kept.outside += int(np.count_nonzero(encoded[id(self._boxes)] == OUTSIDE))
        if self._cells:
            kept.visitor(chunk.trajectory, self._plan.edmd[0].lag).take(chunk.values)

    def group(self, number: int, transitions: int) -> Group:
        kept, sums, split = self._kept[number], self._sums.groups[number], len(self._plan.edmd)
        visits, sample = kept.finish()
        sizes = kept.frames, kept.outside, transitions
        return Group(sums[:split], sums[split:], kept.transients, visits, sample, *sizes)


class _Kept:
    """What a group keeps beside its sums."""

    def __init__(self, cells: Boxes | None) -> None:
        self._cells, self._visits = cells, np.zeros(VISIT_BOXES if cells else (0, 0), np.int64)
        self._visitors: dict[int, Batcher] = {}
        self._sample: list[np.ndarray] = []
        self._sampled, self._spacing, self._next_sample = 0, 1, 0
        self.frames = self.outside = 0
        self.transients: list[EdmdSums] = []

    def visitor(self, trajectory: int, lag: int) -> Batcher:
        """Counts the cells in which a trajectory's pairs start."""
        if trajectory not in self._visitors:
            cutter = PairCutter(1)
            self._visitors[trajectory] = Batcher(lag, lambda x: self._visit(cutter.cut(x)[0]))
        return self._visitors[trajectory]

    def _visit(self, starts: np.ndarray) -> None:
        assert self._cells
        counts = np.bincount(self._cells.locate(starts) - OUTSIDE, minlength=self._visits.size + 1)
        self._visits += counts[1:].reshape(VISIT_BOXES)

    def thin(self, chunk: np.ndarray) -> None:
        """Keep evenly spaced frames, and halve them whenever they are too many."""
        kept = chunk[:, self._next_sample :: self._spacing]
        self._next_sample = (self._next_sample - chunk.shape[1]) % self._spacing
        if kept.size:
            self._sample.append(kept.copy())
            self._sampled += kept[0].size
        while self._sampled > 2 * _SAMPLE:
            self._sample = [np.concatenate(self._sample, axis=1)[:, ::2]]
            self._sampled, self._spacing = self._sample[0][0].size, 2 * self._spacing

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        """The visits and the sample."""
        for visitor in self._visitors.values():
            visitor.flush()
        sample = np.concatenate(self._sample, axis=1)
        return self._visits, sample.reshape(len(sample), -1).astype(float)
