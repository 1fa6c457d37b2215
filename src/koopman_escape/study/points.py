"""Grid points and the names of their folders, such as mu5_alpha0.25."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from koopman_escape.errors import InputError

Point = Mapping[str, float]
_NUMBER = r"-?[0-9.]+(?:e[-+]?[0-9]+)?"


def number_name(value: float) -> str:
    """The shortest text that reads back as `value`."""
    return repr(float(value) + 0.0).removesuffix(".0")


def point_name(point: Point) -> str:
    return "_".join(name + number_name(value) for name, value in point.items())


def point_pattern(names: Sequence[str]) -> str:
    return "_".join(re.escape(name) + _NUMBER for name in names)


def parse_point(text: str, names: Sequence[str]) -> dict[str, float]:
    """The inverse of `point_name`. Other spellings are refused: they would be second copies."""
    match = re.fullmatch("_".join(f"{re.escape(name)}({_NUMBER})" for name in names), text)
    try:
        point = dict(zip(names, map(float, match.groups() if match else ()), strict=True))
    except ValueError:
        example = point_name(dict.fromkeys(names, 0.25))
        raise InputError(f"'{text}' names no point. Write it like {example}.") from None
    if point_name(point) != text:
        raise InputError(f"The point '{text}' is spelt '{point_name(point)}'. Ask for that.")
    return point


def shard_of(wildcards: Mapping[str, Any]) -> tuple[int, int] | None:
    """The shard, from 0, and the number of shards that a file's name asks for, if any."""
    return (
        (int(wildcards["shard"]) - 1, int(wildcards["shards"])) if wildcards.get("shard") else None
    )
