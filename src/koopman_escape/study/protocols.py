"""What each protocol does at one point."""

from collections.abc import Callable
from fractions import Fraction
from math import ceil, gcd

from koopman_escape.analysis.model.direct.planning import (
    EVENTS_IN_A_GROUP,
    Effort,
    Planner,
    converged_plans,
)
from koopman_escape.analysis.model.direct.plans import Counted, Estimation, Plans, Summed, Training
from koopman_escape.chunks import GROUPS
from koopman_escape.dictionaries.choice import Choice
from koopman_escape.errors import InputError
from koopman_escape.simulate.equations import WIDTH
from koopman_escape.study.settings import Case, Paper, Settings

_LAGS_IN_AN_ESCAPE = 500
_LAW_SHORTFALL = 50  # relaxation times


def converged(settings: Settings, planner: Planner) -> Plans:
    given = settings.converged.model_dump(exclude={"states"})
    killed = "killed" in settings.products
    # More groups for more data, so that shards can share them.
    groups = 0 if given["duration"] else ceil(given["transitions"] / EVENTS_IN_A_GROUP)
    # The count scatters, and the law falls short where an escape is few relaxation times long.
    shortfall = _LAW_SHORTFALL * planner.scales.relaxation_time / min(planner.escape_times)
    wanted = given["transitions"]
    given["transitions"] = ceil((wanted + 4 * wanted**0.5) * (1 + min(shortfall, 1)))
    effort = Effort(
        **given, lags_in_an_escape=_LAGS_IN_AN_ESCAPE, killed=killed, groups=max(groups, GROUPS)
    )
    return converged_plans(planner, effort)


class PaperProtocol:
    def __init__(self, paper: Paper, planner: Planner) -> None:
        self._paper, self._planner = paper, planner

    def plans(self) -> Plans:
        paper, training = self._paper, self._training()
        stride = training.stride if paper.look_every == "lag" else paper.look_every
        detection = self._planner.detection(
            paper.escapes,
            paper.integrator,
            training.dt,
            stride,
            learnt_by="edmd",
            between_looks=False,
        )
        estimation = Estimation(lags=(0,), symmetric=False, smoothing=(0, 0))
        return Plans(
            training=training, estimation=estimation, detection=detection, counting=self.snapshots()
        )

    def _training(self) -> Training:
        paper, dt = self._paper, self._value(self._paper.dt)
        stride = self._steps("paper.lag", self._value(paper.lag), "paper.dt", dt)
        return Training(
            **self._planner.sampling("ensemble", paper.integrator, dt, stride),
            groups=max(min(paper.members // 2, GROUPS), paper.members // 5),
            members=paper.members,
            until="arrival",
            expected_frames=ceil(sum(self._planner.escape_times) / (dt * stride)),
            dictionary=Choice("polynomial", paper.degree),
            edmd=(Summed(lag=1, degree=paper.degree),),
        )

    def snapshots(self) -> Training:
        ulam = self._paper.ulam
        stride = self._steps("paper.ulam.spacing", ulam.spacing, "paper.ulam.dt", ulam.dt)
        lag = self._steps(
            "paper.ulam.lag", self._value(ulam.lag), "paper.ulam.spacing", ulam.spacing
        )
        groups = max(GROUPS, ulam.snapshots // (5 * 10**6))
        frames = ceil(ulam.snapshots / (groups * WIDTH))
        if frames <= lag:
            raise InputError("paper.ulam.snapshots are too few to hold one lag. Ask for more.")
        return Training(
            **self._planner.sampling("snapshots", self._paper.integrator, ulam.dt, stride),
            groups=groups,
            members=groups * WIDTH,
            until="end",
            expected_frames=frames,
            boxes=ulam.boxes,
            ulam=(Counted(lag=lag, stride=1),),
        )

    def sweep(self, varied: bool) -> Training:
        """The long run for the spectra, with figure 9's other lags and degrees if `varied`."""
        paper, spectra = self._paper, self._paper.spectra
        dt = self._value(paper.dt)
        self._steps("paper.spectra.lag", spectra.lag, "paper.dt", dt)
        lags = [spectra.lag, *(lag for lag in spectra.sweep_lags if varied and lag != spectra.lag)]
        # The paper's lag of 0.0025 is no multiple of its step of 0.001, so the step may be halved.
        if any(not _is_multiple(lag, dt) for lag in lags):
            dt /= 2
        steps = [self._steps("paper.spectra.sweep_lags", lag, "half paper.dt", dt) for lag in lags]
        stride, degree = gcd(*steps), max([paper.degree, *(spectra.sweep_degrees * varied)])
        degrees = [degree] + [paper.degree] * (len(lags) - 1)
        frames = ceil(self._value(spectra.pairs) / (GROUPS * WIDTH)) * (steps[0] // stride) + 1
        return Training(
            **self._planner.sampling("sweep", paper.integrator, dt, stride),
            groups=GROUPS,
            members=GROUPS * WIDTH,
            until="end",
            expected_frames=frames,
            transients=tuple(frames * quarters // 4 for quarters in (1, 2, 3) if varied),
            dictionary=Choice("polynomial", degree),
            edmd=tuple(
                Summed(lag=n // stride, degree=d) for n, d in zip(steps, degrees, strict=True)
            ),
        )

    def _value(self, cases: list[Case]) -> float:
        mu, alpha = (self._planner.scales.model.parameters.get(n, 0.0) for n in ("mu", "alpha"))
        return next(case.value for case in cases if case.fits(mu, alpha))

    def _steps(self, name: str, span: float, step_name: str, step: float) -> int:
        if not _is_multiple(span, step):
            raise InputError(
                f"{name} = {span:g} is no multiple of {step_name} = {step:g} at "
                f"{self._planner.system.parameters}. Use {max(round(span / step), 1) * step:g}, "
                "for example."
            )
        return round(span / step)


def _is_multiple(span: float, step: float) -> bool:
    ratio = Fraction(span / step).limit_denominator(10**6)
    return ratio.denominator == 1 and ratio > 0


PROTOCOLS: dict[str, Callable[[Settings, Planner], Plans]] = {
    "paper": lambda settings, planner: PaperProtocol(settings.paper, planner).plans(),
    "converged": converged,
}
