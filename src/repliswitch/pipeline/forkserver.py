"""Import the libraries once for a local run, and not once for each job, most of which take less time than that.

The fork server holds the imports and computes nothing. A rule's command, `scripts/handover.py`, sends it the script,
the arguments, the environment and the standard streams over a private socket, and it forks a child to run the script.
So every job still has a fresh process, and leaves nothing to the next one. The command and the child end together.
The server inherits from Snakemake which signals to ignore, just as the command does.

This only saves time. Wherever no server answers, as on a cluster or once the package is edited, the command runs the
script itself. For a fork to be safe, importing a job's modules must start no thread, leave no file open and take no
code digest.
"""

import fcntl
import importlib
import json
import os
import runpy
import select
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

from repliswitch.parallel import ONE_THREAD
from repliswitch.pipeline.runner import load, prepare_process, without_garbage_collection
from repliswitch.provenance import PACKAGE, digest

ADDRESS = "REPLISWITCH_WARM"
"""The environment variable that names the server's socket. A user who sets it to nothing gets no server."""

_STANDARD_STREAMS = 3
_SOURCE_SUFFIXES = (".py", ".mplstyle")
# By its script's name, the libraries that a job is likely to import once it is under way. One that is left out only
# costs each job its time.
_LIBRARIES = {
    "grid": (),
    "block": ("scipy.special", "scipy.sparse.linalg", "numba"),
    "collect": ("xarray",),
    "fit": ("xarray",),
    "figure": ("matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf", "fontTools.subset"),
}


@contextmanager
def fork_server() -> Iterator[None]:
    """Keep one for the jobs that start meanwhile. Only on Linux are the libraries safe to use after a fork."""
    with ExitStack() as stack:
        if sys.platform == "linux" and os.environ.get(ADDRESS) != "":
            with suppress(OSError):  # such as a temporary folder whose path is too long for a socket
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="repliswitch-"))  # for this user alone
                address = os.path.join(folder, "socket")
                stack.enter_context(_start(address))  # on leaving, its input is closed, and it is waited for
                os.environ[ADDRESS] = address
                stack.callback(os.environ.pop, ADDRESS, None)
        yield


def _start(address: str) -> subprocess.Popen[bytes]:
    """The socket listens from here on, so that a job can wait at it while the server starts."""
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen(socket.SOMAXCONN)
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listener.fileno()), _code_stamp()],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,  # if an import fails here, it fails again in the job, which reports it
            pass_fds=[listener.fileno()],
            env=os.environ | ONE_THREAD,
        )


def _code_stamp() -> str:
    """It changes with any edit of the package, even one that is undone."""
    sources = [path for suffix in _SOURCE_SUFFIXES for path in PACKAGE.rglob(f"*{suffix}")]
    return digest(sorted((str(path), path.stat().st_ctime_ns) for path in sources))


# The rest runs in the server.


def _serve(listener: socket.socket, code_stamp: str) -> None:
    """Fork a child for each job, until the run ends or the code is edited."""
    prepare_process()
    is_current = True
    with listener:
        while is_current and _wait_for_a_job(listener):
            connection, _ = listener.accept()
            with connection:
                _, streams, _, _ = socket.recv_fds(connection, 1, _STANDARD_STREAMS)
                with connection.makefile() as lines:
                    job = json.loads(lines.readline())
                _preload(Path(job["command"][0]).stem)
                is_current = _code_stamp() == code_stamp  # a job confirms the code on disk, so it must run no other
                if is_current and os.fork() == 0:
                    listener.close()
                    _run_job(job, streams, connection)
                for stream in streams:
                    os.close(stream)
            _reap_children(os.WNOHANG)
    _reap_children(0)


def _wait_for_a_job(listener: socket.socket) -> bool:
    """False if the run ends first. That closes our input, even if the run is killed."""
    ready, _, _ = select.select([sys.stdin, listener], [], [])
    return sys.stdin not in ready


@cache
def _preload(script: str) -> None:
    """At the first job of each kind, so that a run loads no more than its jobs call for."""
    if script not in _LIBRARIES:
        return
    load(script)
    with without_garbage_collection():
        for library in _LIBRARIES[script]:
            importlib.import_module(library)
        if "numba" in _LIBRARIES[script]:
            import numba

            numba.njit(lambda: 0)()  # Numba loads most of itself only for its first function


def _run_job(job: dict[str, Any], streams: list[int], connection: socket.socket) -> NoReturn:
    """In the child: take the place of the rule's command, run its script, and exit."""
    # Linux then sends SIGIO when the command's end of the connection closes. So to kill the command kills the child.
    fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(connection, fcntl.F_SETFL, os.O_ASYNC)
    connection.sendall(b"started\n")  # this fails if the command was killed before
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(job["folder"])
    os.environ.clear()
    os.environ.update(job["environment"])
    sys.argv = job["command"]
    kept_open = connection.detach()  # until the child is gone, which the command waits for
    runpy.run_path(sys.argv[0], run_name="__main__")  # exits if the job fails
    os.write(kept_open, b"succeeded\n")
    sys.exit()


def _reap_children(options: int) -> None:
    """Clear those that have ended from the table of processes. Their CPU time then counts towards the run's."""
    with suppress(ChildProcessError):  # there are no more
        while os.waitpid(-1, options) != (0, 0):
            pass


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])), code_stamp=sys.argv[2])
