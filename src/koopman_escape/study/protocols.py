"""What each protocol does at one point, as plain dicts ("plans").

A plan holds everything that a job's numbers depend on and nothing else, so the workflow reruns
a job exactly when its plan changes. Lags are counted in frames of `stride` steps.
"""

from fractions import Fraction
from math import ceil, comb, gcd, log2
from typing import Any

import numpy as np

from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.simulate.scales import Scales
from koopman_escape.study.points import Point, point_name
from koopman_escape.study.settings import Case, Settings

Plan = dict[str, Any]

GROUPS = 20
_PACK = 8  # members of a group that runs as a whole: one vector
_EVENTS_IN_A_GROUP = 50
_STEPS_IN_A_FRAME = 10
_MOST_POLYNOMIALS, _LOWEST_DEGREE = 300, 4


class _Protocol:
    name: str

    def __init__(self, settings: Settings, point: Point, model: Model, scales: Scales) -> None:
        self.settings, self.point, self.model, self.scales = settings, point, model, scales
        self.wells = len(model.starts)
        self.variables = len(model.observe(model.starts.T))
        self.planar = model.dimension == 2 and model.is_observed_directly
        # Two digits keep a plan the same on every machine.
        self.escape_times = [float(f"{min(time, 1e200):.2g}") for time in scales.escape_times]

    def _simulation(self, stage: str, integrator: str, dt: float, stride: int) -> Plan:
        if dt >= (limit := self.scales.stable_step(integrator)):
            raise InputError(
                f"The {self.name} protocol's time step {dt:g} blows up at {point_name(self.point)}"
                f": {integrator} is stable only below {limit:.2g}. Use a much shorter step."
            )
        return {
            "model": self.settings.model,
            "parameters": dict(self.model.parameters),
            "seed": self.settings.seed,
            "protocol": self.name,
            "stage": stage,
            "integrator": integrator,
            "dt": dt,
            "stride": stride,
            "float32": self.settings.numerics.float32,
            "window": self._window() if self.planar else None,
        }

    def _window(self) -> list[list[float]]:
        if self.model.window is not None:
            return self.model.window.tolist()
        wells = self.model.attractors
        spread = np.sqrt(np.diagonal(self.scales.covariances, axis1=1, axis2=2))
        reach = 5 * spread.max(axis=0) + np.ptp(wells, axis=0) / 10
        bounds = np.transpose([wells.min(axis=0) - reach, wells.max(axis=0) + reach])
        unit = 10 ** np.floor(np.log10(reach[:, None]) - 1)
        return [[float(f"{end:.12g}") for end in side] for side in np.round(bounds / unit) * unit]

    def _escapes(self, members: int, integrator: str, dt: float, stride: int) -> Plan:
        groups = max(ceil(members / _EVENTS_IN_A_GROUP), 1)
        return self._simulation("escapes", integrator, dt, stride) | {
            "groups": groups,
            "members": members,
            "expected_frames": ceil(np.mean(self.escape_times) / (dt * stride)),
            "most_frames": ceil(
                self.settings.numerics.timeout * max(self.escape_times) / (dt * stride)
            ),
        }


class PaperProtocol(_Protocol):
    name = "paper"

    def ensemble(self) -> Plan:
        paper, dt = self.settings.paper, self._value(self.settings.paper.dt)
        stride = self._steps("paper.lag", self._value(paper.lag), "paper.dt", dt)
        return self._simulation("ensemble", paper.integrator, dt, stride) | {
            "groups": max(min(paper.members // 2, GROUPS), paper.members // 5),
            "members": paper.members,
            "until": "arrival",
            "expected_frames": ceil(sum(self.escape_times) / (dt * stride)),
            "dictionary": {"degree": paper.degree},
            "edmd": [{"lag": 1, "degree": paper.degree}],
        }

    def snapshots(self) -> Plan:
        ulam = self.settings.paper.ulam
        stride = self._steps("paper.ulam.spacing", ulam.spacing, "paper.ulam.dt", ulam.dt)
        lag = self._steps(
            "paper.ulam.lag", self._value(ulam.lag), "paper.ulam.spacing", ulam.spacing
        )
        groups = max(GROUPS, ulam.snapshots // (5 * 10**6))
        frames = ceil(ulam.snapshots / (groups * _PACK))
        if frames <= lag:
            raise InputError("paper.ulam.snapshots are too few to hold one lag. Ask for more.")
        return self._simulation("snapshots", self.settings.paper.integrator, ulam.dt, stride) | {
            "groups": groups,
            "members": groups * _PACK,
            "until": "end",
            "expected_frames": frames,
            "boxes": list(ulam.boxes),
            "ulam": [{"lag": lag, "stride": 1}],
        }

    def sweep(self, varied: bool) -> Plan:
        """The long run for the spectra, with figure 9's other lags and degrees if `varied`."""
        paper, spectra = self.settings.paper, self.settings.paper.spectra
        dt = self._value(paper.dt)
        self._steps("paper.spectra.lag", spectra.lag, "paper.dt", dt)
        lags = [spectra.lag, *(lag for lag in spectra.sweep_lags if varied and lag != spectra.lag)]
        # The paper's lag of 0.0025 is no multiple of its step of 0.001, so the step may be halved.
        if any(not _is_multiple(lag, dt) for lag in lags):
            dt /= 2
        steps = [self._steps("paper.spectra.sweep_lags", lag, "half paper.dt", dt) for lag in lags]
        stride, degree = gcd(*steps), max([paper.degree, *(spectra.sweep_degrees * varied)])
        degrees = [degree] + [paper.degree] * (len(lags) - 1)
        pairs = ceil(self._value(spectra.pairs) / (GROUPS * _PACK))
        return self._simulation("sweep", paper.integrator, dt, stride) | {
            "groups": GROUPS,
            "members": GROUPS * _PACK,
            "until": "end",
            "expected_frames": pairs * (steps[0] // stride) + 1,
            "dictionary": {"degree": degree},
            "edmd": [
                {"lag": n // stride, "degree": d} for n, d in zip(steps, degrees, strict=True)
            ],
        }

    def estimator(self) -> Plan:
        return {"lags": [0], "symmetric": False, "smoothing": [0, 0]}

    def escapes(self) -> Plan:
        paper, training = self.settings.paper, self.ensemble()
        stride = training["stride"] if paper.look_every == "lag" else paper.look_every
        plan = self._escapes(paper.escapes, paper.integrator, training["dt"], stride)
        return plan | {"learnt_by": "edmd", "between_looks": False}

    def _value(self, cases: list[Case]) -> float:
        mu, alpha = (self.model.parameters.get(name, 0.0) for name in ("mu", "alpha"))
        return next(case.value for case in cases if case.fits(mu, alpha))

    def _steps(self, name: str, span: float, step_name: str, step: float) -> int:
        if not _is_multiple(span, step):
            raise InputError(
                f"{name} = {span:g} is no multiple of {step_name} = {step:g} at "
                f"{point_name(self.point)}. Use {max(round(span / step), 1) * step:g}, for example."
            )
        return round(span / step)


class ConvergedProtocol(_Protocol):
    name = "converged"

    def ensemble(self) -> Plan:
        converged, dt = self.settings.converged, self._dt()
        groups = max(GROUPS, ceil(converged.transitions / _EVENTS_IN_A_GROUP))
        transitions = ceil(converged.transitions / groups)
        stay = 2 * np.mean(self.escape_times) / (dt * _STEPS_IN_A_FRAME)
        lags, dictionary = self._ladder(), self._dictionary()
        plan = self._simulation("ensemble", "heun", dt, _STEPS_IN_A_FRAME) | {
            "groups": groups,
            "members": groups * _PACK,
            "until": "transitions",
            "transitions": transitions,
            "expected_frames": ceil(stay * transitions / _PACK),
            "dictionary": dictionary,
            "edmd": [{"lag": lag, "degree": dictionary.get("degree")} for lag in lags],
        }
        if self.planar:
            # The first lag, of one frame, sees the boundary best and gives the φ₂ for escapes.
            counted = [{"lag": lag, "stride": lag} for lag in sorted({1, *lags})]
            plan |= {"boxes": list(converged.boxes), "ulam": counted}
        return plan

    def estimator(self) -> Plan:
        """The two lags between which the decay is measured, counted from the ladder's top."""
        lags = self._ladder()
        first = lags.index(self._first_sound_lag()) - len(lags)
        window = np.array(self._window()) if self.planar else np.ones((1, 2))
        centred = self.model.point_symmetric and bool((window.sum(axis=1) == 0).all())
        diffusion = np.linalg.norm(self.model.noise, axis=1) * np.sqrt(
            self._dt() * _STEPS_IN_A_FRAME
        )
        return {
            "lags": [first, first + 1],
            "smoothing": [float(f"{length / 2:.3g}") for length in diffusion[:2]],
            "symmetric": self.settings.converged.symmetric and centred,
        }

    def escapes(self) -> Plan:
        converged, dt = self.settings.converged, self._dt()
        plan = self._escapes(converged.escapes, "heun", dt, 1)
        if "killed" in self.settings.products:
            lag = round(2 * self.scales.relaxation_time / dt)
            plan |= {"boxes": list(converged.boxes), "stopped_lag": lag}
        return plan | {"learnt_by": "ulam" if self.planar else "edmd", "between_looks": True}

    def _dt(self) -> float:
        converged = self.settings.converged
        return self.scales.heun_step(converged.step_fraction, converged.step_heating)

    def _rung(self, time: float) -> int:
        """The exponent of the first power of two frames that lasts `time`."""
        return max(ceil(log2(time / (self._dt() * _STEPS_IN_A_FRAME)) - 1e-6), 0)

    def _first_sound_lag(self) -> int:
        return 2 ** self._rung(max(4 * self.scales.relaxation_time, min(self.escape_times) / 500))

    def _ladder(self) -> list[int]:
        fastest = min(self.escape_times)
        top = max(2 ** self._rung(fastest / 8), 4 * self._first_sound_lag())
        return [2**k for k in range(self._rung(fastest / 500), top.bit_length())]

    def _dictionary(self) -> Plan:
        converged = self.settings.converged
        for degree in range(converged.degree, min(_LOWEST_DEGREE, converged.degree) - 1, -1):
            if comb(degree + self.variables, degree) <= _MOST_POLYNOMIALS:
                return {"degree": degree}
        return {"centres": converged.centres}


def _is_multiple(span: float, step: float) -> bool:
    ratio = Fraction(span / step).limit_denominator(10**6)
    return ratio.denominator == 1 and ratio > 0


PROTOCOLS: dict[str, Any] = {"paper": PaperProtocol, "converged": ConvergedProtocol}
