"""Small runs of `escape_times` against exact answers. The gallery's test runs it in full."""

import json
import os
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import koopman_escape as ke
from koopman_escape.analysis.model import estimators
from koopman_escape.analysis.model.estimators.base import Estimator
from koopman_escape.cli import main
from koopman_escape.dictionaries import choice
from koopman_escape.dictionaries.base import Fitted
from koopman_escape.io.netcdf import described
from koopman_escape.simulate.scales import Scales
from koopman_escape.study import Schedule, Scope, estimate_point, simulate_ensemble

MODELS = Path(__file__).parents[2] / "examples" / "models"
EVENTS = 300


def run(name, **options):
    return ke.escape_times(ke.Model(MODELS / f"{name}.py"), **{"events": EVENTS} | options)


def assert_near(time, exact):
    """Within four of its own standard errors, which must be about those of its events."""
    error = np.log(time.hi / time.value) / 1.96
    assert not time.flags and abs(np.log(time.value / exact)) < 4 * error < 8 / np.sqrt(time.events)


def quartic(noise=0.4, starts=(-1, 1), **more):
    return ke.Model.from_functions(lambda x: x - x**3, noise, starts, **more)


@pytest.mark.parametrize(
    ("name", "timescale", "exits"),
    [
        ("energy_balance", 7.7895e10, [4.2422e11, 4.3296e10]),
        ("hopf", 50.885, [36.313, 184.04]),  # Its oscillation is slower than its switching.
        ("rotor", 225.84, [226.86, 226.86]),
        ("schlogl", 2.865, [19.12, 1.658]),  # The bulk of its upper well reaches the boundary.
        ("toggle", 247.77, [254.19, 254.19]),  # Single precision spoils its EDMD.
    ],
)
def test_each_well_has_its_own_exit_time(name, timescale, exits):
    result = run(name)
    assert_near(result.timescale, timescale)
    for well, exact in zip(result.wells, exits, strict=True):
        assert_near(well.exit_time, exact)
    centres = np.transpose([well.centre for well in result.wells])
    np.testing.assert_allclose(result.memberships(centres), np.eye(2), atol=0.15)


def test_a_boundary_that_lies_off_does_not_bias_the_times():
    for cut in (-0.3, 0.4):
        wells = ke.first_passage(
            quartic(0.3), lambda x, c=cut: np.array([x[0] < c, x[0] > c]), 1000
        )
        for well in wells:
            assert_near(well.exit_time, 624.749)


@pytest.mark.models
def test_the_number_of_states_may_be_fewer_or_more_than_the_starts():
    fewer = run("metzner", states=2)
    assert [round(well.centre[0]) for well in fewer.wells] == [-1, 1]
    assert_near(fewer.timescale, 12.686)
    two = ke.Model("triple_well", alpha=0.4).with_starts([(1.1, 0), (-0.55, 0.95)])
    assert ke.escape_times(two, events=EVENTS, method="direct").warnings
    more = ke.escape_times(two, events=EVENTS, states=3)
    assert more.wells[2].centre[1] < -0.8 and not more.warnings


def test_step_lag_and_duration_can_be_given():
    result = ke.escape_times(quartic(), dt=0.02, lag=3, duration=3e4, events=50)
    assert result.settings["dt"] == 0.02
    assert result.settings["lag"] == pytest.approx(3)
    assert result.settings["duration"] == pytest.approx(3e4, rel=0.01)


def test_too_short_a_training_is_flagged_and_shown_so():
    result = ke.escape_times(quartic(0.3), duration=1e4, lag=2, events=20)
    assert "transitions are fewer" in result.timescale.flags[0]
    assert "(flagged)" in result.summary() and "Warning" in result.summary()


def test_wells_that_are_not_metastable_are_flagged():
    result = ke.escape_times(quartic(1.5), events=99)
    assert result.timescale.flags and all(well.exit_time.flags for well in result.wells)


def test_points_the_wrong_way_round_are_refused():
    series = ke.trajectories("double_well", duration=500, spacing=1)
    rows = series.to_dataarray().values.reshape(2, -1).T
    modes = ke.koopman_modes(series, ke.Polynomials.fit(series, 4), lag=2)
    for call in (modes, lambda x: ke.Kernels.fit(x, 9), lambda x: ke.find_states(modes, x)):
        with pytest.raises(ke.InputError, match="Transpose"):
            call(rows)
    with pytest.raises(ke.InputError, match="sum to 1"):
        ke.first_passage("double_well", modes)


def test_a_seed_gives_one_result_and_another_seed_another():
    first, again, other = (ke.escape_times(quartic(), events=30, seed=s) for s in (1, 1, 2))
    assert first.to_json() == again.to_json() != other.to_json()


@pytest.mark.parametrize("period", [2 * np.pi, 360, 0.37, 5e4])
def test_an_undeclared_angle_is_noticed(period):
    def drift(x):
        return -np.sin(4 * np.pi * x / period) - 0.1 * np.sin(2 * np.pi * x / period)

    with pytest.raises(ke.InputError, match=f"repeats every {period:.6g} in variable 1"):
        ke.escape_times(ke.Model.from_functions(drift, 0.3 * period**0.5, [0, period / 2]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": -1}, "`dt` cannot be -1"),
        ({"dt": 5}, "blows up"),
        ({"duration": 10}, "`duration` is shared"),
        ({"dictionary": "wavelets"}, "Choose from: auto, polynomial, kernel"),
        ({"sead": 1}, "no option 'sead'"),
        ({"states": 3}, "Give fewer `states`"),
    ],
)
def test_a_bad_option_is_named_as_a_keyword(options, message):
    with pytest.raises(ke.InputError, match=message):
        ke.escape_times(quartic(), **options)


def test_direct_simulation_of_very_rare_escapes_is_refused():
    with pytest.raises(ke.InputError, match="`method='weighted'`"):
        ke.escape_times(quartic(0.1), method="direct")


@pytest.mark.parametrize(("name", "exact"), [("fitzhugh_nagumo", 80), ("cessi", 1150)])
def test_the_pilot_finds_the_time_of_a_stiff_and_of_a_lopsided_model(name, exact):
    guess = Scales(ke.Model(MODELS / f"{name}.py")).escape_times[0]
    assert abs(np.log(guess / exact)) < 4 / np.sqrt(100)


def test_the_pilot_extrapolates_to_weak_noise():
    assert np.log10(Scales(quartic(0.15)).escape_times) == pytest.approx([10, 10], abs=1.5)


def test_a_run_that_outlasts_its_forecast_says_so(caplog):
    from koopman_escape.progress import Forecast

    with Forecast("Training", 1e8) as forecast:
        for _ in range(50):
            forecast.update(10**7)
    assert [message.split()[3] for message in caplog.messages] == ["2.1", "4.3"]


def test_trajectories_are_fit_for_analyze_and_keep_their_angles():
    series = ke.trajectories(ke.Model(MODELS / "rotor.py"), duration=2e4, members=9, seed=1)
    assert series.x.shape[0] == 9 and series.time[-1] == pytest.approx(2e4, abs=0.5)
    np.testing.assert_allclose(np.cos(series.x[:2, 0]), [1, -1])
    result = ke.analyze(series)
    assert len(result.states) == 2 and not result.warnings
    assert abs(np.log(result.timescales[0] / 225.84)) < 4 / np.sqrt(len(result.transitions))


def test_the_command_prints_and_writes_one_result(tmp_path, capsys):
    model, out = tmp_path / "=<b>.py", tmp_path / "out"
    model.write_text((MODELS / "cessi.py").read_text())
    words = ["run", str(model), "--seed", "1", "sigma=0.2", "--events", "50", "--out", str(out)]
    assert main([*words, "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document == json.loads((out / "run.json").read_text("utf-8"))
    assert document["settings"]["parameters"]["sigma"] == 0.2
    exits = [well["exit_time"]["value"] for well in document["wells"]]
    np.testing.assert_allclose(pd.read_csv(out / "wells.csv").exit_time, exits)
    with xr.open_dataset(out / "run.nc", decode_timedelta=False) as stored:
        np.testing.assert_allclose(stored.exit_time, exits)
    assert "=<b>" not in (out / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["double_well", "--dt", "0"], "--dt cannot be"),
        (["double_well", "alpha"], "Write it like alpha=0.25"),
        (["double_well", "nu=1"], "no parameter nu"),
        (["double_well", "alpha=0,3"], "alpha is one number"),
        (["absent.py"], "No model"),
        (["double_well", "alpha=0.1", "--method", "direct"], "Use --method weighted"),
    ],
)
def test_a_mistake_is_named_with_flags_in_a_shell(capsys, words, message):
    assert main(["run", *words]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_a_long_run_says_so_and_stops_on_ctrl_c():
    words = "run", "double_well", "alpha=0.17", "--method", "direct"
    with subprocess.Popen(
        [sys.executable, "-m", "koopman_escape.cli", *words],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        assert b"will take about" in process.stderr.readline()
        while b"Training" not in process.stderr.read1():
            assert process.poll() is None
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.stderr.read() and process.wait() == 130


@dataclass(frozen=True)
class Cosines(Fitted):
    """A dictionary in one module."""

    name, order_name = "cosine", "waves"
    waves: int
    size = property(lambda self: self.waves + 1)
    description = "cosines"
    count = classmethod(lambda cls, periods, order: order + 1)
    order_within = classmethod(lambda cls, periods, budget: (9, True))
    fit = classmethod(lambda cls, sample, order, periods=(), scaled=False: cls(order))
    stored = classmethod(lambda cls, data: cls(int(data.waves)) if "waves" in data else None)

    def variables(self):
        return {"waves": described((), self.waves, "waves")}

    def __call__(self, points):
        return np.cos(np.outer(np.arange(self.size), points[0] + 2) * np.pi / 4)


class Counting(Estimator):
    """An estimator in one module."""

    name = "counting"

    def measure(self, work):
        ensemble = work.ensemble_of(work.plans.training)
        time, events = ensemble.total("frames") * ensemble.plan.frame, ensemble.total("transitions")
        return xr.Dataset({"tau": time / events / 2, "events": events})

    def estimate(self, dataset, work):
        tau, spread = float(dataset.tau), np.exp(1.96 / np.sqrt(int(dataset.events)))
        return ke.Time(tau, tau / spread, tau * spread, int(dataset.events))


def test_a_new_dictionary_and_a_new_estimator_take_one_line_each():
    choice.KINDS.append(Cosines)
    estimators.ESTIMATORS.append(Counting())
    try:
        assert ke.analyze(np.sin(np.arange(500)), dictionary="cosine").dictionary == "cosines"
        assert_near(
            ke.escape_times(quartic(0.3), dictionary="cosine", events=EVENTS).timescale, 622.95
        )
        converged = {
            "dictionary": "cosine",
            "transitions": EVENTS,
            "escapes": 40,
            "boxes": [24, 24],
        }
        plan = Schedule(Scope({"converged": converged})).summary("converged", "mu0_alpha0.3")
        files = {"ensemble": simulate_ensemble(plan.plans.training.settings())}
        files["reference"] = xr.Dataset({"tau": 622.95, "tau_error": 0})
        times = estimate_point(plan.settings(), files).summary.set_index("method").tau
        np.testing.assert_allclose(times[["edmd", "counting"]], 622.95, rtol=4 / np.sqrt(EVENTS))
    finally:
        del choice.KINDS[-1], estimators.ESTIMATORS[-1]
