"""Published data with published answers. Set KOOPMAN_ESCAPE_DATA to the folder that holds them."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from koopman_escape import analyze
from koopman_escape.cli import main

pytestmark = pytest.mark.skipif(
    not os.environ.get("KOOPMAN_ESCAPE_DATA"), reason="KOOPMAN_ESCAPE_DATA is not set"
)
DATA = Path(os.environ.get("KOOPMAN_ESCAPE_DATA", ""))


def matched_onsets(warmings):
    table = pd.read_csv(DATA / "GIS_table.txt", sep="\t", comment="#")
    onsets = table.Age[table.Event != "Holocene"].to_numpy() - 50  # b2k to BP
    return np.sum(np.abs(warmings[:, None] - onsets).min(axis=0) <= 100)


def test_discrete_double_well_has_the_timescales_of_deeptime():
    result = analyze(DATA / "2well_traj_100K.dat", lag=10)
    assert_allclose(result.timescales[:3], [310.49376926, 8.48302712, 5.02649564], rtol=1e-8)
    assert len(result.states) == 2


def test_ice_core_warmings_match_the_published_onsets(capsys):
    flags = "--columns d18O,Ca --log Ca --time Age_BP --backward --between 11650 60000 --json"
    assert main(["analyze", str(DATA / "NGRIP_10yr.csv"), *flags.split()]) == 0
    result = json.loads(capsys.readouterr().out)
    warmings = np.array([move["time"] for move in result["transitions"] if move["to"] == 1])
    assert 550 <= result["timescales"][0] <= 750
    assert len(warmings) <= 26
    assert matched_onsets(warmings) >= 19


def test_one_proxy_suffices_for_the_ice_core():
    options = {"time": "Age_BP", "backward": True, "between": (11650, 60000)}
    result = analyze(DATA / "NGRIP_10yr.csv", columns="d18O", **options)
    warmings = result.transitions.query("to == 1").time.to_numpy()
    assert len(warmings) <= 26 and matched_onsets(warmings) >= 15


def test_the_unevenly_sampled_core_has_two_states_and_its_warmings():
    options = {"time": 3, "backward": True, "between": (11650, 60000)}
    result = analyze(DATA / "GISP2_d18O.csv", columns=2, **options)
    assert len(result.states) == 2 and 15 <= (result.transitions.to == 1).sum() <= 26
    assert any("overlap" in warning for warning in result.warnings)


def test_an_ion_channel_keeps_its_bursts():
    result = analyze(DATA / "outfinaltest10.csv", columns=2, time="none")
    assert len(result.transitions) == pytest.approx(1940, rel=0.05)
    assert_allclose(result.states.dwell_time, [97.2, 5.85], rtol=0.05)


def test_the_dipole_reverses_seven_times():
    result = analyze(DATA / "myPADM2M.mat")
    assert len(result.transitions) == 7 and any("left only" in each for each in result.warnings)
