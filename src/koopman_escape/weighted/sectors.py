"""Regions around the passes out of a well, which keep walkers on each of them.

A guide can be off by a few units along one way. That way's walkers would then be merged with the
heavier ones of another, and its flux would come in lumps too rare to be seen.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from koopman_escape.weighted.frame import Frame
from koopman_escape.weighted.guide import Guide

_MOST_SECTORS, _AXES = 4, 4
_NEAR_THE_PASS = -2.0  # in log q
_APART = 6.0  # standard deviations of the well, between two passes


@dataclass(frozen=True, eq=False)
class Sectors:
    """The states that are nearest to each pass. `scores` act on standardised states and a 1."""

    frame: Frame
    scores: np.ndarray

    @classmethod
    def around(cls, ways: Sequence[np.ndarray], guide: Guide, frame: Frame) -> "Sectors":
        """`ways` hold the states along escapes, with the likeliest first."""
        passes = np.transpose([way[:, (guide(way) > _NEAR_THE_PASS).argmax()] for way in ways])
        directions = frame.stretched(passes, _AXES)[1]
        chosen: list[np.ndarray] = []
        for place in (directions @ frame.standardised(passes)).T:
            if all(np.linalg.norm(place - other) > _APART for other in chosen):
                chosen.append(place)
        places = np.array(chosen[:_MOST_SECTORS])
        return cls(frame, np.column_stack([places @ directions, -(places**2).sum(axis=1) / 2]))

    def __len__(self) -> int:
        return len(self.scores)

    def __call__(self, states: np.ndarray) -> np.ndarray:
        """The sector of each of `states` (dimension, n)."""
        points = self.frame.standardised(states)
        scores = self.scores.astype(points.dtype)
        best, *others = scores[:, :-1] @ points + scores[:, -1:]
        sectors = np.zeros(len(best), np.float32)
        for sector, score in enumerate(others, 1):
            sectors += (sector - sectors) * (score > best)
            best = np.maximum(best, score)
        return sectors
