"""Put the workflow and the commit into a built package. An editable one reads both in place."""

import ast
import re
import subprocess
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


def _study_parts(root: Path) -> tuple[str, ...]:
    """Read and not imported: an isolated build has none of the package's dependencies."""
    text = (root / "src/koopman_escape/study/template.py").read_text("utf-8")
    return ast.literal_eval(re.findall(r"(?m)^PARTS = (\([^)]*\))", text)[0])


def _commit(root: Path) -> bytes:
    """Empty outside a checkout, and where git is absent or refuses it, as in many containers."""
    describe = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        return subprocess.check_output(describe, cwd=root) if (root / ".git").exists() else b""
    except (OSError, subprocess.CalledProcessError):
        return b""


class StudyFiles(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        if version == "editable":
            return
        root, included = Path(self.root), build_data["force_include"]
        package = "koopman_escape" if self.target_name == "wheel" else "src/koopman_escape"
        if self.target_name == "wheel":
            for part in _study_parts(root):
                included[part] = f"{package}/study_files/{part}"
        if commit := _commit(root):
            self._folder = tempfile.TemporaryDirectory()
            stamp = Path(self._folder.name, "COMMIT")
            stamp.write_bytes(commit)
            included[str(stamp)] = f"{package}/COMMIT"
