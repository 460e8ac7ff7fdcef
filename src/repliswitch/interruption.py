"""Let Ctrl-C stop any computation within about a second, and leave the process fit for the next one.

Python sees a signal only between its own instructions. So long compiled work is cut into `slices`, or, if it is one
call of a library, is waited for `in_background`.
"""

import _thread
import atexit
import inspect
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import copy_context
from types import FrameType
from typing import Any, TypeVar

from repliswitch.progress import track

Answer = TypeVar("Answer")

POLL_SECONDS = 0.05  # too short for a person to notice

_outcomes: list[Future[Any]] = []  # of the work in the background that has not ended


def slices(count: int, length: int, label: str) -> Iterable[slice]:
    """Cut `count` items into slices of at most `length`. `label` names the progress."""
    if count <= length:
        return [slice(0, count)]
    starts = range(0, count, length)
    return track((slice(start, min(start + length, count)) for start in starts), label, len(starts))


def in_background(work: Callable[..., Answer], *arguments: Any) -> Answer:
    """`work(*arguments)`, on another thread, since the wait for a thread can be interrupted.

    The work must release the GIL. After Ctrl-C it runs on to its end unseen, so it must not change its arguments.
    """
    if threading.current_thread() is not threading.main_thread():  # no other thread is sent signals
        return work(*arguments)
    outcome: Future[Answer] = Future()

    def run() -> None:
        _outcomes.append(outcome)
        outcome.add_done_callback(_outcomes.remove)
        try:
            outcome.set_result(work(*arguments))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=copy_context().run, args=(run,), daemon=True).start()  # with NumPy's error state
    return wait_for(outcome)


def wait_for(outcome: Future[Answer]) -> Answer:
    while not outcome.done():
        wait([outcome], POLL_SECONDS)  # a wait without a limit can miss the signal
    return outcome.result()


def background_is_busy() -> bool:
    return not all(outcome.done() for outcome in _outcomes.copy())


@atexit.register
def _let_the_background_end() -> None:
    """OpenBLAS can hang if it is unloaded in the midst of a call. A script that dies of Ctrl-C unloads nothing."""
    at_a_prompt = hasattr(sys, "ps1")
    uncaught = getattr(sys, "last_value", None)
    if at_a_prompt or not isinstance(uncaught, KeyboardInterrupt):
        wait(_outcomes.copy())


@contextmanager
def uninterrupted_imports() -> Iterator[None]:
    """Put off Ctrl-C until any import that is under way has ended.

    Heavy libraries are imported in the midst of the work, and one that is left half imported fails until Python is
    restarted. A handler of the user's own is left alone.
    """
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    imports_outside = _import_depth(inspect.currentframe())  # the caller may itself be a module that is being imported
    reminder = None

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal reminder
        if reminder is not None:
            reminder.cancel()
            reminder = None
        if _import_depth(frame) <= imports_outside:
            raise KeyboardInterrupt
        reminder = threading.Timer(POLL_SECONDS, _thread.interrupt_main)
        reminder.start()

    try:
        signal.signal(signal.SIGINT, handle)
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if reminder is not None:  # the work ended first
            reminder.cancel()
            raise KeyboardInterrupt


def _import_depth(frame: FrameType | None) -> int:
    """How many frames of the stack belong to Python's import system."""
    depth = 0
    while frame is not None:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            depth += 1
        frame = frame.f_back
    return depth
