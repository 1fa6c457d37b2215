"""Tell the locks of a killed run from those of a live one."""

import atexit
import os
import socket
import time
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

_START_UP = 3600  # seconds; a run that has taken no lock after so long takes none


def clear_dead_locks(locks: Path) -> None:
    """Remove the folder's locks if all runs in it are known to be dead, and enter this run.

    Each run holds a `flock` on a file of its own, which the system drops when the run dies. Many
    shared disks show that only to the same node, so a run on another node counts as alive.
    """
    with suppress(ImportError, OSError):
        import fcntl

        runs, node = locks.with_name("runs"), socket.gethostname()
        runs.mkdir(parents=True, exist_ok=True)
        with (runs / f".{node}").open("a") as turn:
            fcntl.flock(turn, fcntl.LOCK_EX)
            held = list(locks.glob("*"))  # first, as a run enters before it locks
            marks = list(runs.glob("[!.]*"))
            dead = [mark for mark in marks if mark.stem == node and _is_free(mark)]
            if not held:
                foreign = (mark for mark in marks if mark.stem != node)
                dead += [mark for mark in foreign if mark.stat().st_mtime < time.time() - _START_UP]
            own = runs / f"{node}.{uuid4().hex}"
            atexit.register(own.unlink, missing_ok=True)
            fcntl.flock(os.open(own, os.O_RDWR | os.O_CREAT, 0o666), fcntl.LOCK_EX)  # until exit
            if not held or 0 < len(dead) == len(marks):
                for path in held + dead:
                    path.unlink(missing_ok=True)


def _is_free(mark: Path) -> bool:
    import fcntl

    with suppress(OSError), mark.open() as file:
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        return True
    return False
