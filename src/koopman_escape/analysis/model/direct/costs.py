"""What plans are expected to cost on one core. The constants are those of a busy AVX2 core."""

from math import ceil

from koopman_escape.analysis.model.direct.plans import Detection, Training
from koopman_escape.dictionaries.choice import Choice
from koopman_escape.models.system import observed_periods
from koopman_escape.simulate.scales import Scales

_STEP_PER_VARIABLE = 0.7e-9
_COUNT, _WATCH, _TRIAL = 5e-9, 0.4e-9, 5e-5
_TRIAL_RELAXATIONS = 8
_PLANAR_PRODUCT, _GENERAL_PRODUCT, _FEATURE = 0.025e-9, 0.12e-9, 8e-9


class Prices:
    """A step costs what the pilot measured, if there is one and `measured` allows it."""

    def __init__(self, scales: Scales, measured: bool = True) -> None:
        self._wells, self._relaxation = len(scales), scales.relaxation_time
        self._periods = observed_periods(scales.model)
        self._step = _STEP_PER_VARIABLE * max(scales.model.dimension, 2)
        if measured and scales.pilot:
            self._step = scales.pilot.step_seconds

    def training(self, plan: Training) -> float:
        """In seconds."""
        each_frame = plan.stride * self._step + sum(_COUNT / each.stride for each in plan.ulam)
        for each, size in zip(plan.edmd, self._sizes(plan), strict=True):
            pair = size**2 * _PLANAR_PRODUCT
            if not (plan.window and plan.float32):
                pair = size**2 * _GENERAL_PRODUCT + 2 * size * _FEATURE
            each_frame += pair / each.lag
        return plan.members * float(plan.expected_frames) * each_frame

    def detection(self, plan: Detection, training: Training) -> float:
        """In seconds. A frame is screened in the plane, and evaluated elsewhere."""
        look = _WATCH if plan.is_screened else max(self._sizes(training)) * _FEATURE
        each_member = float(plan.expected_frames) * (plan.stride * self._step + look)
        trial = _TRIAL + _TRIAL_RELAXATIONS * self._relaxation / plan.dt * self._step
        paths = plan.groups * plan.paths * self._wells
        return (plan.members + paths) * each_member + (
            plan.members * plan.trials + 64 * paths
        ) * trial

    def group_bytes(self, plan: Training) -> int:
        return ceil(sum(16 * size**2 for size in self._sizes(plan)) + 2e6 * bool(plan.ulam))

    def _sizes(self, plan: Training) -> list[int]:
        if not (whole := plan.dictionary):
            return []
        return [Choice(whole.name, e.degree or whole.order).size(self._periods) for e in plan.edmd]
