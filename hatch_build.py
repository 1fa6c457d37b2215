"""Put the workflow and the commit into a built package. An editable one reads both in place."""

import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class StudyFiles(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        if version == "editable":
            return
        root, included = Path(self.root), build_data["force_include"]
        package = "koopman_escape" if self.target_name == "wheel" else "src/koopman_escape"
        if self.target_name == "wheel":
            sys.path.insert(0, str(root / "src"))
            for part in runpy.run_module("koopman_escape.study.template")["PARTS"]:
                included[part] = f"{package}/study_files/{part}"
        if (root / ".git").exists():
            self._folder = tempfile.TemporaryDirectory()
            stamp = Path(self._folder.name, "COMMIT")
            describe = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
            stamp.write_bytes(subprocess.check_output(describe, cwd=root))
            included[str(stamp)] = f"{package}/COMMIT"
