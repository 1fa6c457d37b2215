"""Find out what kind of result a folder holds, and open it."""

import json
import re
from os import PathLike
from pathlib import Path
from typing import Any

from koopman_escape.analysis.saved.model import load_run
from koopman_escape.analysis.saved.series import load_analysis
from koopman_escape.errors import InputError
from koopman_escape.io.netcdf import read_netcdf

# A kind of result is saved as KIND.json, in the format "koopman-escape KIND 1", and KIND.nc.
_READERS = {"analysis": load_analysis, "run": load_run}
_FORMAT_VERSION = 1


def load(path: str | PathLike[str]) -> Any:
    """Open a saved result: an `Analysis` or `EscapeTimes`, of this or an earlier release.

    `path` is the folder of `save` or `--out`, or a file with the output of `--json`. The result
    has its numbers, tables, warnings, summary and a plot. The files hold neither the input nor the
    fitted functions, so `memberships` and `save` raise `InputError`; pickle a result to keep
    those. A netCDF file of a study opens as an xarray dataset.

    >>> import tempfile, numpy as np, koopman_escape as ke
    >>> flips = np.random.default_rng(0).random(2000) < 0.02
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ke.analyze(np.cumsum(flips) % 2).save(folder)
    ...     len(ke.load(folder).states)
    2
    """
    path = Path(path)
    try:
        if path.suffix == ".nc" and path.is_file() and not path.with_suffix(".json").is_file():
            return read_netcdf(path)
        return _from_json(_json_of(path))
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(
            f"{path} is no saved result, or is damaged ({type(error).__name__}: {error}). Give the "
            "folder that `save` or --out wrote."
        ) from error


def _json_of(path: Path) -> Path:
    if path.is_file():
        return path.with_suffix(".json") if path.suffix == ".nc" else path
    names = [f"{kind}.json" for kind in _READERS]
    found = [path / name for name in names if (path / name).is_file()]
    if len(found) > 1:
        raise InputError(f"{path} holds several results. Give the path of one, such as {found[0]}.")
    if not found:
        problem = f"holds no {' or '.join(names)}" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Give the folder that `save` or --out wrote.")
    return found[0]


def _from_json(path: Path) -> Any:
    document = json.loads(path.read_bytes())
    if not (match := re.fullmatch(r"koopman-escape (\w+) (\d+)", document["format"])):
        raise ValueError("it has another program's format")
    if match[1] not in _READERS or int(match[2]) > _FORMAT_VERSION:
        raise InputError(f"{path} is in the later format {match[0]!r}. Upgrade koopman-escape.")
    # Printed JSON may lie beside the netCDF file of another result.
    arrays = path.with_name(f"{match[1]}.nc")
    return _READERS[match[1]](
        document, arrays if path.stem == match[1] and arrays.is_file() else None
    )
