"""What a simulation does. Frames are `stride` steps apart."""

from typing import Literal

from koopman_escape.models.system import System


class Run(System):
    """`members` trajectories are dealt to the wells in turn, and to the `groups` in blocks."""

    seed: int
    protocol: str
    stage: str
    integrator: str
    dt: float
    stride: int
    float32: bool
    window: list[list[float]] | None
    """Of the maps and boxes, for a model in the plane."""
    groups: int
    members: int
    expected_frames: int
    """Of one trajectory."""

    @property
    def frame(self) -> float:
        return self.stride * self.dt


class Sampling(Run):
    until: Literal["arrival", "end", "transitions"]
    """A trajectory stops in another well, or after `expected_frames`."""
    transitions: int | None = None
    """Only in files of release 0.1, whose groups ran until they had made so many."""
    look_every: int | None = None
    """Frames between looks for arrivals; by default from the Eyring–Kramers law."""
