"""Inputs past the limits are refused, and long text is read, in a bounded memory."""

import gzip
import json
import subprocess
import sys

import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

# The cap is on address space, of which the libraries' mappings and Arrow's arenas take 2 GB.
CAPPED = """
import json, re, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
from koopman_escape.errors import InputError, Remarks
from koopman_escape.series.reading import Reading
from koopman_escape.series.selection import open_series

def outcome(path):
    try:
        return open_series(path, Reading(), Remarks()).frames
    except InputError as error:
        return str(error)

outcomes = list(map(outcome, sys.argv[1:]))
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(json.dumps([outcomes, int(peak)]))
"""
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="measures memory as Linux does")


def capped(*paths):
    """The frames or the refusal of each file, and the peak of resident memory in MB."""
    command = [sys.executable, "-c", CAPPED, *paths]
    outcomes, kilobytes = json.loads(subprocess.check_output(command))
    return outcomes, kilobytes / 1000


def expanding(path):
    path.write_bytes(gzip.compress(b"0\n" * 5_000_000) * 100)


def last_corner(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)


def wide(path):
    path.write_text(("1.5," * 100_000 + "\n") * 3)


def one_line(path):
    path.write_bytes(gzip.compress(b"1" * 10**6) * 20)


def nested(path):
    with h5py.File(path, "w") as file:
        file["a/" * 200 + "x"] = np.arange(9)


def matlab_loop(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        group = file.create_group("a")
        group["b"] = group["c"] = group["d"] = group
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def endless(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", (10**15,), "f8", chunks=(1000,))


def blank(path):
    path.write_bytes(gzip.compress(b"\n" * 10**6) * 100)


def many_cells(path):
    block = pa.table({str(i): pa.nulls(10**6, pa.int8()) for i in range(6)})
    with pq.ParquetWriter(path, block.schema) as file:
        for _ in range(90):
            file.write_table(block)


LIMITS = {
    expanding: "may expand to",
    last_corner: "row 1048576 and column 16384",
    wide: "20,000 columns",
    one_line: "characters in a line",
    nested: "50 levels",
    matlab_loop: "50 levels",
    endless: "100,000,000,000 rows",
}
SLOW = {blank: "lines that are blank", many_cells: "500,000,000 cells"}


@pytest.mark.parametrize("limits", [LIMITS, pytest.param(SLOW, marks=pytest.mark.readers)])
def test_past_a_limit_comes_a_refusal_that_names_it(tmp_path, limits):
    for write in limits:
        write(tmp_path / write.__name__)
    refusals, megabytes = capped(*(tmp_path / write.__name__ for write in limits))
    for refusal, limit in zip(refusals, limits.values(), strict=True):
        assert "is over the limit" in refusal and limit in refusal
    assert megabytes < 700


@pytest.mark.readers
def test_ten_million_rows_of_text_take_under_a_gigabyte(tmp_path):
    x = np.random.default_rng(0).normal(size=10**7).round(4)
    pa.csv.write_csv(pa.table({"time": np.arange(10**7), "x": x}), tmp_path / "a.csv")
    frames, megabytes = capped(tmp_path / "a.csv")
    assert frames == [10**7] and megabytes < 1000
