"""What is simulated and estimated at one point. Lags are counted in frames.

A plan is stored with its results, so the workflow reruns a job exactly when its plan changes.
"""

from typing import Any

from pydantic import field_serializer, field_validator

from koopman_escape.dictionaries.choice import KINDS, Choice
from koopman_escape.models.system import Plan
from koopman_escape.simulate.plans import Run, Sampling

_UNNAMED = {"degree": "polynomial", "centres": "kernel"}  # These two are stored without a kind.


class Summed(Plan):
    lag: int
    degree: int | None
    """Of the leading polynomials that are used; None for another dictionary."""


class Counted(Plan):
    lag: int
    stride: int


class Training(Sampling):
    dictionary: Choice | None = None
    edmd: tuple[Summed, ...] = ()
    boxes: tuple[int, int] | None = None
    ulam: tuple[Counted, ...] = ()
    transients: tuple[int, ...] = ()
    """Frames up to which the first lag's sums are also kept apart, in a run of fixed length."""

    @field_serializer("dictionary")
    def _write_dictionary(self, choice: Choice | None) -> dict[str, Any] | None:
        if choice is None:
            return None
        key = next(kind.order_name for kind in KINDS if kind.name == choice.name)
        return {key: choice.order} | (
            {} if _UNNAMED.get(key) == choice.name else {"kind": choice.name}
        )

    @field_validator("dictionary", mode="before")
    @classmethod
    def _read_dictionary(cls, stored: Any) -> Any:
        if not isinstance(stored, dict):
            return stored
        key = next(key for key in stored if key != "kind")
        return Choice(stored.get("kind") or _UNNAMED[key], stored[key])


class Estimation(Plan):
    lags: tuple[int, ...]
    """Positions among the training's lags of the one, or the two, that give the timescale."""
    symmetric: bool
    """Whether Ulam's φ₂ comes from mirrored counts."""
    smoothing: tuple[float, ...]
    """The standard deviations of the Gaussian that smooths it."""
    imposed: bool = False
    """Whether the lags stay even if the timescale has not converged at them."""


class Detection(Run):
    """Fresh trajectories, each until it crosses the learnt boundary."""

    most_frames: int
    learnt_by: str
    between_looks: bool
    """Whether to allow for crossings between two frames."""
    trials: int = 0
    """Runs from each crossing point, which measure how far off the boundary lies."""
    paths: int = 0
    """Transitions from each well in each group, which show where they leave its basin."""
    boxes: tuple[int, int] | None = None
    stopped_lag: int | None = None
    """Of the counts for the killed process, if they are wanted."""

    @property
    def is_screened(self) -> bool:
        """Whether a map of the plane spares most evaluations of the boundary."""
        return bool(self.window) and (self.learnt_by == "ulam" or not self.trials)


class Plans(Plan):
    training: Training
    estimation: Estimation
    detection: Detection
    counting: Training | None
    """The run that holds Ulam's counts, which may be the training itself."""

    def for_escapes(self) -> "Plans":
        """Without a run that the escapes do not depend on."""
        own = self.counting == self.training
        return self if own else self.model_copy(update={"counting": None})
