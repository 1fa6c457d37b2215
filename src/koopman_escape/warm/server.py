"""Imports what each script names, forks, and runs the script in the fork."""

import gc
import logging
import marshal
import os
import runpy
import select
import shutil
import signal
import socket
import sys
import tempfile
import threading
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from koopman_escape.study.sources import imported_names
from koopman_escape.warm.client import ACCEPTED
from koopman_escape.warm.usage import correct_benchmarks, record_usage

_PACKAGE = Path(__file__).parents[1]


class Server:
    def __init__(self, listener: socket.socket) -> None:
        self._listener, self._folder = listener, Path(listener.getsockname()).parent
        self._library, self._jobs = _library_times(), set[int]()
        self._rehearsed = False

    def serve(self) -> None:
        """Until the standard input closes, as it does however the workflow ends."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        while sys.stdin not in select.select([sys.stdin, self._listener], [], [])[0]:
            # A client that is turned away runs its script itself.
            with suppress(OSError, EOFError), self._listener.accept()[0] as client:
                self._start(client)
            self._jobs = {job for job in self._jobs if not os.waitpid(job, os.WNOHANG)[0]}
        self._listener.close()
        for job in self._jobs:
            os.waitpid(job, 0)
        correct_benchmarks(self._folder / "usage")
        shutil.rmtree(self._folder, ignore_errors=True)

    def _start(self, client: socket.socket) -> None:
        streams = socket.recv_fds(client, 1, 3)[1]
        try:
            with client.makefile("rb") as request:
                script, directory, environment = marshal.load(request)
            if _library_times() != self._library:
                return  # the imported code is out of date
            self._import_for(Path(directory, script))
            if job := os.fork():
                self._jobs.add(job)
            else:
                self._work(client, streams, script, directory, environment)
        finally:
            for stream in streams:
                os.close(stream)

    def _import_for(self, script: Path) -> None:
        # Whatever fails here fails again in the job, which reports it.
        with suppress(Exception):
            for name in imported_names(script):
                _import(name)
            if not self._rehearsed and "koopman_escape.io.netcdf" in sys.modules:
                self._rehearsed = True
                _rehearse_netcdf(self._folder / "rehearsal.nc")
        gc.freeze()  # or each fork's collector would copy every page

    def _work(
        self,
        client: socket.socket,
        streams: list[int],
        script: str,
        directory: str,
        environment: dict[str, str],
    ) -> NoReturn:
        try:
            self._listener.close()
            signal.signal(signal.SIGINT, signal.default_int_handler)
            for number, stream in enumerate(streams):
                os.dup2(stream, number)
            os.chdir(directory)
            os.environ.clear()
            os.environ.update(environment)
            tempfile.tempdir, sys.argv = None, [script]
            client.sendall(ACCEPTED)
            threading.Thread(target=_end_with, args=[client], daemon=True).start()
            status = self._run(script)
            logging.shutdown()
            sys.stdout.flush()
            sys.stderr.flush()
            client.sendall(bytes([status]))
        finally:
            os._exit(0)

    def _run(self, script: str) -> int:
        try:
            names = runpy.run_path(script, run_name="__main__")
        except SystemExit as ending:
            if ending.code is None or isinstance(ending.code, int):
                return (ending.code or 0) % 256
            print(ending.code, file=sys.stderr)
            return 1
        except BaseException:
            traceback.print_exc()
            return 1
        for log in getattr(names.get("snakemake"), "log", [])[:1]:
            record_usage(self._folder / "usage", Path(log).absolute().with_suffix(".tsv"))
        return 0


def _library_times() -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns for path in _PACKAGE.rglob("*.py")}


def _import(name: str) -> None:
    """`name` is a module, or something in one."""
    try:
        import_module(name)
    except ModuleNotFoundError:
        import_module(name.rpartition(".")[0])


def _rehearse_netcdf(path: Path) -> None:
    """xarray finds its backends, and imports more, only when they are first used."""
    from xarray import Dataset

    from koopman_escape.io.netcdf import described, read_netcdf, write_netcdf

    write_netcdf(Dataset({"x": described("x", [0.0], "nothing")}), path, {})
    read_netcdf(path)


def _end_with(client: socket.socket) -> None:
    """The workflow stops a job by killing its client."""
    with suppress(OSError):
        client.recv(1)
    os._exit(1)


if __name__ == "__main__":
    Server(socket.socket(fileno=int(sys.argv[1]))).serve()
