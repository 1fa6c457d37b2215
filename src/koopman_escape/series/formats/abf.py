"""Axon's ABF files, from patch clamps. Each sweep is a trajectory, and each channel a variable."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from koopman_escape.errors import InputError
from koopman_escape.series.ledger import Ledger
from koopman_escape.series.limits import MAX_CELLS, STREAM_IT, check_limit
from koopman_escape.series.table import Table


def abf_tables(path: Path) -> list[Table]:
    try:
        from pyabf import ABF
    except ImportError:
        raise InputError(
            f"{path} is an ABF file, which needs pyabf: pip install 'koopman-escape[abf]'"
        ) from None
    header = ABF(path, loadData=False)
    if (
        header.dataByteStart + header.dataPointCount * header.dataPointByteSize
        > path.stat().st_size
    ):
        raise InputError(f"{path} is shorter than its header says. Copy it again.")
    check_limit(path, header.dataPointCount, MAX_CELLS, "cells", STREAM_IT)
    abf = ABF(path)
    step, ledger = _seconds_per_point(abf), Ledger(str(path), abf.data.shape[1])
    names = ["time"] + [
        f"{name.strip(' ?' + chr(0)) or f'channel {number}'} ({unit})"
        for number, (name, unit) in enumerate(zip(abf.adcNames, abf.adcUnits, strict=True), 1)
    ]

    def sweep(number: int, values: np.ndarray) -> Table:
        def read(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
            parts = [
                values[i - 1, start:stop] if i else step * np.arange(start, stop) for i in columns
            ]
            return np.stack(parts, dtype=float)

        source = f"{path}, sweep {number}" if abf.sweepCount > 1 else str(path)
        return Table(source, names, values.shape[1], read, ledger, time=0, units={0: "s"})

    ends = pairwise(np.cumsum([0, *_sweep_lengths(abf)]))
    return [sweep(number, abf.data[:, start:stop]) for number, (start, stop) in enumerate(ends, 1)]


def _seconds_per_point(abf: Any) -> float:
    """pyabf's public rate is cut to whole hertz, which makes 3 of 3.33."""
    if abf.abfVersion["major"] == 1:
        microseconds = abf._headerV1.fADCSampleInterval * abf.channelCount
    else:
        microseconds = abf._protocolSection.fADCSequenceInterval
    return float(f"{microseconds / 1e6:.7g}")  # It is stored as float32.


def _sweep_lengths(abf: Any) -> list[int]:
    """Sweeps that an event triggers may differ in length. `setSweep` is slow for many."""
    stored = getattr(getattr(abf, "_synchArraySection", None), "lLength", [])
    if abf.sweepCount > 1 and len(set(stored)) > 1:
        return [length // abf.channelCount for length in stored]
    return [abf.sweepPointCount] * abf.sweepCount
