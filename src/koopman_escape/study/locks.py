"""Tell the locks of a killed run from those of a live one."""

import os
import shutil
from contextlib import suppress
from pathlib import Path


def clear_dead_locks(locks: Path) -> None:
    """Remove the folder's locks if no other run is alive, and mark this one as alive.

    The system drops the mark when a process dies. On a disk without `flock`, the locks stay.
    """
    with suppress(ImportError, OSError):
        import fcntl

        mark = os.open(locks.with_name("alive"), os.O_RDWR | os.O_CREAT)  # open until exit
        with suppress(BlockingIOError):
            fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(locks, ignore_errors=True)
        fcntl.flock(mark, fcntl.LOCK_SH)
