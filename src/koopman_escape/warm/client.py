"""Stands in for `python SCRIPT`: has the server run it, and ends with its exit status.

It runs without site-packages, so as to start in milliseconds.
"""

import marshal
import os
import signal
import socket
import sys

ACCEPTED = b"+"


def run(address: str, script: str) -> int | str:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.connect(address)
            socket.send_fds(server, [b"."], [0, 1, 2])
            server.sendall(marshal.dumps((script, os.getcwd(), dict(os.environ))))
            accepted = server.recv(1) == ACCEPTED
        except OSError:
            accepted = False
        if not accepted:
            os.execv(sys.executable, [sys.executable, script])
        status = server.recv(1)
    return status[0] if status else "Error: The job was killed. It may have run out of memory."


if __name__ == "__main__":
    sys.exit(run(*sys.argv[1:]))
