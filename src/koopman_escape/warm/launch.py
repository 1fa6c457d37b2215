"""Start the server, and send a workflow's scripts to it."""

import atexit
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from koopman_escape.warm import client

_STRICT = "set -euo pipefail; "
_THREAD_LIMITS = "OMP_NUM_THREADS OPENBLAS_NUM_THREADS MKL_NUM_THREADS VECLIB_MAXIMUM_THREADS"


def start_server(shell: str | None) -> str | None:
    """A prefix for the `shell` commands that run scripts, or None if there can be no server.

    The server ends with this process. Only this user can reach its socket.
    """
    # Other systems' libraries do not promise to survive a fork.
    if sys.platform != "linux" or not shell or not re.fullmatch(r"[\w/.+-]+", sys.executable):
        return None
    folder = Path(tempfile.mkdtemp(prefix="koopman-escape-"))
    prefix = _prefix(folder / "socket")
    try:
        subprocess.run([shell, "-c", prefix], check=True, capture_output=True)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(folder / "socket"))
            listener.listen()
            server = subprocess.Popen(
                [sys.executable, "-Pm", "koopman_escape.warm.server", str(listener.fileno())],
                stdin=subprocess.PIPE,
                pass_fds=[listener.fileno()],
                # A fork has only one thread, so BLAS must not start any.
                env=os.environ | dict.fromkeys(_THREAD_LIMITS.split(), "1"),
            )
    except (OSError, subprocess.CalledProcessError):
        shutil.rmtree(folder)
        return None
    atexit.register(server.communicate)
    return prefix


def _prefix(address: Path) -> str:
    """A bash function named like this interpreter, which diverts only the workflow's scripts."""
    python = sys.executable
    diverted = shlex.join([python, "-IS", client.__file__, str(address)])
    return (
        f"{_STRICT}function {python} {{ if [[ $# = 1 && $1 = *.snakemake/scripts/*.py ]]; "
        f'then exec {diverted} "$1"; else command {python} "$@"; fi; }}; '
    )
