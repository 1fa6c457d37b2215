import runpy
from pathlib import Path


def test_a_checkout_is_built_without_a_stamp_where_git_is_absent(tmp_path, monkeypatch):
    hook = runpy.run_path(str(Path(__file__).parents[2] / "hatch_build.py"))["StudyFiles"]
    (tmp_path / ".git").mkdir()
    monkeypatch.setenv("PATH", str(tmp_path))
    hook(str(tmp_path), {}, None, None, "", "sdist").initialize(
        "standard", data := {"force_include": {}}
    )
    assert data == {"force_include": {}}
