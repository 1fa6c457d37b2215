"""Random input to the parsers that we wrote. `make test-readers` runs these."""

import re
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from koopman_escape import InputError
from koopman_escape.series.formats import lines

pytestmark = pytest.mark.readers
fuzzing = settings(max_examples=1000, deadline=None, suppress_health_check=list(HealthCheck))

BITS = [
    "\n",
    "\n\n",
    "\r",
    ",",
    ";",
    "\t",
    " ",
    "  ",
    '"',
    "#",
    "# ",
    "%",
    "@",
    "&\n",
    "-",
    ".",
    ":",
]
BITS += ["e", "1", "(", ")", "NA", "nan", "inf", "1e999", "é", "−", "\xa0", "word", "#REF!", "\0"]
BITS += ["2020-01-01", "12:30", "1/2/20", "time,x\n", "#! FIELDS time x\n", "99999999999999999999"]
HEADS = ["", "time,x\n", "# time,x\n", "#! FIELDS time x\n", '@ xaxis label "t"\n', "# step x\n"]
VALUES = np.random.default_rng(0).normal(size=700).round(2)


def outcome(opened, path):
    """What was read; None if it was refused, which must be for a cause that we name."""
    try:
        return opened(path)
    except InputError as error:
        assert error.__cause__ is None and "accounted for" not in str(error)
        return None


@fuzzing
@given(st.sampled_from(HEADS), st.lists(st.sampled_from(BITS), max_size=40))
def test_any_text_is_read_or_refused(opened, written, head, bits):
    outcome(opened, written(head + "".join(bits)))


@fuzzing
@given(
    st.sampled_from(HEADS),
    st.sampled_from(",; \t"),
    st.lists(st.tuples(st.integers(0, 7000), st.sampled_from(BITS), st.integers(0, 3)), max_size=3),
)
def test_arrow_reads_damaged_text_as_python_does(opened, written, small_blocks, head, mark, edits):
    text = (head + "".join(f"{t},{value}\n" for t, value in enumerate(VALUES))).replace(",", mark)
    for at, bit, lost in edits:
        text = text[:at] + bit + text[at + lost :]
    folded = outcome(opened, path := written(text))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lines, "_SHORTEST_STRETCH", 10**9)
        plain = outcome(opened, path)
    if folded and plain:
        assert folded.names == plain.names
        assert_array_equal(np.hstack(folded.runs), np.hstack(plain.runs))
    if folded and np.isfinite(np.hstack(folded.runs)[0]).sum() < len(VALUES) - 3 * len(edits):
        assert re.search("left out|ignored|uneven|replaced", folded.notes + folded.warnings)


FORMS = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%d %b %Y"]
FORMS += ["%b %d, %Y", "%d-%b-%Y", "%d %B %Y"]
CLOCKS = [" %H:%M", " %H:%M:%S", " %I:%M %p", " %H:%M:%S.%f", " %H:%M:%S+00:00"]


@fuzzing
@given(
    st.datetimes(datetime(1700, 1, 1), datetime(2200, 1, 1)),
    st.sampled_from(["1min", "7h", "1D", "7D", "MS", "YS"]),
    st.sampled_from(FORMS),
    st.sampled_from(CLOCKS),
    st.integers(12, 50),
)
def test_dates_are_read_as_written_or_refused(opened, written, first, step, form, clock, rows):
    moments = pd.date_range(first.replace(second=0, microsecond=0), periods=rows, freq=step)
    if step in ("1min", "7h"):
        form += clock
    else:
        moments = moments.normalize()
    frame = pd.DataFrame({"date": moments.strftime(form), "x": VALUES[:rows]})
    try:
        found = opened(written(frame.to_csv(index=False)))
    except InputError as error:
        assert "the day or the month may come first" in str(error)
        return
    days = (moments - pd.Timestamp("1970-01-01")) / pd.Timedelta("1D")
    assert_allclose(found.times, days, rtol=0, atol=1e-8)


@fuzzing
@given(
    st.lists(st.floats(-1e9, 1e9), min_size=12, max_size=12),
    st.sampled_from(["{:.3f}", "{:,.2f}", "{:,.0f}", "{:.6e}", "{:+.4f}", "{:12.3f}"]),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_numbers_are_read_as_written(opened, written, values, form, marks):
    typed = [form.format(value) for value in values]
    cells = [cell.translate(str.maketrans(",.", marks)) for cell in typed]
    path = written("n;x\n" + "".join(f"{n};{cell}\n" for n, cell in enumerate(cells)))
    found = opened(path, columns="x", time="n", decimal=marks[1])
    assert_allclose(found.x, [float(cell.replace(",", "")) for cell in typed], rtol=1e-15)


@fuzzing
@given(st.lists(st.lists(st.sampled_from([1, 2, 4, 30, 50]), min_size=1, max_size=3), max_size=4))
def test_arrays_of_any_shapes_are_read_or_refused(opened, shapes):
    rng = np.random.default_rng(0)
    outcome(opened, {name: rng.normal(size=s) for name, s in zip("xyzt", shapes, strict=False)})
