"""Which code made a file."""

import json
import platform
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path

_PACKAGES = ("koopman-escape", "numpy", "scipy", "llvmlite", "xarray", "netCDF4")
_PACKAGE_FOLDER = Path(__file__).resolve().parents[1]


@cache
def versions() -> str:
    installed = {name: metadata.version(name) for name in _PACKAGES}
    return json.dumps({"python": platform.python_version(), **installed})


@cache
def commit() -> str:
    """The library's commit: as stamped when it was built, or that of its checkout."""
    stamp, checkout = _PACKAGE_FOLDER / "COMMIT", _PACKAGE_FOLDER.parents[1]
    if stamp.is_file():
        return stamp.read_text().strip()
    command = ["git", "--no-optional-locks", "-C", str(checkout), "describe", "--always", "--dirty"]
    try:
        if (checkout / ".git").exists():
            return subprocess.check_output(
                [*command, "--abbrev=40", "--exclude=*"], text=True
            ).strip()
    except (OSError, subprocess.CalledProcessError):
        pass
    return "unknown"
