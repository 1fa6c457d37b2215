"""The account of an input's rows: each is used, or is left out for a reason."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from koopman_escape.errors import InputError, Remarks


@dataclass(eq=False)
class Ledger:
    """`rows` is counted apart from the parsing: the lines of a text, or the length of an array."""

    source: str
    rows: int
    left_out: dict[tuple[str, str], int] = field(default_factory=dict)  # by part and reason
    unstated: set[str] = field(default_factory=set)  # reasons that the user has yet to hear of

    def leave_out(self, count: int, reason: str, part: str = "", stated: bool = False) -> None:
        """Enter rows of one `part`, such as a run. A later pass over it replaces the count.

        A reason is `stated` if it has a remark of its own, or needs none, as a header does not.
        """
        self.left_out[part, reason] = int(count)
        if not stated:
            self.unstated.add(reason)

    def left_out_of(self, part: str) -> int:
        return sum(count for (own, _), count in self.left_out.items() if own == part)

    def rearrange(self, before: int, after: int) -> None:
        """So many rows became so many others, as a year's row becomes twelve months."""
        self.rows += int(after - before)


def settle(used: Mapping[Ledger, int], remarks: Remarks) -> None:
    """Refuse an input whose rows do not add up, and tell what was left out of the others."""
    total: Counter[str] = Counter()
    sources = []
    for ledger, count in used.items():
        if lost := ledger.rows - count - sum(ledger.left_out.values()):
            raise InputError(
                f"{ledger.source}: {abs(lost)} of {ledger.rows} rows cannot be accounted for, so "
                "it may be misread. Save it as a plain table with one header, and report this."
            )
        own: Counter[str] = Counter()
        for (_, reason), rows in ledger.left_out.items():
            own[reason] += rows
        if any(own[reason] for reason in ledger.unstated):
            total += own  # which drops the counts of 0
            sources.append(ledger.source)
    if sources:
        where = sources[0] if len(sources) == 1 else f"{len(sources)} inputs"
        reasons = "; ".join(f"{count} {reason}" for reason, count in total.most_common())
        remarks.note(f"Rows left out of {where}: {reasons}.")
