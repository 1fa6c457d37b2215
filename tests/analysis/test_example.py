"""The README's example, from the simulated file to the JSON."""

import json

import numpy as np

from koopman_escape.cli import main
from koopman_escape.simulate import example


def test_the_example_has_two_wells_and_no_warning(tmp_path, capsys):
    path = tmp_path / "new" / "example.csv"
    example.main([str(path)])
    assert path.read_text().startswith("t,x,y\n0,")
    capsys.readouterr()
    assert main(["analyze", str(path), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["variables"] == ["x", "y"] and not result["warnings"]
    assert [round(state["centre"][0]) for state in result["states"]] == [-1, 1]

    # Passages counted from x alone. Between equal wells the timescale is half the mean stay.
    t, x, _ = np.loadtxt(path, delimiter=",", skiprows=1).T
    passages = np.count_nonzero(np.diff(np.sign(x[np.abs(x) > 0.9])))
    assert 200 < passages < 1000
    assert abs(len(result["transitions"]) - passages) < 4 * np.sqrt(passages)
    assert abs(np.log(result["timescales"][0] * 2 * passages / t[-1])) < 4 / np.sqrt(passages)
