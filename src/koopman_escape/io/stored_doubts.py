"""Doubts as attributes of a dataset."""

import json
from collections.abc import Sequence

import xarray as xr

from koopman_escape.doubts import Cause, Doubt

STORED = Cause("stored_warning", "{text}")


def doubt_attributes(doubts: Sequence[Doubt]) -> dict[str, str]:
    """`warning` is for people, and the others give the doubts back."""
    return {
        "warning": "; ".join(doubts),
        "warning_codes": " ".join(doubt.code for doubt in doubts),
        "doubts": json.dumps(list(doubts)),
    }


def stored_doubts(dataset: xr.Dataset) -> list[Doubt]:
    """Files of earlier releases hold no codes, and most of them only one text."""
    warning, codes = (
        dataset.attrs.get("warning", ""),
        dataset.attrs.get("warning_codes", "").split(),
    )
    texts = json.loads(dataset.attrs.get("doubts", "[]")) or [warning] * bool(warning)
    return [
        Doubt(text, codes[k]) if k < len(codes) else STORED(text=text)
        for k, text in enumerate(texts)
    ]
