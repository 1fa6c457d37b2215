"""An analysis is saved, loaded, pickled and plotted, and stays true to its data."""

import json
import pickle
import tarfile
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import koopman_escape as ke
from koopman_escape.report.model import outputs
from koopman_escape.report.model.record import Picture
from koopman_escape.report.series.as_netcdf import write_dataset
from koopman_escape.series import kept

RNG = np.random.default_rng(0)
X = np.cumsum(RNG.random(900) < 0.02) % 2 + 0.1 * RNG.normal(size=900)
TABLES = [each.name for each in fields(ke.Analysis) if each.type is pd.DataFrame]


def dated(units):
    return xr.Dataset({"x": ("time", X)}, {"time": ("time", np.arange(900.0), {"units": units})})


@pytest.fixture(scope="module")
def result():
    frame = pd.DataFrame({"age": np.arange(900), "x": X})
    return ke.analyze(frame)


def reloaded(result, folder):
    (folder / "analysis.json").write_text(result.to_json())
    write_dataset(result, folder / "analysis.nc")
    return ke.load(folder)


def test_a_saved_analysis_comes_back(result, tmp_path):
    loaded = pickle.loads(pickle.dumps(reloaded(result, tmp_path)))
    assert isinstance(loaded, ke.Analysis) and loaded.options == result.options
    assert (loaded.summary(), loaded.to_json()) == (result.summary(), result.to_json())
    assert [doubt.code for doubt in loaded.warnings] == [doubt.code for doubt in result.warnings]
    assert loaded.warnings[0].facts == {"name": "age"}
    for name in TABLES:
        own = getattr(result, name)
        assert_frame_equal(getattr(loaded, name), own, check_dtype=not own.empty, check_like=True)
    assert_frame_equal(loaded.series(), result.series(), check_dtype=False, rtol=1e-6)
    for needs_more in (lambda: loaded.memberships([0.0]), lambda: loaded.save(tmp_path)):
        with pytest.raises(ke.InputError, match="do not hold"):
            needs_more()
    pyplot.close(loaded.plot())


@pytest.mark.parametrize("unit", ["hours", "months"])
def test_loaded_times_count_from_each_files_own_origin(tmp_path, unit):
    result = ke.analyze([dated(f"{unit} since {year}-01-01") for year in (1850, 1950)])
    assert_allclose(reloaded(result, tmp_path).series().time, result.series().time, atol=1e-6)


def test_printed_json_is_enough_for_the_tables(result, tmp_path):
    for each in (result, ke.analyze(X > 0.5), ke.analyze(RNG.normal(size=99))):
        (tmp_path / "printed").write_text(each.to_json())
        assert ke.load(tmp_path / "printed").summary() == each.summary()


def test_files_of_the_first_release_open(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "released/files.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    loaded = ke.load(tmp_path / "analysis")
    assert loaded.states.dwell_time[0] == pytest.approx(23.333, abs=0.001)
    assert (len(loaded.stays), len(loaded.series())) == (24, 600)
    assert "2 metastable states, 23 transitions" in loaded.summary()
    assert isinstance(ke.load(next(tmp_path.rglob("edmd.nc"))), xr.Dataset)


def test_a_run_as_it_was_released_opens(tmp_path):
    time = {"value": 620.0, "lo": 590.0, "hi": None, "events": 40, "flags": ["too few"]}
    document = {
        "format": "koopman-escape run 1",
        "timescales": [time],
        "wells": [{"centre": [x], "exit_time": time, "dwell_time": time} for x in (-1, 1)],
        "rates": [[0, 0.1], [None, 0]],
        "warnings": ["Too few."],
        "notes": [],
        "method": "direct",
        "settings": {"model": "mine", "parameters": {}, "dt": 0.1, "seed": 1},
    }
    (tmp_path / "run.json").write_text(json.dumps(document))
    loaded = ke.load(tmp_path)
    assert loaded.timescale == ke.Time(620.0, 590.0, np.inf, 40, ("too few",))
    assert "620 (flagged)" in loaded.summary() and loaded.warnings[0].code == "unrecorded"


def test_a_saved_run_comes_back(tmp_path):
    few = ke.Doubt("too few", "few_events")
    time, unknown = ke.Time(620.0, 590.0, 650.0, 40), ke.Time(np.nan, 5.0, np.inf, 0, (few,))
    path = np.sin(np.arange(9.0))[None]
    picture = Picture(lambda x: np.vstack([1 - x, 1 + x]), path, path, np.arange(9.0), path, None)
    wells = ke.Well(np.array([-1.0]), time, time), ke.Well(np.array([1.0]), unknown, time)
    settings = {"model": "mine", "parameters": {"a": 0.5}, "dt": 0.1, "seed": 1}
    run = ke.EscapeTimes((time,), wells, 1 - np.eye(2), "direct", settings, [few], [], picture, 5e3)
    (tmp_path / "run.json").write_text(run.to_json())
    outputs.write_netcdf(outputs._dataset(run), tmp_path / "run.nc", settings)
    loaded = pickle.loads(pickle.dumps(ke.load(tmp_path)))
    assert (loaded.summary(), loaded.to_json()) == (run.summary(), run.to_json())
    assert loaded.warnings[0].code == loaded.wells[1].exit_time.flags[0].code == "few_events"
    assert loaded.timescale == time and loaded.wells[1].exit_time.hi == np.inf
    assert_array_equal((figure := loaded.plot()).axes[0].lines[0].get_ydata(), path[0])
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "holds no analysis.json"),
        ("{", "is no saved result"),
        ("[1]", "is no saved result"),
        ('{"format": "koopman-escape run 1"}', "is damaged"),
        ('{"format": "koopman-escape run 2"}', "Upgrade"),
    ],
)
def test_what_is_no_result_is_refused(tmp_path, text, message):
    if text:
        (tmp_path / "run.json").write_text(text)
    with pytest.raises(ke.InputError, match=message):
        ke.load(tmp_path)


@pytest.mark.parametrize("options", [{}, {"delays": 1, "detrend": 1}])
@pytest.mark.parametrize("copied", [True, False])
def test_a_result_never_mixes_with_changed_data(tmp_path, monkeypatch, copied, options):
    if not copied:
        monkeypatch.setattr(kept, "_COPIED_VALUES", 0)
    np.save(tmp_path / "a.npy", array := X.copy())
    result = ke.analyze([tmp_path / "a.npy", array], **options)
    before, pickled = result.series(), pickle.dumps(result)
    np.save(tmp_path / "a.npy", X[::-1])
    array[5] += 1
    assert_frame_equal(pickle.loads(pickled).series(), before)
    if copied:
        assert_frame_equal(result.series(), before)
        return
    for use in (result.series, lambda: result.save(tmp_path / "out"), lambda: pickle.dumps(result)):
        with pytest.raises(ke.InputError, match="has changed since"):
            use()


def test_a_notebook_does_not_show_a_plot_again_at_the_end_of_its_cell(result, monkeypatch):
    figure = result.plot()
    figure._repr_html_()
    assert pyplot.fignum_exists(figure.number) and len(figure.axes) > 4
    monkeypatch.setattr(pyplot, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    figure._repr_html_()
    assert not pyplot.fignum_exists(figure.number)
