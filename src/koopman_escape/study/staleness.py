"""Results that are there, and are not what the config asks for."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any


def is_stale(path: str, plan: dict[str, Any]) -> bool:
    """Whether a netCDF file exists and is unreadable, or was made with other settings."""
    if not Path(path).exists():
        return False
    # Imported late: a run without results need not load xarray.
    from koopman_escape.io.netcdf import read_settings

    try:
        stored = read_settings(path)
    except (OSError, AttributeError):
        return True
    return any(stored.get(key) != value for key, value in json.loads(json.dumps(plan)).items())


def leftovers(results: str, made: Iterable[str]) -> list[str]:
    """The tables and figures in a results folder that are not among those `made`."""
    found = {path for kind in ("tables", "figures") for path in Path(results, kind).glob("[!.]*")}
    return sorted({str(path.with_suffix("")) for path in found - set(map(Path, made))})
