"""What is kept of one group's trajectories: sums at each lag, visits and a thinned sample."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import gcd
from typing import Any

import numpy as np

from koopman_escape.dictionaries.boxes import OUTSIDE, Boxes
from koopman_escape.operators.counting import TransitionCounter
from koopman_escape.operators.edmd import EdmdAccumulator
from koopman_escape.operators.pairs import Batcher, PairCutter
from koopman_escape.operators.planar import PlanarAccumulator, PlanarKernel
from koopman_escape.study.ensemble_file import VISIT_BOXES, Group

_SAMPLE = 256


@dataclass
class Instruments:
    """The dictionaries, kernels and boxes that all groups of a run share."""

    plan: dict[str, Any]
    dictionary: Any

    def __post_init__(self) -> None:
        plan, window = self.plan, self.plan["window"]
        self.edmd, self.ulam = plan.get("edmd", []), plan.get("ulam", [])
        self.accumulators: dict[int | None, Callable[[], Any]] = {}
        for degree in {each["degree"] for each in self.edmd}:
            functions = self.dictionary.truncated(degree) if degree else self.dictionary
            self.accumulators[degree] = partial(EdmdAccumulator, functions)
            if window is not None and plan["float32"] and degree:
                self.accumulators[degree] = partial(PlanarAccumulator, PlanarKernel(functions))
        self.boxes = Boxes(np.array(window), tuple(plan["boxes"])) if self.ulam else None
        self.visit_boxes = Boxes(np.array(window), VISIT_BOXES) if window and self.edmd else None


def _paired(lag: int, stride: int, add: Callable[[np.ndarray, np.ndarray], None]) -> Batcher:
    every = gcd(lag, stride)
    cutter = PairCutter(lag // every, stride // every)
    return Batcher(every, lambda frames: add(*cutter.cut(frames)))


class Tally:
    def __init__(self, instruments: Instruments) -> None:
        self._with = instruments
        self._accumulators = [
            instruments.accumulators[each["degree"]]() for each in instruments.edmd
        ]
        self._batchers: list[Batcher] = []
        boxes = instruments.boxes
        self._counters = [
            TransitionCounter(boxes.size, boxes.shape[1]) for _ in instruments.ulam if boxes
        ]
        self._visits = np.zeros(VISIT_BOXES if instruments.visit_boxes else (0, 0), np.int64)
        self._sample: list[np.ndarray] = []
        self._sampled, self._spacing, self._next_sample = 0, 1, 0
        self._frames = self._outside = self.transitions = 0

    def new_trajectory(self) -> Callable[[np.ndarray], None]:
        """A function that takes the chunks (variables, frames, members) of one bundle in turn."""
        edmd = [
            Batcher(each["lag"], accumulator.new_trajectory())
            for each, accumulator in zip(self._with.edmd, self._accumulators, strict=True)
        ]
        if self._with.visit_boxes:
            edmd.append(_paired(self._with.edmd[0]["lag"], self._with.edmd[0]["lag"], self._visit))
        ulam = [
            _paired(each["lag"], each["stride"], counter.add)
            for each, counter in zip(self._with.ulam, self._counters, strict=True)
        ]
        self._batchers += edmd + ulam

        def take(chunk: np.ndarray) -> None:
            self._frames += chunk[0].size
            self._thin(chunk)
            for batcher in edmd:
                batcher.take(chunk)
            if self._with.boxes:
                labels = self._with.boxes.locate(chunk)[None]
                self._outside += int(np.count_nonzero(labels == OUTSIDE))
                for batcher in ulam:
                    batcher.take(labels)

        return take

    def _visit(self, starts: np.ndarray, _: np.ndarray) -> None:
        assert self._with.visit_boxes
        visited = self._with.visit_boxes.locate(starts)
        counts = np.bincount(visited - OUTSIDE, minlength=self._visits.size + 1)
        self._visits += counts[1:].reshape(VISIT_BOXES)

    def _thin(self, chunk: np.ndarray) -> None:
        """Keep evenly spaced frames, and halve them whenever they are too many."""
        kept = chunk[:, self._next_sample :: self._spacing]
        self._next_sample = (self._next_sample - chunk.shape[1]) % self._spacing
        if kept.size:
            self._sample.append(kept.copy())
            self._sampled += kept[0].size
        while self._sampled > 2 * _SAMPLE:
            self._sample = [np.concatenate(self._sample, axis=1)[:, ::2]]
            self._sampled, self._spacing = self._sample[0][0].size, 2 * self._spacing

    def result(self) -> Group:
        for batcher in self._batchers:
            batcher.flush()
        sample = np.concatenate(self._sample, axis=1)
        return Group(
            sums=[accumulator.sums() for accumulator in self._accumulators],
            counts=[counter.sums() for counter in self._counters],
            visits=self._visits,
            sample=sample.reshape(len(sample), -1).astype(float),
            frames=self._frames,
            outside=self._outside,
            transitions=self.transitions,
        )
