"""How the readers' messages quote names and mention options."""

from collections.abc import Sequence
from string import Formatter
from typing import Any

from koopman_escape.doubts import Cause, Doubt
from koopman_escape.errors import option


def listed(names: Sequence[str], most: int = 8) -> str:
    """Names in quotes, for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


class InputCause(Cause):
    """A cause whose template may also hold a list of names, `{option:dt}` or `{option:runs=each}`.

    An option is spelled as its user would type it, and is no part of the facts.

    >>> InputCause("unused", "{names} are unused. Give {option:runs=each}.")(names=["x", "y"])
    "'x', 'y' are unused. Give `runs='each'`."
    """

    def __call__(self, **facts: Any) -> Doubt:
        return Doubt(_Wording().format(self.template, option=option, **facts), self.code, facts)


class _Wording(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if value is option:
            name, _, given = format_spec.partition("=")
            return option(name, True if given == "True" else given or None)
        return listed(value) if isinstance(value, list) else format(value, format_spec)
