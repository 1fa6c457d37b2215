"""Open a series, and keep what was read and what was said."""

from types import SimpleNamespace

import numpy as np
import pytest

from koopman_escape.errors import Remarks
from koopman_escape.series.formats import decoding, lines
from koopman_escape.series.reading import Reading
from koopman_escape.series.selection import open_series


@pytest.fixture(scope="session")
def opened():
    def opened(data, **options):
        series = open_series(data, Reading(**options), remarks := Remarks())
        runs = [np.hstack([chunk for _, chunk in series.chunks(t)]) for t in series.trajectories]
        first = series.trajectories[0]
        times = first.times(np.arange(first.frames))
        return SimpleNamespace(
            series=series,
            names=series.names,
            runs=runs,
            x=runs[0][0],
            times=times,
            dates=[series.calendar.date(time) for time in times[[0, -1]]]
            if series.calendar
            else None,
            notes="\n".join(remarks.notes),
            warnings="\n".join(remarks.warnings),
            codes={doubt.code for doubt in remarks.warnings},
        )

    return opened


@pytest.fixture
def written(tmp_path):
    def written(content, name="series.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return written


@pytest.fixture
def x():
    return np.random.default_rng(0).normal(size=120).round(3)


@pytest.fixture
def y():
    return np.random.default_rng(1).normal(size=120).round(3)


@pytest.fixture
def small_blocks(monkeypatch):
    """A text of a thousand lines is then read as one of a million is."""
    monkeypatch.setattr(decoding, "FIRST_BLOCK", 1001)
    monkeypatch.setattr(decoding, "BLOCK", 1001)
    monkeypatch.setattr(lines, "_TELLING_LINES", 100)
