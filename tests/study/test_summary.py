import numpy as np
import pytest
import xarray as xr

from koopman_escape import InputError
from koopman_escape.analysis.model.direct.learnt import learnt_phi2
from koopman_escape.models.model import model_path
from koopman_escape.study import Schedule, Scope, estimate_point, simulate_ensemble


def escapes(durations, escaped=1):
    columns = np.broadcast_arrays(durations, escaped, np.arange(len(durations)) % 2)
    return xr.Dataset(
        {
            name: ("member", c)
            for name, c in zip(("duration", "escaped", "well"), columns, strict=True)
        }
    )


def summarise(methods, files, model="double_well", point="mu0_alpha0.3", protocol="converged"):
    plan = Schedule(Scope({"model": model, "results": "pilots"})).summary(protocol, point)
    return estimate_point(plan.settings() | {"methods": methods}, files)


@pytest.fixture(autouse=True)
def away_from_the_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def summary_of(data, model="double_well"):
    edmd = xr.Dataset(
        {f"timescale{end}": ("mode", [400.0]) for end in ("", "_lo", "_hi")} | {"events": 99}
    )
    _, rows, flags = summarise(["escapes", "edmd"], {"escapes": data, "edmd": edmd}, model)
    return rows.iloc[0], " ".join(flags.reason)


def test_a_timed_out_member_adds_time_and_no_escape():
    row, reasons = summary_of(escapes(np.full(100, 200.0), np.arange(100) < 50))
    assert (row.tau, row.events, row.lo, row.hi) == (400, 50, 0, np.inf)
    assert "50% of the trajectories timed out" in reasons


def test_unequal_wells_give_the_harmonic_mean():
    row, reasons = summary_of(escapes(np.tile([2000.0, 250.0], 500)), "tilted_well")
    assert row.tau == pytest.approx(2 / (1 / 2000 + 1 / 250)) and not reasons


@pytest.mark.parametrize(
    ("durations", "reason"),
    [
        (np.full(10, 400.0), "fewer than 20"),
        (np.full(99, 2.0), "not much slower"),
        (np.full(999, 100.0), "disagrees"),
    ],
)
def test_unsound_escapes_are_flagged(durations, reason):
    row, reasons = summary_of(escapes(durations))
    assert reason in reasons and row.hi == np.inf


def test_ulam_without_a_transition_is_flagged_and_does_not_fail():
    study, point = Schedule(Scope({"paper": {"ulam": {"snapshots": 10**5}}})), "mu0_alpha0.2"
    files = {"snapshots": simulate_ensemble(study.run("paper", point, "snapshots").settings())}
    datasets, rows, flags = summarise(["ulam"], files, point=point, protocol="paper")
    assert np.isnan(rows.tau[0]) and rows.events[0] == 0
    assert "the connected set lacks a well" in set(flags.reason)
    with pytest.raises(InputError, match="gave no φ₂"):
        learnt_phi2(datasets["ulam"])


def test_the_interval_of_the_escapes_is_not_widened_to_take_in_the_spectral_estimate():
    row, reasons = summary_of(escapes(np.full(10_000, 360.0)))
    assert (row.tau, reasons) == (360, "") and row.hi == pytest.approx(360 * 1.0199, rel=1e-3)


def test_the_law_is_flagged_where_its_assumptions_fail(tmp_path):
    wrong = tmp_path / "wrong.py"
    wrong.write_text(
        model_path("double_well").read_text("utf-8").replace("y**2 / 2", "y**2"), "utf-8"
    )
    for model, reason in (
        ("tilted_well", ""),
        ("twisted_well", "∇·R"),
        (str(wrong), "not the quasi"),
    ):
        _, rows, flags = summarise(["theory"], {}, model, "mu5_alpha0.3")
        assert reason in " ".join(flags.reason) and (rows.hi[0] == np.inf) == bool(reason)
