"""The rules that choose steps, lags and sizes from a model's scales; docs/method.md states them."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np

from koopman_escape.analysis.model.direct.plans import (
    Counted,
    Detection,
    Estimation,
    Plans,
    Summed,
    Training,
)
from koopman_escape.chunks import GROUPS
from koopman_escape.dictionaries.base import Budget
from koopman_escape.dictionaries.choice import choose
from koopman_escape.errors import InputError, option
from koopman_escape.models.model import Model
from koopman_escape.models.system import System, observed_periods
from koopman_escape.operators.lags import doubling, first_lasting
from koopman_escape.simulate.equations import WIDTH
from koopman_escape.simulate.scales import Scales
from koopman_escape.simulate.source import looking_interval

EVENTS_IN_A_GROUP = 50
_STEPS_IN_A_FRAME = 10
_MOST_POLYNOMIALS, _LOWEST_DEGREE = 300, 4
_TRIALS, _PATHS = 4, 256  # from each crossing; from each well
_LOOKS_IN_AN_ESCAPE, _LEAST_LOOKS = 400, 100


def is_planar(model: Model) -> bool:
    return model.dimension == 2 and model.is_observed_directly


@dataclass(frozen=True)
class Planner:
    """What the runs of every protocol have in common."""

    system: System
    scales: Scales
    seed: int
    protocol: str
    float32: bool = True
    timeout: float = 50
    """A trajectory is censored after this many expected escape times."""

    @cached_property
    def escape_times(self) -> list[float]:
        """Two digits keep a plan the same on every machine."""
        return [float(f"{min(time, 1e200):.2g}") for time in self.scales.escape_times]

    def run(self, stage: str, integrator: str, dt: float, stride: int) -> dict[str, Any]:
        """The fields of a `Run`, but for its size."""
        if dt >= (limit := self.scales.stable_step(integrator)):
            raise InputError(
                f"The time step {dt:g} blows up at {self.system.parameters}: {integrator} is "
                f"stable only below {limit:.2g}. Use a much shorter step."
            )
        return dict(self.system) | {
            "seed": self.seed,
            "protocol": self.protocol,
            "stage": stage,
            "integrator": integrator,
            "dt": dt,
            "stride": stride,
            "float32": self.float32,
            "window": self.scales.window() if is_planar(self.scales.model) else None,
        }

    def sampling(self, stage: str, integrator: str, dt: float, stride: int) -> dict[str, Any]:
        """As `run`, for training."""
        scales = self.scales
        looks = looking_interval(scales.relaxation_time, min(self.escape_times), dt * stride)
        fields = self.run(stage, integrator, dt, stride)
        return fields | {"look_every": looks if scales.pilot else None}

    def detection(
        self, members: int, integrator: str, dt: float, stride: int, **how: Any
    ) -> Detection:
        # With long pauses between looks, a crossing is seen only once it has become a transition.
        wait = np.mean(self.escape_times) * (2 if how.get("trials") and stride > 1 else 1)
        groups = max(ceil(members / EVENTS_IN_A_GROUP), 1)
        # Only an attractor has a basin, and a well that was fitted to noisy runs is none.
        has_basins = how.get("trials") and not any(well.is_fitted for well in self.scales.found)
        paths = min(_PATHS, members // len(self.scales)) if has_basins else 0
        return Detection(
            **self.run("escapes", integrator, dt, stride),
            groups=groups,
            paths=ceil(paths / groups),
            members=members,
            expected_frames=ceil(wait / (dt * stride)),
            most_frames=ceil(self.timeout * max(self.escape_times) / (dt * stride)),
            **how,
        )


@dataclass(frozen=True)
class Effort:
    """The fields that are None are chosen from the model's scales."""

    transitions: int
    """The training lasts as long as so many are expected to take."""
    escapes: int
    step_fraction: float
    step_heating: float
    lags_in_an_escape: int
    """Shorter lags cost more and add little."""
    rungs_below: int = 99
    """The most lags below the one in use; they show its convergence, and serve faster modes."""
    degree: int = 12
    centres: int = 300
    dictionary: str = "auto"
    boxes: tuple[int, int] | None = None
    """Ulam's, for a model in the plane. With two wells their φ₂ times the escapes."""
    symmetric: bool = False
    killed: bool = False
    groups: int = GROUPS
    dt: float | None = None
    lag: float | None = None
    duration: float | None = None


def converged_plans(planner: Planner, effort: Effort) -> Plans:
    rules = _Rules(planner, effort)
    training, estimation = rules.training(), rules.estimation()
    counting = training if training.ulam else None
    detection = rules.detection(estimation.symmetric)
    return Plans(training=training, estimation=estimation, detection=detection, counting=counting)


class _Rules:
    def __init__(self, planner: Planner, effort: Effort) -> None:
        self._planner, self._effort, self._scales = planner, effort, planner.scales
        self._model, self._times = planner.scales.model, planner.escape_times
        self._boxes = effort.boxes if is_planar(self._model) else None
        self._dt = effort.dt or self._scales.heun_step(effort.step_fraction, effort.step_heating)
        fastest, resolution = min(self._times), effort.lags_in_an_escape
        self._stride = _STEPS_IN_A_FRAME
        if effort.lag:
            self._impose(effort.lag)
        self._frame = self._dt * self._stride
        if not effort.lag:
            # In shallow wells, little of the slow mode would be left after four relaxations.
            relaxation = self._scales.relaxation_time
            settled = float(np.clip(max(self._times) / 8, relaxation, 4 * relaxation))
            least = max(settled, fastest / resolution)
            self._sound = first_lasting(least / self._frame)
        shortest = min(first_lasting(fastest / resolution / self._frame), self._sound)
        shortest = max(shortest, self._sound >> effort.rungs_below)
        longest = max(first_lasting(fastest / 8 / self._frame), 4 * self._sound)
        self._ladder = doubling(shortest, longest)

    def _impose(self, lag: float) -> None:
        """Make the lag a power of two frames. A step that is not given shrinks to fit it."""
        steps = ceil(lag / self._dt - 1e-9)
        if self._effort.dt and abs(steps * self._dt / lag - 1) > 1e-6:
            raise InputError(f"{option('lag')} must be a multiple of {option('dt')}.")
        self._dt, self._stride, self._sound = self._effort.dt or lag / steps, steps, 1
        while self._stride % 2 == 0 and self._stride > _STEPS_IN_A_FRAME:
            self._stride, self._sound = self._stride // 2, 2 * self._sound

    def training(self) -> Training:
        effort = self._effort
        degrees = range(min(_LOWEST_DEGREE, effort.degree), effort.degree + 1)
        budget = Budget(_MOST_POLYNOMIALS, degrees, effort.centres)
        dictionary = choose(observed_periods(self._model), budget, effort.dictionary)
        degree = dictionary.order if dictionary.name == "polynomial" else None
        # The first lag, of one frame, sees the boundary best and gives the φ₂ for escapes.
        counted = sorted({1, *self._ladder}) if self._boxes else []
        return Training(
            **self._planner.sampling("ensemble", "heun", self._dt, self._stride),
            **self._length(),
            dictionary=dictionary,
            edmd=tuple(Summed(lag=lag, degree=degree) for lag in self._ladder),
            boxes=self._boxes,
            ulam=tuple(Counted(lag=lag, stride=lag) for lag in counted),
        )

    def _length(self) -> dict[str, Any]:
        """Fixed beforehand: a run that ends at a transition would make 1/|λ₂| too long."""
        effort, members = self._effort, self._effort.groups * WIDTH
        needed = 2 * np.mean(self._times) / self._frame * effort.transitions / members
        length = max(float(needed), 8.0 * self._ladder[-1])
        if (
            effort.duration
            and (length := effort.duration / self._frame / members) < 4 * self._sound
        ):
            raise InputError(
                f"{option('duration')} is shared by {members} trajectories, which must outlast "
                f"four lags. Give at least {4.2 * self._sound * self._frame * members:.2g}, or a "
                f"shorter {option('lag')}."
            )
        return {
            "groups": effort.groups,
            "members": members,
            "until": "end",
            "expected_frames": ceil(length),
        }

    def estimation(self) -> Estimation:
        """The two lags are counted from the ladder's top, as Ulam's has one more at the bottom."""
        first = self._ladder.index(self._sound) - len(self._ladder)
        centred = bool(self._boxes) and not np.sum(self._scales.window(), axis=1).any()
        noise = np.linalg.norm(self._model.noise_at(self._scales.centres.T), axis=1).mean(axis=1)
        mirrored = self._model.point_symmetric and centred and len(self._times) == 2
        return Estimation(
            lags=(first, first + 1),
            smoothing=tuple(float(f"{size * self._frame**0.5 / 2:.3g}") for size in noise[:2]),
            symmetric=self._effort.symmetric and mirrored,
            imposed=bool(self._effort.lag),
        )

    def detection(self, mirrored: bool) -> Detection:
        effort, wells = self._effort, len(self._times)
        members = wells * ceil(effort.escapes / wells)
        if not (self._boxes and wells == 2):
            # The runs from the crossings make up for the pauses between looks.
            pause = min(max(self._times) / _LOOKS_IN_AN_ESCAPE, min(self._times) / _LEAST_LOOKS)
            stride = max(int(pause / self._dt), 1)
            how = {"learnt_by": "edmd", "between_looks": False, "trials": _TRIALS}
            return self._planner.detection(members, "heun", self._dt, stride, **how)
        # A mirrored line has no offset, and stays sharp where the noise acts on every variable.
        is_sharp = (
            mirrored and self._model.is_additive and np.linalg.matrix_rank(self._model.noise) == 2
        )
        how = {"learnt_by": "ulam", "between_looks": self._model.is_additive}
        how["trials"] = 0 if is_sharp else _TRIALS
        if effort.killed:
            lag = round(2 * self._scales.relaxation_time / self._dt)
            how |= {"boxes": self._boxes, "stopped_lag": lag}
        return self._planner.detection(members, "heun", self._dt, 1, **how)
