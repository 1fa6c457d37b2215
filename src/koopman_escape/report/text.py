"""Numbers, intervals and remarks as a reader wants them."""

import json
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np


def printable(text: str) -> str:
    """Names from a file must not send control codes to a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def number(value: float, digits: int = 4) -> str:
    if not np.isfinite(value):
        return "∞" if value > 0 else "–"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.7g}" if abs(rounded) < 1e7 else f"{rounded:.{digits}g}"


def interval(value: float, lo: float, hi: float) -> str:
    if np.isnan(value):
        return f"over {number(lo, 3)}" if lo > 0 else "unknown"
    return f"{number(value)} ({number(lo, 3)} to {number(hi, 3)})"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(items: list[str], most: int = 6) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def remark_lines(notes: Sequence[str], warnings: Sequence[str]) -> list[str]:
    """For a terminal, after an empty line."""
    remarks = [f"Note: {note}" for note in notes] + [f"Warning: {text}" for text in warnings]
    wrap = textwrap.TextWrapper(100, subsequent_indent="  ", break_on_hyphens=False).wrap
    return [""] * bool(remarks) + [line for remark in remarks for line in wrap(remark)]


def strict_json(document: dict[str, Any]) -> str:
    """NaN and infinity become null."""
    return json.dumps(_finite(document), indent=1, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
