"""What the readers of saved results share."""

from collections.abc import Sequence
from typing import Any

from koopman_escape.doubts import Doubt
from koopman_escape.errors import InputError

UNRECORDED = "unrecorded"  # the code of a doubt whose file holds only its words


def doubts_of(
    sentences: Sequence[str],
    codes: Sequence[str | None] | None,
    facts: Sequence[dict[str, Any]] | None = None,
) -> list[Doubt]:
    """With the `codes` and `facts` of the sentences, if the file has them."""
    count = len(sentences)
    parts = zip(sentences, codes or [None] * count, facts or [{}] * count, strict=True)
    return [Doubt(sentence, code or UNRECORDED, own) for sentence, code, own in parts]


def warnings_of(document: dict[str, Any]) -> list[Doubt]:
    codes, facts = document.get("warning_codes"), document.get("warning_facts")
    return doubts_of(document["warnings"], codes, facts)


def not_stored(what: str) -> InputError:
    return InputError(
        f"This result was loaded from files that do not hold {what}. Compute it again; to keep a "
        "result whole, pickle it."
    )
