"""What a plan is expected to cost on one core. The constants are those of a busy AVX2 core."""

from math import ceil, comb
from typing import NamedTuple

from koopman_escape.study.protocols import Plan

_START_UP = 1.5
_STEP_PER_VARIABLE = 0.7e-9
_COUNT, _WATCH = 5e-9, 0.4e-9
_PLANAR_PRODUCT, _GENERAL_PRODUCT, _FEATURE = 0.025e-9, 0.12e-9, 8e-9
_MOST_GROUPS_IN_A_SHARD = 60  # a shard keeps every group's sums in memory


class Cost(NamedTuple):
    seconds: float
    """Of all shards together."""
    shards: int
    megabytes: int
    """Of one shard."""

    @property
    def shard_seconds(self) -> float:
        return self.seconds / self.shards


def cost(plan: Plan, training: Plan, dimension: int, variables: int, shard_seconds: float) -> Cost:
    """`training` is the plan that made the dictionary; it differs from `plan` for escapes."""
    frames, planar = plan["members"] * plan["expected_frames"], plan["window"] is not None
    per_frame = plan["stride"] * _STEP_PER_VARIABLE * max(dimension, 2)
    per_frame += sum(_COUNT / each["stride"] for each in plan.get("ulam", []))
    stored = 0.0
    for each in plan.get("edmd", []):
        size = _size(plan, each["degree"], variables)
        pair = size**2 * _PLANAR_PRODUCT
        if not (planar and plan["float32"]):
            pair = size**2 * _GENERAL_PRODUCT + 2 * size * _FEATURE
        per_frame += pair / each["lag"]
        stored += 16 * size**2
    if plan["stage"] == "escapes":
        size = _size(training, training["dictionary"].get("degree"), variables)
        per_frame += _WATCH if planar else size * _FEATURE
    seconds = frames * per_frame
    shards = ceil(seconds / shard_seconds)
    if plan["stage"] != "escapes":
        shards = max(shards, ceil(plan["groups"] / _MOST_GROUPS_IN_A_SHARD))
    shards = min(max(shards, 1), plan["groups"])
    stored += 2e6 * bool(plan.get("ulam"))
    megabytes = 600 + 4 * stored * max(ceil(plan["groups"] / shards), 20) / 1e6
    return Cost(seconds + shards * _START_UP, shards, ceil(megabytes / 100) * 100)


def duration(seconds: float) -> str:
    for unit, length in (("years", 3.156e7), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.0f} seconds"


def _size(plan: Plan, degree: int | None, variables: int) -> int:
    if degree is None:
        return 1 + variables + plan["dictionary"]["centres"]
    return comb(degree + variables, degree)
