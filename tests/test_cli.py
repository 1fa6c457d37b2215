import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from koopman_escape import analyze, load
from koopman_escape.cli import main
from koopman_escape.report.series.files import OUTPUT_FILES

NAME = "=<b>$\\oops{$\x1b[2J"


@pytest.fixture
def record(tmp_path):
    rng = np.random.default_rng(0)
    x = np.cumsum(rng.random(3000) < 0.02) % 2 + 0.1 * rng.normal(size=3000)
    path = tmp_path / "series.csv"
    pd.DataFrame({"date": pd.date_range("2001-01-01", periods=3000), NAME: x}).to_csv(path)
    return path


def test_every_output_agrees_and_names_stay_text(record, tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["analyze", str(record), "--missing", "-1e30,-9", "--out", str(out)]) == 0
    assert "\x1b" not in capsys.readouterr().out
    assert {path.name for path in out.iterdir()} == set(OUTPUT_FILES)
    assert "=&lt;b&gt;" in (page := (out / "report.html").read_text()) and "=<b>" not in page

    expected = analyze(record)
    document = json.loads((out / "analysis.json").read_text())
    assert document["timescales"] == list(expected.timescales)
    assert len(document["states"]) == 2
    assert [move["date"] for move in document["transitions"]] == list(expected.transitions.date)
    assert_array_equal(pd.read_csv(out / "series.csv").state, expected.series().state)
    with xr.open_dataset(out / "analysis.nc", decode_timedelta=False) as stored:
        assert_allclose(stored.phi2, expected.series().phi2, rtol=1e-6)
        assert stored.time[0] == np.datetime64("2001-01-01")
        assert_array_equal(stored.states_dwell_time, expected.states.dwell_time)


def test_a_result_without_states_replaces_an_earlier_one(tmp_path, capsys):
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).normal(size=500))
    (tmp_path / "analysis.json").write_text(analyze(tmp_path / "noise.npy", lag=3).to_json())
    assert main(["analyze", str(tmp_path / "noise.npy"), "--json", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    document = json.loads(printed, parse_constant=pytest.fail)
    assert document["states"] == document["transitions"] == [] and document["warnings"]
    assert (tmp_path / "analysis.json").read_text() == printed


def test_users_files_are_not_overwritten(record, tmp_path, capsys):
    before = record.read_bytes()
    assert main(["analyze", str(record), "--out", str(tmp_path)]) == 2
    assert "overwrite the input" in capsys.readouterr().err
    other = record.rename(tmp_path / "states.csv")
    record = tmp_path / "copy.csv"
    record.write_bytes(before)
    assert main(["analyze", str(record), "--out", str(tmp_path)]) == 2
    assert other.read_bytes() == before


@pytest.mark.parametrize(
    "content", [None, b"\x89HDF\r\n\x1a\n0", b"\x93NUMPY", b"PK\x03\x04", b"\1\2"]
)
def test_unreadable_files_give_a_message(tmp_path, capsys, content):
    if content:
        (tmp_path / "data").write_bytes(content)
    assert main(["analyze", str(tmp_path / "data")]) == 2
    assert capsys.readouterr().err.startswith(f"koopman-escape: error: {tmp_path / 'data'}")


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, koopman_escape; koopman_escape.Options; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.skipif(sys.platform != "linux", reason="other systems forbid such names")
def test_names_with_a_backslash_or_in_another_encoding(tmp_path, capsys):
    name = os.fsdecode(b"a\\b\xe9")
    noise = xr.Dataset({"x": ("time", np.random.default_rng(0).normal(size=99))})
    noise.to_netcdf(tmp_path / "a.nc", format="NETCDF3_CLASSIC")
    path, out = (tmp_path / "a.nc").rename(tmp_path / f"{name}.nc"), tmp_path / name
    assert main(["analyze", str(path), "--between", "5", "90", "--out", str(out)]) == 0
    assert {path.name for path in out.iterdir()} == set(OUTPUT_FILES)
    assert len(load(out).series()) == 86


FULL_DISK = """
import resource, signal, sys
from koopman_escape.cli import main
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
sys.stdout = open("/dev/full", "w")
sys.exit(sum(main(["analyze", "noise.npy", *out]) for out in (["--out", "out"], [])))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_gives_a_message(tmp_path):
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).normal(size=20_000))
    command = [sys.executable, "-c", FULL_DISK]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 4 and "Traceback" not in run.stderr
    assert "Cannot write to out" in run.stderr and "Cannot print" in run.stderr
    assert not list((tmp_path / "out").iterdir())
