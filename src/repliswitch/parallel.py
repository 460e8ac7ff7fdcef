"""Map a function over items on several cores, with the answers, the warnings and the errors of a plain loop.

The workers are loky's. They are fresh processes that do not run the caller's script again, so they serve in a notebook
and in a script without a `__main__` guard. The function and the items are pickled. A model travels whole, and is never
read from its file again.
"""

import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from repliswitch.inputs import whole
from repliswitch.interruption import POLL_SECONDS, wait_for
from repliswitch.progress import track

Item = TypeVar("Item")
Answer = TypeVar("Answer")

START_SECONDS = 1.5
"""Roughly, for a worker to import the libraries and load its loops. Work must save more than this to gain."""
ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "BLIS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}
"""The environment in which every kind of BLAS keeps to one thread. Each reads it when it is loaded."""

_MAX_CORES = 1024  # more than a machine has, so a larger number is a slip
_FUNCTIONS_CACHED = 4  # by a worker, so that a model keeps its caches from one item to the next

_POOLS: ContextVar[dict[int, Any] | None] = ContextVar("pools", default=None)  # by their number of workers


def parse_cores(given: object, where: str = "cores") -> int:
    return whole(given, where, 1, _MAX_CORES)


def map_on_cores(function: Callable[[Item], Answer], items: Iterable[Item], cores: int, label: str) -> list[Answer]:
    """`[function(item) for item in items]`, on at most `cores` processes. `label` names the progress.

    With one core or one item, the work is done in this process. Items are begun in order, so put long ones first.
    """
    items = list(items)
    if len(items) == 1:  # not shown, so that the time left is told from the loop within it
        return [function(items[0])]
    if cores == 1 or not items:
        return [function(item) for item in track(items, label, len(items))]

    import cloudpickle

    pickled = cloudpickle.dumps(function)
    with keeping_workers():
        pool = _pool(cores)
        try:
            futures = [pool.submit(_work, pickled, item, np.geterr()) for item in items]
            return [_answer(future) for future in track(futures, label, len(futures))]
        except BaseException:
            _stop_workers()  # or they would go on with the other items
            raise


@contextmanager
def keeping_workers() -> Iterator[None]:
    """Let all maps inside share their workers, which start when they are first needed. None outlives it."""
    if _POOLS.get() is not None:
        yield
        return
    token = _POOLS.set({})
    try:
        yield
    finally:
        _stop_workers()
        _POOLS.reset(token)


def _pool(cores: int) -> Any:
    from loky import ProcessPoolExecutor

    pools = _POOLS.get()
    assert pools is not None
    if cores not in pools:
        pools[cores] = ProcessPoolExecutor(cores, initializer=_prepare_worker, initargs=(os.getpid(),), env=ONE_THREAD)
    return pools[cores]


def _stop_workers() -> None:
    pools = _POOLS.get()
    while pools:
        _, pool = pools.popitem()
        pool.shutdown(kill_workers=True)


def _answer(future: Future[tuple[Answer, list[Warning | str]]]) -> Answer:
    answer, caught = wait_for(future)
    for warning in caught:
        warnings.warn(warning, stacklevel=1)
    return answer


# The rest runs in a worker.


def _prepare_worker(caller: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller sees Ctrl-C too, and stops the workers
    threading.Thread(target=_end_with, args=(caller,), daemon=True).start()


def _end_with(caller: int) -> None:
    """A caller that is killed cannot stop its workers. They then get another parent."""
    while os.getppid() == caller:
        time.sleep(POLL_SECONDS)
    os._exit(1)


_unpickled = lru_cache(_FUNCTIONS_CACHED)(pickle.loads)


def _work(pickled: bytes, item: Any, numpy_errors: Any) -> tuple[Any, list[Warning | str]]:
    """The answer, and the warnings on the way to it."""
    function = _unpickled(pickled)
    with warnings.catch_warnings(record=True) as caught, np.errstate(**numpy_errors):
        answer = function(item)
    return answer, [warning.message for warning in caught]
