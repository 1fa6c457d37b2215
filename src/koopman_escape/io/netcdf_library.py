"""Call the netCDF and HDF5 libraries in the ways that they survive."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import RLock

LOCK = RLock()
"""Held around each use of either library, since two threads in one of them crash the process."""

# Locks fail on some shared disks, and no file is ever open in two writers.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


@contextmanager
def past_xarray() -> Iterator[None]:
    """For direct calls of netCDF4, which must also wait for the caller's own threads in xarray."""
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    with LOCK, NETCDF4_PYTHON_LOCK:
        yield


@contextmanager
def plain_name(path: str | Path) -> Iterator[str]:
    """Another name for the file if netCDF would mangle its own: at a backslash, or if not UTF-8."""
    name = os.path.abspath(path)
    if os.name != "posix" or not re.search(r"[\\\ud800-\udfff]", name):
        yield name
        return
    with TemporaryDirectory() as folder:
        os.symlink(name, link := os.path.join(folder, "file.nc"))
        yield link
