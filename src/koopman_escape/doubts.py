"""Reasons not to trust a result, as values that a program can tell apart."""

from dataclasses import dataclass
from typing import Any, Self


class Doubt(str):
    """A sentence for people, with a stable `code` and its `facts` for programs.

    It is a string, so it can be printed, joined and stored like one. Its wording may change
    between releases, and its code does not: test `doubt.code`, never the words.

    >>> import koopman_escape as ke
    >>> doubt = ke.Doubt("3 transitions are fewer than 20", "few_events", {"events": 3})
    >>> print(doubt, doubt.code, doubt.facts)
    3 transitions are fewer than 20 few_events {'events': 3}
    """

    code: str
    facts: dict[str, Any]

    def __new__(cls, sentence: str, code: str, facts: dict[str, Any] | None = None) -> Self:
        doubt = super().__new__(cls, sentence)
        doubt.code, doubt.facts = code, dict(facts or {})
        return doubt

    def __reduce__(self) -> tuple[Any, ...]:
        return Doubt, (str(self), self.code, self.facts)

    def within(self, sentence: str) -> "Doubt":
        """The same doubt in other words, such as a whole sentence in place of a clause."""
        return Doubt(sentence, self.code, self.facts)


@dataclass(frozen=True)
class Cause:
    """One kind of doubt. Calling it with the facts fills in its `template` by `str.format`.

    A cause stands beside the check that raises it, and docs/doubts.md lists every code.

    >>> few = Cause("few_events", "{events} transitions are fewer than {least}")
    >>> few(events=3, least=20)
    '3 transitions are fewer than 20'
    """

    code: str
    template: str

    def __call__(self, **facts: Any) -> Doubt:
        return Doubt(self.template.format(**facts), self.code, facts)
