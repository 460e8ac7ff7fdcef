"""Call one of the `jobs` for a rule's script: read its arguments, keep its log, and say why it failed.

This stands apart from `jobs`, since it must set up the process before they import HDF5, and log an import that fails.
"""

import gc
import importlib
import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from repliswitch import progress
from repliswitch.errors import InputError
from repliswitch.pipeline.manifest import changed_during_the_run, job_modules
from repliswitch.provenance import code_was_edited

COMPACT = "REPLISWITCH_COMPACT"
"""If this environment variable is set, as `make` does, a run shows its progress and its ending, and little else."""
ERROR = "Error: "
"""It begins the line of a log that says why the job failed."""

_QUIET_SECONDS = 15  # an ordinary block is over by then, so only longer jobs show their progress in the terminal


class _Log:
    """Each line is on disk as soon as it is written."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._start = time.monotonic()
        with suppress(OSError):  # the first line will fail too, and be shown
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    def write(self, line: str, show: bool = False) -> None:
        """With `show`, to the terminal too."""
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(f"{line}\n")
        except OSError:  # as on a full disk
            show = True
        if show:
            print(f"[{self._path.parent.name} {self._path.stem}] {line}", file=sys.stderr)

    def write_progress(self, line: str) -> None:
        self.write(line, show=self.seconds > _QUIET_SECONDS)


def run(job: str, always_show: bool = False) -> None:
    """Call the job of that name with the command's paths, after the first, which is the log's.

    The lines that it returns go to the log, and to the terminal unless the run is compact.
    """
    prepare_process()
    (log_path, *paths), settings = _arguments(sys.argv[1:])
    log = _Log(log_path)
    log.write("Started.")
    show = always_show or not os.environ.get(COMPACT)
    warnings.showwarning = lambda message, *place: log.write(str(message), show)
    try:
        with progress.shown(write=log.write_progress):
            lines = load(job)(*paths, **settings)
        if code_was_edited():  # after the job confirmed it, but perhaps before it imported all of it
            raise changed_during_the_run()
    except Exception as error:
        if not isinstance(error, InputError | OSError):
            log.write(traceback.format_exc())
        log.write(ERROR + _cause(error, log_path))  # the main process shows it, at the end of the run
        log.write(f"Failed after {log.seconds:.1f} s.")
        sys.exit(1)
    for line in lines or []:
        log.write(line, show)
    log.write(f"Finished after {log.seconds:.1f} s.")
    gc.freeze()  # or Python takes the libraries apart, object by object, before it exits


def _arguments(words: list[str]) -> tuple[list[Path], dict[str, int]]:
    """Paths, and then `--cores N` if the job can use several."""
    if words[-2:-1] == ["--cores"]:
        return [Path(word) for word in words[:-2]], {"cores": int(words[-1])}
    return [Path(word) for word in words], {}


def load(job: str) -> Callable[..., Any]:
    """The job of that name, with all that it imports."""
    with without_garbage_collection():
        from repliswitch.pipeline import jobs

        for module in job_modules(job):
            importlib.import_module(module)
    return getattr(jobs, job)


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Imports make a great many objects and next to no garbage, so the collector is kept from ever searching them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def prepare_process() -> None:
    # HDF5 fails where a file system has no locks. We need none, since a file is never changed once it has its name.
    # It reads this when it is first imported.
    os.environ["HDF5_USE_FILE_LOCKING"] = "FALSE"
    # Ctrl-C ends a job at once, whatever it is computing. It has nothing to save.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def _cause(error: Exception, log_path: Path) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        place = error.filename or "a file"
        return f"{place}: cannot be read or written ({error.strerror}). Check the free space and the permissions."
    if isinstance(error, MemoryError):
        return "a job ran out of memory. Use fewer cores, or a smaller N."
    summary = " ".join(f"{type(error).__name__}: {error}".split())
    return f"{summary}. Unless the disk is full, this is a fault of repliswitch; {log_path} has the details."
