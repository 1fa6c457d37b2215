"""What users are told: errors, notes and warnings, in the words of the way they called us."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

_FROM_A_SHELL = ContextVar("from_a_shell", default=False)


class InputError(ValueError):
    """Settings or data that cannot be used. The message names the cause and the remedy.

    >>> import koopman_escape as ke
    >>> try:
    ...     ke.analyze([0, 1, 0], lag=-1)
    ... except ke.InputError as error:
    ...     print(error)
    `lag` cannot be -1. Input should be greater than 0.
    """


@dataclass
class Remarks:
    """What the user should know: `notes` state a rule that was applied, `warnings` a doubt."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


def option(name: str, value: object = None) -> str:
    """An option as its user would type it: --min-stay 0 in a shell, `min_stay=0` elsewhere."""
    if not _FROM_A_SHELL.get():
        return f"`{name}`" if value is None else f"`{name}={value!r}`"
    flag = "--" + name.replace("_", "-")
    return flag if value is None or value is True else f"{flag} {value}"


@contextmanager
def naming_flags() -> Iterator[None]:
    """Within this block, `option` speaks to a shell user."""
    token = _FROM_A_SHELL.set(True)
    try:
        yield
    finally:
        _FROM_A_SHELL.reset(token)
