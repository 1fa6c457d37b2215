"""What the readers of saved results share."""

from collections.abc import Mapping, Sequence
from typing import Any

from koopman_escape.doubts import Doubt
from koopman_escape.errors import InputError

UNRECORDED = "unrecorded"  # the code of a doubt whose file holds only its words


def doubts_of(sentences: Sequence[str], records: Sequence[Mapping[str, Any]] = ()) -> list[Doubt]:
    """`records` has the code and facts of each sentence, if the file has them."""
    if len(records) != len(sentences):
        records = [{}] * len(sentences)
    return [
        Doubt(sentence, record.get("code") or UNRECORDED, record.get("facts"))
        for sentence, record in zip(sentences, records, strict=True)
    ]


def not_stored(what: str) -> InputError:
    return InputError(
        f"This result was loaded from files that do not hold {what}. Compute it again; to keep a "
        "result whole, pickle it."
    )
